"""The commands."""

from __future__ import annotations

import json
import sys
import warnings
from contextlib import redirect_stdout
from itertools import count
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

import auctiongym
import solvers
from auctiongym.cli import options
from auctiongym.cli.cluster import connected
from auctiongym.cli.options import (
    Alpha,
    Bound,
    Epsilon,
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
from auctiongym.support.tables import printable
from solvers.bounds.bound import refuse_unless_covered
from solvers.sweeping import Row


def solve(
    game: Game,
    rule: Rule = None,
    alpha: Alpha = None,
    gamma: Gamma = None,
    epsilon: Epsilon = None,
    seed: Seed = 0,
    method: Method = "auto",
    time_limit: TimeLimit = None,
    scheduler: Scheduler = None,
    out: Annotated[Path | None, Option(help="Save the result to this .npz file.")] = None,
    checkpoint: Annotated[
        Path | None, Option(help="Keep the search here, and resume from it.")
    ] = None,
    plot: Plot = None,
    bound: Bound = False,
    as_json: Json = False,
) -> int:
    """Find and verify an equilibrium. Ctrl-C verifies and keeps the best profile so far."""
    auction = options.auction_from(game, rule, alpha, gamma)
    options.check_outputs(out, plot)
    if bound:
        refuse_unless_covered(auction, "corners")
    with connected(scheduler) as executor:
        result = solvers.solve(
            auction,
            epsilon,
            seed,
            method=method,
            time_limit=time_limit,
            executor=executor,
            checkpoint=checkpoint,
            progress=sys.stderr.isatty(),
        )
        if out is not None:
            result.save(out)
        if plot is not None:
            result.plot(plot)
        proof = solvers.bound(auction, result, seed=seed, executor=executor) if bound else None
    options.show(as_json, result, proof)
    return 0 if result.converged else 1


def evaluate(
    game: Game,
    policy: Annotated[
        list[str] | None,
        Option(help="ROLE=truthful|FILE.npz|MODEL.zip|module:function, or FILE.npz for all."),
    ] = None,
    rule: Rule = None,
    alpha: Alpha = None,
    gamma: Gamma = None,
    seed: Seed = 0,
    relative: Annotated[
        bool, Option("--relative", help="Divide losses by the utility played.")
    ] = False,
    precision: Annotated[float, Option(help="Multiplies the samples.")] = 1.0,
    normalize: Annotated[
        bool, Option("--normalize", help="The policy learned in [-1, 1] spaces.")
    ] = False,
    statistics: Annotated[Path | None, Option(help="A model's saved VecNormalize.")] = None,
    sample: Annotated[bool, Option("--sample", help="Sample a model's actions.")] = False,
    method: Method = "auto",
    scheduler: Scheduler = None,
    plot: Plot = None,
    bound: Bound = False,
    as_json: Json = False,
) -> None:
    """Measure the most that any bidder of any type gains by any other bid."""
    auction = options.auction_from(game, rule, alpha, gamma)
    options.check_outputs(None, plot)
    # A user's policy may print, and the report carries its own warnings.
    with (
        connected(scheduler) as executor,
        redirect_stdout(sys.stderr),
        warnings.catch_warnings(action="ignore", category=UserWarning),
    ):
        reading = {"deterministic": not sample, "statistics": statistics, "seed": seed}
        policies = options.policies_from(policy or [], **reading)
        seen = auctiongym.parallel_env(auction, normalize=True) if normalize else auction
        shared: dict[str, Any] = {"seed": seed, "relative": relative, "executor": executor}
        report = solvers.evaluate(seen, policies, precision=precision, method=method, **shared)
        proof = solvers.bound(seen, policies, **shared) if bound else None
    if plot is not None:
        report.plot(plot)
    options.show(as_json, report, proof)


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
        )
    if all(row.status == "failed" for row in table.rows):
        raise ValueError(f"every setting failed; the first: {table.rows[0].message}")
    options.show(as_json, table)
    return 0 if table.converged else 1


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
    (result.report if loss else result).plot(target)
    print(json.dumps({"plot": str(target)}) if as_json else f"wrote {target}")
