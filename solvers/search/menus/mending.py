"""Gives better bids to the few types that lose most by a stage's strategies.

Those types set the epsilon, but are too rare to matter much to rivals. So everybody's rivals can be
held still meanwhile, and a bid that is found stays good.
"""

from __future__ import annotations

import logging
import time
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import TypeVar

import numpy as np

from auctiongym.support.arrays import Array
from solvers.games.protocols import Profile
from solvers.search.menus.annealing import Annealing
from solvers.search.menus.player import Player, for_each
from solvers.search.menus.regrets import Regrets
from solvers.search.menus.settings import MENDING
from solvers.search.menus.state import MenuState
from solvers.search.method import Problem
from solvers.strategies.purity import is_tabulated
from solvers.support.workers import OutOfTime
from solvers.utility.play import Play

R = TypeVar("R")
_LOG = logging.getLogger(__name__)


def can_mend(players: list[Player]) -> bool:
    """Under a copula, one sample does not show what bids are worth to the unlikely types."""
    coupled = any(player.table.source.coupled for player in players)
    return not coupled and any(player.scattered for player in players)


class Mending:
    """The work on the `profile` of a stage with this `annealing`, toward a loss of `aim`.

    A *survey* is a search for missing bids. The menus' states are told what the players lose, and
    which bids they lack.
    """

    def __init__(
        self,
        problem: Problem,
        players: list[Player],
        menus: list[MenuState],
        profile: Profile,
        annealing: Annealing,
        aim: float,
        seed: int,
    ) -> None:
        self._problem, self._profile, self._aim = problem, profile, aim
        self._players, play, began = players, Play(profile), time.monotonic()

        def priced(player: Player, state: MenuState) -> Regrets:
            return Regrets(problem, player, state, play, annealing, seed)

        self._all = for_each(problem, players, priced, players, menus, safe=is_tabulated(profile))
        self._seconds = time.monotonic() - began

    def _map(self, task: Callable[[Regrets], R], some: list[Regrets]) -> list[R]:
        return for_each(self._problem, self._players, task, some, safe=is_tabulated(self._profile))

    def _behind(self) -> list[Regrets]:
        some = (own for own in self._all if own.player.scattered)
        some = (own for own in some if own.state.loss > MENDING.close_share * self._aim)
        return sorted(some, key=lambda own: -len(own.entries))

    def _wanting(self, some: list[Regrets]) -> list[Regrets]:
        return [own for own in some if own.missing > MENDING.enough * self._aim]

    def _loss(self) -> float:
        return max(own.state.loss for own in self._all)

    def run(self) -> tuple[Profile, float]:
        """The mended profile, and its loss. As time runs out, surveys are left out."""
        has_time = self._problem.workers.has_time
        for turn, surveys in enumerate(MENDING.surveys):
            with suppress(OutOfTime):
                self._search(surveys)
            profile, listed = self._chosen()
            hopeful = listed <= MENDING.hopeful * self._aim and has_time(self._seconds)
            if hopeful and not turn and self._wanting(self._behind()):
                continue
            if self._loss() <= self._aim or not hopeful:
                break
        for own in self._all:
            own.hand_over()
        return profile, self._loss()

    def _search(self, surveys: int) -> None:
        wanting = self._behind()
        self._map(Regrets.add_deviations, wanting)
        for _ in range(surveys):
            self._problem.workers.check_time(self._seconds)
            self._map(Regrets.survey, wanting)
            if not (wanting := self._wanting(wanting)):
                return

    def _chosen(self) -> tuple[Profile, float]:
        """The best of the mended profiles, and the most that anybody gains by a listed bid."""
        missing = np.array([own.missing for own in self._all])
        tried: list[tuple[float, Profile, list[float], Array]] = []
        for moved in MENDING.moved:
            profile = self._profile.copy()
            for part in self._map(partial(Regrets.strategies, moved=moved), self._all):
                profile |= part
            listed = self._map(partial(Regrets.loss_in, mended=Play(profile)), self._all)
            _LOG.debug("moved %s; listed and missing: %s, %s", [moved], listed, missing)
            losses = np.maximum(listed + MENDING.with_missing * missing, missing)
            tried.append((max(losses), profile, listed, losses))
            worst, profile, listed, losses = min(tried, key=lambda each: each[0])
            if tried[-1][0] > MENDING.worse * worst:
                break
        for own, loss in zip(self._all, losses, strict=True):
            own.state.loss = float(loss)
        return profile, max(listed)
