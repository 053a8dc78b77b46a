"""What ``method=`` stands for."""

from __future__ import annotations

from typing import Any

from solvers.games.protocols import Game, exact_of
from solvers.search.envelope import EnvelopeMethod
from solvers.search.menus.method import MenuMethod
from solvers.search.method import Method
from solvers.search.paper import PaperMethod
from solvers.utility.tables import has_tables


def choose_method(game: Game, method: Any) -> Method:
    """``"auto"`` is the fastest search that the game's structure allows."""
    if callable(getattr(method, "step", None)):
        return method  # type: ignore[no-any-return]
    if method not in ("auto", "paper"):
        raise ValueError(
            f"unknown method {method!r}; choose 'auto' or 'paper', or pass a solvers.Method"
        )
    if method == "auto" and exact_of(game) is not None:
        return EnvelopeMethod()
    return MenuMethod() if method == "auto" and has_tables(game) else PaperMethod()


def settings_of(method: Method) -> dict[str, Any]:
    """JSON data that identifies a method."""
    return dict(getattr(method, "settings", lambda: {"name": type(method).__name__})())
