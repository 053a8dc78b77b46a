"""Finds one agent's worst type, and measures its loss on fresh samples."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np
from numpy.typing import NDArray

from auctiongym.support.arrays import Array
from solvers.oracles.oracle import FINALISTS, Oracle, Query
from solvers.responses.exploring import probe_types
from solvers.responses.suspects import TypeGrid, distinct_peaks
from solvers.results.report import AgentReport
from solvers.strategies.grids import PiecewiseLinear
from solvers.strategies.purity import is_random
from solvers.strategies.strategy import grid_points
from solvers.support.ranking import largest_first
from solvers.support.sampling import lattice
from solvers.utility.bids import stencil

Deviation = Sequence[Array]
"""A type, and a bid that it may prefer."""

RELATIVE_FLOOR = 1e-3
"""A relative loss divides by the utility played, or by this share of the game's utility scale."""
_SUSPECTS, _PEAKS, _SHORTLIST = 96, 16, 8
"""The types that are screened, then refined, then ranked on fresh samples. Each stage costs more
for a type than the one before, and a wider one is less likely to drop the worst type to noise."""
_MIXTURE_THINNING = 4
"""A random policy is called many times for each type, so its grid has this many times fewer."""
_GUESSED_INSIDE, _GUESSED_PROBES, _GUESSES_KEPT = 768, 256, 64
"""For each type that guesses add to the scan: the types guessed at inside the box, those that
include its faces and corners, and the worst ones, among which peaks are sought."""
_CLOUD, _CLOUD_REACHES = 32, (0.6, 0.3, 0.1, 0.03)
"""Along a jump the loss is a thin ridge, which a shrinking cloud of so many types can follow."""
_FINEST_SCREEN = 256
"""Suspects are at least one part in so many of the box apart, however fine the grid."""
_POLISH_HALVINGS = 4
_MORE_SCORES = 3
"""So many more halve a standard error."""
_RACE_ERRORS, _RACE_REGRET = 2.0, 1 / 8
"""A type is out of the race if, with so many standard errors, it would lead by under this share of
one replicate's noise. That is half the standard error of the last score."""


def _with_errors(replicates: Array) -> tuple[Array, Array]:
    """The means, and their standard errors."""
    return replicates.mean(axis=0), replicates.std(axis=0, ddof=1) / len(replicates) ** 0.5


def _halvings(count: int) -> Array:
    """A half, a quarter, and so on."""
    return np.asarray(0.5 ** np.arange(1, count + 1), np.float64)


