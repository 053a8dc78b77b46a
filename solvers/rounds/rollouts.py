"""Plays a profile to the end, as the environments would."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from auctiongym.games.plays import Plays
from auctiongym.games.rounds import Rounds
from auctiongym.policies import ByType, Policy
from auctiongym.support.arrays import Array, Ints
from auctiongym.support.threads import chunks
from solvers.games.protocols import Profile
from solvers.strategies.strategy import Overlay
from solvers.support.sampling import Points
from solvers.support.workers import Workers

BATCH = 1 << 14
"""The plays that are stepped at once."""


def base_of(policy: Policy) -> Policy:
    """What a plan corrects, or a table of demands falls back on."""
    return base_of(policy.base) if isinstance(policy, Overlay) else policy


@dataclass(frozen=True)
class Rollouts:
    """A game and what everybody plays in it. The `workers` keep the time, and show progress."""

    game: Rounds
    profile: Profile
    workers: Workers

    def playing(self, agent: str, policy: Policy) -> Rollouts:
        return self.sharing([agent], policy)

    def sharing(self, agents: Sequence[str], policy: Policy) -> Rollouts:
        return replace(self, profile=self.profile | dict.fromkeys(agents, policy))

    def draws(self, count: int, seed: int, more: int = 0) -> Array:
        """Sobol points for the types and for chance, after so many `more` columns."""
        return np.vstack(list(Points(count, more + self.game.noise_dim + 1, seed)))

    def begin(self, draws: Array, agent: str = "", own: Array | None = None) -> Plays:
        """A play for each draw, in which the agent has its `own` type if that is given."""
        types = self.game.draw_types(draws[:, :-1], None if own is None else {agent: own})
        blind = [a for a, policy in self.profile.items() if isinstance(policy, ByType)]
        return Plays.begin(self.game, types, draws[:, -1], np.float32, blind)

    def bids(self, plays: Plays) -> dict[str, Array]:
        """Everybody's. A user's policy is asked only where it has a move."""
        found = {}
        for agent, policy in self.profile.items():
            is_ours = isinstance(base_of(policy), ByType)
            bids = policy(plays.seen[agent]) if is_ours else plays.bids_by(agent, policy)
            found[agent] = self.game.rounded(agent, bids)
        return found

    def rounds(self, plays: Plays, agent: str = "") -> Iterator[tuple[Plays, Ints]]:
        """Before each round, the plays that go on for the agent, or for anybody, and their places.
        The caller advances them."""
        self.workers.check_time()
        self.workers.watcher.task_begins()
        rows = np.arange(len(plays))
        while len(going := np.flatnonzero(~(plays.done[agent] if agent else plays.over))):
            if len(going) < len(rows):
                plays, rows = plays.take(going), rows[going]
            yield plays, rows

    def utilities(self, plays: Plays, agent: str, first: dict[str, Array] | None = None) -> Array:
        """The sum of the agent's rewards from here on, where the `first` bids may be given. The
        plays are used up."""
        totals = np.zeros(len(plays))
        for some, rows in self.rounds(plays, agent):
            outcome, first = some.advance(first or self.bids(some)), None
            totals[rows] += self.game.rewards(some.types, outcome, [agent])[agent]
        return totals

    def interim(self, agent: str, types: Array, draws: Array, posing: Array | None = None) -> Array:
        """The expected utility of each of some types, on the same draws. Each may play as another,
        its `posing` type."""
        means = []
        for some in chunks(len(types), max(1, BATCH // len(draws))):
            own = types[some]
            plays = self.begin(np.tile(draws, (len(own), 1)), agent, own.repeat(len(draws), 0))
            if posing is not None:
                plays.seen[agent][:, : own.shape[1]] = posing[some].repeat(len(draws), 0)
            means.append(self.utilities(plays, agent).reshape(len(own), -1).mean(axis=1))
        return np.concatenate(means)
