"""Bids from a table, whether CSV or a workbook held it."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Callable, Collection, Sequence
from itertools import groupby
from operator import attrgetter

from auctiongym.formats.amounts import Money
from auctiongym.formats.bundles import split_bundles
from auctiongym.formats.columns import Columns, check_last_row, column_units, count_in, find_columns
from auctiongym.formats.delimited import Table
from auctiongym.formats.headings import plain
from auctiongym.formats.names import one_spelling, warn_of_bidders, warn_of_goods
from auctiongym.formats.rows import Row
from auctiongym.formats.text import fault, listed, warn
from auctiongym.formats.units import counted, totals, units_in
from auctiongym.support.deadline import Deadline
from auctiongym.support.files import PathLike

Counts = Callable[[Sequence[str]], dict[str, float]]
"""From a row's cells to the units of each good that it asks for."""

# What programs write for a missing value, and what a spreadsheet makes of "1-2" or "+A".
_MISSING = r"NA|<NA>|#[A-Z/0]+[!?]?|[-–—?.…]+|(?i:nan|n/a|none|null|nil|nothing|no bid)"
_MONTH = "(?:Jan|Feb|Mar|Apr|May|Jun|Jul|Aug|Sep|Oct|Nov|Dec)"
_DATE = rf"\d{{4}}-\d\d-\d\d 00:00:00|\d\d?(?:-|\. ){_MONTH}"
_NOT_A_NAME = re.compile(f"{_MISSING}|{_DATE}")
_EVERYTHING = ("all", "both", "everything")
_ONE_GOOD = ("good", "item", "lot", "licence", "license", "block", "product")
_FOR_EACH_UNIT = re.compile(r"\b(per|each)\b|/", re.IGNORECASE)
_SPLIT_COUNT = re.compile(r"(?<![\w.*×])\d{1,3}(?:,\d+|\s\d{3})\s*[*×]")
_MIN_BIDS = 3  # of fewer, it is no surprise that all share a good


def _listed_counts(
    path: PathLike, table: Table, place: int, separator: str | None, deadline: Deadline
) -> Counts:
    terms_of = split_bundles(path, (c[place] for c in table.rows.values()), separator, deadline)
    distinct = dict[str, None]()
    for terms in deadline.watch(terms_of.values()):
        distinct.update(dict.fromkeys(terms))
    parsed = {term: counted(" ".join(term.split())) for term in deadline.watch(distinct)}
    spelling = one_spelling(path, "goods", (good for good, _ in parsed.values()))
    parsed = {
        term: (spelling[good], count if good else 0) for term, (good, count) in parsed.items()
    }
    if odd := list(filter(_NOT_A_NAME.fullmatch, spelling)):
        warn(path, f"{listed(odd)} was read as a good, but looks like a missing or garbled value")
    if odd := [good for good in spelling if good.lower() in _EVERYTHING]:
        warn(path, f"{listed(odd)} was read as one good; list the goods that it stands for")
    if odd := list(filter(_SPLIT_COUNT.search, deadline.watch(terms_of))):
        warn(path, f"a count in {listed(odd, 3)} may have been split; write it in digits alone")
    return lambda cells: totals(map(parsed.__getitem__, terms_of[cells[place]]))


def _marked_counts(table: Table, columns: Columns) -> Counts:
    def counts(cells: Sequence[str]) -> dict[str, float]:
        found = {}
        for j, count_of in columns.goods.items():
            count = count_of[cells[j]]
            if count is None:
                raise ValueError(
                    f"the column {table.header[j]!r} is a good, so it takes a count, "
                    f"not {cells[j]!r}"
                )
            if count:
                found[table.header[j]] = count
        return found

    return counts


def _row(number: int, cells: Sequence[str], named: dict[str, int], counts: Counts) -> Row:
    bidder = " ".join(cells[named["bidder"]].split())
    if not bidder:
        raise ValueError("the bidder is empty")
    units = counts(cells)
    if "quantity" in named and (cell := cells[named["quantity"]]):
        quantity = count_in(cell)
        if not quantity:
            raise ValueError(f"the quantity {cell!r} is not a count of units")
        if quantity == sum(units.values()) > 1:
            raise ValueError(
                f"the quantity {cell} may be the bundle's size or a number of such bundles; "
                "remove that column, and write counts as 2*A+B"
            )
        units = {good: count * quantity for good, count in units.items()}
    bundle = dict(sorted(units_in(units).items()))
    name = str(cells[named["id"]] if "id" in named else number)
    return Row(number, bidder, bundle, cells[named["bid"]], name)


