"""Fitting a map to counts, one step ahead."""