@dataclass
class Scan:
    """The search over one agent's types. A loss that noise leaves on neither side of the `target`
    gets more samples."""

    query: Query
    oracle: Oracle
    relative: bool = False
    target: float = math.inf

    def __post_init__(self) -> None:
        self.game, self.agent = self.query.game, self.query.agent
        self.policy, self.seed = self.query.policy, self.query.seed
        self._random = is_random(self.game, self.agent, self.policy)
        self._dim = self.game.type_size(self.agent)
        points = self.oracle.scan_points / (_MIXTURE_THINNING if self._random else 1)
        self.grid = TypeGrid(self.query.box, points)

    def search(self, types: Array, thorough: bool = False) -> tuple[Array, Array, Array]:
        """Each type's best bid, its loss in the scan's measure, and its absolute loss."""
        bids, best, own = self.oracle.search(types, thorough)
        gain = np.maximum(best - own, 0)
        return bids, gain / self._unit(own), gain

    def best_response(self) -> PiecewiseLinear:
        """The best bids on the scan's grid, in the game as it was stated."""
        if (frame := self.game.frames.get(self.agent)) is None:
            return PiecewiseLinear.from_policy(lambda types: self.search(types)[0], self.grid.axes)

        def best(types: Array) -> Array:
            return frame.bids_out(self.search(frame.types_in(types), frame.finite is not None)[0])

        stated = frame.types_out(
            grid_points(self.grid.axes) if frame.finite is None else frame.finite[0]
        )
        return PiecewiseLinear.from_policy(best, list(map(np.unique, stated.T)))

    def run(self, known: Sequence[Deviation] = ()) -> AgentReport:
        """Scan, refine around the worst types, choose on one fresh sample and score on another.

        The `known` deviations join the choice, so that a scan cannot overlook them.
        """
        grid = grid_points(self.grid.axes)
        uniforms = lattice(max(64, len(grid) // 4), self.game.noise_dim, self.seed)
        typical = self.game.draw_types(uniforms)[self.agent]
        found, losses, gains = self.suspects(typical)
        worst, bids = map(np.vstack, zip(*found, *known, strict=True))
        finalists = self._race(worst, bids)
        worst, bids = worst[finalists], bids[finalists]
        scores, errors = self._scored(worst, bids)
        top = int(scores.argmax())
        epsilon = max(float(scores[top]), 0.0)
        # The scan's noise adds to a type's gain, which in truth is at most the worst.
        gains = np.minimum(gains[: len(typical)], math.inf if self.relative else epsilon)
        return AgentReport(
            epsilon=epsilon,
            stderr=float(errors[top]),
            worst_value=worst[top],
            best_bid=bids[top],
            ex_ante=float(min(gains.mean(), gains.max())),
            types=grid,
            losses=losses[len(typical) : len(typical) + len(grid)],
        )

    def suspects(self, *first: Array) -> tuple[list[Deviation], Array, Array]:
        """The types that seem to lose most, with their best bids; and the losses and the gains of
        all that were scanned, which begin with the `first` types and the grid."""
        grid = grid_points(self.grid.axes)
        guessed = self._guessed(len(grid) // 16)
        tails = self.game.tail_types(self.agent).reshape(-1, self._dim)
        types = np.vstack([*first, grid, tails, *self._oddities(len(grid) // 8), guessed])
        bids, losses, gains = self.search(types)
        favoured = np.zeros(len(types), bool)
        favoured[len(types) - len(guessed) :][:_SUSPECTS] = True
        found = [
            self._shortlist(types[rows], bids[rows], losses[rows], favoured[rows])
            for rows in self._strata(types)
        ]
        return [*found, *self._small_losses()], losses, gains

    def _strata(self, types: Array) -> list[NDArray[np.bool_]]:
        """The `types` in the bulk, and those in the tails. Noise grows with the value, so the
        tails' would crowd out every true loss in the bulk."""
        inside = self.grid.box.in_bulk(types)
        return [rows for rows in (inside, ~inside) if rows.any()]

    def _shortlist(
        self, types: Array, bids: Array, losses: Array, favoured: NDArray[np.bool_]
    ) -> tuple[Array, Array]:
        """The few worst types near these `types`, and their best bids."""
        worst = self._refine(self._screen(types, bids, losses, np.flatnonzero(favoured).tolist()))
        bids, rough, _ = self.search(worst, thorough=True)
        rows = largest_first(rough, _SHORTLIST)
        return self._polish(worst[rows], bids[rows])

    def _scored(self, types: Array, bids: Array) -> tuple[Array, Array]:
        """The losses on fresh samples, and their standard errors."""
        losses = self._losses(self.oracle.score(types, bids))
        scores, errors = _with_errors(losses)
        undecided = abs(scores.max() - self.target) < 2 * errors[scores.argmax()]
        if not (undecided and self.oracle.can_screen):
            return scores, errors
        more = (self._losses(self.oracle.score(types, bids)) for _ in range(_MORE_SCORES))
        return _with_errors(np.vstack([losses, *more]))

    def _unit(self, own: Array) -> Array:
        floor = RELATIVE_FLOOR * self.game.utility_scale
        return np.maximum(own, floor) if self.relative else np.ones(own.shape)

    def _oddities(self, count: int) -> list[Array]:
        """Types at which the policy is irregular or jumps. A dominant one bids its values."""
        if self.game.plays_dominant(self.agent, self.policy):
            return []
        ways = [self.grid.irregular] + ([] if self._random else [self.grid.beside_jumps])
        return [way(self.policy, count, self.seed) for way in ways]

    def _guessed(self, count: int) -> Array:
        """The worst of very many types, in the order of their guessed losses."""
        oracle, grid = self.oracle, self.grid
        if not oracle.can_guess or self._random or not count or self._dim == 1:
            return np.empty((0, self._dim))
        inside = grid.scattered(_GUESSED_INSIDE * count, self.seed + 1)
        probes = probe_types(grid.box, _GUESSED_PROBES * count, self.seed + 2)
        dense = np.vstack([inside, probes])
        losses = oracle.guess(dense)
        if len(hints := oracle.hints(dense[largest_first(losses, _GUESSES_KEPT * count)])):
            dense, losses = np.vstack([dense, hints]), np.r_[losses, oracle.guess(hints)]
        worst = largest_first(losses, _GUESSES_KEPT * count)
        rows = distinct_peaks(grid.box, dense[worst], losses[worst], grid.spacing / 2, count)
        cloud = 2 * lattice(_CLOUD, self._dim, self.seed) - 1
        peaks, losses = grid.climb(dense[worst[rows]], cloud, _CLOUD_REACHES, oracle.guess)
        return peaks[largest_first(losses, len(losses))]

    def _screen(self, types: Array, bids: Array, losses: Array, favourites: list[int]) -> Array:
        """The worst types. Where the scan is noisy, a larger sample picks them from many more,
        among which are the rows `favourites` whatever the scan made of them."""
        peaks = partial(distinct_peaks, self.grid.box, types, losses)
        if not self.oracle.can_screen:
            return types[peaks(self.grid.spacing, _PEAKS)]
        apart = max(self.grid.spacing, 1 / _FINEST_SCREEN)
        rows = list(dict.fromkeys(peaks(apart, _SUSPECTS) + favourites))
        return types[rows][largest_first(self._screened(types[rows], bids[rows]), _PEAKS)]

    def _small_losses(self) -> Iterator[Deviation]:
        """The worst of the types whose losses the scan cannot see, if the oracle knows any."""
        for types, bids in self.oracle.small_losses():
            rows = largest_first(self._screened(types, bids), _SHORTLIST)
            yield self._polish(types[rows], bids[rows])

    def _screened(self, types: Array, bids: Array) -> Array:
        """The losses on the larger sample."""
        best, own = self.oracle.screen(types, bids)
        return np.asarray((best - own) / self._unit(own))

    def _refine(self, types: Array) -> Array:
        """Move each type uphill in loss, in ever smaller steps: most where a step costs least."""
        cheap = self._dim == 1 and not self.game.slow
        steps = 1 if self._random else 8 if cheap else 3
        moves, reaches = stencil(self._dim), _halvings(steps)
        return self.grid.climb(types, moves, reaches, lambda nearby: self.search(nearby)[1])[0]

    def _polish(self, types: Array, bids: Array) -> tuple[Array, Array]:
        """Add where the types move to on the larger sample, if the scan's was noisy."""
        if not self.oracle.can_screen or self._random:
            return types, bids

        def losses_of(nearby: Array) -> Array:
            return self._screened(nearby, bids.repeat(len(nearby) // len(bids), axis=0))

        moves, reaches = stencil(self._dim), _halvings(_POLISH_HALVINGS)
        moved = self.grid.climb(types, moves, reaches, losses_of)[0]
        return np.vstack([types, moved]), np.vstack([bids, bids])

    def _race(self, types: Array, bids: Array) -> NDArray[np.intp]:
        """The worst types on fresh samples, which end once no other type can still catch up.

        Noisy types may all lead by luck, so the last place goes to the surest loss.
        """
        losses, places = np.empty((0, len(types))), FINALISTS - 1
        for heat in self.oracle.heats(types, bids):
            losses = np.vstack([losses, self._losses(heat)])
            order = largest_first(losses.mean(axis=0), len(types))
            leads, errors = _with_errors(losses[:, order[places:]] - losses[:, order[:1]])
            if (leads + _RACE_ERRORS * errors <= _RACE_REGRET * losses[:, order[0]].std()).all():
                break
        means, errors = _with_errors(losses)
        surest = (means - _RACE_ERRORS * errors).argmax()
        return np.array(list(dict.fromkeys([*order[:places], surest])))

    def _losses(self, score: Array) -> Array:
        """The loss of each type against its deviation, in each replicate."""
        best, own = score.swapaxes(0, 1)
        return np.asarray((best - own) / self._unit(own))
