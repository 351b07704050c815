"""Contest against scramble larvae (Tuda & Iwasa 1998)."""
