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
from solvers.search.shooting.method import ShootingMethod

_FASTEST: dict[Kind, Callable[[], Method]] = {
    Kind.INTEGRALS: EnvelopeMethod,
    Kind.LINEAR: MenuMethod,
    Kind.TABLES: MenuMethod,
    Kind.SAMPLES: PaperMethod,
}


def _fastest(game: Structure) -> Method:
    """Shooting and the descent go first where they apply, and hand over if they end short."""
    method = _FASTEST[game.kind]() if game.units is None else ScheduleMethod()
    if game.pays_bids and game.has_tables:  # Plain best responses cycle there.
        method = MenuMethod()
    method = DescentMethod(then=method) if game.is_line else method
    return ShootingMethod(then=method) if game.has_one_winner else method


def choose_searcher(game: Structure, method: Any) -> Searcher:
    """``"auto"`` is the fastest search that the game's structure allows."""
    if is_method(method):
        return Searcher.of(method)
    if method not in ("auto", "paper"):
        raise ValueError(
            f"unknown method {method!r}; choose 'auto' or 'paper', or pass a solvers.Method"
        )
    return Searcher.of(_fastest(game) if method == "auto" else PaperMethod())
