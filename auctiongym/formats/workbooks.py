"""Tables from Excel's ``.xlsx``."""

from __future__ import annotations

import io
import unicodedata
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import islice
from typing import Any

from auctiongym.formats.amounts import Exact
from auctiongym.formats.delimited import HEADER_ROWS, Table
from auctiongym.formats.headings import BIDS, Layout
from auctiongym.formats.rows import check_count
from auctiongym.formats.text import MAX_BYTES, listed, nearest, warn
from auctiongym.support.deadline import Deadline
from auctiongym.support.files import PathLike

_MAX_UNPACKED = 16 * MAX_BYTES  # XML takes about that many times the bytes of CSV
# Only a workbook that is loaded whole shows its merged cells. At this size that takes a second.
_MAX_LOADED_WHOLE = 2 << 20
_ZIP, _OLD_OFFICE = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"


def is_workbook(raw: bytes) -> bool:
    """Whether a file begins as spreadsheets of any age do."""
    return raw.startswith((_ZIP, _OLD_OFFICE))


@contextmanager
def _opening(path: PathLike) -> Iterator[None]:
    """openpyxl has no error class of its own, and warns of styles that do not matter here."""
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", module="openpyxl")
            yield
    except (TimeoutError, MemoryError):
        raise
    except Exception as error:
        raise ValueError(
            f"{path} is not a readable .xlsx workbook ({error}); "
            "save it as .xlsx with no password, or as CSV"
        ) from None


def _text(value: object) -> str:
    if value is None:
        return ""
    if isinstance(value, int | float) and not isinstance(value, bool):
        return Exact(repr(value).removesuffix(".0"))
    return unicodedata.normalize("NFC", str(value)).replace("_x000D_", "").strip()


def _fill_merged_cells(sheet: Any) -> None:
    """A cell that is merged downwards, as a bidder's over its bids, stands in each of its rows."""
    for merged in list(sheet.merged_cells.ranges):
        sheet.unmerge_cells(merged.coord)
        value = sheet.cell(merged.min_row, merged.min_col).value
        for row in range(merged.min_row, merged.max_row + 1):
            sheet.cell(row, merged.min_col, value)


def _sheets(path: PathLike, raw: bytes) -> dict[str, Any]:
    import openpyxl

    with _opening(path):
        size = sum(part.file_size for part in zipfile.ZipFile(io.BytesIO(raw)).infolist())
    if size > _MAX_UNPACKED:
        raise ValueError(f"{path} unpacks to over the limit of {_MAX_UNPACKED >> 20} MB")
    streamed = size > _MAX_LOADED_WHOLE
    with _opening(path):
        book = openpyxl.load_workbook(io.BytesIO(raw), read_only=streamed, data_only=True)
        for sheet in book.worksheets:
            if streamed:
                sheet.reset_dimensions()  # some programs declare too few rows
            else:
                _fill_merged_cells(sheet)
    return {sheet.title: sheet for sheet in book.worksheets}


def _rows(path: PathLike, sheet: Any) -> Iterator[tuple[int, tuple[str, ...]]]:
    values = enumerate(sheet.iter_rows(values_only=True), start=1)
    while True:
        with _opening(path):
            batch = list(islice(values, HEADER_ROWS))
        if not batch:
            return
        yield from ((number, tuple(map(_text, cells))) for number, cells in batch)


def workbook_table(
    path: PathLike, raw: bytes, layout: Layout, sheet: str | None, deadline: Deadline
) -> Table:
    """The table in the sheet of that name, or else in the only sheet that has one."""
    sheets = _sheets(path, raw)
    if sheet is not None:
        if sheet not in sheets:
            raise ValueError(f"{path} has no sheet {sheet!r}; {nearest(sheet, sheets)}")
        sheets = {sheet: sheets[sheet]}
    tables, seen = dict[str, Table](), list[str]()
    for name in deadline.watch(sheets):
        for number, cells in islice(_rows(path, sheets[name]), HEADER_ROWS):
            if layout.is_header(cells):
                tables[name] = Table(number, cells, {})
                break
            seen += filter(None, cells)
    if not tables:
        raise ValueError(f"{path}: found {layout.no_header(deadline.watch(seen))}")
    if len(tables) > 1:
        advice = "choose one with --sheet" if layout is BIDS else "keep one"
        raise ValueError(f"{path} has {layout.row}s in the sheets {listed(tables)}; {advice}")
    ((name, table),) = tables.items()
    for number, cells in deadline.watch(_rows(path, sheets[name])):
        cells += ("",) * (len(table.header) - len(cells))
        if number < table.header_line and layout.looks_like_a_row(cells, table.header):
            warn(path, f"row {number} looks like a {layout.row}, but is above the header: skipped")
        if number > table.header_line and any(cells):
            table.rows[number] = cells
            check_count(path, len(table.rows))
    return table
