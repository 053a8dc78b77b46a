"""What ``method=`` stands for."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from solvers.games.structure import Kind, Structure
from solvers.search.descent.method import DescentMethod
from solvers.search.envelope import EnvelopeMethod
from solvers.search.menus.method import MenuMethod
from solvers.search.method import Method
from solvers.search.paper import PaperMethod
from solvers.search.schedules import ScheduleMethod
from solvers.search.searcher import Searcher, is_method

_FASTEST: dict[Kind, Callable[[], Method]] = {
    Kind.INTEGRALS: EnvelopeMethod,
    Kind.LINEAR: MenuMethod,
    Kind.TABLES: MenuMethod,
    Kind.SAMPLES: PaperMethod,
}


def _fastest(game: Structure) -> Method:
    """The descent goes first where it applies, and hands over if it ends short."""
    usual = _FASTEST[game.kind]() if game.units is None else ScheduleMethod()
    return DescentMethod(then=usual) if game.is_line else usual


def choose_searcher(game: Structure, method: Any) -> Searcher:
    """``"auto"`` is the fastest search that the game's structure allows."""
    if is_method(method):
        return Searcher.of(method)
    if method not in ("auto", "paper"):
        raise ValueError(
            f"unknown method {method!r}; choose 'auto' or 'paper', or pass a solvers.Method"
        )
    return Searcher.of(_fastest(game) if method == "auto" else PaperMethod())
