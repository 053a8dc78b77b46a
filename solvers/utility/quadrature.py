"""Picks a quadrature for types of one number, as fine as the game turns out to need."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from functools import cached_property
from typing import Protocol

import numpy as np

from auctiongym.support.arrays import Array
from solvers.games.protocols import Profile
from solvers.games.structure import Structure
from solvers.support.sampling import power_of_two, subseed
from solvers.support.workers import Workers
from solvers.utility.highest import BidDistributions, Highest, even_ranks
from solvers.utility.orthants import Orthants
from solvers.utility.pilot import Pilot, Plan
from solvers.utility.rays import Cube, Rays, Rule

_CELLS = 2048
"""The cells of each rival's types in a quadrature of ordinary fineness, if it lists their bids."""
_NARROWEST, _BULK_TYPES = 1 / 64, 257
"""Bids count as spread over at least this share of their range, if the types' whole range is at
stake. So many types show how far they are."""
_ROUGH, _ROUGH_TOLERANCES = 1 / 8, (3e-5, 3e-4)
"""The fineness that is enough to pick bids from a grid, and the tolerance for one ray and for
several, as a share of the stakes."""


class Integral(Protocol):
    """An `Expectation` whose nodes can serve another profile, so that differences have no noise."""

    def utilities(self, types: Array, bids: Array) -> Array: ...

    def against(self, profile: Profile) -> Integral: ...


class Quadratures:
    """Makes the agents' integrals against a pure `profile`.

    At a fineness of 1, the gain from a small change of bid is off by about `resolution`, which is a
    share of the `stakes`. A loss is second order in that error.
    """

    def __init__(
        self, game: Structure, profile: Profile, resolution: float, seed: int, workers: Workers
    ) -> None:
        self.game, self.profile, self._seed, self._workers = game, profile, seed, workers
        self._resolution = resolution
        self._plans: dict[str, Plan] = {}
        self._distributions: dict[tuple[int, int], BidDistributions] = {}

    @cached_property
    def played(self) -> dict[str, Array]:
        """The bids of many types of each agent: from the prior, and from all over their box."""
        game, found = self.game, {}
        for agent, drawn in game.typical.items():
            types = np.vstack([drawn, game.type_box(agent).diagonal(len(drawn) // 4)])
            found[agent] = self.profile[agent](types)
        return found

    @cached_property
    def busy(self) -> dict[str, Array]:
        """The lowest and highest bid ``(2, k)`` in the bulk of each agent's types."""
        game, found = self.game, {}
        for agent in game.agents:
            bids = self.profile[agent](game.type_box(agent).across_bulk(_BULK_TYPES))
            found[agent] = np.array([bids.min(axis=0), bids.max(axis=0)])
        return found

    def spread(self, agent: str) -> Array:
        """The distance ``(k,)`` over which the agent's bids vary, or might soon."""
        game, box = self.game, self.game.type_box(agent)
        whole, in_bulk = np.ptp(game.bid_bounds(agent), axis=0), np.abs(box.bulk).max()
        narrowest = _NARROWEST * game.stake_share(agent) * in_bulk / np.abs(box.bounds).max()
        return np.clip(2 * np.ptp(self.busy[agent], axis=0), narrowest * whole, whole)

    @cached_property
    def stakes(self) -> float:
        """About how far utilities lie apart, for bids near those played. The least agent counts."""
        game, bids = self.game, {}
        for place, (agent, types) in enumerate(game.typical.items()):
            moves = np.random.default_rng(place).uniform(-0.25, 0.25, (len(types), 1))
            nearby = self.played[agent][: len(types)] + moves * self.spread(agent)
            bids[agent] = np.clip(nearby, *game.bid_bounds(agent))
        spreads = [4 * float(each.std()) for each in game.utility(game.typical, bids).values()]
        return min((each for each in spreads if each > 1e-3 * max(spreads)), default=1.0)

    def is_cheap(self, agent: str) -> bool:
        """Whether an expected utility is exact, and takes few rows."""
        return self.game.has_one_winner or self._plan(agent).exact

    def is_quick(self, agent: str) -> bool:
        """Whether an expected utility takes few rows, exact or not."""
        return self.is_cheap(agent) or self._plan(agent).rule is None

    def of(
        self,
        agent: str,
        fineness: float = 1,
        label: object = "",
        sets: int = 1,
        nodes: int = 0,
        rays: int = 0,
    ) -> Integral:
        """The agent's integral, `fineness` times as fine as ordinary. It has at least so many
        `nodes` before any is refined, and so many `rays` if it has several.

        Each `label` gives other nodes. For `sets`, see `Rays`.
        """
        game, seed, cells = self.game, subseed(self._seed, label), max(_CELLS, 8 * nodes)
        if self.game.has_one_winner:
            key = max(int(_CELLS * fineness), cells), seed
            distributions = self._distributions.setdefault(key, BidDistributions(game, *key))
            return Highest(distributions, agent, self.profile)
        cube, rule, points, _ = self._plan(agent)
        if rule is None:
            points = power_of_two(max(points * fineness, nodes / 2 ** (cube.size + 1)))
            ranks = even_ranks(cells // 2, seed)
            return Orthants(cube, self.profile, points, ranks, seed, self._workers, sets)
        each = power_of_two(max(rule.rays * fineness, rays / cube.size))
        panels = max(rule.panels, nodes // (4 * (cube.size * each if cube.size > 1 else 1)))
        # Few rays serve for derivatives, and their errors have little to cancel against.
        rule = Rule(each, panels, rule.tolerance * min(fineness, 1), rule.downward)
        return Rays(cube, self.profile, rule, seed, self._workers, sets)

    def rough(self, agent: str) -> Callable[[Array, Array], Array]:
        """Utilities that are good enough to pick bids from a grid."""
        if self.game.has_one_winner:
            return self.of(agent).utilities
        cube, rule, *_ = self._plan(agent)
        if rule is None:
            return self.of(agent, _ROUGH).utilities
        tolerance = _ROUGH_TOLERANCES[cube.size > 1] * self.stakes
        rule = replace(rule, rays=power_of_two(rule.rays * _ROUGH), tolerance=tolerance)
        return Rays(cube, self.profile, rule, self._seed, self._workers).utilities

    def _plan(self, agent: str) -> Plan:
        if agent not in self._plans:
            pilot = Pilot(
                Cube(self.game, agent), self.profile, self.spread(agent), self._seed, self._workers
            )
            self._plans[agent] = pilot.plan(self._resolution, self.stakes)
        return self._plans[agent]
