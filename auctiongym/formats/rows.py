"""What every reader of a bid file makes of a bid, before its amount is read."""

from __future__ import annotations

from typing import NamedTuple

from auctiongym.support.files import PathLike

MAX_BIDS = 200_000


class Row(NamedTuple):
    """A bid, with its amount as the file spells it."""

    line: int
    bidder: str
    units: dict[str, int]
    amount: str
    id: str

    @property
    def goods(self) -> tuple[str, ...]:
        return tuple(self.units)


def check_count(path: PathLike, bids: int) -> None:
    """Refuse the file as soon as it is known to have too many bids."""
    if bids > MAX_BIDS:
        raise ValueError(f"{path} is over the limit of {MAX_BIDS:,} bids")
