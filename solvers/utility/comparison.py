"""Compares bids by Monte Carlo, with the variance reductions of the paper's section 5."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import reduce

import numpy as np

from auctiongym.support.arrays import Array
from solvers.games.protocols import Profile
from solvers.games.structure import Structure
from solvers.support.sampling import Points, power_of_two, subseed
from solvers.support.workers import Workers
from solvers.utility.choice import by_integrals, monte_carlo
from solvers.utility.expectation import Expectation

INTEGRATIONS = ("sobol", "random", "quadrature")
_BATCHES = 8
"""A t-test compares bids on so many batches, which together are a tenth of the samples."""
_CRITICAL = 3.4995
"""Student's t with seven degrees of freedom at a two-sided p of 0.01."""


def _nodes(points: Points) -> int:
    """The quadrature that stands in for a sample. Another seed gives other nodes."""
    return int(4 * points.count**0.5) + points.seed % 32


@dataclass(frozen=True)
class Techniques:
    """How expected utilities are computed; see `solvers.PaperMethod`."""

    integration: str = "sobol"
    winning_region: bool = True
    common_numbers: bool = True
    t_tests: bool = True


class Judge:
    """One agent's expected utilities against a profile. It counts its utility `evaluations`."""

    def __init__(
        self,
        game: Structure,
        agent: str,
        profile: Profile,
        samples: int,
        seed: int,
        workers: Workers,
        techniques: Techniques,
    ) -> None:
        self._setting, self._workers, self._techniques = (game, agent, profile), workers, techniques
        self._sampled = techniques.integration != "quadrature"
        self.points = Points(samples, game.noise_dim, seed, techniques.integration != "random")
        batch = min(power_of_two(samples / (10 * _BATCHES)), self.points.block)
        self._few = replace(self.points, count=_BATCHES * batch, block=batch)
        self._common: dict[Points, Expectation] = {}
        self.evaluations = 0

    def utility(self, types: Array, bids: Array) -> Array:
        """The utilities ``(m, j)`` of types, each with its bids ``(m, j, k)``, on all samples."""
        return reduce(np.add, self._parts(self.points, types, bids))

    def rough(self, types: Array, bids: Array) -> Array:
        """As `utility`, on about the first tenth of the samples."""
        points = replace(self._few, block=self.points.block)
        return reduce(np.add, self._parts(points, types, bids))

    def contest(self, types: Array, bids: Array) -> Array:
        """Utilities that rank each type's bids: rough ones where t-tests pick a winner."""
        if not (self._techniques.t_tests and self._sampled):
            return self.utility(types, bids)
        batches = np.array(list(self._parts(self._few, types, bids)))
        heights, rows = batches.sum(axis=0), np.arange(len(types))
        leader = heights.argmax(axis=1)
        leads = batches[:, rows, leader, None] - batches
        beaten = leads.mean(axis=0) > _CRITICAL * leads.std(axis=0, ddof=1) / _BATCHES**0.5
        close = ~(beaten | (bids == bids[rows, leader, None]).all(axis=2)).all(axis=1)
        if close.any():
            heights[close] = self.utility(types[close], bids[close])
        return heights

    def _parts(self, points: Points, types: Array, bids: Array) -> Iterator[Array]:
        self.evaluations += bids[..., 0].size * (points.count if self._sampled else _nodes(points))
        if self._techniques.common_numbers:
            if points not in self._common:
                self._common[points] = self._build(points)
            return self._common[points].parts(types, bids)
        seeds = (subseed(points.seed, self.evaluations, j) for j in range(bids.shape[1]))
        columns = [
            self._build(replace(points, seed=seed)).parts(types, bids[:, [j]])
            for j, seed in enumerate(seeds)
        ]
        return map(np.hstack, zip(*columns, strict=True))

    def _build(self, points: Points) -> Expectation:
        if not self._sampled:
            return by_integrals(*self._setting, _nodes(points))
        return monte_carlo(*self._setting, points, self._workers, self._techniques.winning_region)
