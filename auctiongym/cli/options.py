"""Arguments that several commands share, and what they stand for."""

from __future__ import annotations

import importlib
import json
import sys
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

import auctiongym
from auctiongym.models import is_model
from auctiongym.pricing.rules import RULES
from auctiongym.support.files import check_writable

Game = Annotated[str, Argument(help="llg, lllgg or FILE.toml.")]
Rule = Annotated[str | None, Option(help=f"{', '.join(RULES)}. By default quadratic.")]
Alpha = Annotated[
    float | None, Option(help="LLG: a local's value has F(v) = v^alpha. By default 1.")
]
Gamma = Annotated[
    float | None, Option(help="LLG: the chance that the locals share a value. By default 0.")
]
Seed = Annotated[int, Option(help="The same seed gives the same result.")]
Plot = Annotated[Path | None, Option(help="Draw to this .png, .svg or .pdf file.")]
Bound = Annotated[bool, Option("--bound", help="Also bound epsilon over all types.")]
Json = Annotated[bool, Option("--json", help="Write one JSON document to standard output.")]


def auction_from(
    game: str, rule: str | None, alpha: float | None, gamma: float | None
) -> auctiongym.Auction:
    """The auction that the arguments name."""
    given: dict[str, Any] = {"rule": rule, "alpha": alpha, "gamma": gamma}
    given = {name: value for name, value in given.items() if value is not None}
    if game.lower() == "llg":
        return auctiongym.llg(**given)
    from_file = game.lower().endswith(".toml")
    if not from_file and game.lower() not in ("lllgg", "llllgg"):
        raise ValueError(f"unknown auction {game!r}; choose from llg, lllgg, FILE.toml")
    if alpha is not None or gamma is not None:
        raise ValueError("--alpha and --gamma apply to llg only")
    return auctiongym.load_auction(game, **given) if from_file else auctiongym.lllgg(**given)


def _policy_from(source: str, **reading: Any) -> Any:
    if source.endswith(".zip"):
        return auctiongym.Model(source, **reading)
    if source == "truthful" or source.endswith(".npz"):
        return source
    module, colon, name = source.partition(":")
    if not colon:
        raise ValueError(f"{source!r} is none of truthful, FILE.npz, MODEL.zip, module:function")
    sys.path.append(str(Path.cwd()))
    try:
        policy = getattr(importlib.import_module(module), name)
    except Exception as error:
        raise ValueError(f"cannot load the policy {source}: {error}") from error
    return auctiongym.Model(policy, **reading) if is_model(policy) else policy


def policies_from(specs: list[str], **reading: Any) -> Any:
    """The policies of ``ROLE=SOURCE`` arguments, or of one saved result for everybody."""
    if len(specs) == 1 and "=" not in specs[0] and specs[0].endswith(".npz"):
        return specs[0]
    policies = {}
    for spec in specs:
        role, equals, source = spec.partition("=")
        if not equals or role in policies:
            raise ValueError(f"give each role once, as --policy ROLE=POLICY, not {spec!r}")
        policies[role] = _policy_from(source, **reading)
    return policies


def check_outputs(out: Path | None, plot: Path | None) -> None:
    """Refuse a file that cannot be written before the work, not after."""
    if out is not None:
        check_writable(out)
    if plot is not None:
        from solvers.plots import image_format

        image_format(plot)


def show(as_json: bool, found: Any, proof: Any = None) -> None:
    """Print a result or a report, and a bound if there is one."""
    if as_json:
        print(json.dumps(found.to_dict() | ({"bound": proof.to_dict()} if proof else {}), indent=2))
    else:
        print(found, *([proof] if proof else []), sep="\n\n")
