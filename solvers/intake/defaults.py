"""The target and the method of a solve that names none."""

from __future__ import annotations

from pathlib import Path

import numpy as np

from auctiongym.support.files import PathLike
from solvers.games.structure import Kind, Structure
from solvers.results import storage
from solvers.search.method import Method
from solvers.search.paper import PaperMethod

_LARGEST_SHARE = 1e-3
"""No default target on grids is above this share of the value scale, unless the game is slow."""
_USUAL_SHARE = 5e-4
"""The default target on menus, as a share of the largest type, for each bundle after the first."""


def _grid_target(game: Structure) -> float:
    """The default target of the searches on grids."""
    if game.slow:
        return game.ordinary_loss
    return min(game.ordinary_loss, _LARGEST_SHARE * game.value_scale)


def _menu_target(game: Structure) -> float:
    largest = max(float(np.abs(game.type_bounds(agent)).max()) for agent in game.agents)
    bundles = max(map(game.bid_size, game.agents))
    return _USUAL_SHARE * largest * max(1, bundles - 1)


def default_target(game: Structure) -> float:
    """An epsilon that the search usually reaches."""
    if game.kind in (Kind.INTEGRALS, Kind.SAMPLES) and game.units is None:
        return _grid_target(game)
    return max(_grid_target(game), _menu_target(game))


def as_begun(
    game: Structure, epsilon: float | None, method: str | Method, checkpoint: PathLike | None
) -> tuple[float, str | Method]:
    """The target and the method. A checkpoint keeps the defaults of the release that began it."""
    saved = {}
    if checkpoint is not None and Path(checkpoint).exists():
        saved = storage.read(checkpoint, "checkpoint")["identity"]
    if epsilon is None:
        earlier = _grid_target(game), _LARGEST_SHARE * game.value_scale, _menu_target(game)
        epsilon = saved["epsilon"] if saved.get("epsilon") in earlier else default_target(game)
    by_paper = method == "auto" and saved.get("method") == PaperMethod().settings()
    return epsilon, "paper" if by_paper else method
