"""The picture of a sweep."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import combinations, cycle
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from auctiongym.support.arrays import Array
from auctiongym.support.files import PathLike
from auctiongym.support.tables import printable
from solvers.results.figures import NotebookFigure, finish, label
from solvers.results.legend import Legend
from solvers.results.ranking import RANKED, Row, best_first
from solvers.results.wording import MEASURES

_WIDTH, _TRADE_OFF_HEIGHT = 14, 5.0
_MOST_LISTED, _MOST_AGENTS = 40, 20
_MARKS = "osD^vP<>"
"""One for each setting that the trade-offs name."""
_LONGEST_NAME = 60


def _name(row: Row) -> str:
    status = "" if row.status == "converged" else f" ({row.status})"
    return label(printable(row.setting + status)[-_LONGEST_NAME:], _LONGEST_NAME)


def in_own_units(axis: Any, key: str) -> None:
    """Shares are written in percent."""
    if MEASURES[key].is_share:
        axis.set_major_formatter(lambda share, _: f"{100 * share:.10g}%")
    axis.get_major_locator().set_params(nbins=5)


def with_errors(rows: Sequence[Row], key: str) -> tuple[Array, Array]:
    """A measure of each row, and its error. What a row lacks is NaN, which is not drawn."""
    values = np.array([getattr(row, key) for row in rows], float)
    return values, np.array([row.errors.get(key) for row in rows], float)


def _draw_pair(panel: Any, rows: Sequence[Row], keys: Sequence[str], style: Any) -> Any:
    (x, xerr), (y, yerr) = (with_errors(rows, key) for key in keys)
    marks, _, bars = panel.errorbar(x, y, yerr, xerr, ls="", elinewidth=0.8, **style)
    for each in bars:
        each.set_alpha(0.7 if len(rows) == 1 else 0.25)
    return marks


def _draw_epsilons(panel: Any, rows: Sequence[Row]) -> None:
    """With their standard errors or, under the noise, as upper limits."""
    losses = {place: row.loss for place, row in enumerate(rows) if row.loss is not None}
    for place, loss in losses.items():
        style = {"marker": "<"} if loss.limit else {"marker": "o", "xerr": loss.stderr}
        panel.errorbar(loss.shown, place, color="C0", **style)
    has_limits = any(loss.limit for loss in losses.values())
    panel.set_xlabel("epsilon" + "\n(a triangle is an upper limit)" * has_limits)
    if losses:
        powers = np.log10([loss.shown for loss in losses.values()])
        ends = 10 ** np.floor(powers.min() - 0.1), 10 ** np.ceil(powers.max() + 0.1)
        panel.set(xscale="log", xlim=ends)
        panel.locator_params("x", numticks=4)
        panel.minorticks_off()


def _draw_trade_offs(figure: Any, rows: Sequence[Row], legend: Legend) -> None:
    """Each pair of measures. The first setting and the best ones are named, and misses crossed."""
    converged = [row for row in rows if row.status == "converged"]
    named = (converged[:1] + best_first(converged[1:]))[: len(_MARKS)]
    series: list[tuple[str, Sequence[Row], dict[str, Any]]] = [
        (f"{row.rank}. {_name(row)}" if row.rank else _name(row), [row], {"marker": mark})
        for row, mark in zip(named, _MARKS, strict=False)
    ]
    others = [row for row in converged if row not in named]
    missed = [row for row in rows if row.status != "converged"]
    series += [
        ("other settings", others, {"marker": ".", "color": "0.6", "zorder": 1}),
        ("missed its target", missed, {"marker": "x", "color": "black", "zorder": 1}),
    ]
    series = [each for each in series if each[1]]
    for panel, keys in zip(figure.subplots(1, 3), combinations(RANKED, 2), strict=True):
        marks = [_draw_pair(panel, some, keys, style) for _, some, style in series]
        for axis, key in zip((panel.xaxis, panel.yaxis), keys, strict=True):
            is_spending = legend.is_procurement and key == "revenue_vs_vcg"
            better = "higher" if RANKED[key] > 0 and not is_spending else "lower"
            axis.set_label_text(f"{legend.said(MEASURES[key].name)} ({better} is better)")
            in_own_units(axis, key)
        panel.grid(alpha=0.3)
    figure.legend(marks, [name for name, _, _ in series], loc="outside upper center", ncols=3)


def _draw_settings(figure: Any, rows: Sequence[Row], legend: Legend) -> None:
    """A line for each setting: a panel for each figure that there is, and one for utilities."""
    places = np.arange(len(rows))
    keys = [key for key in MEASURES if any(getattr(row, key) is not None for row in rows)]
    first, *panels, last = figure.subplots(1, len(keys) + 2, sharey=True)
    _draw_epsilons(first, rows)
    for panel, key in zip(panels, keys, strict=True):
        values, errors = with_errors(rows, key)
        panel.errorbar(
            MEASURES[key].shown(1.0, legend) * values, places, xerr=errors, fmt="o", markersize=4
        )
        panel.set_xlabel(legend.said(MEASURES[key].name))
        in_own_units(panel.xaxis, key)
        panel.locator_params("x", nbins=2)
    agents = list(dict.fromkeys(agent for row in rows for agent in row.utilities))[:_MOST_AGENTS]
    marks = [
        last.plot([row.utilities.get(agent, np.nan) for row in rows], places, mark)[0]
        for agent, mark in zip(agents, cycle("x+12"))
    ]
    last.set(xlabel="utility", ylim=(len(rows) - 0.5, -0.5))
    figure.legend(marks, [label(agent, 20) for agent in agents], loc="outside right upper")
    first.set_yticks(places, list(map(_name, rows)))
    first.set_ylabel("setting")
    for panel in (first, *panels, last):
        panel.grid(axis="y", alpha=0.3)
        panel.tick_params("x", labelsize="small")


def plot_sweep(rows: Sequence[Row], legend: Legend, path: PathLike | None) -> Figure:
    """The measures against each other, if settings have them, above a list of the settings."""
    measured = [row for row in rows if row.is_measured]
    listed = rows if len(rows) <= _MOST_LISTED else best_first(rows)[:_MOST_LISTED]
    heights = [_TRADE_OFF_HEIGHT] * (len(measured) > 1) + [1.8 + 0.22 * len(listed)]
    figure = NotebookFigure(figsize=(_WIDTH, sum(heights)), layout="constrained")
    *above, below = figure.subfigures(len(heights), squeeze=False, height_ratios=heights)[:, 0]
    if above:
        _draw_trade_offs(above[0], measured, legend)
    if len(listed) < len(rows):
        below.suptitle(f"The first {len(listed)} of {len(rows)} settings, by rank")
    _draw_settings(below, listed, legend)
    return finish(figure, path)
