"""Compares bids by Monte Carlo, with the variance reductions of the paper's section 5."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import reduce
from typing import NamedTuple

import numpy as np

from auctiongym.support.arrays import Array
from solvers.support.sampling import Points, power_of_two, subseed
from solvers.utility.expectation import Expectation

_BATCHES = 8
"""A t-test compares bids on so many batches, which together are a tenth of the samples."""
_CRITICAL = 3.4995
"""Student's t with seven degrees of freedom at a two-sided p of 0.01."""


class Sampler(NamedTuple):
    """`expectation` computes utilities on a sample, or by quadrature if it has `nodes` for that."""

    expectation: Callable[[Points], Expectation]
    nodes: Callable[[Points], int] | None = None


class Comparison:
    """One agent's expected utilities at `points`. It counts its utility `evaluations`.

    `solvers.PaperMethod` explains the switches.
    """

    def __init__(
        self, sampler: Sampler, points: Points, common_numbers: bool = True, t_tests: bool = True
    ) -> None:
        (self._build, self._nodes), self.points = sampler, points
        self._common_numbers, self._t_tests = common_numbers, t_tests and not sampler.nodes
        batch = min(power_of_two(points.count / (10 * _BATCHES)), points.block)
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
        if not self._t_tests:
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
        self.evaluations += bids[..., 0].size * (
            self._nodes(points) if self._nodes else points.count
        )
        if self._common_numbers:
            if points not in self._common:
                self._common[points] = self._build(points)
            return self._common[points].parts(types, bids)
        seeds = (subseed(points.seed, self.evaluations, j) for j in range(bids.shape[1]))
        columns = [
            self._build(replace(points, seed=seed)).parts(types, bids[:, [j]])
            for j, seed in enumerate(seeds)
        ]
        return map(np.hstack, zip(*columns, strict=True))
