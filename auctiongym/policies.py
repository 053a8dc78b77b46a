"""Turns users' policies into checked functions from types ``(n, d)`` to bids ``(n, k)``."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from contextlib import suppress
from typing import TYPE_CHECKING, Any

import numpy as np

from auctiongym.models import Model, is_model
from auctiongym.support.arrays import Array

if TYPE_CHECKING:
    from auctiongym.envs.spaces import Spaces

Policy = Callable[[Array], Array]

_REPEATS = 512
"""How often a policy is called on the same types to find out whether, and how, it is random."""


class Truthful:
    """Bids the agent's values. `matrix` maps types to them, and is what a saved result keeps."""

    def __init__(self, game: Any = None, agent: str = "", matrix: Array | None = None) -> None:
        self._game, self._agent = game, agent
        self.matrix = game.value_map(agent) if hasattr(game, "value_map") else matrix

    def __call__(self, types: Array) -> Array:
        values = np.array(types, np.float64)
        if hasattr(self._game, "truthful"):
            return np.asarray(self._game.truthful(self._agent, values))
        return values if self.matrix is None else values @ self.matrix.T

    def __repr__(self) -> str:
        return "Truthful()"


class CheckedPolicy:
    """A user's callable, written for batches or for one observation at a time.

    Bids below the bid space are raised to it. Bids above it stand, unless `clip` is set.
    """

    batched = True

    def __init__(self, function: Callable[..., Any], game: Any, agent: str, clip: bool) -> None:
        self._function, self._agent = function, agent
        self._low, high = game.bid_bounds(agent)
        self._high = high if clip else np.inf
        low, high = game.type_bounds(agent)
        probe = low + (high - low) * np.random.default_rng(0).random((37, len(low)))
        self._batched, self._one_draw_a_call = getattr(function, "batched", False), False
        self._batched = self._batched or self._takes_batches(probe)

    def __call__(self, types: Array) -> Array:
        bids = self._as_batch(types) if self._batched and not self._one_draw_a_call else None
        if bids is None:
            bids = self._row_by_row(types)
        broken = ~np.isfinite(bids).all(axis=1)
        if broken.any():
            row = int(broken.argmax())
            raise self._error(f"bid {bids[row].tolist()}", types[row])
        return np.asarray(np.clip(bids, self._low, self._high))

    def _takes_batches(self, probe: Array) -> bool:
        """Whether a batch gives what its rows give alone, which ``v[::-1]`` does not."""
        batch = self._as_batch(probe)
        if batch is None:
            return False
        doubled = [self._as_batch(np.vstack([probe, probe])) for _ in range(_REPEATS)]
        runs = np.array([run for run in doubled if run is not None])
        if len(runs) < _REPEATS:
            return False
        if not np.array_equal(runs[1:], runs[:-1], equal_nan=True):
            # One random draw for a whole batch would make the mixture look like a pure strategy.
            first, second = np.split(runs, 2, axis=1)
            self._one_draw_a_call = np.allclose(first, second, equal_nan=True)
            return True
        try:
            rows = np.array([self._one(row) for row in probe])
        except ValueError:
            return True
        singles = [self._as_batch(row[None]) for row in probe]
        return np.allclose(batch, rows) or all(
            single is not None and np.allclose(single, bid, rtol=1e-4)
            for single, bid in zip(singles, batch, strict=True)
        )

    def _as_batch(self, types: Array) -> Array | None:
        try:
            bids = np.asarray(self._function(types.copy()), np.float64)
        except Exception:  # Calling row by row either works, or finds the type that fails.
            return None
        bids = bids[:, None] if bids.ndim == 1 and len(self._low) == 1 else bids
        return bids if bids.shape == (len(types), len(self._low)) else None

    def _row_by_row(self, types: Array) -> Array:
        shape, rows = (len(types), len(self._low)), types[:, None] if self._batched else types
        with suppress(Exception):  # The slower way below names the type that fails.
            return np.array(list(map(self._function, rows.copy())), float).reshape(shape)
        return np.array([self._one(row) for row in types]).reshape(shape)

    def _one(self, row: Array) -> Array:
        try:
            bid = np.asarray(
                self._function(row[None].copy() if self._batched else row.copy()), float
            )
        except Exception as error:
            raise self._error(f"raised {type(error).__name__}: {error}", row) from error
        if bid.size != len(self._low):
            raise self._error(f"returned the shape {bid.shape}, not {self._low.shape},", row)
        return bid.reshape(-1)

    def _error(self, what: str, row: Array) -> ValueError:
        return ValueError(f"the policy of {self._agent} {what} at the type {row.tolist()}")


def agents_named(game: Any, key: str) -> list[str]:
    """The agent of that name, or the agents of that role."""
    roles = getattr(game, "roles", {})
    if key in game.agents:
        return [key]
    if key in roles:
        return list(roles[key])
    choices = ", ".join(dict.fromkeys([*roles, *game.agents]))
    raise ValueError(f"unknown agent or role {key!r}; choose from {choices}")


def _read(policy: Any, game: Any, agent: str, spaces: Spaces | None) -> Policy:
    if hasattr(policy, "profile"):
        if agent not in policy.profile:
            raise ValueError(
                f"the result has no strategy for {agent}, only for {', '.join(policy.profile)}"
            )
        policy = policy.profile[agent]
    if isinstance(policy, Truthful) or (isinstance(policy, str) and policy == "truthful"):
        return Truthful(game, agent)
    if isinstance(policy, CheckedPolicy):
        return CheckedPolicy(policy, game, agent, clip=False)
    if getattr(policy, "tabulated", False):
        checked, (low, high) = (
            CheckedPolicy(policy, game, agent, spaces is not None),
            game.bid_bounds(agent),
        )
        checked(game.type_bounds(agent)[0][None])
        tables = [branch.bids for branch in getattr(policy, "branches", [policy])]
        inside = all(((low <= bids) & (bids <= high)).all() for bids in tables)
        return policy if inside else checked
    if isinstance(policy, Model) or is_model(policy):
        from auctiongym.envs.spaces import Spaces

        spaces = spaces or Spaces(game)
        policy = (policy if isinstance(policy, Model) else Model(policy)).in_spaces(spaces, agent)
    if not callable(policy):
        raise TypeError(
            f"the policy of {agent} must be a callable, model or result, not {policy!r}"
        )
    function = policy if spaces is None else spaces.in_own_units(agent, policy)
    return CheckedPolicy(function, game, agent, clip=spaces is not None)


def read_policies(game: Any, policies: Any, spaces: Spaces | None = None) -> dict[str, Policy]:
    """The policies of the agents named. An agent's own entry overrides its role's.

    With an environment's `spaces`, a user's function is read in them, and clipped to them.
    """
    policies = getattr(policies, "profile", {} if policies is None else policies)
    if not isinstance(policies, Mapping):
        raise TypeError("policies are a mapping from agents or roles, such as {'local': policy}")
    keys = sorted(policies, key=lambda key: key in game.agents)
    chosen = {agent: policies[key] for key in keys for agent in agents_named(game, key)}
    return {agent: _read(policy, game, agent, spaces) for agent, policy in chosen.items()}


def read_profile(game: Any, policies: Any, spaces: Spaces | None = None) -> dict[str, Policy]:
    """Everybody's policy; an agent left out is truthful."""
    return {agent: Truthful(game, agent) for agent in game.agents} | read_policies(
        game, policies, spaces
    )
