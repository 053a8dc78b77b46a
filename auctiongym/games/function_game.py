"""A game from priors and a utility function."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from itertools import accumulate
from typing import Any

import numpy as np
from gymnasium.spaces import Box

from auctiongym.auctions.dependence import Dependence, SharedValue
from auctiongym.auctions.priors import as_marginal, for_dependence
from auctiongym.support.arrays import Array

Utility = Callable[[Mapping[str, Array], Mapping[str, Array]], Mapping[str, Array]]
Sampler = Callable[[Array, Mapping[str, Array]], Mapping[str, Array]]


def box_bounds(agent: str, what: str, box: Any) -> tuple[Array, Array]:
    """The corners of a bounded `Box`, flattened."""
    if not isinstance(box, Box):
        raise TypeError(f"{agent}: the {what} must be a continuous gymnasium Box, not {box!r}")
    if not np.issubdtype(box.dtype, np.floating):
        raise TypeError(
            f"{agent}: the {what} must be continuous, but its Box has the discrete dtype "
            f"{box.dtype}; whole numbers alone are not handled"
        )
    if not box.is_bounded():
        raise ValueError(f"{agent}: the {what} must be bounded; give its Box a finite low and high")
    return box.low.ravel().astype(float), box.high.ravel().astype(float)


def own_type_as_bid(types: Array, low: Array, high: Array) -> Array:
    """The bids of an agent with no policy: its type, or its type's mean on every coordinate."""
    same = types.shape[-1] == len(low)
    return np.clip(types if same else types.mean(axis=-1, keepdims=True), low, high)


class FunctionGame:
    """A game made of priors over types, boxes of bids, and a utility function.

    Parameters
    ----------
    priors : dict
        For each agent, a SciPy distribution, `Samples` or a known number, or a list of one for each
        coordinate of its type. An unbounded one is cut at a far quantile. With a `sampler`, a prior
        only gives the bounds, and may be a `Box`.
    bid_spaces : dict of gymnasium.spaces.Box
        For each agent, the bounded box that its bids lie in.
    utility : callable
        ``utility(values, bids)`` takes ``{agent: (n, d)}`` types and ``{agent: (n, k)}`` bids, and
        returns ``{agent: (n,)}`` utilities, averaged over any tie-breaking.
    roles : dict of lists, optional
        The agents of a role share a strategy. Each of them is still verified.
    dependence : optional
        A copula or a shared value that ties some agents' types together. Without it or a `sampler`,
        types are independent.
    sampler : callable, optional
        ``sampler(uniforms, given)`` turns ``(n, noise_dim)`` uniforms into ``{agent: (n, d)}``
        types, conditional on those in `given`. The solvers give one agent or none. An environment
        gives all whose values its ``reset`` was passed.
    noise_dim : int, optional
        How many uniforms make one draw. By default, the number of coordinates in all types.

    Examples
    --------
    A first-price auction of one good:

    >>> import numpy as np
    >>> from gymnasium.spaces import Box
    >>> from scipy import stats
    >>> import solvers
    >>> def utility(values, bids):
    ...     pairs = ("a", "b"), ("b", "a")
    ...     return {i: ((bids[i] > bids[j]) * (values[i] - bids[i]))[:, 0] for i, j in pairs}
    >>> game = solvers.FunctionGame(
    ...     priors={"a": stats.uniform(), "b": stats.uniform()},
    ...     bid_spaces={"a": Box(0, 1, (1,)), "b": Box(0, 1, (1,))},
    ...     utility=utility,
    ... )
    >>> values = {"a": np.array([[1.0]]), "b": np.array([[0.5]])}
    >>> float(game.utility(values, {a: v / 2 for a, v in values.items()})["a"][0])
    0.5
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
        self.dependence, self._sampler = dependence, sampler
        groups = [*self.roles.values(), dependence.agents if dependence else ()]
        named = {*bid_spaces, *(agent for agents in groups for agent in agents)}
        if not priors or set(bid_spaces) != set(priors) or named != set(priors):
            raise ValueError("priors, bid_spaces, roles and dependence must name the same agents")
        if dependence and sampler:
            raise ValueError("give a dependence or a sampler, not both")
        self._priors = {agent: self._priors_of(agent, own) for agent, own in priors.items()}
        self._types = {agent: self._support(agent) for agent in self.agents}
        self._bids = {a: box_bounds(a, "bid space", box) for a, box in bid_spaces.items()}
        for agents in self.roles.values():
            for bounds in (self._types, self._bids):
                if not all(np.array_equal(bounds[a], bounds[agents[0]]) for a in agents):
                    raise ValueError(f"{', '.join(agents)} share a role, so need the same spaces")
        *starts, total = accumulate((len(low) for low, _ in self._types.values()), initial=0)
        self._starts = dict(zip(self.agents, starts, strict=True))
        self.noise_dim = max(int(noise_dim or 0), total + isinstance(dependence, SharedValue))
        self._draws_itself = bool(sampler) or type(self).draw_types is not FunctionGame.draw_types
        self.independent = not (dependence or self._draws_itself)

    def marginals(self, agent: str) -> list[Any]:
        """The prior of each coordinate of the agent's type; none if your code draws the types."""
        return [] if self._draws_itself else self._priors[agent]

    def type_bounds(self, agent: str) -> tuple[Array, Array]:
        """The lowest and highest type, each ``(d,)``."""
        return self._types[agent]

    def bid_bounds(self, agent: str) -> tuple[Array, Array]:
        """The lowest and highest bid, each ``(k,)``."""
        return self._bids[agent]

    def draw_types(
        self, uniforms: Array, given: Mapping[str, Array] | None = None
    ) -> dict[str, Array]:
        """Turn ``(n, noise_dim)`` uniforms into everybody's types, conditional on `given`."""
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
        if self.dependence is not None:
            self.dependence.couple(
                types, list(given or ()), uniforms[:, -1], self._priors.__getitem__
            )
        return {agent: types[agent] for agent in self.agents}

    def truthful(self, agent: str, types: Array) -> Array:
        """The bids of an agent with no policy: its type, or its type's mean on every coordinate."""
        return own_type_as_bid(types, *self._bids[agent])

    def utility(self, values: Mapping[str, Array], bids: Mapping[str, Array]) -> dict[str, Array]:
        """What the utility function returns, checked to be ``{agent: (n,)}`` and finite."""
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
        if isinstance(priors[0], Box):
            return box_bounds(agent, "type space", priors[0])
        low, high = np.array([prior.support() for prior in priors], float).T
        return low, high

    def _priors_of(self, agent: str, given: Any) -> list[Any]:
        own = list(given) if isinstance(given, list | tuple) else [given]
        if self._sampler is not None and isinstance(own[0], Box):
            return own
        own = [as_marginal(prior, agent, signed=True) for prior in own]
        coupled = self.dependence is not None and agent in self.dependence.agents
        return for_dependence(own, agent) if coupled else own
