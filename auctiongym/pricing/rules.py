"""The names of the payment rules."""

RULES = ("quadratic", "nearest_bid", "proxy", "proportional", "vcg", "first_price")
CORE_RULES = RULES[:4]

TIE = 4e-15
"""Totals that differ by less than this share are tied: the difference is rounding."""


def parse_rule(rule: str) -> str:
    """The rule's own name, whatever the letter case, and with ``-`` for ``_``."""
    name = str(rule).strip().lower().replace("-", "_")
    name = "quadratic" if name == "nearest_vcg" else name
    if name not in RULES:
        raise ValueError(f"unknown rule {rule!r}; choose from {', '.join(RULES)}")
    return name
