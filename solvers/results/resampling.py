"""The sample of bids for a result that was saved without one, in formats 1 to 3."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import numpy as np

from solvers.games.protocols import Profile
from solvers.results.bidding import SAMPLED_TYPES, Bidding, as_bids, by_strategy
from solvers.results.legend import Legend
from solvers.results.storage import is_held
from solvers.strategies.grids import GridStrategy
from solvers.support.sampling import lattice


def resampled(
    legend: Legend, profile: Profile, groups: Mapping[str, Sequence[str]]
) -> dict[str, Bidding]:
    """The bids of the policies that the file holds, at types that are spread evenly."""
    boxes = {}
    for agent, policy in profile.items():
        box = legend.type_bounds(agent)
        if isinstance(policy, GridStrategy):
            box = np.array([axis[[0, -1]] for axis in policy.axes]).T
        if box is not None and is_held(policy):
            boxes[agent] = box

    def sample(agent: str) -> Bidding:
        (low, high), curve = boxes[agent], boxes[agent].shape[1] == 1
        types = low + (high - low) * lattice(SAMPLED_TYPES, len(low), 0)
        types = np.linspace(low, high, SAMPLED_TYPES + 1) if curve else types
        bids, values = profile[agent](types), legend.values(agent, types)
        truthful = as_bids(types if values is None else values, bids)
        return Bidding([agent], boxes[agent], types, truthful, bids, curve)

    named = legend.roles or groups
    roles = {role: agents for role, agents in named.items() if boxes.keys() >= set(agents)}
    placed = {agent for agents in roles.values() for agent in agents}
    return by_strategy({**roles, **{a: [a] for a in boxes if a not in placed}}, profile, sample)
