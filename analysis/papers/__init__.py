"""A paper's claims, checked in the map and among individuals."""
