"""A user's own model: a function in a Python file."""
