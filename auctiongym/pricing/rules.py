"""The payment rules, as data.

`NAMED_RULES` is the one place in which a rule is declared. The engines never see its name: they
read its family, reference and weights. So a new rule of one of the families is one more entry.

Under reserves a rule sees only net bids (see `market`). So every bid, payment and payoff below is
net of the bundle's reserve, and the reference "zero" stands for paying the reserve.
"""

import math
import re
from collections.abc import Callable, Collection
from dataclasses import dataclass
from enum import Enum, IntEnum
from numbers import Real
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


class Amount(IntEnum):
    """What a winner's reference or weight is read from."""

    BID = 0
    VCG = 1
    """The VCG payment."""
    VCG_PAYOFF = 2
    """The bid less the VCG payment."""
    SHAPLEY = 3
    """The bid less the Shapley payoff. It is negative if losing bids earn more than that."""
    SHAPLEY_PAYOFF = 4
    """The Shapley value among all bidders and the seller. A coalition is worth its best total."""
    RESERVE = 5
    """The reserve of the bundle that it wins."""
    ZERO = 6


class Reference(NamedTuple):
    """The payments to be near. If `mirrored` ones add up to more than the least revenue in the
    core, each of the n winners' is lowered by 2 / n of the excess."""

    amount: Amount
    mirrored: bool = False


class Weighting(NamedTuple):
    """A winner's weight is an amount to the power of 1, 0 or -1, times the amplification."""

    amount: Amount
    power: int


REFERENCES = {
    "vcg": Reference(Amount.VCG),
    "bid": Reference(Amount.BID),
    "zero": Reference(Amount.ZERO),
    "shapley": Reference(Amount.SHAPLEY),
    "mirrored_shapley": Reference(Amount.SHAPLEY, mirrored=True),
    "mirrored_bid": Reference(Amount.BID, mirrored=True),
}
_INVERTIBLE = Amount.VCG, Amount.BID, Amount.VCG_PAYOFF, Amount.SHAPLEY, Amount.SHAPLEY_PAYOFF
WEIGHTS = {
    "equal": Weighting(Amount.BID, 0),
    **{amount.name.lower(): Weighting(amount, 1) for amount in _INVERTIBLE},
    **{f"inverse_{amount.name.lower()}": Weighting(amount, -1) for amount in _INVERTIBLE},
    "reserve": Weighting(Amount.RESERVE, 1),
}
WEIGHT_FLOOR = 1e-6
"""In a weight, before any power is taken, an amount counts as at least this share of the top
winning bid. A reserve counts as at least this share of the winners' top reserve, so if none of
them has one their weights are equal."""
AMPLIFICATIONS = (0.5, 1.0, 2.0, 3.0, 5.0, 10.0)
"""Those of Bünz, Lubin and Seuken (2022)."""
MAX_AMPLIFICATION = 20
"""Weights are then up to 1e120 apart, and a product of two is still a normal float."""


def shapley_shares(bidders: int) -> list[float]:
    """For each s, the weight in a bidder's Shapley value of what it adds to a set of s others.

    The seller is a further player, without whom a coalition is worth nothing.
    """
    return [1 / ((bidders + 1) * math.comb(bidders, s + 1)) for s in range(bidders)]


@dataclass(frozen=True)
class PaymentRule:
    """All that the engines know of a rule."""

    family: Family
    reference: str = "vcg"
    """One of `REFERENCES`: the payments that a least-revenue rule is nearest to."""
    weights: str = "equal"
    """One of `WEIGHTS`. A path takes ``"equal"`` or ``"bid"``."""
    amplification: float = 1.0
    """The power to which a least-revenue rule raises its weights."""
    aliases: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        _require("reference", self.reference, REFERENCES)
        on_a_path = self.family is Family.PATH
        _require("weights", self.weights, ("equal", "bid") if on_a_path else WEIGHTS)

    @property
    def seeks_core(self) -> bool:
        """Whether payments are the VCG payments, raised or moved until no coalition blocks."""
        return self.family in (Family.LEAST_REVENUE, Family.PATH)

    @property
    def exponent(self) -> float:
        """The power to which the weighting's amount is raised; 0 for equal weights."""
        return WEIGHTS[self.weights].power * self.amplification

    @property
    def needs_shapley(self) -> bool:
        """Whether the reference or the weights take the best total of every set of bidders."""
        amounts = {REFERENCES[self.reference].amount, WEIGHTS[self.weights].amount}
        return not amounts.isdisjoint((Amount.SHAPLEY, Amount.SHAPLEY_PAYOFF))


def _require(what: str, word: str, choices: Collection[str]) -> str:
    if word not in choices:
        raise ValueError(f"unknown {what} {word!r}; choose from {', '.join(choices)}")
    return word


NAMED_RULES = {
    "quadratic": PaymentRule(Family.LEAST_REVENUE, "vcg", aliases=("nearest_vcg",)),
    "nearest_bid": PaymentRule(Family.LEAST_REVENUE, "bid"),
    "proxy": PaymentRule(Family.PATH, weights="equal"),
    "proportional": PaymentRule(Family.PATH, weights="bid"),
    "vcg": PaymentRule(Family.VCG),
    "first_price": PaymentRule(Family.PAY_AS_BID),
}

RULES = tuple(NAMED_RULES)
CORE_RULES = tuple(name for name, rule in NAMED_RULES.items() if rule.seeks_core)


def _plain(word: object) -> str:
    """A word in lower case, with ``_`` for ``-``."""
    return str(word).strip().lower().replace("-", "_")


