"""What the search keeps between stages, and how it starts."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from auctiongym.support.arrays import Array
from solvers.games.protocols import Profile
from solvers.responses.exploring import Entries
from solvers.search.menus.annealing import Annealing
from solvers.search.menus.history import History
from solvers.search.menus.player import PAIRINGS, Extent, Player, menu_order
from solvers.search.menus.settings import ANNEALING
from solvers.search.menus.smoothing import Smoothing
from solvers.search.method import Problem
from solvers.strategies.menu import fold
from solvers.strategies.shortlists import best_entries
from solvers.support.sampling import Points
from solvers.utility.play import Rivals


@dataclass
class MenuState:
    """One player's menu, with its running mean of tables and a `recent` mean.

    `focus` has types that were found to lose much, and `answers` the best bids found for them. The
    last stage showed three losses: for want of the bids that were the last to be found (`missing`);
    of best play by the running mean, against the stage's play (`lag`); and of the pure strategy,
    against the others' (`loss`).
    """

    entries: Entries
    recent: Array
    focus: Array
    answers: Array
    marginal_utility: float
    extent: Extent | None = None
    missing: float = 0.0
    lag: float = 0.0
    loss: float = 0.0

    @property
    def estimate(self) -> float:
        """Of epsilon. Missing bids seldom cost most at the type that loses most already."""
        return max(self.loss, self.lag, self.missing + self.loss / 3)

    def add_focus(self, types: Array, bids: Array) -> None:
        self.focus, self.answers = np.vstack([types, self.focus]), np.vstack([bids, self.answers])

    def deviations(self, player: Player) -> Entries:
        """Unpriced entries for the `answers`."""
        if not player.scattered:
            return self.entries[:0]
        (folded, orders), bids = fold(self.focus, player.views[player.leader]), self.answers
        if bids.shape == orders.shape:
            bids = np.take_along_axis(bids, orders, axis=1)
        return Entries(bids, np.zeros((len(bids), self.entries.planes.shape[1])), folded)


@dataclass
class State:
    """`screens` are some rows of the last stage's play, and `losses` those of the start and of
    every stage. The stages aim at the target `rung` for now, if that is above the true one.

    `unmended` has the last stage's settings, if its strategies have yet to be mended. The next
    stage will take about so many `seconds`.
    """

    menus: list[MenuState]
    annealing: Annealing
    history: History
    screens: dict[str, Rivals]
    losses: list[float]
    rung: float
    stages: int = 0
    smoothing: Smoothing | None = None
    unmended: Annealing | None = None
    seconds: float = 0.0

    @property
    def lag(self) -> float:
        return max(menu.lag for menu in self.menus)

    @property
    def missing(self) -> float:
        return max(menu.missing for menu in self.menus)

    @property
    def smooths(self) -> bool:
        """Whether the next step is a level of smoothing."""
        return self.smoothing is not None and not self.smoothing.ended


def stakes_of(players: list[Player], menus: list[MenuState], screens: dict[str, Rivals]) -> float:
    """The most that any type expects to shade a winning bid by, in utility."""
    found = []
    for player, menu in zip(players, menus, strict=True):
        probes = player.bulk_probes(ANNEALING.stakes_probes, 0)
        best = menu.entries[best_entries(probes, menu.entries.planes)[0]]
        chances = player.table.outcomes(screens[player.sample], best.bids, best.planes)[:, :-1]
        shading = np.maximum(player.table.values(probes.types) - best.bids, 0)
        money = max((chances * shading).sum(axis=1).max(), ANNEALING.least_stakes * player.scale)
        found.append(menu.marginal_utility * money)
    return float(max(found))


def first_state(problem: Problem, players: list[Player], profile: Profile, seed: int) -> State:
    """Menus of the bids that `profile` makes and of scattered ones, priced against it."""
    samples = {player.sample: player for player in players}
    screens = {name: _first_rows(player, profile, seed) for name, player in samples.items()}
    menus, losses = zip(
        *(_first_menu(player, profile, screens[player.sample], seed) for player in players),
        strict=True,
    )
    history = History()
    history.add(screens)
    top = max(
        player.scale * menu.marginal_utility for player, menu in zip(players, menus, strict=True)
    )
    fitting = min(max(losses) / ANNEALING.first_temperatures, ANNEALING.warmest * top)
    temperature = max(fitting, ANNEALING.final_temperature * problem.epsilon)
    annealing = Annealing(
        temperature, stakes_of(players, list(menus), screens), _most_rows(players)
    )
    return State(list(menus), annealing, history, screens, [max(losses)], problem.epsilon)


def _most_rows(players: list[Player]) -> int:
    exhaustive = all(player.table.source.exhaustive for player in players)
    return ANNEALING.most_exhaustive_rows if exhaustive else ANNEALING.most_rows


def _first_rows(player: Player, profile: Profile, seed: int) -> Rivals:
    source = player.table.source
    (uniforms,) = Points(_most_rows([player]), source.noise_dim, seed)
    types = source.draw(uniforms)
    bids = {agent: profile[agent](own) for agent, own in types.items() if agent != player.sample}
    return Rivals(types if source.coupled else {}, bids)


def _first_menu(
    player: Player, profile: Profile, rivals: Rivals, seed: int
) -> tuple[MenuState, float]:
    """The player's menu, and about what its strategy in `profile` loses."""
    probes, proposer = (
        player.probes(ANNEALING.first_probes * player.size, seed),
        player.proposer(seed),
    )
    values, played = player.table.values(probes.types), profile[player.leader](probes.types)
    bids = np.vstack([proposer.admitted(played), proposer.fresh(values)])
    planes = player.table.price(rivals, bids, PAIRINGS)
    best, top = best_entries(probes, planes)
    loss = float((top - probes.own_heights(planes)).max())
    outcomes = player.table.outcomes(rivals, bids[best], planes[best])
    bulk = player.box.in_bulk(probes.types)
    surplus = ((outcomes[:, :-1] * values).sum(axis=1) - outcomes[:, -1])[bulk].max()
    utility = top[bulk].max()
    marginal = utility / surplus if min(utility, surplus) > 0 else 1.0
    entries = Entries(bids, planes, np.vstack([probes.types] * 2))
    entries = entries[menu_order(bids)]
    return MenuState(entries, entries.planes, probes.types[:0], bids[:0], float(marginal)), loss
