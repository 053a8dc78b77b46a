"""Finds and verifies Bayes-Nash equilibria of any game that meets the `Game` protocol."""

from auctiongym.games import FunctionGame, Game
from solvers.bounding import bound
from solvers.checking import check_game
from solvers.evaluating import best_response, evaluate
from solvers.optimizing import optimize
from solvers.restarts import find_equilibria
from solvers.results.bound import Bound
from solvers.results.history import Iteration
from solvers.results.optimum import Optimum
from solvers.results.report import AgentReport, Report
from solvers.results.result import Result, load
from solvers.search.method import Method, Problem, Step
from solvers.search.paper import PaperMethod
from solvers.solving import solve
from solvers.strategies.grids import Branched, PiecewiseConstant, PiecewiseLinear
from solvers.strategies.mended import MendedMenu
from solvers.strategies.menu import Menu
from solvers.strategies.plan import Plan
from solvers.strategies.restated import Restated
from solvers.strategies.schedule import Schedule
from solvers.sweeping import Sweep, sweep

__all__ = [
    "AgentReport",
    "Bound",
    "Branched",
    "FunctionGame",
    "Game",
    "Iteration",
    "MendedMenu",
    "Menu",
    "Method",
    "Optimum",
    "PaperMethod",
    "PiecewiseConstant",
    "PiecewiseLinear",
    "Plan",
    "Problem",
    "Report",
    "Restated",
    "Result",
    "Schedule",
    "Step",
    "Sweep",
    "best_response",
    "bound",
    "check_game",
    "evaluate",
    "find_equilibria",
    "load",
    "optimize",
    "solve",
    "sweep",
]
