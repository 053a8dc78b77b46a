"""Samples of what a profile bids. They are dear to draw, and serve every agent's table."""

from __future__ import annotations

import threading
from collections.abc import Hashable, Iterable, Iterator, Mapping
from dataclasses import dataclass
from itertools import islice
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from auctiongym.support.threads import chunks
from solvers.games.protocols import AgentTables, Array, Profile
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

    def __init__(self, profile: Profile) -> None:
        self.profile, self._kept = profile, dict[Hashable, Rivals]()
        self._room, self._lock = _KEPT_BYTES, threading.Lock()

    def sample(self, source: AgentTables, agent: str, count: int, *seeds: int) -> Blocks:
        """`count` rows of the agent's rivals, for one seed after another."""
        return _Sample(self, source, agent, [Points(count, source.noise_dim, s) for s in seeds])

    def blocks(
        self, source: AgentTables, agent: str, points: Points
    ) -> Iterator[tuple[float, Rivals]]:
        """One pass over the agent's rivals at `points`."""
        uniforms, passed = iter(points), 0
        for place, rows in enumerate(chunks(points.count, _BLOCKS_AT_ONCE * points.block)):
            key, count = (
                (points, place, agent if source.coupled else ""),
                len(range(points.count)[rows]),
            )
            rivals = self._kept.get(key, Rivals({}, {}))
            if absent := [a for a in self.profile if a != agent and a not in rivals.bids]:
                skipped = (place - passed) * _BLOCKS_AT_ONCE
                types = source.draw(
                    np.vstack([*islice(uniforms, skipped, skipped + _BLOCKS_AT_ONCE)])
                )
                bids, passed = {a: self.profile[a](types[a]) for a in absent}, place + 1
                rivals = Rivals(types if source.coupled else {}, {**rivals.bids, **bids})
                self._keep(key, rivals, [*rivals.types.values(), *bids.values()])
            rivals = Rivals(rivals.types, {a: rivals.bids[a] for a in self.profile if a != agent})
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
    points: list[Points]

    def __iter__(self) -> Iterator[tuple[float, Rivals]]:
        for points in self.points:
            yield from self.play.blocks(self.source, self.agent, points)
