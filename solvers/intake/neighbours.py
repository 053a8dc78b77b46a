"""Which games of a sweep are so alike that one can start from the other's equilibrium."""

from __future__ import annotations

from collections.abc import Hashable, Mapping

import numpy as np

from auctiongym.support.arrays import Array
from solvers.engines.choice import engine_for
from solvers.games.structure import Structure
from solvers.intake.inputs import View
from solvers.results.result import Result
from solvers.support.sampling import lattice

_PROBES = 256
_NEAR = 0.1
"""Games are neighbours if their utilities in the same plays differ by less than this share."""
_SHADED = 0.75
"""Those plays bid this share of the truthful bids, which under first price would all yield 0."""
_LONG_WAY = 20
"""A search is long if it starts so many times above its target."""


def _spaces(game: Structure) -> Hashable:
    boxes = (np.r_[*game.type_bounds(a), *game.bid_bounds(a)].tobytes() for a in game.agents)
    return tuple(zip(game.agents, boxes, strict=True))


def _utilities(game: Structure) -> Array:
    types = game.draw_types(lattice(_PROBES, game.noise_dim, 0))
    shaded = {agent: _SHADED * game.truthful_policy(agent)(types[agent]) for agent in game.agents}
    found = game.utility(types, {a: np.clip(shaded[a], *game.bid_bounds(a)) for a in shaded})
    return np.concatenate([found[agent] for agent in game.agents])


def neighbours_among(views: Mapping[str, View]) -> dict[str, str]:
    """For some of the games, the earlier one to start from. That one never has a neighbour itself.

    So the answer follows from the list alone, and two rounds solve all, however many workers there
    are. A game with integrals gets none: its search is over in a few steps from anywhere.
    """
    leaders: dict[Hashable, dict[str, Array]] = {}
    found = {}
    for name, view in views.items():
        try:
            game = view.given
            if not isinstance(game, Structure) or game.slow or engine_for(game.solved()).is_quick:
                continue
            own, rivals = _utilities(game), leaders.setdefault(_spaces(game), {})
        except Exception:  # Solving the game will tell what is wrong with it.
            continue
        gaps = {leader: np.square(own - theirs).sum() for leader, theirs in rivals.items()}
        if gaps and min(gaps.values()) < _NEAR**2 * np.square(own).sum():
            found[name] = min(gaps, key=gaps.__getitem__)
        else:
            rivals[name] = own
    return found


def is_worth_starting_from(neighbour: Result) -> bool:
    """Whether the neighbour converged, and by a long search.

    At a loose target the time goes to the verification, whatever the start. And the neighbour's
    bids would pass it unchanged, so that the two rules could not be told apart.
    """
    first = max((row.loss for row in neighbour.history[:1]), default=0.0)
    return bool(neighbour.converged and first >= _LONG_WAY * neighbour.settings["epsilon"])


def can_start_from(neighbour: Result, view: View) -> bool:
    """Whether the neighbour is worth starting from, and has the same agents, types and bundles."""
    if not isinstance(game := view.given, Structure):
        return False
    if list(neighbour.profile) != list(game.agents) or not is_worth_starting_from(neighbour):
        return False
    reports = neighbour.report.agents.items()
    sizes = ((a, len(own.worst_value), len(own.best_bid)) for a, own in reports)
    alike = all((game.type_size(a), game.bid_size(a)) == (d, k) for a, d, k in sizes)
    return alike and not engine_for(game.solved()).is_quick
