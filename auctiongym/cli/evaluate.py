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
)
from auctiongym.cli.policies import declared, files_of, policies_from, sources_from
from solvers.bounding import refuse_unless_covered


def evaluate(
    game: Game,
    policy: Annotated[
        list[str] | None,
        Option(help="ROLE=truthful|FILE.npz|MODEL.zip|module:function, or FILE.npz for all."),
    ] = None,
    call: Annotated[
        list[str] | None,
        Option(help="How policies are called: batch, row or scalar; or ROLE=row for one of them."),
    ] = None,
    rule: Rule = None,
    alpha: Alpha = None,
    gamma: Gamma = None,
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
    bound: Bound = False,
    force: Force = False,
    as_json: Json = False,
) -> None:
    """Measure the most that any bidder of any type gains by any other bid."""
    auction = options.widened(options.auction_from(game, rule, alpha, gamma), every_bundle)
    sources = sources_from(auction, policy, "--policy")
    inputs = [*options.auction_files([game]), *files_of(sources), statistics]
    options.check_outputs(None, plot, inputs=inputs)
    if no_statistics and statistics is not None:
        raise ValueError("give --statistics or --no-statistics, not both")
    if bound:
        refuse_unless_covered(auction, "corners")
    # A user's policy may print, and the report carries its own warnings.
    with (
        connected(scheduler) as executor,
        redirect_stdout(sys.stderr),
        warnings.catch_warnings(action="ignore", category=UserWarning),
    ):
        policies = policies_from(
            sources,
            deterministic=not sample,
            statistics=False if no_statistics else statistics,
            seed=seed,
        )
        policies = declared(auction, policies, call)
        seen = auctiongym.parallel_env(auction, normalize=True) if normalize else auction
        shared: dict[str, Any] = {
            "seed": seed,
            "relative": relative,
            "executor": executor,
            "force": force,
        }
        report = solvers.evaluate(seen, policies, precision=precision, method=method, **shared)
        proof = solvers.bound(seen, policies, **shared) if bound else None
    if plot is not None:
        report.plot(plot)
    options.show(as_json, report, proof)
