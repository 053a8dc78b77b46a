"""What every reader of a bid file makes of a bid, before its amount is read."""

from __future__ import annotations

from typing import NamedTuple

from auctiongym.support.files import PathLike

MAX_BIDS = 200_000


class Row(NamedTuple):
    """A bid, with its amount as the file spells it."""

    line: int
    bidder: str
    goods: tuple[str, ...]
    amount: str
    id: str


def check_count(path: PathLike, bids: int) -> None:
    """Refuse the file as soon as it is known to have too many bids."""
    if bids > MAX_BIDS:
        raise ValueError(f"{path} is over the limit of {MAX_BIDS:,} bids")
