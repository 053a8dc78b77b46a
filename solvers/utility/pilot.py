"""Tries quadratures on a few types and bids, to find the cheapest that is fine enough."""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from auctiongym.support.arrays import Array
from solvers.games.protocols import Profile
from solvers.support.sampling import power_of_two
from solvers.support.workers import Workers
from solvers.utility.expectation import Expectation
from solvers.utility.highest import even_ranks
from solvers.utility.orthants import Orthants
from solvers.utility.rays import Cube, Rays, Rule

_TYPES, _MOVES, _SHORT = 12, np.array([0, -0.03, 0.03, -0.3, 0.3]), 3
"""So many types make these moves, as shares of the bids' spread. The first few are short."""
_LONG_MOVE_ALLOWANCE = 10
_MOST_RIVALS, _MOST_ROWS, _FINEST_ROWS, _CELLS = 7, 512, 2048, 1024
"""For orthants: the limits on rivals and on rows, and the rows and cells that they are held to."""
_EXACT = 1e-7
"""As a share of the stakes, the error of an integral that counts as exact."""
_TOLERANCE = 8e-6
"""The same for each of several rays, whose errors cancel."""
_FEWEST_PANELS, _MOST_PANELS, _FINEST_PANELS = 2, 32, 256
"""The panels that a ray starts with, and those that they are held to."""
_FIRST_RAYS, _REPLICATES, _ERROR_POWER, _MOST_RAYS = 2, 4, 0.9, 48
"""The error of so many rays to each face is found from replicates. It falls about as this power of
the rays, which have a limit in all."""


class Plan(NamedTuple):
    """Rays by a `rule`, or without one orthants with so many `points` each."""

    cube: Cube
    rule: Rule | None
    points: int
    exact: bool


class Pilot:
    """For the agent of a `cube`, whose bids vary by `spread`."""

    def __init__(
        self, cube: Cube, profile: Profile, spread: Array, seed: int, workers: Workers
    ) -> None:
        self._cube, self._profile, self._seed, self._workers = cube, profile, seed, workers
        low, high = cube.game.type_box(cube.agent).bulk
        self._types = low + (high - low) * (np.arange(_TYPES)[:, None] + 0.5) / _TYPES
        bids = profile[cube.agent](self._types)[:, None] + _MOVES[:, None] * spread
        self._bids = np.clip(bids, *cube.game.bid_bounds(cube.agent))

    def plan(self, resolution: float, stakes: float) -> Plan:
        """One whose gains from short moves are off by about `resolution` times the `stakes`."""
        cube, allowed = self._cube, resolution * stakes
        if (plan := self._by_orthants(allowed, _EXACT * stakes)) is not None:
            return plan
        share = np.clip(resolution / 10, 1e-12, _TOLERANCE if cube.size > 1 else _EXACT)
        rule = self._with_panels(Rule(1, _FEWEST_PANELS, float(share * stakes)), allowed)
        return Plan(
            cube, rule if cube.size == 1 else self._with_rays(rule, allowed), 0, cube.size == 1
        )

    def _gains(self, integral: Expectation, tried: int | None = None, copies: int = 1) -> Array:
        bids = np.vstack([self._bids[:, :tried]] * copies)
        found = integral.utilities(np.tile(self._types, (copies, 1)), bids)
        return np.asarray(found[:, 1:] - found[:, :1])

    def _rays(self, rule: Rule, copies: int = 1, shift: int = 0) -> Rays:
        seed = self._seed + shift
        return Rays(self._cube, self._profile, rule, seed, self._workers, copies * _TYPES)

    def _by_orthants(self, allowed: float, exact: float) -> Plan | None:
        cube, game = self._cube, self._cube.game
        single = max(map(game.bid_size, game.agents)) == 1
        if game.quantiles is None or not single or not 1 < cube.size <= _MOST_RIVALS:
            return None

        def gains(points: int) -> Array:
            ranks, seed = even_ranks(_CELLS, self._seed), self._seed + points
            return self._gains(
                Orthants(cube, self._profile, points, ranks, seed, self._workers, _TYPES)
            )

        finest, points = gains(_FINEST_ROWS >> cube.size), 1
        while points << cube.size <= _MOST_ROWS:
            errors = gains(points) - finest
            errors[:, _SHORT - 1 :] /= _LONG_MOVE_ALLOWANCE
            if np.mean(errors**2) <= allowed**2:
                return Plan(cube, None, points, points == 1 and np.abs(errors).max() <= exact)
            points *= 4 if points == 1 else 2
        return None

    def _with_panels(self, rule: Rule, allowed: float) -> Rule:
        """A narrow window of the rivals' types, in which utility differs, may lie between nodes."""
        size = self._cube.size
        finest = self._gains(self._rays(replace(rule, panels=max(_FINEST_PANELS // size, 2))))
        while rule.panels < _MOST_PANELS // size**2:
            # One ray is the same on every seed, and its nodes may hit a window by luck.
            tries = (self._rays(rule, shift=shift) for shift in range(1 + (size == 1)))
            if all(np.abs(self._gains(rays) - finest).max() <= allowed for rays in tries):
                break
            rule = replace(rule, panels=4 * rule.panels)
        return replace(rule, panels=2 * rule.panels) if rule.panels > _FEWEST_PANELS else rule

    def _with_rays(self, rule: Rule, allowed: float) -> Rule:
        """Enough rays, from the corner that needs fewer."""
        rules, variances = (
            [replace(rule, rays=_FIRST_RAYS, downward=way) for way in (False, True)],
            [],
        )
        for each in rules:
            gains = self._gains(self._rays(each, _REPLICATES), _SHORT, _REPLICATES)
            variances.append(gains.reshape(_REPLICATES, -1).var(axis=0, ddof=1).mean())
        wanted = _FIRST_RAYS * (min(variances) ** 0.5 / allowed) ** (1 / _ERROR_POWER)
        most = power_of_two((_MOST_RAYS + 1) / self._cube.size / 2)
        return replace(
            rules[int(np.argmin(variances))], rays=min(power_of_two(wanted / 2**0.5), most)
        )
