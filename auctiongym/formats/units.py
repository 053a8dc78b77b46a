"""Counts of units. Every reader hands a bundle's counts to `single_units`."""

from __future__ import annotations

import re
from collections.abc import Iterable, Mapping

# A digit after the x makes a name, since a paired band is called "2x10 MHz".
_COUNT_FIRST = re.compile(r"(?P<count>\d{1,9})\s*(?:\*|[x×X](?=\s)|[x×](?!\d))\s*(?P<good>\S.*)")
_COUNT_LAST = re.compile(r"(?P<good>.*?\S)(?:\s*[*×]| x)\s*(?P<count>\d{1,9})")


def counted(term: str) -> tuple[str, int]:
    """The good and the count in a term such as ``A``, ``2*A`` or ``A x 2``."""
    match = _COUNT_FIRST.fullmatch(term) or _COUNT_LAST.fullmatch(term)
    return (match["good"], int(match["count"])) if match else (term, 1)


def totals(terms: Iterable[tuple[str, int]]) -> dict[str, float]:
    """How many units of each good the terms add up to."""
    counts: dict[str, float] = {}
    for good, count in terms:
        counts[good] = counts.get(good, 0) + count
    return counts


def single_units(counts: Mapping[str, float]) -> list[str]:
    """The goods of a bundle, which may hold at most one unit of each."""
    for good, count in counts.items():
        if count not in (0, 1):
            raise ValueError(
                f"the bundle has {count:g} units of {good!r}, but a count or quantity of units "
                "cannot be read; give each unit a name of its own"
            )
    return [good for good, count in counts.items() if count]
