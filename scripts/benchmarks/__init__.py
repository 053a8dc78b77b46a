"""Speed and memory, beside their targets."""
