"""The play behind the running means, on which a new entry is priced as if it had always been there.

An entry priced on anything else would stand out by its error, and draw all the play.
"""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from solvers.search.menus.settings import ANNEALING
from solvers.utility.play import Rivals


class Segment(NamedTuple):
    """Rows of play by sample. They are halved when the `weight` falls to `thin_at`."""

    weight: float
    thin_at: float
    samples: dict[str, Rivals]

    def faded(self) -> Segment:
        """One step older."""
        weight = self.weight * (1 - ANNEALING.segment_weight)
        if weight > self.thin_at:
            return self._replace(weight=weight)
        return Segment(weight, weight / 2, {n: _halved(rows) for n, rows in self.samples.items()})


@dataclass
class History:
    """Segments of play, oldest first."""

    segments: list[Segment] = field(default_factory=list)

    def add(self, samples: dict[str, Rivals]) -> None:
        """Add the newest segment, and let the others fade."""
        faded = [segment.faded() for segment in self.segments]
        weight = ANNEALING.segment_weight if faded else 1.0
        self.segments = [each for each in faded if each.weight > ANNEALING.forgotten]
        self.segments.append(Segment(weight, weight / 3, samples))

    def blocks(self, sample: str) -> list[tuple[float, Rivals]]:
        """One sample's rows, with weights that add up to one."""
        total = sum(segment.weight for segment in self.segments)
        return [(each.weight / total, each.samples[sample]) for each in self.segments]


def _halved(rivals: Rivals) -> Rivals:
    count = max(map(len, rivals.bids.values()), default=0)
    if count < 2 * ANNEALING.fewest_kept_rows:
        return rivals
    return rivals.rows(np.flatnonzero(np.arange(count) // ANNEALING.run % 2))
