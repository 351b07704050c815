"""Reading a user's own counts."""
