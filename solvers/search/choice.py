"""What ``method=`` stands for."""

from __future__ import annotations

from typing import Any

from solvers.engines.engine import Engine
from solvers.search.descent.search import DescentSearch
from solvers.search.envelope import EnvelopeSearch
from solvers.search.fallbacks import Fallbacks
from solvers.search.given import GivenSearch
from solvers.search.menus.search import MenuSearch
from solvers.search.mixtures.search import MixtureSearch
from solvers.search.paper import PaperMethod
from solvers.search.response import ResponseSearch
from solvers.search.schedules import ScheduleSearch
from solvers.search.search import Search
from solvers.search.shooting.search import ShootingSearch

_ALL: list[Search[Any]] = [
    ShootingSearch(),
    ResponseSearch(),
    DescentSearch(),
    EnvelopeSearch(),
    ScheduleSearch(),
    MenuSearch(),
    MixtureSearch(),
    GivenSearch(PaperMethod()),
]
SEARCHES = {search.name: search for search in _ALL}


def choose_search(engine: Engine, method: Any) -> Search[Any]:
    """``"auto"`` is the list of searches that the game's engine names."""
    if callable(getattr(method, "step", None)):
        return GivenSearch(method)
    if method not in ("auto", "paper"):
        raise ValueError(
            f"unknown method {method!r}; choose 'auto' or 'paper', or pass a solvers.Method"
        )
    if method == "paper":
        return SEARCHES[method]
    return Fallbacks([SEARCHES[name] for name in engine.searches])
