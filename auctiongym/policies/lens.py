"""One agent's view of the spaces that its policy is read in."""

from __future__ import annotations

import copy
from typing import Any

import numpy as np

from auctiongym.policies.spaces import Spaces, observation_bounds
from auctiongym.support.arrays import Array

_ROUNDING = 2e-7
"""The share of the bid range by which a float32 action at an end of its space may miss it."""


class Lens:
    """What one agent's policy sees of its types, and the bids that its actions stand for.

    Without `spaces` these are the types and bids themselves. Bids below the bid space are raised
    to it. Bids above it stand, unless `clip` is set.
    """

    def __init__(
        self, game: Any, agent: str, spaces: Spaces | None = None, clip: bool = False
    ) -> None:
        self.agent, self._spaces = agent, spaces
        self.type_bounds = observation_bounds(game, agent)
        self._sampler = getattr(game, "sample_observations", None)
        self._low, high = game.bid_bounds(agent)
        self._high = high if clip else np.inf
        self.bid_range = float(np.max(high - self._low))
        self.bounds = tuple(tuple(ends) for ends in (*self.type_bounds, self._low, high))
        self.observation_size, self.action_sizes = len(self.type_bounds[0]), [len(high)]
        self._added = 0
        self.dtypes: list[type] = [np.float64, np.float32]
        """The precision of observations, and the one to try if a policy refuses that."""
        if spaces is not None:
            self.observation_size = spaces.observation[agent].shape[0]
            self.action_sizes = sorted({len(high), spaces.action[agent].shape[0]}, reverse=True)
            self.dtypes.reverse()

    def spread(self, count: int, rng: np.random.Generator) -> Array:
        """Types in random order, with one in each of `count` equal slices of every coordinate; or,
        in a game of several rounds, observations that can occur."""
        if self._sampler is not None:
            return np.asarray(self._sampler(self.agent, count, rng))
        low, high = self.type_bounds
        slices = np.column_stack([rng.permutation(count) for _ in low])
        return np.asarray(low + (high - low) * (slices + 0.5) / count)

    @property
    def corners(self) -> list[Array]:
        """The lowest and the highest type, which are no observations of several rounds."""
        return list(self.type_bounds) if self._sampler is None else []

    def widened(self, game: Any) -> Lens:
        """The same reading in a `game` with further bundles, on which the policy makes no bid."""
        wide = copy.copy(self)
        wide.bounds = Lens(game, self.agent).bounds
        wide._added = len(game.bid_bounds(self.agent)[0]) - len(self._low)
        return wide

    def observe(self, types: Array) -> Array:
        """The observations of types ``(n, d)``. They may share memory with them."""
        if self._spaces is None:
            return types
        seen = self._spaces.observe(self.agent, types)
        for step in self._spaces.observation_steps:
            seen = step(seen)
        if self._spaces.statistics is not None:
            seen = self._spaces.statistics.normalize_obs(seen)
        return seen

    def bid(self, actions: Array) -> Array:
        """The bids ``(n, k)`` of a batch of actions, in a new array."""
        bids: Array = np.minimum(np.maximum(self._unclipped(actions), self._low), self._high)
        return np.hstack([bids, np.zeros((len(bids), self._added))]) if self._added else bids

    def clipped_share(self, actions: Array) -> float:
        """The share of the actions that lie outside their space by more than rounding."""
        bids, slack = self._unclipped(actions), _ROUNDING * self.bid_range
        return float(((bids < self._low - slack) | (bids > self._high + slack)).any(axis=1).mean())

    @property
    def action_bounds(self) -> tuple[Array, Array]:
        """The ends of the space that the policy acts in."""
        if self._spaces is None:
            return np.array(self.bounds[2]), np.array(self.bounds[3])
        box = self._spaces.outer_boxes(self.agent)[1]
        box = box if box.is_bounded() else self._spaces.action[self.agent]
        return box.low.astype(float), box.high.astype(float)

    def _unclipped(self, actions: Array) -> Array:
        if self._spaces is None:
            return actions
        for step in self._spaces.action_steps:
            actions = step(actions)
        return self._spaces.bid(self.agent, actions)

    def describe(self, dtype: type) -> str:
        """What the policy sees, for a report."""
        if self._spaces is None:
            return f"{dtype.__name__} types"
        scaled = " in [-1, 1]" if self._spaces.normalize else ""
        through = " through " + ", ".join(self._spaces.wrappers) if self._spaces.wrappers else ""
        return f"{dtype.__name__} observations{scaled}{through}"
