"""Tables for an agent in a copula.

An outcome does not depend on the own type, but how likely the rivals' row is does. So each row is
weighed for each of some nodes of the type, and a spline in the type is fitted to the result. Every
coordinate is tied to the same one of the rivals alone, so a weight is a product over coordinates.
"""

from __future__ import annotations

import copy
from functools import lru_cache
from itertools import product

import numpy as np

from auctiongym.pricing.pairs import reused_zeros, sum_over_rows
from auctiongym.pricing.tabulation import Wins
from auctiongym.support.arrays import Array, Ints, Singles
from auctiongym.support.shares import inside
from auctiongym.support.threads import chunks, thread_map
from auctiongym.tables.agent import AgentTables, ByAgent, Weigher, blocks
from auctiongym.tables.basis import STENCIL, Basis, splines
from auctiongym.tables.mixture import Mixture
from auctiongym.tables.protocols import Bidder, Copula, Model, Pricing
from auctiongym.tables.sums import add_at_nodes, add_by_row, add_product

MOST_COORDINATES = 2
_SPLINES = {1: 32, 2: 12}
"""For each coordinate, by their number."""
_NODES_PER_CELL = 3
"""A least-squares fit to more nodes than splines has less error and noise than interpolation."""
_AVERSE_SPLINES, _AVERSE_FOCUS = {1: 144, 2: 21}, 4.0
"""A plane then holds the utility itself, which varies fast with the values, so not in the tails."""
_STEPS = 64
"""Straight pieces in each cell, in the map from a type to its place on the spline's scale."""
_PRICES = 512
"""Nodes of the price up to the bid ceiling, for a risk-averse agent."""
_BIDS_PER_TASK, _WEIGHTS_AT_ONCE, _FEWEST_ROWS = 256, 1 << 16, 128
"""Few enough that the sums and the weights stay in the cache."""
_KEPT_BLOCKS = 24
"""A verification prices many bids on few blocks of rows, whose splines are kept."""


