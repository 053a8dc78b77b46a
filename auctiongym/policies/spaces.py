"""What agents see and do, and how that maps to values and bids."""

from __future__ import annotations

import copy
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any

import numpy as np
from gymnasium.spaces import Box

from auctiongym.support.arrays import Array

Step = Callable[[Any], Any]
Bounds = dict[str, tuple[Array, Array]]

_ACTION_GRAIN = 2.0**-23
"""The share of the bid range within which a float32 action in [-1, 1] can hit a reserve price."""


def observation_bounds(game: Any, agent: str) -> tuple[Array, Array]:
    """The box of what a policy is a function of: in a game of one round, the type."""
    low, high = getattr(game, "observation_bounds", game.type_bounds)(agent)
    return low, high


def _boxes(bounds: Bounds, normalize: bool, same: bool) -> dict[str, Box]:
    if same:
        width = max(len(low) for low, _ in bounds.values())
        ends = np.concatenate([[0.0], *(end for pair in bounds.values() for end in pair)])
        bounds = dict.fromkeys(bounds, (np.full(width, ends.min()), np.full(width, ends.max())))
    if normalize:
        return {agent: Box(-1.0, 1.0, low.shape) for agent, (low, _) in bounds.items()}
    return {
        a: Box(low.astype(np.float32), high.astype(np.float32)) for a, (low, high) in bounds.items()
    }


class Spaces:
    """Float32 boxes for every agent: [-1, 1] with `normalize`, and padded alike with `same`.

    `seats` are the agents that the environment is stepped for. Its `wrappers`, innermost first,
    apply to them alone; all others play in the `bare` spaces. `opponents` has the policies that the
    environment was given, for each of the environments in a vector. `groups` are the agents that
    TorchRL stacks under one key.
    """

    def __init__(self, game: Any, normalize: bool = False, same: bool = False) -> None:
        self.game, self.normalize, self.same = game, normalize, same
        self._types = {agent: observation_bounds(game, agent) for agent in game.agents}
        self._bids = {agent: game.bid_bounds(agent) for agent in game.agents}
        self._widths = {a: np.where(hi > lo, hi - lo, 1.0) for a, (lo, hi) in self._types.items()}
        self._half_ranges = {agent: (high - low) / 2 for agent, (low, high) in self._bids.items()}
        prices = getattr(game, "reserve_prices", lambda agent: 0.0)
        self._reserves = {agent: prices(agent) for agent in game.agents if np.any(prices(agent))}
        self.observation = _boxes(self._types, normalize, same)
        self.action = _boxes(self._bids, normalize, same)
        self.seats: tuple[str, ...] = tuple(game.agents)
        self.opponents: tuple[Mapping[str, Any], ...] = ()
        self.groups: Mapping[str, Sequence[str]] = {
            **getattr(game, "named_roles", getattr(game, "roles", {})),
            **{agent: [agent] for agent in game.agents},
        }
        self.bare = self
        self.wrappers: tuple[str, ...] = ()
        self.observation_steps: tuple[Step, ...] = ()
        self.action_steps: tuple[Step, ...] = ()
        self.statistics: Any = None
        """The outermost `VecNormalize`, which comes after all the observation steps."""
        self._outer: dict[str, Box] = {}
        self.converts = normalize or same

    def observe(self, agent: str, types: Array) -> Array:
        """What the agent sees of its types."""
        if not self.converts:
            return types
        low = self._types[agent][0]
        seen = 2 * (types - low) / self._widths[agent] - 1 if self.normalize else types
        padding = self.observation[agent].shape[0] - len(low)
        return (
            np.concatenate([seen, np.zeros((*seen.shape[:-1], padding))], -1) if padding else seen
        )

    def bid(self, agent: str, actions: Array) -> Array:
        """The bids that actions stand for, before clipping."""
        if not self.converts:
            return actions
        low, high = self._bids[agent]
        if actions.shape[-1:] == self.action[agent].shape:
            actions = actions[..., : len(high)]
        if not self.normalize:
            return actions
        bids = (actions + 1) * self._half_ranges[agent] + low
        if (reserves := self._reserves.get(agent)) is not None:
            return np.where(np.abs(bids - reserves) <= _ACTION_GRAIN * high, reserves, bids)
        return bids

    def outer_boxes(self, agent: str) -> tuple[Box, Box]:
        """The observation and action spaces outside the wrappers."""
        return (
            self._outer.get("observation", self.observation[agent]),
            self._outer.get("action", self.action[agent]),
        )

    def seated(self, agents: Iterable[str], *opponents: Mapping[str, Any]) -> Spaces:
        """The same spaces, in an environment that is stepped for these agents."""
        outer = copy.copy(self)
        outer.seats, outer.opponents = tuple(agents), opponents
        return outer

    def grouped(self, groups: Mapping[str, Sequence[str]]) -> Spaces:
        """The same spaces, in an environment that stacks the agents in these groups."""
        outer = copy.copy(self)
        outer.groups = {**self.groups, **groups}
        return outer

    def observing(self, wrapper: str, step: Step, box: Box) -> Spaces:
        """The spaces outside a wrapper that applies `step` to observations."""
        outer = copy.copy(self)
        outer.wrappers = (*self.wrappers, wrapper)
        outer.observation_steps = (*self.observation_steps, step)
        outer._outer = self._outer | {"observation": box}
        return outer

    def acting(self, wrapper: str, step: Step, box: Box) -> Spaces:
        """The spaces outside a wrapper that applies `step` to actions."""
        outer = copy.copy(self)
        outer.wrappers = (*self.wrappers, wrapper)
        outer.action_steps = (step, *self.action_steps)
        outer._outer = self._outer | {"action": box}
        return outer

    def with_statistics(self, statistics: Any) -> Spaces:
        """The spaces with this outermost `VecNormalize`, or none, in the place of their own."""
        outer = copy.copy(self)
        inner = self.wrappers if self.statistics is None else self.wrappers[:-1]
        outer.wrappers = inner if statistics is None else (*inner, "VecNormalize")
        outer.statistics = statistics
        return outer
