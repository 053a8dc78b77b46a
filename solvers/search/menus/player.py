"""One group of agents in the search: its menu, and how it plays from it."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any, NamedTuple, TypeVar

import numpy as np
from numpy.typing import NDArray

from auctiongym.support.arrays import Array
from solvers.games.protocols import Profile
from solvers.games.structure import Structure
from solvers.responses.exploring import Entries, probe_types, proposer_for
from solvers.responses.proposals import Proposer
from solvers.responses.witnesses import Region
from solvers.search.menus.annealing import Annealing
from solvers.search.menus.settings import COLUMNS
from solvers.search.method import Problem
from solvers.strategies.features import Features
from solvers.strategies.menu import Menu, fold, fold_walls
from solvers.strategies.shortlists import best_entries
from solvers.strategies.symmetry import shared_views
from solvers.support.sampling import Points
from solvers.support.workers import Workers
from solvers.utility.bids import bid_box, distinct_rows
from solvers.utility.tables import Table

R = TypeVar("R")
PAIRINGS = 4
"""The pairings of rivals' rows in the search's tables."""
PRIOR = ""
"""The name of the sample that serves all players whose types are independent of their rivals'.
Each other player has a sample of its own, named after its leader."""


class Usage(NamedTuple):
    """Each entry's share of somewhat warmer play and of nearly blind play, and its weight."""

    played: Array
    scouted: Array
    weights: Array


class Extent(NamedTuple):
    """What each entry stands for in play: so much of the bid space, and a segment of bids between
    two `ends` ``(2, m, k)``."""

    weights: Array
    ends: Array


class Played(NamedTuple):
    """Each entry's share of a stage's play. Under a copula, the tables of others also draw many
    unlikely types: `tails` has those by agent, and `tail_shares` their play."""

    shares: Array
    tail_shares: Array
    tails: list[tuple[str, Array]]


Price = Callable[[Array], Array]
"""From bids to their planes."""


