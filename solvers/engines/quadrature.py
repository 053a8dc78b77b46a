"""The engines that integrate over rivals' types of one number.

Quadrature cannot follow a random policy, which is left to the engine that each extends.
"""

from __future__ import annotations

from collections.abc import Collection

from solvers.engines.costs import Cost, Rates
from solvers.engines.engine import USUAL_TARGET, Engine
from solvers.engines.tables import TableEngine
from solvers.games.protocols import Profile
from solvers.games.structure import Structure
from solvers.oracles.oracle import Oracle, Query
from solvers.oracles.quadrature import QuadratureOracle, line_breadth
from solvers.responses.pattern import Utility
from solvers.strategies.purity import is_pure
from solvers.utility.means import Means, one_winner_means
from solvers.utility.quadrature import Quadratures

_ONE_RAY_ROWS, _RAYS_ROWS, _RAY_ROW = 4e6, 1e7, 4e-8
"""The rows of utility in a verification, and the seconds that each takes besides."""
_ONE_WINNER_SECONDS = 0.06
"""To verify one agent where one bid wins, for each bidder."""


class QuadratureEngine(Engine):
    """Integrates the utility function along rays through the rivals' types."""

    searches: tuple[str, ...] = ("response", "descent", "paper")
    integrates = on_a_line = True

    @staticmethod
    def fits(game: Structure) -> bool:
        return game.has_small_spaces and not game.slow

    def utility(self, query: Query) -> Utility:
        if not is_pure(self.game, profile := query.play.profile):
            return super().utility(query)
        made = Quadratures(self.game, profile, 1e-4, query.shared_seed, query.workers)
        return made.of(query.agent, fineness=4, sets=128).utilities

    def oracle(self, query: Query) -> Oracle:
        pure = is_pure(self.game, query.play.profile)
        return QuadratureOracle(query) if pure else super().oracle(query)

    def cost(self, agent: str, effort: float, among: int, rates: Rates) -> Cost:
        """Types and nodes each grow with the breadth."""
        one_ray = self.game.independent and len(self.game.agents) <= 2
        rows = (_ONE_RAY_ROWS if one_ray else _RAYS_ROWS) * self.game.bid_size(agent) ** 2
        return Cost(rows * line_breadth(effort) ** 2 * (rates.pair + _RAY_ROW))


class OneWinnerEngine(QuadratureEngine, TableEngine):
    """Under first price for one winner, a bid b wins with the chance prod_j G_j(b), where G_j is
    the distribution function of rival j's bid."""

    searches = ("shooting", "descent", "menus")
    steps = 8.0

    @staticmethod
    def fits(game: Structure) -> bool:
        return game.has_one_winner and QuadratureEngine.fits(game)

    @property
    def default_target(self) -> float:
        """Not that of menus, which only a fallback uses."""
        return USUAL_TARGET * self.game.utility_scale

    def overlaps(self, profile: Profile, agents: Collection[str]) -> bool:
        """Unlike tables, quadratures are verified one after another."""
        return False

    def _means(self, profile: Profile, seed: int, precision: float) -> Means:
        if not is_pure(self.game, profile):
            return super()._means(profile, seed, precision)
        return one_winner_means(self.game, profile, seed)

    def cost(self, agent: str, effort: float, among: int, rates: Rates) -> Cost:
        return Cost(_ONE_WINNER_SECONDS * len(self.game.agents) * line_breadth(effort) ** 2)
