"""A report's figures in words: how each is written, and what kind of figure it is."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, NamedTuple

from solvers.results.blocks import Table, amount
from solvers.results.bound import Bound
from solvers.results.digits import USUAL_DIGITS, is_exact, upward, vector, within
from solvers.results.legend import Legend

BIDS_NOTE = (
    "A bid under the dotted line is shaded. Where a bid depends on several values, each dot is one "
    "type. Bids that seldom win matter little to the bidder, so epsilon hardly pins them down."
)
CHARTS_NOTE = "Prices and demands are means over the auctions that are still open in each round."
LOSS_NOTE = (
    "A type's loss is what it would gain by its best other bid. These are rough figures from the "
    "first scan; the star marks the worst type, which is measured with care."
)
EPSILON_KIND = (
    "estimate: the most that any type was found to gain by another bid. It errs low if the search "
    "overlooks a type or a bid, which the standard error does not cover"
)
LIMIT_NOTE = 'An epsilon with "<" cannot be told from 0, and is given as an upper limit.'
ERROR_NOTE = "In at least nine solves of ten, an exact equilibrium's means lie within their errors."
_WHOLE_ERROR = "sampling and distance from equilibrium"
_STANDARD_ERROR = "sampling alone (one standard error)"
_FINEST_PERCENT = 1e-4


class Measure(NamedTuple):
    """A mean over the priors that rules are compared by. A share is written in percent."""

    name: str
    is_share: bool
    meaning: str

    def shown(self, value: float, legend: Legend) -> float:
        """The figure as it is told: spending is minus the revenue."""
        return 0.0 - value if legend.is_procurement and self.name == "revenue" else value

    def written(self, value: float, error: float | None) -> tuple[str, str]:
        """The figure, with no digit beyond its error; and that error."""
        scale, unit = (100, "%") if self.is_share else (1, "")
        if error is None:
            return within(scale * value, None) + unit, ""
        error = 0.0 if is_exact(value, error) else scale * error
        error = max(error, _FINEST_PERCENT) if error and self.is_share else error
        return within(scale * value, error) + unit, f"± {upward(error)}{unit}"


MEASURES = {
    "revenue": Measure("revenue", False, "the mean of all payments"),
    "revenue_vs_vcg": Measure(
        "revenue against VCG", True, "the revenue over that of truthful bids under VCG"
    ),
    "efficiency": Measure("efficiency", True, "the mean welfare over the mean optimal welfare"),
    "incentives": Measure(
        "incentives", False, "each bidder's root mean squared distance of bid from value, summed"
    ),
}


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
    return name, amount(bound.epsilon, 3), "", "", kind


def figures_table(report: Any, bound: Bound | None, kinds: bool) -> Table:
    """Each figure of a `Report` with its error, what that covers and, with `kinds`, what it is."""
    legend = Legend(report.game)
    name, loss = "relative epsilon" if report.relative else "epsilon", report.loss
    covered = "" if loss.limit else _STANDARD_ERROR
    rows: list[tuple[str, ...]] = [
        ("figure", "value", "error", "the error covers", "kind"),
        (name, str(loss), loss.error_text, covered, legend.said(EPSILON_KIND)),
    ]
    if bound is not None:
        rows.append(_bound_row(bound))
    for key, measure in MEASURES.items():
        if (value := getattr(report, key)) is not None:
            figure, error = measure.written(measure.shown(value, legend), report.error_of(key))
            covered = _WHOLE_ERROR if key in report.errors else _STANDARD_ERROR * bool(error)
            name, meaning = legend.said(measure.name), legend.said(measure.meaning)
            rows.append((name, figure, error, covered, f"estimate: {meaning}"))
    notes = [LIMIT_NOTE] * bool(loss.limit) + [ERROR_NOTE] * bool(report.errors)
    return Table("Figures", [row if kinds else row[:-1] for row in rows], "\n".join(notes))


def _utility_text(utility: float, money_error: float | None, exponent: float) -> str:
    """Where a surplus s is worth s^exponent, an error in money is scaled by the slope of that."""
    if money_error is None or not utility:
        return within(utility, None)
    return within(
        utility, money_error * exponent * abs(utility) ** (1 - 1 / exponent), USUAL_DIGITS
    )


def losses_table(
    legend: Legend, agents: Mapping[str, Any], relative: bool, money_error: float | None
) -> Table:
    """A row for each `AgentReport`."""
    rows = [
        (
            "agent",
            "epsilon",
            "stderr",
            "worst type",
            legend.said("best bid"),
            "ex-ante loss",
            "utility",
        )
    ]
    for agent, each in agents.items():
        loss = each.loss(relative)
        place = vector(each.worst_value, each.spread), vector(each.best_bid, each.spread)
        utility = _utility_text(each.utility, money_error, legend.risk_exponent(agent))
        rows.append(
            (agent, str(loss), loss.error_text, *place, str(each.mean_loss(relative)), utility)
        )
    return Table("Estimated losses and utilities", rows)


def departures_table(agents: Mapping[str, Any]) -> Table:
    """In a game of several rounds, where each worst type's plan leaves its policy."""
    rows = [
        (a, str(own.departure_round), own.departure) for a, own in agents.items() if own.departure
    ]
    return Table("Better plans", [("agent", "first departs in round", "how"), *rows])
