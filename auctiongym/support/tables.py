"""Tables for terminals and spreadsheets, in which users' text stays text."""

import csv
import io
from collections.abc import Sequence

from auctiongym.support.files import PathLike, atomic_write


def printable(text: str) -> str:
    """Control characters in a user's names are shown, not obeyed."""
    return "".join(c if c.isprintable() else repr(c)[1:-1] for c in text)


def text_table(rows: Sequence[Sequence[str]]) -> str:
    """Left-aligned columns."""
    cells = [list(map(printable, row)) for row in rows]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    return "\n".join("  ".join(map(str.ljust, row, widths)).rstrip() for row in cells)


def write_csv(path: PathLike, rows: Sequence[Sequence[object]]) -> None:
    """Write atomically. Text that a spreadsheet would run gets a leading quote."""
    text = io.StringIO()
    csv.writer(text).writerows(
        [f"'{c}" if isinstance(c, str) and c.lstrip().startswith(tuple("=+-@")) else c for c in row]
        for row in rows
    )
    with atomic_write(path) as file:
        file.write(text.getvalue().encode("utf-8-sig", "backslashreplace"))
