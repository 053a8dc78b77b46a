"""Finds one agent's worst type, and measures its loss on fresh samples."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from dataclasses import dataclass

import numpy as np

from solvers.games.protocols import Array, Game, Policy, is_slow, value_scale
from solvers.responses.exploring import probe_types
from solvers.results.report import AgentReport
from solvers.strategies.grids import PiecewiseLinear, grid_points, type_axes
from solvers.support.sampling import is_random, lattice
from solvers.utility.planes import stencil
from solvers.verification.landscape import Landscape

RELATIVE_FLOOR = 1e-3
"""A relative loss divides by the utility played, or by this share of the game's value scale."""
_SUSPECTS, _PEAKS, _SHORTLIST, _FINALISTS = 96, 16, 8, 3


def _distinct_peaks(types: Array, losses: Array, spacing: Array, count: int) -> list[int]:
    """The rows of the worst types, skipping those next to a worse one."""
    left, found = np.argsort(-losses, kind="stable"), list[int]()
    columns, reach = np.ascontiguousarray(types.T), 1.5 * spacing[:, None]
    while len(left) and len(found) < count:
        found.append(left[0])
        left = left[(np.abs(columns.take(left, axis=1) - columns[:, left[:1]]) > reach).any(axis=0)]
    return found


@dataclass
class Scan:
    """The search over one agent's types."""

    game: Game
    agent: str
    policy: Policy
    landscape: Landscape
    seed: int
    relative: bool = False

    def __post_init__(self) -> None:
        self._random = is_random(self.game, self.agent, self.policy)
        self._bounds = self.game.type_bounds(self.agent)
        side = (self.landscape.scan_points / (4 if self._random else 1)) ** (
            1 / len(self._bounds[0])
        )
        self.axes = type_axes(self.game, self.agent, max(3, round(side)))
        self._spacing = (self._bounds[1] - self._bounds[0]) / max(2, round(side) - 1)

    def search(self, types: Array, thorough: bool = False) -> tuple[Array, Array, Array]:
        """Each type's best bid, its loss in the scan's measure, and its absolute loss."""
        bids, best, own = self.landscape.search(types, thorough)
        gain = np.maximum(best - own, 0)
        return bids, gain / self._unit(own), gain

    def run(self) -> AgentReport:
        """Scan, refine around the worst types, choose on one fresh sample and score on another."""
        grid = grid_points(self.axes)
        uniforms = lattice(max(64, len(grid) // 4), self.game.noise_dim, self.seed)
        typical = self.game.draw_types(uniforms)[self.agent]
        types = np.vstack([typical, grid, self._irregular(len(grid) // 8)])
        guessed = self._guessed(len(grid) // 16)
        types = np.vstack([types, self._jumps(len(grid) // 8), guessed])
        bids, losses, gains = self.search(types)
        favourites = np.arange(len(types) - len(guessed), len(types))[:_SUSPECTS]
        worst = self._refine(self._screen(types, bids, losses, favourites.tolist()))
        bids, rough, _ = self.search(worst, thorough=True)
        for keep in (_SHORTLIST, _FINALISTS):
            chosen = np.argsort(-rough, kind="stable")[:keep]
            worst, bids = worst[chosen], bids[chosen]
            if keep == _SHORTLIST:
                worst, bids = self._polish(worst, bids)
            rough, errors = self._score(worst, bids)
        top = int(rough.argmax())
        return AgentReport(
            epsilon=max(float(rough[top]), 0.0),
            stderr=float(errors[top]),
            worst_value=worst[top],
            best_bid=bids[top],
            ex_ante=float(gains[: len(typical)].mean()),
            types=grid,
            losses=losses[len(typical) : len(typical) + len(grid)],
        )

    def _unit(self, own: Array) -> Array:
        floor = RELATIVE_FLOOR * value_scale(self.game)
        return np.maximum(own, floor) if self.relative else np.ones(own.shape)

    def _irregular(self, count: int) -> Array:
        """Types between the scan's points where the policy is least like its neighbours.

        A policy is far cheaper to call than to verify, so this looks at 32 times as many types.
        """
        low, high = self._bounds
        dense = low + (high - low) * lattice(256 * count, len(low), self.seed)
        smooth = PiecewiseLinear.from_policy(self.policy, self.axes)
        surprise = np.abs(self.policy(dense) - smooth(dense)).max(axis=1)
        odd = np.argsort(-surprise, kind="stable")[: 16 * count]
        return dense[odd[_distinct_peaks(dense[odd], surprise[odd], self._spacing / 8, count)]]

    def _guessed(self, count: int) -> Array:
        """The worst of 64 times as many types as the grid has, in the order of their guesses."""
        low, high = self._bounds
        guess = getattr(self.landscape, "guess", None)
        if guess is None or self._random or not count or len(low) == 1:
            return np.empty((0, len(low)))
        # A margin around the box puts some of the types on its faces, edges and corners.
        inside = low + (high - low) * lattice(768 * count, len(low), self.seed + 1)
        dense = np.vstack(
            [
                inside,
                probe_types(self.game, self.agent, 256 * count, self.seed + 2),
                getattr(self.landscape, "hints", inside[:0]),
            ]
        )
        losses = guess(dense)
        worst = np.argsort(-losses, kind="stable")[: 64 * count]
        peaks = dense[worst[_distinct_peaks(dense[worst], losses[worst], self._spacing / 2, count)]]
        # Along a jump the loss is a thin ridge, which a cloud of types can follow.
        cloud = 2 * lattice(32, len(low), self.seed) - 1
        peaks, losses = self._climb(peaks, cloud, (0.6, 0.3, 0.1, 0.03), guess)
        return peaks[np.argsort(-losses, kind="stable")]

    def _climb(
        self,
        types: Array,
        moves: Array,
        reaches: Iterable[float],
        losses_of: Callable[[Array], Array],
    ) -> tuple[Array, Array]:
        """Move each type uphill in loss, by the best of `moves` at each reach."""
        moves = np.vstack([np.zeros(types.shape[1]), moves]) * self._spacing
        for reach in reaches:
            nearby = np.clip(types[:, None] + reach * moves, *self._bounds)
            losses = losses_of(nearby.reshape(-1, types.shape[1])).reshape(nearby.shape[:2])
            types = nearby[np.arange(len(types)), losses.argmax(axis=1)]
        return types, losses.max(axis=1)

    def _jumps(self, count: int) -> Array:
        """Types on both sides of the policy's largest jumps, found by bisection.

        Between jumps the loss of a flat policy is convex, so it peaks beside one.
        """
        low, high = self._bounds
        if self._random:
            return np.empty((0, len(low)))
        places, turns = np.split(lattice(16 * count, 2 * len(low), self.seed), 2, axis=1)
        ends = low + (high - low) * places + np.multiply.outer([-1, 1], turns - 0.5) * self._spacing
        ends = np.clip(ends, low, high)
        bids = np.array([self.policy(end) for end in ends])
        first = np.abs(bids[0] - bids[1]).max(axis=1)
        steep = np.argsort(-first, kind="stable")[:count]
        ends, bids, rows = ends[:, steep], bids[:, steep], np.arange(len(steep))
        for _ in range(24):
            middle = ends.mean(axis=0)
            halfway = self.policy(middle)
            nearer = np.abs(bids - halfway).max(axis=2).argmin(axis=0)
            ends[nearer, rows], bids[nearer, rows] = middle, halfway
        stayed = np.abs(bids[0] - bids[1]).max(axis=1) > first[steep] / 4
        return np.asarray(ends[:, stayed].reshape(-1, len(low)))

    def _screen(self, types: Array, bids: Array, losses: Array, favourites: list[int]) -> Array:
        """The worst types. Where the scan is noisy, a larger sample picks them from many more,
        among which are the rows `favourites` whatever the scan made of them."""
        screen = getattr(self.landscape, "screen", None)
        if screen is None:
            return types[_distinct_peaks(types, losses, self._spacing, _PEAKS)]
        apart = np.maximum(self._spacing, np.ptp(self._bounds, axis=0) / 256)
        rows = list(dict.fromkeys(_distinct_peaks(types, losses, apart, _SUSPECTS) + favourites))
        best, own = screen(types[rows], bids[rows])
        return types[rows][np.argsort((own - best) / self._unit(own), kind="stable")[:_PEAKS]]

    def _refine(self, types: Array) -> Array:
        """Move each type uphill in loss, in ever smaller steps."""
        fine = types.shape[1] == 1 and not is_slow(self.game)
        reaches = 0.5 ** np.arange(1, 2 if self._random else 9 if fine else 4)
        moves = stencil(types.shape[1])
        return self._climb(types, moves, reaches, lambda nearby: self.search(nearby)[1])[0]

    def _polish(self, types: Array, bids: Array) -> tuple[Array, Array]:
        """Add where the types move to on the larger sample, if the scan's was noisy."""
        screen = getattr(self.landscape, "screen", None)
        if screen is None or self._random:
            return types, bids

        def losses_of(nearby: Array) -> Array:
            best, own = screen(nearby, bids.repeat(len(nearby) // len(bids), axis=0))
            return np.asarray((best - own) / self._unit(own))

        moved = self._climb(types, stencil(types.shape[1]), 0.5 ** np.arange(1, 5), losses_of)[0]
        return np.vstack([types, moved]), np.vstack([bids, bids])

    def _score(self, types: Array, bids: Array) -> tuple[Array, Array]:
        """The loss of each type against its deviation, and the standard error."""
        best, own = self.landscape.score(types, bids).swapaxes(0, 1)
        losses = (best - own) / self._unit(own)
        return losses.mean(axis=0), losses.std(axis=0, ddof=1) / len(losses) ** 0.5
