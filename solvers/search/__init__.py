"""The loop toward an equilibrium, and its methods."""