def _warn_of_rows(
    path: PathLike, rows: list[Row], known: Collection[str], deadline: Deadline
) -> None:
    bundles = dict.fromkeys(row.goods for row in deadline.watch(rows))
    if not all(good in known for bundle in deadline.watch(bundles) for good in bundle):
        warn_of_goods(path, bundles, deadline)
    warn_of_bidders(path, deadline.watch(dict.fromkeys(row.bidder for row in rows)))
    common = set(rows[0].goods).difference(known)
    for bundle in deadline.watch(bundles):
        common.intersection_update(bundle)
    if common and len(bundles) > 1 and (len(rows) >= _MIN_BIDS or common not in map(set, bundles)):
        warn(path, f"every bid has {listed(sorted(common))}; check that this is a good")
    (bidder, name, _), uses = Counter((r.bidder, r.id, r.amount) for r in rows).most_common(1)[0]
    if name and uses > 1:
        warn(
            path, f"{bidder!r} has the bid {name!r} on {uses} rows, which were read as {uses} bids"
        )


def _warn_of_split_bids(path: PathLike, rows: list[Row]) -> None:
    """A table with a row for each good of a bid has only single goods, and repeats the amount."""
    if any(len(row.units) > 1 for row in rows):
        return
    repeated = [
        (bidder, amount)
        for (bidder, amount), run in groupby(rows, attrgetter("bidder", "amount"))
        if len({row.goods for row in run}) > 1
    ]
    if repeated:
        bidder, amount = repeated[0]
        warn(
            path,
            f"{bidder!r} bids {amount} on several rows of one good each, which were read as "
            "alternatives; if they are one bundle, write it in one row, as A+B",
        )


def _warn_of_unit_prices(path: PathLike, table: Table, columns: Columns, rows: list[Row]) -> None:
    heading = table.header[columns.named["bid"]]
    beside_quantity = "quantity" in columns.named and plain(heading) == "price"
    doubtful = beside_quantity or _FOR_EACH_UNIT.search(heading)
    if doubtful and any(count > 1 for row in rows for count in row.units.values()):
        warn(path, f"{heading!r} was read as the bid for a whole bundle, not for each unit")


def table_rows(
    path: PathLike, table: Table, separator: str | None, known: Collection[str], deadline: Deadline
) -> tuple[list[Row], Money]:
    """The bids of the table, with a warning for each sign of a misreading; and what it says of
    their amounts.

    The names of the `known` goods are not in doubt.
    """
    if not table.rows:
        return [], Money(path, "bid", {})
    columns = find_columns(path, table, known, deadline)
    if columns.goods:
        counts = _marked_counts(table, columns)
    else:
        counts = _listed_counts(path, table, columns.named["bundle"], separator, deadline)
    rows = []
    for number, cells in deadline.watch(table.rows.items()):
        try:
            rows.append(_row(number, cells, columns.named, counts))
        except ValueError as error:
            raise fault(path, number, error) from None
    if rows[-1].units:
        check_last_row(path, table, columns.named["bidder"])
    spelling = one_spelling(path, "bidders", (row.bidder for row in rows))
    rows = [row._replace(bidder=spelling[row.bidder]) for row in deadline.watch(rows)]
    if bids := [row for row in rows if row.units]:
        _warn_of_rows(path, bids, known, deadline)
        _warn_of_unit_prices(path, table, columns, bids)
        if not columns.goods and "id" not in columns.named:
            heading = plain(table.header[columns.named["bundle"]])
            if heading in _ONE_GOOD:
                _warn_of_split_bids(path, bids)
    j = columns.named["bid"]
    units = column_units(path, table, j) - {"total"}
    return rows, Money(path, "bid", {}, table.point_is_decimal, table.header[j], units)
