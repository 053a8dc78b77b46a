"""A small sample of each strategy's bids, which a report keeps for its plots and tables."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from auctiongym.policies import Policy
from auctiongym.support.arrays import Array

SAMPLED_TYPES = 512
"""Enough for a plot, at a few kilobytes for each bundle."""
_SAME, _SAME_IN_SPREAD = 1e-6, 1e-3
"""Bids count as truthful within this share of the largest, which covers single precision. Far from
zero that could be all of the shading, so they must be within the second share of the spread too."""
_TAIL, _LONG_TAIL = 0.01, 0.5
"""This share of the types at either end is a long tail if it is so much as wide as all between."""


@dataclass(frozen=True, eq=False)
class Bidding:
    """What the `agents` of one strategy bid at some types. The arrays are the first agent's.

    On a `curve`, the types are one number each, at evenly spaced quantiles, and the strategy is
    pure. Otherwise they are drawn, and `won` may say which bids won against one draw of the rivals.
    In a game of several rounds, they are those of one `round`.
    """

    agents: list[str]
    type_bounds: Array
    types: Array
    truthful_bids: Array
    bids: Array
    curve: bool
    won: Array | None = None
    round: int | None = None

    @property
    def is_truthful(self) -> bool:
        """Whether every bid is the truthful one."""
        gap, size = np.abs(self.bids - self.truthful_bids).max(), np.abs(self.truthful_bids).max()
        spread = np.ptp(self.truthful_bids) or size
        return bool(gap <= min(_SAME * size, _SAME_IN_SPREAD * spread))

    @property
    def usual_bounds(self) -> Array:
        """Where the types are, ``(2, d)``: their box, less any long tail."""
        inner = np.quantile(self.types, [_TAIL, 1 - _TAIL], axis=0, method="nearest")
        width = inner[1] - inner[0]
        is_long = (np.abs(self.type_bounds - inner) > _LONG_TAIL * width) & (width > 0)
        return np.where(is_long, inner, self.type_bounds)

    @property
    def is_usual(self) -> NDArray[np.bool_]:
        """For each of the types, whether it is within those bounds."""
        low, high = self.usual_bounds
        return np.asarray(((low <= self.types) & (self.types <= high)).all(axis=1))


def as_bids(truthful: Array, bids: Array) -> Array:
    """Truthful bids in the shape of `bids`. A type of another size bids its mean on everything."""
    if truthful.shape == bids.shape:
        return truthful
    return np.repeat(truthful.mean(axis=1, keepdims=True), bids.shape[1], axis=1)


def by_strategy(
    roles: Mapping[str, Sequence[str]],
    profile: Mapping[str, Policy],
    sample: Callable[[str], Bidding],
) -> dict[str, Bidding]:
    """One `sample` for each role whose agents bid alike, and for each agent of the other roles."""

    def alike(first: Bidding, others: Iterable[str]) -> bool:
        policy = profile[first.agents[0]]
        return all(
            profile[agent] is policy or np.array_equal(profile[agent](first.types), first.bids)
            for agent in others
        )

    found = {}
    for role, (leader, *others) in roles.items():
        first = sample(leader)
        if alike(first, others):
            first.agents.extend(others)
            found[role if others else leader] = first
        else:
            found |= {leader: first} | {agent: sample(agent) for agent in others}
    return found
