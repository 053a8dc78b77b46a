"""Games by name."""

from __future__ import annotations

import inspect
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from auctiongym.auctions.truthful import Policy
from auctiongym.games.builtin import GAMES
from auctiongym.games.mechanism import Mechanism
from auctiongym.games.rounds import RoundGame
from auctiongym.support.utility import Utility

Equilibria = Mapping[str, Mapping[str, Policy]]

_ACRONYMS = ("llg", "lllgg")
_ALIASES = {"llllgg": "lllgg"}


@dataclass(frozen=True, eq=False)
class Entry:
    """A game in the catalogue. `entry` returns it.

    Attributes
    ----------
    name : str
        What `make` and the command line call it.
    build : callable
        Makes the game from its parameters.
    known : callable or None
        Gives its known equilibria from the same parameters.

    Examples
    --------
    >>> from auctiongym import games
    >>> found = games.entry("third_price")
    >>> found.id, found.parameters["bidders"]
    ('auctiongym/ThirdPrice-v0', 3)
    """

    name: str
    build: Callable[..., Any]
    known: Callable[..., Equilibria] | None = None

    @property
    def id(self) -> str:
        """Its id in the registries of Gymnasium and PettingZoo."""
        title = "".join(w.upper() if w in _ACRONYMS else w.title() for w in self.name.split("_"))
        return f"auctiongym/{title}-v0"

    @property
    def summary(self) -> str:
        """The first line of the docstring of `build`."""
        return (inspect.getdoc(self.build) or "").partition("\n")[0]

    @property
    def parameters(self) -> dict[str, Any]:
        """Each parameter's default. ``**utility`` stands for the parameters of `Utility`."""
        found = {name: p.default for name, p in inspect.signature(self.build).parameters.items()}
        if found.get("utility") is inspect.Parameter.empty:
            del found["utility"]
            found |= vars(Utility())
        return found

    def settings(self, given: Mapping[str, Any]) -> dict[str, Any]:
        """All the parameters, with those `given` in the place of their defaults."""
        defaults = self.parameters
        for name in given:
            if name not in defaults:
                choices = f"choose from {', '.join(defaults)}" if defaults else "it has none"
                raise ValueError(f"{self.name} has no parameter {name!r}; {choices}")
        return defaults | {
            n: v.item() if isinstance(v, np.generic) else v for n, v in given.items()
        }

    def make(self, **parameters: Any) -> Any:
        """The game. A `Mechanism` is told its name and parameters, for results to show."""
        settings = self.settings(parameters)
        game, usual = self.build(**settings), vars(Utility()).items()
        if isinstance(game, Mechanism | RoundGame):
            shown = {name: _plain(value) for name, value in settings.items()}
            game.name, game.parameters = self.name, dict(p for p in shown.items() if p not in usual)
            game.built_in |= any(self.build is build for build, _ in GAMES)
        return game


def _plain(value: Any) -> Any:
    """A parameter as JSON data. Of an object only the kind is kept, which no run changes."""
    if isinstance(value, np.ndarray):
        return value.tolist()
    if isinstance(value, list | tuple):
        return list(map(_plain, value))
    return value if isinstance(value, str | int | float | None) else type(value).__name__


_ENTRIES = {build.__name__: Entry(build.__name__, build, known) for build, known in GAMES}
_WATCHERS: list[Callable[[Entry], None]] = []


def watch(watcher: Callable[[Entry], None]) -> None:
    """Call `watcher` with every entry, now and whenever one is registered."""
    _WATCHERS.append(watcher)
    for each in _ENTRIES.values():
        watcher(each)


def names() -> list[str]:
    """The names of the games in the catalogue.

    Returns
    -------
    list of str

    Examples
    --------
    >>> from auctiongym import games
    >>> games.names()[:4]
    ['first_price', 'second_price', 'third_price', 'all_pay']
    """
    return list(_ENTRIES)


def entry(name: str) -> Entry:
    """What the catalogue holds on a game.

    Parameters
    ----------
    name : str
        One of `names`. Letter case, and ``-`` for ``_``, do not matter.

    Returns
    -------
    Entry

    Examples
    --------
    >>> from auctiongym import games
    >>> games.entry("Split-Award").parameters["share"]
    0.3
    """
    word = str(name).strip().lower().replace("-", "_")
    if (found := _ENTRIES.get(_ALIASES.get(word, word))) is None:
        raise ValueError(f"unknown game {name!r}; choose from {', '.join(_ENTRIES)}")
    return found


def make(name: str, /, **parameters: Any) -> Any:
    """A game from the catalogue.

    Parameters
    ----------
    name : str
        One of `names`.
    **parameters
        Those that are not to have their defaults.

    Returns
    -------
    Game
        Every environment and solver takes it. Equal agents have the role ``bidder``.

    Examples
    --------
    >>> from auctiongym import games
    >>> games.make("third_price", bidders=4).roles
    {'bidder': ['bidder_0', 'bidder_1', 'bidder_2', 'bidder_3']}
    """
    return entry(name).make(**parameters)


def equilibria(name: str, /, **parameters: Any) -> dict[str, dict[str, Policy]]:
    """The equilibria of a game that are known in closed form. No solver reads them.

    Parameters
    ----------
    name, **parameters
        As for `make`.

    Returns
    -------
    dict
        By each equilibrium's name, a policy for each role, as `solvers.evaluate` takes them. It is
        empty if none is known for these parameters.

    Examples
    --------
    >>> import numpy as np
    >>> from auctiongym import games
    >>> known = games.equilibria("third_price", bidders=4)
    >>> known["symmetric"]["bidder"](np.array([[0.5]])).tolist()
    [[0.75]]
    """
    found = entry(name)
    found.make(**parameters)  # Parameters that make no game have no equilibria either.
    known = {} if found.known is None else found.known(**found.settings(parameters))
    return {label: dict(profile) for label, profile in known.items()}


def register(
    name: str, build: Callable[..., Any], equilibria: Callable[..., Equilibria] | None = None
) -> Entry:
    """Add a game to the catalogue, and its id to the registries of Gymnasium and PettingZoo.

    Parameters
    ----------
    name : str
        Lower-case letters, digits and ``_``. The name of a game of your own may be used again.
    build : callable
        Makes a `Game` from keyword parameters, each of which has a default. The first line of its
        docstring describes the game. If it ends in ``**utility``, it gets the parameters of
        `auctiongym.Utility` too.
    equilibria : callable, optional
        Takes all the same parameters, and returns what the function `equilibria` is to.

    Returns
    -------
    Entry

    Examples
    --------
    >>> import auctiongym
    >>> def crowded(bidders=10):
    ...     return auctiongym.games.make("all_pay", bidders=bidders)
    >>> auctiongym.games.register("crowded", crowded).id
    'auctiongym/Crowded-v0'
    """
    if not isinstance(name, str) or not re.fullmatch("[a-z][a-z0-9]*(_[a-z0-9]+)*", name):
        raise ValueError(f"a game's name is lower-case words joined by _, not {name!r}")
    if name in (
        *_ALIASES,
        "auction",
        "game",
        "llg_clock",
        "spectrum_clock",
        *(each.__name__ for each, _ in GAMES),
    ):
        raise ValueError(f"the name {name!r} is taken; choose another")
    if not callable(build):
        raise TypeError(f"build is a function that makes the game, not {build!r}")
    added = Entry(name, build, equilibria)
    for parameter, default in added.parameters.items():
        if default is inspect.Parameter.empty:
            raise ValueError(f"{name}: the parameter {parameter!r} needs a default")
    _ENTRIES[name] = added
    for watcher in _WATCHERS:
        watcher(added)
    return added
