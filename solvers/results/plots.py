"""Figures of strategies, convergence and losses. They need no display."""

from __future__ import annotations

from itertools import cycle
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from auctiongym.support.files import PathLike, atomic_write, check_writable
from auctiongym.support.tables import printable
from solvers.strategies.grids import GridStrategy, grid_points

if TYPE_CHECKING:
    from solvers.results.report import Report
    from solvers.results.result import Result
    from solvers.sweeping import Sweep

FORMATS = ("png", "svg", "pdf")


def image_format(path: PathLike) -> str:
    """The format that a file name asks for, if the file can be written."""
    check_writable(path)
    suffix = Path(path).suffix[1:].lower()
    if suffix not in FORMATS:
        raise ValueError(f"cannot draw {path}; end its name in .{', .'.join(FORMATS)}")
    return suffix


def _panels(count: int) -> tuple[Figure, list[Any]]:
    columns = min(count, 3)
    rows = -(-count // columns)
    figure = Figure(figsize=(4.4 * columns, 3.6 * rows), layout="constrained")
    return figure, [figure.add_subplot(rows, columns, i + 1) for i in range(count)]


def _finish(figure: Figure, path: PathLike | None) -> Figure:
    if path is not None:
        kind = image_format(path)
        with atomic_write(path) as file:
            figure.savefig(file, format=kind, dpi=110)
    return figure


def heat_map(panel: Any, first: Any, second: Any, heights: Any) -> None:
    mesh = panel.pcolormesh(
        first, second, heights.reshape(len(first), len(second)).T, shading="gouraud"
    )
    panel.figure.colorbar(mesh, ax=panel)
    panel.set(xlabel="value of bundle 1", ylabel="value of bundle 2")


def _draw_strategy(panel: Any, name: str, strategy: GridStrategy, column: int) -> None:
    """Beyond two dimensions, the slice at the middle of the other values."""
    axes = strategy.axes
    bids = strategy(grid_points([*axes[:2], *(axis[[len(axis) // 2]] for axis in axes[2:])]))[
        :, column
    ]
    if len(axes) == 1:
        panel.plot(axes[0], axes[0], ":", color="grey", label="bid = value")
        panel.plot(axes[0], bids, label="strategy")
        panel.set(xlabel="value", ylabel="bid")
        panel.legend()
    else:
        heat_map(panel, axes[0], axes[1], bids)
    several = strategy.bids.shape[-1] > 1
    title = f"{name}: bid on bundle {column + 1}" if several else name
    panel.set_title(printable(title), parse_math=False)


def plot_result(result: Result, path: PathLike | None = None) -> Figure:
    """Each strategy's bids, and the loss by iteration."""
    shown = [(name, s, j) for name, s in result.strategies.items() for j in range(s.bids.shape[-1])]
    figure, (*panels, last) = _panels(len(shown) + 1)
    for panel, (name, strategy, column) in zip(panels, shown, strict=True):
        _draw_strategy(panel, name, strategy, column)
    target, rounds = result.settings["epsilon"], len(result.history)
    tiny = target * 1e-4
    last.semilogy([max(row.loss, tiny) for row in result.history], ".-", label="search estimate")
    last.axhline(target, linestyle="--", color="grey", label="target")
    last.plot(max(rounds - 1, 0), max(result.epsilon, tiny), "*", markersize=12, label="verified")
    last.set(xlabel="iteration", ylabel="loss", title=f"verified epsilon {result.epsilon:.2g}")
    last.xaxis.set_major_locator(MaxNLocator(integer=True))
    last.legend()
    return _finish(figure, path)


def plot_loss(report: Report, path: PathLike | None = None) -> Figure:
    """Each agent's loss over its types; beyond two dimensions, the worst over the other values."""
    figure, panels = _panels(len(report.agents))
    for panel, (name, agent) in zip(panels, report.agents.items(), strict=True):
        if agent.types.shape[1] == 1:
            panel.plot(agent.types[:, 0], agent.losses)
            panel.plot(agent.worst_value[0], agent.epsilon, "r*")
            panel.set(xlabel="value", ylabel="relative loss" if report.relative else "loss")
        else:
            first, second = (np.unique(agent.types[:, j]) for j in range(2))
            heat_map(
                panel, first, second, agent.losses.reshape(len(first) * len(second), -1).max(axis=1)
            )
            panel.plot(*agent.worst_value[:2], "r*", clip_on=False)
        panel.set_title(f"{printable(name)}: epsilon {agent.epsilon:.2g}", parse_math=False)
    return _finish(figure, path)


def plot_sweep(sweep: Sweep, path: PathLike | None = None) -> Figure:
    """Each setting's epsilon, revenue, efficiency and utilities, side by side."""
    rows, places = sweep.rows, np.arange(len(sweep.rows))
    figure = Figure(figsize=(14, min(1.8 + 0.25 * len(rows), 200)), layout="constrained")
    *panels, last = figure.subplots(1, 4, sharey=True)
    for panel, name in zip(panels, ("epsilon", "revenue", "efficiency"), strict=True):
        figures = np.array([getattr(row, name) for row in rows], float)
        panel.plot(figures, places, "o")
        if name == "epsilon" and (figures > 0).any():
            # Zero has no place on a logarithmic axis.
            panel.set_xscale(
                "symlog", linthresh=10 ** np.floor(np.log10(figures[figures > 0].min()))
            )
            panel.locator_params("x", numticks=5)
        panel.set_title(name)
    agents = list(dict.fromkeys(agent for row in rows for agent in row.utilities))
    marks = [
        last.plot([row.utilities.get(agent, np.nan) for row in rows], places, mark)[0]
        for agent, mark in zip(agents, cycle("x+12"))
    ]
    last.set_title("utility")
    legend = figure.legend(marks[:20], list(map(printable, agents[:20])), loc="outside right upper")
    for text in legend.get_texts():
        text.set_parse_math(False)
    names = [r.setting + ("" if r.status == "converged" else f" ({r.status})") for r in rows]
    panels[0].set_yticks(places, [printable(name)[-60:] for name in names], parse_math=False)
    last.set_ylim(len(rows) - 0.5, -0.5)
    for panel in (*panels, last):
        panel.grid(axis="y", alpha=0.3)
    return _finish(figure, path)
