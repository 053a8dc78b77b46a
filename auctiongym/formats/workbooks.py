"""Tables from Excel's ``.xlsx``. What a sheet shows and what it stores must agree."""

from __future__ import annotations

from bisect import bisect_left, bisect_right
from collections.abc import Iterator
from itertools import chain, islice, repeat
from typing import TYPE_CHECKING

from auctiongym.formats.delimited import HEADER_ROWS, HINT_CELLS, Table, cell_name
from auctiongym.formats.headings import BIDS, LOTS, Layout
from auctiongym.formats.rows import check_count
from auctiongym.formats.text import MAX_BYTES, listed, nearest, warn
from auctiongym.support.deadline import Deadline
from auctiongym.support.files import PathLike

if TYPE_CHECKING:
    from auctiongym.formats.sheets import Line, Sheet

_ZIP, _OLD_OFFICE = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"


def is_workbook(raw: bytes) -> bool:
    """Whether a file begins as spreadsheets of any age do."""
    return raw.startswith((_ZIP, _OLD_OFFICE))


def _is_header(line: Line, layout: Layout) -> bool:
    return layout.is_header(list(line.cells.values()))


class Workbook:
    """A workbook, of which one table may be taken."""

    def __init__(self, path: PathLike, raw: bytes, deadline: Deadline) -> None:
        from auctiongym.formats.sheets import open_sheets  # openpyxl slows every start

        self._path, self._deadline, self._sheets = path, deadline, open_sheets(path, raw)
        self._rest = {name: sheet.lines(deadline) for name, sheet in self._sheets.items()}
        self._tops = {name: list(islice(rest, HEADER_ROWS)) for name, rest in self._rest.items()}

    def sheets_of_lots(self) -> list[str]:
        """The sheets that have a table of lots."""
        return [
            name
            for name, top in self._tops.items()
            if any(_is_header(line, LOTS) and not _is_header(line, BIDS) for line in top)
        ]

    def table(self, layout: Layout, name: str | None = None) -> Table:
        """The table in the sheet of that name, or else in the only visible sheet that has one."""
        name = self._choose(layout, name)
        lines = chain(self._tops[name], self._rest[name])
        return _table(self._path, self._sheets[name], lines, layout, self._deadline)

    def _choose(self, layout: Layout, name: str | None) -> str:
        path = self._path
        if name is not None and name not in self._tops:
            raise ValueError(f"{path} has no sheet {name!r}; {nearest(name, self._tops)}")
        tops = self._tops if name is None else {name: self._tops[name]}
        found = [each for each in tops if any(_is_header(line, layout) for line in tops[each])]
        if not found:
            cells = (cell for top in tops.values() for line in top for cell in line.cells.values())
            raise ValueError(f"{path}: found {layout.no_header(islice(cells, HINT_CELLS))}")
        hidden = [each for each in found if self._sheets[each].hidden and name is None]
        shown = [each for each in found if each not in hidden]
        if not shown:
            cause = f"has {layout.row}s only in the hidden sheet {listed(hidden)}"
            raise ValueError(f"{path} {cause}; unhide it if they count")
        if len(shown) > 1:
            advice = "choose one with --sheet" if layout is BIDS else "keep one"
            raise ValueError(f"{path} has {layout.row}s in the sheets {listed(shown)}; {advice}")
        if hidden:
            warn(path, f"skipped the {layout.row}s in the hidden sheet {listed(hidden)}")
        return shown[0]


def _table(
    path: PathLike, sheet: Sheet, lines: Iterator[Line], layout: Layout, deadline: Deadline
) -> Table:
    where, above = f"{path}, sheet {sheet.title!r}", []
    while not _is_header(header := next(lines), layout):
        above.append(header)
    for column in sorted(header.faults.keys() - header.cells):
        cell = cell_name(column, header.number)
        raise ValueError(f"{where}: the heading in {cell} {header.faults[column]}")
    rows, faults = dict[int, dict[int, str]](), dict[int, str]()
    for line in lines:
        if line.hidden and line.cells:
            raise ValueError(f"{where}: row {line.number} is hidden; unhide it, or delete it")
        for column, cause in line.faults.items():
            faults.setdefault(column, f"cell {cell_name(column, line.number)} {cause}")
        if line.cells:
            rows[line.number] = line.cells
            check_count(path, len(rows))
    if faults and not rows:
        raise ValueError(f"{where}: {faults[min(faults)]}")
    faults = dict(_unmerge(sheet, header, rows, layout, deadline)) | faults
    known = (column for column, heading in header.cells.items() if layout.meaning(heading))
    columns = sorted({*known, *faults.keys() & header.cells, *chain.from_iterable(rows.values())})
    if len(columns) * len(rows) > MAX_BYTES:
        raise ValueError(f"{where} is over the limit of {MAX_BYTES:,} cells")
    for span in deadline.watch(sheet.hidden_columns):
        for column in filter(span.__contains__, columns):
            faults[column] = f"column {cell_name(column)} is hidden; unhide it, or delete it"

    def dense(cells: dict[int, str]) -> tuple[str, ...]:
        return tuple(map(cells.get, columns, repeat("")))

    for line in above:
        if layout.looks_like_a_row(dense(line.cells), dense(header.cells)):
            doubt = f"looks like a {layout.row}, but is above the header: skipped"
            warn(path, f"row {line.number} {doubt}")
    return Table(
        header.number,
        dense(header.cells),
        {number: dense(rows.pop(number)) for number in deadline.watch(list(rows))},
        columns=columns,
        faults={j: f"{where}: {faults[each]}" for j, each in enumerate(columns) if each in faults},
    )


def _unmerge(
    sheet: Sheet, header: Line, rows: dict[int, dict[int, str]], layout: Layout, deadline: Deadline
) -> Iterator[tuple[int, str]]:
    """Put a name that is merged downwards, as a bidder's over its bids, in each of its rows.

    A merged figure may be meant once or for each row, and a mark for one good or for each. So this
    yields the columns of those, each with its fault.
    """
    numbers, headed = sorted(rows), sorted(header.cells)
    for span in deadline.watch(sheet.merged):
        down = numbers[bisect_left(numbers, span.min_row) : bisect_right(numbers, span.max_row)]
        across = headed[bisect_left(headed, span.min_col) : bisect_right(headed, span.max_col)]
        value = rows.get(span.min_row, {}).get(span.min_col)
        is_figure = layout.meaning(header.cells.get(span.min_col, "")) in layout.figures
        if (down and span.min_row <= header.number) or (
            value and (across != [span.min_col] or (is_figure and len(down) > 1))
        ):
            cause = f"the cells {span.coord} are merged; unmerge them, and fill in each"
            yield from zip(across, repeat(f"{cause}, with one row for a {layout.row}"))
        elif value:
            for number in down:
                rows[number][span.min_col] = value
