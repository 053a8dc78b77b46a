"""What all plots share. They need no display."""

from __future__ import annotations

import io
import textwrap
from pathlib import Path
from typing import Any

from matplotlib.figure import Figure

from auctiongym.support.files import PathLike, atomic_write, check_writable
from auctiongym.support.tables import printable

FORMATS = ("png", "svg", "pdf")
_DOTS_PER_INCH = 110
_PANEL_WIDTH, _PANEL_HEIGHT, _LETTERS_PER_INCH = 4.2, 3.5, 10


class NotebookFigure(Figure):
    """A notebook shows a plain figure only once pyplot is in use."""

    def _repr_png_(self) -> bytes:
        return png_of(self)


def png_of(figure: Figure) -> bytes:
    """The figure as the content of a PNG file."""
    content = io.BytesIO()
    figure.savefig(content, format="png", dpi=_DOTS_PER_INCH, metadata={"Software": None})
    return content.getvalue()


def label(text: str, width: int = 40) -> str:
    """A user's text for a plot: at most three lines, and never read as mathematics."""
    lines = textwrap.fill(printable(text), width, max_lines=3, placeholder="...")
    return lines.replace("$", r"\$")


def image_format(path: PathLike) -> str:
    """The format that a file name asks for, if the file can be written."""
    check_writable(path)
    suffix = Path(path).suffix[1:].lower()
    if suffix not in FORMATS:
        raise ValueError(f"cannot draw {path}; end its name in .{', .'.join(FORMATS)}")
    return suffix


def panels_for(count: int, title: str) -> tuple[Figure, list[Any]]:
    """A figure with so many panels, in rows."""
    columns = 2 if count == 4 else min(count, 3) if count <= 9 else 4
    rows, width = -(-count // columns), _PANEL_WIDTH * columns
    figure = NotebookFigure(figsize=(width, _PANEL_HEIGHT * rows + 0.3), layout="constrained")
    figure.suptitle(label(title, int(width * _LETTERS_PER_INCH)))
    return figure, [figure.add_subplot(rows, columns, i + 1) for i in range(count)]


def finish(figure: Figure, path: PathLike | None) -> Figure:
    """The figure, saved if there is a `path`."""
    if path is not None:
        kind = image_format(path)
        with atomic_write(path) as file:
            figure.savefig(file, format=kind, dpi=_DOTS_PER_INCH)
    return figure
