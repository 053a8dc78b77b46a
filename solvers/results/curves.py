"""Plots each measure against the numbers of a design."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from auctiongym.support.files import PathLike
from solvers.results.figures import NotebookFigure, finish, label
from solvers.results.legend import Legend
from solvers.results.parameters import ASSIGNMENT
from solvers.results.ranking import Row
from solvers.results.sweep_plots import in_own_units, with_errors
from solvers.results.wording import MEASURES

_PANEL, _MOST_LINES, _MOST_PARAMETERS = (3.6, 3.3), 10, 4


def _lines(rows: Sequence[Row], parameter: str) -> dict[str, list[Row]]:
    """The rows that differ in the `parameter` alone, in its order, under what they have in common.
    If that makes too many lines, there is one of dots, with no name."""
    found: dict[str, list[Row]] = {}
    for row in sorted(rows, key=lambda row: row.parameters[parameter]):
        words = ASSIGNMENT.sub("", row.setting).split()
        rule = [
            word for word in words if word.startswith("rule=") or ASSIGNMENT.search(row.setting)
        ]
        shared = [w for w in rule if not all(w in other.setting.split() for other in rows)]
        others = [
            f"{name}={number:g}" for name, number in row.parameters.items() if name != parameter
        ]
        found.setdefault(" ".join(shared + others), []).append(row)
    return found if len(found) <= _MOST_LINES else {"": [r for own in found.values() for r in own]}


def _draw(panel: Any, rows: Sequence[Row], parameter: str, key: str, legend: Legend) -> Any:
    places = np.array([row.parameters[parameter] for row in rows])
    if key == "unsold":
        values, errors = np.array([sum(row.unsold.values()) for row in rows]), np.zeros(len(rows))
    else:
        values, errors = with_errors(rows, key)
        values = MEASURES[key].shown(1.0, legend) * values
    is_curve = len(rows) > 1 and (np.diff(places) > 0).all()
    (line,) = panel.plot(places, values, "o-" if is_curve else "o", markersize=3)
    shade = {"color": line.get_color(), "alpha": 0.25}
    if is_curve:
        panel.fill_between(places, values - errors, values + errors, linewidth=0, **shade)
    else:
        panel.vlines(places, values - errors, values + errors, **shade)
    missed = np.array([row.status != "converged" for row in rows])
    panel.plot(places[missed], values[missed], "x", color="black")
    return line


def plot_curves(rows: Sequence[Row], legend: Legend, path: PathLike | None) -> Figure:
    """A row of panels for each parameter. A cross marks a setting that missed its target."""
    rows = [row for row in rows if row.loss is not None]
    parameters = [*dict.fromkeys(name for row in rows for name in row.parameters)][
        :_MOST_PARAMETERS
    ]
    keys = [
        k
        for k in MEASURES
        if k != "revenue_vs_vcg" and any(getattr(r, k) is not None for r in rows)
    ]
    keys += ["unsold"] * any(row.unsold for row in rows)
    size = _PANEL[0] * (len(keys) + 1), _PANEL[1] * len(parameters)
    figure = NotebookFigure(figsize=size, layout="constrained")
    strips = figure.subfigures(len(parameters), squeeze=False)[:, 0]
    for strip, parameter in zip(strips, parameters, strict=True):
        lines = _lines([row for row in rows if parameter in row.parameters], parameter)
        *panels, last = strip.subplots(1, len(keys) + 1, sharex=True, squeeze=False)[0]
        for panel, key in zip(panels, keys, strict=True):
            for own in lines.values():
                _draw(panel, own, parameter, key, legend)
            panel.set_ylabel(legend.said(MEASURES[key].name if key in MEASURES else "units unsold"))
            if key in MEASURES:
                in_own_units(panel.yaxis, key)
        for name, own in lines.items():
            losses = [row.loss.shown for row in own if row.loss]
            last.semilogy(
                [row.parameters[parameter] for row in own], losses, ".", label=label(name)
            )
        last.set_ylabel("epsilon")
        for panel in (*panels, last):
            panel.set_xlabel(label(parameter))
            panel.grid(alpha=0.3)
        if len(lines) > 1:
            strip.legend(loc="outside upper center", ncols=5, fontsize="small")
    return finish(figure, path)
