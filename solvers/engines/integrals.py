"""The engine for LLG's shape, whose win chances and payments are integrals of closed forms."""

from __future__ import annotations

from functools import cached_property

from auctiongym.support.threads import THREADS
from solvers.engines.costs import FLOAT, Cost, Rates
from solvers.engines.engine import Engine
from solvers.engines.tables import menu_target
from solvers.games.protocols import Profile
from solvers.games.structure import Structure
from solvers.oracles.integrals import IntegralOracle
from solvers.oracles.oracle import Oracle, Query
from solvers.responses.pattern import Utility
from solvers.support.sampling import Points
from solvers.support.workers import Workers
from solvers.utility.expectation import Expectation
from solvers.utility.integrals import by_integrals
from solvers.utility.means import Means, integrated_means, sampled_means
from solvers.utility.samples import WinningRegion

_AGENT_SECONDS, _PAIR_SECONDS = 0.035, 3e-9
"""To verify one agent, and for one bid against one sample."""


class IntegralEngine(Engine):
    """Where the global cannot just bid its value, as under first price or a ceiling, plain best
    responses cycle, and the search is on menus."""

    resolution, samples = 1e-5, 8192
    rows, calls, is_quick = 1 << 15, 50_000, True

    def __init__(self, game: Structure) -> None:
        super().__init__(game)
        assert game.exact is not None
        is_truthful = set(game.exact.continuous_agents) <= set(game.dominant)
        self.integrates = is_truthful or not game.has_tables
        self.searches = ("envelope", "menus") if self.integrates else ("menus",)
        self.monotone_integrals = game.exact if getattr(game.exact, "monotone", True) else None

    @staticmethod
    def fits(game: Structure) -> bool:
        return game.exact is not None

    @property
    def default_target(self) -> float:
        return self.ordinary_loss if self.integrates else menu_target(self.game)

    def expectation(
        self, agent: str, profile: Profile, workers: Workers, region: bool, points: Points
    ) -> Expectation:
        assert self.game.exact is not None
        if region and (sampler := self.game.exact.winning_region(agent, profile)) is not None:
            return WinningRegion(sampler, points)
        return super().expectation(agent, profile, workers, region, points)

    def grain(self, samples: int) -> float:
        """Weighted draws from the winning region are smooth in the bid."""
        return 0.0

    def utility(self, query: Query) -> Utility:
        return by_integrals(self.game, query.agent, query.play.profile, 1024).utilities

    def _means(self, profile: Profile, seed: int, precision: float) -> Means:
        """With so few numbers, a lattice does as well as Sobol points, and is quicker to start."""
        rows = self.mean_rows(precision)
        found = integrated_means(self.game, profile, rows / self.rows)
        return found or sampled_means(self.game, profile, rows, seed, on_lattice=True)

    def oracle(self, query: Query) -> Oracle:
        return IntegralOracle(query)

    @cached_property
    def rates(self) -> Rates:
        return Rates(_PAIR_SECONDS, _PAIR_SECONDS)

    def timed_rates(self, agent: str, profile: Profile) -> Rates:
        """A verification takes less time than timing it would."""
        return self.rates

    def cost(self, agent: str, effort: float, among: int, rates: Rates) -> Cost:
        """Types, bids and nodes each grow with the root of the effort. Every thread holds three
        tables of 128 types by all bids."""
        return Cost(_AGENT_SECONDS * effort, THREADS * 3 * 128 * 512 * effort**0.5 * FLOAT)
