"""What the search keeps between stages, and how it starts."""

from __future__ import annotations

import math
from dataclasses import asdict, dataclass, field
from typing import Any, TypeVar

import numpy as np

from auctiongym.support.arrays import Array
from solvers.games.protocols import Profile
from solvers.responses.exploring import Entries
from solvers.search.memory import Memory
from solvers.search.menus.history import History
from solvers.search.menus.pace import FINAL_TEMPERATURE, Pace
from solvers.search.menus.player import PAIRINGS, Average, Extent, Player, menu_order
from solvers.search.menus.smoothing import Smoothing
from solvers.search.method import Problem
from solvers.strategies.menu import fold
from solvers.strategies.shortlists import best_entries
from solvers.support.sampling import Points
from solvers.utility.play import Rivals

T = TypeVar("T")
_WARMEST = 0.01
"""The highest temperature, as a share of the top value. Play is then nearly blind."""
_LEAST_STAKES = 0.08
"""As a share of the top value: even where nobody shades, noise and long steps do harm."""
_FIRST_TEMPERATURES = 3
"""The first stage is so warm that the start loses this many temperatures."""
_FIRST_PROBES, _STAKES_PROBES = 128, 256
"""The types that seed a menu, for each bundle, and those that measure the stakes."""
_MOST_ROWS, _MOST_EXHAUSTIVE_ROWS = 4096, 256
"""The most auctions in a round. Tables that pair every row with every other need far fewer."""


@dataclass
class Seat:
    """One player's menu, with its running mean of tables and a `recent` mean.

    `focus` has types that were found to lose much, and `answers` the best bids found for them.
    `generations` is how long the next survey for missing bids may be. `worth` is the utility of a
    unit of money. The last stage showed three losses: for want of the bids that were the last to be
    found (`missing`); of best play by the running mean, against the stage's play (`unrest`); and of
    the pure strategy, against the others' (`loss`).
    """

    entries: Entries
    recent: Array
    focus: Array
    generations: int
    worth: float
    answers: Array | None = None
    extent: Extent | None = None
    average: Average | None = None
    missing: float = 0.0
    unrest: float = 0.0
    loss: float = 0.0

    @property
    def estimate(self) -> float:
        """Of epsilon. Missing bids seldom cost most at the type that loses most already."""
        return max(self.loss, self.unrest, self.missing + self.loss / 3)

    def wishes(self, player: Player) -> Entries:
        """Unpriced entries for the bids that the types in focus were found to prefer."""
        if self.answers is None or not player.scattered:
            return self.entries[:0]
        (folded, orders), bids = fold(self.focus, player.views[player.leader]), self.answers
        if bids.shape == orders.shape:
            bids = np.take_along_axis(bids, orders, axis=1)
        return Entries(bids, np.zeros((len(bids), self.entries.planes.shape[1])), folded)


@dataclass
class State:
    """`screens` are some rows of the last stage's play, and `losses` those of the start and of
    every stage. `averaged` has the play behind the seats' averages, a stage to a segment.

    `unmended` is the last stage's pace, if its strategies have yet to be mended. The next stage
    will take about so many `seconds`. `claimed` is the last step's loss, and `shortfall` the last
    verified loss over the one that was claimed. `rung` is the target that the stages aim at for
    now, if that is above the true one.
    """

    seats: list[Seat]
    pace: Pace
    history: History
    screens: dict[str, Rivals]
    losses: list[float]
    shortfall: float = 1.0
    stages: int = 0
    averaged: History = field(default_factory=lambda: History([]))
    smoothing: Smoothing | None = None
    unmended: Pace | None = None
    seconds: float = 0.0
    claimed: float = math.inf
    rung: float = 0.0

    @property
    def smooths(self) -> bool:
        """Whether the next step is a level of smoothing."""
        return self.smoothing is not None and not self.smoothing.ended

    @staticmethod
    def is_in(memory: Memory) -> bool:
        """Whether the search on menus has begun."""
        return "menus" in memory

    def store(self, memory: Memory) -> None:
        """Keep the state as plain data, which a checkpoint can hold."""
        memory["menus"] = vars(self) | {
            "seats": [vars(seat) | {"entries": vars(seat.entries)} for seat in self.seats],
            "pace": asdict(self.pace),
            "unmended": self.unmended and asdict(self.unmended),
            "history": self.history.segments,
            "averaged": self.averaged.segments,
            "smoothing": self.smoothing and vars(self.smoothing),
        }

    @classmethod
    def recall(cls, memory: Memory) -> State:
        data = memory["menus"]
        seats = [
            _of(Seat, seat | {"entries": Entries(**seat["entries"])}) for seat in data["seats"]
        ]
        for seat in seats:
            seat.extent = seat.extent and Extent(*seat.extent)
            seat.average = seat.average and Average(*seat.average)
        screens = {name: Rivals(*rows) for name, rows in data["screens"].items()}
        parts = {"seats": seats, "pace": _of(Pace, data["pace"]), "screens": screens}
        histories = {name: History(data.get(name, [])) for name in ("history", "averaged")}
        fields: dict[str, Any] = {**data, **parts, **histories}
        if data.get("smoothing"):
            fields["smoothing"] = _of(Smoothing, data["smoothing"])
        if data.get("unmended"):
            fields["unmended"] = Pace(**data["unmended"])
        return cls(**fields)


