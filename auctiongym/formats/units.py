"""Counts of units, as files spell them."""

from __future__ import annotations

import re
from collections.abc import Iterable, Mapping
from typing import Any

from auctiongym.pricing.market import whole_units

_WHOLE = r"(?:0|[1-9]\d{0,14})"
_ANY = rf"-?{_WHOLE}(?:[.,](?!\d{{3}}(?!\d))\d+)?"  # but 1.000, which may be 1 or 1000
# A digit after the x makes a name, since a paired band is called "2x10 MHz".
_COUNTED = [
    re.compile(rf"(?P<count>{_ANY})\s*\*\s*(?P<good>\S.*)"),
    re.compile(rf"(?P<count>{_WHOLE})\s*(?:[x×X](?=\s)|[x×](?!\d))\s*(?P<good>\S.*)"),
    re.compile(rf"(?P<good>.*?\S)\s*\*\s*(?P<count>{_ANY})"),
    re.compile(rf"(?P<good>.*?\S)(?:\s*×| x)\s*(?P<count>{_WHOLE})"),
]
GROUPED = re.compile(r"[1-9]\d{0,2}[.,]\d{3}")
"""A count whose mark may stand before decimals or before thousands."""


def counted(term: str) -> tuple[str, float]:
    """The good and the count in a term such as ``A``, ``2*A`` or ``A x 2``."""
    for pattern in _COUNTED:
        if match := pattern.fullmatch(term):
            count = float(match["count"].replace(",", "."))
            return match["good"], int(count) if count.is_integer() else count
    return term, 1


def totals(terms: Iterable[tuple[str, float]]) -> dict[str, float]:
    """How many units of each good the terms add up to."""
    counts: dict[str, float] = {}
    for good, count in terms:
        counts[good] = counts.get(good, 0) + count
    return counts


def units_in(counts: Mapping[str, Any]) -> dict[str, int]:
    """The goods that a bundle has any of. Counts must be whole and not negative."""
    if all(type(count) is int and count > 0 for count in counts.values()):  # quick, and usual
        return dict(counts)
    return {good: count for good, count in whole_units("count", counts).items() if count}
