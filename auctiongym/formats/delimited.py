"""Tables from CSV and its relatives."""

from __future__ import annotations

import csv
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

from auctiongym.formats.headings import Layout
from auctiongym.formats.rows import check_count
from auctiongym.formats.text import fault, warn
from auctiongym.support.deadline import Deadline
from auctiongym.support.files import PathLike

HEADER_ROWS = 50  # how far down a header may stand
HINT_CELLS = 1000  # the cells that are searched for a misspelt heading
_MAX_HEADER = 100_000  # characters: fewer than the csv module takes in one cell
_DELIMITERS = ",;\t| "
_OPEN_QUOTE = 'a quote (") opens here and is not closed, so the rows after it would be lost'


class Table(NamedTuple):
    """A header and the rows that are not blank, by line number. The cells are trimmed."""

    header_line: int
    header: tuple[str, ...]
    rows: dict[int, tuple[str, ...]]
    delimiter: str = ""
    columns: Sequence[int] = ()
    """In a workbook, the number that each column has in its sheet."""
    faults: Mapping[int, str] = {}
    """In a workbook, the message for each column that must not be read."""

    @property
    def point_is_decimal(self) -> str:
        """How often ``1.234`` is a decimal in such tables. A workbook has no delimiter."""
        return "unknown" if self.delimiter in ("", ";") else "mostly"


def cell_name(column: int, row: int | str = "") -> str:
    """As a spreadsheet calls it: ``C4``, or ``C`` for the whole column."""
    from openpyxl.utils import get_column_letter

    return f"{get_column_letter(column)}{row}"


def top_rows(text: str) -> Iterator[tuple[int, str, list[str]]]:
    """Each way to read one of the first lines: its index, a delimiter, and its cells."""
    lines = text[: HEADER_ROWS * _MAX_HEADER].split("\n", HEADER_ROWS)[:HEADER_ROWS]
    for delimiters in (_DELIMITERS[:-1], _DELIMITERS[-1]):  # the space last, since titles have it
        for index, line in enumerate(lines):
            if line.lstrip().startswith("%"):  # a comment of CATS
                continue
            for delimiter in delimiters:
                rows = csv.reader([line[:_MAX_HEADER]], delimiter=delimiter, skipinitialspace=True)
                yield index, delimiter, [cell.strip() for cell in next(rows, [])]


def _records(
    path: PathLike, lines: list[str], start: int, delimiter: str, width: int
) -> Iterator[tuple[int, tuple[str, ...]]]:
    """The rows from the index `start` on, each with the number of the line where it begins."""
    # A quote that is still open at the end swallows the extra line.
    ended = (line + "\n" for line in [*lines[start:], ""])
    reader = csv.reader(ended, delimiter=delimiter, skipinitialspace=True)
    begin = start
    try:
        for cells in reader:
            end = start + reader.line_num
            if end > begin + 1:
                whole_rows = sum(line.count(delimiter) >= width - 1 for line in lines[begin:end])
                if end > len(lines) or whole_rows > 1:
                    raise fault(path, begin + 1, _OPEN_QUOTE)
            yield begin + 1, tuple(map(str.strip, cells))
            begin = end
    except csv.Error as error:
        spans_lines = start + reader.line_num > begin + 1
        raise fault(path, begin + 1, _OPEN_QUOTE if spans_lines else error) from None


def _has_row_names(table: Table, lines: list[str]) -> bool:
    """R's ``write.table`` starts each row with a number, and gives these no heading."""
    width = len(table.header)
    return all(
        len(cells) == width + 1
        and cells[0].isdecimal()
        and any(cells[width:])
        # Unquoted, the extra cell may come of a comma in an amount or a space in a bundle.
        and (lines[number - 1].startswith('"') or table.delimiter == "\t")
        for number, cells in table.rows.items()
    )


def delimited_table(path: PathLike, text: str, layout: Layout, deadline: Deadline) -> Table | None:
    """The table in the text, or None if it has no header."""
    found = next((row for row in top_rows(text) if layout.is_header(row[2])), None)
    if found is None:
        return None
    start, delimiter, headings = found
    lines = text.split("\n")
    for index, mark, above in top_rows("\n".join(lines[:start])):
        if mark == delimiter and layout.looks_like_a_row(above, headings):
            warn(
                path,
                f"line {index + 1} looks like a {layout.row}, but is above the header: skipped",
            )
    records = _records(path, lines, start, delimiter, len(list(filter(None, headings))))
    table = Table(*next(records), {}, delimiter)
    for number, cells in deadline.watch(records):
        if any(cells):
            table.rows[number] = cells
            check_count(path, len(table.rows))
    if _has_row_names(table, lines):
        return table._replace(header=("", *table.header))
    return table
