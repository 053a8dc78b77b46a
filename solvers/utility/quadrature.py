"""Picks a quadrature for types of one number, as fine as the game turns out to need."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from functools import cached_property
from typing import Protocol

import numpy as np

from auctiongym.support.arrays import Array
from solvers.games.protocols import Profile
from solvers.games.structure import Kind, Structure
from solvers.support.sampling import power_of_two, subseed
from solvers.support.workers import Workers
from solvers.utility.choice import by_integrals
from solvers.utility.highest import BidDistributions, Highest
from solvers.utility.rays import Cube, Rays, Rule

_CELLS = 2048
"""The cells of each rival's types in a quadrature of ordinary fineness, where there are no rays."""
_NARROWEST = 1 / 64
"""Bids count as spread over at least this share of their range."""
_PILOT_TYPES, _PILOT_MOVE, _PILOT_RAYS, _PILOT_REPLICATES = 12, 0.03, 2, 4
"""A pilot measures the gains of so many types from moves by this share of the bids' spread, on
several sets of a few rays."""
_PILOT_SEEDS = 2
_FEWEST_PANELS, _MOST_PANELS, _FINEST_PANELS = 2, 32, 256
"""The panels that a ray starts with, and those of the pilot that they must agree with."""
_MOST_RAYS = 48
"""In all, at the ordinary fineness."""
_ERROR_POWER = 0.9
"""The error falls about as this power of the rays."""
_TOLERANCE, _TOLERANCE_OF_ONE_RAY = 8e-6, 1e-7
"""As a share of the stakes. Errors along different rays cancel."""
_ROUGH, _ROUGH_TOLERANCE = 1 / 8, 3e-5
"""The fineness and the tolerance that are enough to pick bids from a grid."""


class Integral(Protocol):
    """An `Expectation` whose nodes can serve another profile, so that differences have no noise."""

    def utilities(self, types: Array, bids: Array) -> Array: ...

    def against(self, profile: Profile) -> Integral: ...


