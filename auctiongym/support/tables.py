"""Tables for terminals and spreadsheets, in which users' text stays text."""

import csv
import io
import re
from collections.abc import Sequence

from auctiongym.support.files import PathLike, atomic_write

_MAX_WIDTH = 60  # characters of a spreadsheet's column
_NOT_XML = re.compile("[\x00-\x08\x0b-\x1f\ud800-\udfff\ufffe\uffff]")


def printable(text: str) -> str:
    """Control characters in a user's names are shown, not obeyed."""
    return "".join(c if c.isprintable() else repr(c)[1:-1] for c in text)


def text_table(rows: Sequence[Sequence[str]]) -> str:
    """Left-aligned columns."""
    cells = [list(map(printable, row)) for row in rows]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    return "\n".join("  ".join(map(str.ljust, row, widths)).rstrip() for row in cells)


def write_csv(path: PathLike, rows: Sequence[Sequence[object]], delimiter: str = ",") -> None:
    """Write atomically. Text that a spreadsheet would run gets a leading quote."""
    text = io.StringIO()
    csv.writer(text, delimiter=delimiter).writerows(
        [f"'{c}" if isinstance(c, str) and c.lstrip().startswith(tuple("=+-@")) else c for c in row]
        for row in rows
    )
    with atomic_write(path) as file:
        file.write(text.getvalue().encode("utf-8-sig", "backslashreplace"))


def write_xlsx(path: PathLike, title: str, rows: Sequence[Sequence[str | float]]) -> None:
    """Write a workbook of one sheet atomically. No text becomes a formula, a number or an error."""
    import openpyxl
    from openpyxl.utils import get_column_letter

    book = openpyxl.Workbook()
    sheet = book.active
    sheet.title, sheet.freeze_panes = title, "A2"
    for j, column in enumerate(zip(*rows, strict=True), start=1):
        width = max(len(str(value)) for value in column) + 2
        sheet.column_dimensions[get_column_letter(j)].width = min(width, _MAX_WIDTH)
        for i, value in enumerate(column, start=1):
            if isinstance(value, str):
                cell = sheet.cell(i, j, _NOT_XML.sub(lambda found: printable(found[0]), value))
                cell.data_type, cell.quotePrefix = "s", True
            else:
                sheet.cell(i, j, value)
    with atomic_write(path) as file:
        book.save(file)
