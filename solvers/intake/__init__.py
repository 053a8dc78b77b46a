"""What is done before any work: reading the arguments, and judging the cost."""
