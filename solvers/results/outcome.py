"""What a page leads with: the revenue and its range, the efficiency, who wins, and what is
unsold."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

from solvers.results.blocks import Table, amount, percent
from solvers.results.digits import USUAL_DIGITS, within
from solvers.results.legend import Legend
from solvers.results.ranking import Row, rivals_of_best
from solvers.results.wording import MEASURES

_RANGE = "revenue in nine auctions of ten"
_ERRORS = (
    "The ± is how far the figure may be from that of an exact equilibrium, given these priors. The "
    "range is how one auction's revenue varies with the bidders' values."
)
_RANGE_DIGITS, _NAMED_TIES = 3, 8


def _money(text: str, currency: str) -> str:
    return f"{currency}{text}" if len(currency) == 1 else f"{text} {currency}".rstrip()


def _figure(figures: Any, key: str, error: float | None, legend: Legend, currency: str) -> str:
    if (value := getattr(figures, key)) is None:
        return ""
    text = " ".join(filter(None, MEASURES[key].written(MEASURES[key].shown(value, legend), error)))
    return text if MEASURES[key].is_share else _money(text, currency)


def _range(ends: Sequence[float], legend: Legend, currency: str) -> str:
    shown = sorted(MEASURES["revenue"].shown(end, legend) for end in ends)
    error = 10.0**-_RANGE_DIGITS * max(map(abs, ends), default=0)
    return (
        _money(" to ".join(within(end, error, _RANGE_DIGITS) for end in shown), currency)
        if ends
        else ""
    )


def _units(units: Mapping[str, float]) -> str:
    return (
        ", ".join(f"{count:.2f} {good}" for good, count in units.items() if count >= 0.005)
        or "none"
    )


def outcome_tables(report: Any, currency: str) -> list[Table]:
    """Those of a `Report`."""
    legend, error = Legend(report.game), report.error_of
    rows = [
        ("expected revenue", _figure(report, "revenue", error("revenue"), legend, currency)),
        (_RANGE, _range(report.revenue_range, legend, currency)),
        ("efficiency", _figure(report, "efficiency", error("efficiency"), legend, currency)),
    ]
    rows = [("figure", "amount"), *((legend.said(name), text) for name, text in rows if text)]
    tables = [Table("The outcome", rows, legend.said(_ERRORS) * bool(report.errors))]
    if won := legend.units_won(report.win_chances):
        goods = (f"{good} (of {units})" for good, units in legend.supply.items())
        lines = [(legend.said("bidder"), *goods, "wins something", legend.said("mean payment"))]
        for agent, units in won.items():
            paid = MEASURES["revenue"].shown(report.payments[agent], legend)
            price = _money(within(paid, error("revenue"), USUAL_DIGITS), currency)
            wins = percent(report.win_chances[agent].sum(), 0)
            lines.append((agent, *(f"{count:.2f}" for count in units.values()), wins, price))
        lines.append((legend.said("unsold"), *(f"{n:.2f}" for n in report.unsold.values()), "", ""))
        tables.append(Table("Who wins what", lines, "These are the mean units of each good."))
    return tables


def comparison_tables(rows: Sequence[Row], legend: Legend, currency: str) -> list[Table]:
    """The same for the settings of a sweep."""
    headings = "setting", "expected revenue", _RANGE, "efficiency", "unsold"
    outcomes = [
        (
            row.setting + f" ({row.status})" * (row.status != "converged"),
            _figure(row, "revenue", row.errors.get("revenue"), legend, currency),
            _range(row.revenue_range, legend, currency),
            _figure(row, "efficiency", row.errors.get("efficiency"), legend, currency),
            _units(row.unsold) * bool(row.unsold),
        )
        for row in rows
    ]
    agents = dict.fromkeys(agent for row in rows for agent in row.units_won)
    winners = [
        (row.setting, *(_units(row.units_won.get(agent, {})) for agent in agents))
        for row in rows
        if row.units_won
    ]
    return [
        Table("The outcomes", [tuple(map(legend.said, headings)), *outcomes], legend.said(_ERRORS)),
        Table(
            "Who wins what", [("setting", *agents), *winners], "These are mean units of each good."
        ),
    ]


def best_revenue(rows: Sequence[Row], legend: Legend) -> str:
    """Which of the designs that differ in their numbers raises most, and which may do as well."""
    solved = [r for r in rows if r.parameters and r.revenue is not None and r.status == "converged"]
    if len(solved) < 2:
        return ""
    errors = [row.errors.get("revenue", 0.0) for row in solved]
    best, *ties = (
        solved[i] for i in rivals_of_best([row.revenue or 0.0 for row in solved], errors)
    )
    most = "The least spending" if legend.is_procurement else "The highest revenue"
    figure = _figure(best, "revenue", best.errors.get("revenue"), legend, "")
    return f"{most} is {figure}, at {best.setting}. {ties_text([row.setting for row in ties])}"


def ties_text(names: Sequence[str]) -> str:
    """A sentence on the designs that cannot be told from the best."""
    if not names:
        return "Every other design that was solved is worse beyond the errors."
    more = [f"and {amount(len(names) - _NAMED_TIES)} more"] * (len(names) > _NAMED_TIES)
    return f"These cannot be told from it: {'; '.join([*names[:_NAMED_TIES], *more])}."
