"""Lyapunov exponents from a series of counts, without a model of its biology."""
