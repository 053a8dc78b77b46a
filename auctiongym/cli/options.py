"""Arguments that several commands share, and what they stand for."""

from __future__ import annotations

import json
from collections.abc import Iterable
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

import auctiongym
from auctiongym.cli.policies import names_in, split_name
from auctiongym.pricing.rules import RULES
from auctiongym.support.files import PathLike, check_writable
from solvers.results.storage import ENDINGS

Game = Annotated[
    str, Argument(help="A name that list prints, such as llg; FILE.toml; or module:function.")
]
Set = Annotated[
    list[str] | None,
    Option(
        "--set",
        help="A game's parameter, as in bidders=5, or a file's number, as in reserves.low=50.",
    ),
]
Rule = Annotated[
    str | None,
    Option(help=f"{', '.join(RULES)}, or REFERENCE:WEIGHTS[:AMPLIFICATION]. By default quadratic."),
]
Alpha = Annotated[
    float | None, Option(help="LLG: a local's value has F(v) = v^alpha. By default 1.")
]
Gamma = Annotated[
    float | None, Option(help="LLG: the chance that the locals share a value. By default 0.")
]
Seed = Annotated[int, Option(help="The same seed gives the same result.")]
Epsilon = Annotated[float | None, Option(help="The target: 1e-5 for LLG, 1e-3 for LLLGG.")]
TimeLimit = Annotated[float | None, Option(help="Seconds for the search and its verification.")]
Method = Annotated[str, Option(help="auto, or paper for the Monte Carlo method of Bosshard et al.")]
Scheduler = Annotated[str | None, Option(help="The address of a Dask scheduler to run on.")]
Plot = Annotated[Path | None, Option(help="Draw to this .png, .svg or .pdf file.")]
Bound = Annotated[bool, Option("--bound", help="Also bound epsilon over all types.")]
EveryBundle = Annotated[
    list[str] | None,
    Option(help="ROLE may bid on every bundle; with ROLE=A+B+C, on every bundle of those goods."),
]
Force = Annotated[
    bool, Option("--force", help="Go ahead with work that would take hours or most of the memory.")
]
Json = Annotated[bool, Option("--json", help="Write one JSON document to standard output.")]


def auction_files(games: Iterable[str]) -> list[str]:
    """Those of `games` that are files."""
    return [game for game in games if game.lower().endswith(".toml")]


def widened(auction: Any, specs: list[str] | None) -> Any:
    """The auction under the ``ROLE[=GOODS]`` arguments of ``--every-bundle``."""
    for spec in specs or []:
        if not isinstance(auction, auctiongym.Auction):
            raise ValueError("--every-bundle applies to auctions of bundles only")
        role, rest = split_name(spec, names_in(auction))
        goods = None if role is None else [good.strip() for good in rest.split("+")]
        auction = auction.with_every_bundle(role or spec, goods=goods)
    return auction


def check_outputs(
    out: Path | None,
    plot: Path | None,
    *,
    checkpoint: Path | None = None,
    inputs: Iterable[PathLike | None] = (),
) -> None:
    """Refuse before the work, not after, a result, plot or checkpoint that cannot be written, or
    that would overwrite one of `inputs` or of the others."""
    taken = list(inputs)
    for saved in (checkpoint, out):
        if saved is not None:
            check_writable(saved, inputs=taken, endings=ENDINGS)
            taken.append(saved)
    if plot is not None:
        check_writable(plot, inputs=taken)
        from solvers.results.plots import image_format

        image_format(plot)


def show(as_json: bool, found: Any, proof: Any = None) -> None:
    """Print a result or a report, and a bound if there is one."""
    if as_json:
        print(json.dumps(found.to_dict() | ({"bound": proof.to_dict()} if proof else {}), indent=2))
    else:
        print(found, *([proof] if proof else []), sep="\n\n")
