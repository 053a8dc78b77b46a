"""One round of a strategy that goes by the type alone."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import cast

import numpy as np

from auctiongym.games.plays import Plays
from auctiongym.policies import ByType, Policy
from auctiongym.support.arrays import Array, Ints
from solvers.rounds.rollouts import BATCH, Rollouts


@dataclass(frozen=True)
class Stage:
    """The round of this `number`, for `agents` that share a `ByType` strategy."""

    rollouts: Rollouts
    agents: Sequence[str]
    number: int

    @property
    def agent(self) -> str:
        return self.agents[0]

    @property
    def _strategies(self) -> list[Policy]:
        own = cast(ByType, self.rollouts.profile[self.agent]).strategies
        return own + own[-1:] * (self.rollouts.game.rounds - len(own))

    @property
    def strategy(self) -> Policy:
        return self._strategies[self.number]

    def playing(self, strategy: Policy) -> Stage:
        """The same, where all the agents play another strategy in this round."""
        strategies = self._strategies
        strategies[self.number] = strategy
        return replace(self, rollouts=self.rollouts.sharing(self.agents, ByType(1, strategies)))

    def arrivals(self, types: Array, posing: Array, draws: Array) -> Iterator[tuple[Plays, Ints]]:
        """Batches of the plays in which the agent has a move in this round, with the place of its
        type in each. Every type meets every draw, and comes here playing as its `posing` type."""
        for some in np.array_split(draws, -(-len(draws) * len(types) // BATCH)):
            places = np.arange(len(types)).repeat(len(some))
            start = self.rollouts.begin(np.tile(some, (len(types), 1)), self.agent, types[places])
            start.seen[self.agent][:, :1] = posing[places]
            for plays, rows in self.rollouts.rounds(start, self.agent):
                if plays.rounds[0] == self.number:
                    if len(acting := np.flatnonzero(plays.acts(self.agent))):
                        yield plays.take(acting), places[rows[acting]]
                    break
                plays.advance(self.rollouts.bids(plays))
