"""Tells pure policies from random ones, and tables from users' code."""

from __future__ import annotations

import numpy as np

from auctiongym.policies import CheckedPolicy, Policy, Truthful
from solvers.games.protocols import Profile
from solvers.games.structure import Structure
from solvers.support.sampling import lattice

_PROBES = 4096
"""The types at which a policy is called twice."""


def is_random(game: Structure, agent: str, policy: Policy) -> bool:
    """Whether the policy ever answers one type with two bids."""
    if isinstance(policy, CheckedPolicy):
        policy.examine()
        return policy.random
    if isinstance(policy, Truthful) or getattr(policy, "tabulated", False):
        return False
    types = game.type_box(agent).at(lattice(_PROBES, game.type_size(agent), 0))
    return not np.array_equal(policy(types), policy(types))


def is_tabulated(profile: Profile) -> bool:
    """Whether no user's code plays, so that several threads may call the policies at once."""
    return all(getattr(p, "tabulated", isinstance(p, Truthful)) for p in profile.values())


def is_pure(game: Structure, profile: Profile) -> bool:
    """Whether no agent's policy is random."""
    return not any(is_random(game, agent, profile[agent]) for agent in game.agents)
