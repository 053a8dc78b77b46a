"""Refuses work that would take hours or exhaust the memory, before it starts.

The estimates count the samples, types and bids that the work goes through, at the costs measured
on the benchmark machine. They are good to a factor of about three, and err on the low side where
little is known. Only a user's own utility is timed, since nothing else can tell what it costs.
"""

from __future__ import annotations

import math
import time
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from auctiongym.auction import Auction
from auctiongym.policies import Truthful
from auctiongym.pricing.compiled import MAX_ALLOCATIONS
from auctiongym.support.memory import total_memory
from auctiongym.support.threads import THREADS
from solvers.game import Game, Profile, exact_of, is_slow, linear_of, truthful_is_dominant
from solvers.judge import ordinary_samples
from solvers.methods.base import Problem
from solvers.methods.paper import PaperMethod
from solvers.planes import bid_axes
from solvers.sampling import lattice
from solvers.symmetry import twins

MAX_SECONDS = 3600.0
MAX_MEMORY_SHARE = 0.8

_LARGEST = 1e30
"""Sizes are cut off here, far beyond any limit, so that no estimate overflows."""
_CLUSTER_SPEEDUP = 16
"""What an executor is credited with. Its true size may change from one minute to the next."""
_QUICK_ROW, _SLOW_ROW = 2e-8, 1e-6
"""Seconds for one row of a utility written for arrays, and from which on a timing counts."""
_PROBE_SECONDS, _PROBE_ROWS = 0.02, 4096
_USUAL_ITERATIONS = 20
_FLOAT = 8


@dataclass(frozen=True)
class Cost:
    """The seconds that some work takes on one thread, and the bytes that it needs at its peak."""

    seconds: float = 0.0
    memory: float = 0.0

    def __add__(self, later: Cost) -> Cost:
        return Cost(self.seconds + later.seconds, max(self.memory, later.memory))


def _timed_row(game: Game) -> float:
    """Seconds for a row of the game's utility: the best of three tries, rounded down to a power
    of ten, so that a busy machine does not change the verdict."""

    def timed(rows: int) -> float:
        types = game.draw_types(lattice(rows, game.noise_dim, 0))
        bids = {agent: Truthful(game, agent)(types[agent]) for agent in game.agents}
        began = time.perf_counter()
        game.utility(types, bids)
        return time.perf_counter() - began

    # A cost for each call must not pass for a cost for each row, so two sizes are compared.
    timed(1)
    alone, rows = min(timed(1), timed(1)), 4
    while rows < _PROBE_ROWS and timed(rows) < 2 * alone + _PROBE_SECONDS:
        rows *= 4
    each = (min(timed(rows) for _ in range(3)) - alone) / (rows - 1)
    return _QUICK_ROW if each < _SLOW_ROW else 10.0 ** math.floor(math.log10(each))


def _row_seconds(game: Game) -> float:
    """What it costs to find everybody's utility for one profile of types and bids."""
    if not isinstance(game, Auction):
        return _timed_row(game)
    if is_slow(game):  # OR-Tools solves a program for the winners, and more for each one's price.
        pays_bid = game.rule == "first_price" or callable(game.rule)
        return len(game.market.owners) * (2e-4 if pays_bid else 1e-3)
    bidders, allocations = len(game.agents), game.market.allocations(MAX_ALLOCATIONS) or []
    engine = 3e-7 + 3e-10 * bidders * 2**bidders + 3e-9 * len(allocations)
    return max(engine, _timed_row(game)) if callable(game.rule) else engine


class _Estimates:
    """The costs of the solvers' steps in one game. `spread` says that there is an executor."""

    def __init__(self, game: Game, spread: bool) -> None:
        self._game, self._exact, linear = game, exact_of(game) is not None, linear_of(game)
        self._linear = linear is not None
        # `row` settles one profile of bids, and `pair` tries one more own bid against it.
        if self._exact:
            self._row = self._pair = 3e-9
        elif linear is None:
            self._row = self._pair = _row_seconds(game)
        elif isinstance(linear, Auction):
            self._row = _row_seconds(linear)
            self._pair = 5e-8 + self._row / 30
        else:
            self._row, self._pair = _QUICK_ROW, 0.0
        threaded = isinstance(game, Auction) and not is_slow(game)
        sent = spread and not (self._exact or is_slow(game))
        self.speedup = max(THREADS if threaded else 1, _CLUSTER_SPEEDUP if sent else 1)

    def verification(self, agents: Iterable[str], effort: float, method: object) -> Cost:
        """Measuring each of `agents`, and then the profile's revenue and efficiency."""
        total = Cost(3 * self._row * (1 << 12 if is_slow(self._game) else 1 << 16))
        for agent in agents:
            if isinstance(method, PaperMethod):
                total += self._searched(agent, effort, method)
            elif self._exact:
                total += self._integrated(effort)
            elif self._linear:
                total += self._tabulated(agent, effort)
            else:
                total += self._searched(agent, effort, PaperMethod())
        return total

    def paper_step(self, agent: str, effort: float, method: PaperMethod) -> Cost:
        """One response by the paper's method, at each of its control points."""
        dim, bundles = self._sizes(agent)
        points = min(method.control_points or 3, _LARGEST) ** dim
        samples = self._samples(effort, method)
        return Cost(points * 20 * bundles**2 * samples * self._pair, points * 100 * _FLOAT)

    def bound(self, agent: str, cells: int, precision: float) -> Cost:
        """Pricing every cell's bid on 16 samples, and comparing each corner with each bid."""
        if self._exact:
            return Cost(5e-4 * cells)
        dim, bundles = self._sizes(agent)
        bids, corners = cells + 2000, cells * 2**dim
        pricing = 4096 * precision * (self._row + bids * self._pair)
        comparing = 3e-9 * corners * bids * self.speedup  # NumPy does this on one thread.
        return Cost(16 * (pricing + comparing), 16 * 2 * corners * (bundles + 1) * _FLOAT)

    def _integrated(self, effort: float) -> Cost:
        """Types, bids and nodes each grow with the root of the effort. Every thread holds three
        tables of 128 types by all bids."""
        return Cost(0.035 * effort, THREADS * 3 * 128 * 512 * effort**0.5 * _FLOAT)

    def _tabulated(self, agent: str, effort: float) -> Cost:
        """Each sample of the scan stands for about 150 rows in all the passes that follow."""
        bundles = self._sizes(agent)[1]
        each = 150 * (bundles + 1) * self._row + 3000 * bundles**2 * self._pair
        return Cost(max(4096 * effort, 256) * each)

    def _searched(self, agent: str, effort: float, method: PaperMethod) -> Cost:
        """A grid of bids for each type, pattern searches, and the scoring of the worst types."""
        game, (dim, bundles) = self._game, self._sizes(agent)
        types = (48 if is_slow(game) else 1000) * min(effort, 1.0) ** 0.5
        searches = ((2000 if is_slow(game) else 8000) + 10 * types) * dim * bundles**2
        # The grid matters only for bids of many numbers, where it has its least side.
        grids = max(types, 32 * dim**2) * math.prod(map(len, bid_axes(game, agent, 4, 2)))
        samples = 128 if truthful_is_dominant(game, agent) else 2 * self._samples(effort, method)
        seconds = (searches + grids / 10) * samples * self._pair
        return Cost(seconds, 2 * grids * bundles * _FLOAT)

    def _samples(self, effort: float, method: PaperMethod) -> float:
        count = max(ordinary_samples(self._game, effort), min(method.samples or 0, _LARGEST))
        return 4 * count**0.5 if method.integration == "quadrature" else count

    def _sizes(self, agent: str) -> tuple[int, int]:
        """How many numbers are in the agent's type, and in its bid."""
        return len(self._game.type_bounds(agent)[0]), len(self._game.bid_bounds(agent)[0])


