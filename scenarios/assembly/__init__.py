"""A cage of any hosts and parasitoids, set up in TOML alone."""
