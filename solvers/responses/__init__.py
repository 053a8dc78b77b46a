"""Searches for one agent's best bids, which the search and the verification share."""
