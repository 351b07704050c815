"""A system of the user's own, from one Python file."""
