"""Expected utility: by integrals, by tables and by samples."""
