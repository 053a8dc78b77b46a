"""Samples of what a profile bids. They are dear to draw, and serve every agent's table."""

from __future__ import annotations

import threading
from collections.abc import Hashable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import islice
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from auctiongym.support.arrays import Array
from auctiongym.support.threads import chunks
from solvers.games.protocols import AgentTables, Profile
from solvers.support.sampling import Points

_BLOCKS_AT_ONCE = 4
"""A menu answers many types at a far lower cost for each."""
_KEPT_BYTES = 1 << 26
"""What does not fit is drawn anew for each pass, so memory does not grow with the samples."""


class Rivals(NamedTuple):
    """Rows of the rivals' bids, and the types behind them where a table needs those."""

    types: Mapping[str, Array]
    bids: Mapping[str, Array]

    def rows(self, some: slice | NDArray[np.intp]) -> Rivals:
        return Rivals(*({agent: each[some] for agent, each in side.items()} for side in self))


Blocks = Iterable[tuple[float, Rivals]]
"""A sample in blocks, each with its weight."""


class Play:
    """Draws the bids of `profile`, and keeps them. It is safe on threads if the policies are."""

    def __init__(self, profile: Profile, blocks_at_once: int = _BLOCKS_AT_ONCE) -> None:
        self.profile, self._blocks_at_once = profile, blocks_at_once
        self._kept: dict[Hashable, Rivals] = {}
        self._room, self._lock = _KEPT_BYTES, threading.Lock()

    def sample(self, source: AgentTables, agent: str, count: int, *seeds: int) -> Blocks:
        """`count` rows of the agent's rivals, for one seed after another."""
        return self.at(source, agent, *(Points(count, source.noise_dim, seed) for seed in seeds))

    def at(self, source: AgentTables, agent: str, *points: Points) -> Blocks:
        """The agent's rivals at one set of `points` after another."""
        return _Sample(self, source, agent, points)

    def blocks(
        self, source: AgentTables, agent: str, points: Points
    ) -> Iterator[tuple[float, Rivals]]:
        """One pass over the agent's rivals at `points`."""
        uniforms, passed, at_once = iter(points), 0, self._blocks_at_once
        for place, rows in enumerate(chunks(points.count, at_once * points.block)):
            key = points, place, agent if source.coupled else ""
            rivals = self._kept.get(key, Rivals({}, {}))
            if absent := [a for a in self.profile if a != agent and a not in rivals.bids]:
                skipped = (place - passed) * at_once
                types = source.draw(np.vstack([*islice(uniforms, skipped, skipped + at_once)]))
                passed = place + 1
                bids = {a: self.profile[a](types[a]) for a in absent}
                rivals = Rivals(types if source.coupled else {}, {**rivals.bids, **bids})
                self._keep(key, rivals, [*rivals.types.values(), *bids.values()])
            rivals = Rivals(rivals.types, {a: rivals.bids[a] for a in self.profile if a != agent})
            count = len(range(points.count)[rows])
            for block in chunks(count, points.block):
                yield len(range(count)[block]) / points.count, rivals.rows(block)

    def _keep(self, key: Hashable, rivals: Rivals, new: list[Array]) -> None:
        with self._lock:
            if (size := sum(array.nbytes for array in new)) <= self._room:
                self._kept[key], self._room = rivals, self._room - size


@dataclass(frozen=True)
class _Sample:
    play: Play
    source: AgentTables
    agent: str
    points: Sequence[Points]

    def __iter__(self) -> Iterator[tuple[float, Rivals]]:
        for points in self.points:
            yield from self.play.blocks(self.source, self.agent, points)
