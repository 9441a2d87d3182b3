"""Result types, and how they show themselves."""
