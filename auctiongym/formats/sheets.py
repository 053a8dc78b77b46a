"""The filled cells of an ``.xlsx`` workbook, each with any reason not to trust it.

openpyxl's public readers will not do. One makes a cell for every place in a sheet's rectangle, and
the other does not tell what is hidden, merged or a formula. So this uses the parser under both.
"""

from __future__ import annotations

import io
import re
import unicodedata
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from itertools import islice
from typing import Any, NamedTuple

from openpyxl.cell.read_only import ReadOnlyCell
from openpyxl.reader.excel import ExcelReader
from openpyxl.worksheet._reader import FORMULA_TAG, WorkSheetParser

from auctiongym.formats.amounts import Exact
from auctiongym.formats.currencies import Units, units_shown
from auctiongym.formats.text import MAX_BYTES
from auctiongym.support.deadline import Deadline
from auctiongym.support.files import PathLike

_MAX_UNPACKED = 16 * MAX_BYTES  # XML takes about that many times the bytes of CSV
_BATCH = 50  # rows
# Programs that write formulas and cannot calculate them leave one of these marks.
_STALE = re.compile(rb"""fullCalcOnLoad=["'](1|true)|calc(OnSave|Completed)=["'](0|false)""")
_UNCALCULATED = (
    "is a formula that was not calculated; open and save the workbook in Excel, or in LibreOffice "
    "after Ctrl+Shift+F9"
)


class Line(NamedTuple):
    """A row with something in it. Columns count from 1."""

    number: int
    cells: dict[int, str]
    faults: dict[int, str]
    """What is wrong with a cell, as the end of a sentence."""
    hidden: bool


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


def _is_hidden(attributes: dict[str, str], size: str) -> bool:
    return attributes.get("hidden") in ("1", "true") or float(attributes.get(size, 1)) == 0


def _text(value: object, units: Units) -> str:
    if isinstance(value, bool) or not isinstance(value, int | float):
        return unicodedata.normalize("NFC", str(value)).replace("_x000D_", "").strip()
    number = Exact(repr(value).removesuffix(".0"))
    if units:
        number.units = units
    return number


class Sheet(WorkSheetParser):
    """One pass over a sheet. Its `merged` ranges are known only after its last line."""

    def __init__(self, path: PathLike, sheet: Any, stale: bool) -> None:
        book = sheet.parent
        super().__init__(None, sheet._shared_strings, True, book.epoch, book._date_formats)
        self._path, self._sheet, self._stale = path, sheet, stale
        self._look = cache(self._look_of)
        self.title, self.hidden = sheet.title, sheet.sheet_state != "visible"

    def lines(self, deadline: Deadline) -> Iterator[Line]:
        """The rows that are not blank."""
        with _opening(self._path):
            self.source = self._sheet._get_source()
        rows = deadline.watch(self.parse())
        while True:
            with _opening(self._path):
                batch = list(islice(rows, _BATCH))
            if not batch:
                return
            yield from (line for line in batch if line.cells or line.faults)

    @property
    def merged(self) -> list[Any]:
        return list(self.merged_cells.mergeCell) if self.merged_cells else []

    @property
    def hidden_columns(self) -> list[range]:
        spans = (each for each in self.column_dimensions.values() if _is_hidden(each, "width"))
        return [range(int(each["min"]), int(each.get("max", each["min"])) + 1) for each in spans]

    def parse_row(self, row: Any) -> Line:
        """What `parse` yields for a row of XML."""
        while len(row) and not len(row[-1]):  # cells that have only a format
            del row[-1]
        number, cells = super().parse_row(row)
        line = Line(number, {}, {}, _is_hidden(self.row_dimensions.pop(str(number), {}), "ht"))
        for element, cell in zip(row, cells, strict=True):
            column, value, kind = cell["column"], cell["value"], cell["data_type"]
            has_no_result = value is None and kind != "str"  # "str" is a result of ""
            if element.find(FORMULA_TAG) is not None and (self._stale or has_no_result):
                line.faults[column] = _UNCALCULATED
            elif kind == "e":
                line.faults[column] = f"has the error {value}; mend it"
            elif value is not None:
                units, struck = self._look(cell["style_id"])
                if text := _text(value, units):
                    line.cells[column] = text
                    if struck:
                        line.faults[column] = "is struck through; delete it, or clear its format"
                    elif kind == "d":
                        line.faults[column] = "is a date; format it as text, and type it again"
        return line

    def _look_of(self, style: int) -> tuple[Units, bool]:
        """The units that a style shows, and whether it strikes through."""
        if not style:
            return frozenset(), False
        cell = ReadOnlyCell(self._sheet, 1, 1, None, style_id=style)
        return units_shown(cell.number_format), bool(cell.font.strike)


def open_sheets(path: PathLike, raw: bytes) -> dict[str, Sheet]:
    """The sheets of a workbook, by name. None has been read yet."""
    with _opening(path):
        size = sum(part.file_size for part in zipfile.ZipFile(io.BytesIO(raw)).infolist())
    if size > _MAX_UNPACKED:
        raise ValueError(f"{path} unpacks to over the limit of {_MAX_UNPACKED >> 20} MB")
    with _opening(path):
        reader = ExcelReader(io.BytesIO(raw), read_only=True, data_only=True, keep_links=False)
        reader.read()
        # openpyxl's own `calculation` says fullCalcOnLoad where the file does not.
        stale = _STALE.search(reader.archive.read(reader.parser.workbook_part_name)) is not None
        return {sheet.title: Sheet(path, sheet, stale) for sheet in reader.wb.worksheets}
