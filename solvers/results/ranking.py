"""The rows of a sweep, and their ranks."""

from __future__ import annotations

import json
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from solvers.results.legend import Legend
from solvers.results.losses import Loss
from solvers.results.storage import plain
from solvers.results.wording import MEASURES

RANKED = {"efficiency": 1, "incentives": -1, "revenue_vs_vcg": 1}
"""The measures that rank rules, each with 1 if more is better and -1 if less is."""
_ROUNDING = 1e-9
"""Figures that agree to this share are equal, however small their errors."""


@dataclass(frozen=True)
class Row:
    """One setting. Its `status` is converged, missed, failed or waiting; a failure has a `message`.

    `reused` says that the result was read from `file`, and not solved anew. `neighbour` is the
    setting whose equilibrium it started from. The mean of several seeds has no `seed`, but their
    own rows as its `runs`, and the standard deviations of their figures as its `spreads`.
    `parameters` has the numbers in which it differs from the other settings.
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
    errors: dict[str, float] = field(default_factory=dict)
    epsilon_limit: float | None = None
    seed: int | None = None
    spreads: dict[str, float] = field(default_factory=dict)
    runs: list[Row] = field(default_factory=list)
    revenue_range: list[float] = field(default_factory=list)
    units_won: dict[str, dict[str, float]] = field(default_factory=dict)
    unsold: dict[str, float] = field(default_factory=dict)
    parameters: dict[str, float] = field(default_factory=dict)

    @classmethod
    def of(cls, name: str, result: Any, **more: Any) -> Row:
        """The row of a `Result`."""
        report = result.report
        figures = "epsilon", "stderr", "epsilon_limit", *MEASURES, "stderrs", "errors"
        return cls(
            name,
            "converged" if result.converged else "missed",
            seed=result.seed,
            seconds=result.seconds,
            utilities={agent: each.utility for agent, each in report.agents.items()},
            message="" if result.converged else result.message,
            neighbour=result.settings.get("neighbour", ""),
            units_won=Legend(result.game).units_won(report.win_chances),
            **{figure: getattr(report, figure) for figure in (*figures, "revenue_range", "unsold")},
            **more,
        )

    @property
    def is_measured(self) -> bool:
        """Whether it has all the measures that rank rules."""
        return all(getattr(self, measure) is not None for measure in RANKED)

    @property
    def loss(self) -> Loss | None:
        """Epsilon as it is written, if there is one."""
        if self.epsilon is None:
            return None
        return Loss(self.epsilon, self.stderr or 0.0, self.epsilon_limit)


def by_auction(games: Mapping[str, Mapping[str, Any]]) -> list[list[str]]:
    """The settings in groups that differ in nothing but the rule, given their descriptions."""
    groups: dict[str, list[str]] = {}
    for name, game in games.items():
        of_rule = ("rule", "digest") if "rule" in game else ()  # A payment function has a digest.
        rest = {key: part for key, part in game.items() if key not in of_rule}
        key = json.dumps(rest, sort_keys=True, default=plain)
        groups.setdefault(key, []).append(name)
    return list(groups.values())


def _surely_beaten(rows: Sequence[Row], measure: str) -> NDArray[np.bool_]:
    """At ``[i, j]``, whether row j is better than row i by more than both their errors."""
    scores = RANKED[measure] * np.array([getattr(row, measure) for row in rows])
    if measure == "revenue_vs_vcg":  # Of spending, a smaller share is better.
        scores *= np.where([(row.revenue or 0) < 0 for row in rows], -1, 1)
    errors = np.array([row.errors.get(measure, 0.0) for row in rows]) + _ROUNDING * abs(scores)
    return np.asarray(scores - errors > (scores + errors)[:, None])


def ranked(rows: Sequence[Row], games: Mapping[str, Mapping[str, Any]]) -> list[Row]:
    """The rows, with ranks among the converged rules of each auction.

    A rank is 1 plus the number of rules that are surely better. Overall, that is a rule with a
    smaller sum of ranks which is surely better by some measure.
    """
    found = {row.setting: row for row in rows}
    for names in by_auction(games):
        rivals = [
            found[n] for n in names if found[n].status == "converged" and found[n].is_measured
        ]
        if len(rivals) < 2:
            continue
        beaten = np.array([_surely_beaten(rivals, measure) for measure in RANKED])
        places = 1 + beaten.sum(axis=2).T
        sums = places.sum(axis=1)
        overall = 1 + (beaten.any(axis=0) & (sums < sums[:, None])).sum(axis=1)
        for row, own, rank in zip(rivals, places.tolist(), overall.tolist(), strict=True):
            found[row.setting] = replace(row, rank=rank, ranks=dict(zip(RANKED, own, strict=True)))
    return list(found.values())


def best_first(rows: Iterable[Row]) -> list[Row]:
    """The rows by rank, and then those that have none."""
    return sorted(rows, key=lambda row: (row.rank is None, row.rank))


def rivals_of_best(scores: Sequence[float], errors: Sequence[float]) -> list[int]:
    """The place of the highest score, and of those that it does not beat by both errors."""
    order = sorted(range(len(scores)), key=lambda place: -scores[place])
    floor = scores[order[0]] - errors[order[0]] - _ROUNDING * abs(scores[order[0]])
    return [place for place in order if scores[place] + errors[place] >= floor]
