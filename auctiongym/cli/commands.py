"""The commands."""

from __future__ import annotations

import json
import sys
import warnings
from contextlib import redirect_stdout
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

import auctiongym
import solvers
from auctiongym.cli import options
from auctiongym.cli.options import Alpha, Bound, Game, Gamma, Json, Plot, Rule, Seed
from solvers.bounds.bound import refuse_unless_covered


def solve(
    game: Game,
    rule: Rule = None,
    alpha: Alpha = None,
    gamma: Gamma = None,
    epsilon: Annotated[
        float | None, Option(help="The target: 1e-5 for LLG, 1e-3 for LLLGG.")
    ] = None,
    seed: Seed = 0,
    time_limit: Annotated[
        float | None, Option(help="Seconds of search, before verification.")
    ] = None,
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
    result = solvers.solve(
        auction,
        epsilon,
        seed,
        time_limit=time_limit,
        checkpoint=checkpoint,
        progress=sys.stderr.isatty(),
    )
    if out is not None:
        result.save(out)
    if plot is not None:
        result.plot(plot)
    options.show(as_json, result, solvers.bound(auction, result, seed=seed) if bound else None)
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
    plot: Plot = None,
    bound: Bound = False,
    as_json: Json = False,
) -> None:
    """Measure the most that any bidder of any type gains by any other bid."""
    auction = options.auction_from(game, rule, alpha, gamma)
    options.check_outputs(None, plot)
    # A user's policy may print, and the report carries its own warnings.
    with (
        redirect_stdout(sys.stderr),
        warnings.catch_warnings(action="ignore", category=UserWarning),
    ):
        reading = {"deterministic": not sample, "statistics": statistics, "seed": seed}
        policies = options.policies_from(policy or [], **reading)
        seen = auctiongym.parallel_env(auction, normalize=True) if normalize else auction
        report = solvers.evaluate(seen, policies, seed=seed, relative=relative, precision=precision)
        proof = solvers.bound(seen, policies, relative=relative, seed=seed) if bound else None
    if plot is not None:
        report.plot(plot)
    options.show(as_json, report, proof)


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
