"""The rounds of one stage: everybody plays its menu, and prices it against the others' play.

Let Q be a round's table, M the running mean of the tables, and R a mean that is four times as
quick. With the step a and the optimism o, play is the logit response to

    M + a (1 + 4 o) (Q - M) + o (R - M),

where Q is the last table. Then M <- M + a (Q - M) and R <- R + 4 a (Q - R), with the new one. This
is smooth fictitious play with optimistic averaging, which damps cycles.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import cycle

import numpy as np

from auctiongym.support.arrays import Array
from solvers.games.protocols import Game, Profile
from solvers.responses.exploring import Entries
from solvers.search.menus.annealing import Annealing
from solvers.search.menus.player import PAIRINGS, PRIOR, Extent, Played, Player
from solvers.search.menus.settings import ANNEALING
from solvers.search.method import Problem
from solvers.support.sampling import Points, power_of_two, subseed
from solvers.support.workers import Workers
from solvers.utility.play import Rivals


@dataclass
class RunningMeans:
    """One player's running means during a stage, and its averages over the stage.

    Play cycles around the equilibrium, and it is the average that comes near it.
    """

    player: Player
    entries: Entries  # Their planes are the running mean.
    recent: Array
    extent: Extent

    def __post_init__(self) -> None:
        self._latest, (start, stop) = self.recent, self.extent.ends
        self._priced = cycle([start + share * (stop - start) for share in ANNEALING.along_segments])
        self._played = Played(np.zeros(len(self.entries)), np.zeros(len(self.entries)), [])
        self.mean_planes, self.mean_table = np.zeros((2, *self.recent.shape))

    def play(
        self, draws: Mapping[str, _Draw], annealing: Annealing, step: float, emphasis: float
    ) -> dict[str, dict[str, Array]]:
        """The group's bids in each sample, by a running mean that is one step ahead of itself."""
        mean, lean = self.entries.planes, annealing.optimism
        ahead = step * (1 + lean * ANNEALING.recent_speed)
        planes = mean + ahead * (self._latest - mean) + lean * (self.recent - mean)
        aimed = self.player.tilted(replace(self.entries, planes=planes), annealing)
        played = {}
        for name, draw in draws.items():
            arguments = aimed, self.extent, annealing.temperature, draw.types, draw.coins
            bids, shares = self.player.play(*arguments)
            played[name] = {a: self.player.undominated(a, draw.types[a], bids[a]) for a in bids}
            if name == PRIOR:
                self._played.shares[:] += emphasis * shares
            elif emphasis and played[name] and self.player.sample != PRIOR:
                self._played.tail_shares[:] += emphasis * shares
                self._played.tails.extend((agent, draw.types[agent]) for agent in played[name])
        return played

    def strategies(self, annealing: Annealing, seed: int, workers: Workers) -> Profile:
        """Pure strategies that bid as play did on average."""
        entries = replace(self.entries, planes=self.mean_planes)
        return self.player.strategies(entries, self.extent, self._played, annealing, seed, workers)

    def learn(self, rivals: Rivals, step: float, emphasis: float) -> None:
        """Price the menu against one round, and move the means toward that table."""
        self._latest = table = self.player.table.price(rivals, next(self._priced), PAIRINGS)
        mean = self.entries.planes + step * (table - self.entries.planes)
        self.entries = replace(self.entries, planes=mean)
        self.recent = self.recent + min(ANNEALING.recent_speed * step, 1) * (table - self.recent)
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
    game: Game, players: list[Player], profile: Profile, name: str, annealing: Annealing, seed: int
) -> Iterator[_Draw]:
    """One Sobol sequence for the stage, so that the rounds' errors cancel, a segment at a time."""
    source = next((p.table.source for p in players if p.leader == name), None)
    width = game.noise_dim if source is None else source.noise_dim
    learners = [agent for player in players for agent in player.agents if agent != name]
    total = annealing.auctions
    (points,) = Points(total, width + len(learners), seed, block=power_of_two(total))
    if all(player.table.source.exhaustive for player in players):
        # Only the marginals count, and evenly spaced points leave no ripples in those.
        by_round = points.reshape(-1, annealing.rows, points.shape[1])
        offsets, cells = np.modf(annealing.rows * by_round)
        points = (cells + offsets[:, :1]).reshape(points.shape) / annealing.rows
    for uniforms in np.split(points, annealing.segments):
        noise = np.ascontiguousarray(uniforms[:, :width])
        types = game.draw_types(noise) if source is None else source.draw(noise)
        held = {a: profile[a](v) for a, v in types.items() if a not in learners and a != name}
        yield _Draw(types, held, dict(zip(learners, uniforms[:, width:].T, strict=True)))


def play_stage(
    problem: Problem, means: list[RunningMeans], profile: Profile, annealing: Annealing, seed: int
) -> tuple[list[dict[str, Rivals]], dict[str, Rivals]]:
    """Play a stage's rounds. Returns each segment's rows, and the last balanced block of rows.

    Both are by sample. Within a segment every round counts the same in the running means, so its
    rows stand for it.
    """
    game, players = problem.structure, [own.player for own in means]
    total = annealing.segments * annealing.rounds
    names = sorted({PRIOR, *(p.sample for p in players)})
    streams = [
        _draws(game, players, profile, name, annealing, subseed(seed, name)) for name in names
    ]
    # Averages over the stage fade in and out, which filters the cycles.
    unweighted = annealing.burn_in * annealing.rounds
    emphases = np.sin(np.pi * (np.arange(total - unweighted) + 0.5) / (total - unweighted))
    emphases = np.r_[np.zeros(unweighted), emphases / emphases.sum()]
    rounds: list[dict[str, Rivals]] = []
    for drawn in zip(*streams, strict=True):
        for turn in range(annealing.rounds):
            problem.workers.check_time()
            step = 1 / (annealing.rounds * (1 / ANNEALING.segment_weight - 1) + turn + 1)
            rows = slice(turn * annealing.rows, (turn + 1) * annealing.rows)
            draws = {name: draw[rows] for name, draw in zip(names, drawn, strict=True)}
            rounds.append(_round(means, draws, annealing, step, emphases[len(rounds)]))
    segments = [
        _joined(rounds[start : start + annealing.rounds])
        for start in range(0, total, annealing.rounds)
    ]
    # A power of two of rounds, from a multiple of it on, is a balanced part of the Sobol sequence.
    block = min(max(annealing.screen_rows // annealing.rows, 1), power_of_two(total + 1) // 2)
    return segments, _joined(rounds[: total // block * block][-block:])


def _round(
    means: list[RunningMeans],
    draws: Mapping[str, _Draw],
    annealing: Annealing,
    step: float,
    emphasis: float,
) -> dict[str, Rivals]:
    """Players take turns: each one's part is too short to be worth a thread of its own."""
    plays = [own.play(draws, annealing, step, emphasis) for own in means]
    samples = {}
    for name, draw in draws.items():
        bids = draw.held | {agent: own for play in plays for agent, own in play[name].items()}
        samples[name] = Rivals({} if name == PRIOR else draw.types, bids)
    for own in means:
        own.learn(samples[own.player.sample], step, emphasis)
    return samples


def _joined(rounds: list[dict[str, Rivals]]) -> dict[str, Rivals]:
    """For each sample, the rows of all `rounds`."""

    def stacked(parts: Sequence[Mapping[str, Array]]) -> dict[str, Array]:
        return {agent: np.vstack([part[agent] for part in parts]) for agent in parts[0]}

    return {
        name: Rivals(*map(stacked, zip(*(each[name] for each in rounds), strict=True)))
        for name in rounds[0]
    }
