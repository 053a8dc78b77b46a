"""Expected utility by Monte Carlo, with work for each pair of a type and a bid."""

from __future__ import annotations

from collections.abc import Iterator, Mapping

import numpy as np

from auctiongym.policies import Policy
from auctiongym.support.arrays import Array
from auctiongym.support.threads import chunks
from solvers.games.protocols import Profile, RegionSampler
from solvers.games.structure import Structure
from solvers.support.sampling import Points, Sample
from solvers.support.workers import Workers
from solvers.utility.expectation import Expectation, played_out

_ROWS = 1 << 14
"""The rows in one call of a game's utility. More would not stay in the processor's cache."""
_CALLS_PER_TASK = 16
Draw = tuple[dict[str, Array], dict[str, Array]]
"""Everybody's types, and the rivals' bids."""


class WinningRegion(Expectation):
    """Draws only auctions that the agent wins, and weights them."""

    def __init__(self, sampler: RegionSampler, points: Points) -> None:
        self._sampler, self._sample = sampler, Sample(points, sampler.draw)

    def parts(self, types: Array, bids: Array) -> Iterator[Array]:
        return (share * self._sampler.means(drawn, types, bids) for share, drawn in self._sample)


class Plain(Expectation):
    """Calls the game's utility. Rivals are drawn given the own type, so types may be correlated
    and values interdependent."""

    def __init__(
        self, game: Structure, agent: str, profile: Profile, points: Points, workers: Workers
    ) -> None:
        self._game, self._agent, self._profile, self._workers = game, agent, profile, workers
        self._sample = Sample(points, lambda u: (u, self._draw(u) if game.independent else None))

    def parts(self, types: Array, bids: Array) -> Iterator[Array]:
        for share, (uniforms, draw) in self._sample:
            count, head = len(uniforms), (self._game, self._agent)
            size = max(1, _ROWS // count) * (_CALLS_PER_TASK if draw else 1)
            tasks = (
                (*head, draw or self._draw(uniforms, types[rows]), count, types[rows], bids[rows])
                for rows in chunks(len(types), size)
            )
            yield share * np.vstack(list(self._workers.map(_means, tasks)))

    def of_policy(self, policy: Policy, types: Array) -> Array:
        """The utility ``(m,)`` of a random policy, which bids anew in every row."""
        means = np.zeros(len(types))
        for share, (uniforms, _) in self._sample:
            for rows in chunks(len(types), max(1, _ROWS // len(uniforms))):
                values, rivals = self._draw(uniforms, types[rows])
                utility = played_out(self._game, self._agent, policy, values, rivals)
                means[rows] += share * utility.reshape(-1, len(uniforms)).mean(axis=1)
        return means

    def _draw(self, uniforms: Array, types: Array | None = None) -> Draw:
        given = None if types is None else {self._agent: np.repeat(types, len(uniforms), axis=0)}
        copies = 1 if types is None else len(types)
        values = self._game.draw_types(np.tile(uniforms, (copies, 1)), given)
        return values, {a: self._profile[a](v) for a, v in values.items() if a != self._agent}


def _means(game: Structure, agent: str, draw: Draw, count: int, types: Array, bids: Array) -> Array:
    """`draw` has `count` rows for each type, or `count` rows that all types share."""
    step, means = max(1, _ROWS // count), np.empty(bids.shape[:2])
    shared = len(draw[0][agent]) == count

    def cut(arrays: Mapping[str, Array], start: int, stop: int) -> dict[str, Array]:
        first = 0 if shared else start * count
        return {a: each[first : first + (stop - start) * count] for a, each in arrays.items()}

    values, played = draw
    if shared:
        copies = min(step, len(types)), 1
        values, played = ({a: np.tile(each, copies) for a, each in side.items()} for side in draw)
    for start in range(0, len(types), step):
        stop = min(start + step, len(types))
        seen = cut(values, start, stop) | {agent: np.repeat(types[start:stop], count, axis=0)}
        rivals = cut(played, start, stop)
        for j in range(bids.shape[1]):
            own = {agent: np.repeat(bids[start:stop, j], count, axis=0)}
            utility = game.own_utility(agent, seen, rivals | own)
            means[start:stop, j] = utility.reshape(-1, count).mean(axis=1)
    return means
