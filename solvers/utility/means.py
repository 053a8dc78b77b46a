"""What a profile yields on average: utilities, wins, payments and the game's statistics."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np

from auctiongym.support.arrays import Array
from solvers.games.protocols import Profile
from solvers.games.structure import Structure
from solvers.strategies.purity import is_pure, is_tabulated
from solvers.support.sampling import Points, lattice, power_of_two, subseed
from solvers.utility.one_winner_means import OwnMeans, own_means, yardsticks

_REPLICATES = 8
"""Independent samples, whose spread gives the standard errors. Fewer and larger ones are each
more even, and so more exact."""
_NODES = 256, 363
"""The types of each agent in the two quadratures that stand for replicates."""
_CELLS = 1 << 14
"""The same where one bid wins."""


class Means(NamedTuple):
    """Means over the priors, each with one row for each replicate.

    `totals` has the game's statistics by name, and the others have an entry for each agent. What a
    game does not have is empty. A `distance` is the squared one between bids and values.
    """

    utilities: Mapping[str, Array]
    chances: Mapping[str, Array]
    payments: Mapping[str, Array]
    distances: Mapping[str, Array]
    totals: Mapping[str, Array]


def _batches(game: Structure, rows: float, seed: int, on_lattice: bool) -> Iterator[Array]:
    """Uniforms in batches of one size, each with an equal part of every replicate."""
    each = power_of_two(rows / _REPLICATES)
    seeds = [subseed(seed, "outcomes", replicate) for replicate in range(_REPLICATES)]
    if on_lattice:
        yield np.vstack([lattice(each, game.noise_dim, own) for own in seeds])
    else:
        streams = [Points(each, game.noise_dim, own) for own in seeds]
        yield from map(np.vstack, zip(*streams, strict=True))


def _of_batch(game: Structure, profile: Profile, uniforms: Array) -> Means:
    types = game.draw_types(uniforms)
    bids = {agent: profile[agent](types[agent]) for agent in game.agents}
    chances, payments = game.mean_outcome(bids) if game.mean_outcome else ({}, {})
    distances = {}
    if game.bundle_values is not None:
        gaps = {agent: game.bundle_values(agent, types[agent]) - bids[agent] for agent in bids}
        distances = {agent: np.einsum("nk,nk->n", gap, gap) for agent, gap in gaps.items()}
    totals = game.statistics(types, bids) if game.statistics else {}

    def by_replicate(rows: Array) -> Array:
        return np.asarray(rows.reshape(_REPLICATES, -1, *rows.shape[1:]).mean(axis=1))

    parts = game.utility(types, bids), chances, payments, distances, totals
    return Means(*({key: by_replicate(rows) for key, rows in part.items()} for part in parts))


def sampled_means(
    game: Structure, profile: Profile, rows: float, seed: int, on_lattice: bool = False
) -> Means:
    """Means over so many `rows` of types. Those depend on the priors and the seed alone, so all
    rules share them."""
    batches = [
        _of_batch(game, profile, uniforms) for uniforms in _batches(game, rows, seed, on_lattice)
    ]
    return Means(
        *(
            {key: np.mean([part[key] for part in parts], axis=0) for key in parts[0]}
            for parts in zip(*batches, strict=True)
        )
    )


def integrated_means(game: Structure, profile: Profile, precision: float) -> Means | None:
    """If the game has them for this profile. A user's code may be too irregular for few nodes."""
    means = getattr(game.exact, "means", None)
    if means is None or not (is_tabulated(profile) and is_pure(game, profile)):
        return None
    counts = [round(nodes * max(precision, 1) ** 0.5) for nodes in _NODES]
    played = [means(profile, nodes) for nodes in counts]
    if None in played:
        return None
    honest = {agent: game.truthful_policy(agent) for agent in game.agents}
    truthful = [means(honest, nodes, vcg=True) for nodes in counts]

    def each(name: str, replicates: list[Any] = played) -> dict[str, Array]:
        return {a: np.array([getattr(one[a], name) for one in replicates]) for a in game.agents}

    values, payments = each("value"), each("payment")
    totals = {
        "revenue": payments,
        "welfare": values,
        "optimal_welfare": each("value", truthful),
        "vcg_revenue": each("payment", truthful),
    }
    return Means(
        {agent: values[agent] - payments[agent] for agent in values},
        {agent: chances[:, None] for agent, chances in each("chance").items()},
        payments,
        each("distance"),
        {name: np.sum(list(parts.values()), axis=0) for name, parts in totals.items()},
    )


def one_winner_means(game: Structure, profile: Profile, seed: int) -> Means:
    """For a pure profile in a game with one winner. Replicates have other cells."""
    played = [own_means(game, profile, _CELLS, subseed(seed, "cells", r)) for r in range(2)]
    utilities, chances, payments, values, distances = (
        {agent: np.array([getattr(one[agent], name) for one in played]) for agent in game.agents}
        for name in OwnMeans._fields
    )
    totals = {name: np.full(len(played), mean) for name, mean in yardsticks(game).items()}
    for name, parts in (("revenue", payments), ("welfare", values)):
        totals[name] = np.sum(list(parts.values()), axis=0)
    chances = {agent: own[:, None] for agent, own in chances.items()}
    return Means(utilities, chances, payments, distances, totals)
