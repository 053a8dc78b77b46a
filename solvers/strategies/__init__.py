"""What is played and saved."""
