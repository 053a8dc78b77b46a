"""The best-response oracle where all types are one number."""

from __future__ import annotations

import numpy as np

from auctiongym.support.arrays import Array
from solvers.oracles.oracle import FINALISTS, REPLICATES, Oracle, Query
from solvers.responses.everywhere import BidSpace, with_shared
from solvers.strategies.copies import quick_copies
from solvers.support.sampling import subseed
from solvers.utility.quadrature import Quadratures

_SCAN_POINTS = 1000
_RESOLUTION = 3e-4
"""Of the scan's quadrature, as a share of the stakes. It falls with the root of the effort."""
_USUAL_EFFORT = 16
"""Up to this effort, a finer resolution is all that it takes."""
_ANCHORS, _IF_CHEAP = 32, 4
"""The gaps between the types that get a whole search before the scan. Where integrals are cheap,
there are so many times as many, and as many times the single bids in a grid."""
_SCAN_BIDS, _ANCHOR_BIDS, _THOROUGH_BIDS = (9, 25), (64, 196), (384, 2025)
"""The grid that a type tries, for bids of one number and of two."""
_ANCHOR_ATOMS, _THOROUGH_ATOMS = 32, 512
_ROUNDS, _THOROUGH_ROUNDS = 24, 48
"""Of a climb. Beside a jump it takes about two to halve the distance."""
_SCAN_NODES, _THOROUGH_NODES, _RANKING_NODES, _SCORE_NODES = 32, 512, 1024, 4096
"""The fewest nodes of a quadrature, before it is refined where utility jumps."""
_FINE, _SCREEN_RAYS = 4, 96
"""The fineness of the quadratures that the worst types get, and their fewest rays. A long deviation
has more noise than the short ones that the ordinary fineness is made for."""
_ALONG_MOVE = np.array([1.0, 0.5, 1.6])
"""A noisy scan may have the length of a deviation wrong, so the screen tries these multiples."""


def line_breadth(effort: float) -> float:
    """How many times the usual types and nodes a verification gets at this effort."""
    return float(max(effort / _USUAL_EFFORT, 1) ** 0.5)


