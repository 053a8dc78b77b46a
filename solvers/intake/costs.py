"""Estimates the time and the memory of the solvers' steps.

The estimates count the samples, types and bids that the work goes through. The factors in them
are fits to timings. They are good to a factor of about three, and err on the low side where little
is known.
"""

from __future__ import annotations

import math
from collections.abc import Collection
from dataclasses import dataclass

from auctiongym.support.threads import THREADS
from solvers.games.structure import Kind, Structure
from solvers.intake.rates import Rates, is_auction, usual_rates
from solvers.search.method import Method
from solvers.search.paper import PaperMethod
from solvers.utility.bids import bid_axes
from solvers.verification.bounds.confidence import GRID_BIDS
from solvers.verification.general import DOMINANT_SAMPLES, scan_points
from solvers.verification.landscape import REPLICATES
from solvers.verification.line import line_breadth
from solvers.verification.outcomes import outcome_rows
from solvers.verification.sampled.faint import FAINT_EFFORT
from solvers.verification.sampled.ladder import ROWS, sample_sizes
from solvers.verification.units import sample_rows

LARGEST = 1e30
"""Sizes are cut off here, far beyond any limit, so that no estimate overflows."""
_CLUSTER_SPEEDUP = 16
"""What an executor is credited with. Its true size may change from one minute to the next."""
_FLOAT = 8
_INTEGRATED_SECONDS, _CERTIFIED_CELL = 0.035, 5e-4
"""Seconds in a game with integrals: to verify one agent, and to bound one cell."""
_ONE_WINNER_SECONDS = 0.06
"""To verify one agent where one bid wins, for each bidder."""
_ONE_RAY_ROWS, _RAYS_ROWS, _RAY_ROW = 4e6, 1e7, 4e-8
"""The rows of utility in a verification by quadrature, and the seconds that each takes besides."""
_UNIT_SECONDS, _UNIT_ROW = 0.1, 8e-7
"""In a sale of units, for each bid that anybody makes: to verify an agent, and for each row."""
_COMPARISON = 3e-9
"""Seconds to compare one corner with one bid, which NumPy does on one thread."""
_FAINT_BIDS = 35_000
"""The search for faint losses in two bundles costs as much as so many bids, at a breadth of 1."""
_WIDE_PLANES = 1.6
"""How many times as long several bundles take where planes are more than chances and a payment."""


@dataclass(frozen=True)
class Cost:
    """The seconds that some work takes on one thread, and the bytes that it needs at its peak."""

    seconds: float = 0.0
    memory: float = 0.0

    def __add__(self, later: Cost) -> Cost:
        return Cost(self.seconds + later.seconds, max(self.memory, later.memory))


