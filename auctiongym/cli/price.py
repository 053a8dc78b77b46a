"""The ``price`` command."""

from __future__ import annotations

import atexit
import os
import sys
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

import auctiongym
from auctiongym.cli import options
from auctiongym.cli.options import Json
from auctiongym.prices import check_output
from auctiongym.pricing.rules import RULES
from auctiongym.pricing.stopping import any_running
from auctiongym.support.tables import printable


def _leave_solver_behind() -> None:
    """End the program now, where Python would wait for a solver that is slow to stop."""
    if any_running():
        sys.stdout.flush()
        sys.stderr.flush()
        os._exit(1)


def price(
    file: Annotated[Path, Argument(help="Bids as CATS text, CSV or .xlsx.")],
    rule: Annotated[
        list[str] | None,
        Option(
            help=f"{', '.join(RULES)}, or REFERENCE:WEIGHTS such as vcg:reserve. "
            "By default quadratic. Several, as in vcg,quadratic, are compared."
        ),
    ] = None,
    lots: Annotated[
        Path | None,
        Option(help="A CSV or .xlsx table with the columns good, supply and reserve."),
    ] = None,
    procurement: Annotated[
        bool, Option("--procurement", help="The bids are sellers' asks, up to the lots' reserves.")
    ] = False,
    time_limit: Annotated[
        float | None,
        Option(help="Seconds, reading included; then the best allocation found is shown."),
    ] = None,
    encoding: Annotated[str | None, Option(help="The file's code page, such as cp1251.")] = None,
    decimal: Annotated[str | None, Option(help="The decimal mark, if it is ambiguous.")] = None,
    separator: Annotated[
        str | None, Option(help="The character between a bundle's goods, if it is ambiguous.")
    ] = None,
    sheet: Annotated[str | None, Option(help="The workbook's sheet, if several have bids.")] = None,
    out: Annotated[
        Path | None, Option(help="Write the winners to this .csv, .tsv, .xlsx or .json file.")
    ] = None,
    as_json: Json = False,
) -> int:
    """Find the winners, their VCG and core prices, and the blocking coalitions."""
    from rich.console import Console

    if out is not None:
        check_output(out, file, lots)
    with Console(stderr=True).status("reading the bids") as status:
        prices = auctiongym.price(
            file,
            ",".join(rule or ["quadratic"]),
            lots=lots,
            procurement=procurement,
            time_limit=time_limit,
            progress=status.update,
            on_read=lambda read: print(printable(f"{file}: read {read}"), file=sys.stderr),
            encoding=encoding,
            decimal=decimal,
            separator=separator,
            sheet=sheet,
        )
    if any_running():
        atexit.register(_leave_solver_behind)
    try:
        if out is not None:
            prices.save(out)
    finally:
        options.show(as_json, prices)
    return 0 if prices.optimal else 1
