"""What agents see and do, and how that maps to values and bids."""

from __future__ import annotations

import copy
from collections.abc import Callable
from typing import Any

import numpy as np
from gymnasium.spaces import Box
from numpy.typing import NDArray

from auctiongym.auction import Auction
from auctiongym.support.arrays import Array

Observation = NDArray[np.float32]
Bounds = dict[str, tuple[Array, Array]]


def _boxes(bounds: Bounds, normalize: bool, same: bool) -> dict[str, Box]:
    if same:
        width = max(len(low) for low, _ in bounds.values())
        top = max(high.max() for _, high in bounds.values())
        bounds = dict.fromkeys(bounds, (np.zeros(width), np.full(width, top)))
    if normalize:
        return {agent: Box(-1.0, 1.0, low.shape) for agent, (low, _) in bounds.items()}
    return {
        a: Box(low.astype(np.float32), high.astype(np.float32)) for a, (low, high) in bounds.items()
    }


class Spaces:
    """Float32 boxes for every agent: [-1, 1] with `normalize`, and padded alike with `same`."""

    def __init__(self, auction: Auction, normalize: bool = False, same: bool = False) -> None:
        self.auction, self.normalize = auction, normalize
        self._types = {agent: auction.type_bounds(agent) for agent in auction.agents}
        self._bids = {agent: auction.bid_bounds(agent) for agent in auction.agents}
        self.observation = _boxes(self._types, normalize, same)
        self.action = _boxes(self._bids, normalize, same)
        self.observation_steps: tuple[Callable[..., Any], ...] = ()
        self.action_steps: tuple[Callable[..., Any], ...] = ()
        self.statistics: Any = None
        self.converts = normalize or same

    def observe(self, agent: str, types: Array) -> Array:
        """What the agent sees of its types."""
        low, high = self._types[agent]
        seen = 2 * (types - low) / (high - low) - 1 if self.normalize else types
        padding = self.observation[agent].shape[0] - len(low)
        return (
            np.concatenate([seen, np.zeros((*seen.shape[:-1], padding))], -1) if padding else seen
        )

    def bid(self, agent: str, actions: Array) -> Array:
        """The bids that actions stand for, before clipping."""
        high = self._bids[agent][1]
        if actions.shape[-1:] == self.action[agent].shape:
            actions = actions[..., : len(high)]
        return (actions + 1) / 2 * high if self.normalize else actions

    def in_own_units(self, agent: str, policy: Callable[..., Any]) -> Callable[[Array], Array]:
        """A function from the outermost observations to actions, as one from types to bids."""
        return _Reading(self, agent, policy)

    def through(self, wrapper: Any) -> Spaces:
        """The spaces outside a wrapper.

        One that may change what a policy sees or does in an unknown way would make its epsilon
        wrong, and is refused.
        """
        name, outer = type(wrapper).__name__, copy.copy(self)
        if name in _TRANSPARENT:
            return self
        if name == "VecNormalize":
            outer.statistics = wrapper
        elif name == "RescaleObservation" and hasattr(wrapper, "func"):
            outer.observation_steps = (*self.observation_steps, wrapper.func)
            outer.observation = dict.fromkeys(self.observation, wrapper.observation_space)
        elif name in ("RescaleAction", "ClipAction") and hasattr(wrapper, "func"):
            outer.action_steps = (wrapper.func, *self.action_steps)
            outer.action = dict.fromkeys(self.action, wrapper.action_space)
        else:
            raise ValueError(
                f"cannot follow what the wrapper {name} does to observations and actions; "
                "pass the environment without it, and apply it inside the policy"
            )
        return outer


class _Reading:
    def __init__(self, spaces: Spaces, agent: str, policy: Callable[..., Any]) -> None:
        self._spaces, self._agent, self._policy = spaces, agent, policy
        self.batched = getattr(policy, "batched", False)

    def __call__(self, types: Array) -> Array:
        seen = self._spaces.observe(self._agent, types)
        for step in self._spaces.observation_steps:
            seen = step(seen)
        if self._spaces.statistics is not None and not self.batched:
            seen = self._spaces.statistics.normalize_obs(seen)
        actions = np.asarray(self._policy(seen), float)
        for step in self._spaces.action_steps:
            actions = step(actions)
        return self._spaces.bid(self._agent, actions)


_TRANSPARENT = {
    "AssertOutOfBoundsWrapper",
    "Autoreset",
    "BaseParallelWrapper",
    "BaseWrapper",
    "CaptureStdoutWrapper",
    "ClipOutOfBoundsWrapper",
    "DummyVecEnv",
    "Monitor",
    "OrderEnforcing",
    "OrderEnforcingWrapper",
    "PassiveEnvChecker",
    "RecordEpisodeStatistics",
    "TimeLimit",
    "VecCheckNan",
    "VecMonitor",
    "aec_to_parallel_wrapper",
    "parallel_to_aec_wrapper",
}


def spaces_behind(env: Any) -> Spaces | None:
    """The spaces of one of our environments, through any wrappers; None for anything else."""
    own = getattr(env, "__dict__", {})
    spaces = getattr(own.get("core"), "spaces", None)
    if isinstance(spaces, Spaces):
        return spaces
    inside = [own[name] for name in ("env", "aec_env", "venv") if name in own] + list(
        own.get("envs", [])
    )
    spaces = spaces_behind(inside[0]) if inside else None
    return None if spaces is None else spaces.through(env)
