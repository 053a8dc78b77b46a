"""The options ``--table`` and ``--report``, and those of its page."""

from __future__ import annotations

import shlex
import sys
from collections.abc import Iterable
from pathlib import Path
from typing import Annotated

from typer import Option

from auctiongym.support.files import PathLike, check_writable

Table = Annotated[Path | None, Option(help="Write the strategies to this .csv file.")]
Report = Annotated[
    Path | None, Option(help="Write the figures and plots to this self-contained .html page.")
]
Title = Annotated[str, Option(help="The heading of the --report page.")]
Currency = Annotated[str, Option(help="The unit of the amounts on that page, such as $ or EUR m.")]


def check_documents(
    table: Path | None, report: Path | None, taken: Iterable[PathLike | None]
) -> None:
    """Refuse before the work a table or page that cannot be written, or whose file is `taken`."""
    taken = list(taken)
    if table is not None:
        check_writable(table, inputs=taken, endings=[".csv"])
    if report is not None:
        from solvers.results.page import ENDINGS

        check_writable(report, inputs=[*taken, table], endings=ENDINGS)


def this_command() -> str:
    """The command line, as a shell takes it."""
    return shlex.join(["auctiongym", *sys.argv[1:]])
