"""The default target, and the ladder of smaller ones that a search goes down from there."""

from __future__ import annotations

from solvers.games.structure import Kind, Structure

RUNG = 0.6
"""Each target of the ladder is this share of the last: one stage colder, on menus."""
_OF_SMALLEST, _OF_LARGEST = 1e-3, 5e-4
"""The default target on menus is the larger of two shares of the agents' stakes. The second counts
for each bundle after the first."""


def menu_target(game: Structure) -> float:
    """An epsilon that the search on menus usually reaches."""
    bundles = max(map(game.bid_size, game.agents))
    largest = _OF_LARGEST * max(game.stakes) * max(1, bundles - 1)
    return _rounded(game.marginal_utility * max(_OF_SMALLEST * game.value_scale, largest))


def default_target(game: Structure) -> float:
    """An epsilon that the search usually reaches, in proportion to the utility at stake."""
    if game.kind is Kind.INTEGRALS and not game.pays_bids:
        return _rounded(game.ordinary_loss)
    if game.is_line or game.kind is Kind.SAMPLES:
        units = 1 if game.units is None else max(map(game.bid_size, game.agents))
        usual = units * _OF_SMALLEST * game.utility_scale
        return _rounded(game.ordinary_loss if game.slow else usual)
    return menu_target(game)


def _rounded(target: float) -> float:
    return float(f"{target:.2g}")
