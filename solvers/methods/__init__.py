"""Searches for an equilibrium."""