class CostModel:
    """The costs of the solvers' steps in one game. `spread` says that there is an executor."""

    def __init__(self, game: Structure, spread: bool) -> None:
        self._game, self._rates = game, usual_rates(game)
        threaded = is_auction(game) and not game.slow
        sent = spread and not (game.kind is Kind.INTEGRALS or game.slow)
        self.speedup = max(THREADS if threaded else 1, _CLUSTER_SPEEDUP if sent else 1)

    def verification(self, agents: Collection[str], effort: float, method: Method | None) -> Cost:
        """Measuring each of `agents`, and then the profile's outcomes."""
        each = (self.of_agent(agent, effort, method, len(agents)) for agent in agents)
        return sum(each, self.outcomes())

    def outcomes(self) -> Cost:
        """Measuring the utilities, the welfare and the optimal welfare."""
        return Cost(3 * self._rates.row * outcome_rows(self._game))

    def of_agent(
        self,
        agent: str,
        effort: float,
        method: Method | None,
        among: int,
        rates: Rates | None = None,
    ) -> Cost:
        """Measuring one agent `among` so many, at the usual rates or at those given."""
        if isinstance(method, PaperMethod):
            return self._searched(agent, effort, method, rates or self._paper_rates())
        if self._game.kind is Kind.INTEGRALS:
            return self._integrated(effort)
        if self._game.units is not None:
            rows = 0 if agent in self._game.dominant else sample_rows(effort)
            bids = sum(map(self._game.bid_size, self._game.agents))
            return Cost(bids * (_UNIT_SECONDS + _UNIT_ROW * rows), bids * rows * _FLOAT)
        if self._game.is_line:
            return self._on_line(agent, effort, rates or self._rates)
        if self._game.kind is Kind.SAMPLES:
            return self._searched(agent, effort, PaperMethod(), rates or self._rates)
        return self._tabulated(agent, effort, among, rates or self._rates)

    def paper_step(self, agent: str, effort: float, method: PaperMethod) -> Cost:
        """One response by the paper's method, at each of its control points."""
        points = min(method.control_points or 3, LARGEST) ** self._game.type_size(agent)
        bids = points * 20 * self._game.bid_size(agent) ** 2
        seconds = bids * self._samples(effort, method) * self._paper_rates().pair
        return Cost(seconds, points * 100 * _FLOAT)

    def bound(self, agent: str, cells: int, precision: float) -> Cost:
        """Pricing every cell's bid on each replicate, and comparing each corner with each bid."""
        game, rates = self._game, self._rates
        if game.kind is Kind.INTEGRALS:
            return Cost(_CERTIFIED_CELL * cells)
        bids, corners = cells + GRID_BIDS, cells * 2 ** game.type_size(agent)
        pricing = ROWS * precision * (rates.row + bids * rates.pair)
        comparing = _COMPARISON * corners * bids * self.speedup
        planes = 2 * corners * (game.bid_size(agent) + 1) * _FLOAT
        return Cost(REPLICATES * (pricing + comparing), REPLICATES * planes)

    def _paper_rates(self) -> Rates:
        """The paper's method uses only the tables of a linear game."""
        plain = self._game.kind is Kind.TABLES
        return self._rates._replace(pair=self._rates.row) if plain else self._rates

    def _integrated(self, effort: float) -> Cost:
        """Types, bids and nodes each grow with the root of the effort. Every thread holds three
        tables of 128 types by all bids."""
        bids = 512 * effort**0.5
        return Cost(_INTEGRATED_SECONDS * effort, THREADS * 3 * 128 * bids * _FLOAT)

    def _on_line(self, agent: str, effort: float, rates: Rates) -> Cost:
        """Types and nodes each grow with the breadth."""
        game, growth = self._game, line_breadth(effort) ** 2
        if game.has_one_winner:
            return Cost(_ONE_WINNER_SECONDS * len(game.agents) * growth)
        one_ray = game.independent and len(game.agents) <= 2
        rows = (_ONE_RAY_ROWS if one_ray else _RAYS_ROWS) * game.bid_size(agent) ** 2
        return Cost(rows * growth * (rates.pair + _RAY_ROW))

    def _tabulated(self, agent: str, effort: float, among: int, rates: Rates) -> Cost:
        """A fit to timings with one to seven bundles. Independent agents share their rows."""
        game, bundles, breadth = self._game, self._game.bid_size(agent), min(effort, 16) ** 0.3
        rows, final_rows = sample_sizes(game, effort, agent in game.dominant)
        bids = (7_000 * min(bundles, 3) + 1_500 * bundles**3) * breadth
        if effort >= FAINT_EFFORT and game.is_linear and bundles == 2:
            bids += _FAINT_BIDS * min(effort, 16) ** 0.5
        sharers = among if game.independent or game.is_linear else 1
        drawing = 20 * final_rows * rates.row / sharers
        fixed = (0.5 * breadth * min(rows / ROWS, 2) + 0.03 * bundles**2) * rates.fixed
        width = 1.0 if game.is_linear or bundles == 1 else _WIDE_PLANES
        return Cost(width * (rows * bids * rates.pair + drawing + fixed))

    def _searched(self, agent: str, effort: float, method: PaperMethod, rates: Rates) -> Cost:
        """A grid of bids for each type, pattern searches, and the scoring of the worst types."""
        game = self._game
        dim, bundles, types = game.type_size(agent), game.bid_size(agent), scan_points(game, effort)
        for_the_worst = 2000 if game.slow else 8000
        searches = (for_the_worst + 10 * types) * dim * bundles**2
        # The grid matters only for bids of many numbers, where it has its least side.
        grids = max(types, 32 * dim**2) * math.prod(map(len, bid_axes(game, agent, 4, 2)))
        samples = DOMINANT_SAMPLES if agent in game.dominant else 2 * self._samples(effort, method)
        seconds = (searches + grids / 10) * samples * rates.pair
        return Cost(seconds, 2 * grids * bundles * _FLOAT)

    def _samples(self, effort: float, method: PaperMethod) -> float:
        count = max(self._game.ordinary_samples(effort), min(method.samples or 0, LARGEST))
        return 4 * count**0.5 if method.integration == "quadrature" else count
