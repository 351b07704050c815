"""A population as numbers by type: their layout, census and pedigree, and the map on them."""
