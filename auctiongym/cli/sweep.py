"""The ``sweep`` command."""

from __future__ import annotations

import sys
from dataclasses import replace
from itertools import count
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

import solvers
from auctiongym.cli import options
from auctiongym.cli.cluster import connected
from auctiongym.cli.games import settings_from
from auctiongym.cli.options import Epsilon, Force, Json, Method, Scheduler, Seed, Set, TimeLimit
from auctiongym.cli.outputs import Report, check_documents, this_command
from auctiongym.support.tables import printable
from solvers.results.advice import for_command_line
from solvers.results.ranking import Row
from solvers.results.sweep import PLOT, TABLE
from solvers.sweeping import prepare_folder


def sweep(
    games: Annotated[
        list[str], Argument(help="Names that list prints, FILE.toml or module:function.")
    ],
    rule: Annotated[
        list[str] | None,
        Option(help="Rules, as in quadratic,proxy; or all, for the 366 core rules."),
    ] = None,
    alpha: Annotated[list[str] | None, Option(help="LLG: values of alpha, as in 1,2.")] = None,
    gamma: Annotated[list[str] | None, Option(help="LLG: values of gamma, as in 0,0.5.")] = None,
    assignments: Set = None,
    epsilon: Epsilon = None,
    seed: Seed = 0,
    method: Method = "auto",
    time_limit: TimeLimit = None,
    workers: Annotated[
        int | None, Option(min=1, help="Settings to solve at once. By default one for each core.")
    ] = None,
    scheduler: Scheduler = None,
    neighbours: Annotated[
        bool, Option(help="Start a setting from the equilibrium of one that is much like it.")
    ] = True,
    out: Annotated[Path, Option(help="The folder for the table, plot and results.")] = Path(
        "sweep"
    ),
    report: Report = None,
    force: Force = False,
    as_json: Json = False,
) -> int:
    """Solve every combination of games, rules and parameters, skipping those already done."""
    settings = settings_from(games, assignments, rule=rule, alpha=alpha, gamma=gamma)
    inputs, numbers = options.auction_files(games), count(1)
    if workers is not None and scheduler is not None:
        raise ValueError("give --workers or --scheduler, not both")
    prepare_folder(out, inputs)  # The page may go into it.
    check_documents(None, report, [*inputs, out / TABLE, out / PLOT])

    def tell(row: Row) -> None:
        news = f"{row.setting}: {row.status}{', already done' if row.reused else ''}"
        print(f"{next(numbers)}/{len(settings)} {printable(news)}", file=sys.stderr)

    with connected(scheduler) as executor:
        table = solvers.sweep(
            settings,
            out,
            epsilon=epsilon,
            seed=seed,
            method=method,
            time_limit=time_limit,
            workers=workers,
            executor=executor,
            neighbours=neighbours,
            progress=tell,
            force=force,
            inputs=inputs,
        )
    if all(row.status == "failed" for row in table.rows):
        raise ValueError(f"every setting failed; the first: {table.rows[0].message}")
    rows = [replace(row, message=for_command_line(row.message)) for row in table.rows]
    table = replace(table, rows=rows)
    try:
        if report is not None:
            table.to_html(report, command=this_command())
    finally:
        options.show(as_json, table)
    return 0 if table.converged else 1
