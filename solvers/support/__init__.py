"""Seeds, points and workers."""
