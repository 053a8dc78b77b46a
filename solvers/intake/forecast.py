"""Times a little of a verification, to say how long all of it will take on this machine."""

from __future__ import annotations

import time
from collections.abc import Callable, Sequence

import numpy as np

from auctiongym.support.threads import THREADS
from solvers.games.protocols import Profile
from solvers.games.structure import Kind
from solvers.intake.costs import CostModel
from solvers.intake.rates import Rates
from solvers.responses.exploring import probe_types
from solvers.search.method import Method, Problem
from solvers.search.paper import PaperMethod
from solvers.strategies.purity import is_pure
from solvers.strategies.symmetry import twins
from solvers.support.sampling import Points, lattice
from solvers.support.workers import Workers
from solvers.utility.choice import monte_carlo
from solvers.utility.play import Play, Rivals
from solvers.utility.tables import Table

_MARGIN = 1.35
"""Menus grow after they were timed, and a limit should rather be kept than filled."""
_TIMINGS = 3
"""One short timing can be several times too long, and would end the search early."""
_THREAD_GAIN = 0.6
"""What each further thread adds to the speed of a verification with tables."""


def _each(work: Callable[[int], object], count: int) -> float:
    """Seconds on one thread for each further item of `work`, once its kernels are loaded."""

    def timed(size: int) -> float:
        clock, processor = time.perf_counter(), time.process_time()
        work(size)
        return max(time.perf_counter() - clock, time.process_time() - processor)

    few = max(count // 16, 1)
    timed(few)
    alone, whole = np.median([(timed(few), timed(count)) for _ in range(_TIMINGS)], axis=0)
    return float(max(whole - alone, whole / 4) / (count - few))


def _table_rates(problem: Problem, agent: str, profile: Profile) -> Rates:
    game, rows, count = problem.structure, 4096, 256
    table, types = Table(game, agent), probe_types(game, agent, count, 0)[-count:]
    bids = np.clip(profile[agent](types), *game.bid_bounds(agent))

    def draw(size: int) -> Rivals:
        return next(iter(Play(profile).sample(table.source, agent, size, 0)))[1]

    rivals, gain = draw(rows), 1 + _THREAD_GAIN * (min(THREADS, 4) - 1) * table.thread_safe
    pair = _each(lambda size: table.price(rivals, bids[:size], 4), count) / rows
    return Rates(_each(draw, rows) / gain, pair / gain, 1 / gain)


def _search_rates(problem: Problem, agent: str, profile: Profile) -> Rates:
    game, tries = problem.structure, 8
    rows, count = (16, 4) if game.slow else (1024, 64)
    types, points = probe_types(game, agent, count, 0)[-count:], Points(rows, game.noise_dim, 0)
    low, high = game.bid_bounds(agent)
    bids = low + (high - low) / 2 * lattice(count * tries, len(low), 0).reshape(count, tries, -1)
    sample = monte_carlo(game, agent, profile, points, Workers(), is_pure(game, profile))
    pair = _each(lambda size: sample.utilities(types[:size], bids[:size]), count)
    return Rates(0.0, pair / (rows * tries), 1.0)


def verification_seconds(
    method: Method, agents: Sequence[str], problem: Problem, profile: Profile
) -> float:
    """About how long it takes to verify `agents` in `profile`, rather more than less."""
    game, seconds = problem.structure, 0.0
    costs, by_paper = CostModel(game, spread=False), isinstance(method, PaperMethod)
    measured = list(dict.fromkeys(twins(game, profile, agents).values()))
    for agent in measured:
        rates = None
        if by_paper or game.kind is not Kind.INTEGRALS:
            timer = _table_rates if game.has_tables and not by_paper else _search_rates
            rates = timer(problem, agent, profile)
        seconds += costs.of_agent(agent, problem.effort, method, len(measured), rates).seconds
    return _MARGIN * seconds + costs.outcomes().seconds
