"""The engine for a sale of identical units, where expected utility has one term for each unit."""

from __future__ import annotations

import numpy as np

from solvers.engines.costs import FLOAT, Cost, Rates
from solvers.engines.engine import Engine
from solvers.engines.quadrature import QuadratureEngine
from solvers.games.structure import Structure
from solvers.oracles.oracle import Oracle, Query
from solvers.oracles.units import UnitOracle, sample_rows
from solvers.responses.pattern import Utility
from solvers.utility.units import UnitSample

_BID_SECONDS, _BID_ROW = 0.1, 8e-7
"""For each bid that anybody makes: to verify an agent, and for each row."""
_UTILITY_ROWS = 1 << 14


class UnitEngine(Engine):
    """If types are one number, a bidder's bids all but tie, and the descent goes first."""

    def __init__(self, game: Structure) -> None:
        super().__init__(game)
        self.integrates = self.on_a_line = QuadratureEngine.fits(game)
        self.searches = ("descent", "schedules") if self.on_a_line else ("schedules",)

    @staticmethod
    def fits(game: Structure) -> bool:
        return game.units is not None

    @property
    def default_target(self) -> float:
        return super().default_target * max(map(self.game.bid_size, self.game.agents))

    def utility(self, query: Query) -> Utility:
        if self.on_a_line:
            return QuadratureEngine(self.game).utility(query)
        rows = round(_UTILITY_ROWS * query.effort)
        sample = UnitSample(self.game, query.agent, query.play.profile, rows, query.shared_seed)
        return lambda types, bids: np.transpose(
            [sample.utilities(types, each) for each in bids.swapaxes(0, 1)]
        )

    def oracle(self, query: Query) -> Oracle:
        return UnitOracle(query)

    def cost(self, agent: str, effort: float, among: int, rates: Rates) -> Cost:
        rows = 0 if agent in self.game.dominant else sample_rows(effort)
        bids = sum(map(self.game.bid_size, self.game.agents))
        return Cost(bids * (_BID_SECONDS + _BID_ROW * rows), bids * rows * FLOAT)
