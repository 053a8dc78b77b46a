"""The play behind the running means, on which a new entry is priced as if it had always been there.

An entry priced on anything else would stand out by its error, and draw all the play.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from solvers.search.menus.pace import SEGMENT_WEIGHT
from solvers.utility.play import Rivals

_FORGOTTEN = 0.004
"""A segment is dropped when its weight falls below this."""
_RUN, _FEWEST_ROWS = 64, 512
"""Old segments keep every other run of so many rows, down to the fewest."""


class History:
    """Segments of play, oldest first. `segments` is plain data, which a checkpoint can hold."""

    def __init__(self, segments: list[dict[str, Any]]) -> None:
        self.segments = segments

    def add(self, samples: dict[str, Rivals], weight: float = SEGMENT_WEIGHT) -> None:
        """Add the newest segment, and let the others fade to make room for its `weight`."""
        faded = [_faded(segment, 1 - weight) for segment in self.segments]
        weight = weight if faded else 1.0
        newest = {"weight": weight, "thin_at": weight / 3, "samples": samples}
        self.segments = [*(each for each in faded if each["weight"] > _FORGOTTEN), newest]

    def blocks(self, sample: str) -> list[tuple[float, Rivals]]:
        """One sample's rows, with weights that add up to one."""
        total = sum(segment["weight"] for segment in self.segments)
        return [(s["weight"] / total, Rivals(*s["samples"][sample])) for s in self.segments]


def _faded(segment: dict[str, Any], factor: float) -> dict[str, Any]:
    """The segment one step older. Each time its weight halves, so do its rows."""
    weight = segment["weight"] * factor
    if weight > segment["thin_at"]:
        return segment | {"weight": weight}
    samples = {name: _halved(Rivals(*rows)) for name, rows in segment["samples"].items()}
    return {"weight": weight, "thin_at": weight / 2, "samples": samples}


def _halved(rivals: Rivals) -> Rivals:
    count = max(map(len, rivals.bids.values()), default=0)
    if count < 2 * _FEWEST_ROWS:
        return rivals
    return rivals.rows(np.flatnonzero(np.arange(count) // _RUN % 2))
