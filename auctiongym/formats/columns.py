"""Decides what each column of a table of bids holds, from its heading and all its cells."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Collection, Iterable
from dataclasses import dataclass, field
from operator import itemgetter

from auctiongym.formats.currencies import Units, units_named
from auctiongym.formats.delimited import Table, cell_name
from auctiongym.formats.headings import BIDS, LIKELY, SURE, in_brackets, plain
from auctiongym.formats.text import fault, listed, warn
from auctiongym.formats.units import GROUPED
from auctiongym.support.deadline import Deadline
from auctiongym.support.files import PathLike

_TICKS = set("✓✔☑✅√")
_YES = re.compile(r"[x×●•]|y|yes|t|true|j|ja|wahr|oui|vrai|s[ií]|verdadero|vero")
_NO = re.compile(r"|[-–—☐]|n|no|f|false|nein|falsch|non|faux|falso|na|nan|<na>|n/a|none")
# What a spreadsheet exports for a formula that failed, in several languages, or a narrow column.
_ERROR = re.compile(r"#(?:[¡¿]?[A-Z/0_]+[!?]|N/[AD]|NV|##+)|Err:\d{3}")
# What pandas and R call the row numbers that they write, or that they read and write again.
_ROW_NUMBERS = re.compile(r"|unnamed: \d+(\.\d+)?|index|level_\d+|\.\.\.\d+|row\.?names?")
_TOTAL = re.compile(r"All|(?i:(?:grand |sub)?totals?|sum|summe|gesamt):?")


@dataclass
class Columns:
    """The places of the columns that are read."""

    named: dict[str, int] = field(default_factory=dict)
    """By meaning: bidder and bid, and perhaps bundle, id and quantity."""
    goods: dict[int, dict[str, float | None]] = field(default_factory=dict)
    """For a column that is a good, the count that each of its cells means, or None."""


def count_in(cell: str) -> float | None:
    """The number of units that a number or a mark for yes or no stands for."""
    word = cell.lower().rstrip("\ufe0f")
    if re.fullmatch(r"\d+([.,]\d+)?(e[-+]?\d+)?", word):
        return float(word.replace(",", "."))
    if word in _TICKS or _YES.fullmatch(word):
        return 1
    return 0 if _NO.fullmatch(word) else None


def check_counts(path: PathLike, table: Table, j: int) -> None:
    """Refuse a count such as ``2,000``, unless the column shows that the mark is a decimal one."""
    cells = set(map(itemgetter(j), table.rows.values()))
    doubtful = set(filter(GROUPED.fullmatch, cells))
    if doubtful and cells.isdisjoint(("0.000", "0,000")) and not cells <= {"1.000", ""}:
        line, cell = next((n, row[j]) for n, row in table.rows.items() if row[j] in doubtful)
        raise fault(path, line, f"the count {cell!r} is ambiguous; write it in digits alone")


def check_shape(path: PathLike, table: Table, deadline: Deadline) -> None:
    """Refuse a row that does not fit the header."""
    headed = [j for j, heading in enumerate(table.header) if heading]
    gaps = [j for j in range(headed[0], headed[-1]) if not table.header[j]]
    for number, cells in deadline.watch(table.rows.items()):
        if len(cells) <= headed[-1]:
            raise fault(path, number, "the row has fewer cells than the header")
        for j in filter(cells.__getitem__, [*gaps, *range(headed[-1] + 1, len(cells))]):
            cause = "there is a cell with no heading; quote a cell that has a comma"
            if table.columns:
                cause = f"cell {cell_name(table.columns[j], number)} has no heading"
            raise fault(path, number, cause)


def check_cells(path: PathLike, table: Table, places: Iterable[int]) -> None:
    """Refuse these columns if one has a cell whose value is not known."""
    for j in places:
        if j in table.faults:
            raise ValueError(table.faults[j])
        if errors := set(filter(_ERROR.fullmatch, set(map(itemgetter(j), table.rows.values())))):
            line, cell = next((n, row[j]) for n, row in table.rows.items() if row[j] in errors)
            raise fault(path, line, f"{table.header[j]!r} has the error {cell}; mend it")


def check_last_row(path: PathLike, table: Table, j: int) -> None:
    """Refuse a table whose last name, in the column `j`, is that of a row of totals."""
    last = max(table.rows)
    if _TOTAL.fullmatch(name := table.rows[last][j]):
        cause = f"{name!r} looks like a row of totals; remove it or, if it is none, move it up"
        raise fault(path, last, cause)


def column_units(path: PathLike, table: Table, j: int) -> Units:
    """The units of a column of money, by its heading and by any column of currencies."""
    places = [k for k, heading in enumerate(table.header) if plain(heading) == "currency"]
    check_cells(path, table, places)
    named = {row[k] for row in table.rows.values() for k in places} - {""}
    if len(named) > 1:
        raise ValueError(f"{path}: the amounts are in {listed(sorted(named))}; use one currency")
    return units_named(" ".join([in_brackets(table.header[j]), *named]))


def numbers_rows(table: Table, j: int) -> bool:
    """Whether the column is an index. R calls one X, which may also be a good."""
    if j <= 1 and table.header[j] == "X" and len(table.rows) > 1:
        return all(cells[j] == str(i) for i, cells in enumerate(table.rows.values(), start=1))
    return _ROW_NUMBERS.fullmatch(table.header[j].lower()) is not None


def _has_flags(table: Table, j: int) -> bool:
    """Whether a column has ones and zeros, and more of them than row numbers would."""
    cells = [row[j] for row in table.rows.values() if j < len(row)]
    counts = set(map(count_in, set(cells)))
    return 1 in counts and counts <= {0, 1} and len(cells) > len(counts)


def _name_columns(path: PathLike, table: Table, places: list[int]) -> dict[str, int]:
    """The columns whose headings settle what they hold."""
    labels = [SURE.get(plain(table.header[j]), table.header[j]) for j in places]
    label, uses = Counter(labels).most_common(1)[0]
    if uses > 1:
        raise fault(path, table.header_line, f"two columns mean {label!r}")
    named = {label: j for label, j in zip(labels, places, strict=True) if label in SURE.values()}
    for kind in ("bidder", "bid", "id", "quantity"):
        likely = [j for j in places if LIKELY.get(plain(table.header[j])) == kind]
        if kind not in named and likely:
            if len(likely) > 1 and kind in ("bid", "quantity"):
                raise fault(path, table.header_line, f"two columns mean {kind!r}")
            named[kind] = likely[0]
    return named


def _good_columns(table: Table, cells: dict[int, set[str]]) -> dict[int, dict[str, float | None]]:
    """The columns with a count or a mark in them. Those of free text are not goods."""
    marks = {j: values - {""} for j, values in cells.items()}
    only_marks = Counter(min(values) for values in marks.values() if len(values) == 1)
    goods = {}
    for j, values in cells.items():
        heading = table.header[j]
        counts = {cell: 1 if cell == heading else count_in(cell) for cell in values}
        words = [cell for cell, count in counts.items() if count is None]
        # A mark that is not known must end in an error, and not in a good that is dropped.
        strange_marks = all(len(word) == 1 or only_marks[word] > 1 for word in words)
        has_counts = any(count or cell.startswith("0") for cell, count in counts.items())
        if not words or has_counts or strange_marks or all(map(_ERROR.fullmatch, words)):
            goods[j] = counts
    return goods


def _bundle_column(path: PathLike, table: Table, cells: dict[int, set[str]]) -> int | None:
    """The column of bundles, in a table where no heading surely names one."""
    not_flags = [j for j in cells if any(count_in(cell) not in (0, 1) for cell in cells[j])]
    if len(cells) - len(not_flags) > 1:  # several columns of 0 and 1 are the goods
        return None
    likely = [j for j in not_flags if BIDS.meaning(table.header[j]) == "bundle"]
    if len(likely) > 1:
        headings = listed([table.header[j] for j in likely])
        raise fault(path, table.header_line, f"the columns {headings} may each be the bundle")
    if not likely and (len(cells) != 1 or not not_flags):
        return None
    (j,) = likely or not_flags
    heading, numeric = table.header[j], all(count_in(cell) is not None for cell in cells[j])
    if numeric and (not likely or (len(cells) > 1 and plain(heading).endswith("s"))):
        return None
    if not likely or (numeric and plain(heading).endswith("s")):
        warn(path, f"read the column {heading!r} as names of goods; if so, call it 'bundle'")
    return j


def find_columns(
    path: PathLike, table: Table, known: Collection[str], deadline: Deadline
) -> Columns:
    """The columns of a table with a bundle column, or with a column for each good.

    A heading among the `known` goods is that good, unless it surely means something else.
    """
    check_shape(path, table, deadline)
    header = table.header
    on_sale = {j for j, name in enumerate(header) if name in known and plain(name) not in SURE}
    places = [j for j in range(len(header)) if j in on_sale or not numbers_rows(table, j)]
    columns = Columns(_name_columns(path, table, [j for j in places if j not in on_sale]))
    others = [j for j in places if j not in columns.named.values()]
    cells = {j: set(map(itemgetter(j), table.rows.values())) for j in deadline.watch(others)}
    if "bundle" not in columns.named:
        cells = {
            j: cells[j]
            for j in others
            if j in on_sale or BIDS.meaning(header[j]) in (None, "bundle")
        }
        bundle = None if on_sale else _bundle_column(path, table, cells)
        if bundle is not None:
            columns.named["bundle"] = bundle
        elif goods := _good_columns(table, cells):
            columns.goods = goods
        else:
            cause = "there is no column 'bundle', and no column of counts for a good"
            raise fault(path, table.header_line, cause)
    read = {*columns.goods, *columns.named.values()}
    check_cells(path, table, deadline.watch(sorted(read - {columns.named.get("id")})))
    for j in deadline.watch(range(len(header))):
        if j in columns.goods or j == columns.named.get("quantity"):
            check_counts(path, table, j)
    marks = {cell.lower() for counts in columns.goods.values() for cell in counts}
    if marks & _TICKS and marks & {"x", "×"}:
        raise ValueError(f"{path}: beside ticks, an x may mean yes or no; mark goods with 1 and 0")
    for j, heading in enumerate(deadline.watch(header)):
        if not heading and _has_flags(table, j):
            number = table.columns[j] if table.columns else j + 1
            warn(path, f"ignored column {number}, which has no heading but looks like a good")
    for j in others:
        if j not in read and BIDS.meaning(header[j]) != "currency":
            warn(path, f"ignored the column {header[j]!r}: it was not read as a good or a count")
    return columns
