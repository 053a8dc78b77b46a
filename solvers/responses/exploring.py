"""Grows a list of priced bids until it holds a good bid for every type.

It is an evolution strategy. Each generation varies the best bids of some types, and keeps the
offspring that serve some type better. That type is the entry's *home*.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from itertools import product
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from auctiongym.support.arrays import Array
from solvers.games.box import Box
from solvers.responses.proposals import Proposer
from solvers.responses.settings import EVOLUTION
from solvers.responses.witnesses import Region, has_witnesses, witnesses
from solvers.strategies.features import Features, Rows
from solvers.strategies.shortlists import best_entries, leading_entries
from solvers.support.ranking import largest_first
from solvers.support.sampling import lattice
from solvers.utility.tables import Table


@dataclass(frozen=True)
class Entries:
    """Bids ``(m, k)`` with their planes, and for each a type that it serves, its home."""

    bids: Array
    planes: Array
    homes: Array

    def __len__(self) -> int:
        return len(self.bids)

    def __getitem__(self, rows: NDArray[np.integer] | NDArray[np.bool_] | slice) -> Entries:
        return Entries(self.bids[rows], self.planes[rows], self.homes[rows])

    def __add__(self, more: Entries) -> Entries:
        pairs = zip(vars(self).values(), vars(more).values(), strict=True)
        return Entries(*map(np.vstack, pairs))


def probe_types(box: Box, count: int, seed: int) -> Array:
    """Types all over the `box`, with its corners, and many on its faces and edges."""
    dim = box.bounds.shape[1]
    corners = list(product((0.0, 1.0), repeat=dim))
    return box.at(np.vstack([corners, _spilled(lattice(count, dim, seed))]))


def _spilled(uniforms: Array) -> Array:
    return np.clip(uniforms * (1 + 2 * EVOLUTION.overhang) - EVOLUTION.overhang, 0, 1)


def proposer_for(table: Table, least_margin: float, seed: int) -> Proposer:
    """What proposes the agent's bids. Rivals' bids pile up at their ceilings."""
    game = table.game
    low, high = game.bid_bounds(table.agent)
    tops = (
        game.bid_bounds(agent)[1] - (game.reserves(agent) - game.bid_bounds(agent)[0])
        for agent in game.agents
    )
    atoms, reserves = np.unique(np.concatenate(list(tops))), game.reserves(table.agent)
    atoms = atoms[atoms < (high - (reserves - low)).max()]
    rng = np.random.default_rng(seed)
    return Proposer(low, reserves, high, table.scale, atoms, least_margin, rng)


class _Offspring(NamedTuple):
    """New bids. `parents` has each one's parent and that entry's near rivals, and `top` the menu's
    height at each of the types that were looked at."""

    bids: Array
    planes: Array
    parents: Rows
    top: Array


class Explorer:
    """Evolves new bids from the best ones of some types, and keeps those that serve a type better.

    `price` gives planes on a small sample. A new bid's plane is its parent's, plus their difference
    on that sample, which has far less noise than the sample itself. With ``exact=True`` the planes
    of `entries` are those of `price` already. `features` may put types in another order.
    """

    def __init__(
        self,
        entries: Entries,
        table: Table,
        proposer: Proposer,
        price: Callable[[Array], Array],
        features: Callable[[Array], Features],
        exact: bool = False,
    ) -> None:
        self.entries, self._table, self._proposer = entries, table, proposer
        self._price, self._features, self._given = price, features, len(entries)
        # What each plane exceeds its plane on the small sample by; NaN until that is needed.
        self._errors = np.full(entries.planes.shape, 0.0 if exact else np.nan)

    def add(self, more: Entries, errors: Array | float = 0.0) -> None:
        """Take in entries whose planes exceed those of `price` by these `errors`."""
        self.entries += more
        self._errors = np.vstack([self._errors, np.broadcast_to(errors, more.planes.shape)])

    def survey(
        self,
        region: Region,
        tolerance: float,
        step: float,
        population: int,
        generations: int,
        fewest: int = EVOLUTION.fewest_generations,
    ) -> int:
        """Look all over a `region` of types for bids that gain more than `tolerance`.

        After the `fewest` generations, it ends once it finds hardly any. Returns how many the last
        three added.
        """
        box, exactly = Box(region.bounds, self._table.box.bulk), has_witnesses(self._table.basis)
        lucky, luck = box.bounds[:0], np.empty(0)
        largest, sizes = [0.0], [len(self.entries)] * 3
        for generation in range(generations):
            again = lucky[: population // EVOLUTION.retried_one_in]
            # Witnesses find a bid's best type themselves, so half as many types will do.
            prospects = self._prospects(
                box, lucky, luck, population // 2 if exactly else population
            )
            types = self._features(np.vstack([again, prospects]))
            least = max(
                tolerance,
                EVOLUTION.worth_keeping
                * float(np.median(largest[-EVOLUTION.recent_generations :])),
            )
            offspring = self._offspring(types, population, step, least, favoured=len(again))
            if exactly:
                served, gains = self._keep_leaders(offspring, region, least)
            else:
                served, gains = types.types, self._keep_best(offspring, types, least)
            luckiest = _largest(gains, least)[: population // EVOLUTION.lucky_one_in]
            lucky = np.vstack([served[luckiest], lucky])[: EVOLUTION.lucky_generations * population]
            luck = np.r_[gains[luckiest], EVOLUTION.luck_kept * luck][
                : EVOLUTION.lucky_generations * population
            ]
            largest.append(gains.max(initial=0))
            sizes.append(len(self.entries))
            if generation + 1 >= fewest and sizes[-1] - sizes[-4] <= EVOLUTION.few * population:
                break
        return sizes[-1] - sizes[-4:][0]

    def evolve(
        self,
        types: Features,
        population: int,
        step: float,
        tolerance: float,
        least_gain: float = 0.0,
    ) -> Array:
        """Try a `population` of moves from `step` up, and say what each of the `types` gained.

        `tolerance` is the size of the gains sought, and a bid stays if it gains some type more than
        `least_gain`.
        """
        return self._keep_best(
            self._offspring(types, population, step, tolerance, 0), types, least_gain
        )

    def _offspring(
        self, types: Features, count: int, step: float, tolerance: float, favoured: int
    ) -> _Offspring:
        """Priced moves from the best bids of needy `types`, and of the first `favoured` ones."""
        entries, rng = self.entries, self._proposer.rng
        leaders, top = _leaders(types, entries.planes, tolerance)
        crossed = int(EVOLUTION.crossed_share * count) if entries.bids.shape[1] > 1 else 0
        moved = count - crossed
        needy = self._neediest(types, leaders, top, moved // EVOLUTION.moves_per_type, favoured)
        chosen = np.resize(needy, moved)
        parents, values = leaders[chosen], self._table.values(types.types[chosen])
        drift = values - self._table.values(entries.homes[parents[:, 0]])
        mixes = rng.dirichlet(np.full(EVOLUTION.runners_up, 0.5), moved)
        partners = np.einsum("nr,nrk->nk", mixes, entries.bids[parents[:, 1:]])
        bids = self._proposer.near(values, entries.bids[parents[:, 0]], partners, drift, step)
        if crossed:
            others = leaders[rng.integers(len(leaders), size=crossed)]
            bids = np.vstack([bids, self._crossed(others[:, 0])])
            parents = np.vstack([parents, others])
        return _Offspring(bids, self._planes(bids, parents[:, 0]), parents, top)

    def _crossed(self, parents: Rows) -> Array:
        """The parents' bids, crossed with entries that fare alike. Half of those are new ones."""
        entries, rng, count = self.entries, self._proposer.rng, len(parents)
        first = rng.choice([0, self._given if len(entries) > self._given else 0], (count, 1))
        donors = rng.integers(first, len(entries), (count, EVOLUTION.donors))
        slopes = entries.planes[:, -1 - entries.bids.shape[1] : -1]
        own, theirs = np.maximum(slopes[parents], 0), np.maximum(slopes[donors], 0)
        likest = np.abs(theirs**0.5 - own[:, None] ** 0.5).sum(axis=2).argmin(axis=1)
        copied = entries.bids[donors[np.arange(count), likest]]
        return self._proposer.crossed(entries.bids[parents], own, copied)

    def _keep_best(self, offspring: _Offspring, types: Features, least: float) -> Array:
        """Keep each type's best new bid, if it gains more than `least`. Returns the gains."""
        best, top = best_entries(types, offspring.planes)
        gains = np.maximum(top - offspring.top, 0)
        winners = _largest(gains, least)
        taken, first = np.unique(best[winners], return_index=True)
        self._keep(offspring, taken, types.types[winners[first]])
        return gains

    def _keep_leaders(
        self, offspring: _Offspring, region: Region, least: float
    ) -> tuple[Array, Array]:
        """Keep the new bids that gain any type at all more than `least`, the largest gain first.

        Returns those types, and their gains.
        """
        find, menu = partial(witnesses, self._table.basis, region), self.entries.planes
        rows = _largest(find(offspring.planes, menu, offspring.parents, least)[1], least)
        types, gains = find(
            offspring.planes[rows], menu, offspring.parents[rows], least, in_turn=True
        )
        kept = gains > least
        self._keep(offspring, rows[kept], types[kept])
        return types[kept], gains[kept]

    def _keep(self, offspring: _Offspring, rows: NDArray[np.integer], homes: Array) -> None:
        kept = Entries(offspring.bids[rows], offspring.planes[rows], homes)
        self.add(kept, self._errors[offspring.parents[rows, 0]])

    def _prospects(self, box: Box, lucky: Array, luck: Array, count: int) -> Array:
        """Types to try: anywhere; near homes, which are dense where best bids change fast; and
        near the `lucky` ones that have lately gained."""
        rng, (low, high) = self._proposer.rng, box.bounds
        near = self.entries.homes[rng.integers(len(self.entries), size=count)]
        if len(lucky):
            chances = (luck / luck.max()) ** 2
            near = np.vstack([near, rng.choice(lucky, 2 * count, p=chances / chances.sum())])
        reach = EVOLUTION.scatter * EVOLUTION.narrowest ** rng.random((len(near), 1))
        free = ((near > low) & (near < high)) | (rng.random((len(near), 1)) < EVOLUTION.leaves_face)
        near = box.moved(near, reach * free * rng.standard_normal(near.shape))
        return np.vstack([near, box.at(_spilled(rng.random((count, len(low)))))])

    def _neediest(
        self, types: Features, leaders: Rows, top: Array, count: int, favoured: int
    ) -> NDArray[np.intp]:
        """`count` of the types. The menu falls short of the best response most where entries that
        are far apart at their homes have come level."""
        best, planes, homes = leaders[:, 0], self.entries.planes, self.entries.homes
        if len(best) <= count:
            return np.arange(len(best))
        at_home, need = self._features(homes.take(best, axis=0)), np.zeros(len(best))
        best_at_home = at_home.heights(planes, best)
        for other in leaders.T[1:]:
            abroad = self._features(homes.take(other, axis=0))
            lead = best_at_home - at_home.heights(planes, other)
            lag = abroad.heights(planes, other) - abroad.heights(planes, best)
            need += np.minimum(lead, lag) - (top - types.heights(planes, other))
        need[:favoured] = np.inf
        needy = largest_first(need, int(count * EVOLUTION.needy_share))
        return np.r_[needy, self._proposer.rng.integers(len(best), size=count - len(needy))]

    def _planes(self, bids: Array, parents: Rows) -> Array:
        unpriced = np.unique(parents[np.isnan(self._errors[parents, 0])])
        rough = self._price(np.vstack([bids, self.entries.bids[unpriced]]))
        self._errors[unpriced] = self.entries.planes[unpriced] - rough[len(bids) :]
        return np.asarray(rough[: len(bids)] + self._errors[parents])


def _leaders(types: Features, planes: Array, tolerance: float) -> tuple[Rows, Array]:
    """Each type's best entry followed by its near rivals, and the best one's height."""
    return leading_entries(types, planes, EVOLUTION.near_tie * tolerance, 1 + EVOLUTION.runners_up)


def _largest(gains: Array, least: float) -> NDArray[np.intp]:
    """The places of the gains above `least`, the largest first."""
    return largest_first(gains, int(np.count_nonzero(gains > least)))


def rehomed(entries: Entries, types: Features) -> Entries:
    """The entries, each at home in the middle of its old home and the `types` that it serves."""
    best = best_entries(types, entries.planes)[0]
    sums = np.column_stack([np.bincount(best, column, len(entries)) for column in types.types.T])
    counts = np.bincount(best, minlength=len(entries))[:, None]
    return replace(entries, homes=(entries.homes + sums) / (1 + counts))


def leads_over(
    menu: Array, entries: Entries, table: Table, region: Region, least: float, in_turn: bool = False
) -> tuple[Array, Array]:
    """The `witnesses` of `entries` against the planes of another `menu`."""
    near, _ = _leaders(table.features(entries.homes), menu, least)
    return witnesses(table.basis, region, entries.planes, menu, near, least, in_turn)
