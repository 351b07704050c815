"""A population as individuals: cohorts, and the cages that hold them."""