class QuadratureOracle(Oracle):
    """For pure profiles. Some types, the *anchors*, get a search of the whole bid space.

    Every other type prices the best bids of the anchors beside it, and a grid that shifts from type
    to type. It climbs if the grid does better. The replicates are quadratures with other nodes.
    Rivals play tables of their policies until the last score, which calls the policies themselves.
    """

    can_screen = True

    def __init__(self, query: Query) -> None:
        game, agent, profile = query.game, query.agent, query.play.profile
        seed, effort, workers = query.seed, query.effort, query.workers
        self._agent, self._policy, self._seed, self._calls = agent, profile[agent], seed, 0
        self._breadth = line_breadth(effort)
        self.scan_points = int(_SCAN_POINTS * min(effort, 1.0) ** 0.5 * self._breadth)
        resolution = _RESOLUTION / max(effort, 1.0) ** 0.5
        self._quadratures = made = Quadratures(
            game, quick_copies(game, profile), resolution, seed, workers
        )
        self._space, self._tolerance = BidSpace(made, agent), resolution * made.stakes / 20
        self._scan = made.of(agent, self._breadth, "scan", nodes=_SCAN_NODES).utilities
        self._rough = made.rough(agent)
        self._screen = made.of(
            agent, _FINE * self._breadth, "screen", nodes=_THOROUGH_NODES, rays=_SCREEN_RAYS
        ).utilities
        self._has_atoms = len(self._space.atoms(1)) > 0
        self._profile, self._cheap = profile, made.is_cheap(agent)
        self._more = _IF_CHEAP if self._cheap else 1
        types = game.type_box(agent).diagonal(self._more * _ANCHORS + 1)
        self._anchors = types[:, 0]
        tried = with_shared(self._grids(types, _ANCHOR_BIDS), self._space.edges(_ANCHOR_ATOMS))
        self._best = self._space.best(
            types,
            tried,
            self._rough,
            self._scan,
            peaks=2,
            tolerance=self._tolerance,
            rounds=_ROUNDS,
        )[0]
        self._moves = self._best - self._policy(types)

    def search(self, types: Array, thorough: bool) -> tuple[Array, Array, Array]:
        if thorough:
            return self._thorough(types)
        space, rows, grids = self._space, np.arange(len(types)), self._grids(types, _SCAN_BIDS)
        # Where integrals are dear, only the first proposal is sure to be priced.
        proposals = self._proposals(types)
        sure, others = np.split(proposals, [proposals.shape[1] if self._cheap else 1], axis=1)
        others = np.hstack([grids, others])
        leaders = others[rows, self._rough(types, others).argmax(axis=1), None]
        tried = np.hstack([self._policy(types)[:, None], sure, leaders])
        heights = self._scan(types, tried)
        bids, top = tried[rows, heights.argmax(axis=1)], heights.max(axis=1)
        new = top > heights[:, :-1].max(axis=1) + self._tolerance
        if new.any():
            arguments = bids[new], grids.shape[1], self._tolerance, _ROUNDS
            bids[new], top[new] = space.climb(self._scan, types[new], *arguments)
        return bids, top, heights[:, 0]

    def screen(self, types: Array, bids: Array) -> tuple[Array, Array]:
        played = self._policy(types)[:, None]
        tried = np.clip(
            played + _ALONG_MOVE[:, None] * (bids[:, None] - played), *self._space.bounds
        )
        tried[:, 0] = bids  # To the last bit, which may decide a tie.
        heights = self._screen(types, np.hstack([played, tried]))
        return heights[:, 1:].max(axis=1), heights[:, 0]

    def score(self, types: Array, bids: Array) -> Array:
        self._calls += 1
        final = len(types) <= FINALISTS
        fineness, nodes = (_FINE, _SCORE_NODES) if final else (1, _RANKING_NODES)
        tried, found = np.stack([bids, self._policy(types)], axis=1), []
        for replicate in range(REPLICATES):
            label = self._calls, replicate
            fresh = self._quadratures.of(
                self._agent,
                fineness * self._breadth,
                label,
                nodes=nodes,
                rays=_SCREEN_RAYS // (1 if final else 4),
            )
            fresh = fresh.against(self._profile) if final else fresh
            found.append(fresh.utilities(types, tried).T)
        return np.array(found)

    def _grids(self, types: Array, points: tuple[int, int]) -> Array:
        self._calls += 1
        count = points[0] * self._more if len(self._space.nudge) == 1 else points[1]
        return self._space.grids(len(types), count, subseed(self._seed, self._calls))

    def _proposals(self, types: Array) -> Array:
        """A bid between the best ones of the anchors on either side, those two, and the move of the
        nearer anchor. Where rivals have atoms, also the bids just beside the one played."""
        place = np.interp(types[:, 0], self._anchors, range(len(self._anchors)))
        before = np.minimum(place.astype(int), len(self._anchors) - 2)
        left, right, played = self._best[before], self._best[before + 1], self._policy(types)
        between = left + (place - before)[:, None] * (right - left)
        found = [between, left, right, played + self._moves[np.rint(place).astype(int)]]
        if self._has_atoms:
            found += [played - self._space.nudge, played + self._space.nudge]
        return np.clip(np.stack(found, axis=1), *self._space.bounds)

    def _thorough(self, types: Array) -> tuple[Array, Array, Array]:
        space, grids = self._space, self._grids(types, _THOROUGH_BIDS)
        found = self.search(types, thorough=False)[0]
        tried = with_shared(np.hstack([grids, found[:, None]]), space.edges(_THOROUGH_ATOMS))
        fine = self._quadratures.of(
            self._agent, _FINE * self._breadth, "climb", nodes=_THOROUGH_NODES
        ).utilities
        tolerance = self._tolerance / 16
        bids, _ = space.best(
            types, tried, self._rough, self._scan, peaks=3, tolerance=tolerance, rounds=_ROUNDS
        )
        starts = np.stack([bids, found, np.clip(self._policy(types), *space.bounds)], axis=1)
        bids = starts[np.arange(len(types)), fine(types, starts).argmax(axis=1)]
        bids, top = space.climb(fine, types, bids, grids.shape[1] // 4, tolerance, _THOROUGH_ROUNDS)
        return bids, top, fine(types, self._policy(types)[:, None])[:, 0]
