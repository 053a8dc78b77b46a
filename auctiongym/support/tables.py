"""Tables for terminals and spreadsheets, in which users' text stays text."""

import csv
import io
import re
from collections.abc import Collection, Mapping, Sequence

from auctiongym.support.files import PathLike, atomic_write

_MAX_WIDTH = 60  # characters of a spreadsheet's column
_NOT_XML = re.compile("[\x00-\x08\x0b-\x1f\ud800-\udfff\ufffe\uffff]")


def printable(text: str) -> str:
    """Control characters in a user's names are shown, not obeyed."""
    return "".join(c if c.isprintable() else repr(c)[1:-1] for c in text)


def text_table(rows: Sequence[Sequence[str]], right: Collection[int] = ()) -> str:
    """Columns aligned to the left, but for those at the places `right`."""
    cells = [list(map(printable, row)) for row in rows]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    line = "  ".join(f"{{:{'>' if j in right else '<'}{width}}}" for j, width in enumerate(widths))
    return "\n".join(line.format(*row).rstrip() for row in cells)


def write_csv(path: PathLike, rows: Sequence[Sequence[object]], delimiter: str = ",") -> None:
    """Write atomically. Text that a spreadsheet would run gets a leading quote."""
    text = io.StringIO()
    csv.writer(text, delimiter=delimiter).writerows(
        [f"'{c}" if isinstance(c, str) and c.lstrip().startswith(tuple("=+-@")) else c for c in row]
        for row in rows
    )
    with atomic_write(path) as file:
        file.write(text.getvalue().encode("utf-8-sig", "backslashreplace"))


def write_xlsx(
    path: PathLike, sheets: Mapping[str, Sequence[Sequence[str | float]]], decimals: int
) -> None:
    """Write a workbook atomically. No text becomes a formula, a number or an error.

    Numbers are shown with thousands separators and so many decimals; under 1, with at least four.
    """
    import openpyxl
    from openpyxl.utils import get_column_letter

    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        sheet.freeze_panes = "A2"
        for j, column in enumerate(zip(*rows, strict=True), start=1):
            shown = (c if isinstance(c, str) else f"{c:,.{decimals}f}" for c in column)
            width = min(max(map(len, shown)) + 3, _MAX_WIDTH)
            sheet.column_dimensions[get_column_letter(j)].width = width
            for i, value in enumerate(column, start=1):
                if isinstance(value, str):
                    cell = sheet.cell(i, j, _NOT_XML.sub(lambda found: printable(found[0]), value))
                    cell.data_type, cell.quotePrefix = "s", True
                else:
                    places = max(decimals, 4) if 0 < value < 1 else decimals
                    sheet.cell(i, j, value).number_format = f"#,##{0:.{places}f}"
    with atomic_write(path) as file:
        book.save(file)
