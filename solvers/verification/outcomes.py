"""What a profile yields: utilities, wins, payments, and the measures that compare rules."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from auctiongym.support.arrays import Array
from solvers.games.protocols import Profile
from solvers.games.structure import Kind, Structure
from solvers.results.bidding import SAMPLED_TYPES, Bidding, as_bids, by_strategy
from solvers.strategies.purity import is_pure, is_random, is_tabulated
from solvers.support.sampling import Points, latin_hypercube, lattice, power_of_two, subseed
from solvers.verification.one_winner_means import OwnMeans, own_means, yardsticks

_REPLICATES = 8
"""Independent samples, whose spread gives the standard errors. Fewer and larger ones are each
more even, and so more exact."""
_MOST_PRECISION = 16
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


def outcome_rows(game: Structure) -> int:
    """The auctions that the outcomes are means of. Few numbers in the types need fewer."""
    if game.slow:
        return 1 << 12
    return 1 << 15 if game.kind is Kind.INTEGRALS else 1 << 16


def _batches(game: Structure, seed: int, precision: float) -> Iterator[Array]:
    """Uniforms in batches of one size, each with an equal part of every replicate."""
    rows = power_of_two(outcome_rows(game) // _REPLICATES * min(precision, _MOST_PRECISION))
    seeds = [subseed(seed, "outcomes", replicate) for replicate in range(_REPLICATES)]
    if game.kind is Kind.INTEGRALS:  # A lattice does as well here, and is quicker to start.
        yield np.vstack([lattice(rows, game.noise_dim, each) for each in seeds])
    else:
        streams = [Points(rows, game.noise_dim, each) for each in seeds]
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


def sampled_means(game: Structure, profile: Profile, seed: int, precision: float) -> Means:
    """Means over types that depend on the priors and the seed alone, so all rules share them."""
    batches = [_of_batch(game, profile, uniforms) for uniforms in _batches(game, seed, precision)]
    return Means(
        *(
            {key: np.mean([part[key] for part in parts], axis=0) for key in parts[0]}
            for parts in zip(*batches, strict=True)
        )
    )


def _integrated_means(game: Structure, profile: Profile, precision: float) -> Means | None:
    """If the game has them for this profile. A user's code may be too irregular for few nodes."""
    means = getattr(game.exact, "means", None)
    if means is None or not (is_tabulated(profile) and is_pure(game, profile)):
        return None
    counts = [round(nodes * min(max(precision, 1), _MOST_PRECISION) ** 0.5) for nodes in _NODES]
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


def _one_winner_means(game: Structure, profile: Profile, seed: int) -> Means | None:
    """If the game has one winner, and the profile is pure. Replicates have other cells."""
    if not (game.has_one_winner and is_pure(game, profile)):
        return None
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


def means_of(game: Structure, profile: Profile, seed: int, precision: float) -> Means:
    """By quadrature where that is possible, and otherwise from samples."""
    integrated = _integrated_means(game, profile, precision) or _one_winner_means(
        game, profile, seed
    )
    return integrated or sampled_means(game, profile, seed, precision)


def _ratio(part: Array, whole: Array) -> tuple[float, Array]:
    ratio = part.mean() / whole.mean()
    return ratio, (part - ratio * whole) / whole.mean()


def _measures(means: Means) -> Iterator[tuple[str, float, Array]]:
    """Each measure that the game has: its name, its value, and replicates that vary as it does."""
    totals = means.totals
    known = {name for name, rows in totals.items() if rows.mean() != 0}
    if "revenue" in totals:
        yield "revenue", totals["revenue"].mean(), totals["revenue"]
        if "vcg_revenue" in known:
            yield "revenue_vs_vcg", *_ratio(totals["revenue"], totals["vcg_revenue"])
    if "welfare" in totals and "optimal_welfare" in known:
        welfare, optimal = totals["welfare"], totals["optimal_welfare"]
        if optimal.mean() > 0:
            yield "efficiency", *_ratio(welfare, optimal)
        elif "welfare" in known:  # In a procurement, welfare is a cost with a minus sign.
            yield "efficiency", *_ratio(optimal, welfare)
    if means.distances:
        squares = np.array(list(means.distances.values()))
        yield "incentives", np.sqrt(squares.mean(axis=1)).sum(), np.sqrt(squares).sum(axis=0)


def figures_of(means: Means) -> dict[str, Any]:
    """The fields of a `Report` that are means."""
    found: dict[str, Any] = dict.fromkeys(("revenue", "efficiency", "incentives", "revenue_vs_vcg"))
    stderrs = {}
    for name, value, replicates in _measures(means):
        found[name] = float(value)
        stderrs[name] = float(replicates.std(ddof=1) / len(replicates) ** 0.5)
    return found | {
        "stderrs": stderrs,
        "win_chances": {agent: rows.mean(axis=0) for agent, rows in means.chances.items()},
        "payments": {agent: float(rows.mean()) for agent, rows in means.payments.items()},
    }


def sampled_bidding(game: Structure, profile: Profile, seed: int) -> dict[str, Bidding]:
    """Each strategy's bids: along a curve where there is one, and else in some drawn auctions."""

    @cache
    def auctions() -> tuple[Mapping[str, Array], ...]:
        types = game.draw_types(lattice(SAMPLED_TYPES, game.noise_dim, subseed(seed, "bidding")))
        bids = {agent: profile[agent](types[agent]) for agent in game.agents}
        return types, bids, game.mean_outcome(bids)[0] if game.mean_outcome else {}

    @cache
    def quantiles() -> Mapping[str, Array]:
        inner = SAMPLED_TYPES - 1
        return game.draw_types(
            (inner * latin_hypercube(inner, game.noise_dim, 0) + 0.5) / SAMPLED_TYPES
        )

    def sample(agent: str) -> Bidding:
        box, won = game.type_box(agent), None
        curve = game.type_size(agent) == 1 and not is_random(game, agent, profile[agent])
        if curve:
            types = np.vstack([box.bounds[:1], np.sort(quantiles()[agent], axis=0), box.bounds[1:]])
            bids = profile[agent](types)
        else:
            drawn, made, chances = auctions()
            types, bids = drawn[agent], made[agent]
            if agent in chances and chances[agent].shape == bids.shape:
                won = chances[agent]
        truthful = as_bids(game.truthful_policy(agent)(types), bids)
        return Bidding([agent], box.bounds, types, truthful, bids, curve, won)

    return by_strategy(game.roles, profile, sample)
