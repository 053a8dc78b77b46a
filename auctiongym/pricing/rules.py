"""The payment rules."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

RULES = ("quadratic", "nearest_bid", "proxy", "proportional", "vcg", "first_price")
CORE_RULES = RULES[:4]

TIE = 4e-15
"""Totals that differ by less than this share are tied: the difference is rounding."""


REFERENCES = ("vcg", "bid", "zero")
WEIGHTS = ("equal", "vcg", "bid", "inverse_vcg", "inverse_bid")
WEIGHT_FLOOR = 1e-6
"""A VCG price or bid counts as at least this share of the top winning bid in a weight."""


@dataclass(frozen=True)
class WeightedCore:
    """The least-revenue core payments p with the least sum of (p - reference)^2 / weight."""

    reference: str = "vcg"
    weights: str = "equal"

    def __post_init__(self) -> None:
        for name, choices in (("reference", REFERENCES), ("weights", WEIGHTS)):
            word = str(getattr(self, name)).strip().lower().replace("-", "_")
            if word not in choices:
                raise ValueError(f"unknown {name} {word!r}; choose from {', '.join(choices)}")
            object.__setattr__(self, name, word)


Rule = str | WeightedCore | Callable[..., Any]
"""A function takes the bids and the allocation, and returns the payments, each by agent."""


def parse_rule(rule: Rule) -> Rule:
    """The rule's own name, whatever the letter case, and with ``-`` for ``_``."""
    if isinstance(rule, WeightedCore) or callable(rule):
        return rule
    name = str(rule).strip().lower().replace("-", "_")
    name = "quadratic" if name == "nearest_vcg" else name
    if name not in RULES:
        raise ValueError(f"unknown rule {rule!r}; choose from {', '.join(RULES)}")
    return name
