"""The rounds of one stage: everybody plays its menu, and prices it against the others' play."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import cycle

import numpy as np

from auctiongym.support.arrays import Array
from solvers.games.protocols import Game, Profile
from solvers.responses.exploring import Entries
from solvers.search.menus.pace import FORESIGHT_SPEED, SEGMENT_WEIGHT, Pace
from solvers.search.menus.player import PAIRINGS, PRIOR, Average, Extent, Played, Player
from solvers.search.method import Problem
from solvers.support.sampling import Points, power_of_two, subseed
from solvers.support.workers import Workers
from solvers.utility.play import Rivals

_ALONG_SEGMENTS = 1 / 8, 7 / 8, 3 / 8, 5 / 8
"""Where an entry's segment is priced, in one round after another. So its plane is the mean."""
_TABLE_SHARE = 0.7
"""An average's planes lie so far from the running means, which led to the play, toward the tables,
which say what that play is worth. Slow cycles part the two."""


@dataclass
class Learning:
    """One player's running means during a stage, and its averages over the stage.

    Play cycles around the equilibrium, and it is the average that comes near it.
    """

    player: Player
    entries: Entries  # Their planes are the running mean.
    recent: Array
    extent: Extent
    earlier: Average | None = None  # over the stages since the last renewal that was not gentle

    def __post_init__(self) -> None:
        self._latest, (start, stop) = self.recent, self.extent.ends
        self._priced = cycle([start + share * (stop - start) for share in _ALONG_SEGMENTS])
        self._played = Played(np.zeros(len(self.entries)), np.zeros(len(self.entries)), [])
        self.mean_planes, self.mean_table = np.zeros((2, *self.recent.shape))

    def play(
        self, draws: Mapping[str, _Draw], pace: Pace, step: float, emphasis: float
    ) -> dict[str, dict[str, Array]]:
        """The group's bids in each sample, by a running mean that is one step ahead of itself."""
        mean, lean = self.entries.planes, pace.foresight
        ahead = step * (1 + lean * FORESIGHT_SPEED)
        planes = mean + ahead * (self._latest - mean) + lean * (self.recent - mean)
        aimed = self.player.tilted(replace(self.entries, planes=planes), pace.temperature)
        played = {}
        for name, draw in draws.items():
            arguments = aimed, self.extent, pace.temperature, draw.types, draw.coins
            bids, shares = self.player.play(*arguments)
            played[name] = {a: self.player.undominated(a, draw.types[a], bids[a]) for a in bids}
            if name == PRIOR:
                self._played.shares[:] += emphasis * shares
            elif emphasis and played[name] and self.player.sample != PRIOR:
                self._played.tail_shares[:] += emphasis * shares
                self._played.tails.extend((agent, draw.types[agent]) for agent in played[name])
        return played

    def average(self, pace: Pace) -> Average:
        """Of this stage's play, and of the `earlier` ones'."""
        if self.earlier is None:
            return Average(self.mean_planes, self._played.shares)
        planes = self.mean_planes + _TABLE_SHARE * (self.mean_table - self.mean_planes)
        pairs = zip(self.earlier, (planes, self._played.shares), strict=True)
        planes, shares = (old + pace.novelty * (new - old) for old, new in pairs)
        return Average(planes, shares / shares.sum())

    def strategies(self, pace: Pace, seed: int, workers: Workers) -> Profile:
        """Pure strategies that bid as play did on average."""
        planes, shares = self.average(pace)
        entries = self.player.tilted(replace(self.entries, planes=planes), pace.temperature)
        played = self._played._replace(shares=shares)
        return self.player.strategies(entries, self.extent, played, pace, seed, workers)

    def learn(self, rivals: Rivals, step: float, emphasis: float) -> None:
        """Price the menu against one round, and move the means toward that table."""
        self._latest = table = self.player.table.price(rivals, next(self._priced), PAIRINGS)
        mean = self.entries.planes + step * (table - self.entries.planes)
        self.entries = replace(self.entries, planes=mean)
        self.recent = self.recent + min(FORESIGHT_SPEED * step, 1) * (table - self.recent)
        self.mean_planes += emphasis * mean
        self.mean_table += emphasis * table


