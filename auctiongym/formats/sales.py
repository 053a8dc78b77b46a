"""Reads the bids and the lots of one sale together, since they share their money."""

from __future__ import annotations

from typing import Any

from auctiongym.formats.amounts import Money, read_amounts
from auctiongym.formats.bids import Bid, bid_file
from auctiongym.formats.lots import Lots, lot_file
from auctiongym.formats.text import listed
from auctiongym.support.deadline import Deadline
from auctiongym.support.files import PathLike


def read_sale(
    bids: PathLike,
    lots: PathLike | Lots | None,
    deadline: Deadline,
    decimal: str | None = None,
    **reading: Any,
) -> tuple[list[Bid], Lots]:
    """The bids of a file, and the lots of another or those that are given."""
    if lots is None or isinstance(lots, Lots):
        on_sale = lots or Lots({}, {})
        file = bid_file(bids, on_sale.goods, deadline, **reading)
        if lots is None and file.sheets_of_lots:
            raise ValueError(
                f"{bids} has lots in the sheet {listed(file.sheets_of_lots)}; to use them, give "
                "the workbook as --lots too, or as lots= in Python. Otherwise remove that table"
            )
        (amounts,) = read_amounts([file.money], decimal, deadline)
        return file.bids(amounts, deadline), on_sale
    table = lot_file(lots, reading.get("encoding"), deadline)
    file = bid_file(bids, table.supply, deadline, **reading)
    amounts, reserves = read_amounts([file.money, table.money], decimal, deadline)
    return file.bids(amounts, deadline), table.lots(reserves)


def read_lots(
    path: PathLike, deadline: Deadline, encoding: str | None = None, decimal: str | None = None
) -> Lots:
    """The lots for bids that are plain numbers."""
    table = lot_file(path, encoding, deadline)
    _, reserves = read_amounts([Money("", "bid", {}), table.money], decimal, deadline)
    return table.lots(reserves)
