"""Estimates work before it starts, and refuses what would take hours or exhaust the memory."""

from __future__ import annotations

from collections.abc import Callable, Collection, Iterable, Sequence

from auctiongym.support.memory import total_memory
from auctiongym.support.threads import THREADS
from solvers.engines.costs import FLOAT, LARGEST, Cost, is_auction
from solvers.engines.engine import Engine
from solvers.games.protocols import Profile
from solvers.oracles.oracle import REPLICATES
from solvers.oracles.tables.settings import ORACLE
from solvers.search.method import Problem
from solvers.strategies.symmetry import twins
from solvers.verification.bounds.confidence import GRID_BIDS

MAX_SECONDS = 3600.0
MAX_MEMORY_SHARE = 0.8

_USUAL_ITERATIONS, _USUAL_VERIFICATIONS = 20, 2
"""A usual search has so many steps, and with its outer checks costs so many verifications."""
_CLUSTER_SPEEDUP = 16
"""What an executor is credited with. Its true size may change from one minute to the next."""
_MARGIN = 1.35
"""Menus grow after they were timed, and a time limit should rather be kept than filled."""
_CERTIFIED_CELL, _COMPARISON = 5e-4, 3e-9
"""Seconds to certify one cell; and to compare one corner with one bid, on one thread."""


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


def _advice(engine: Engine, smaller: str) -> str:
    if is_auction(engine.game) and engine.game.slow:
        return "the auction is too large for the compiled engine, so use fewer bidders or bundles"
    return f"use {smaller} or a smaller game"


def _speedup(engine: Engine, spread: bool) -> int:
    """From threads, or from an executor if work is `spread` over one."""
    game = engine.game
    threaded, sent = is_auction(game) and not game.slow, spread and not engine.is_quick
    return max(THREADS if threaded else 1, _CLUSTER_SPEEDUP if sent and not game.slow else 1)


def _verification(engine: Engine, agents: Collection[str], effort: float) -> Cost:
    each = (engine.cost(agent, effort, len(agents), engine.rates) for agent in agents)
    return sum(each, _means(engine))


def _means(engine: Engine) -> Cost:
    """Measuring the utilities, the welfare and the optimal welfare."""
    return Cost(3 * engine.rates.row * engine.rows)


def verification_seconds(
    engine: Engine, agents: Sequence[str], profile: Profile
) -> Callable[[float], float]:
    """How long verifying `agents` takes on this machine at any effort, by timing a little of it."""
    measured = dict.fromkeys(twins(engine.game, profile, agents).values())
    rates = {agent: engine.timed_rates(agent, profile) for agent in measured}

    def seconds(effort: float) -> float:
        costs = (engine.cost(agent, effort, len(rates), own) for agent, own in rates.items())
        return _MARGIN * sum(costs, Cost()).seconds + _means(engine).seconds

    return seconds


def check_evaluation(
    engine: Engine,
    profile: Profile,
    agents: Sequence[str],
    precision: float,
    spread: bool = False,
    force: bool = False,
) -> float:
    """The seconds that measuring `agents` takes, but for policies' calls. Raises ValueError if
    that passes a limit, unless with `force`."""
    measured = set(twins(engine.game, profile, agents).values())
    cost = _verification(engine, measured, min(float(precision), LARGEST))
    seconds, advice = cost.seconds / _speedup(engine, spread), _advice(engine, "a lower precision")
    if not force:
        _refuse_excess("this evaluation", seconds, cost.memory, advice)
    return seconds


def check_calls(seconds: float) -> None:
    """Raise ValueError if an evaluation passes the limit once its policies' calls are counted."""
    advice = "use quicker policies, which take batches, or a lower precision"
    _refuse_excess("with the calls of its policies, this evaluation", seconds, 0.0, advice)


def _bound(engine: Engine, agent: str, cells: int, precision: float, speedup: int) -> Cost:
    """Pricing every cell's bid on each replicate, and comparing each corner with each bid."""
    if engine.monotone_integrals is not None:
        return Cost(_CERTIFIED_CELL * cells)
    game, rates = engine.game, engine.rates
    bids, corners = cells + GRID_BIDS, cells * 2 ** game.type_size(agent)
    pricing = ORACLE.rows * precision * (rates.row + bids * rates.pair)
    comparing = _COMPARISON * corners * bids * speedup
    planes = 2 * corners * (game.bid_size(agent) + 1) * FLOAT
    return Cost(REPLICATES * (pricing + comparing), REPLICATES * planes)


def check_bound(
    engine: Engine, agents: Iterable[str], cells: int, precision: float, spread: bool = False
) -> None:
    """Raise ValueError if bounding the loss of each of `agents` would pass a limit."""
    precision, speedup = min(float(precision), LARGEST), _speedup(engine, spread)
    cost = sum((_bound(engine, a, int(cells), precision, speedup) for a in agents), Cost())
    advice = _advice(engine, "fewer cells, a lower precision")
    _refuse_excess("this bound", cost.seconds / speedup, cost.memory, advice)


def check_solve(
    engine: Engine,
    problem: Problem,
    step: Cost,
    agents: Sequence[str],
    time_limit: float | None,
    max_iterations: int,
) -> None:
    """Raise ValueError if a search and the verification of `agents` would pass a limit.

    A time limit shortens the search, but cannot shorten its first `step` or the verification.
    """
    game, leaders = engine.game, [group[0] for group in problem.groups.values()]
    truthful: Profile = {agent: game.truthful_policy(agent) for agent in game.agents}
    measured = {*leaders, *twins(game, truthful, agents).values()}
    verification = _verification(engine, measured, problem.effort)
    step = step if max_iterations > 0 and time_limit != 0 else Cost()
    usual = _USUAL_VERIFICATIONS * verification.seconds / _USUAL_ITERATIONS
    each = max(step.seconds, usual) if leaders else 0.0
    search = each * min(max_iterations, _USUAL_ITERATIONS)
    speedup = _speedup(engine, problem.workers.spread)
    if time_limit is not None:
        search = min(search, max(time_limit * speedup, step.seconds))
    cost = verification + Cost(search, step.memory)
    _refuse_excess(
        "this solve", cost.seconds / speedup, cost.memory, _advice(engine, "a larger epsilon")
    )