class Player(ABC):
    """Agents who share a menu. All is in the coordinates of the first, the leader."""

    scattered: bool
    """Whether the menu is a random sample of bids, so that each `spread_out` shakes play."""

    def __init__(self, game: Structure, agents: list[str]) -> None:
        self.game, self.agents, self.leader = game, agents, agents[0]
        self.table, self.views = Table(game, agents[0]), shared_views(game, agents)
        self.box = self.table.box
        self.bounds = self.box.bounds
        self.scale = self.table.scale
        self.bundles = game.bid_size(self.leader)
        self.size = min(self.bundles, 4)  # What the work on a menu grows with.
        self.population = int(COLUMNS.population * self.size**COLUMNS.population_power)
        self.region = Region(self.bounds, fold_walls(self.views[self.leader]))  # What it serves.
        self.underestimate = COLUMNS.underestimate[self.size - 1]
        self.marginal_utility = 1.0
        self.sample = self.leader if self.table.source.coupled else PRIOR

    def spread(self, temperature: float) -> float:
        """About how widely one type's logit bids scatter."""
        return float(temperature * self.scale / self.marginal_utility) ** 0.5

    def proposer(self, seed: int) -> Proposer:
        return proposer_for(self.table, COLUMNS.least_margin, seed)

    def features(self, types: Array) -> Features:
        """The features of the leader's `types`, each in the one order that the menu serves."""
        return self.table.features(fold(types, self.views[self.leader])[0])

    def probes(self, count: int, seed: int) -> Features:
        """Types from all over the box, likely or not."""
        return self.features(probe_types(self.box, count, seed))

    def bulk_probes(self, count: int, seed: int) -> Features:
        """The same, with those in a tail moved to the end of the bulk."""
        return self.features(np.clip(probe_types(self.box, count, seed), *self.box.bulk))

    def typical(self, count: int, seed: int) -> Features:
        """Types from the prior. `count` is a power of two."""
        (uniforms,) = Points(count, self.game.noise_dim, seed, block=count)
        return self.features(self.game.draw_types(uniforms)[self.leader])

    def tilted(self, entries: Entries, annealing: Annealing) -> Entries:
        """The entries, their planes given a slight pull toward truthful bids. It ends with the bulk
        of the bids, since in a long tail it would outgrow all else."""
        pull = COLUMNS.truth_pull * self.marginal_utility / (annealing.sharpness * self.scale)
        bids = np.minimum(entries.bids, bid_box(self.game, self.leader).bulk[1])
        planes = entries.planes.copy()
        planes[:, -1 - self.bundles : -1] += pull * bids
        planes[:, -1] += pull * (bids**2).sum(axis=1) / 2
        return replace(entries, planes=planes)

    def top_heights(self, planes: Array) -> Array:
        """Each plane's height at the highest of the likely types."""
        return np.asarray((planes[:, self._top.places[0]] * self._top.weights[0]).sum(axis=1))

    @cached_property
    def _top(self) -> Features:
        return self.features(self.box.bulk[1:])

    def gains_at_home(self, entries: Entries, planes: Array) -> Array:
        """By how much each of the `entries` leads the best of other `planes`, at its own home."""
        homes = self.features(entries.homes)
        heights = homes.own_heights(entries.planes)
        return np.asarray(heights - best_entries(homes, planes)[1])

    def undominated(self, agent: str, types: Array, bids: Array) -> Array:
        """The agent's `bids`, cut down to the values of its `types` if winners pay their bids."""
        if not self.game.pays_bids:
            return bids
        return np.minimum(bids, self.game.truthful_policy(agent)(types))

    def rounded(self, bids: Array) -> Array:
        """The bids `shortened`, except on a bound or a reserve."""
        least, (_, high) = self.game.reserves(self.leader), self.game.bid_bounds(self.leader)
        return np.where((bids > least) & (bids < high), np.clip(shortened(bids), least, high), bids)

    def menus(self, bids: Array, planes: Array) -> Profile:
        """A `Menu` for each agent. Those who see the bundles in one order share the object."""
        parts, menus = (bids, planes, self.table.basis), dict[bytes, Menu]()
        for agent, orders in self.views.items():
            frame = self.game.type_bounds(agent), orders, self.game.pays_bids
            menus.setdefault(orders.tobytes(), Menu(*parts, *frame))
        return {agent: menus[orders.tobytes()] for agent, orders in self.views.items()}

    @abstractmethod
    def spread_out(
        self, entries: Entries, use: Usage, annealing: Annealing, proposer: Proposer
    ) -> tuple[NDArray[np.bool_], Entries]:
        """Which entries smooth play needs, and unpriced ones that it needs besides."""

    def weights(self, entries: Entries, temperature: float) -> Array:
        """How much of the bid space each entry stands for, by which logit play counts it."""
        return np.ones(len(entries))

    @abstractmethod
    def extent(
        self,
        entries: Entries,
        ends: Array,
        use: Usage,
        annealing: Annealing,
        proposer: Proposer,
        prices: Sequence[Price],
    ) -> Extent:
        """What the entries stand for in a stage, given the `ends` of their segments so far.

        `prices` are ever dearer, and less noisy.
        """

    @abstractmethod
    def play(
        self,
        entries: Entries,
        extent: Extent,
        temperature: float,
        types: Mapping[str, Array],
        uniforms: Mapping[str, Array],
    ) -> tuple[dict[str, Array], Array]:
        """Logit bids of the group's agents that have `uniforms`, and each entry's share of play."""

    @abstractmethod
    def strategies(
        self,
        entries: Entries,
        extent: Extent,
        played: Played,
        annealing: Annealing,
        seed: int,
        workers: Workers,
    ) -> Profile:
        """For each agent, a pure strategy that bids the entries about as they were `played`."""


def shortened(numbers: Array) -> Array:
    """The numbers with four bytes of zeros at their ends, which a saved file need not hold."""
    fractions, exponents = np.frexp(numbers)
    return np.asarray(
        np.ldexp(np.rint(np.ldexp(fractions, COLUMNS.kept_bits)), exponents - COLUMNS.kept_bits)
    )


def menu_order(bids: Array) -> NDArray[np.intp]:
    """The rows of the distinct `bids`, in the order of their highest coordinate."""
    rows = np.unique(distinct_rows(bids)[1], return_index=True)[1]
    return rows[np.argsort(bids[rows].max(axis=1), kind="stable")]


def for_each(
    problem: Problem,
    players: list[Player],
    task: Callable[..., R],
    *arguments: Iterable[Any],
    safe: bool = True,
) -> list[R]:
    """Map `task` over one item for each player, on threads if it is `safe` and so is the game."""
    safe &= all(player.table.thread_safe for player in players)
    return problem.workers.side_by_side(task, zip(*arguments, strict=True), safe)
