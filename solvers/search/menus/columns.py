"""Column generation: between stages, adds the bids that a menu lacks, and drops spare ones.

A menu must hold three kinds of entry: a nearly best bid for every type; enough bids where play is
that no atom is worth outbidding; and bids around those, for play to move to.
"""

from __future__ import annotations

from dataclasses import replace
from functools import partial

import numpy as np
from numpy.typing import NDArray

from auctiongym.support.arrays import Array
from auctiongym.support.jit import kernel
from auctiongym.support.packs import WIDE, bits, load
from solvers.responses.exploring import Entries, Explorer, leads_over, rehomed
from solvers.responses.settings import EVOLUTION
from solvers.responses.witnesses import has_witnesses
from solvers.search.menus.logit import logit_play
from solvers.search.menus.player import PAIRINGS, Extent, Player, Usage, menu_order
from solvers.search.menus.rounds import RunningMeans
from solvers.search.menus.settings import COLUMNS
from solvers.search.menus.state import MenuState, State
from solvers.strategies.features import Features
from solvers.strategies.shortlists import Shortlists, shortlists
from solvers.support.sampling import subseed
from solvers.support.workers import Workers
from solvers.utility.play import Blocks


@kernel
def _serve_all(lists: Shortlists, slack: float, kept: NDArray[np.bool_]) -> None:
    """Keep also the best entry of each type that has no kept one within `slack` of that."""
    near = np.empty(len(kept), np.int64)
    for leaf in range(len(lists.starts) - 1):
        served = 0
        for at in range(lists.starts[leaf], lists.starts[leaf + 1]):
            entry = lists.entries[at]
            near[entry] = bits(load(lists.gaps, at * WIDE, WIDE) < slack)
            served |= near[entry] * kept[entry]
        for lane, best in enumerate(lists.best[leaf * WIDE : (leaf + 1) * WIDE]):
            if not served >> lane & 1:
                kept[best] = True
                served |= near[best]


