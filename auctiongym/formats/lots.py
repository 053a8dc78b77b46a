"""The table of lots: the goods on sale, with the supply and the reserve of each."""

from __future__ import annotations

import re
from dataclasses import dataclass
from functools import cached_property
from itertools import islice

from auctiongym.formats.amounts import read_amounts
from auctiongym.formats.columns import check_counts, check_shape, count_in, numbers_rows
from auctiongym.formats.delimited import HINT_CELLS, Table, delimited_table, top_rows
from auctiongym.formats.headings import LOTS, plain
from auctiongym.formats.text import decode, fault, listed, read_bytes, warn
from auctiongym.formats.workbooks import is_workbook, workbook_table
from auctiongym.support.deadline import Deadline
from auctiongym.support.files import PathLike

_GAP_IN_NUMBER = re.compile(r"^\+|(?<=\d)[\s'’](?=\d{3}\b)")
_SCALED = re.compile(
    r"\b(?:k|m|mn|mio|bn|tsd|thousands?|millions?|billions?|000s?|total|mhz)\b", re.IGNORECASE
)


@dataclass(frozen=True)
class Lots:
    """The units of each good, and the reserve for one unit."""

    supply: dict[str, int]
    reserves: dict[str, float]

    @cached_property
    def goods(self) -> dict[str, None]:
        return dict.fromkeys([*self.supply, *self.reserves])


def _table(path: PathLike, encoding: str | None, deadline: Deadline) -> Table:
    raw = read_bytes(path)
    if is_workbook(raw):
        return workbook_table(path, raw, LOTS, None, deadline)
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
        if j in named.values():
            if j != named["good"] and _SCALED.search(heading):
                warn(path, f"the figures under {heading!r} were read as they stand, for one unit")
        elif not numbers_rows(table, j):
            if missing and any(re.search(r"\d", row[j]) for row in table.rows.values()):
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


def _filled(path: PathLike, table: Table, j: int | None, default: str) -> dict[int, str]:
    """The cells of a column that are not empty, by line."""
    if j is None:
        return {}
    if empty := [line for line, cells in table.rows.items() if not cells[j]]:
        warn(path, f"{table.header[j]!r} is empty on lines {listed(empty)}: read as {default}")
    return {line: cells[j] for line, cells in table.rows.items() if cells[j]}


def read_lots(
    path: PathLike, encoding: str | None, decimal: str | None, deadline: Deadline
) -> Lots:
    """The lots of a CSV or ``.xlsx`` table with the columns good, supply and reserve."""
    table = _table(path, encoding, deadline)
    if not table.rows:
        raise ValueError(f"{path} lists no good")
    check_shape(path, table, deadline)
    named = _columns(path, table)
    goods = _goods(path, table, named["good"])
    lots = Lots(dict.fromkeys(goods.values(), 1), dict.fromkeys(goods.values(), 0.0))
    if "supply" in named:
        check_counts(path, table, named["supply"])
    for line, cell in _filled(path, table, named.get("supply"), "1").items():
        units = count_in(_GAP_IN_NUMBER.sub("", cell)) if re.search(r"\d", cell) else None
        if units is None or not float(units).is_integer():
            cause = f"the supply of {goods[line]!r} must be 0, 1, 2, ..., not {cell!r}"
            raise fault(path, line, cause)
        lots.supply[goods[line]] = int(units)
    cells = _filled(path, table, named.get("reserve"), "0")
    for line, cell in cells.items():
        if re.match(r"\D*[-−]\D*[0.,]*[1-9]", cell):
            raise fault(path, line, f"the reserve of {goods[line]!r} is negative: {cell}")
    amounts = read_amounts(path, "reserve", cells, decimal, table.point_is_decimal, deadline)
    lots.reserves.update(zip(map(goods.__getitem__, cells), amounts, strict=True))
    return lots
