"""Measures the epsilon of a profile."""
