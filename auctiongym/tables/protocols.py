"""What tables ask of an auction. The classes in `auctiongym.auctions` explain the members."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Protocol

from auctiongym.pricing.recombination import Paired
from auctiongym.pricing.tabulation import Tabulator
from auctiongym.support.arrays import Array
from auctiongym.support.utility import Utility


class Prior(Protocol):
    """The distribution of one coordinate of a type."""

    def ppf(self, shares: Array) -> Array: ...

    def cdf(self, values: Array) -> Array: ...


class Bidder(Protocol):
    """The agent whose utilities are tabulated."""

    name: str
    counts: list[dict[str, int]]
    valuation: Array | None
    max_bid: float
    preferences: Utility

    @property
    def priors(self) -> Sequence[Prior]: ...

    def bundle_values(self, types: Array) -> Array: ...


class Copula(Protocol):
    """Dependence in which the others' types hang on one agent's through a single signal."""

    @property
    def agents(self) -> Sequence[str]: ...

    def location(self, shares: Array) -> Array: ...

    def log_density(self, noise: Array) -> Array: ...

    def others(self, signals: Array, uniforms: Array) -> Array: ...

    def spaced(self, places: Array, focus: float) -> Array: ...


class Model(Protocol):
    """Who takes part, and how their types are drawn."""

    agents: list[str]
    columns: dict[str, slice]
    noise: dict[str, slice]
    noise_dim: int

    def marginals(self, agent: str) -> Sequence[Prior]: ...

    def type_bounds(self, agent: str) -> tuple[Array, Array]: ...

    def draw_types(self, uniforms: Array) -> dict[str, Array]: ...


class Pricing(Protocol):
    """Prices many bids of one agent against rows of its rivals' bids."""

    def facing(
        self, agent: str, rivals: Mapping[str, Array], bids: Array
    ) -> tuple[Array, Array]: ...

    def paired(self, agent: str, stacked: Array, pairings: int) -> Paired | None: ...

    def tabulator(self, agent: str) -> Tabulator: ...


class AllPairs(Protocol):
    """Win chances and payments over all pairings of the rivals' rows, at the cost of one."""

    def tabulate(
        self, agent: str, rivals: Mapping[str, Array], bids: Array
    ) -> tuple[Array, Array]: ...
