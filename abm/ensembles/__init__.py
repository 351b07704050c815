"""Replicates over many parameter points, written as they finish."""