class _ByIntegrals:
    """The `Integral` of a game that has integrals of its own."""

    def __init__(self, game: Structure, agent: str, profile: Profile, nodes: int) -> None:
        self._game, self._agent, self._nodes = game, agent, nodes
        self._integrals = by_integrals(game, agent, profile, nodes)

    def utilities(self, types: Array, bids: Array) -> Array:
        return self._integrals.utilities(types, bids)

    def against(self, profile: Profile) -> _ByIntegrals:
        return _ByIntegrals(self._game, self._agent, profile, self._nodes)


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
        self._rules: dict[str, tuple[Cube, Rule]] = {}
        self._distributions: dict[tuple[int, int], BidDistributions] = {}

    @cached_property
    def _probes(self) -> dict[str, Array]:
        """Types from the prior, and from all over their box."""
        game, found = self.game, {}
        for agent, drawn in game.typical.items():
            low, high = game.type_bounds(agent)
            even = low + (high - low) * np.linspace(0, 1, len(drawn) // 4)[:, None]
            found[agent] = np.vstack([drawn, even])
        return found

    @cached_property
    def played(self) -> dict[str, Array]:
        """The bids of many types of each agent."""
        return {agent: self.profile[agent](types) for agent, types in self._probes.items()}

    def spread(self, agent: str) -> Array:
        """The distance ``(k,)`` over which the agent's bids vary, or might soon."""
        whole = np.ptp(self.game.bid_bounds(agent), axis=0)
        return np.clip(2 * np.ptp(self.played[agent], axis=0), _NARROWEST * whole, whole)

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
        """Whether an expected utility is one integral, and not a mean of many."""
        return not self._uses_rays or self._rule(agent)[0].size == 1

    def of(
        self, agent: str, fineness: float = 1, label: object = "", sets: int = 1, nodes: int = 0
    ) -> Integral:
        """The agent's integral, with `fineness` times the ordinary nodes, and at least so many
        `nodes` before any is refined. Each `label` gives other ones. For `sets`, see `Rays`."""
        game, seed = self.game, subseed(self._seed, label)
        if game.kind is Kind.INTEGRALS:
            return _ByIntegrals(game, agent, self.profile, int(_CELLS / 4 * fineness))
        if not self._uses_rays:
            key = max(int(_CELLS * fineness), 8 * nodes), seed
            distributions = self._distributions.setdefault(key, BidDistributions(game, *key))
            return Highest(distributions, agent, self.profile)
        cube, rule = self._rule(agent)
        rays = power_of_two(rule.rays * fineness)
        panels = max(rule.panels, nodes // (4 * (cube.size * rays if cube.size > 1 else 1)))
        # Few rays serve for derivatives, and their errors have little to cancel against.
        rule = Rule(rays, panels, rule.tolerance * min(fineness, 1), rule.downward)
        return Rays(cube, self.profile, rule, seed, self._workers, sets)

    def rough(self, agent: str) -> Callable[[Array, Array], Array]:
        """Utilities that are good enough to pick bids from a grid."""
        if not self._uses_rays:
            return self.of(agent).utilities
        cube, rule = self._rule(agent)
        rays, tolerance = power_of_two(rule.rays * _ROUGH), _ROUGH_TOLERANCE * self.stakes
        rule = replace(rule, rays=rays, tolerance=tolerance * (1 if cube.size == 1 else 10))
        return Rays(cube, self.profile, rule, self._seed, self._workers).utilities

    @property
    def _uses_rays(self) -> bool:
        return self.game.kind is not Kind.INTEGRALS and not self.game.has_one_winner

    def _rule(self, agent: str) -> tuple[Cube, Rule]:
        if agent not in self._rules:
            cube = Cube(self.game, agent)
            self._rules[agent] = cube, self._calibrated(cube)
        return self._rules[agent]

    def _calibrated(self, cube: Cube) -> Rule:
        """The cheapest rule that gets the gains of a pilot right."""
        agent, allowed = cube.agent, self._resolution * self.stakes
        (low, high), bounds = self.game.type_bounds(agent), self.game.bid_bounds(agent)
        types = low + (high - low) * (np.arange(_PILOT_TYPES)[:, None] + 0.5) / _PILOT_TYPES
        moves = np.array([0, -_PILOT_MOVE, _PILOT_MOVE, -0.3, 0.3])[:, None] * self.spread(agent)
        bids = np.clip(self.profile[agent](types)[:, None] + moves, *bounds)

        def gains(rule: Rule, tried: int, copies: int = 1, seed: int = self._seed) -> Array:
            rays = Rays(cube, self.profile, rule, seed, self._workers, copies * len(types))
            found = rays.utilities(
                np.tile(types, (copies, 1)), np.vstack([bids[:, :tried]] * copies)
            )
            return (found[:, 1:] - found[:, :1]).reshape(copies, -1)

        share = _TOLERANCE if cube.size > 1 else _TOLERANCE_OF_ONE_RAY
        rule = Rule(1, _FEWEST_PANELS, max(min(share, self._resolution / 10), 1e-12) * self.stakes)
        # A narrow window of the rivals' types, in which utility differs, may lie between nodes.
        finest = gains(replace(rule, panels=_FINEST_PANELS // cube.size), len(moves))
        while rule.panels < _MOST_PANELS // cube.size**2:
            # Only one ray is the same on every seed. Its nodes may hit a window by luck.
            seeds = range(self._seed, self._seed + (_PILOT_SEEDS if cube.size == 1 else 1))
            if all(
                np.abs(gains(rule, len(moves), seed=s) - finest).max() <= allowed for s in seeds
            ):
                break
            rule = replace(rule, panels=4 * rule.panels)
        if rule.panels > _FEWEST_PANELS:
            rule = replace(rule, panels=2 * rule.panels)
        if cube.size == 1:
            return rule
        rules = [replace(rule, rays=_PILOT_RAYS, downward=way) for way in (False, True)]
        errors = [gains(each, 3, _PILOT_REPLICATES).var(axis=0, ddof=1).mean() for each in rules]
        wanted = _PILOT_RAYS * (min(errors) ** 0.5 / allowed) ** (1 / _ERROR_POWER)
        rays = min(power_of_two(wanted / 2**0.5), power_of_two(_MOST_RAYS / cube.size / 2 + 1e-9))
        return replace(rules[int(np.argmin(errors))], rays=rays)
