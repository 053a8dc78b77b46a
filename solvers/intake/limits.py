"""Refuses work that would take hours or exhaust the memory, before it starts.

The estimates count the samples, types and bids that the work goes through, at the costs measured
on the benchmark machine. They are good to a factor of about three, and err on the low side where
little is known. Only a user's own utility is timed, since nothing else can tell what it costs.
"""

from __future__ import annotations

import math
import time
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from auctiongym.auctions.auction import Auction
from auctiongym.policies import Truthful
from auctiongym.pricing.compiled import MAX_ALLOCATIONS
from auctiongym.support.memory import total_memory
from auctiongym.support.threads import THREADS
from solvers.games.protocols import (
    Game,
    Profile,
    exact_of,
    is_slow,
    linear_of,
    truthful_is_dominant,
)
from solvers.search.method import Problem
from solvers.search.paper import PaperMethod
from solvers.strategies.symmetry import twins
from solvers.support.sampling import lattice
from solvers.utility.comparison import ordinary_samples
from solvers.utility.planes import bid_axes
from solvers.utility.tables import has_tables
from solvers.verification.sampled import sample_sizes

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


class Rates(NamedTuple):
    """Seconds to draw and settle one `row` of bids, and for a `pair` of it and one more own bid.
    `fixed` scales the work that grows with neither."""

    row: float
    pair: float
    fixed: float = 1.0


class Estimates:
    """The costs of the solvers' steps in one game. `spread` says that there is an executor."""

    def __init__(self, game: Game, spread: bool) -> None:
        self._game, self._exact, self._tables = game, exact_of(game) is not None, has_tables(game)
        if self._exact:
            self._rates = Rates(3e-9, 3e-9)
        elif not self._tables:
            self._rates = Rates(row := _row_seconds(game), row)
        elif isinstance(game, Auction):
            self._rates = Rates(row := _row_seconds(game), 4e-9 + row / 100)
        else:
            self._rates = Rates(_QUICK_ROW, 0.0)
        threaded = isinstance(game, Auction) and not is_slow(game)
        sent = spread and not (self._exact or is_slow(game))
        self.speedup = max(THREADS if threaded else 1, _CLUSTER_SPEEDUP if sent else 1)

    def verification(self, agents: Collection[str], effort: float, method: object) -> Cost:
        """Measuring each of `agents`, and then the profile's outcomes."""
        each = (self.of_agent(agent, effort, method, len(agents)) for agent in agents)
        return sum(each, self.outcomes())

    def outcomes(self) -> Cost:
        """Measuring the revenue and the efficiency."""
        return Cost(3 * self._rates.row * (1 << 12 if is_slow(self._game) else 1 << 16))

    def of_agent(
        self, agent: str, effort: float, method: object, among: int, rates: Rates | None = None
    ) -> Cost:
        """Measuring one agent `among` so many, at the usual rates or at those given."""
        if isinstance(method, PaperMethod):
            return self._searched(agent, effort, method, rates or self._paper_rates())
        if self._exact:
            return self._integrated(effort)
        if self._tables:
            return self._tabulated(agent, effort, among, rates or self._rates)
        return self._searched(agent, effort, PaperMethod(), rates or self._rates)

    def _paper_rates(self) -> Rates:
        """The paper's method uses only the tables of a linear game."""
        plain = self._tables and not self._exact and linear_of(self._game) is None
        return self._rates._replace(pair=self._rates.row) if plain else self._rates

    def paper_step(self, agent: str, effort: float, method: PaperMethod) -> Cost:
        """One response by the paper's method, at each of its control points."""
        dim, bundles = self._sizes(agent)
        points = min(method.control_points or 3, _LARGEST) ** dim
        samples = self._samples(effort, method)
        return Cost(
            points * 20 * bundles**2 * samples * self._paper_rates().pair, points * 100 * _FLOAT
        )

    def bound(self, agent: str, cells: int, precision: float) -> Cost:
        """Pricing every cell's bid on 16 samples, and comparing each corner with each bid."""
        if self._exact:
            return Cost(5e-4 * cells)
        dim, bundles = self._sizes(agent)
        bids, corners = cells + 2000, cells * 2**dim
        pricing = 4096 * precision * (self._rates.row + bids * self._rates.pair)
        comparing = 3e-9 * corners * bids * self.speedup  # NumPy does this on one thread.
        return Cost(16 * (pricing + comparing), 16 * 2 * corners * (bundles + 1) * _FLOAT)

    def _integrated(self, effort: float) -> Cost:
        """Types, bids and nodes each grow with the root of the effort. Every thread holds three
        tables of 128 types by all bids."""
        return Cost(0.035 * effort, THREADS * 3 * 128 * 512 * effort**0.5 * _FLOAT)

    def _tabulated(self, agent: str, effort: float, among: int, rates: Rates) -> Cost:
        """A fit to timings with one to seven bundles. Agents share the rows that they draw."""
        game, bundles, breadth = self._game, self._sizes(agent)[1], min(effort, 16) ** 0.3
        rows, final_rows = sample_sizes(game, effort, truthful_is_dominant(game, agent))
        bids = (7_000 * min(bundles, 3) + 1_500 * bundles**3) * breadth
        drawing = 20 * final_rows * rates.row / (among if getattr(game, "independent", True) else 1)
        fixed = (0.5 * breadth * min(rows / 4096, 2) + 0.03 * bundles**2) * rates.fixed
        wide_planes = 1.0 if linear_of(game) is not None or bundles == 1 else 1.6
        return Cost(wide_planes * (rows * bids * rates.pair + drawing + fixed))

    def _searched(self, agent: str, effort: float, method: PaperMethod, rates: Rates) -> Cost:
        """A grid of bids for each type, pattern searches, and the scoring of the worst types."""
        game, (dim, bundles) = self._game, self._sizes(agent)
        types = (48 if is_slow(game) else 1000) * min(effort, 1.0) ** 0.5
        searches = ((2000 if is_slow(game) else 8000) + 10 * types) * dim * bundles**2
        # The grid matters only for bids of many numbers, where it has its least side.
        grids = max(types, 32 * dim**2) * math.prod(map(len, bid_axes(game, agent, 4, 2)))
        samples = 128 if truthful_is_dominant(game, agent) else 2 * self._samples(effort, method)
        seconds = (searches + grids / 10) * samples * rates.pair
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
    estimates, measured = Estimates(game, spread), set(twins(game, profile, agents).values())
    cost = estimates.verification(measured, min(float(precision), _LARGEST), method)
    advice = _advice(game, "a lower precision")
    _refuse_excess("this evaluation", cost.seconds / estimates.speedup, cost.memory, advice)


def check_bound(
    game: Game, agents: Iterable[str], cells: int, precision: float, spread: bool = False
) -> None:
    """Raise ValueError if bounding the loss of each of `agents` would pass a limit."""
    estimates, precision = Estimates(game, spread), min(float(precision), _LARGEST)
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
    estimates = Estimates(game, problem.workers.spread)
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
