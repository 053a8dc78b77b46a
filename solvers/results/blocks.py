"""The parts that a summary is made of, whether it is printed or shown as a page."""

from __future__ import annotations

import re
from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING, NamedTuple

from auctiongym.support.tables import printable, text_table

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_BUYERS_WORDS = {
    "bid on": "ask for",
    "A bid under the dotted line is shaded": "An ask above the dotted line is marked up",
    "A bid": "An ask",
    "a bid": "an ask",
    "bidder": "seller",
    "bid": "ask",
    "Bid": "Ask",
    "mean payment": "mean receipt",
    "pays": "is paid",
    "revenue": "spending",
    "Revenue": "Spending",
    "unsold": "not bought",
    "value": "cost",
}


class Table(NamedTuple):
    """Rows of text, of which the first has the headings."""

    title: str
    rows: Sequence[Sequence[str]]
    note: str = ""

    def without_blanks(self) -> Table:
        """The table without the columns that are empty under their heading."""
        columns = [column for column in zip(*self.rows, strict=True) if any(column[1:])]
        return self._replace(rows=list(zip(*columns, strict=True)))

    def __str__(self) -> str:
        rows = self.without_blanks().rows
        return "\n".join(filter(None, [text_table(rows), self.note])) if rows else ""


class Picture(NamedTuple):
    """A plot, with a note on how to read it."""

    title: str
    figure: Figure
    note: str = ""


Block = str | Table | Picture
"""Plain text is a paragraph."""


def as_text(blocks: Iterable[str | Table]) -> str:
    """The blocks for a terminal."""
    parts = (printable(block) if isinstance(block, str) else str(block) for block in blocks)
    return "\n\n".join(filter(None, parts))


def in_buyers_words(text: str) -> str:
    """One of our own texts about a sale, for a procurement."""
    return re.sub(rf"\b({'|'.join(_BUYERS_WORDS)})(?=s?\b)", lambda m: _BUYERS_WORDS[m[0]], text)


def amount(number: float | None, digits: int = 4) -> str:
    """A figure for people. A large one has all its whole digits, and never an exponent."""
    if number is None:
        return ""
    return f"{number:,.0f}" if abs(number) >= 10**digits - 0.5 else f"{number + 0:.{digits}g}"


def percent(share: float | None, decimals: int = 2) -> str:
    """A share for people."""
    return "" if share is None else f"{share:.{decimals}%}"
