"""Bounds on epsilon over the whole type space."""
