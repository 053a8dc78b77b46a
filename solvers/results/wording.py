"""A report's figures in words: how each is written, and what kind of figure it is."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

from auctiongym.support.arrays import Array
from solvers.results.blocks import Table, amount, percent
from solvers.results.bound import Bound

BIDS_NOTE = (
    "A bid under the dotted line is shaded. Where a bid depends on several values, each dot is one "
    "type. Bids that seldom win matter little to the bidder, so epsilon hardly pins them down."
)
LOSS_NOTE = (
    "A type's loss is what it would gain by its best other bid. These are rough figures from the "
    "first scan; the star marks the worst type, which is measured with care."
)
EPSILON_KIND = (
    "estimate: the most that any type was found to gain by another bid. It errs low if the search "
    "overlooks a type or a bid, which the standard error does not cover"
)


class Measure(NamedTuple):
    """A mean over the priors that rules are compared by."""

    name: str
    written: Callable[[float | None], str]
    meaning: str


MEASURES = {
    "revenue": Measure("revenue", amount, "the mean of all payments"),
    "revenue_vs_vcg": Measure(
        "revenue against VCG", percent, "the revenue over that of truthful bids under VCG"
    ),
    "efficiency": Measure("efficiency", percent, "the mean welfare over the mean optimal welfare"),
    "incentives": Measure(
        "incentives", amount, "each bidder's root mean squared distance of bid from value, summed"
    ),
}


def vector(numbers: Array) -> str:
    """A type or a bid, for people."""
    return ", ".join(amount(round(number, 8)).replace(",", "") for number in numbers)


def standard_error(measure: Measure, error: float | None) -> str:
    """One digit, in the units in which the measure is written."""
    if error is None:
        return ""
    error = round(error, 12)
    return f"{amount(100 * error, 1)}%" if measure.written is percent else amount(error, 1)


def _bound_row(bound: Bound) -> tuple[str, ...]:
    about = f"the profile made constant on {bound.cells} cells (theorem: {bound.theorem})"
    kind = f"certified bound: proved for every type and bid, in {about}"
    if not bound.certified:
        kind = f"bound, not certified: for {about}. It assumes that {'; '.join(bound.assumptions)}"
    if bound.confidence is not None:
        kind += (
            f". It includes {amount(bound.sampling_error, 1)} for sampling, "
            f"at {bound.confidence:.1%} confidence"
        )
    name = "bound on the relative epsilon" if bound.relative else "bound on epsilon"
    return name, amount(bound.epsilon, 3), "", kind


def figure_rows(report: Any, bound: Bound | None) -> list[tuple[str, ...]]:
    """The headings, and each figure of a `Report` with its standard error and its kind."""
    name = "relative epsilon" if report.relative else "epsilon"
    rows: list[tuple[str, ...]] = [
        ("figure", "value", "standard error", "kind"),
        (name, amount(report.epsilon, 3), amount(report.stderr, 1), EPSILON_KIND),
    ]
    if bound is not None:
        rows.append(_bound_row(bound))
    for key, measure in MEASURES.items():
        if (value := getattr(report, key)) is not None:
            error = standard_error(measure, report.stderrs.get(key))
            rows.append(
                (measure.name, measure.written(value), error, f"estimate: {measure.meaning}")
            )
    return rows


def losses_table(agents: Mapping[str, Any]) -> Table:
    """A row for each `AgentReport`."""
    rows = [("agent", "epsilon", "stderr", "worst type", "best bid", "ex-ante loss", "utility")]
    for agent, each in agents.items():
        loss = amount(each.epsilon, 3), amount(each.stderr, 1)
        place = vector(each.worst_value), vector(each.best_bid)
        rows.append((agent, *loss, *place, amount(each.ex_ante, 3), amount(each.utility)))
    return Table("Estimated losses and utilities", rows)
