"""Best-response oracles: one for each way to expected utility."""