class CoupledTables(AgentTables):
    """A plane holds splines for the chances and the payment; if risk averse, for the utility."""

    coupled = True

    def __init__(self, model: Model, pricing: Pricing, bidder: Bidder, copula: Copula) -> None:
        super().__init__(model, pricing, bidder)
        self._copula, self._neutral = copula, bidder.preferences.risk_neutral
        self._others = [agent for agent in copula.agents if agent != bidder.name]
        count = (_SPLINES if self._neutral else _AVERSE_SPLINES)[len(bidder.priors)]
        cells = count - STENCIL + 1
        focus = 1.0 if self._neutral else _AVERSE_FOCUS
        steps = np.arange(cells)[:, None] + np.linspace(0, 1, _STEPS + 1)
        shares = inside(copula.spaced(steps.ravel() / cells, focus))
        knots = np.sort([prior.ppf(shares) for prior in bidder.priors]).reshape(-1, *steps.shape)
        self.basis = Basis(self._value_map, np.array(self._neutral), type_knots=knots)
        if self._neutral:
            places = np.linspace(0, cells, _NODES_PER_CELL * cells + 1)
        else:  # Each node costs work for each win, so there are just as many as splines.
            places = np.sort(np.r_[np.arange(cells + 1), 0.5, cells - 0.5])
        self._fit = _fit(places, cells)
        self._shares = inside(copula.spaced(places / cells, focus))
        self._locations = copula.location(self._shares)
        self._mixtures = [Mixture(copula, self._locations)] * len(bidder.priors)
        self._top = self._dearest(bidder.max_bid)
        self._known = None if self._neutral else self._worth(self._top)

    def _worth(self, top: float) -> tuple[float, Singles]:
        """The spacing of the roots of prices up to `top`, and utilities ``(k, prices, nodes)``."""
        axes = [prior.ppf(self._shares) for prior in self._bidder.priors]
        values = self.basis.values(np.array(list(product(*axes)))).T
        roots, spacing = np.linspace(0, np.sqrt(top), _PRICES, retstep=True)
        surplus = values[:, None, :] - roots[:, None] ** 2
        return float(spacing), self._preferences.of_surplus(surplus).astype(np.float32, order="C")

    def _locations_of(self, own_types: Array) -> Array:
        shares = [prior.cdf(own_types[:, i]) for i, prior in enumerate(self._bidder.priors)]
        return self._copula.location(inside(np.array(shares)))

    def focused(self, own_types: Array) -> CoupledTables:
        other = copy.copy(self)
        other._mixtures = [Mixture(self._copula, each) for each in self._locations_of(own_types)]
        return other

    def draw(self, uniforms: Array) -> dict[str, Array]:
        model = self._model
        types = model.draw_types(uniforms)
        theirs = inside(np.stack([uniforms[:, model.noise[a]] for a in self._others], axis=2))
        low, high = model.type_bounds(self._agent)
        types[self._agent] = low + (high - low) * theirs[:, :, 0]
        for i in range(len(low)):
            signals, _ = self._mixtures[i].signals(theirs[:, i, 0])
            shares = inside(self._copula.others(signals, theirs[:, i, 1:]))
            for agent, share in zip(self._others, shares.T, strict=True):
                types[agent][:, i] = model.marginals(agent)[i].ppf(share)
        return types

    def _own_rows(self, types: ByAgent, count: int) -> Array:
        if np.shape(types.get(self._agent, ())) != (count, len(self._bidder.priors)):
            raise ValueError(
                f"{self._agent}: pass all the types that draw gave, the agent's own too, "
                "with one row for each row of the rivals' bids"
            )
        return types[self._agent]

    def _signals(self, own_rows: Array) -> tuple[Array, Array]:
        """The signals ``(d, rows)`` that `draw` took, and the logarithms of their densities."""
        low, high = self._model.type_bounds(self._agent)
        pairs = zip(self._mixtures, ((own_rows - low) / (high - low)).T, strict=True)
        signals, drawn = np.stack([mixture.signals(own) for mixture, own in pairs], axis=1)
        return signals, drawn

    def _weigher(self, types: ByAgent, count: int, own_types: Array) -> Weigher:
        signals, drawn = self._signals(self._own_rows(types, count))
        locations = self._locations_of(own_types)

        def weigh(some: Ints, block: slice) -> Array:
            noise = signals[:, None, block] - locations[:, some, None]
            logs = self._copula.log_density(noise) - drawn[:, None, block]
            return np.ascontiguousarray(np.exp(logs.sum(axis=0)))

        return weigh

    def _factors(self, own_rows: bytes) -> Singles:
        """Each coordinate's factor ``(d, rows, splines or nodes)`` of the weights. Chances and
        payments are linear in the weights, so for them the spline is fitted to the weights."""
        signals, drawn = self._signals(
            np.frombuffer(own_rows).reshape(-1, len(self._bidder.priors))
        )

        def weigh(rows: slice) -> Singles:
            noise = signals[:, rows, None] - self._locations
            factors = np.exp(self._copula.log_density(noise) - drawn[:, rows, None])
            return (factors @ self._fit if self._neutral else factors).astype(np.float32)

        return np.concatenate(thread_map(weigh, chunks(signals.shape[1], _FEWEST_ROWS)), axis=1)

    _kept_factors = lru_cache(maxsize=_KEPT_BLOCKS)(_factors)

    def _fitted(self, at_nodes: Array) -> Array:
        """Splines through the utilities ``(m, all nodes)``."""
        planes = at_nodes.reshape(len(at_nodes), *[len(self._fit)] * len(self._bidder.priors))
        for _ in self._bidder.priors:
            planes = np.moveaxis(planes, 1, -1) @ self._fit
        return planes.reshape(at_nodes.shape)

    def tabulate(
        self, types: ByAgent, rival_bids: ByAgent, bids: Array, pairings: int = 1
    ) -> Array:
        stacked, own = self._pricing.facing(self._agent, rival_bids, bids)
        tabulator = self._pricing.tabulator(self._agent)
        own_rows = np.asarray(self._own_rows(types, len(stacked)), np.float64).tobytes()
        factors = self._kept_factors(own_rows) if self._neutral else self._factors(own_rows)
        most_rows = max(_WEIGHTS_AT_ONCE // factors.shape[2] ** len(factors), _FEWEST_ROWS)
        paired = self._pricing.paired(self._agent, stacked, pairings)
        worth, top = self._known, self._dearest(own)
        if worth is not None and top > self._top:
            worth = self._worth(top)

        def add_up(some: slice, rows: slice) -> Array:
            mine = own[some]
            sums = np.zeros((len(mine), self.basis.size))
            for block in blocks(rows, len(stacked), len(mine), most_rows):
                lists = [self._costed(tabulator.wins(stacked[block], mine))]
                if paired is not None:
                    lists.append(self._costed(paired.wins(mine, block)))
                weights = _outer(factors[:, block])
                if worth is None:
                    _add_outcomes(lists, weights, sums)
                else:
                    for wins in lists:
                        add_at_nodes(wins, *worth, weights, sums)
            sums /= len(stacked)
            return sums if self._neutral else self._fitted(sums)

        return sum_over_rows(add_up, len(own), len(stacked), _BIDS_PER_TASK, _FEWEST_ROWS)


def _fit(places: Array, cells: int) -> Array:
    """The matrix ``(nodes, splines)`` from values at `places` to the spline that is nearest."""
    design = np.zeros((len(places), cells + STENCIL - 1))
    for row, place in zip(design, places, strict=True):
        first, values = splines(place, cells)
        row[first : first + STENCIL] = values
    return np.ascontiguousarray(np.linalg.pinv(design).T)


def _outer(factors: Singles) -> Singles:
    """The weights ``(rows, all nodes)``, from each coordinate's factors."""
    weights = factors[0]
    for factor in factors[1:]:
        weights = (weights[:, :, None] * factor[:, None, :]).reshape(len(factor), -1)
    return np.ascontiguousarray(weights)


def _add_outcomes(lists: list[Wins], weights: Singles, sums: Array) -> None:
    """Add the weighted win chances and payments to the planes in `sums`."""
    rows, nodes = weights.shape
    outcomes = reused_zeros("outcomes", (len(sums), sums.shape[1] // nodes, rows))
    for wins in lists:
        add_by_row(wins, outcomes)
    add_product(outcomes.reshape(-1, rows), weights, sums.reshape(-1, nodes))
