"""Refuses work that would take hours or exhaust the memory, before it starts."""

from __future__ import annotations

from collections.abc import Iterable, Sequence

from auctiongym.support.memory import total_memory
from solvers.games.protocols import Profile
from solvers.games.structure import Structure
from solvers.intake.costs import LARGEST, Cost, CostModel
from solvers.intake.rates import is_auction
from solvers.search.method import Method, Problem
from solvers.search.paper import PaperMethod
from solvers.strategies.symmetry import twins

MAX_SECONDS = 3600.0
MAX_MEMORY_SHARE = 0.8

_USUAL_ITERATIONS, _USUAL_VERIFICATIONS = 20, 2
"""A usual search has so many steps, and with its outer checks costs so many verifications."""


def duration(seconds: float) -> str:
    """A rough length of time, in words."""
    hours = seconds / 3600
    if hours < 1:
        return f"about {seconds:.0f} seconds" if seconds < 90 else f"about {60 * hours:.0f} minutes"
    if hours < 48:
        return f"about {hours:.1f} hours"
    return f"about {hours / 24:.0f} days" if hours < 24 * 365 else "years"


def _refuse_excess(work: str, seconds: float, memory: float, advice: str) -> None:
    allowed = MAX_MEMORY_SHARE * total_memory()
    if memory > allowed:
        excess = f"need about {memory / 1e9:.3g} GB, and the limit here is {allowed / 1e9:.3g} GB"
    elif seconds > MAX_SECONDS:
        excess = f"take {duration(seconds)}, and the limit is {MAX_SECONDS / 60:.0f} minutes"
    else:
        return
    raise ValueError(f"{work} would {excess}; {advice}, or insist with force=True (--force)")


def _advice(game: Structure, smaller: str) -> str:
    if is_auction(game) and game.slow:
        return "the auction is too large for the compiled engine, so use fewer bidders or bundles"
    return f"use {smaller} or a smaller game"


def evaluation_cost(
    game: Structure,
    profile: Profile,
    agents: Sequence[str],
    precision: float,
    method: Method | None = None,
    spread: bool = False,
) -> Cost:
    """What it takes on this machine to measure the losses of `agents`, but for policies' calls.

    `spread` says that there is an executor.
    """
    costs, measured = CostModel(game, spread), set(twins(game, profile, agents).values())
    cost = costs.verification(measured, min(float(precision), LARGEST), method)
    return Cost(cost.seconds / costs.speedup, cost.memory)


def check_evaluation(
    game: Structure,
    profile: Profile,
    agents: Sequence[str],
    precision: float,
    method: Method | None = None,
    spread: bool = False,
) -> Cost:
    """As `evaluation_cost`, but raise ValueError if that passes a limit."""
    cost = evaluation_cost(game, profile, agents, precision, method, spread)
    _refuse_excess("this evaluation", cost.seconds, cost.memory, _advice(game, "a lower precision"))
    return cost


def check_calls(seconds: float) -> None:
    """Raise ValueError if an evaluation passes the limit once its policies' calls are counted."""
    advice = "use quicker policies, which take batches, or a lower precision"
    _refuse_excess("with the calls of its policies, this evaluation", seconds, 0.0, advice)


def check_bound(
    game: Structure, agents: Iterable[str], cells: int, precision: float, spread: bool = False
) -> None:
    """Raise ValueError if bounding the loss of each of `agents` would pass a limit."""
    costs, precision = CostModel(game, spread), min(float(precision), LARGEST)
    cost = sum((costs.bound(agent, int(cells), precision) for agent in agents), Cost())
    advice = _advice(game, "fewer cells, a lower precision")
    _refuse_excess("this bound", cost.seconds / costs.speedup, cost.memory, advice)


def check_solve(
    problem: Problem,
    method: Method | None,
    agents: Sequence[str],
    time_limit: float | None,
    max_iterations: int,
) -> None:
    """Raise ValueError if a search and the verification of `agents` would pass a limit.

    A time limit shortens the search, but cannot shorten its first step or the verification.
    """
    game, leaders = problem.structure, [group[0] for group in problem.groups.values()]
    costs = CostModel(game, problem.workers.spread)
    truthful: Profile = {agent: game.truthful_policy(agent) for agent in game.agents}
    measured = {*leaders, *twins(game, truthful, agents).values()}
    verification = costs.verification(measured, problem.effort, method)
    step = Cost()
    if isinstance(method, PaperMethod) and max_iterations > 0 and time_limit != 0:
        step = sum((costs.paper_step(a, problem.effort, method) for a in leaders), step)
    usual = _USUAL_VERIFICATIONS * verification.seconds / _USUAL_ITERATIONS
    each = max(step.seconds, usual) if leaders else 0.0
    search = each * min(max_iterations, _USUAL_ITERATIONS)
    if time_limit is not None:
        search = min(search, max(time_limit * costs.speedup, step.seconds))
    cost = verification + Cost(search, step.memory)
    advice = _advice(game, "a larger epsilon")
    _refuse_excess("this solve", cost.seconds / costs.speedup, cost.memory, advice)
