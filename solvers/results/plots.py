"""Plots of strategies, convergence and losses."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple, Protocol

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from auctiongym.envs.picture import draw_by_round
from auctiongym.support.arrays import Array
from auctiongym.support.files import PathLike
from solvers.results.bid_tables import Series, leading_series, who
from solvers.results.bidding import Bidding
from solvers.results.blocks import amount, percent
from solvers.results.digits import vector
from solvers.results.figures import finish, label, panels_for
from solvers.results.figures import image_format as image_format
from solvers.results.legend import Legend
from solvers.results.losses import Loss

_FEW_TYPES = 36
"""No scan of continuous types has so few."""
_LOWEST_SHOWN = 1e-4
"""As a share of the target. A loss of zero has no place on a logarithmic axis."""


class Losses(Protocol):
    """What is drawn of one agent's report."""

    def loss(self, relative: bool) -> Loss: ...
    @property
    def epsilon(self) -> float: ...
    @property
    def spread(self) -> float: ...
    @property
    def worst_value(self) -> Array: ...
    @property
    def best_bid(self) -> Array: ...
    @property
    def types(self) -> Array: ...
    @property
    def losses(self) -> Array: ...


class Convergence(NamedTuple):
    """The search's own `losses`, beside the verified `epsilon`."""

    losses: Sequence[float]
    target: float
    epsilon: Loss


def _draw_mixtures(panel: Any, legend: Legend, series: Series) -> None:
    """The distribution function of each value's bids, beside a dotted line at that value."""
    for value, bids in series.by_value.items():
        line = panel.ecdf(bids, label=f"{legend.said('value')} {amount(value)}")
        panel.axvline(value, linestyle=":", linewidth=1, color=line.get_color())
    if series.reserve:
        panel.axvline(series.reserve, linestyle="--", linewidth=1, color="0.5", label="reserve")
    panel.set(
        xlabel=label(series.bid_name), ylabel=legend.said("chance of this bid or a lower one")
    )
    panel.legend(fontsize="small")


def _draw_bids(panel: Any, legend: Legend, series: Series, bidding: Bidding) -> None:
    usual = series.usual
    values, bids, truthful = series.values[usual], series.bids[usual], series.truthful_bids[usual]
    won = None if series.won is None else series.won[usual]
    colour = "C2" if bidding.is_truthful else "C0"
    panel.plot(values, truthful, ":", color="black", label="truthful", zorder=3)
    dots = {"linestyle": "", "marker": "o", "markersize": 3, "markeredgewidth": 0}
    if bidding.curve:
        panel.plot(values, bids, color=colour, label=legend.said("bid"))
    elif won is None:
        panel.plot(values, bids, color=colour, alpha=0.6, label=legend.said("a type's bid"), **dots)
    else:
        panel.plot(values[won == 0], bids[won == 0], color="0.75", label="lost", **dots)
        panel.plot(values[won > 0], bids[won > 0], color=colour, label="won", **dots)
    if series.reserve:
        panel.axhline(series.reserve, linestyle="--", linewidth=1, color="C3", label="reserve")
    panel.set(xlabel=label(series.value_name), ylabel=label(series.bid_name, 34))
    panel.locator_params(nbins=6)
    panel.legend(fontsize="small")


def _draw_convergence(panel: Any, losses: Sequence[float], target: float, epsilon: Loss) -> None:
    tiny = target * _LOWEST_SHOWN
    panel.semilogy([max(loss, tiny) for loss in losses], ".-", label="search estimate")
    panel.axhline(target, linestyle="--", color="grey", label="target")
    mark, name = ("v", "verified, upper limit") if epsilon.limit else ("*", "verified")
    panel.plot(max(len(losses) - 1, 0), epsilon.shown, mark, markersize=12, label=name)
    panel.set(xlabel="iteration", ylabel="loss")
    panel.set_title(f"verified epsilon {epsilon}", fontsize="medium")
    panel.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    panel.legend(fontsize="small")


