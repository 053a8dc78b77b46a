"""Strategies as tables: a few bids to read, or a grid of them to export."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from auctiongym.policies import Policy
from auctiongym.support.arrays import Array
from solvers.results.bidding import Bidding
from solvers.results.blocks import Table, amount, percent
from solvers.results.digits import INPUT_DIGITS, USUAL_DIGITS, among, within
from solvers.results.legend import Legend
from solvers.strategies.restated import Restated
from solvers.strategies.strategy import grid_points

Columns = dict[str, NDArray[Any]]
_QUARTERS = 0.25, 0.5, 0.75, 1.0
_DIGITS, _FINEST, _COARSEST = 3, 1e-8, 0.02
"""Bids are written to the revenue's error, kept between these shares of their values' spread."""
_USUAL_POINTS = {1: 101, 2: 21, 3: 11, 4: 6, 5: 4, 6: 3, 7: 3}
"""Along each number of a type, so that a table has at most about 2,000 rows; beyond these, 2."""
_MOST_ROWS = 1_000_000
_FEW_VALUES, _LEADING = 8, 4
"""Up to so many discrete values are shown one by one. Of more than twice the second number of
bundles, only so many are shown."""
_MEANS = "Where a bid depends on more than one value, these are means over each quarter of types."
_RANGES = "A range holds all but the outer 2% at each end of one value's bids."
_ONLY_LEADING = "Of many packages, only those that are won most often are shown."


class Series(NamedTuple):
    """One bundle's sampled bids, in the order of the `values` that they are shown against. Those
    that are not `usual` lie in a long tail."""

    bundle: str
    value_name: str
    bid_name: str
    reserve: float
    values: Array
    bids: Array
    truthful_bids: Array
    usual: NDArray[np.bool_]
    won: Array | None
    is_discrete: bool

    @property
    def by_value(self) -> dict[float, Array]:
        """Each value's rising bids, if there are only a few values and some bids for each."""
        distinct = np.unique(self.values)
        few = len(distinct) <= _FEW_VALUES and self.is_discrete
        return {float(v): np.sort(self.bids[self.values == v]) for v in distinct} if few else {}


def series_of(legend: Legend, bidding: Bidding) -> Iterator[Series]:
    """Each bid against its bundle's value; if there is none that varies, against the type."""
    agent, arrays = bidding.agents[0], (bidding.types, bidding.truthful_bids, bidding.bids)
    types, truthful, bids = (legend.as_read(agent, each) for each in arrays)
    dim, bundles = types.shape[1], bids.shape[1]
    names, usual = legend.names(agent, dim, bundles), bidding.is_usual
    is_discrete = 2 * len(np.unique(types, axis=0)) < len(types)
    for j in range(bundles):
        if names.values and np.ptp(truthful[:, j]) > 0:
            name, values = names.values[j], truthful[:, j]
        elif dim == bundles:
            name, values = names.types[j], types[:, j]
        else:
            name, values = names.types[0] if dim == 1 else "mean type", types.mean(axis=1)
        order = values.argsort(kind="stable")
        shown = values[order], bids[order, j], truthful[order, j], usual[order]
        won = None if bidding.won is None else bidding.won[order, j]
        yield Series(
            names.bundles[j], name, names.bids[j], names.reserves[j], *shown, won, is_discrete
        )


def leading(chances: Any, count: int) -> list[int]:
    """The places of the bundles to show: all `count`, or of many those that are won most."""
    if count <= 2 * _LEADING or len(chances) != count:
        return list(range(count))
    return sorted(np.argsort(-np.asarray(chances), kind="stable")[:_LEADING].tolist())


def leading_series(
    legend: Legend, bidding: Bidding, chances: Mapping[str, Array]
) -> dict[int, Series]:
    """Those of the `leading` bundles, by their places."""
    every = list(series_of(legend, bidding))
    return {j: every[j] for j in leading(chances.get(bidding.agents[0], ()), len(every))}


def who(name: str, bidding: Bidding) -> str:
    """A strategy's name, with the agent whose bundles are shown if several share it."""
    return name if len(bidding.agents) == 1 else f"{name}, as {bidding.agents[0]}"


def _pairs(series: Series, curve: bool, money_error: float) -> list[str]:
    if by_value := series.by_value:
        spread = float(np.ptp(series.values))
        ends = {v: np.quantile(bids, [0.02, 0.98]) for v, bids in by_value.items()}
        spans = {
            v: dict.fromkeys(among(end, spread, _DIGITS) for end in own) for v, own in ends.items()
        }
        return [f"{among(v, spread, _DIGITS)} -> {' to '.join(own)}" for v, own in spans.items()]
    both = np.column_stack([series.values, series.bids])
    if curve:
        last = np.flatnonzero(series.usual)[-1]
        pairs = [both[min(round(share * (len(both) - 1)), last)] for share in _QUARTERS]
    else:
        pairs = [part.mean(axis=0) for part in np.array_split(both, len(_QUARTERS))]
    spread = np.ptp(series.values[series.usual])
    error = np.clip(money_error, _FINEST * spread, _COARSEST * spread)
    return [
        f"{among(value, spread, _DIGITS)} -> {among(bid, spread, _DIGITS, error)}"
        for value, bid in pairs
    ]


