"""One weevil and two parasitoids (Tuda & Shimada 2005)."""
