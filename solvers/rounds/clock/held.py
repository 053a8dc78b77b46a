"""The realisation plan of a bidder that is held to its policy."""

from __future__ import annotations

import numpy as np

from auctiongym.support.arrays import Array
from solvers.rounds.clock.induction import TYPES, realised
from solvers.rounds.clock.sequences import Sequences
from solvers.rounds.clock.settings import SETTINGS
from solvers.rounds.rollouts import Rollouts


class Held:
    """The policy is asked once after each history, for a sample of types."""

    def __init__(self, side: Sequences, rollouts: Rollouts, seed: int) -> None:
        self._side, self._rollouts = side, rollouts
        self._types = side.game.draw_types(rollouts.draws(SETTINGS.sample, seed)[:, :-1])[
            side.agent
        ]
        self._play: list[Array] = []

    def plan(self) -> Array:
        side, (count, size) = self._side, self._types.shape
        for history in range(len(self._play), len(side.parent)):
            seen = np.tile(side.seen[history], (count, 1))
            seen[:, :size] = self._types
            actions = side.game.rounded(side.agent, self._rollouts.profile[side.agent](seen))
            allowed = side.demand[side.first[history] : side.first[history + 1], None]
            self._play.append(allowed == side.game.demands(side.agent, seen, actions))
        packs, evenly = (
            np.split(np.vstack(self._play), count // TYPES, 1),
            np.full(TYPES, 1 / count),
        )
        return np.asarray(sum(realised(side, own.astype(np.float32), evenly)[0] for own in packs))
