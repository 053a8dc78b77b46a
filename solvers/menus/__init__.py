"""Menus: lists of priced bids, of which each type takes the best."""
