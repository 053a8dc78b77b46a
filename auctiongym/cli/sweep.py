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
from auctiongym.cli.options import Epsilon, Force, Json, Method, Scheduler, Set, TimeLimit
from auctiongym.cli.outputs import Currency, Report, Title, check_documents, this_command
from auctiongym.support.tables import printable
from solvers.results.advice import for_command_line
from solvers.results.ranking import Row
from solvers.results.sweep import PLOT, TABLE
from solvers.search.progress import plain_lines
from solvers.sweeping import prepare_folder


def _seeds_from(texts: list[str] | None) -> list[int]:
    words = ",".join(texts or ["0"])
    try:
        return list(map(int, words.split(",")))
    except ValueError:
        raise ValueError(f"--seed takes whole numbers, as in 0,1,2, not {words!r}") from None


def _for_command_line(row: Row) -> Row:
    runs = list(map(_for_command_line, row.runs))
    return replace(row, message=for_command_line(row.message), runs=runs)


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
    seed: Annotated[
        list[str] | None,
        Option(help="By default 0. Several, as in 0,1,2, give each setting's mean and spread."),
    ] = None,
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
    title: Title = "",
    currency: Currency = "",
    force: Force = False,
    as_json: Json = False,
) -> int:
    """Solve every combination of games, rules and parameters, skipping those already done."""
    settings = settings_from(games, assignments, rule=rule, alpha=alpha, gamma=gamma)
    inputs, seeds, numbers = options.auction_files(games), _seeds_from(seed), count(1)
    total = len(settings) * len(seeds)
    if workers is not None and scheduler is not None:
        raise ValueError("give --workers or --scheduler, not both")
    prepare_folder(out, inputs)  # The page may go into it.
    check_documents(None, report, [*inputs, out / TABLE, out / PLOT])

    def tell(row: Row) -> None:
        number, which = next(numbers), f", seed {row.seed}" * (len(seeds) > 1)
        news = f"{row.setting}{which}: {row.status}{', already done' * row.reused}"
        print(f"{number}/{total} {printable(news)}", file=sys.stderr)
        draw(number / total, f"solving: {number} of {total} done")

    with connected(scheduler) as executor, plain_lines(f"solving: 0 of {total} done") as draw:
        table = solvers.sweep(
            settings,
            out,
            epsilon=epsilon,
            seed=seeds,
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
    table = replace(table, rows=list(map(_for_command_line, table.rows)))
    try:
        if report is not None:
            table.to_html(report, title=title, currency=currency, command=this_command())
    finally:
        options.show(as_json, table)
    return 0 if table.converged else 1
