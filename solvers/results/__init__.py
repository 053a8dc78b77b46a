"""Reports and results: their text, files and plots."""
