"""The ``rgb_array`` picture of one play of an auction or of another game."""

from __future__ import annotations

import warnings
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from numpy.typing import NDArray

from auctiongym.auctions.auction import Auction
from auctiongym.games.protocol import Game
from auctiongym.support.arrays import Array, side_by_side

_WON, _LOST, _PAID, _INK = "#74b9e7", "#cfd4da", "#0b5394", "#222222"
_DPI, _WIDTH, _BLOCK = 100, 800, 16
"""Sizes are in pixels, and multiples of the block that video encoders want."""
_ROW, _TALLEST_TABLE, _ABOVE, _BELOW = 30, 1200, 96, 72
_NAME_LETTERS, _GOOD_LETTERS = 16, 9
_TEXT: dict[str, Any] = {"parse_math": False, "usetex": False, "color": _INK}


class Settled(NamedTuple):
    """One auction: the value, bid and win of every bundle, and every bidder's payment."""

    values: Array
    bids: Array
    won: Array
    payments: Array


def _short(name: str, letters: int) -> str:
    """A name on one line. The middle gives way, since names often differ in their last letters."""
    name = " ".join(name.split())
    half = (letters - 1) // 2
    return name if len(name) <= letters else f"{name[:half]}…{name[-half:]}"


def _frame(
    title: str, rows: Mapping[str, slice], left_width: float
) -> tuple[Figure, Any, Any, float]:
    """A figure with two panels that share the agents' `rows`, and the size of its labels."""
    count = max(own.stop for own in rows.values())
    table = min(_ROW * count, _TALLEST_TABLE)
    height = -(-(table + _ABOVE + _BELOW) // _BLOCK) * _BLOCK
    font = min(10.0, 0.6 * table / count)
    figure = Figure(figsize=(_WIDTH / _DPI, height / _DPI), dpi=_DPI, facecolor="white")
    figure.text(0.02, 1 - 22 / height, title, size=12, weight="bold", **_TEXT)
    left = figure.add_axes((0.2, _BELOW / height, left_width, table / height))
    right = figure.add_axes((0.44, _BELOW / height, 0.32, table / height))
    for axes in (left, right):
        axes.set(ylim=(count - 0.5, -0.5), yticks=[])
        axes.spines[["left", "right", "top"]].set_visible(False)
        for own in rows.values():
            axes.axhline(own.start - 0.5, color=_LOST, linewidth=0.6)
    for agent, own in rows.items():
        _label(left, -0.04, own, _short(agent, _NAME_LETTERS), size=font, ha="right")
    return figure, left, right, font


def _pixels(figure: Figure) -> NDArray[np.uint8]:
    canvas = FigureCanvasAgg(figure)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        canvas.draw()
    return np.array(canvas.buffer_rgba())[..., :3].copy()


def draw_game(
    game: Game, title: str, plays: Mapping[str, tuple[Array, Array, float]]
) -> NDArray[np.uint8]:
    """A picture ``(height, width, 3)`` of each agent's type, bid and utility, if it has played."""
    sides = game.type_bounds, game.bid_bounds
    rows = side_by_side({a: max(len(bounds(a)[0]) for bounds in sides) for a in game.agents})
    figure, types, bids, font = _frame(title, rows, left_width=0.19)
    for axes, bounds, name in zip((types, bids), sides, ("type", "bid"), strict=True):
        ends = np.concatenate([bounds(agent) for agent in game.agents], axis=None)
        axes.set(xlim=(min(ends.min(), 0), max(ends.max(), 0)), xlabel=name)
        axes.locator_params(axis="x", nbins=3)
    for agent, (own, bid, utility) in plays.items():
        first = rows[agent].start
        types.barh(first + np.arange(len(own)), own, 0.7, color=_LOST)
        bids.barh(first + np.arange(len(bid)), bid, 0.7, color=_WON)
        _label(bids, 1.03, rows[agent], f"utility {utility + 0:.3g}", size=font)
    return _pixels(figure)


def draw_auction(auction: Auction, title: str, outcome: Settled | None) -> NDArray[np.uint8]:
    """A picture ``(height, width, 3)``, with a row for each bundle that is bid on.

    Its size depends on the auction alone. Without an `outcome` it shows only who wants what.
    """
    bundles = [bundle for bidder in auction.bidders for bundle in bidder.counts]
    figure, wants, money, font = _frame(title, auction.columns, left_width=0.22)
    won = np.zeros(len(bundles), bool) if outcome is None else outcome.won > 0
    _draw_goods(wants, bundles, won, font)
    top = max(auction.bid_bounds(agent)[1].max() for agent in auction.agents) / 2
    if outcome is not None:
        _draw_outcome(money, auction, outcome, font)
        top = max(top, outcome.bids.max(), outcome.values.max())
    money.set_xlim(0, 1.04 * top)
    money.locator_params(axis="x", nbins=5)
    bid, value = ("ask", "cost") if auction.procurement else ("bid", "value")
    keys = [
        Patch(color=_WON, label=f"winning {bid}"),
        Patch(color=_LOST, label=f"losing {bid}"),
        Patch(color=_PAID, label="price"),
        Line2D([], [], color=_INK, marker="D", markersize=5, linestyle="", label=value),
    ]
    figure.legend(handles=keys, loc="lower center", ncols=4, frameon=False, fontsize=10)
    return _pixels(figure)


def _label(axes: Any, x: float, rows: slice, text: str, **style: Any) -> None:
    """Text beside a bidder's rows; `x` is a share of the width of `axes`."""
    middle = (rows.start + rows.stop - 1) / 2
    axes.text(x, middle, text, va="center", transform=axes.get_yaxis_transform(), **_TEXT, **style)


def _draw_goods(
    axes: Any, bundles: list[dict[str, int]], won: NDArray[np.bool_], font: float
) -> None:
    goods = sorted({good for bundle in bundles for good in bundle})
    cells = [(row, goods.index(good)) for row, bundle in enumerate(bundles) for good in bundle]
    rows, columns = np.array(cells).T
    axes.barh(rows, 0.84, 0.7, columns - 0.42, color=np.where(won[rows], _WON, _LOST))
    for (row, column), count in zip(cells, (n for b in bundles for n in b.values()), strict=True):
        if count > 1:
            axes.text(column, row, str(count), size=font, ha="center", va="center", **_TEXT)
    names = [_short(good, _GOOD_LETTERS) for good in goods]
    fits = len(goods) * max(map(len, names)) <= 2 * _GOOD_LETTERS
    style = {"ha": "center"} if fits else {"ha": "left", "rotation": 45, "rotation_mode": "anchor"}
    for column, name in enumerate(names):
        axes.text(column, -0.65, name, size=min(9, 110 / len(goods)), **_TEXT, **style)
    axes.set(xlim=(-0.5, len(goods) - 0.5), xticks=[])
    axes.set_xlabel("goods")


def _draw_outcome(axes: Any, auction: Auction, outcome: Settled, font: float) -> None:
    rows, won = np.arange(len(outcome.bids)), outcome.won > 0
    axes.barh(rows, outcome.bids, 0.7, color=np.where(won, _WON, _LOST))
    axes.plot(outcome.values, rows, "D", color=_INK, markersize=font / 2, clip_on=False)
    for own, paid in zip(auction.columns.values(), outcome.payments, strict=True):
        wins = won[own].any()
        verdict = "wins" if wins else "loses"
        if wins or paid:
            verb, price = ("gets", -paid) if auction.procurement else ("pays", paid)
            axes.barh(own.start + won[own].argmax(), price, 0.28, color=_PAID)
            verdict += f", {verb} {price:.3g}"
        _label(axes, 1.03, own, verdict, size=font, weight="bold" if wins else "normal")


def draw_rounds(title: str, charts: Mapping[str, Mapping[str, Array]]) -> NDArray[np.uint8]:
    """A picture ``(height, width, 3)`` with a panel of lines by round for each of the `charts`."""
    rows = -(-len(charts) // 2)
    size = _WIDTH / _DPI, (3 + 14 * rows) * _BLOCK / _DPI
    figure = Figure(figsize=size, dpi=_DPI, facecolor="white", layout="constrained")
    figure.suptitle(title, size=12, weight="bold", **_TEXT)
    for place, (name, lines) in enumerate(charts.items()):
        draw_by_round(figure.add_subplot(rows, 2, place + 1), name, lines)
    return _pixels(figure)


def draw_by_round(axes: Any, title: str, lines: Mapping[str, Array]) -> None:
    """Lines that coincide stay in sight, since each is thinner than the one before."""
    for place, (name, numbers) in enumerate(lines.items()):
        width, text = 1 + 2.5 * (1 - (place + 1) / len(lines)), _short(name, _NAME_LETTERS)
        axes.plot(
            numbers, ".-", linewidth=width, markersize=3 * width, label=text.replace("$", r"\$")
        )
    axes.set_title(_short(title, 3 * _NAME_LETTERS), size=10, **_TEXT)
    axes.set_xlabel("round")
    axes.xaxis.get_major_locator().set_params(integer=True, min_n_ticks=1)
    if lines:
        axes.legend(fontsize="x-small")
