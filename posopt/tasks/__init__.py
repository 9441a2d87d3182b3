"""The problem schema, `solve` and `verify`, with one table of tasks."""
