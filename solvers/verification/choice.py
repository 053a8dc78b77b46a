"""Picks the way to search for deviations that a game's structure, and the profile, allow."""

from __future__ import annotations

from solvers.games.protocols import Profile
from solvers.games.structure import Kind, Structure
from solvers.strategies.purity import is_pure
from solvers.support.workers import Workers
from solvers.verification.general import GeneralLandscape
from solvers.verification.integrated import IntegratedLandscape
from solvers.verification.landscape import Landscape, LandscapeFactory
from solvers.verification.line import LineLandscape
from solvers.verification.sampled.landscape import SampledLandscape
from solvers.verification.units import UnitLandscape

_LANDSCAPES: dict[Kind, LandscapeFactory] = {
    Kind.INTEGRALS: IntegratedLandscape,
    Kind.LINEAR: SampledLandscape,
    Kind.TABLES: SampledLandscape,
    Kind.SAMPLES: GeneralLandscape,
}


def _by_profile(
    game: Structure, agent: str, profile: Profile, seed: int, effort: float, workers: Workers
) -> Landscape:
    """Quadrature cannot follow a random policy, which is sampled instead."""
    build = LineLandscape if is_pure(game, profile) else _LANDSCAPES[game.kind]
    return build(game, agent, profile, seed, effort, workers)


def fastest_landscape(game: Structure) -> LandscapeFactory:
    """The best way to search for deviations that the game's structure allows."""
    if game.units is not None:
        return UnitLandscape
    return _by_profile if game.is_line else _LANDSCAPES[game.kind]
