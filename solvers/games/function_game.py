"""A game from priors and a utility function."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from itertools import accumulate
from typing import Any

import numpy as np
from gymnasium.spaces import Box

from auctiongym.auctions.dependence import Dependence, SharedValue
from auctiongym.auctions.priors import as_frozen
from solvers.games.protocols import Array

Utility = Callable[[Mapping[str, Array], Mapping[str, Array]], Mapping[str, Array]]
Sampler = Callable[[Array, Mapping[str, Array]], Mapping[str, Array]]


def box_bounds(agent: str, what: str, box: Any) -> tuple[Array, Array]:
    """The corners of a bounded `Box`, flattened."""
    if not isinstance(box, Box):
        raise TypeError(f"{agent}: the {what} must be a gymnasium Box, not {box!r}")
    if not box.is_bounded():
        raise ValueError(f"{agent}: the {what} must be bounded; give its Box a finite low and high")
    return box.low.ravel().astype(float), box.high.ravel().astype(float)


def own_type_as_bid(types: Array, low: Array, high: Array) -> Array:
    """The bids of an agent with no policy: its type, or its type's mean on every coordinate."""
    same = types.shape[-1] == len(low)
    return np.clip(types if same else types.mean(axis=-1, keepdims=True), low, high)


class FunctionGame:
    """Types from priors, bids in boxes, and ``utility(values, bids)`` on batches.

    A prior is a bounded SciPy distribution, or a list of one for each coordinate of the type. The
    agents of a role in `roles` share a strategy, and each of them is still verified.

    Types are independent, unless there is a `dependence`, such as a copula, or a `sampler`.
    ``sampler(uniforms, given)`` turns ``(n, noise_dim)`` uniforms into ``{agent: (n, d)}``,
    conditional on the types in `given`, which has one agent or none. A prior then only gives the
    bounds, and may be a `Box`. `noise_dim` is by default the number of coordinates in all types.
    """

    def __init__(
        self,
        priors: Mapping[str, Any],
        bid_spaces: Mapping[str, Any],
        utility: Utility,
        *,
        roles: Mapping[str, Sequence[str]] | None = None,
        dependence: Dependence | None = None,
        sampler: Sampler | None = None,
        noise_dim: int | None = None,
    ) -> None:
        self.agents, self.roles, self._utility = list(priors), dict(roles or {}), utility
        self._dependence, self._sampler = dependence, sampler
        groups = [*self.roles.values(), dependence.agents if dependence else ()]
        named = {*bid_spaces, *(agent for agents in groups for agent in agents)}
        if not priors or set(bid_spaces) != set(priors) or named != set(priors):
            raise ValueError("priors, bid_spaces, roles and dependence must name the same agents")
        if dependence and sampler:
            raise ValueError("give a dependence or a sampler, not both")
        self._priors = {
            agent: [as_frozen(p) for p in (own if isinstance(own, list | tuple) else [own])]
            for agent, own in priors.items()
        }
        self._types = {agent: self._support(agent) for agent in self.agents}
        self._bids = {a: box_bounds(a, "bid space", box) for a, box in bid_spaces.items()}
        for agents in self.roles.values():
            for bounds in (self._types, self._bids):
                if not all(np.array_equal(bounds[a], bounds[agents[0]]) for a in agents):
                    raise ValueError(f"{', '.join(agents)} share a role, so need the same spaces")
        *starts, total = accumulate((len(low) for low, _ in self._types.values()), initial=0)
        self._starts = dict(zip(self.agents, starts, strict=True))
        self.noise_dim = max(int(noise_dim or 0), total + isinstance(dependence, SharedValue))
        overridden = type(self).draw_types is not FunctionGame.draw_types
        self.independent = not (dependence or sampler or overridden)

    def type_bounds(self, agent: str) -> tuple[Array, Array]:
        return self._types[agent]

    def bid_bounds(self, agent: str) -> tuple[Array, Array]:
        return self._bids[agent]

    def draw_types(
        self, uniforms: Array, given: Mapping[str, Array] | None = None
    ) -> dict[str, Array]:
        shapes = {agent: (len(uniforms), len(low)) for agent, (low, _) in self._types.items()}
        types = {a: np.broadcast_to(v, shapes[a]).astype(float) for a, v in (given or {}).items()}
        if self._sampler is not None:
            drawn = {**self._sampler(uniforms, dict(types)), **types}
            for agent, shape in shapes.items():
                if np.shape(drawn.get(agent, ())) != shape:
                    raise ValueError(f"the sampler must return the shape {shape} for {agent}")
            return {agent: np.asarray(drawn[agent], np.float64) for agent in self.agents}
        for agent, start in self._starts.items():
            if agent not in types:
                priors = enumerate(self._priors[agent], start)
                types[agent] = np.column_stack([p.ppf(uniforms[:, j]) for j, p in priors])
        if self._dependence is not None:
            self._dependence.couple(
                types, list(given or ()), uniforms[:, -1], self._priors.__getitem__
            )
        return {agent: types[agent] for agent in self.agents}

    def truthful(self, agent: str, types: Array) -> Array:
        """The bids of an agent with no policy: its type, or its type's mean on every coordinate."""
        return own_type_as_bid(types, *self._bids[agent])

    def utility(self, values: Mapping[str, Array], bids: Mapping[str, Array]) -> dict[str, Array]:
        given, found = self._utility(values, bids), {}
        for agent in self.agents:
            found[agent] = np.asarray(given.get(agent, ()), np.float64)
            if found[agent].shape != (len(values[agent]),) or not np.isfinite(found[agent]).all():
                raise ValueError(
                    f"utility must return finite numbers of the shape (n,) for {agent}"
                )
        return found

    def _support(self, agent: str) -> tuple[Array, Array]:
        priors = self._priors[agent]
        if self._sampler is not None and isinstance(priors[0], Box):
            return box_bounds(agent, "type space", priors[0])
        if not all(hasattr(prior, "ppf") and hasattr(prior, "support") for prior in priors):
            raise TypeError(f"{agent}: a prior is a SciPy distribution, as stats.uniform()")
        low, high = np.array([prior.support() for prior in priors], float).T
        if not np.isfinite([low, high]).all():
            raise ValueError(f"{agent}: the prior must be bounded")
        return low, high
