"""What ``method=`` stands for."""

from __future__ import annotations

from typing import Any

from solvers.game import Game, exact_of, linear_of
from solvers.methods.base import Method
from solvers.methods.envelope import EnvelopeMethod
from solvers.methods.paper import PaperMethod


def choose_method(game: Game, method: Any) -> Method:
    """``"auto"`` is the envelope method where the game has the structure, and else the paper's."""
    if callable(getattr(method, "step", None)):
        return method  # type: ignore[no-any-return]
    if method not in ("auto", "paper"):
        raise ValueError(
            f"unknown method {method!r}; choose 'auto' or 'paper', or pass a solvers.Method"
        )
    structured = exact_of(game) is not None or linear_of(game) is not None
    return EnvelopeMethod() if structured and method == "auto" else PaperMethod()


def settings_of(method: Method) -> dict[str, Any]:
    """JSON data that identifies a method."""
    return dict(getattr(method, "settings", lambda: {"name": type(method).__name__})())
