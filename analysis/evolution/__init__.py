"""What invades, and what evolves."""
