"""Answers from a sweep: chances, times, means and their intervals."""