def _duration(seconds: float) -> str:
    hours = seconds / 3600
    if hours < 48:
        return f"about {hours:.1f} hours"
    return f"about {hours / 24:.0f} days" if hours < 24 * 365 else "years"


def _refuse_excess(work: str, seconds: float, memory: float, advice: str) -> None:
    allowed = MAX_MEMORY_SHARE * total_memory()
    if memory > allowed:
        excess = f"need about {memory / 1e9:.3g} GB, and the limit here is {allowed / 1e9:.3g} GB"
    elif seconds > MAX_SECONDS:
        excess = f"take {_duration(seconds)}, and the limit is {MAX_SECONDS / 60:.0f} minutes"
    else:
        return
    raise ValueError(f"{work} would {excess}; {advice}, or insist with force=True (--force)")


def _advice(game: Game, smaller: str) -> str:
    if isinstance(game, Auction) and is_slow(game):
        return "the auction is too large for the compiled engine, so use fewer bidders or bundles"
    return f"use {smaller} or a smaller game"


def check_evaluation(
    game: Game,
    profile: Profile,
    agents: Sequence[str],
    precision: float,
    method: object = None,
    spread: bool = False,
) -> None:
    """Raise ValueError if measuring the losses of `agents` would pass a limit.

    `method` is what `choose_method` returned, and `spread` says that there is an executor.
    """
    estimates, measured = _Estimates(game, spread), set(twins(game, profile, agents).values())
    cost = estimates.verification(measured, min(float(precision), _LARGEST), method)
    advice = _advice(game, "a lower precision")
    _refuse_excess("this evaluation", cost.seconds / estimates.speedup, cost.memory, advice)


def check_bound(
    game: Game, agents: Iterable[str], cells: int, precision: float, spread: bool = False
) -> None:
    """Raise ValueError if bounding the loss of each of `agents` would pass a limit."""
    estimates, precision = _Estimates(game, spread), min(float(precision), _LARGEST)
    cost = sum((estimates.bound(agent, int(cells), precision) for agent in agents), Cost())
    advice = _advice(game, "fewer cells, a lower precision")
    _refuse_excess("this bound", cost.seconds / estimates.speedup, cost.memory, advice)


def check_solve(
    problem: Problem,
    method: object,
    agents: Sequence[str],
    time_limit: float | None,
    max_iterations: int,
) -> None:
    """Raise ValueError if a search and the verification of `agents` would pass a limit.

    A time limit shortens the search, but cannot shorten its first step or the verification.
    """
    game, leaders = problem.game, [group[0] for group in problem.groups.values()]
    estimates = _Estimates(game, problem.workers.spread)
    truthful: Profile = {agent: Truthful(game, agent) for agent in game.agents}
    measured = {*leaders, *twins(game, truthful, agents).values()}
    verification = estimates.verification(measured, problem.effort, method)
    step = Cost()
    if isinstance(method, PaperMethod) and max_iterations > 0 and time_limit != 0:
        step = sum((estimates.paper_step(a, problem.effort, method) for a in leaders), step)
    # With its outer checks, a usual search costs about as much as two verifications.
    each = max(step.seconds, 2 * verification.seconds / _USUAL_ITERATIONS) if leaders else 0.0
    search = each * min(max_iterations, _USUAL_ITERATIONS)
    if time_limit is not None:
        search = min(search, max(time_limit * estimates.speedup, step.seconds))
    cost = verification + Cost(search, step.memory)
    advice = _advice(game, "a larger epsilon")
    _refuse_excess("this solve", cost.seconds / estimates.speedup, cost.memory, advice)
