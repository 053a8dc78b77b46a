"""Prices one auction's bids."""

from auctiongym.prices.figures import Coalition, LowBid, Payments, Winner
from auctiongym.prices.front import price
from auctiongym.prices.results import Prices, check_output

__all__ = ["Coalition", "LowBid", "Payments", "Prices", "Winner", "check_output", "price"]
