"""The rows of a sweep, and their ranks."""

from __future__ import annotations

import json
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

from solvers.results.storage import plain

RANKED = {"efficiency": 1, "incentives": -1, "revenue_vs_vcg": 1}
"""The measures that rank rules, each with 1 if more is better and -1 if less is."""
_DIGITS = 9
"""Figures that agree in so many digits share a rank: the rest is rounding."""


@dataclass(frozen=True)
class Row:
    """One setting. Its `status` is converged, missed, failed or waiting; a failure has a `message`.

    `reused` says that the result was read from `file`, and not solved anew. `neighbour` is the
    setting whose equilibrium it started from.
    """

    setting: str
    status: str = "waiting"
    epsilon: float | None = None
    stderr: float | None = None
    revenue: float | None = None
    efficiency: float | None = None
    seconds: float | None = None
    utilities: dict[str, float] = field(default_factory=dict)
    file: str = ""
    message: str = ""
    reused: bool = False
    incentives: float | None = None
    revenue_vs_vcg: float | None = None
    stderrs: dict[str, float] = field(default_factory=dict)
    neighbour: str = ""
    rank: int | None = None
    ranks: dict[str, int] = field(default_factory=dict)

    @property
    def is_measured(self) -> bool:
        """Whether it has all the measures that rank rules."""
        return all(getattr(self, measure) is not None for measure in RANKED)


def by_auction(games: Mapping[str, Mapping[str, Any]]) -> list[list[str]]:
    """The settings in groups that differ in nothing but the rule, given their descriptions."""
    groups: dict[str, list[str]] = {}
    for name, game in games.items():
        key = json.dumps({**game, "rule": None}, sort_keys=True, default=plain)
        groups.setdefault(key, []).append(name)
    return list(groups.values())


def _places(scores: Iterable[float]) -> list[int]:
    """1 for the highest score. Equal scores share the better place."""
    rounded = [float(f"{score:.{_DIGITS}g}") for score in scores]
    ordered = sorted(rounded, reverse=True)
    return [ordered.index(score) + 1 for score in rounded]


def ranked(rows: Sequence[Row], games: Mapping[str, Mapping[str, Any]]) -> list[Row]:
    """The rows, with ranks among the converged rules of each auction: by each measure, and
    overall by the sum of those ranks."""
    found = {row.setting: row for row in rows}
    for names in by_auction(games):
        rivals = [
            found[n] for n in names if found[n].status == "converged" and found[n].is_measured
        ]
        if len(rivals) < 2:
            continue
        columns = [_places(sign * getattr(r, m) for r in rivals) for m, sign in RANKED.items()]
        places = list(zip(*columns, strict=True))
        for row, own, rank in zip(rivals, places, _places(-sum(p) for p in places), strict=True):
            found[row.setting] = replace(row, rank=rank, ranks=dict(zip(RANKED, own, strict=True)))
    return list(found.values())


def best_first(rows: Iterable[Row]) -> list[Row]:
    """The rows by rank, and then those that have none."""
    return sorted(rows, key=lambda row: (row.rank is None, row.rank))
