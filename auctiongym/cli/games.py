"""The games that the command line names, their parameters, and the ``list`` command."""

from __future__ import annotations

import json
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from functools import partial
from itertools import product
from typing import Any

import auctiongym
from auctiongym import games
from auctiongym.cli.options import Json
from auctiongym.cli.policies import imported
from auctiongym.formats.auctions import on_a_clock
from auctiongym.formats.changes import change
from auctiongym.pricing.rules import parse_rule
from auctiongym.support.tables import text_table

Parameters = dict[str, Any]

_OWN_FLAGS = "rule", "alpha", "gamma"
"""The parameters that the commands declare as options."""
_TAKING_GAMES = "solve", "evaluate", "sweep", "optimize"
_WORDS = {"true": True, "false": False, "none": None}


def _is_file(game: str) -> bool:
    return game.lower().endswith(".toml")


def _owners(parameter: str) -> list[str]:
    return [name for name in games.names() if parameter in games.entry(name).parameters]


def with_set(words: list[str]) -> list[str]:
    """A command line in which each ``--bidders 5`` has become ``--set bidders=5``."""
    if not words or words[0] not in _TAKING_GAMES:
        return words
    known = {p: d for name in games.names() for p, d in games.entry(name).parameters.items()}
    found, left = [], list(words)
    while left:
        word = left.pop(0)
        flag, equals, value = word.partition("=")
        name = flag.removeprefix("--").replace("-", "_")
        if not flag.startswith("--") or name not in known or name in _OWN_FLAGS:
            found.append(word)
            continue
        if not equals:
            is_switch = isinstance(known[name], bool) and "".join(left[:1]).lower() not in _WORDS
            value = "true" if is_switch else left.pop(0) if left else ""
        found += ["--set", f"{name}={value}"]
    return found


def _assignments(specs: Iterable[str] | None) -> Iterator[tuple[str, str]]:
    for spec in specs or ():
        name, _, text = (part.strip() for part in spec.partition("="))
        if not (name and text):
            raise ValueError(f"a parameter needs a value, as in --set bidders=5, not {spec!r}")
        yield name if "." in name else name.replace("-", "_"), text


def _value(text: str) -> Any:
    for kind in (int, float):
        with suppress(ValueError):
            return kind(text)
    return _WORDS.get(text.lower(), text)


def parameters_from(specs: list[str] | None, **flags: Any) -> Parameters:
    """The parameters in the ``NAME=VALUE`` arguments of ``--set``, and in the `flags` given."""
    found = {name: value for name, value in flags.items() if value is not None}
    for name, text in _assignments(specs):
        if name in found:
            raise ValueError(f"the parameter {name} is given twice")
        found[name] = _value(text)
    return found


def _check_names(game: str, parameters: Iterable[str]) -> None:
    """Refuse an unknown game or parameter, without the work of making the game."""
    parameters = [name for name in parameters if not name.startswith("clock.")]
    if _is_file(game):
        own = ["rule", "reserves", "supply", "its keys joined by dots, as in reserves.low"]
        parameters = [name for name in parameters if "." not in name]
    elif ":" in game:
        return
    else:
        try:
            own = list(games.entry(game).parameters)
        except ValueError as error:
            raise ValueError(f"{error}, FILE.toml, module:function") from None
    for name in parameters:
        if name not in own:
            owners = _owners(name)
            cause = f"applies to {', '.join(owners)} only" if owners else "is unknown"
            raise ValueError(f"the parameter {name} {cause}; {game} takes {', '.join(own)}")


