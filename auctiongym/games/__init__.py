"""Bayesian games: a catalogue of benchmarks, and the classes to write others with."""

from auctiongym.games.catalogue import Entry, entry, equilibria, make, names, register
from auctiongym.games.function_game import FunctionGame
from auctiongym.games.mechanism import Mechanism
from auctiongym.games.protocol import Game
from auctiongym.games.role import Role
from auctiongym.games.rounds import Round, RoundGame

__all__ = [
    "Entry",
    "FunctionGame",
    "Game",
    "Mechanism",
    "Role",
    "Round",
    "RoundGame",
    "entry",
    "equilibria",
    "make",
    "names",
    "register",
]
