"""The table of lots: the goods on sale, with the supply and the reserve of each."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import islice
from typing import NamedTuple

from auctiongym.formats.amounts import Money
from auctiongym.formats.columns import (
    check_cells,
    check_counts,
    check_last_row,
    check_shape,
    column_units,
    count_in,
    numbers_rows,
)
from auctiongym.formats.currencies import units_named
from auctiongym.formats.delimited import HINT_CELLS, Table, delimited_table, top_rows
from auctiongym.formats.headings import LOTS, in_brackets, plain
from auctiongym.formats.text import decode, fault, listed, read_bytes, warn
from auctiongym.formats.workbooks import Workbook, is_workbook
from auctiongym.support.deadline import Deadline
from auctiongym.support.files import PathLike

_GAP_IN_NUMBER = re.compile(r"^\+|(?<=\d)[\s'’](?=\d{3}\b)")


@dataclass(frozen=True)
class Lots:
    """The units of each good, and the reserve for one unit."""

    supply: dict[str, int]
    reserves: dict[str, float]

    @cached_property
    def goods(self) -> dict[str, None]:
        return dict.fromkeys([*self.supply, *self.reserves])


class LotFile(NamedTuple):
    """A table of lots, whose reserves are yet to be read."""

    goods: dict[int, str]
    """By line."""
    supply: dict[str, int]
    money: Money

    def lots(self, amounts: Sequence[float]) -> Lots:
        reserves = zip(map(self.goods.__getitem__, self.money.cells), amounts, strict=True)
        return Lots(self.supply, dict.fromkeys(self.supply, 0.0) | dict(reserves))


def _table(path: PathLike, encoding: str | None, deadline: Deadline) -> Table:
    raw = read_bytes(path)
    if is_workbook(raw):
        return Workbook(path, raw, deadline).table(LOTS)
    text = decode(path, raw, encoding)
    if table := delimited_table(path, text, LOTS, deadline):
        return table
    cells = (cell for *_, cells in top_rows(text) if len(cells) > 1 for cell in cells)
    raise ValueError(f"{path}: found {LOTS.no_header(islice(cells, HINT_CELLS))}")


def _columns(path: PathLike, table: Table) -> dict[str, int]:
    """The place of each column. A heading that is the column's own name beats a synonym."""
    header, named = table.header, dict[str, int]()
    for kind in (LOTS.name, *LOTS.figures):
        places = [j for j, heading in enumerate(header) if LOTS.meaning(heading) == kind]
        places = [j for j in places if plain(header[j]) == kind] or places
        if len(places) > 1:
            raise fault(path, table.header_line, f"two columns mean {kind!r}")
        if places:
            named[kind] = places[0]
    missing = [kind for kind in LOTS.figures if kind not in named]
    for j, heading in enumerate(header):
        if j not in named.values() and not numbers_rows(table, j) and plain(heading) != "currency":
            has_figures = any(re.search(r"\d", row[j]) for row in table.rows.values())
            if missing and (has_figures or j in table.faults):
                cause = f"there is no column {missing[0]!r}, and {heading!r} is not known"
                raise fault(path, table.header_line, f"{cause}; rename it or remove it")
            warn(path, f"ignored the column {heading!r}")
    return named


def _goods(path: PathLike, table: Table, j: int) -> dict[int, str]:
    """The good on each line."""
    goods, first_line = dict[int, str](), dict[str, int]()
    for line, cells in table.rows.items():
        goods[line] = good = " ".join(cells[j].split())
        if not good:
            raise fault(path, line, "the good is empty")
        if (first := first_line.setdefault(good.casefold(), line)) != line:
            raise fault(path, line, f"the good {good!r} is on line {first} too")
    return goods


def _filled(path: PathLike, table: Table, j: int, default: str) -> dict[int, str]:
    """The cells of a column that are not empty, by line."""
    if empty := [line for line, cells in table.rows.items() if not cells[j]]:
        warn(path, f"{table.header[j]!r} is empty on lines {listed(empty)}: read as {default}")
    return {line: cells[j] for line, cells in table.rows.items() if cells[j]}


def _supply(path: PathLike, table: Table, j: int, goods: dict[int, str]) -> dict[str, int]:
    if units_named(in_brackets(table.header[j])):
        cause = f"the heading {table.header[j]!r} has a unit that was not understood"
        advice = "count the supply as the bids do, and call it 'supply'"
        raise fault(path, table.header_line, f"{cause}; {advice}")
    check_counts(path, table, j)
    supply = {}
    for line, cell in _filled(path, table, j, "1").items():
        units = count_in(_GAP_IN_NUMBER.sub("", cell)) if re.search(r"\d", cell) else None
        if units is None or not float(units).is_integer():
            cause = f"the supply of {goods[line]!r} must be 0, 1, 2, ..., not {cell!r}"
            raise fault(path, line, cause)
        supply[goods[line]] = int(units)
    return supply


def _reserves(path: PathLike, table: Table, j: int, goods: dict[int, str]) -> Money:
    cells = _filled(path, table, j, "0")
    for line, cell in cells.items():
        if re.match(r"\D*[-−]\D*[0.,]*[1-9]", cell):
            raise fault(path, line, f"the reserve of {goods[line]!r} is negative: {cell}")
    units = column_units(path, table, j)
    return Money(path, "reserve", cells, table.point_is_decimal, table.header[j], units)


def lot_file(path: PathLike, encoding: str | None, deadline: Deadline) -> LotFile:
    """A CSV or ``.xlsx`` table with the columns good, supply and reserve."""
    table = _table(path, encoding, deadline)
    if not table.rows:
        raise ValueError(f"{path} lists no good")
    check_shape(path, table, deadline)
    named = _columns(path, table)
    check_cells(path, table, named.values())
    check_last_row(path, table, named["good"])
    goods = _goods(path, table, named["good"])
    supply = dict.fromkeys(goods.values(), 1)
    if "supply" in named:
        supply |= _supply(path, table, named["supply"], goods)
    if "reserve" not in named:
        return LotFile(goods, supply, Money(path, "reserve", {}))
    return LotFile(goods, supply, _reserves(path, table, named["reserve"], goods))