def game_from(game: str, parameters: Parameters) -> Any:
    """The game that a name in the catalogue, a TOML file or ``module:function`` stands for."""
    _check_names(game, parameters)
    if _is_file(game):
        changes = {name: number for name, number in parameters.items() if name != "rule"}
        return auctiongym.load_auction(game, rule=parameters.get("rule"), changes=changes)
    if any(name.startswith("clock.") for name in parameters):
        terms: dict[str, Any] = {}
        for name in (name for name in parameters if name.startswith("clock.")):
            change(terms, name, parameters[name])
        others = {name: each for name, each in parameters.items() if not name.startswith("clock.")}
        return on_a_clock(game_from(game, others), terms["clock"])
    if ":" not in game:
        return games.make(game, **parameters)
    found = imported(game, "game")
    if not callable(found) and parameters:
        raise ValueError(f"{game} is no function, so it takes no parameters")
    return found(**parameters) if callable(found) else found


def known_from(game: str, parameters: Parameters, specs: list[str] | None) -> dict[str, Any] | None:
    """The equilibrium that ``--policy known[=NAME]`` stands for; None for other arguments."""
    word, _, label = specs[0].partition("=") if specs and len(specs) == 1 else ("", "", "")
    if word != "known" or _is_file(game) or ":" in game:
        return None
    known = games.equilibria(game, **parameters)
    if not known:
        raise ValueError(f"no equilibrium of {game} is known with these parameters")
    if label and label not in known:
        raise ValueError(f"unknown equilibrium {label!r}; choose from {', '.join(known)}")
    return known[label or next(iter(known))]


def _choices(name: str, word: str, names: list[str]) -> list[Any]:
    """The values that one word in a sweep's list stands for."""
    if name != "rule":
        return [float(word) if name in _OWN_FLAGS else _value(word)]
    if word.lower() == "all":
        return list(auctiongym.core_rules())
    try:
        return [parse_rule(word)]
    except ValueError:
        for game in names:  # A game that is no auction has rules of its own.
            game_from(game, {"rule": word})
        return [word]


def settings_from(
    names: list[str], specs: list[str] | None = None, **lists: list[str] | None
) -> dict[str, Callable[[], Any]]:
    """What builds each game of a grid, by name. The values of a parameter are joined by commas."""
    texts = [(name, text) for name, given in lists.items() for text in given or ()]
    grid: dict[str, list[Any]] = {}
    for name, text in [*texts, *_assignments(specs)]:
        try:
            for word in text.split(","):
                grid.setdefault(name, []).extend(_choices(name, word.strip(), names))
        except ValueError as error:
            raise ValueError(f"--{name}: {error}") from None
    settings: dict[str, Callable[[], Any]] = {}
    for game in names:
        _check_names(game, grid)
        for values in product(*grid.values()):
            chosen = dict(zip(grid, values, strict=True))
            words = [f"{name}={value}" for name, value in chosen.items()]
            settings[" ".join([game, *words])] = partial(game_from, game, chosen)
    return settings


def list_games(as_json: Json = False) -> None:
    """Print the catalogue of games, with their parameters and known equilibria."""
    rows: list[dict[str, Any]] = [
        {
            "name": entry.name,
            "id": entry.id,
            "summary": entry.summary,
            "parameters": entry.parameters,
            "roles": getattr(entry.make(), "roles", {}),
            "equilibria": list(games.equilibria(entry.name)),
        }
        for entry in map(games.entry, games.names())
    ]
    if as_json:
        print(json.dumps({"games": rows}, indent=2))
        return
    utility, lines = vars(auctiongym.Utility()), []
    for row in rows:
        parameters = row["parameters"]
        flags = [_flag(*item) for item in parameters.items() if item[0] not in utility]
        flags += ["[utility]"] * (utility.keys() <= parameters.keys())
        known = ", ".join(row["equilibria"]) or "none"
        lines += [[row["name"], row["summary"]], ["", " ".join(flags)]]
        lines.append(["", f"{row['id']}; known equilibria: {known}"])
    print(text_table(lines))
    print("\n[utility] stands for", *(_flag(*item) for item in utility.items()))


def _flag(name: str, default: Any) -> str:
    return f"--{name.replace('_', '-')} {str(default).lower()}"