def plot_bids(
    legend: Legend,
    report: Any,
    convergence: Convergence | None,
    path: PathLike | None,
) -> Figure:
    """A panel of bid against value for each strategy and bundle, the truthful ones last; and
    one for each of the report's charts."""
    strategies, chances = report.bidding, report.win_chances
    shown = [
        (name, bidding, j, series)
        for name, bidding in sorted(strategies.items(), key=lambda item: item[1].is_truthful)
        for j, series in leading_series(legend, bidding, chances).items()
    ]
    figure, panels = panels_for(
        len(shown) + len(report.charts) + (convergence is not None), legend.title
    )
    for panel, (title, lines) in zip(panels[len(shown) :], report.charts.items(), strict=False):
        draw_by_round(panel, title, lines)
    for panel, (name, bidding, j, series) in zip(panels, shown, strict=False):
        if series.by_value:
            _draw_mixtures(panel, legend, series)
        else:
            _draw_bids(panel, legend, series, bidding)
        notes = ["truthful"] * bidding.is_truthful
        own = chances.get(bidding.agents[0], ())
        if len(own) == bidding.bids.shape[1] and bidding.round is None:
            notes.append(f"wins {percent(own[j], 1)}")
        title = ": ".join(filter(None, [who(name, bidding), series.bundle]))
        title += f" ({', '.join(notes)})" if notes else ""
        panel.set_title(label(title, 46), size="medium")
    if convergence is not None:
        _draw_convergence(panels[-1], *convergence)
    return finish(figure, path)


def heat_map(
    panel: Any,
    first: Any,
    second: Any,
    heights: Any,
    names: Sequence[str] = ("value of bundle 1", "value of bundle 2", ""),
) -> None:
    """`heights` over a grid. The `names` are of the two axes and of the colours."""
    mesh = panel.pcolormesh(
        first, second, heights.reshape(len(first), len(second)).T, shading="gouraud"
    )
    panel.figure.colorbar(mesh, ax=panel, label=names[2])
    panel.set(xlabel=names[0], ylabel=names[1])


def _cropped(agent: Losses, bounds: Array) -> tuple[Array, Array]:
    """The types and losses of the smallest part of the grid that covers `bounds`."""
    kept = np.ones(len(agent.types), bool)
    for column, (low, high) in zip(agent.types.T, bounds.T, strict=True):
        kept &= column >= column[column <= low].max(initial=-np.inf)
        kept &= column <= column[column >= high].min(initial=np.inf)
    return agent.types[kept], agent.losses[kept]


def _draw_losses(
    panel: Any, agent: Losses, bounds: Array, names: Sequence[str], measure: str
) -> None:
    """The losses within `bounds`. If the worst type lies beyond those, its star is on the edge."""
    star = {"color": "red", "marker": "*", "markersize": 9, "linestyle": "", "clip_on": False}
    types, losses = _cropped(agent, bounds)
    axes = [np.unique(column, return_inverse=True) for column in types.T]
    is_discrete = len(agent.types) <= _FEW_TYPES
    peaks = np.clip(agent.worst_value, *bounds)
    if len(axes) == 2 and min(len(knots) for knots, _ in axes) > 1 and not is_discrete:
        heat_map(panel, axes[0][0], axes[1][0], losses, [*names, measure])
        panel.plot(*peaks, **star)
        panel.set(xlim=bounds[:, 0], ylim=bounds[:, 1])
        return
    for name, (knots, places), peak, ends in zip(names, axes, peaks, bounds.T, strict=True):
        worst = np.zeros(len(knots))
        np.maximum.at(worst, places, losses)
        shown = np.unique(np.clip(knots, *ends))
        style = "o" if is_discrete else "-"
        (line,) = panel.plot(shown, np.interp(shown, knots, worst), style, label=name)
        panel.plot(peak, agent.epsilon, **star | ({"color": line.get_color()} if axes[1:] else {}))
    if len(axes) == 1:
        panel.set(xlabel=names[0], ylabel=measure)
    else:
        panel.set(xlabel="one number of the type", ylabel=f"{measure}, worst over the others")
        panel.legend(fontsize="small")


def plot_loss(
    legend: Legend,
    agents: Mapping[str, Losses],
    strategies: Mapping[str, Bidding],
    relative: bool,
    path: PathLike | None,
) -> Figure:
    """Each agent's loss over its usual types, with a star at the worst."""
    usual = {name: each.usual_bounds for each in strategies.values() for name in each.agents}
    figure, panels = panels_for(len(agents), legend.title)
    for panel, (name, agent) in zip(panels, agents.items(), strict=True):
        bounds = usual.get(name, np.array([agent.types.min(axis=0), agent.types.max(axis=0)]))
        types = legend.names(name, agent.types.shape[1], len(agent.best_bid)).types
        measure = "relative loss" if relative else "loss"
        _draw_losses(panel, agent, bounds, list(map(label, types)), measure)
        title = f"{name}: epsilon {agent.loss(relative)}"
        if (np.clip(agent.worst_value, *bounds) != agent.worst_value).any():
            title += f", in the tail at ({vector(agent.worst_value, agent.spread)})"
        panel.set_title(label(title), size="medium")
    return finish(figure, path)
