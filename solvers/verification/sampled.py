"""Expected utility from tables of win chances and payments on Sobol samples."""

from __future__ import annotations

from functools import partial, reduce
from itertools import chain

import numpy as np

from solvers.game import Array, Game, Profile, linear_of
from solvers.planes import bid_axes, block_planes, envelope, usual_bids, utility_of
from solvers.sampling import Points, Rivals, is_random, rival_bids, subseed, whole_blocks
from solvers.strategies import grid_points
from solvers.tables import Table, grids, sampled_planes
from solvers.verification.pattern import Utility, pattern_search
from solvers.workers import Workers

REPLICATES, _HINTS = 16, 48


class SampledLandscape:
    """For independent types and quasi-linear utility, where one table serves every type."""

    def __init__(
        self, game: Game, agent: str, profile: Profile, seed: int, effort: float, workers: Workers
    ) -> None:
        linear = linear_of(game)
        assert linear is not None
        self._values = partial(linear.bundle_values, agent)
        self._rival_bids = partial(rival_bids, game, agent, profile)
        self._seed, self._calls = seed, 0
        self._game, self._agent, self._policy = game, agent, profile[agent]
        self._random = is_random(game, agent, self._policy)
        # A random policy's utility is a plain mean. Bids share its noise only if theirs is too.
        self._block_planes = partial(
            block_planes, linear, agent, workers=workers, recombine=not self._random
        )
        self._samples = whole_blocks(max(4096 * effort, 256))
        self._bounds = game.bid_bounds(agent)
        self.scan_points = int(1089 * np.clip(effort, 0.25, 16) ** 0.5)
        side = max(5, round(min(self.scan_points, 4096) ** (1 / len(self._bounds[0]))))
        self._step = np.ptp(usual_bids(game, agent), axis=0) / side / 2
        self._rivals = self._draw(self._samples, subseed(seed, "scan"))
        self._bids = grid_points(bid_axes(game, agent, side - side // 8, 1 + side // 8))
        self._planes = self._tabulate(self._rivals, self._bids)
        coarse, fine = grids(game, agent, int(np.clip(0.6 * side, 12, 41)))
        self._guide = None
        if fine is not coarse:
            rivals = self._draw(8 * self._samples, subseed(seed, "guide"))
            planes = sampled_planes(linear, agent, rivals, coarse, fine, workers)
            self._guide = Table(game, agent, fine, planes)

    def guess(self, types: Array) -> Array | None:
        """Rough losses at almost no cost, from the interpolated table."""
        if self._guide is None or self._random:
            return None
        return self._guide.respond(types)[1] - self._guide.utility(types, self._policy(types))

    def search(self, types: Array, thorough: bool) -> tuple[Array, Array, Array]:
        values, played = self._values(types), np.clip(self._policy(types), *self._bounds)
        if not thorough:
            planes = self._add(played)
            tabulated = not self._random and np.array_equal(played, self._policy(types))
            own = utility_of(planes, values) if tabulated else self._own(self._rivals, types)
            if self._guide is not None:
                # The finer table sees narrow peaks. Its bids count only once they are priced.
                hints, promised = self._guide.respond(types)
                order = np.argsort(self._guide.utility(types, played) - promised, kind="stable")
                self._add(hints[order[: max(_HINTS, len(types) // 4)]])
            return *envelope(values, self._planes, self._bids), own
        rivals = self._draw(8 * self._samples, subseed(self._seed, "climb"))
        ranking = np.argsort(self._planes[:, -1] - values @ self._planes[:, :-1].T)
        leaders = self._bids[ranking.take([0, 1, 3, 9, 27], axis=1, mode="clip")]
        starts = np.concatenate([leaders, np.stack([played, *self._hints(types)], axis=1)], axis=1)
        own = self._own(rivals, types)
        rough = envelope(values, self._planes, self._bids)[1] - self._own(self._rivals, types)
        utility, tolerance = self._remembering(rivals), 0.02 * max(float(rough.max()), 0)
        found = pattern_search(utility, types, starts, self._step, self._bounds, tolerance, 24)
        return *found, own

    def screen(self, types: Array, bids: Array) -> tuple[Array, Array]:
        rivals = self._draw(8 * self._samples, subseed(self._seed, "screen"))
        values, played = self._values(types), self._policy(types)
        menu = np.vstack([bids, np.clip(played, *self._bounds), *self._hints(types)])
        planes = self._tabulate(rivals, np.vstack([menu, played]))
        own = self._own(rivals, types) if self._random else utility_of(planes[len(menu) :], values)
        return envelope(values, planes[: len(menu)], menu)[1], own

    def score(self, types: Array, bids: Array) -> Array:
        self._calls += 1
        seeds = [subseed(self._seed, "score", self._calls, number) for number in range(REPLICATES)]
        samples = (self._draw(2 * self._samples, seed) for seed in seeds)
        if self._random:
            return np.array([[self._utility(s, types, bids), self._own(s, types)] for s in samples])
        # One stream of blocks keeps all threads busy from one replicate to the next.
        both = np.vstack([bids, self._policy(types)])
        planes = np.array(list(self._block_planes(chain.from_iterable(samples), both)))
        planes = planes.reshape(REPLICATES, -1, 2, len(types), planes.shape[-1]).sum(axis=1)
        return utility_of(planes, self._values(types))

    def _hints(self, types: Array) -> list[Array]:
        """The finer table's best bids, if there is one."""
        return [] if self._guide is None else [self._guide.respond(types)[0]]

    def _tabulate(self, rivals: Rivals, bids: Array) -> Array:
        return reduce(np.add, self._block_planes(rivals, bids))

    def _utility(self, rivals: Rivals, types: Array, bids: Array) -> Array:
        return utility_of(self._tabulate(rivals, bids), self._values(types))

    def _add(self, bids: Array) -> Array:
        """Price `bids` on the scan's sample, offer them to every type, and return their planes."""
        planes = self._tabulate(self._rivals, bids)
        self._bids, self._planes = np.vstack([self._bids, bids]), np.vstack([self._planes, planes])
        return planes

    def _remembering(self, rivals: Rivals) -> Utility:
        """Utility on `rivals`. A bid that a pattern comes back to is not tabulated again."""
        known: dict[bytes, Array] = {}

        def utility(types: Array, bids: Array) -> Array:
            flat = bids.reshape(-1, bids.shape[2])
            keys = [row.tobytes() for row in np.rint(flat / self._step * 2.0**40)]
            new = [row for row, key in enumerate(keys) if key not in known]
            if new:
                planes = self._tabulate(rivals, flat[new])
                known.update(zip((keys[row] for row in new), planes, strict=True))
            planes = np.reshape([known[key] for key in keys], (*bids.shape[:2], -1))
            return utility_of(planes, self._values(types)[:, None])

        return utility

    def _draw(self, count: int, seed: int) -> Rivals:
        return self._rival_bids(Points(count, self._game.noise_dim, seed))

    def _own(self, rivals: Rivals, types: Array) -> Array:
        """The policy's utility. A random one draws a new bid for every row of rivals' bids."""
        if not self._random:
            return self._utility(rivals, types, self._policy(types))
        means = np.zeros(len(types))
        for share, block in rivals:
            count = max(map(len, block.values()), default=self._samples)
            # Values are private here, so the rivals' own make no difference.
            values = self._game.draw_types(np.full((count, self._game.noise_dim), 0.5))
            for row, own in enumerate(types):
                values[self._agent] = np.tile(own, (count, 1))
                bids = block | {self._agent: self._policy(values[self._agent])}
                means[row] += share * self._game.utility(values, bids)[self._agent].mean()
        return means
