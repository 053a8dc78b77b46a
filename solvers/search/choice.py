"""What ``method=`` stands for."""

from __future__ import annotations

from typing import Any

from solvers.engines.engine import Engine
from solvers.search.fallbacks import Fallbacks, search_named
from solvers.search.search import Search

AUTO = Fallbacks(()).settings()
"""What identifies ``method="auto"`` in results, also for several rounds."""


def choose_search(engine: Engine, method: Any) -> Search[Any]:
    """``"auto"`` is the list of searches that the game's engine names."""
    if callable(getattr(method, "step", None)):
        return search_named("paper", method)
    if method not in ("auto", "paper"):
        raise ValueError(
            f"unknown method {method!r}; choose 'auto' or 'paper', or pass a solvers.Method"
        )
    return search_named("paper") if method == "paper" else Fallbacks(engine.searches)
