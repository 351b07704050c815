"""Running replicates, recording them, and writing result folders."""
