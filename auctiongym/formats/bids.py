"""Bids from CATS text, CSV or a workbook."""

from __future__ import annotations

from collections.abc import Collection, Mapping, Sequence
from itertools import islice
from typing import NamedTuple

from auctiongym.formats.amounts import Money, read_amounts
from auctiongym.formats.cats import cats_rows, is_cats
from auctiongym.formats.delimited import HINT_CELLS, delimited_table, top_rows
from auctiongym.formats.headings import BIDS
from auctiongym.formats.rows import Row, check_count
from auctiongym.formats.tabular import table_rows
from auctiongym.formats.text import decode, listed, read_bytes, warn
from auctiongym.formats.workbooks import Workbook, is_workbook
from auctiongym.support.deadline import NEVER, Deadline
from auctiongym.support.files import PathLike

_LINES_A_BID = 4  # with blank lines and comments; more lines are refused unread
_GOODS_SHOWN = 30


class Bid(NamedTuple):
    """One bid on a bundle of goods. Of the bids of one bidder, at most one wins.

    Attributes
    ----------
    bidder : str
        Who makes the bid.
    goods : tuple of str, or dict
        The goods in the bundle. With several units of a good it is a dict of counts, such as
        ``{"A": 2, "B": 1}``. `collections.Counter` gives the counts in either case.
    amount : float
        What is offered for all of them together.
    id : str
        A label. From a file it is the id in CATS text or in a table, or else the line number.

    Examples
    --------
    >>> import auctiongym
    >>> auctiongym.Bid("east", ("A", "B"), 10.0)
    Bid(bidder='east', goods=('A', 'B'), amount=10.0, id='')
    """

    bidder: str
    goods: tuple[str, ...] | Mapping[str, int]
    amount: float
    id: str = ""


class BidFile(NamedTuple):
    """A file of bids, whose amounts are yet to be read."""

    rows: list[Row]
    money: Money
    sheets_of_lots: list[str]

    def bids(self, amounts: Sequence[float], deadline: Deadline) -> list[Bid]:
        return [
            Bid(
                row.bidder,
                dict(row.units) if max(row.units.values()) > 1 else row.goods,
                amount,
                row.id,
            )
            for row, amount in zip(deadline.watch(self.rows), amounts, strict=True)
        ]


def _text_rows(
    path: PathLike, text: str, separator: str | None, known: Collection[str], deadline: Deadline
) -> tuple[list[Row], Money]:
    check_count(path, text.count("\n") // _LINES_A_BID)
    if table := delimited_table(path, text, BIDS, deadline):
        return table_rows(path, table, separator, known, deadline)
    if is_cats(text):
        return cats_rows(path, text, deadline), Money(path, "bid", {})
    cells = (cell for *_, cells in top_rows(text) if len(cells) > 2 for cell in cells)
    no_header = BIDS.no_header(islice(cells, HINT_CELLS))
    raise ValueError(f"{path}: found no CATS counts, and {no_header}")


def bid_file(
    path: PathLike,
    goods: Collection[str],
    deadline: Deadline,
    *,
    encoding: str | None = None,
    separator: str | None = None,
    sheet: str | None = None,
) -> BidFile:
    """The first step of `read_bids`."""
    if separator is not None and len(separator) != 1:
        raise ValueError(f"separator must be one character, such as '+' or ' ', not {separator!r}")
    raw, sheets_of_lots = read_bytes(path), []
    if is_workbook(raw):
        book = Workbook(path, raw, deadline)
        rows, money = table_rows(path, book.table(BIDS, sheet), separator, goods, deadline)
        sheets_of_lots = book.sheets_of_lots()
    elif sheet is not None:
        raise ValueError(f"{path} is not a workbook, so it has no sheet {sheet!r}")
    else:
        rows, money = _text_rows(path, decode(path, raw, encoding), separator, goods, deadline)
    if empty := [row.line for row in rows if not row.units]:
        warn(path, f"skipped bids that name no good, on lines {listed(empty, 20)}")
    rows = [row for row in rows if row.units]
    if not rows:
        raise ValueError(f"{path} has 0 bids that name a good")
    return BidFile(
        rows, money._replace(cells={row.line: row.amount for row in rows}), sheets_of_lots
    )


def read_bids(
    path: PathLike,
    *,
    encoding: str | None = None,
    decimal: str | None = None,
    separator: str | None = None,
    sheet: str | None = None,
    goods: Collection[str] = (),
    deadline: Deadline = NEVER,
) -> list[Bid]:
    """The bids of a CATS, CSV or ``.xlsx`` file. The content tells which it is.

    Parameters
    ----------
    path : path
        The file.
    encoding : str, optional
        Its code page, if it is neither UTF-8 nor UTF-16.
    decimal : {".", ","}, optional
        The decimal mark. By default the amounts show it.
    separator : str, optional
        The character between a bundle's goods. By default the bundles show it.
    sheet : str, optional
        The sheet to read, if several of a workbook have bids.
    goods : collection of str, optional
        Goods that are known to be on sale, so that their names raise no doubt.
    deadline : Deadline, optional
        When to give up with `TimeoutError`. `price` passes its time limit here.

    Returns
    -------
    list of Bid
        In the file's order. Each sign of a misreading gives a warning.

    Examples
    --------
    >>> import auctiongym
    >>> from pathlib import Path
    >>> _ = Path("bids.csv").write_text('''bidder,goods,bid
    ... east,A,12
    ... national,A+B,10
    ... ''')
    >>> auctiongym.read_bids("bids.csv")[1]
    Bid(bidder='national', goods=('A', 'B'), amount=10.0, id='3')
    >>> Path("bids.csv").unlink()
    """
    file = bid_file(path, goods, deadline, encoding=encoding, separator=separator, sheet=sheet)
    return file.bids(read_amounts([file.money], decimal, deadline)[0], deadline)


def summary(bids: Sequence[Bid], deadline: Deadline = NEVER) -> str:
    """How many bids and bidders there are, and which goods."""
    goods = set[str]()
    for bid in deadline.watch(bids):
        goods.update(bid.goods)
    counts = {"bid": len(bids), "bidder": len({bid.bidder for bid in bids}), "good": len(goods)}
    words = [f"{count:,} {noun}{'' if count == 1 else 's'}" for noun, count in counts.items()]
    in_order = sorted(goods, key=lambda good: (len(good), good))  # so g2 comes before g10
    return "{} from {} on {}: ".format(*words) + listed(in_order, _GOODS_SHOWN)
