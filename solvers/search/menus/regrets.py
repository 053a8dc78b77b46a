"""What a player's types regret against the others' pure strategies, and which bids it lacks."""

from __future__ import annotations

from dataclasses import replace
from functools import partial
from typing import cast

import numpy as np

from auctiongym.support.arrays import Array
from solvers.games.protocols import Profile
from solvers.responses.exploring import Entries, Explorer, leads_over
from solvers.responses.witnesses import has_witnesses
from solvers.search.menus.annealing import Annealing
from solvers.search.menus.player import PAIRINGS, Player, shortened
from solvers.search.menus.settings import COLUMNS, MENDING
from solvers.search.menus.state import MenuState
from solvers.search.method import Problem
from solvers.strategies.mended import MendedMenu, regrets
from solvers.strategies.menu import Menu
from solvers.strategies.shortlists import best_entries
from solvers.support.sampling import subseed
from solvers.utility.play import Blocks, Play


class Regrets:
    """The `entries` are the bids of the player's menu in `play`, and then those that were found.
    A player without a menu has its probes' bids first instead.

    `missing` is the most that the last survey's bids gained.
    """

    def __init__(
        self,
        problem: Problem,
        player: Player,
        state: MenuState,
        play: Play,
        annealing: Annealing,
        seed: int,
    ) -> None:
        self._problem, self._play, self._annealing = problem, play, annealing
        self.player, self.state = player, state
        self._seed, self._surveys = seed, 0
        self._probes = player.probes(MENDING.mending_probes * player.size**2, seed)
        self._typical = player.typical(MENDING.typical, seed)
        self._policy, self.missing = play.profile[player.leader], state.missing
        if isinstance(self._policy, Menu):
            bids = self._policy.entries
            places = player.features(np.vstack([self._probes.types, state.entries.homes]))
        else:
            bids = np.vstack([self._policy(self._probes.types), state.entries.bids])
            places = self._probes
        planes = self._priced(bids)
        homes = np.tile(places.types[0], (len(bids), 1))
        for each in (getattr(self._policy, "planes", planes), planes):
            homes[best_entries(places, each)[0]] = places.types
        self.entries, self._listed = Entries(bids, planes, homes), len(bids)

    def _sample(self, play: Play, screens: int, label: object) -> Blocks:
        rows, seed = screens * self._annealing.screen_rows, subseed(self._seed, label)
        return play.sample(self.player.table.source, self.player.leader, rows, seed)

    def _priced(self, bids: Array) -> Array:
        sample = self._sample(self._play, MENDING.screens, "planes")
        return self.player.table.planes(sample, bids, PAIRINGS, self._problem.workers)

    def add_deviations(self) -> None:
        """Add the bids that the types in focus were found to prefer."""
        self._add(self.state.deviations(self.player))

    def survey(self) -> None:
        """Look for missing bids on a fresh screen, and keep those that gain on the large sample."""
        player, table, self._surveys = self.player, self.player.table, self._surveys + 1
        screen = self._sample(self._play, 1, self._surveys)
        gain = MENDING.wanted_gain * self._problem.epsilon
        price = partial(table.planes, screen, pairings=PAIRINGS, workers=self._problem.workers)
        proposer = player.proposer(subseed(self._seed, player.leader, self._surveys))
        explorer = Explorer(self.entries, table, proposer, price, player.features)
        step = player.spread(self._annealing.temperature) / 2
        generations = MENDING.survey_generations
        for box in *player.box.cores(), player.box:
            region = player.region._replace(bounds=box.bounds)
            explorer.survey(region, gain, step, player.population, generations, generations)
        self.missing = self._add(explorer.entries[len(self.entries) :])

    def _add(self, new: Entries) -> float:
        """Price `new` bids, and keep those that gain enough. Returns the largest gain."""
        player, least = self.player, MENDING.wanted_gain * self._problem.epsilon / 2
        bids = player.rounded(new.bids) if len(self.entries) > COLUMNS.long_menu else new.bids
        new = Entries(bids, self._priced(bids), new.homes)
        if has_witnesses(player.table.basis):
            homes, gains = leads_over(self.entries.planes, new, player.table, player.region, least)
        else:
            homes, gains = new.homes, player.gains_at_home(new, self.entries.planes)
        self.entries += replace(new, homes=homes)[gains > least]
        return float(gains.max(initial=0))

    def strategies(self, moved: float) -> Profile:
        """The group's strategies, mended for at most the share `moved` of its types."""
        player, profile, planes = self.player, self._play.profile, self.entries.planes
        if not isinstance(self._policy, Menu):
            return {agent: profile[agent] for agent in player.agents}
        gains = regrets(self._typical, self._policy.planes, planes)[2]
        tolerance = max(
            np.quantile(gains, 1 - moved), MENDING.least_tolerance * self._problem.epsilon
        )
        planes = shortened(planes) if len(planes) > COLUMNS.long_menu else planes
        parts = self.entries.bids[self._listed :], planes, tolerance
        return {agent: MendedMenu(cast(Menu, profile[agent]), *parts) for agent in player.agents}

    def hand_over(self) -> None:
        """Leave the bids that were found in the menu's state, for the next stage."""
        found = self.entries[self._listed :]
        self.state.add_focus(found.homes, found.bids)

    def loss_in(self, mended: Play) -> float:
        """The most that the player gains by another of its bids, once everybody has mended."""
        price, planes, bids = self.player.table.price, self.entries.planes.copy(), self.entries.bids
        samples = (
            self._sample(play, MENDING.harm_screens, "planes") for play in (self._play, mended)
        )
        for (weight, before), (_, after) in zip(*samples, strict=True):
            # Few rows have changed, and only those are priced.
            changed = [(after.bids[a] != own).any(axis=1) for a, own in before.bids.items()]
            if len(rows := np.flatnonzero(np.any(changed, axis=0))):
                old, new = (price(side.rows(rows), bids, 1) for side in (before, after))
                planes += weight * len(rows) / len(changed[0]) * (new - old)
        policy, probes = mended.profile[self.player.leader], self._probes
        if isinstance(policy, MendedMenu):
            played, least = policy.choices(probes), policy.tolerance
        else:
            played, least = np.arange(len(probes.types), dtype=np.int32), 0.0
        losses = best_entries(probes, planes)[1] - probes.heights(planes, played)
        return float(losses.max(initial=least))
