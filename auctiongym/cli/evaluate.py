"""The ``evaluate`` command."""

from __future__ import annotations

import importlib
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
    Game,
    Gamma,
    Json,
    Method,
    Plot,
    Rule,
    Scheduler,
    Seed,
)
from auctiongym.policies.models import is_model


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


def _split(spec: str, names: list[str]) -> tuple[str | None, str]:
    """The agent or role that ``NAME=REST`` starts with, if any, and the rest.

    Names and files may hold ``=`` themselves, as those that ``sweep`` writes do.
    """
    for name in sorted(names, key=len, reverse=True):
        if spec.startswith(f"{name}="):
            return name, spec.removeprefix(f"{name}=")
    return None, spec


def _policies_from(specs: list[str], names: list[str], **reading: Any) -> Any:
    """The policies of ``ROLE=SOURCE`` arguments, or of one saved result for everybody."""
    if len(specs) == 1 and specs[0].endswith(".npz"):
        role, source = _split(specs[0], names)
        is_whole = Path(specs[0]).exists() and (role is None or not Path(source).exists())
        if is_whole or "=" not in specs[0]:
            return specs[0]
    policies = {}
    for spec in specs:
        role, source = _split(spec, names)
        if role is None and "=" in spec and not Path(spec).exists():
            raise ValueError(
                f"unknown agent or role {spec.partition('=')[0]!r}, and no file is named {spec!r}; "
                f"choose from {', '.join(names)}"
            )
        if role is None or role in policies:
            raise ValueError(f"give each role once, as --policy ROLE=POLICY, not {spec!r}")
        policies[role] = _policy_from(source, **reading)
    return policies


def _declared(policies: Any, specs: list[str], names: list[str]) -> Any:
    """The policies, under the ``[ROLE=]CALL`` arguments. A role's own overrides one for all."""
    if not specs:
        return policies
    calls = dict(_split(spec, names) for spec in specs)
    given = policies if isinstance(policies, dict) else {}
    for role, call in calls.items():
        if not given or (role is not None and role not in given):
            raise ValueError(f"--call {call} needs a --policy {role or 'ROLE'}=POLICY")
    declared = dict(given)
    for role, policy in given.items():
        chosen = calls.get(role, calls.get(None))
        if chosen is not None and not isinstance(policy, str):
            declared[role] = auctiongym.Declared(policy, chosen)
    return declared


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
        names = list(dict.fromkeys([*auction.roles, *auction.agents]))
        policies = _declared(_policies_from(policy or [], names, **reading), call or [], names)
        seen = auctiongym.parallel_env(auction, normalize=True) if normalize else auction
        shared: dict[str, Any] = {"seed": seed, "relative": relative, "executor": executor}
        report = solvers.evaluate(seen, policies, precision=precision, method=method, **shared)
        proof = solvers.bound(seen, policies, **shared) if bound else None
    if plot is not None:
        report.plot(plot)
    options.show(as_json, report, proof)
