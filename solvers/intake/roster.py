"""Who moves in a solve, from where, and who shares a strategy."""

from __future__ import annotations

import hashlib
from collections.abc import Mapping
from typing import Any

import numpy as np

from auctiongym.games.rounds import Rounds
from auctiongym.policies import Policy, Truthful, agents_named
from auctiongym.support.arrays import Array
from solvers.games.protocols import Profile
from solvers.games.structure import Structure
from solvers.search.learning import Learner
from solvers.strategies.grids import PiecewiseLinear
from solvers.support.sampling import lattice

_TRUTHFUL_KNOTS, _LONGEST_SIDE = 9**4, 9
"""About the most knots that truthful bids are tabulated at, and the most along one coordinate."""
_FINGERPRINT_ROWS = 256


def learning_agents(
    game: Any, learners: Mapping[str, Learner], held: Profile
) -> dict[str, Learner]:
    """The learner of each agent, from those given by agent or by role."""
    found = {
        agent: learner for key, learner in learners.items() for agent in agents_named(game, key)
    }
    for agent, learner in found.items():
        if not callable(getattr(learner, "respond", None)):
            raise TypeError(f"the learner of {agent} needs respond(game, agent, profile, seed)")
        if agent in held:
            raise ValueError(f"{agent} cannot both be fixed and have a learner")
    return found


def _truthful_axes(game: Structure, agent: str) -> list[Array]:
    side = min(_LONGEST_SIDE, round(_TRUTHFUL_KNOTS ** (1 / game.type_size(agent))))
    return game.type_box(agent).axes(side)


def savable(game: Structure, agent: str, policy: Policy) -> Policy:
    """The policy that an agent starts from. Only an auction's truthful bids can be saved without
    the game, so those of another game are tabulated."""
    if isinstance(policy, Truthful) and game.bundle_values is None:
        return PiecewiseLinear.from_policy(policy, _truthful_axes(game, agent))
    return policy


def under_ceiling(game: Structure, agent: str, policy: Policy) -> Policy:
    """The policy, cut short if it is truthful and would pass the agent's ceiling. No allowed bid
    might gain on such bids, and they would be taken for an equilibrium."""
    ceiling = game.bid_bounds(agent)[1]
    if not isinstance(policy, Truthful) or (policy(game.type_box(agent).bounds) <= ceiling).all():
        return policy
    axes = _truthful_axes(game, agent)
    axes = [np.union1d(axis, np.clip(ceiling.min(), axis[0], axis[-1])) for axis in axes]
    return PiecewiseLinear.from_policy(lambda types: np.minimum(policy(types), ceiling), axes)


def sharing_groups(
    game: Structure | Rounds, held: Profile, learning: Mapping[str, Learner], symmetric: bool
) -> dict[str, list[str]]:
    """Who shares a strategy. Treating part of a role apart breaks the symmetry of all roles."""
    roles = game.roles
    broken = any(
        len({(a in held, id(learning.get(a))) for a in agents}) > 1 for agents in roles.values()
    )
    groups = roles if symmetric and not broken else {agent: [agent] for agent in game.agents}
    return {name: list(agents) for name, agents in groups.items() if agents[0] not in held}


def fingerprint(game: Structure, profile: Profile) -> str:
    """A digest of some of the profile's bids, by which a checkpoint knows its start."""
    types = game.draw_types(lattice(_FINGERPRINT_ROWS, game.noise_dim, 0))
    return hashlib.sha256(b"".join(profile[a](types[a]).tobytes() for a in game.agents)).hexdigest()
