"""The commands that solve, and that show a solution."""

from __future__ import annotations

import json
import sys
from contextlib import redirect_stdout
from dataclasses import replace
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

import solvers
from auctiongym.cli import options
from auctiongym.cli.cluster import connected
from auctiongym.cli.evaluate import evaluate
from auctiongym.cli.games import game_from, known_from, parameters_from
from auctiongym.cli.optimize import optimize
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
    Set,
    TimeLimit,
)
from auctiongym.cli.outputs import Currency, Report, Table, Title, check_documents, this_command
from auctiongym.cli.policies import Sources, files_of, policies_from, sources_from
from auctiongym.cli.sweep import sweep
from auctiongym.support.files import same_file
from solvers.bounding import refuse_unless_covered
from solvers.intake.inputs import unwrap
from solvers.results.advice import for_command_line

Saved = Annotated[Path, Argument(help="A result that solve saved.")]


def _continues(game: solvers.Game, sources: Sources, out: Path | None) -> bool:
    """Whether the run goes on with the result in `out`, so that replacing it loses nothing."""
    if out is None or None not in sources or not same_file(out, sources[None]):
        return False
    return solvers.load(out).game == unwrap(game).given.describe()


def solve(
    game: Game,
    rule: Rule = None,
    alpha: Alpha = None,
    gamma: Gamma = None,
    assignments: Set = None,
    every_bundle: EveryBundle = None,
    epsilon: Epsilon = None,
    seed: Seed = 0,
    method: Method = "auto",
    time_limit: TimeLimit = None,
    scheduler: Scheduler = None,
    initial: Annotated[
        list[str] | None,
        Option(
            help="Start from FILE.npz, known[=NAME], or ROLE=FILE.npz|MODEL.zip|module:function."
        ),
    ] = None,
    out: Annotated[Path | None, Option(help="Save the result to this .npz file.")] = None,
    checkpoint: Annotated[
        Path | None, Option(help="Keep the search here, and resume from it.")
    ] = None,
    plot: Plot = None,
    table: Table = None,
    report: Report = None,
    title: Title = "",
    currency: Currency = "",
    bound: Bound = False,
    force: Force = False,
    as_json: Json = False,
) -> int:
    """Find and verify an equilibrium. Ctrl-C verifies and keeps the best profile so far."""
    parameters = parameters_from(assignments, rule=rule, alpha=alpha, gamma=gamma)
    played = options.widened(game_from(game, parameters), every_bundle)
    known, inputs = known_from(game, parameters, initial), options.auction_files([game])
    sources = {} if known else sources_from(played, initial, "--initial")
    if not _continues(played, sources, out):
        inputs += files_of(sources)
    options.check_outputs(out, plot, checkpoint=checkpoint, inputs=inputs)
    check_documents(table, report, [*inputs, out, plot, checkpoint])
    if bound:
        refuse_unless_covered(played, "corners")
    with connected(scheduler) as executor:
        with redirect_stdout(sys.stderr):  # A user's policy may print.
            result = solvers.solve(
                played,
                epsilon,
                seed,
                initial=known or policies_from(sources, seed=seed),
                method=method,
                time_limit=time_limit,
                executor=executor,
                checkpoint=checkpoint,
                progress=True,
                force=force,
            )
        proof, result = None, replace(result, message=for_command_line(result.message))
        try:
            if out is not None:
                result.save(out)
            if plot is not None:
                result.plot(plot)
            if table is not None:
                result.to_csv(table)
            if bound:
                proof = solvers.bound(played, result, seed=seed, executor=executor, force=force)
            if report is not None:
                result.to_html(
                    report, title=title, currency=currency, bound=proof, command=this_command()
                )
        finally:  # A full disk, or Ctrl-C during the bound, does not cost the figures.
            options.show(as_json, result, proof)
    return 0 if result.converged else 1


def plot(
    file: Saved,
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


def show(
    file: Saved,
    table: Table = None,
    report: Report = None,
    title: Title = "",
    currency: Currency = "",
    as_json: Json = False,
) -> None:
    """Print a saved result, or export it."""
    result = solvers.load(file)
    check_documents(table, report, [file])
    if table is not None:
        result.to_csv(table)
    if report is not None:
        result.to_html(report, title=title, currency=currency)
    options.show(as_json, result)


COMMANDS = solve, evaluate, sweep, optimize, show, plot