@dataclass(frozen=True)
class _Draw:
    """One sample's rows: types, the bids of those who do not learn, and uniforms for the others."""

    types: dict[str, Array]
    held: dict[str, Array]
    coins: dict[str, Array]

    def __getitem__(self, rows: slice) -> _Draw:
        return _Draw(*({a: each[rows] for a, each in part.items()} for part in vars(self).values()))


def _draws(
    game: Game, players: list[Player], profile: Profile, name: str, pace: Pace, seed: int
) -> Iterator[_Draw]:
    """One Sobol sequence for the stage, so that the rounds' errors cancel, a segment at a time."""
    source = next((p.table.source for p in players if p.leader == name), None)
    width = game.noise_dim if source is None else source.noise_dim
    learners = [agent for player in players for agent in player.agents if agent != name]
    total = pace.auctions
    (points,) = Points(total, width + len(learners), seed, block=power_of_two(total))
    for uniforms in np.split(points, pace.segments):
        noise = np.ascontiguousarray(uniforms[:, :width])
        types = game.draw_types(noise) if source is None else source.draw(noise)
        held = {a: profile[a](v) for a, v in types.items() if a not in learners and a != name}
        yield _Draw(types, held, dict(zip(learners, uniforms[:, width:].T, strict=True)))


def play_stage(
    problem: Problem, learning: list[Learning], profile: Profile, pace: Pace, seed: int
) -> tuple[list[dict[str, Rivals]], dict[str, Rivals]]:
    """Play a stage's rounds. Returns each segment's rows, and the last balanced block of rows.

    Both are by sample. Within a segment every round counts the same in the running means, so its
    rows stand for it.
    """
    game, players = problem.structure, [own.player for own in learning]
    total = pace.segments * pace.rounds
    names = sorted({PRIOR, *(p.sample for p in players)})
    streams = [_draws(game, players, profile, name, pace, subseed(seed, name)) for name in names]
    # Averages over the stage fade in and out, which filters the cycles.
    unheeded = pace.run_in * pace.rounds
    emphases = np.sin(np.pi * (np.arange(total - unheeded) + 0.5) / (total - unheeded))
    emphases = np.r_[np.zeros(unheeded), emphases / emphases.sum()]
    rounds: list[dict[str, Rivals]] = []
    for drawn in zip(*streams, strict=True):
        for turn in range(pace.rounds):
            problem.workers.check_time()
            step = 1 / (pace.rounds * (1 / SEGMENT_WEIGHT - 1) + turn + 1)
            rows = slice(turn * pace.rows, (turn + 1) * pace.rows)
            draws = {name: draw[rows] for name, draw in zip(names, drawn, strict=True)}
            rounds.append(_round(learning, draws, pace, step, emphases[len(rounds)]))
    segments = [
        joined(rounds[start : start + pace.rounds]) for start in range(0, total, pace.rounds)
    ]
    # A power of two of rounds, from a multiple of it on, is a balanced part of the Sobol sequence.
    block = min(max(pace.screen_rows // pace.rows, 1), power_of_two(total + 1) // 2)
    return segments, joined(rounds[: total // block * block][-block:])


def _round(
    learning: list[Learning], draws: Mapping[str, _Draw], pace: Pace, step: float, emphasis: float
) -> dict[str, Rivals]:
    """Players take turns: each one's part is too short to be worth a thread of its own."""
    plays = [own.play(draws, pace, step, emphasis) for own in learning]
    samples = {}
    for name, draw in draws.items():
        bids = draw.held | {agent: own for play in plays for agent, own in play[name].items()}
        samples[name] = Rivals({} if name == PRIOR else draw.types, bids)
    for own in learning:
        own.learn(samples[own.player.sample], step, emphasis)
    return samples


def joined(rounds: list[dict[str, Rivals]]) -> dict[str, Rivals]:
    """For each sample, the rows of all `rounds`."""

    def stacked(parts: Sequence[Mapping[str, Array]]) -> dict[str, Array]:
        return {agent: np.vstack([part[agent] for part in parts]) for agent in parts[0]}

    return {
        name: Rivals(*map(stacked, zip(*(each[name] for each in rounds), strict=True)))
        for name in rounds[0]
    }
