"""What the agents play for whom a measurement names no policy: an environment's opponents."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

import numpy as np

from auctiongym.auctions.truthful import Policy, Truthful
from auctiongym.policies.lens import Lens
from auctiongym.policies.reading import read_policies
from auctiongym.policies.spaces import Spaces

_COMPARED = 256
"""The types at which the environments of a vector must have the same opponents."""


def read_opponents(spaces: Spaces, agents: Iterable[str]) -> dict[str, Policy]:
    """The policies that the environment was given for any of these agents, read afresh.

    Raises
    ------
    ValueError
        If the environments of a vector differ in one of them, or it is out of reach.
    """
    chosen = {}
    for agent in agents:
        given = [each.get(agent) for each in spaces.opponents]
        if any(isinstance(policy, Exception) for policy in given):
            raise ValueError(
                f"the opponents of these environments cannot leave their processes; give {agent} "
                "its policy too"
            )
        if any(policy is not None for policy in given):
            policies = [Truthful(spaces.game, agent) if each is None else each for each in given]
            if not _alike(spaces, agent, policies):
                raise ValueError(
                    f"the environments in this vector play {agent} differently, or at random; "
                    "give it the policy that is meant"
                )
            chosen[agent] = policies[0]
    return read_policies(spaces.game, chosen, spaces.bare)


def _alike(spaces: Spaces, agent: str, policies: list[Any]) -> bool:
    """Whether the policies come from one source, or bid the same."""
    game = spaces.game
    distinct = {id(getattr(policy, "source", policy)): policy for policy in policies}
    if len(distinct) == 1:
        return True
    types = Lens(game, agent).spread(_COMPARED, np.random.default_rng(0))
    first, *others = (
        read_policies(game, {agent: policy}, spaces.bare)[agent](types)
        for policy in distinct.values()
    )
    return all(np.array_equal(first, bids) for bids in others)
