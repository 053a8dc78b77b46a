"""Reaches very small targets by smoothing the planes, where bids have one or two numbers.

A menu that picks among noisy planes loses as much as their noise. Noise that is smoothed only moves
the best bid a little, which loses about its square. Smoothing also hides the ripples that make best
responses cycle, so no temperature is needed. Whether the true planes are smooth shows in the loss.
"""

from __future__ import annotations

import logging
from dataclasses import dataclass, field

import numpy as np

from auctiongym.support.arrays import Array
from solvers.games.protocols import Profile
from solvers.search.menus.patches import MOST_BUNDLES, patches_of
from solvers.search.menus.player import Player
from solvers.search.method import Problem, Step
from solvers.strategies.shortlists import best_entries
from solvers.support.sampling import subseed
from solvers.utility.play import Play
from solvers.verification.verify import scan_agents

_LOG = logging.getLogger(__name__)

_SMALL_TARGET, _WARMEST = 2.5e-4, 5e-4
"""As shares of the top value: the targets that it is tried for, and the temperature from which."""
_ROUNDS, _WEIGHT, _PAIRINGS = 10, 0.15, 16
"""The best responses in a level, and the share of the way that planes move toward each table."""
_FIRST_ROWS, _FIRST_KNOTS, _MORE_KNOTS = 8192, 17, 1.15
"""Each level has twice the rows of the last, and so many times the knots."""
_PLAYED_TYPES = 6400
"""A round's menu has the best bids of so many types."""
_FIRST_TYPES, _MORE_TYPES, _MOST_TYPES = 12_000, 1.7, 250_000
"""The same types for a level's last menu, their growth, and their limit."""
_ROWS_PER_EFFORT = 16_384
"""A level is judged by a verification whose effort grows with its rows. Its loss includes the
margin for noise, or an early level that was lucky would stay the best."""
_FIRST_PROGRESS, _PROGRESS, _MOST_STALLS = 0.3, 0.9, 3
"""It gives up if the first level does not bring the loss under the first share, or if so many in a
row do not bring it under the second."""


def suits(problem: Problem, players: list[Player], temperature: float) -> bool:
    """Whether to try smoothing after a stage at this `temperature`."""
    scale = max(player.scale for player in players)
    return (
        all(p.table.basis.is_linear and p.bundles <= MOST_BUNDLES for p in players)
        and any(player.scattered for player in players)
        and problem.epsilon <= _SMALL_TARGET * scale
        and temperature <= _WARMEST * scale
    )


@dataclass
class Smoothing:
    """`least` is the best loss so far. `means` has each player's running mean for each patch."""

    least: float
    level: int = 0
    stalls: int = 0
    means: list[list[Array]] = field(default_factory=list)

    @property
    def ended(self) -> bool:
        return self.stalls >= _MOST_STALLS

    def step(self, problem: Problem, players: list[Player], profile: Profile, seed: int) -> Step:
        """One level: damped best responses, and what the last of them loses."""
        rows, knots = _FIRST_ROWS << self.level, _knots(self.level)
        finest = min(int(_FIRST_TYPES * _MORE_TYPES**self.level), _MOST_TYPES)
        means = self._refined(players)
        for turn, types in enumerate([_PLAYED_TYPES] * (_ROUNDS - 1) + [finest]):
            play, own_seed = Play(profile), subseed(seed, turn)
            tables = [_tables(problem, each, play, knots, rows, own_seed) for each in players]
            means = [
                [old + _WEIGHT * (new - old) for old, new in zip(*both, strict=True)]
                for both in zip(means or tables, tables, strict=True)
            ]
            for player, planes in zip(players, means, strict=True):
                profile = profile | _response(player, planes, knots, types, own_seed)
        loss = self._judged(problem, [player.leader for player in players], profile, rows, seed)
        if self.level:
            self.stalls = 0 if loss < _PROGRESS * self.least else self.stalls + 1
        elif loss >= _FIRST_PROGRESS * self.least:
            self.stalls = _MOST_STALLS
        self.least, self.level, self.means = min(loss, self.least), self.level + 1, means
        bids = sum(len(planes) for each in means for planes in each)
        return Step(profile, loss, _ROUNDS * rows * bids, settled=True)

    def _judged(
        self, problem: Problem, agents: list[str], profile: Profile, rows: int, seed: int
    ) -> float:
        """The level's loss, by a small verification: the means cannot show what smoothing hid."""
        effort = min(rows / _ROWS_PER_EFFORT, problem.effort / 2)
        reports = scan_agents(problem.structure, profile, agents, seed, effort, problem.workers)
        losses = [report.upper for report in reports.values()]
        _LOG.debug("smoothed, level %s: %s", self.level, losses)
        return max(losses)

    def _refined(self, players: list[Player]) -> list[list[Array]]:
        """The last level's means, if there was one, on this level's grids."""
        before, side = _knots(self.level - 1), _side(_knots(self.level))
        return [
            [
                patch.smoothed(planes, _side(before), before, side)
                for patch, planes in zip(patches_of(player), means, strict=True)
            ]
            for player, means in zip(players, self.means, strict=False)
        ]


def _knots(level: int) -> int:
    return round(_FIRST_KNOTS * _MORE_KNOTS**level)


def _side(knots: int) -> int:
    """The bids that are priced along each coordinate: about two for each spline."""
    return 2 * knots + 3


def _tables(
    problem: Problem, player: Player, play: Play, knots: int, rows: int, seed: int
) -> list[Array]:
    """The planes on each patch's grid."""
    table, grids = player.table, [patch.bids(_side(knots)) for patch in patches_of(player)]
    sample = play.sample(table.source, player.leader, rows, seed)
    planes = table.planes(sample, np.vstack(grids), _PAIRINGS, problem.workers)
    return np.split(planes, np.cumsum(list(map(len, grids)))[:-1])


def _response(player: Player, means: list[Array], knots: int, types: int, seed: int) -> Profile:
    """Menus of the bids that so many `types` like best by the smoothed `means`."""
    pairs, side = list(zip(patches_of(player), means, strict=True)), int(2 * types**0.5)
    bids = np.vstack([patch.bids(side) for patch, _ in pairs])
    planes = np.vstack([patch.smoothed(mean, _side(knots), knots, side) for patch, mean in pairs])
    best = np.unique(best_entries(player.probes(types, seed), planes)[0])
    return player.menus(bids[best], planes[best])