def bids_table(
    legend: Legend,
    strategies: Mapping[str, Bidding],
    chances: Mapping[str, Array],
    money_error: float,
) -> Table:
    """Four values of each bundle, or all of a few, with the bids at them."""
    headings = "strategy", "bundle", "reserve", legend.said("value -> bid")
    rows, notes = [(*headings, *[""] * _FEW_VALUES)], dict[str, None]()
    for name, bidding in strategies.items():
        mark, error = ("truthful", 0.0) if bidding.is_truthful else ("", money_error)
        shown = leading_series(legend, bidding, chances).values()
        for series in shown:
            start = who(name, bidding), series.bundle, amount(series.reserve or None, INPUT_DIGITS)
            pairs = _pairs(series, bidding.curve, error)
            rows.append((*start, *pairs, *[""] * (_FEW_VALUES - len(pairs)), mark))
            notes[_RANGES if series.by_value else "" if bidding.curve else _MEANS] = None
        notes[_ONLY_LEADING * (len(shown) < bidding.bids.shape[1])] = None
    return Table(legend.said("Bids"), rows, legend.said("\n".join(filter(None, notes))))


def wins_table(
    legend: Legend,
    chances: Mapping[str, Array],
    payments: Mapping[str, float],
    money_error: float | None,
) -> Table:
    """Each agent's chance of winning each bundle, and its mean payment."""
    rows = [("agent", legend.said("mean payment"), "chance of winning")]
    for agent, own in chances.items():
        bundles, shown = legend.prizes(agent, len(own)), leading(own, len(own))
        wins = [f"{bundles[j]} {percent(own[j], 1)}".lstrip() for j in shown]
        wins += [f"others {percent(np.delete(own, shown).sum(), 1)}"] * (len(shown) < len(own))
        paid = 0.0 - payments[agent] if legend.is_procurement else payments[agent]
        rows.append((agent, within(paid, money_error, USUAL_DIGITS), ", ".join(wins)))
    return Table(legend.said("Who wins and pays"), rows)


def _grid(bounds: Array, points: int | None) -> Array:
    dim = bounds.shape[1]
    points = _USUAL_POINTS.get(dim, 2) if points is None else points
    most = int(_MOST_ROWS ** (1 / dim) + 1e-9)
    if not isinstance(points, int | np.integer) or not 2 <= points <= most:
        raise ValueError(f"points must be a whole number from 2 to {most:,}, not {points}")
    return grid_points([np.unique(np.linspace(low, high, points)) for low, high in bounds.T])


def strategy_columns(
    legend: Legend, agent: str, bidding: Bidding, policy: Policy, points: int | None
) -> Columns:
    """The agent's bids on an even grid of its usual types; or, for each of a few types, at an even
    grid of the coins that its mixed strategy draws."""
    coins: Columns = {}
    if isinstance(policy, Restated) and (finite := policy.frame.finite) is not None:
        shares, few = (
            _grid(np.array([[0.0], [1.0]]), points)[:, 0],
            np.unique(policy.frame.types_out(finite[0]), axis=0),
        )
        types, coins = few.repeat(len(shares), axis=0), {"quantile": np.tile(shares, len(few))}
        made = np.vstack([policy.quantiles(each, shares) for each in few])
    elif bidding.round is not None:
        types = _grid(bidding.usual_bounds, points) if bidding.curve else bidding.types
        coins = {"round": np.full(len(types), bidding.round)}
        made = policy(np.column_stack([types, coins["round"]])) if bidding.curve else bidding.bids
    else:
        types = np.unique(legend.as_read(agent, _grid(bidding.usual_bounds, points)), axis=0)
        made = (policy.with_seed(policy.seed) if isinstance(policy, Restated) else policy)(types)
    bids, values = legend.as_read(agent, made), legend.values(agent, types)
    names = legend.names(agent, types.shape[1], bids.shape[1])
    facts: dict[str, Any] = {"rule": legend.rule} if legend.rule else {}
    facts |= {"agent": agent, "truthful": bidding.is_truthful}
    columns: Columns = {name: np.full(len(types), fact) for name, fact in facts.items()}
    columns |= zip(names.types, types.T, strict=True)
    columns |= zip(names.values, () if values is None else values.T, strict=True)
    return columns | coins | dict(zip(names.bids, bids.T, strict=True))


def stacked(parts: Sequence[Columns]) -> Columns:
    """The tables one under another, with NaN where a table lacks a column."""
    return {
        name: np.concatenate(
            [part.get(name, np.full(len(part["agent"]), np.nan)) for part in parts]
        )
        for name in dict.fromkeys(name for part in parts for name in part)
    }


def csv_rows(columns: Columns) -> list[Sequence[Any]]:
    """The headings and the rows, with blanks for NaN and without the digits of rounding."""

    def cell(entry: Any) -> Any:
        if not isinstance(entry, float):
            return entry
        return None if np.isnan(entry) else float(f"{entry:.15g}")

    cells = (map(cell, column.tolist()) for column in columns.values())
    return [list(columns), *zip(*cells, strict=True)]
