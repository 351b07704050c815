"""The figures of `invade`, `ess` and `evolve`."""
