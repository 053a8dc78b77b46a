"""The game that networks are tried in: two bidders, bids in [0, 2], and an equilibrium of v/2."""

import auctiongym
import solvers

FIRST_PRICE = auctiongym.games.make("first_price")
NOISY_LOSS = 0.080
"""The epsilon if both bid Normal(v/2, 0.2), raised to 0."""


def epsilon(policy, **options):
    return solvers.evaluate(FIRST_PRICE, {"bidder": policy}, **options).epsilon


def linear(slope, intercept, dtype=None):
    import torch

    layer = torch.nn.Linear(1, 1, dtype=dtype)
    torch.nn.init.constant_(layer.weight, slope)
    torch.nn.init.constant_(layer.bias, intercept)
    return layer


def halving(dtype=None):
    return linear(0.5, 0, dtype)
