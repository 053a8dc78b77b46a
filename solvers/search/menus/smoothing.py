"""Reaches very small targets by best responses to smoothed planes, for one or two bundles.

Smoothing hides the noise, and the ripples that make best responses cycle, so no temperature is
needed. Whether the true planes are smooth shows in the loss.
"""

from __future__ import annotations

import logging
import math
from dataclasses import dataclass, field
from functools import partial
from itertools import zip_longest

import numpy as np

from auctiongym.support.arrays import Array
from solvers.games.protocols import Profile
from solvers.oracles.tables.settings import ORACLE
from solvers.responses.patches import has_patches, patches_of
from solvers.responses.surfaces import Layout, Surface
from solvers.search.menus.player import Player, for_each
from solvers.search.menus.settings import SMOOTHING
from solvers.search.method import Problem, Step
from solvers.strategies.purity import is_tabulated
from solvers.support.sampling import covering, subseed
from solvers.utility.bids import distinct_rows
from solvers.utility.play import Play
from solvers.verification.verify import scan_agents

_LOG = logging.getLogger(__name__)


def suits(problem: Problem, players: list[Player]) -> bool:
    """Whether to try smoothing. Where winners pay their bids, planes jump at rivals' atoms. Its
    grids end short of the bids of a long tail."""
    scale = max(player.scale for player in players)
    return (
        all(has_patches(player.table) and not player.box.has_tails for player in players)
        and any(player.scattered for player in players)
        and problem.epsilon <= SMOOTHING.small_target * scale
        and not problem.structure.pays_bids
    )


@dataclass
class Smoothing:
    """`least` is the levels' best loss. `planes` has each player's result of the last level."""

    least: float = math.inf
    level: int = 0
    stalls: int = 0
    planes: list[Array] = field(default_factory=list)

    @property
    def ended(self) -> bool:
        return self.stalls >= SMOOTHING.most_stalls

    def step(
        self, problem: Problem, players: list[Player], profile: Profile, seed: int
    ) -> Step | None:
        """One level: damped best responses, and what the last of them loses. None if the first
        shows that the planes are not smooth."""
        levels = [_Level(*each, self.level) for each in zip_longest(players, self.planes)]
        for turn in range(levels[0].rounds):
            answer = partial(
                _Level.answer, play=Play(profile), turn=turn, problem=problem, seed=seed
            )
            for menus in for_each(problem, players, answer, levels, safe=is_tabulated(profile)):
                profile = profile | menus
        estimate, loss = self._judged(problem, [each.leader for each in players], profile, seed)
        due = self.level >= SMOOTHING.finest and estimate <= SMOOTHING.due_share * problem.epsilon
        if self.level:
            self.stalls = 0 if loss < SMOOTHING.progress * self.least else self.stalls + 1
        elif loss >= SMOOTHING.first_loss * max(player.scale for player in players):
            self.stalls = SMOOTHING.most_stalls
            return None
        self.least, self.level = min(loss, self.least), self.level + 1
        self.planes = [each.average for each in levels]
        evaluations = sum(each.rounds * each.rows * len(each.average) for each in levels)
        return Step(profile, loss, evaluations, settled=True, due=due)

    def _judged(
        self, problem: Problem, agents: list[str], profile: Profile, seed: int
    ) -> tuple[float, float]:
        """The level's loss by a small verification, since the means cannot show what smoothing hid.

        The second figure includes the margin for noise, or a lucky early level would stay the best.
        """
        effort = min(2**self.level, ORACLE.smoothing_effort, problem.effort / 2)
        reports = scan_agents(problem.engine, profile, agents, seed, effort, problem.workers)
        estimates, losses = zip(*((r.epsilon, r.upper) for r in reports.values()), strict=True)
        _LOG.debug("smoothed, level %s: %s, or at most %s", self.level, estimates, losses)
        return max(estimates), max(losses)


class _Level:
    """One player's running means in a level, which start from the `earlier` level's planes."""

    def __init__(self, player: Player, earlier: Array | None, level: int) -> None:
        self._player, self._layout = player, _layout(player, level)
        self._bids = self._layout.bids()
        self.rounds = round(SMOOTHING.first_rounds * SMOOTHING.more_rounds**level)
        self.rows = SMOOTHING.first_rows << level // 2
        self._last_types = min(
            int(SMOOTHING.first_types * SMOOTHING.more_types**level), SMOOTHING.most_types
        )
        self._mean, self.average = earlier, np.zeros((len(self._bids), player.bundles + 1))
        if earlier is not None:
            self._mean = Surface(_layout(player, level - 1), earlier).on(self._layout.sides)

    def answer(self, play: Play, turn: int, problem: Problem, seed: int) -> Profile:
        """Learn from one round's `play`, and give the menus for the next."""
        player, seed, step = self._player, subseed(seed, turn), SMOOTHING.travel / self.rounds
        sample = play.sample(player.table.source, player.leader, self.rows, seed)
        table = player.table.planes(sample, self._bids, SMOOTHING.pairings, problem.workers)
        self._mean = table if self._mean is None else self._mean + step * (table - self._mean)
        self.average += (self._mean - self.average) / max(turn - SMOOTHING.burn_in * self.rounds, 1)
        planes, types = (
            self._mean + SMOOTHING.optimism * step * (table - self._mean),
            SMOOTHING.played_types,
        )
        if turn == self.rounds - 1:
            planes, types = self.average, self._last_types
        return _response(player, Surface(self._layout, planes), types, seed)


def _layout(player: Player, level: int) -> Layout:
    folded = len(player.region.walls) > 0 and player.bounds.shape[1] == player.bundles
    knots = [
        round(count * SMOOTHING.more_knots ** min(level, SMOOTHING.finest))
        for count in SMOOTHING.first_knots
    ]
    return Layout(patches_of(player.table, folded), knots)


def _response(player: Player, surface: Surface, count: int, seed: int) -> Profile:
    """Menus of the bids that `count` types like best.

    Each type has a bid of its own. Bids on a grid would tie, and a rival would gain at the first
    order by bidding just above them.
    """
    types = player.features(player.box.at(covering(count, player.bounds.shape[1], seed)))
    bids, planes = surface.best(types)
    first = np.unique(distinct_rows(bids)[1], return_index=True)[1]
    return player.menus(bids[first], planes[first])
