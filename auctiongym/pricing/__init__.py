"""Winner determination and payments."""
