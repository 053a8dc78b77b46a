"""What ``method=`` stands for."""

from __future__ import annotations

from typing import Any

from solvers.game import Game, exact_of
from solvers.methods.base import Method
from solvers.methods.envelope import EnvelopeMethod
from solvers.methods.menus.method import MenuMethod
from solvers.methods.paper import PaperMethod
from solvers.tables import has_tables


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
