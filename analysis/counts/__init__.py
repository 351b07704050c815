"""A user's own counts: reading them, and what they say without a model."""
