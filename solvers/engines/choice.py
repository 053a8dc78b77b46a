"""The engines, in the order of preference."""

from __future__ import annotations

from solvers.engines.engine import Engine
from solvers.engines.integrals import IntegralEngine
from solvers.engines.quadrature import OneWinnerEngine, QuadratureEngine
from solvers.engines.tables import TableEngine
from solvers.engines.units import UnitEngine
from solvers.games.structure import Structure

ENGINES = IntegralEngine, UnitEngine, OneWinnerEngine, TableEngine, QuadratureEngine, Engine
_WITH_MIXTURES = OneWinnerEngine, TableEngine, Engine
"""Those that a strategy with hundreds of jumps does not trouble."""


def engine_for(game: Structure) -> Engine:
    """The first engine that fits the game. Where there are atoms, it also seeks mixed strategies:
    at once if a bidder has only a few types, and otherwise last."""
    few = any(f.finite is not None and a not in game.dominant for a, f in game.frames.items())
    engine = next(kind(game) for kind in (_WITH_MIXTURES if few else ENGINES) if kind.fits(game))
    if game.has_atoms and game.independent:
        pure = [name for name in engine.searches if name == "shooting" or not few]
        engine.searches = (*pure, "mixtures")
    return engine
