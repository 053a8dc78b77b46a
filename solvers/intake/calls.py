"""Keeps the calls of users' policies few, and tells how long they will take."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from itertools import combinations

import numpy as np

from auctiongym.policies import CheckedPolicy
from solvers.engines.costs import LARGEST
from solvers.engines.engine import Engine
from solvers.games.protocols import Profile
from solvers.games.structure import Structure
from solvers.strategies.symmetry import twins

_MIXTURE_FACTOR = 15
"""A random policy that is measured is asked for so many times as many bids."""


def _users_policies(profile: Profile) -> dict[CheckedPolicy, list[str]]:
    """Each user's function or model, and the agents that play it."""
    players: dict[CheckedPolicy, list[str]] = {}
    for agent, policy in profile.items():
        if isinstance(policy, CheckedPolicy):
            players.setdefault(policy, []).append(agent)
    return players


def _types_coincide(game: Structure) -> bool:
    """Whether a type is drawn more than once, by one agent or by two in one auction."""
    if game.has_atoms:
        return True
    typical = game.typical.values()
    return any(len(np.unique(own, axis=0)) < len(own) for own in typical) or any(
        one.shape == other.shape and (one == other).any() for one, other in combinations(typical, 2)
    )


def prepare_policies(
    engine: Engine, profile: Profile, agents: Sequence[str], precision: float
) -> Iterator[float]:
    """Make the policies ready to measure `agents`, in ever longer steps.

    Before each step and after the last, it yields the seconds of calls that are still to come.
    """
    game = engine.game
    players, measured = _users_policies(profile), set(twins(game, profile, agents).values())

    def rows(agent: str, random: bool) -> float:
        factor = _MIXTURE_FACTOR if random and agent in measured else 1
        return engine.rows + engine.calls * factor * min(float(precision), LARGEST)

    def seconds() -> float:
        return sum(
            policy.seconds_ahead(sum(rows(agent, policy.random) for agent in own))
            for policy, own in players.items()
        )

    yield seconds()
    for policy in players:
        policy.try_out()
    yield seconds()
    for policy, own in players.items():
        policy.examine()
        if not (policy.in_batches or _types_coincide(game)):
            policy.tabulate(game.typical[own[0]])
    yield seconds()
