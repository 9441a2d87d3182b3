"""Matrices and text from users' files."""
