"""Best responses, verification and search in games of several rounds."""
