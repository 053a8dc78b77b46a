"""A side's smoothed response: its mean play, its pure form over cells of types, and that one's
losses."""

from __future__ import annotations

from collections.abc import Callable
from functools import reduce
from typing import Any, NamedTuple, TypeVar

import numpy as np
from numpy.typing import NDArray

from auctiongym.policies import Policy
from auctiongym.support.arrays import Array, Ints, Singles
from auctiongym.support.threads import chunks, thread_map
from solvers.rounds.clock import induction
from solvers.rounds.clock.induction import TYPES, Process, payoffs, realised, runs
from solvers.rounds.clock.sequences import Sequences
from solvers.rounds.clock.settings import SETTINGS
from solvers.rounds.types import Types
from solvers.strategies.demands import Demands
from solvers.strategies.strategy import grid_points

R = TypeVar("R")


def _by_packs(function: Callable[[Any], R], items: NDArray[Any]) -> list[R]:
    return thread_map(function, [items[some] for some in chunks(len(items), TYPES)])


class Cells:
    """A fine grid. The `types` at the cells' middles stand for those, with their `chances`."""

    def __init__(self, side: Sequences, types: Types) -> None:
        count = min(round(SETTINGS.cells[0] ** (1 / types.size)), SETTINGS.cells[1])
        shares = np.outer((np.arange(count) + 0.5) / count, np.ones(types.size))
        axes, priors = (
            [*map(np.unique, types.at(shares).T)],
            side.game.auction.marginals(side.agent),
        )
        self.types, self.borders = grid_points(axes), [(axis[:-1] + axis[1:]) / 2 for axis in axes]
        below = (np.r_[0, p.cdf(own), 1] for p, own in zip(priors, self.borders, strict=True))
        self.chances = reduce(np.multiply.outer, map(np.diff, below)).ravel()

    def of(self, types: Array) -> Ints:
        places = list(map(np.searchsorted, self.borders, types.T))
        return np.asarray(np.ravel_multi_index(places, [len(own) + 1 for own in self.borders]))


def _table(side: Sequences, starts: Ints, borders: list[Array], base: Policy) -> Demands:
    """The strategy whose runs of cells have these `starts`."""
    sequences, cells = starts.T
    listed, rows = np.unique(side.history[sequences], return_inverse=True)
    marks = rows * np.prod([len(own) + 1 for own in borders]) + cells
    order = np.argsort(marks)
    rows, picks = rows[order], side.demand[sequences[order]]
    changes = np.r_[True, (np.diff(rows) != 0) | (np.diff(picks) != 0)]
    seen, layout = side.seen[listed, len(borders) :], side.game.layouts[side.agent]
    width = 1 + len(layout.status) + (int(seen[:, 0].max()) + 1) * len(layout.record)
    choices = side.game.choices(side.agent)
    return Demands(base, choices, borders, seen[:, :width], marks[order][changes], picks[changes])


class Response(NamedTuple):
    """That of a `side` in its decision `process`, with this `width`."""

    side: Sequences
    cells: Cells
    process: Process
    width: float

    def _play(self, types: Array, hope: float = SETTINGS.hope) -> Singles:
        return induction.response(self.process, payoffs(self.side, types, hope), self.width)[0]

    def mean(self, types: Array, hope: float = SETTINGS.hope) -> tuple[Array, Array]:
        """The realisation plan of some types, and the most that any plays each sequence."""
        evenly = np.full(TYPES, 1 / len(types))
        found = _by_packs(lambda own: realised(self.side, self._play(own, hope), evenly), types)
        return np.sum([plan for plan, _ in found], 0), np.max([peaks for _, peaks in found], 0)

    def _pure(self, cells: Ints) -> Singles:
        induction.purify(self.side, play := self._play(self.cells.types[cells]), cells)
        return play

    def losses(self, met: Process, types: Array, hope: float) -> Array:
        """Of some types that play as their cells, in another process. A deviation has this
        `hope`."""

        def of_pack(own: Array) -> Singles:
            usual, play = payoffs(self.side, own, SETTINGS.hope), self._pure(self.cells.of(own))
            hoped = usual if hope == SETTINGS.hope else payoffs(self.side, own, hope)
            return induction.response(met, hoped, 0)[1] - induction.utilities(met, usual, play)

        return np.concatenate(_by_packs(of_pack, types))

    def tabulated(self, base: Policy) -> tuple[Demands, Array]:
        """The pure play of all cells, and its realisation plan."""
        side, cells, count = self.side, self.cells, len(self.cells.types)

        def of_pack(places: Ints) -> tuple[Array, Ints]:
            play = self._pure(own := np.minimum(places, count - 1))
            part = realised(side, play, cells.chances[own] * (places < count))[0]
            found = runs(play, places[0])
            return part, found[found[:, 1] < count]

        plan, starts, places = np.zeros(len(side)), [], np.arange(count + -count % TYPES)
        for some in chunks(count, SETTINGS.sample):
            for part, found in _by_packs(of_pack, places[some]):
                plan += part
                starts.append(found)
        return _table(side, np.vstack(starts), cells.borders, base), plan

    def of_one_type(self, own: Array, base: Policy) -> Demands:
        """A strategy by which all types play as this one does. It needs a width of 0."""
        realised(self.side, play := self._play(np.tile(own, (TYPES, 1))), np.ones(TYPES))
        return _table(self.side, runs(play, 0), [np.empty(0)] * len(own), base)
