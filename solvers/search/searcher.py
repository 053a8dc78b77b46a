"""Reads a method's optional members, once. No other module asks a method what it has."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from solvers.games.protocols import Profile
from solvers.results.history import Iteration
from solvers.search.memory import Memory
from solvers.search.method import Method, Problem, Step, adaptive_due
from solvers.verification.landscape import LandscapeFactory


def is_method(candidate: object) -> bool:
    """Whether the object has the one member that a `Method` must have."""
    return callable(getattr(candidate, "step", None))


@dataclass(frozen=True)
class Searcher:
    """A `method` as the loop holds it. Without a `landscape`, the game's fastest verifies it."""

    method: Method
    step: Callable[[Problem, Profile, int, Memory], Step]
    settings: Callable[[], Mapping[str, Any]]
    due: Callable[[Problem, Sequence[Iteration]], bool]
    rescue: bool
    landscape: LandscapeFactory | None

    @classmethod
    def of(cls, method: Method) -> Searcher:
        return cls(
            method,
            method.step,
            settings=getattr(method, "settings", lambda: {"name": type(method).__name__}),
            due=getattr(method, "due", adaptive_due),
            rescue=bool(getattr(method, "rescue", False)),
            landscape=getattr(method, "landscape", None),
        )
