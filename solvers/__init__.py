"""Finds and verifies Bayes-Nash equilibria of any game that meets the `Game` protocol."""

from solvers.bounds.bound import Bound, bound
from solvers.checking import check_game
from solvers.function_game import FunctionGame
from solvers.game import Game
from solvers.menus.strategy import Menu
from solvers.methods.base import Iteration, Method, Problem, Step
from solvers.methods.paper import PaperMethod
from solvers.report import AgentReport, Report
from solvers.restarts import find_equilibria
from solvers.result import Result, load
from solvers.solving import solve
from solvers.strategies import Branched, PiecewiseConstant, PiecewiseLinear
from solvers.sweeping import Sweep, sweep
from solvers.verification.verify import best_response, evaluate

__all__ = [
    "AgentReport",
    "Bound",
    "Branched",
    "FunctionGame",
    "Game",
    "Iteration",
    "Menu",
    "Method",
    "PaperMethod",
    "PiecewiseConstant",
    "PiecewiseLinear",
    "Problem",
    "Report",
    "Result",
    "Step",
    "Sweep",
    "best_response",
    "bound",
    "check_game",
    "evaluate",
    "find_equilibria",
    "load",
    "solve",
    "sweep",
]
