"""Figures of strategies, convergence and losses. They need no display."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from itertools import cycle
from pathlib import Path
from typing import Any, Protocol

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from auctiongym.support.arrays import Array
from auctiongym.support.files import PathLike, atomic_write, check_writable
from auctiongym.support.tables import printable
from solvers.strategies.grids import GridStrategy, grid_points

FORMATS = ("png", "svg", "pdf")
_LOWEST_SHOWN = 1e-4
"""As a share of the target. A loss of zero has no place on a logarithmic axis."""


class Losses(Protocol):
    """What is drawn of one agent's report."""

    @property
    def epsilon(self) -> float: ...
    @property
    def worst_value(self) -> Array: ...
    @property
    def types(self) -> Array: ...
    @property
    def losses(self) -> Array: ...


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
    middles = [axis[[len(axis) // 2]] for axis in axes[2:]]
    bids = strategy(grid_points([*axes[:2], *middles]))[:, column]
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


def plot_result(
    strategies: Mapping[str, GridStrategy],
    losses: Sequence[float],
    target: float,
    epsilon: float,
    path: PathLike | None = None,
) -> Figure:
    """Each strategy's bids, and the search's `losses` beside the verified `epsilon`."""
    shown = [(name, s, j) for name, s in strategies.items() for j in range(s.bids.shape[-1])]
    figure, (*panels, last) = _panels(len(shown) + 1)
    for panel, (name, strategy, column) in zip(panels, shown, strict=True):
        _draw_strategy(panel, name, strategy, column)
    tiny = target * _LOWEST_SHOWN
    last.semilogy([max(loss, tiny) for loss in losses], ".-", label="search estimate")
    last.axhline(target, linestyle="--", color="grey", label="target")
    last.plot(max(len(losses) - 1, 0), max(epsilon, tiny), "*", markersize=12, label="verified")
    last.set(xlabel="iteration", ylabel="loss", title=f"verified epsilon {epsilon:.2g}")
    last.xaxis.set_major_locator(MaxNLocator(integer=True))
    last.legend()
    return _finish(figure, path)


def plot_loss(agents: Mapping[str, Losses], relative: bool, path: PathLike | None = None) -> Figure:
    """Each agent's loss over its types; beyond two dimensions, the worst over the other values."""
    figure, panels = _panels(len(agents))
    for panel, (name, agent) in zip(panels, agents.items(), strict=True):
        if agent.types.shape[1] == 1:
            panel.plot(agent.types[:, 0], agent.losses)
            panel.plot(agent.worst_value[0], agent.epsilon, "r*")
            panel.set(xlabel="value", ylabel="relative loss" if relative else "loss")
        else:
            first, second = (np.unique(agent.types[:, j]) for j in range(2))
            heat_map(
                panel, first, second, agent.losses.reshape(len(first) * len(second), -1).max(axis=1)
            )
            panel.plot(*agent.worst_value[:2], "r*", clip_on=False)
        panel.set_title(f"{printable(name)}: epsilon {agent.epsilon:.2g}", parse_math=False)
    return _finish(figure, path)


def plot_comparison(
    names: Sequence[str],
    figures: Mapping[str, Sequence[float | None]],
    utilities: Sequence[Mapping[str, float]],
    path: PathLike | None = None,
) -> Figure:
    """Some settings side by side: a panel for each of `figures`, and one for agents' utilities."""
    places = np.arange(len(names))
    figure = Figure(figsize=(14, min(1.8 + 0.25 * len(names), 200)), layout="constrained")
    *panels, last = figure.subplots(1, len(figures) + 1, sharey=True)
    for panel, (title, column) in zip(panels, figures.items(), strict=True):
        numbers = np.array(column, float)
        panel.plot(numbers, places, "o")
        if title == "epsilon" and (numbers > 0).any():
            # Zero has no place on a logarithmic axis.
            least = 10 ** np.floor(np.log10(numbers[numbers > 0].min()))
            panel.set_xscale("symlog", linthresh=least)
            panel.locator_params("x", numticks=5)
        panel.set_title(title)
    agents = list(dict.fromkeys(agent for each in utilities for agent in each))
    marks = [
        last.plot([each.get(agent, np.nan) for each in utilities], places, mark)[0]
        for agent, mark in zip(agents, cycle("x+12"))
    ]
    last.set_title("utility")
    legend = figure.legend(marks[:20], list(map(printable, agents[:20])), loc="outside right upper")
    for text in legend.get_texts():
        text.set_parse_math(False)
    panels[0].set_yticks(places, [printable(name)[-60:] for name in names], parse_math=False)
    last.set_ylim(len(names) - 0.5, -0.5)
    for panel in (*panels, last):
        panel.grid(axis="y", alpha=0.3)
    return _finish(figure, path)
