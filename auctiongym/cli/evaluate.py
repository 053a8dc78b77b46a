"""The ``evaluate`` command."""

from __future__ import annotations

import sys
import warnings
from contextlib import redirect_stdout
from pathlib import Path
from typing import Annotated, Any

from typer import Option

import auctiongym
import solvers
from auctiongym.cli import options
from auctiongym.cli.cluster import connected
from auctiongym.cli.games import game_from, known_from, parameters_from
from auctiongym.cli.options import (
    Alpha,
    Bound,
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
)
from auctiongym.cli.outputs import Currency, Report, Title, check_documents, this_command
from auctiongym.cli.policies import declared, files_of, policies_from, sources_from
from solvers.bounding import refuse_unless_covered


def evaluate(
    game: Game,
    policy: Annotated[
        list[str] | None,
        Option(help="ROLE=truthful|FILE.npz|MODEL.zip|module:function, or FILE.npz|known[=NAME]."),
    ] = None,
    call: Annotated[
        list[str] | None,
        Option(help="How policies are called: batch, row or scalar; or ROLE=row for one of them."),
    ] = None,
    rule: Rule = None,
    alpha: Alpha = None,
    gamma: Gamma = None,
    assignments: Set = None,
    every_bundle: EveryBundle = None,
    seed: Seed = 0,
    relative: Annotated[
        bool, Option("--relative", help="Divide losses by the utility played.")
    ] = False,
    precision: Annotated[float, Option(help="Multiplies the samples.")] = 1.0,
    normalize: Annotated[
        bool, Option("--normalize", help="The policy learned in [-1, 1] spaces.")
    ] = False,
    statistics: Annotated[Path | None, Option(help="A model's saved VecNormalize.")] = None,
    no_statistics: Annotated[
        bool, Option("--no-statistics", help="The model learned without VecNormalize.")
    ] = False,
    sample: Annotated[bool, Option("--sample", help="Sample a model's actions.")] = False,
    method: Method = "auto",
    scheduler: Scheduler = None,
    plot: Plot = None,
    report: Report = None,
    title: Title = "",
    currency: Currency = "",
    bound: Bound = False,
    force: Force = False,
    as_json: Json = False,
) -> None:
    """Measure the most that any bidder of any type gains by any other bid."""
    parameters = parameters_from(assignments, rule=rule, alpha=alpha, gamma=gamma)
    played = options.widened(game_from(game, parameters), every_bundle)
    known = known_from(game, parameters, policy)
    sources = {} if known else sources_from(played, policy, "--policy")
    inputs = [*options.auction_files([game]), *files_of(sources), statistics]
    options.check_outputs(None, plot, inputs=inputs)
    check_documents(None, report, [*inputs, plot])
    if no_statistics and statistics is not None:
        raise ValueError("give --statistics or --no-statistics, not both")
    if bound:
        refuse_unless_covered(played, "corners")
    # A user's policy may print, and the report carries its own warnings.
    with (
        connected(scheduler) as executor,
        redirect_stdout(sys.stderr),
        warnings.catch_warnings(action="ignore", category=UserWarning),
    ):
        policies = known or policies_from(
            sources,
            deterministic=not sample,
            statistics=False if no_statistics else statistics,
            seed=seed,
        )
        policies = declared(played, policies, call)
        seen = auctiongym.parallel_env(played, normalize=True) if normalize else played
        shared: dict[str, Any] = {
            "seed": seed,
            "relative": relative,
            "executor": executor,
            "force": force,
        }
        found = solvers.evaluate(
            seen,
            policies,
            precision=precision,
            method=method,
            progress=True,
            **shared,
        )
        proof = solvers.bound(seen, policies, **shared) if bound else None
    try:
        if plot is not None:
            found.plot(plot)
        if report is not None:
            found.to_html(
                report, title=title, currency=currency, bound=proof, command=this_command()
            )
    finally:  # A full disk does not cost the figures.
        options.show(as_json, found, proof)
