"""The machine that Bruchid runs on: its paths, limits, signals, caches and installed code."""
