"""What the arguments ``--policy``, ``--initial`` and ``--call`` stand for."""

from __future__ import annotations

import importlib
import sys
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import auctiongym
import solvers
from auctiongym.policies.models import is_model

Sources = Mapping[str | None, str]
"""A source for each agent or role; or, under None, one saved result for everybody."""


def split_name(spec: str, names: list[str]) -> tuple[str | None, str]:
    """The agent or role that ``NAME=REST`` starts with, if any, and the rest.

    Names and files may hold ``=`` themselves, as those that ``sweep`` writes do.
    """
    for name in sorted(names, key=len, reverse=True):
        if spec.startswith(f"{name}="):
            return name, spec.removeprefix(f"{name}=")
    return None, spec


def names_in(game: solvers.Game) -> list[str]:
    """The roles and agents."""
    roles = getattr(game, "named_roles", getattr(game, "roles", ()))
    return list(dict.fromkeys([*roles, *game.agents]))


def sources_from(game: solvers.Game, specs: list[str] | None, flag: str) -> Sources:
    """The sources in the ``ROLE=SOURCE`` or ``FILE.npz`` arguments of `flag`."""
    names, sources = names_in(game), dict[str | None, str]()
    if specs and len(specs) == 1 and not specs[0].endswith(".zip"):
        role, source = split_name(specs[0], names)
        is_whole = Path(specs[0]).is_file() and (role is None or not Path(source).exists())
        if is_whole or (specs[0].endswith(".npz") and "=" not in specs[0]):
            return {None: specs[0]}
    for spec in specs or []:
        role, source = split_name(spec, names)
        if role is None and "=" in spec and not Path(spec).exists():
            raise ValueError(
                f"unknown agent or role {spec.partition('=')[0]!r}, and no file is named {spec!r}; "
                f"choose from {', '.join(names)}"
            )
        if role is None or role in sources:
            raise ValueError(f"give each role once, as {flag} ROLE=POLICY, not {spec!r}")
        sources[role] = source
    return sources


def files_of(sources: Sources) -> list[str]:
    """The sources that are files, which no output may overwrite."""
    return [source for source in sources.values() if Path(source).is_file()]


def imported(source: str, what: str) -> Any:
    """The object that ``module:name`` stands for. The module may lie in the current folder."""
    module, _, name = source.partition(":")
    sys.path.append(str(Path.cwd()))
    try:
        return getattr(importlib.import_module(module), name)
    except Exception as error:
        raise ValueError(f"cannot load the {what} {source}: {error}") from error


def _policy_from(source: str, **reading: Any) -> Any:
    if source.endswith(".zip"):
        return auctiongym.Model(source, **reading)
    if source == "truthful":
        return source
    if source.endswith(".npz") or (":" not in source and Path(source).is_file()):
        return solvers.load(source)
    if ":" not in source:
        raise ValueError(f"{source!r} is none of truthful, FILE.npz, MODEL.zip, module:function")
    policy = imported(source, "policy")
    return auctiongym.Model(policy, **reading) if is_model(policy) else policy


def policies_from(sources: Sources, **reading: Any) -> Any:
    """The policies by agent or role, or one result. `reading` is passed on to `Model`."""
    if None in sources:
        return solvers.load(sources[None])
    return {role: _policy_from(source, **reading) for role, source in sources.items()}


def declared(game: solvers.Game, policies: Any, specs: list[str] | None) -> Any:
    """The policies, under the ``[ROLE=]CALL`` arguments. A role's own overrides one for all."""
    if not specs:
        return policies
    calls = dict(split_name(spec, names_in(game)) for spec in specs)
    given = policies if isinstance(policies, dict) else {}
    for role, call in calls.items():
        if not given or (role is not None and role not in given):
            raise ValueError(f"--call {call} needs a --policy {role or 'ROLE'}=POLICY")
    found = dict(given)
    for role, policy in given.items():
        chosen = calls.get(role, calls.get(None))
        if chosen is not None and callable(policy):
            found[role] = auctiongym.Declared(policy, chosen)
    return found
