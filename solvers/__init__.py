"""Finds and verifies Bayes-Nash equilibria of any game that meets the `Game` protocol."""

from solvers.game import Game
from solvers.report import AgentReport, Report
from solvers.result import Result, load
from solvers.solving import solve
from solvers.strategies import PiecewiseConstant, PiecewiseLinear
from solvers.verification.verify import best_response, evaluate

__all__ = [
    "AgentReport",
    "Game",
    "PiecewiseConstant",
    "PiecewiseLinear",
    "Report",
    "Result",
    "best_response",
    "evaluate",
    "load",
    "solve",
]
