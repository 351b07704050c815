"""Which stage of a cannibal host to attack (Rudolf, Sorrell & Pedersen 2012)."""