@dataclass(frozen=True, repr=False)
class WeightedCore:
    """A core-selecting payment rule, given by a reference point and weights.

    Payments are in the core if no coalition of bidders offers the seller more than the winners
    pay. Of the core payments p with the least revenue, this rule takes those with the least sum
    of (p - reference)^2 / weight^amplification. So a winner with a larger weight moves further
    from its reference. The defaults give the quadratic rule.

    As text the rule is ``reference:weights:amplification``, or ``reference:weights`` for an
    amplification of 1. That name works wherever a rule is asked for.

    Parameters
    ----------
    reference : {"vcg", "bid", "zero", "shapley", "mirrored_shapley", "mirrored_bid"}
        The payments to be near. Mirrored ones are reflected in the plane of the least revenue, if
        their own revenue is higher.
    weights : str
        Each winner's weight. ``"equal"`` is 1, and ``"reserve"`` its bundle's reserve. ``"bid"``
        is its bid, ``"vcg"`` and ``"shapley"`` are those payments, and ``"vcg_payoff"`` and
        ``"shapley_payoff"`` are the bid less those. Each of these five may have ``inverse_``
        before it.
    amplification : float
        The power to which the weights are raised: above 0, and at most 20.

    Examples
    --------
    The locals' VCG payments are 4 and 0, and together they must match the global's bid of 10.
    They share the other 6 in proportion to their bids.

    >>> import auctiongym
    >>> auction = auctiongym.llg(auctiongym.WeightedCore("vcg", "bid"))
    >>> outcome = auction.run({"local_0": [[12]], "local_1": [[6]], "global_0": [[10]]})
    >>> [round(float(paid[0]), 3) for paid in outcome.payments.values()]
    [8.0, 2.0, 0.0]
    >>> print(auctiongym.WeightedCore("shapley", "vcg_payoff", 10))
    shapley:vcg_payoff:10
    """

    reference: str = "vcg"
    weights: str = "equal"
    amplification: float = 1.0

    def __post_init__(self) -> None:
        power = self.amplification
        if not isinstance(power, Real) or not 0 < float(power) <= MAX_AMPLIFICATION:
            raise ValueError(
                f"amplification must be a number above 0 and at most {MAX_AMPLIFICATION}, "
                f"not {power!r}"
            )
        reference = _require("reference", _plain(self.reference), REFERENCES)
        weights = _require("weights", _plain(self.weights), WEIGHTS)
        object.__setattr__(self, "reference", reference)
        object.__setattr__(self, "weights", weights)
        object.__setattr__(self, "amplification", float(power))

    def __str__(self) -> str:
        power = "" if self.amplification == 1 else f":{self.amplification}".removesuffix(".0")
        return f"{self.reference}:{self.weights}{power}"

    def __repr__(self) -> str:
        power = "" if self.amplification == 1 else f", amplification={self.amplification}"
        return f"WeightedCore(reference={self.reference!r}, weights={self.weights!r}{power})"


def core_rules() -> list[WeightedCore]:
    """The 366 rules that Bünz, Lubin and Seuken (2022) compared.

    Returns
    -------
    list of WeightedCore
        For each of the six references: equal weights, and then ten others with the amplifications
        0.5, 1, 2, 3, 5 and 10. The first is the quadratic rule. Weights by reserve are not among
        them.

    Examples
    --------
    >>> import auctiongym
    >>> rules = auctiongym.core_rules()
    >>> len(rules), [str(rule) for rule in rules[:3]]
    (366, ['vcg:equal', 'vcg:vcg:0.5', 'vcg:vcg'])
    """
    return [
        WeightedCore(reference, weights, amplification)
        for reference in REFERENCES
        for weights, (amount, power) in WEIGHTS.items()
        if amount is not Amount.RESERVE
        for amplification in (AMPLIFICATIONS if power else [1.0])
    ]


Rule = str | WeightedCore | Callable[..., Any]
"""A rule as a user gives it. A function takes the bids and the allocation, and returns the
payments, each by agent."""


def _weighted(text: str) -> WeightedCore | None:
    """The weighted rule that has this name, or this ``repr``, as saved results keep it."""
    written = re.fullmatch(r"WeightedCore\((.*)\)", text)
    words = re.sub(r"\w+=|'", "", written[1]).split(",") if written else text.split(":")
    if len(words) not in (2, 3):
        return None
    try:
        amplification = float(words[2]) if len(words) == 3 else 1.0
    except ValueError:
        raise ValueError(f"the amplification in the rule {text!r} must be a number") from None
    return WeightedCore(words[0], words[1], amplification)


def parse_rule(rule: Rule) -> Rule:
    """The rule's own name, whatever the letter case, and with ``-`` for ``_``; or the
    `WeightedCore` that is named."""
    if isinstance(rule, WeightedCore) or callable(rule):
        return rule
    word = _plain(rule)
    for name, declared in NAMED_RULES.items():
        if word == name or word in declared.aliases:
            return name
    if weighted := _weighted(str(rule).strip()):
        return weighted
    raise ValueError(
        f"unknown rule {rule!r}; choose from {', '.join(NAMED_RULES)}, "
        "or write reference:weights[:amplification]"
    )


def rule_name(rule: Rule) -> str:
    """One line with no comma, which `parse_rule` reads back unless the rule is a function."""
    return getattr(rule, "__qualname__", "function") if callable(rule) else str(parse_rule(rule))


def payment_rule(rule: str | WeightedCore) -> PaymentRule:
    """The data of a rule that `parse_rule` has returned."""
    if isinstance(rule, WeightedCore):
        return PaymentRule(Family.LEAST_REVENUE, rule.reference, rule.weights, rule.amplification)
    return NAMED_RULES[rule]
