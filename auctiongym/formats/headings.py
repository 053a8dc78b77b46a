"""What the headings of a table of bids or of lots mean."""

from __future__ import annotations

import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass

from auctiongym.formats.text import nearest

# These headings always have their meaning.
_SURE = {
    "bidder": "bidder, name",
    "bid": "bid, price, amount, value",
    "bundle": "bundle, goods, items, package",
    "id": "id",
}
# These have it if no sure heading does.
_LIKELY = {
    "bidder": "bidders, bidder name, bidder id, buyer, participant, agent, seller, supplier, "
    "vendor",
    "bid": "bids, bid amount, bid price, bid value, offer, ask, asks, asking price",
    "bundle": "bundles, packages, good, item, lot, lots, licence, licences, license, licenses, "
    "block, blocks, product, products",
    "id": "bid id",
    "quantity": "quantity, quantities, qty, units, count, copies, volume, number of units, "
    "number of lots, num units, n units",
    "currency": "currency",
    "remark": "note, notes, comment, comments, remark, remarks, description, round, date, time, "
    "timestamp, year, rank, status, active, valid, eligible, winner, winning, won, accepted",
}
_OF_LOTS = {
    "good": "good, goods, item, lot, band, category, lot category, product, licence, license, "
    "block, name",
    "supply": f"supply, lots, blocks, available, {_LIKELY['quantity']}",
    "reserve": "reserve, reserves, reserve price, reserve prices, reserve per unit, "
    "reserve per lot, minimum bid, opening bid",
    "bidder": "bidder",
    "currency": "currency",
}


def _meanings(table: dict[str, str]) -> dict[str, str]:
    return {heading: meaning for meaning, known in table.items() for heading in known.split(", ")}


SURE, LIKELY = _meanings(_SURE), _meanings(_LIKELY)
_BRACKETS = re.compile(r"[(\[].*[)\]]$")


def plain(heading: str) -> str:
    """In lower case, with single spaces between its words, and without a unit in brackets."""
    words = _BRACKETS.sub("", heading.lower())
    return " ".join(re.sub(r"[_.:#-]", " ", words).split())


def in_brackets(heading: str) -> str:
    """What `plain` leaves out."""
    return "".join(_BRACKETS.findall(heading))


@dataclass(frozen=True)
class Layout:
    """A kind of table, known by its header: a column of names, and at least one of figures."""

    row: str
    """What each row is."""
    name: str
    figures: tuple[str, ...]
    meanings: Mapping[str, str]

    def meaning(self, heading: str) -> str | None:
        """What a column with this heading holds, if the heading tells."""
        return self.meanings.get(plain(heading))

    def is_header(self, cells: Sequence[str]) -> bool:
        """Whether a row has the headings that every such table has."""
        found = set(map(self.meaning, cells))
        of_another_kind = self.name != "bidder" and "bidder" in found
        return self.name in found and not found.isdisjoint(self.figures) and not of_another_kind

    def looks_like_a_row(self, cells: Sequence[str], header: Sequence[str]) -> bool:
        """Whether a row is as wide as the header, and has a name and a number in their columns."""
        if len(cells) != len(header):
            return False
        row = dict(zip(map(self.meaning, header), cells, strict=True))
        return bool(row[self.name]) and any(
            re.match(r"\W*\d", row.get(figure, "")) for figure in self.figures
        )

    def no_header(self, cells: Iterable[str]) -> str:
        """The message for a file with no header, and a hint if one of these cells is misspelt."""
        message = f"no header with the columns {self.name} and {' or '.join(self.figures)}"
        needed = [
            each for each, kind in self.meanings.items() if kind in (self.name, *self.figures)
        ]
        for cell in cells:
            hint = nearest(plain(cell), needed)
            if not self.meaning(cell) and hint.endswith("?"):
                return f"{message}; for {cell!r}, {hint}"
        return message


BIDS = Layout("bid", "bidder", ("bid",), LIKELY | SURE)
LOTS = Layout("lot", "good", ("supply", "reserve"), _meanings(_OF_LOTS))
