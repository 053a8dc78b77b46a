"""What ``method=`` stands for."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from solvers.games.structure import Kind, Structure
from solvers.search.envelope import EnvelopeMethod
from solvers.search.menus.method import MenuMethod
from solvers.search.method import Method
from solvers.search.paper import PaperMethod
from solvers.search.searcher import Searcher, is_method

_FASTEST: dict[Kind, Callable[[], Method]] = {
    Kind.INTEGRALS: EnvelopeMethod,
    Kind.LINEAR: MenuMethod,
    Kind.TABLES: MenuMethod,
    Kind.SAMPLES: PaperMethod,
}


def choose_searcher(game: Structure, method: Any) -> Searcher:
    """``"auto"`` is the fastest search that the game's structure allows."""
    if is_method(method):
        return Searcher.of(method)
    if method not in ("auto", "paper"):
        raise ValueError(
            f"unknown method {method!r}; choose 'auto' or 'paper', or pass a solvers.Method"
        )
    return Searcher.of(_FASTEST[game.kind]() if method == "auto" else PaperMethod())
