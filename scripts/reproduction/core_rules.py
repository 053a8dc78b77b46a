"""Bünz, Lubin and Seuken (2022): the rules of their Tables 1, 6 and 7, and the best of all 366.

Every solve is a setting of a sweep in the folder of the figures, so a second run goes on from the
first.
"""

from __future__ import annotations

import sys
from collections.abc import Callable, Iterable, Iterator, Mapping
from functools import partial
from typing import Any

from scipy import stats

import auctiongym
import solvers
from auctiongym.auctions.priors import SciPyPrior
from reproduction.common import Scope, show
from solvers.results.ranking import RANKED, Row, best_first
from solvers.results.wording import MEASURES, Measure

QUADRATIC = "vcg:equal"
Published = Mapping[str, tuple[str, str, str]]
"""Efficiency, incentives and revenue: the quadratic rule's own, and the others' gains on those."""
TABLE_1: Published = {
    QUADRATIC: ("98.03%", "0.32", "91.30%"),
    "shapley:vcg_payoff:10": ("+0.29%", "+2.69%", "+1.43%"),
    "mirrored_shapley:inverse_shapley:3": ("+0.26%", "+5.10%", "+1.24%"),
}
TABLE_6: Published = {QUADRATIC: ("99.7%", "0.900", "108.1%")}
TABLE_7: Published = {
    QUADRATIC: ("97.1%", "2.170", "137.3%"),
    "zero:equal": ("+2.1%", "+36.4%", "+4.0%"),
    "zero:vcg_payoff:0.5": ("+2.0%", "+32.4%", "+4.4%"),
    "vcg:bid:5": ("-2.8%", "-42.1%", "-7.6%"),
}
HEADER = "rule", "epsilon", "efficiency", "incentives", "revenue"
CUT = 1e-4
"""What their code takes off both ends of the beta prior."""
LISTED, RESOLVED = 10, 20
LLLGG_TARGET = 0.003
_GAIN = Measure("gain", True, "how much better a rule is than the quadratic rule")

LEGEND = """\
The quadratic rule, vcg:equal, has its own figures, with revenue as a share of VCG's. Each other
rule has its gain on those, and + is better. The paper's figures are in brackets.
"""
WHY_LLG_DIFFERS = """\
The paper solves to an epsilon of 1e-3, which allows a bid to be 0.06 from its best. Incentives are
a distance of bids, so they feel that most.
"""
WHY_LLLGG_DIFFERS = """\
The paper solves to an epsilon of 0.01, and in Table 6 truthful bidding has only 0.02. Its figures
there lie between ours and those of truthful bidding, as they would for a search that stops early.
In Table 7, its code also cuts the prior to [1e-4, 1 - 1e-4], which removes the top 7% of the mass.
"""


def _swept(
    scope: Scope, name: str, auction: Callable[[str], Any], rules: Iterable[Any], epsilon: float
) -> list[Row]:
    games = {str(rule): partial(auction, str(rule)) for rule in rules}

    def tell(row: Row) -> None:
        print(f"{name}, {row.setting}: {row.status}", file=sys.stderr)

    return solvers.sweep(games, scope.folder / name, epsilon=epsilon, progress=tell).rows


def _figure(row: Row, quadratic: Row, name: str) -> str:
    """The quadratic rule's own figure, or another rule's gain on it, with its error."""
    value, error, base = getattr(row, name), row.errors[name], getattr(quadratic, name)
    if row is quadratic:
        return " ".join(MEASURES[name].written(value, error))
    gain = RANKED[name] * (value / base - 1)
    error = (error + quadratic.errors[name] * value / base) / base
    return "+" * (gain > 0) + " ".join(_GAIN.written(gain, error))


def _cells(row: Row, quadratic: Row) -> list[str]:
    if not (row.is_measured and quadratic.is_measured):
        return [row.setting, row.message or quadratic.message, "", "", ""]
    missed = "" if row.status == "converged" else ", missed"
    return [row.setting, f"{row.loss}{missed}", *(_figure(row, quadratic, n) for n in RANKED)]


def _compare(rows: list[Row], published: Published) -> None:
    """The first row is the quadratic rule's."""

    def beside() -> Iterator[list[str]]:
        for row in (row for row in rows if row.setting in published):
            rule, epsilon, *ours = _cells(row, rows[0])
            pairs = zip(ours, published[rule], strict=True)
            yield [rule, epsilon, *(f"{own} ({theirs})" for own, theirs in pairs)]

    show(HEADER, beside())


def _list_best(rows: list[Row]) -> None:
    """The first row is the quadratic rule's."""
    ranked = [row for row in best_first(rows) if row.rank is not None]
    missed = ", ".join(row.setting for row in rows if row.status != "converged") or "none"
    print(f"The best of {len(rows)} rules by the sum of their three ranks. Missed: {missed}.\n")
    listed = [row for row in ranked[:LISTED] if row is not rows[0]] + rows[:1]
    show(("rank", *HEADER), ([str(row.rank or ""), *_cells(row, rows[0])] for row in listed))


def llg(scope: Scope) -> None:
    rules = TABLE_1 if scope.quick else auctiongym.core_rules()
    rows = _swept(scope, "llg-rules", auctiongym.llg, rules, 1e-3)
    print(LEGEND, "Table 1:\n", sep="\n")
    _compare(rows, TABLE_1)
    print(WHY_LLG_DIFFERS)
    _list_best(rows)


def _with_beta_locals(cut: float, rule: str) -> auctiongym.Auction:
    prior = SciPyPrior(stats.beta(3, 1 / 3), cut, 1 - cut)
    bidders = [
        auctiongym.Bidder(b.name, b.bundles, prior, role=b.role) if b.role == "local" else b
        for b in auctiongym.lllgg().bidders
    ]
    return auctiongym.Auction(bidders, rule)


def lllgg(scope: Scope) -> None:
    if scope.quick:
        print("A quick trial leaves out these nine solves.\n")
        return
    print(LEGEND, "Table 6:\n", sep="\n")
    _compare(_swept(scope, "lllgg-table-6", auctiongym.lllgg, TABLE_6, LLLGG_TARGET), TABLE_6)
    for name, cut in {"whole": 0.0, "cut": CUT}.items():
        print(f"Table 7, with the locals' {name} prior Beta(3, 1/3):\n")
        auction = partial(_with_beta_locals, cut)
        _compare(_swept(scope, f"lllgg-table-7-{name}", auction, TABLE_7, LLLGG_TARGET), TABLE_7)
    print(WHY_LLLGG_DIFFERS)


def best_in_lllgg(scope: Scope) -> None:
    if scope.quick:
        print("A quick trial leaves out this sweep.\n")
        return
    rows = _swept(scope, "lllgg-rules", auctiongym.lllgg, auctiongym.core_rules(), 0.01)
    _list_best(rows)
    print(f"So loose a target blurs the order. The first {RESOLVED} again, to 0.001:\n")
    best = [QUADRATIC, *(row.setting for row in best_first(rows)[:RESOLVED])]
    _list_best(_swept(scope, "lllgg-best-rules", auctiongym.lllgg, best, 1e-3))
