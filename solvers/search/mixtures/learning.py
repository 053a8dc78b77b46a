"""The rounds of one stage: optimistic multiplicative weights, on fixed lists of bids.

Let g be what a bid gains a type over that type's own play, against one sample of the rivals' play.
With the step a, and a small share e by which a bid can come back from 0, each round sets

    x <- x + a (x + e) g,    and plays    y = x + a (x + e) g,

each cut off at 0 and scaled to a sum of 1. Plain learning circles around a mixed equilibrium of
first price, and ever more widely (Hopkins and Seymour 2002). The second step damps that, unless
it is too long. A likely type moves the rivals' utilities most, and so gets a shorter one.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from auctiongym.support.arrays import Array, Singles
from auctiongym.support.jit import kernel
from solvers.games.protocols import Profile
from solvers.search.method import Problem
from solvers.search.mixtures.player import Mix, Player
from solvers.search.mixtures.settings import SETTINGS
from solvers.support.sampling import Points
from solvers.utility.play import Rivals


class Field(NamedTuple):
    """All who bid: the `players` who learn, and the agents who are `held` still."""

    problem: Problem
    players: list[Player]
    held: Profile

    @property
    def breadth(self) -> int:
        """How many times the rows for one rival it takes to be as exact among all."""
        return min(1 << len(self.problem.structure.agents) >> 2, 4) or 1

    @property
    def survey_rows(self) -> int:
        return self.breadth * SETTINGS.rows[1]

    def draws(self, count: int, rows: int, seed: int) -> Iterator[tuple[Rivals, Array]]:
        """Blocks of one Sobol sequence: the held agents' play, and a uniform for each agent."""
        game = self.problem.structure
        for uniforms in Points(count * rows, game.noise_dim + len(game.agents), seed):
            types = game.draw_types(np.ascontiguousarray(uniforms[:, len(game.agents) :]))
            block = Rivals(types, {agent: own(types[agent]) for agent, own in self.held.items()})
            for start in range(0, len(uniforms), rows):
                yield block.rows(slice(start, start + rows)), uniforms[start : start + rows]

    def play(self, mixes: list[Mix], held: Rivals, uniforms: Array) -> Rivals:
        """Everybody's types and bids. A uniform picks a bid and a cell, in the order of the
        bids."""
        types, bids = dict(held.types), dict(held.bids)
        for player, mix in zip(self.players, mixes, strict=True):
            below = np.cumsum(mix.shares.T * player.chances)
            for agent in player.agents:
                coins = uniforms[:, player.game.agents.index(agent)] * below[-1]
                entry, cell = np.divmod(np.searchsorted(below, coins), len(player.types))
                types[agent], bids[agent] = player.types[cell], mix.bids[entry]
        return Rivals(types, bids)

    def survey(self, mixes: list[Mix], seed: int) -> Rivals:
        """A large sample of play."""
        return self.play(mixes, *next(self.draws(1, self.survey_rows, seed)))


@kernel(fastmath=True)
def _update(state: Array, played: Array, heights: Array, steps: Array, entry: float) -> None:
    for t in range(len(state)):
        x, y, mean = state[t], played[t], 0.0
        for m in range(len(x)):
            mean += heights[t, m] * y[m]
        total = shown = 0.0
        for m in range(len(x)):
            gain = steps[t, m] * (heights[t, m] - mean)
            x[m] = max(x[m] + (x[m] + entry) * gain, 0.0)
            y[m] = max(x[m] + (x[m] + entry) * gain, 0.0)
            total, shown = total + x[m], shown + y[m]
        for m in range(len(x)):
            x[m] /= total
            y[m] = y[m] / shown if shown > 0 else x[m]


def _matrices(field: Field, mixes: list[Mix]) -> list[tuple[int, Singles]] | None:
    """For each player, its one rival's place and the payoffs against all of that one's cells and
    bids; if there are no tables, and these are not too many."""
    game, players, found = field.problem.structure, field.players, []
    if game.has_tables or field.held or len(game.agents) != 2:
        return None
    if mixes[0].shares.size * mixes[-1].shares.size > SETTINGS.most_payoffs:
        return None
    for place, (player, mix) in enumerate(zip(players, mixes, strict=True)):
        other = len(players) - 1 - place
        (rival,), cells, bids = (
            {*game.agents} - {player.leader},
            players[other].types,
            mixes[other].bids,
        )
        rows = {rival: cells.repeat(len(bids), axis=0)}, {rival: np.tile(bids, (len(cells), 1))}
        found.append((other, player.payoffs(Rivals(*rows), mix.bids)))
    return found


def _steps(player: Player) -> Array:
    return (
        np.minimum(SETTINGS.steps[0] / player.chances[:, None] ** 2, SETTINGS.steps[1])
        / player.stakes
    )


def learned(
    field: Field, mixes: list[Mix], rounds: int, step: float, resolution: float, seed: int
) -> list[Mix]:
    """The average play of so many rounds, with a share `step` of the usual steps. It fades in and
    out, which filters the cycles."""
    players, now = field.players, [Mix(mix.bids, mix.shares.copy()) for mix in mixes]
    states, means = [mix.shares.copy() for mix in mixes], [0 * mix.shares for mix in mixes]
    steps = [
        step * _steps(player) * player.allowed(mix.bids)
        for player, mix in zip(players, mixes, strict=True)
    ]
    pulls = [resolution * player.pull(mix.bids) for player, mix in zip(players, mixes, strict=True)]
    matrices = _matrices(field, mixes)
    emphases = np.sin(np.pi * ((np.arange(rounds) + 0.5) / rounds) ** 1.5)
    draws = field.draws(rounds, field.breadth * SETTINGS.rows[0], seed)
    for emphasis, drawn in zip(emphases / emphases.sum(), draws, strict=True):
        field.problem.workers.check_time()
        if matrices is None:
            rivals = field.play(now, *drawn)
            heights = [p.heights(rivals, mix.bids) for p, mix in zip(players, now, strict=True)]
        else:
            odds = [
                (p.chances[:, None] * mix.shares).astype(np.float32).ravel()
                for p, mix in zip(players, now, strict=True)
            ]
            heights = [np.einsum("tmr,r->tm", payoffs, odds[other]) for other, payoffs in matrices]
        for i, (bids, played) in enumerate(now):
            means[i] += emphasis * played
            _update(states[i], played, heights[i] + pulls[i], steps[i], SETTINGS.entry / len(bids))
    return [Mix(mix.bids, mean) for mix, mean in zip(mixes, means, strict=True)]
