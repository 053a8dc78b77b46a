"""The ``optimize`` command."""

from __future__ import annotations

import sys
from pathlib import Path
from typing import Annotated, Any

from typer import Option

import solvers
from auctiongym.cli import options
from auctiongym.cli.games import game_from, parameters_from
from auctiongym.cli.options import Epsilon, Force, Game, Json, Plot, Rule, Seed, TimeLimit
from auctiongym.cli.outputs import Currency, Report, Title, check_documents, this_command
from auctiongym.support.tables import printable
from solvers.results.ranking import Row


def _range(name: str, text: str) -> tuple[float, float]:
    try:
        low, high = map(float, text.split(":"))
    except ValueError:
        raise ValueError(f"a range is LOW:HIGH, as in {name}=10:90, not {text!r}") from None
    return low, high


def optimize(
    game: Game,
    assignments: Annotated[
        list[str] | None,
        Option("--set", help="A range to search, as in reserves.low=10:90; or one number to keep."),
    ] = None,
    objective: Annotated[str, Option(help="The measure to maximise.")] = "revenue",
    rule: Rule = None,
    epsilon: Epsilon = None,
    seed: Seed = 0,
    time_limit: TimeLimit = None,
    out: Annotated[Path | None, Option(help="Save the best result to this .npz file.")] = None,
    plot: Plot = None,
    report: Report = None,
    title: Title = "",
    currency: Currency = "",
    force: Force = False,
    as_json: Json = False,
) -> int:
    """Find the parameters that do best, with the bidders in equilibrium."""
    given = parameters_from(assignments, rule=rule)
    bounds = {n: _range(n, text) for n, text in given.items() if n != "rule" and ":" in str(text)}
    if not bounds:
        raise ValueError("give a range to search, as in --set reserves.low=10:90")
    inputs = options.auction_files([game])
    options.check_outputs(out, plot, inputs=inputs)
    check_documents(None, report, [*inputs, out, plot])

    def make(**chosen: float) -> Any:
        return game_from(game, given | chosen)

    def tell(row: Row) -> None:
        print(printable(f"{row.setting}: {row.status}"), file=sys.stderr)

    each: dict[str, Any] = {"epsilon": epsilon, "seed": seed, "time_limit": time_limit}
    best = solvers.optimize(make, bounds, objective, progress=tell, force=force, **each)
    try:
        if out is not None:
            best.result.save(out)
        if plot is not None:
            best.plot(plot)
        if report is not None:
            best.to_html(report, title=title, currency=currency, command=this_command())
    finally:  # A full disk does not cost the figures.
        options.show(as_json, best)
    return 0 if best.result.converged else 1
