"""What agents see and do, and how that maps to values and bids."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np
from gymnasium.spaces import Box
from numpy.typing import NDArray

from auctiongym.auction import Auction
from auctiongym.priors import Array

Observation = NDArray[np.float32]


def _box(bounds: tuple[Array, Array], normalize: bool) -> Box:
    if normalize:
        return Box(-1.0, 1.0, bounds[0].shape)
    return Box(bounds[0].astype(np.float32), bounds[1].astype(np.float32))


class Spaces:
    """Float32 boxes for every agent; with `normalize` they are [-1, 1]."""

    def __init__(self, auction: Auction, normalize: bool) -> None:
        self.auction, self.normalize = auction, normalize
        self._types = {agent: auction.type_bounds(agent) for agent in auction.agents}
        self._bids = {agent: auction.bid_bounds(agent) for agent in auction.agents}
        self.observation = {agent: _box(bounds, normalize) for agent, bounds in self._types.items()}
        self.action = {agent: _box(bounds, normalize) for agent, bounds in self._bids.items()}

    def observe(self, agent: str, types: Array) -> Array:
        """What the agent sees of its types."""
        low, high = self._types[agent]
        return 2 * (types - low) / (high - low) - 1 if self.normalize else types

    def bid(self, agent: str, actions: Array) -> Array:
        """The bids that actions stand for, before clipping."""
        return (actions + 1) / 2 * self._bids[agent][1] if self.normalize else actions

    def in_own_units(self, agent: str, policy: Callable[..., Any]) -> Callable[[Array], Array]:
        """A function from observations to actions, as one from types to bids."""
        if not self.normalize:
            return policy
        return lambda types: self.bid(agent, np.asarray(policy(self.observe(agent, types)), float))


_TRANSPARENT = {
    "AssertOutOfBoundsWrapper",
    "Autoreset",
    "BaseParallelWrapper",
    "BaseWrapper",
    "CaptureStdoutWrapper",
    "ClipOutOfBoundsWrapper",
    "Monitor",
    "OrderEnforcing",
    "OrderEnforcingWrapper",
    "PassiveEnvChecker",
    "RecordEpisodeStatistics",
    "TimeLimit",
    "aec_to_parallel_wrapper",
    "parallel_to_aec_wrapper",
}


def spaces_behind(env: Any) -> Spaces | None:
    """The spaces of one of our environments, through any wrappers; None for anything else.

    A wrapper that may change what a policy sees or does would make its epsilon wrong, so only
    wrappers that are known to change neither are accepted.
    """
    wrappers = []
    own = getattr(env, "__dict__", {})
    while not isinstance(getattr(own.get("core"), "spaces", None), Spaces):
        wrappers.append(env)
        env = next((own[name] for name in ("env", "aec_env", "venv") if name in own), None)
        if env is None:
            return None
        own = getattr(env, "__dict__", {})
    for wrapper in wrappers:
        if type(wrapper).__name__ not in _TRANSPARENT:
            raise ValueError(
                f"cannot follow what the wrapper {type(wrapper).__name__} does to observations and "
                "actions; pass the environment without it, and apply it inside the policy"
            )
    return env.core.spaces  # type: ignore[no-any-return]
