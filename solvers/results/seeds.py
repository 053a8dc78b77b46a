"""The mean and spread of a setting over several seeds."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from statistics import fmean, stdev
from typing import Any

from solvers.results.ranking import Row
from solvers.results.wording import MEASURES

FIGURES = "epsilon", *MEASURES
_WORST_FIRST = "failed", "waiting", "missed", "converged"


def _by_key(parts: Sequence[Mapping[str, float | None]]) -> dict[str, list[float]]:
    """The numbers of each key that all parts have."""
    columns = {key: [n for part in parts if (n := part.get(key)) is not None] for key in parts[0]}
    return {key: numbers for key, numbers in columns.items() if len(numbers) == len(parts)}


def _means(parts: Sequence[Mapping[str, float | None]]) -> dict[str, float]:
    return {key: fmean(numbers) for key, numbers in _by_key(parts).items()}


def _message(runs: Sequence[Row]) -> str:
    """What went wrong, by seed unless it was the same for all."""
    if len({run.message for run in runs}) == 1:
        return runs[0].message
    return "; ".join(f"seed {run.seed}: {run.message}" for run in runs if run.message)


def mean_of(runs: Sequence[Row]) -> Row:
    """The row of a setting, from those of its seeds. It has the worst of their statuses.

    Seeds may share their integrals, and all stop on one side of the equilibrium, so a mean's errors
    are no smaller than theirs. If they lie further apart than those allow, it has half their range.
    """
    if len(runs) == 1:
        return runs[0]
    row = Row(
        runs[0].setting,
        min((run.status for run in runs), key=_WORST_FIRST.index),
        file=" ".join(run.file for run in runs if run.file),
        message=_message(runs),
        reused=all(run.reused for run in runs),
        neighbour=next((run.neighbour for run in runs if run.neighbour), ""),
        runs=list(runs),
    )
    solved = [run for run in runs if run.loss is not None]
    if not solved:
        return row
    losses = [run.loss for run in solved if run.loss is not None]
    figures = _by_key([{key: getattr(run, key) for key in FIGURES} for run in solved])
    means: dict[str, Any] = {key: fmean(numbers) for key, numbers in figures.items()}
    limits = [loss.limit or loss.value + 2 * loss.stderr for loss in losses]
    return replace(
        row,
        **means,
        stderr=fmean(loss.stderr for loss in losses),
        epsilon_limit=fmean(limits) if any(loss.limit for loss in losses) else None,
        seconds=fmean(run.seconds or 0.0 for run in solved),
        utilities=_means([run.utilities for run in solved]),
        revenue_range=list(map(fmean, zip(*(run.revenue_range for run in solved), strict=False))),
        units_won={a: _means([run.units_won[a] for run in solved]) for a in solved[0].units_won},
        unsold=_means([run.unsold for run in solved]),
        stderrs=_means([run.stderrs for run in solved]),
        errors={
            key: max(error, (max(figures[key]) - min(figures[key])) / 2)
            for key, error in _means([run.errors for run in solved]).items()
        },
        spreads={key: stdev(numbers) for key, numbers in figures.items() if len(solved) > 1},
    )
