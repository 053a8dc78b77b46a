"""What the solvers know about a game, and games that are not auctions."""
