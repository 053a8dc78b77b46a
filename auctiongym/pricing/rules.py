"""The payment rules, as data.

`NAMED_RULES` is the one place in which a rule is declared. The engines never see its name: they
read its family, reference and weights. So a new rule of one of the families is one more entry.
"""

from collections.abc import Callable, Collection
from dataclasses import dataclass
from enum import Enum
from typing import Any, NamedTuple

TIE = 4e-15
"""Totals that differ by less than this share are tied: the difference is rounding."""


class Family(Enum):
    """The ways to find payments that the engines know."""

    LEAST_REVENUE = 0
    """Of the core payments with the least revenue, the nearest to a reference point."""
    PATH = 1
    """Payments rise from zero, in proportion to the weights, until they are in the core. A
    payment stops rising at its bid."""
    VCG = 2
    """A winner pays what its presence costs the others."""
    PAY_AS_BID = 3
    """A winner pays its bid."""


class Weighting(NamedTuple):
    """A winner's weight is its VCG payment or its bid, to the power of 1, 0 or -1."""

    of_vcg: bool
    power: int


REFERENCES = ("vcg", "bid", "zero")
WEIGHTS = {
    "equal": Weighting(of_vcg=False, power=0),
    "vcg": Weighting(of_vcg=True, power=1),
    "bid": Weighting(of_vcg=False, power=1),
    "inverse_vcg": Weighting(of_vcg=True, power=-1),
    "inverse_bid": Weighting(of_vcg=False, power=-1),
}
WEIGHT_FLOOR = 1e-6
"""A VCG price or bid counts as at least this share of the top winning bid in a weight."""


@dataclass(frozen=True)
class PaymentRule:
    """All that the engines know of a rule."""

    family: Family
    reference: str = "vcg"
    """One of `REFERENCES`: the payments that a least-revenue rule is nearest to."""
    weights: str = "equal"
    """One of `WEIGHTS`. A path takes ``"equal"`` or ``"bid"``."""
    aliases: tuple[str, ...] = ()
    closed_on_llg: bool = False
    """A fast path: `llg_kernels` has formulas for the rule. Otherwise the general kernels price
    LLG too, and its expected utilities are tabulated, not integrated."""
    warm_start: bool = False
    """A fast path for equal weights: a projection on to the core starts where the last ended."""

    def __post_init__(self) -> None:
        _require("reference", self.reference, REFERENCES)
        on_a_path = self.family is Family.PATH
        _require("weights", self.weights, ("equal", "bid") if on_a_path else WEIGHTS)
        if self.warm_start and self.weights != "equal":
            raise ValueError("a warm start needs equal weights")

    @property
    def seeks_core(self) -> bool:
        """Whether payments are the VCG payments, raised or moved until no coalition blocks."""
        return self.family in (Family.LEAST_REVENUE, Family.PATH)


def _require(what: str, word: str, choices: Collection[str]) -> str:
    if word not in choices:
        raise ValueError(f"unknown {what} {word!r}; choose from {', '.join(choices)}")
    return word


NAMED_RULES = {
    "quadratic": PaymentRule(
        Family.LEAST_REVENUE, "vcg", aliases=("nearest_vcg",), closed_on_llg=True, warm_start=True
    ),
    "nearest_bid": PaymentRule(Family.LEAST_REVENUE, "bid", closed_on_llg=True, warm_start=True),
    "proxy": PaymentRule(Family.PATH, weights="equal", closed_on_llg=True),
    "proportional": PaymentRule(Family.PATH, weights="bid", closed_on_llg=True),
    "vcg": PaymentRule(Family.VCG, closed_on_llg=True),
    "first_price": PaymentRule(Family.PAY_AS_BID, closed_on_llg=True),
}

RULES = tuple(NAMED_RULES)
CORE_RULES = tuple(name for name, rule in NAMED_RULES.items() if rule.seeks_core)


def _plain(word: object) -> str:
    """A word in lower case, with ``_`` for ``-``."""
    return str(word).strip().lower().replace("-", "_")


@dataclass(frozen=True)
class WeightedCore:
    """A core-selecting payment rule, given by a reference point and weights.

    Payments are in the core if no coalition of bidders offers the seller more than the winners
    pay. Of the core payments p with the least revenue, this rule takes those with the least sum
    of (p - reference)^2 / weight. So a winner with a larger weight moves further from its
    reference. The defaults give the quadratic rule.

    Parameters
    ----------
    reference : {"vcg", "bid", "zero"}
        The payments to be near.
    weights : {"equal", "vcg", "bid", "inverse_vcg", "inverse_bid"}
        Each winner's weight: 1, its VCG payment, its bid, or one over either of those.

    Examples
    --------
    The locals' VCG payments are 4 and 0, and together they must match the global's bid of 10.
    They share the other 6 in proportion to their bids.

    >>> import auctiongym
    >>> auction = auctiongym.llg(auctiongym.WeightedCore("vcg", "bid"))
    >>> outcome = auction.run({"local_0": [[12]], "local_1": [[6]], "global_0": [[10]]})
    >>> [round(float(paid[0]), 3) for paid in outcome.payments.values()]
    [8.0, 2.0, 0.0]
    """

    reference: str = "vcg"
    weights: str = "equal"

    def __post_init__(self) -> None:
        reference = _require("reference", _plain(self.reference), REFERENCES)
        weights = _require("weights", _plain(self.weights), WEIGHTS)
        object.__setattr__(self, "reference", reference)
        object.__setattr__(self, "weights", weights)


Rule = str | WeightedCore | Callable[..., Any]
"""A rule as a user gives it. A function takes the bids and the allocation, and returns the
payments, each by agent."""


def parse_rule(rule: Rule) -> Rule:
    """The rule's own name, whatever the letter case, and with ``-`` for ``_``."""
    if isinstance(rule, WeightedCore) or callable(rule):
        return rule
    word = _plain(rule)
    for name, declared in NAMED_RULES.items():
        if word == name or word in declared.aliases:
            return name
    raise ValueError(f"unknown rule {rule!r}; choose from {', '.join(NAMED_RULES)}")


def declaration_of(rule: str | WeightedCore) -> PaymentRule:
    """The data of a rule that `parse_rule` has returned."""
    if isinstance(rule, WeightedCore):
        return PaymentRule(Family.LEAST_REVENUE, rule.reference, rule.weights)
    return NAMED_RULES[rule]
