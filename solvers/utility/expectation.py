"""Ways to compute one agent's expected utility, for many types with several bids each."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from functools import reduce
from typing import Protocol

import numpy as np

from auctiongym.support.threads import chunks
from solvers.games.protocols import (
    Array,
    ExactTable,
    Game,
    LinearGame,
    Profile,
    RegionSampler,
    exact_of,
    linear_of,
)
from solvers.support.sampling import Points, Rivals, Sample, rival_bids
from solvers.support.workers import Workers
from solvers.utility.planes import block_planes, utility_of

_ROWS = 1 << 14
"""The rows in one call of a game's utility. More would not stay in the processor's cache."""
_CALLS_PER_TASK = 16
Draw = tuple[dict[str, Array], dict[str, Array]]
"""Everybody's types, and the rivals' bids."""


class Expectation(Protocol):
    """Expected utility on common random numbers, against rivals that stay as they are."""

    def parts(self, types: Array, bids: Array) -> Iterator[Array]:
        """What each block of the sample adds to the utilities ``(m, j)`` of bids ``(m, j, k)``."""


def expected(expectation: Expectation, types: Array, bids: Array) -> Array:
    """The utilities ``(m, j)`` of types ``(m, d)``, each with its bids ``(m, j, k)``."""
    return reduce(np.add, expectation.parts(types, bids))


def pair_utilities(table: ExactTable, types: Array, bids: Array) -> Array:
    """The utilities ``(m, j)`` of types ``(m,)``, each with its bids ``(m, j)``."""
    distinct, where = np.unique(bids, return_inverse=True)
    chances, payments = (part[where].reshape(bids.shape) for part in table.independent(distinct))
    extra_chances, extra_payments = table.coupled(types, bids)
    return types[:, None] * (chances + extra_chances) - payments - extra_payments


class Quadrature:
    """Integrals in place of samples."""

    def __init__(self, game: Game, agent: str, profile: Profile, nodes: int) -> None:
        exact = exact_of(game)
        if exact is None:
            raise ValueError("quadrature needs an auction with the shape of LLG; sample instead")
        self._table = exact.table(agent, profile, nodes)

    def parts(self, types: Array, bids: Array) -> Iterator[Array]:
        yield pair_utilities(self._table, types[:, 0], bids[..., 0])


class _Winning:
    def __init__(self, sampler: RegionSampler, points: Points) -> None:
        self._sampler, self._sample = sampler, Sample(points, sampler.draw)

    def parts(self, types: Array, bids: Array) -> Iterator[Array]:
        return (share * self._sampler.means(drawn, types, bids) for share, drawn in self._sample)


class Tables:
    """Each sample of rivals is priced once against all the bids, with no control variate."""

    def __init__(self, linear: LinearGame, agent: str, rivals: Rivals, workers: Workers) -> None:
        self._linear, self._agent, self._rivals, self._workers = linear, agent, rivals, workers

    def parts(self, types: Array, bids: Array) -> Iterator[Array]:
        values = self._linear.bundle_values(self._agent, types)[:, None]
        flat = bids.reshape(-1, bids.shape[2])
        head = self._linear, self._agent, self._rivals
        for planes in block_planes(*head, flat, self._workers, recombine=False):
            yield utility_of(planes.reshape(*bids.shape[:2], -1), values)


def _means(game: Game, agent: str, draw: Draw, count: int, types: Array, bids: Array) -> Array:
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
            utility = game.utility(seen, rivals | own)[agent]
            means[start:stop, j] = utility.reshape(-1, count).mean(axis=1)
    return means


class Plain:
    """Calls the game's utility. Rivals are drawn given the own type, so types may be correlated
    and values interdependent."""

    def __init__(
        self, game: Game, agent: str, profile: Profile, points: Points, workers: Workers
    ) -> None:
        self._game, self._agent, self._profile, self._workers = game, agent, profile, workers
        self._independent = getattr(game, "independent", False)
        self._sample = Sample(points, lambda u: (u, self._draw(u) if self._independent else None))

    def parts(self, types: Array, bids: Array) -> Iterator[Array]:
        for share, (uniforms, draw) in self._sample:
            count, head = len(uniforms), (self._game, self._agent)
            size = max(1, _ROWS // count) * (_CALLS_PER_TASK if draw else 1)
            tasks = (
                (*head, draw or self._draw(uniforms, types[rows]), count, types[rows], bids[rows])
                for rows in chunks(len(types), size)
            )
            yield share * np.vstack(list(self._workers.map(_means, tasks)))

    def of_policy(self, types: Array) -> Array:
        """The utility ``(m,)`` of the agent's own policy, which bids anew in every sample."""
        agent, means = self._agent, np.zeros(len(types))
        for share, (uniforms, _) in self._sample:
            for rows in chunks(len(types), max(1, _ROWS // len(uniforms))):
                values, bids = self._draw(uniforms, types[rows])
                bids[agent] = self._profile[agent](values[agent])
                utility = self._game.utility(values, bids)[agent]
                means[rows] += share * utility.reshape(-1, len(uniforms)).mean(axis=1)
        return means

    def _draw(self, uniforms: Array, types: Array | None = None) -> Draw:
        given = None if types is None else {self._agent: np.repeat(types, len(uniforms), axis=0)}
        copies = 1 if types is None else len(types)
        values = self._game.draw_types(np.tile(uniforms, (copies, 1)), given)
        return values, {a: self._profile[a](v) for a, v in values.items() if a != self._agent}


def monte_carlo(
    game: Game, agent: str, profile: Profile, points: Points, workers: Workers, region: bool = True
) -> Expectation:
    """The fastest sampler that the game offers. `region` allows sampling the winning region only,
    which needs pure rivals."""
    exact, linear = exact_of(game), linear_of(game)
    sampler = exact.winning_region(agent, profile) if exact is not None and region else None
    if sampler is not None:
        return _Winning(sampler, points)
    if linear is not None:
        return Tables(linear, agent, rival_bids(game, agent, profile, points), workers)
    return Plain(game, agent, profile, points, workers)
