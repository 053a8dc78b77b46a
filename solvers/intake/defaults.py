"""The target and the method of a solve that names none."""

from __future__ import annotations

from pathlib import Path

from auctiongym.support.files import PathLike
from solvers.games.structure import Structure
from solvers.results import storage
from solvers.search.method import Method
from solvers.search.paper import PaperMethod
from solvers.search.targets import default_target


def as_begun(
    game: Structure, epsilon: float | None, method: str | Method, checkpoint: PathLike | None
) -> tuple[float, str | Method]:
    """The target and the method. Those that are not named are a checkpoint's, if there is one."""
    saved = {}
    if checkpoint is not None and Path(checkpoint).exists():
        saved = storage.read(checkpoint, "checkpoint")["identity"]
    by_paper = method == "auto" and saved.get("method") == PaperMethod().settings()
    return epsilon or saved.get("epsilon") or default_target(game), "paper" if by_paper else method
