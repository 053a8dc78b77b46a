"""The engine that prices a bid once for all types, on a sample of the rivals' bids."""

from __future__ import annotations

from collections.abc import Collection
from functools import cached_property

import numpy as np

from auctiongym.support.threads import THREADS
from solvers.engines.costs import QUICK_ROW, Cost, Rates, is_auction, row_seconds, seconds_each
from solvers.engines.engine import USUAL_TARGET, Engine
from solvers.games.box import Box
from solvers.games.protocols import Profile
from solvers.games.structure import Structure
from solvers.oracles.oracle import Oracle, Query
from solvers.oracles.tables.ladder import sample_sizes
from solvers.oracles.tables.oracle import TableOracle
from solvers.oracles.tables.settings import ORACLE
from solvers.oracles.tables.smoothed import can_smooth
from solvers.responses.exploring import probe_types
from solvers.responses.pattern import Utility
from solvers.strategies.purity import is_tabulated
from solvers.utility.play import Play, Rivals
from solvers.utility.tables import Table, Tabulated

_TABLE_PAIR, _PAIRS_PER_ROW = 4e-9, 100
"""One more bid in an auction's table costs these seconds, and one part in so many of a row."""
_THREAD_GAIN = 0.6
"""What each further thread adds to the speed of a verification."""
_SMOOTHED_BIDS, _SPLINE_SECONDS = 35_000, 3.0
"""Smoothing the planes of two bundles costs as much as so many bids, and these seconds besides, at
an effort of 1."""
_MOST_BUNDLES = 7
_WIDE_PLANES = 1.6
"""How many times as long several bundles take where planes are more than chances and a payment."""


def menu_target(game: Structure) -> float:
    """An epsilon that the search on menus usually reaches: the larger of the usual share of the
    smallest stake, and half that share of the largest for each bundle after the first, up to
    0.3% of that."""
    further = max(min(max(map(game.bid_size, game.agents)), _MOST_BUNDLES) - 1, 1)
    stake = max(game.value_scale, max(game.stakes) * further / 2)
    return float(f"{USUAL_TARGET * stake * game.marginal_utility:.2g}")


class TableEngine(Engine):
    """Planes are win chances and a payment in a linear game, and wider under risk aversion or a
    copula."""

    searches: tuple[str, ...] = ("menus",)

    def __init__(self, game: Structure) -> None:
        super().__init__(game)
        if game.is_linear:
            self.resolution, self.samples = 2e-3, 1024

    @staticmethod
    def fits(game: Structure) -> bool:
        return game.has_tables

    @property
    def default_target(self) -> float:
        return menu_target(self.game)

    def utility(self, query: Query) -> Utility:
        table, rows = Table(self.game, query.agent), round(8192 * query.effort)
        sample = query.play.sample(table.source, query.agent, rows, query.shared_seed)
        return Tabulated(table, sample, 16, query.workers).utilities

    def oracle(self, query: Query) -> Oracle:
        return TableOracle(query)

    def cores(self, agent: str) -> list[Box]:
        """A plane's noise grows with the type. A type of one number needs no planes to find it."""
        game = self.game
        is_plain = game.type_size(agent) > 1 and game.frame_of_atoms(agent) is None
        return game.type_box(agent).cores() if is_plain else []

    def overlaps(self, profile: Profile, agents: Collection[str]) -> bool:
        """One agent with real work to do is better off with all threads to itself."""
        busy = [agent for agent in agents if agent not in self.game.dominant]
        return len(busy) > 1 and is_tabulated(profile) and Table(self.game, busy[0]).thread_safe

    @cached_property
    def rates(self) -> Rates:
        if not is_auction(self.game):
            return Rates(QUICK_ROW, 0.0)
        row = row_seconds(self.game)
        return Rates(row, _TABLE_PAIR + row / _PAIRS_PER_ROW)

    @property
    def sample_seconds(self) -> float:
        return self.rates.pair if self.game.is_linear else self.rates.row

    def timed_rates(self, agent: str, profile: Profile) -> Rates:
        game, rows, count = self.game, 4096, 256
        table = Table(game, agent)
        types = probe_types(table.box, count, 0)[-count:]
        bids = np.clip(profile[agent](types), *game.bid_bounds(agent))

        def draw(size: int) -> Rivals:
            return next(iter(Play(profile).sample(table.source, agent, size, 0)))[1]

        rivals, gain = draw(rows), 1 + _THREAD_GAIN * (min(THREADS, 4) - 1) * table.thread_safe
        pair = seconds_each(lambda size: table.price(rivals, bids[:size], 4), count) / rows
        return Rates(seconds_each(draw, rows) / gain, pair / gain, 1 / gain)

    def cost(self, agent: str, effort: float, among: int, rates: Rates) -> Cost:
        """A fit to timings with one to seven bundles. Independent agents share their rows."""
        game, bundles, breadth = self.game, self.game.bid_size(agent), min(effort, 16) ** 0.3
        rows, final_rows = sample_sizes(game, effort, agent in game.dominant)
        counted = min(bundles, _MOST_BUNDLES)
        bids = (7_000 * min(bundles, 3) + 1_500 * counted**3) * breadth
        fixed = 0.5 * breadth * min(rows / ORACLE.rows, 2) + 0.03 * counted**2
        if bundles > 1 and can_smooth(Table(game, agent), effort):
            bids += _SMOOTHED_BIDS * min(effort, 16) ** 0.5
            fixed += _SPLINE_SECONDS * min(effort, 16) ** 0.5
        sharers = among if game.independent or game.is_linear else 1
        drawing = 20 * final_rows * rates.row / sharers
        width = 1.0 if game.is_linear or bundles == 1 else _WIDE_PLANES
        scans = 1 + (agent not in game.dominant) * len(self.cores(agent))
        return Cost(width * (scans * (rows * bids * rates.pair + fixed * rates.fixed) + drawing))
