"""The measures that compare rules, and a sample of what a profile bids."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from functools import cache
from typing import Any

import numpy as np

from auctiongym.support.arrays import Array
from solvers.games.protocols import Profile
from solvers.games.structure import Structure
from solvers.results.bidding import SAMPLED_TYPES, Bidding, as_bids, by_strategy
from solvers.strategies.purity import is_random
from solvers.support.sampling import latin_hypercube, lattice, subseed
from solvers.utility.means import Means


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
