"""`optimize`: finds the best parameters of a design, with the bidders in equilibrium."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from itertools import product
from typing import Any, NamedTuple

import numpy as np

from auctiongym.support.arrays import Array
from solvers.intake.inputs import unwrap
from solvers.intake.neighbours import can_start_from
from solvers.results.optimum import Optimum, design_name
from solvers.results.ranking import Row, rivals_of_best
from solvers.results.result import Result
from solvers.results.wording import MEASURES
from solvers.solving import solve
from solvers.support.sampling import latin_hypercube

Objective = Callable[[Result], float]
_SIDES, _SCATTERED = {1: 7, 2: 3}, 4
"""The first designs are a grid with such sides or, of more parameters, so many for each."""
_FINEST, _LOCAL_TRIALS = 0.004, 8
"""The local search ends at steps of this share of the ranges, or after so many designs for each
parameter."""
_DIGITS = 4
"""A design is rounded to so many digits of its range, so that what is printed is what was
solved."""


class _Trial(NamedTuple):
    shares: Array
    row: Row
    result: Result
    value: float
    error: float


def _ranges(bounds: Mapping[str, Any]) -> Array:
    if not isinstance(bounds, Mapping) or not bounds:
        raise ValueError("bounds needs a range for each parameter, as {'reserve': (0, 1)}")
    for name, ends in bounds.items():
        if np.shape(ends) != (2,) or not -math.inf < ends[0] < ends[1] < math.inf:
            raise ValueError(
                f"{name} needs a finite range (low, high) with low < high, not {ends!r}"
            )
    return np.array(list(bounds.values()), np.float64)


def _measure(name: str) -> Objective:
    if name not in MEASURES:
        raise ValueError(
            f"unknown objective {name!r}; choose from {', '.join(MEASURES)}, or a function"
        )

    def measured(result: Result) -> float:
        if (value := getattr(result.report, name)) is None:
            raise ValueError(f"this game has no {name}; pass a function of the result instead")
        return float(value)

    return measured


def _error(objective: Objective, result: Result, value: float) -> float:
    """The sum of what the objective moves by, as each measure moves by its error."""
    report = result.report
    shifted = (replace(report, **{n: getattr(report, n) + e}) for n, e in result.errors.items())
    return math.fsum(abs(objective(replace(result, report=each)) - value) for each in shifted)


@dataclass
class _Designs:
    """Solves each design once. Designs are given as shares of their `ranges`."""

    make: Callable[..., Any]
    names: list[str]
    ranges: Array
    objective: Objective
    options: dict[str, Any]
    progress: Callable[[Row], None] | None
    trials: dict[str, _Trial] = field(default_factory=dict)

    def parameters(self, shares: Array) -> dict[str, float]:
        found = {}
        for name, share, (low, high) in zip(self.names, shares, self.ranges.tolist(), strict=True):
            decimals = _DIGITS - 1 - math.floor(math.log10(high - low))
            found[name] = min(max(round(low + float(share) * (high - low), decimals), low), high)
        return found

    def value(self, shares: Array) -> float:
        parameters = self.parameters(shares)
        if (name := design_name(parameters)) not in self.trials:
            game = self.make(**parameters)
            start: dict[str, Any] = {"initial": self._start(shares, game)}
            result = solve(game, **start | self.options)
            if result.interrupted:
                raise KeyboardInterrupt
            if not math.isfinite(value := float(self.objective(result))):
                raise ValueError(f"the objective must be a finite number, but is {value} at {name}")
            row, error = (
                Row.of(name, result, parameters=parameters),
                _error(self.objective, result, value),
            )
            self.trials[name] = _Trial(np.array(shares), row, result, value, error)
            if self.progress is not None:
                self.progress(row)
        return self.trials[name].value

    def _start(self, shares: Array, game: Any) -> Result | None:
        solved = sorted(self.trials.values(), key=lambda t: np.square(t.shares - shares).sum())
        return (
            solved[0].result if solved and can_start_from(solved[0].result, unwrap(game)) else None
        )

    def contenders(self) -> list[_Trial]:
        """The best design, and those that cannot be told from it. One that missed its target can
        be the best only if all did."""
        every = list(self.trials.values())
        found = [trial for trial in every if trial.result.converged] or every
        return [
            found[i] for i in rivals_of_best([t.value for t in found], [t.error for t in found])
        ]


def optimize(
    make: Callable[..., Any],
    bounds: Mapping[str, tuple[float, float]],
    objective: str | Objective = "revenue",
    *,
    progress: Callable[[Row], None] | None = None,
    **options: Any,
) -> Optimum:
    """Find the parameters of a design that do best, with the bidders in equilibrium.

    It solves a coarse grid of designs, and goes on from the best by SciPy's COBYQA. All are
    measured on the same draws of the types, and each starts from the nearest one solved where that
    helps. A peak that lies between the grid's points, and far from the best of them, may be
    overlooked. Ctrl-C ends the search with the best design so far.

    Parameters
    ----------
    make : callable
        Makes a game from the parameters, which are passed by name.
    bounds : dict
        For each parameter, its lowest and highest value.
    objective : str or callable
        What is maximised: ``"revenue"``, ``"efficiency"``, ``"revenue_vs_vcg"``, ``"incentives"``,
        or a function of a `Result`.
    progress : callable, optional
        Called with the row of each design when that is solved.
    **options
        Further arguments of each `solve`, such as ``epsilon``, ``seed`` and ``time_limit``.

    Returns
    -------
    Optimum

    Examples
    --------
    Myerson's reserve, for a seller who values the good at 0.2:

    >>> import auctiongym
    >>> import solvers
    >>> def auction(reserve):
    ...     return auctiongym.games.make("first_price", reserve=reserve)
    >>> def worth(result):
    ...     return result.report.revenue + 0.2 * result.report.unsold["A"]
    >>> round(solvers.optimize(auction, {"reserve": (0, 1)}, worth).parameters["reserve"], 2)
    0.6
    """
    from scipy.optimize import minimize

    ranges, size = _ranges(bounds), len(bounds)
    measure = objective if callable(objective) else _measure(objective)
    designs = _Designs(make, list(bounds), ranges, measure, options, progress)
    if size in _SIDES:
        first = np.array(list(product(np.linspace(0, 1, _SIDES[size]), repeat=size)))
    else:
        first = latin_hypercube(_SCATTERED * size, size, 0)
    for shares in (np.zeros(size), np.ones(size)):  # A range that makes no game fails at once.
        unwrap(make(**designs.parameters(shares)))
    try:
        for shares in first:
            designs.value(shares)
        scale = np.ptp([trial.value for trial in designs.trials.values()]) or 1.0
        radii = {"initial_tr_radius": 0.5 / (_SIDES.get(size, 3) - 1), "final_tr_radius": _FINEST}
        minimize(
            lambda shares: -designs.value(np.clip(shares, 0, 1)) / scale,
            designs.contenders()[0].shares,
            method="COBYQA",
            bounds=[(0, 1)] * size,
            options={"maxfev": _LOCAL_TRIALS * size + 1, **radii},
        )
    except KeyboardInterrupt:
        if not designs.trials:
            raise
    best, *ties = designs.contenders()
    return Optimum(
        parameters=best.row.parameters,
        result=best.result,
        objective=objective if isinstance(objective, str) else "objective",
        value=best.value,
        error=best.error,
        ties=[trial.row.parameters for trial in ties],
        trials=[trial.row for trial in designs.trials.values()],
    )