def _of(kind: type[T], data: dict[str, Any]) -> T:
    """A dataclass from a checkpoint's `data`. An older one may hold members that are gone."""
    return kind(**{name: value for name, value in data.items() if name in kind.__annotations__})


def stakes_of(players: list[Player], seats: list[Seat], screens: dict[str, Rivals]) -> float:
    """The most that any type expects to shade a winning bid by, in utility."""
    found = []
    for player, seat in zip(players, seats, strict=True):
        probes = player.probes(_STAKES_PROBES, 0)
        best = seat.entries[best_entries(probes, seat.entries.planes)[0]]
        chances = player.table.outcomes(screens[player.sample], best.bids, best.planes)[:, :-1]
        shading = np.maximum(player.table.values(probes.types) - best.bids, 0)
        money = max((chances * shading).sum(axis=1).max(), _LEAST_STAKES * player.scale)
        found.append(seat.worth * money)
    return float(max(found))


def first_state(problem: Problem, players: list[Player], profile: Profile, seed: int) -> State:
    """Menus of the bids that `profile` makes and of scattered ones, priced against it."""
    samples = {player.sample: player for player in players}
    screens = {name: _first_rows(player, profile, seed) for name, player in samples.items()}
    seats, losses = zip(
        *(_first_seat(player, profile, screens[player.sample], seed) for player in players),
        strict=True,
    )
    history = History([])
    history.add(screens)
    top = max(player.scale * seat.worth for player, seat in zip(players, seats, strict=True))
    fitting = min(max(losses) / _FIRST_TEMPERATURES, _WARMEST * top)
    temperature = max(fitting, FINAL_TEMPERATURE * problem.epsilon)
    pace = Pace(temperature, stakes_of(players, list(seats), screens), _most_rows(players))
    return State(list(seats), pace, history, screens, [max(losses)])


def _most_rows(players: list[Player]) -> int:
    exhaustive = all(player.table.source.exhaustive for player in players)
    return _MOST_EXHAUSTIVE_ROWS if exhaustive else _MOST_ROWS


def _first_rows(player: Player, profile: Profile, seed: int) -> Rivals:
    source = player.table.source
    (uniforms,) = Points(_most_rows([player]), source.noise_dim, seed)
    types = source.draw(uniforms)
    bids = {agent: profile[agent](own) for agent, own in types.items() if agent != player.sample}
    return Rivals(types if source.coupled else {}, bids)


def _first_seat(player: Player, profile: Profile, rivals: Rivals, seed: int) -> tuple[Seat, float]:
    """The player's seat, and about what its strategy in `profile` loses."""
    probes, proposer = player.probes(_FIRST_PROBES * player.size, seed), player.proposer(seed)
    values, played = player.table.values(probes.types), profile[player.leader](probes.types)
    bids = np.vstack([proposer.admitted(played), proposer.fresh(values)])
    planes = player.table.price(rivals, bids, PAIRINGS)
    best, top = best_entries(probes, planes)
    loss = float((top - probes.own_heights(planes)).max())
    outcomes = player.table.outcomes(rivals, bids[best], planes[best])
    surplus = ((outcomes[:, :-1] * values).sum(axis=1) - outcomes[:, -1]).max()
    worth = top.max() / surplus if min(top.max(), surplus) > 0 else 1.0
    entries = Entries(bids, planes, np.vstack([probes.types] * 2))
    entries = entries[menu_order(bids)]
    return Seat(entries, entries.planes, probes.types[:0], player.size, float(worth)), loss
