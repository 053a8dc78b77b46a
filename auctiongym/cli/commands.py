"""The commands that solve, and that draw a solution."""

from __future__ import annotations

import json
import sys
from contextlib import redirect_stdout
from dataclasses import replace
from itertools import count
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

import solvers
from auctiongym import Auction
from auctiongym.cli import options
from auctiongym.cli.cluster import connected
from auctiongym.cli.options import (
    Alpha,
    Bound,
    Epsilon,
    EveryBundle,
    Force,
    Game,
    Gamma,
    Json,
    Method,
    Plot,
    Rule,
    Scheduler,
    Seed,
    TimeLimit,
)
from auctiongym.cli.policies import Sources, files_of, policies_from, sources_from
from auctiongym.support.files import same_file
from auctiongym.support.tables import printable
from solvers.bounding import refuse_unless_covered
from solvers.results.advice import for_command_line
from solvers.sweeping import Row


def _continues(auction: Auction, sources: Sources, out: Path | None) -> bool:
    """Whether the run goes on with the result in `out`, so that replacing it loses nothing."""
    if out is None or None not in sources or not same_file(out, sources[None]):
        return False
    return solvers.load(out).game == auction.describe()


def solve(
    game: Game,
    rule: Rule = None,
    alpha: Alpha = None,
    gamma: Gamma = None,
    every_bundle: EveryBundle = None,
    epsilon: Epsilon = None,
    seed: Seed = 0,
    method: Method = "auto",
    time_limit: TimeLimit = None,
    scheduler: Scheduler = None,
    initial: Annotated[
        list[str] | None,
        Option(help="Start from FILE.npz, or from ROLE=FILE.npz|MODEL.zip|module:function."),
    ] = None,
    out: Annotated[Path | None, Option(help="Save the result to this .npz file.")] = None,
    checkpoint: Annotated[
        Path | None, Option(help="Keep the search here, and resume from it.")
    ] = None,
    plot: Plot = None,
    bound: Bound = False,
    force: Force = False,
    as_json: Json = False,
) -> int:
    """Find and verify an equilibrium. Ctrl-C verifies and keeps the best profile so far."""
    auction = options.widened(options.auction_from(game, rule, alpha, gamma), every_bundle)
    sources, inputs = sources_from(auction, initial, "--initial"), options.auction_files([game])
    if not _continues(auction, sources, out):
        inputs += files_of(sources)
    options.check_outputs(out, plot, checkpoint=checkpoint, inputs=inputs)
    if bound:
        refuse_unless_covered(auction, "corners")
    with connected(scheduler) as executor:
        with redirect_stdout(sys.stderr):  # A user's policy may print.
            result = solvers.solve(
                auction,
                epsilon,
                seed,
                initial=policies_from(sources, seed=seed),
                method=method,
                time_limit=time_limit,
                executor=executor,
                checkpoint=checkpoint,
                progress=sys.stderr.isatty(),
                force=force,
            )
        proof, result = None, replace(result, message=for_command_line(result.message))
        try:
            if out is not None:
                result.save(out)
            if plot is not None:
                result.plot(plot)
            if bound:
                proof = solvers.bound(auction, result, seed=seed, executor=executor, force=force)
        finally:  # A full disk, or Ctrl-C during the bound, does not cost the figures.
            options.show(as_json, result, proof)
    return 0 if result.converged else 1


def sweep(
    games: Annotated[list[str], Argument(help="Any number of llg, lllgg and FILE.toml.")],
    rule: Annotated[list[str] | None, Option(help="Rules, as in quadratic,proxy.")] = None,
    alpha: Annotated[list[str] | None, Option(help="LLG: values of alpha, as in 1,2.")] = None,
    gamma: Annotated[list[str] | None, Option(help="LLG: values of gamma, as in 0,0.5.")] = None,
    epsilon: Epsilon = None,
    seed: Seed = 0,
    method: Method = "auto",
    time_limit: TimeLimit = None,
    scheduler: Scheduler = None,
    out: Annotated[Path, Option(help="The folder for the table, plot and results.")] = Path(
        "sweep"
    ),
    force: Force = False,
    as_json: Json = False,
) -> int:
    """Solve every combination of auctions, rules and parameters, skipping those already done."""
    settings, numbers = options.settings_from(games, rule=rule, alpha=alpha, gamma=gamma), count(1)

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
            executor=executor,
            progress=tell,
            force=force,
            inputs=options.auction_files(games),
        )
    if all(row.status == "failed" for row in table.rows):
        raise ValueError(f"every setting failed; the first: {table.rows[0].message}")
    rows = [replace(row, message=for_command_line(row.message)) for row in table.rows]
    options.show(as_json, replace(table, rows=rows))
    return 0 if table.converged else 1


def plot(
    file: Annotated[Path, Argument(help="A result that solve saved.")],
    out: Annotated[
        Path | None, Option("--out", "--plot", help="By default FILE with .png.")
    ] = None,
    loss: Annotated[bool, Option("--loss", help="Draw the loss over types instead.")] = False,
    as_json: Json = False,
) -> None:
    """Draw a saved result's strategies and convergence."""
    result, target = solvers.load(file), out or file.with_suffix(".png")
    options.check_outputs(None, target, inputs=[file])
    (result.report if loss else result).plot(target)
    print(json.dumps({"plot": str(target)}) if as_json else f"wrote {target}")
