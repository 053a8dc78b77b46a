"""The engines, in the order of preference."""

from __future__ import annotations

from solvers.engines.engine import Engine
from solvers.engines.integrals import IntegralEngine
from solvers.engines.quadrature import OneWinnerEngine, QuadratureEngine
from solvers.engines.tables import TableEngine
from solvers.engines.units import UnitEngine
from solvers.games.structure import Structure

ENGINES = IntegralEngine, UnitEngine, OneWinnerEngine, TableEngine, QuadratureEngine, Engine


def engine_for(game: Structure) -> Engine:
    """The first engine that fits the game."""
    return next(kind(game) for kind in ENGINES if kind.fits(game))
