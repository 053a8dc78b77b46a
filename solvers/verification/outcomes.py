"""The measures that compare rules, and a sample of what a profile bids."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from functools import cache
from typing import Any

import numpy as np

from auctiongym.support.arrays import Array
from solvers.games.frames import Frame
from solvers.games.protocols import Profile
from solvers.games.structure import Structure
from solvers.results.bidding import SAMPLED_TYPES, Bidding, as_bids, by_strategy
from solvers.strategies.purity import is_random
from solvers.support.sampling import latin_hypercube, lattice, subseed
from solvers.utility.means import Means

_RANGE_ROWS = 4096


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


def revenue_range(game: Structure, profile: Profile, seed: int) -> list[float]:
    """The revenues that one auction in twenty falls short of, and exceeds; or none."""
    if game.as_stated.mean_outcome is None:
        return []
    types = game.draw_types(lattice(_RANGE_ROWS // (16 if game.slow else 1), game.noise_dim, seed))
    payments = game.as_stated.mean_outcome({a: profile[a](types[a]) for a in game.agents})[1]
    return list(np.quantile(np.sum([*payments.values()], axis=0), [0.05, 0.95]).tolist())


def _as_stated(bidding: Bidding, frame: Frame) -> Bidding:
    order = slice(None, None, int(frame.bid_scale) if bidding.curve else 1)
    return Bidding(
        bidding.agents,
        np.sort(frame.types_out(bidding.type_bounds), axis=0),
        frame.types_out(bidding.types)[order],
        frame.bids_out(bidding.truthful_bids)[order],
        frame.bids_out(bidding.bids)[order],
        bidding.curve and not frame.has_atoms,
        None if bidding.won is None else bidding.won[order],
    )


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
        truthful = as_bids(game.as_stated.truthful_policy(agent)(types), bids)
        return Bidding([agent], box.bounds, types, truthful, bids, curve, won)

    found = by_strategy(game.roles, profile, sample)
    return (
        {n: _as_stated(b, game.frames[b.agents[0]]) for n, b in found.items()}
        if game.frames
        else found
    )
