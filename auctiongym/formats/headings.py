"""What the headings of a table of bids mean."""

from __future__ import annotations

import re
from collections.abc import Iterable, Sequence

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
    "bidder": "bidders, bidder name, bidder id, buyer, participant, agent",
    "bid": "bids, bid amount, bid price, bid value, offer",
    "bundle": "bundles, packages, good, item, lot, lots, licence, licences, license, licenses, "
    "block, blocks, product, products",
    "id": "bid id",
    "quantity": "quantity, quantities, qty, units, count, copies, volume, number of units, "
    "number of lots, num units, n units",
    "currency": "currency",
    "remark": "note, notes, comment, comments, remark, remarks, description, round, date, time, "
    "timestamp, year, rank, status, active, valid, eligible, winner, winning, won, accepted",
}


def _meanings(table: dict[str, str]) -> dict[str, str]:
    return {heading: meaning for meaning, known in table.items() for heading in known.split(", ")}


SURE, LIKELY = _meanings(_SURE), _meanings(_LIKELY)


def plain(heading: str) -> str:
    """In lower case, with single spaces between its words, and without a unit in brackets."""
    words = re.sub(r"[(\[].*[)\]]$", "", heading.lower())
    return " ".join(re.sub(r"[_.:#-]", " ", words).split())


def meaning(heading: str) -> str | None:
    """What a column with this heading holds, if the heading tells."""
    word = plain(heading)
    return SURE.get(word) or LIKELY.get(word)


def is_header(cells: Sequence[str]) -> bool:
    """Whether a row has the two headings that every table of bids has."""
    return {"bidder", "bid"} <= set(map(meaning, cells))


def looks_like_a_bid(cells: Sequence[str], header: Sequence[str]) -> bool:
    """Whether a row is as wide as the header, and has a bidder and a number in their columns."""
    row = dict(zip(map(meaning, header), cells, strict=False))
    return len(cells) == len(header) and bool(row["bidder"] and re.match(r"\W*\d", row["bid"]))


def no_header(cells: Iterable[str]) -> str:
    """The message for a file with no header, and a hint if one of these cells is misspelt."""
    message = "no header with the columns bidder and bid"
    for cell in cells:
        hint = nearest(plain(cell), SURE)
        if not meaning(cell) and hint.endswith("?"):
            return f"{message}; for {cell!r}, {hint}"
    return message
