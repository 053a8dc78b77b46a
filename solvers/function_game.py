"""A game from priors and a utility function."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from itertools import accumulate
from typing import Any

import numpy as np

from solvers.game import Array

Utility = Callable[[Mapping[str, Array], Mapping[str, Array]], Mapping[str, Array]]


class FunctionGame:
    """Independent types, bids in boxes, and ``utility(values, bids)`` on batches.

    A prior is a bounded SciPy distribution, or a list of one for each coordinate of the type. The
    agents of a role in `roles` share a strategy, and each of them is still verified. For correlated
    types, subclass this and override `draw_types`.
    """

    def __init__(
        self,
        priors: Mapping[str, Any],
        bid_spaces: Mapping[str, Any],
        utility: Utility,
        *,
        roles: Mapping[str, Sequence[str]] | None = None,
    ) -> None:
        self.agents, self.roles, self._utility = list(priors), dict(roles or {}), utility
        named = {*bid_spaces, *(agent for agents in self.roles.values() for agent in agents)}
        if not priors or set(bid_spaces) != set(priors) or named != set(priors):
            raise ValueError("priors, bid_spaces and roles must name the same agents")
        self._priors = {
            a: list(p) if isinstance(p, list | tuple) else [p] for a, p in priors.items()
        }
        self._bids = {
            a: np.array([box.low.ravel(), box.high.ravel()], float) for a, box in bid_spaces.items()
        }
        *starts, self.noise_dim = accumulate(map(len, self._priors.values()), initial=0)
        self._starts = dict(zip(self.agents, starts, strict=True))
        for agent in self.agents:
            if not (
                np.isfinite(self.type_bounds(agent)).all() and np.isfinite(self._bids[agent]).all()
            ):
                raise ValueError(f"{agent}: the prior and the bid space must be bounded")

    def type_bounds(self, agent: str) -> tuple[Array, Array]:
        low, high = np.array([prior.support() for prior in self._priors[agent]], float).T
        return low, high

    def bid_bounds(self, agent: str) -> tuple[Array, Array]:
        return self._bids[agent][0], self._bids[agent][1]

    def draw_types(
        self, uniforms: Array, given: Mapping[str, Array] | None = None
    ) -> dict[str, Array]:
        types = {}
        for agent, priors in self._priors.items():
            types[agent] = np.empty((len(uniforms), len(priors)))
            if given and agent in given:
                types[agent][:] = given[agent]
                continue
            for j, prior in enumerate(priors):
                types[agent][:, j] = prior.ppf(uniforms[:, self._starts[agent] + j])
        return types

    def truthful(self, agent: str, types: Array) -> Array:
        """The bids of an agent with no policy: its type, or its type's mean on every coordinate."""
        low, high = self.bid_bounds(agent)
        same = types.shape[-1] == len(low)
        return np.clip(types if same else types.mean(axis=-1, keepdims=True), low, high)

    def utility(self, values: Mapping[str, Array], bids: Mapping[str, Array]) -> dict[str, Array]:
        given, found = self._utility(values, bids), {}
        for agent in self.agents:
            found[agent] = np.asarray(given.get(agent, ()), np.float64)
            if found[agent].shape != (len(values[agent]),) or not np.isfinite(found[agent]).all():
                raise ValueError(
                    f"utility must return finite numbers of the shape (n,) for {agent}"
                )
        return found
