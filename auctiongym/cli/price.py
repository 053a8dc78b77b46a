"""The ``price`` command."""

from __future__ import annotations

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

import auctiongym
from auctiongym.cli import options
from auctiongym.cli.options import (
    Json,
    Rule,
)


def price(
    file: Annotated[Path, Argument(help="Bids as CATS text or CSV.")],
    rule: Rule = None,
    time_limit: Annotated[
        float | None, Option(help="Seconds; what is not proved by then is left out.")
    ] = None,
    encoding: Annotated[str | None, Option(help="The file's code page, such as cp1251.")] = None,
    decimal: Annotated[str | None, Option(help="The decimal mark, if it is ambiguous.")] = None,
    out: Annotated[Path | None, Option(help="Write the winners to this CSV file.")] = None,
    as_json: Json = False,
) -> int:
    """Find the winners, their VCG and core prices, and the blocking coalitions."""
    from rich.console import Console

    options.check_outputs(out, None)
    bids = auctiongym.read_bids(file, encoding=encoding, decimal=decimal)
    with Console(stderr=True).status("finding the winners") as status:
        prices = auctiongym.price(
            bids, rule or "quadratic", time_limit=time_limit, progress=status.update
        )
    if out is not None:
        prices.save(out)
    options.show(as_json, prices)
    return 0 if prices.optimal else 1
