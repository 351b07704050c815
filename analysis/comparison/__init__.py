"""Holding the agents against the map."""