class ColumnGeneration:
    """Renews one player's menu, for the stage that follows `state`."""

    def __init__(self, player: Player, state: State, seed: int, workers: Workers) -> None:
        self._player, self._seed, self._workers = player, seed, workers
        self._annealing, self._proposer = state.annealing, player.proposer(seed)
        self._history = state.history.blocks(player.sample)
        self._screen = state.screens[player.sample]
        self._spread = player.spread(state.annealing.temperature)
        self._tolerance = COLUMNS.tolerance[player.size - 1] * state.annealing.temperature

    def renewed(self, state: MenuState) -> tuple[RunningMeans, float]:
        """The new menu, in the order of the highest bid, and what the last bids found gained."""
        player = self._player
        probes = player.probes(COLUMNS.cover_probes * player.size**2, subseed(self._seed, "probes"))
        entries = rehomed(state.entries, probes)
        found, latest = self._found(entries, state)
        before = state.extent if self._annealing.incremental and player.scattered else None
        menu = entries + self._with_planes(state.deviations(player) + found)
        missing = self._gain_of_last(menu, latest)
        # A new bid that leads by much will draw much play, and needs its neighbours at once.
        order, kept = menu_order(menu.bids), np.zeros(len(menu), bool)
        kept[order], more = self._in_play(menu[order], before is not None)
        menu, kept = menu + self._with_planes(more), np.r_[kept, np.ones(len(more), bool)]
        tilted = player.tilted(menu, self._annealing)
        self._cover(tilted, kept, np.vstack([state.focus, probes.types]))
        rows = np.flatnonzero(kept)
        rows = rows[menu_order(menu.bids[rows])]
        recent = np.vstack([state.recent, menu.planes[len(entries) :]])[rows]
        new = rows >= len(entries)
        if self._annealing.optimism:
            recent[new] = self._priced([(1.0, self._history[-1][1])], menu.bids[rows[new]])
        extent = self._extent(menu[rows], rows, before)
        return RunningMeans(player, menu[rows], recent, extent), missing

    def _found(self, entries: Entries, state: MenuState) -> tuple[Entries, int]:
        """Bids that seem to serve some type better, and how many of them were found last."""
        player, step, tolerance = self._player, self._spread / 2, self._tolerance

        def price(bids: Array) -> Array:
            self._workers.check_time()
            return player.table.price(self._screen, bids, PAIRINGS)

        explorer = Explorer(entries, player.table, self._proposer, price, player.features)
        population = min(player.population, max(len(entries), COLUMNS.least_population))
        for _ in range(COLUMNS.focus_generations if len(state.focus) else 0):
            explorer.evolve(
                player.features(state.focus), population // 2, step, tolerance, tolerance / 2
            )
        fewest = EVOLUTION.fewest_generations
        if player.scattered:
            # Where play takes long, a long search for narrow peaks adds little to the time.
            least = COLUMNS.final_generations * player.size if self._annealing.burn_in else fewest
            fewest = max(int(self._annealing.auctions / COLUMNS.auctions_per_generation), least)
        generations = max(2 * player.size, fewest)
        latest = explorer.survey(player.region, tolerance, step, population, generations, fewest)
        return explorer.entries[len(entries) :], latest

    def _cover(self, menu: Entries, kept: NDArray[np.bool_], probes: Array) -> None:
        """Keep also such entries that no type loses much for want of the others."""
        player, least = self._player, COLUMNS.hysteresis * self._tolerance
        if not has_witnesses(player.table.basis):
            types = player.features(np.vstack([probes, menu.homes]))
            for lists in shortlists(types, menu.planes, least / 2):
                _serve_all(lists, least / 2, kept)
            return
        rest = self._proposer.rng.permutation(np.flatnonzero(~kept))
        arguments = menu.planes[kept], menu[rest], player.table, player.region, least
        kept[rest] = leads_over(*arguments, in_turn=True)[1] > least

    def _gain_of_last(self, menu: Entries, count: int) -> float:
        """The most that any of the last `count` entries adds to the others, at a home in the
        bulk."""
        if not count:
            return 0.0
        gains = self._player.gains_at_home(menu[-count:], menu.planes[:-count])
        return float(gains[self._player.box.in_bulk(menu.homes[-count:])].max(initial=0))

    def _with_planes(self, entries: Entries) -> Entries:
        return replace(entries, planes=self._priced(self._history, entries.bids))

    def _priced(self, blocks: Blocks, bids: Array) -> Array:
        return self._player.table.planes(blocks, bids, PAIRINGS, self._workers)

    def _in_play(self, entries: Entries, incremental: bool) -> tuple[NDArray[np.bool_], Entries]:
        """Which entries play needs, and unpriced ones that it needs besides."""
        use = self._use(entries)
        kept, more = self._player.spread_out(entries, use, self._annealing, self._proposer)
        in_use = (use.played + use.scouted) * self._annealing.sharpness > COLUMNS.idle
        return in_use if incremental else kept, more

    def _extent(self, entries: Entries, rows: NDArray[np.intp], before: Extent | None) -> Extent:
        """What the entries stand for. Those at `rows` of the menu `before` keep their segments."""
        player, use = self._player, self._use(entries)
        samples = [[(1.0, self._screen)], *[[(1.0, self._history[-1][1])]] * COLUMNS.trims]
        prices = [partial(self._priced, each) for each in samples]
        ends = np.array([entries.bids] * 2)
        if before is not None:
            old = rows < len(before.weights)
            ends[:, old] = before.ends[:, rows[old]]
        return player.extent(entries, ends, use, self._annealing, self._proposer, prices)

    def _use(self, entries: Entries) -> Usage:
        """About how the entries will be played."""
        player, temperature = self._player, self._annealing.temperature
        planes = player.tilted(entries, self._annealing).planes
        weights = player.weights(entries, temperature)

        def shares(types: Features, warmth: float) -> Array:
            return logit_play(types, planes, weights, warmth)[1]

        typical = player.typical(COLUMNS.playing_types, subseed(self._seed, "typical"))
        played = shares(typical, COLUMNS.warmer * temperature)
        far = max(
            COLUMNS.scout_temperature * player.scale * player.marginal_utility,
            COLUMNS.warmer * temperature,
        )
        scouted = shares(player.probes(COLUMNS.scouting_types, subseed(self._seed, "scouts")), far)
        return Usage(played, scouted, weights)
