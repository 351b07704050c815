"""Where a map settles, and whether that is chaotic."""
