"""What a profile yields over all rounds, and what it bids in each."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from auctiongym.games.plays import Plays
from auctiongym.games.rounds import Charts
from auctiongym.policies import ByType
from auctiongym.support.arrays import Array
from solvers.results.bidding import SAMPLED_TYPES, Bidding, as_bids
from solvers.rounds.rollouts import Rollouts
from solvers.rounds.types import Types
from solvers.strategies.grids import PiecewiseLinear
from solvers.support.sampling import subseed
from solvers.utility.means import Means
from solvers.verification.outcomes import figures_of

_REPLICATES, _FEWEST_SHOWN, _CHARTED = 16, 8, 4096


def _played(rollouts: Rollouts, draws: Array) -> tuple[dict[str, Array], ...]:
    """Each play's utilities, winnings and payments by agent, and its totals by name."""
    game, plays = rollouts.game, rollouts.begin(draws)
    sums: tuple[dict[str, Array], ...] = {}, {}, {}
    for some, rows in rollouts.rounds(plays):
        outcome = some.advance(rollouts.bids(some))
        parts = game.rewards(some.types, outcome, game.agents), outcome.won, outcome.payments
        for total, part in zip(sums, parts, strict=True):
            for agent, own in part.items():
                total.setdefault(agent, np.zeros(own.shape))[rows] += own
    revenue = np.sum([*sums[2].values()], axis=0)
    return *sums, {"revenue": revenue, **game.yardsticks(plays.types, sums[1])}


def figures(rollouts: Rollouts, plays: int, seed: int) -> tuple[dict[str, Any], Means]:
    """The fields of a `Report` that are means. Amounts above 1 are no chances, and are left out."""
    replicates = []
    for replicate in range(_REPLICATES):
        last = _played(rollouts, rollouts.draws(plays, subseed(seed, "outcomes", replicate)))
        replicates.append([{key: own.mean(axis=0) for key, own in part.items()} for part in last])
    utilities, won, paid, totals = (
        {key: np.array([each[key] for each in part]) for key in part[0]}
        for part in zip(*replicates, strict=True)
    )
    means = Means(
        utilities, won if all(own.max() <= 1 for own in last[1].values()) else {}, paid, {}, totals
    )
    ends = np.quantile(last[3]["revenue"], [0.05, 0.95]).tolist()
    return figures_of(means) | {"revenue_range": ends}, means


def _moves(rollouts: Rollouts, agent: str, draws: Array) -> Iterator[tuple[int, Array, Array]]:
    for some, _ in rollouts.rounds(rollouts.begin(draws), agent):
        bids, acts = rollouts.bids(some), some.acts(agent)
        if acts.sum() >= _FEWEST_SHOWN:
            yield int(some.rounds[0]), some.types[agent][acts], bids[agent][acts]
        some.advance(bids)


def bidding(
    rollouts: Rollouts, groups: Mapping[str, Sequence[str]], seed: int
) -> dict[str, Bidding]:
    """Each strategy's bids in each round: its curve, or else those of some plays. On a clock the
    numbers only stand for demands, which `charts` shows."""
    game, found, draws = rollouts.game, {}, rollouts.draws(SAMPLED_TYPES, subseed(seed, "bidding"))
    for name, agents in groups.items():
        agent, policy = agents[0], rollouts.profile[agents[0]]
        box, first = (
            Types(game, agent).box,
            policy.strategies[0] if isinstance(policy, ByType) else None,
        )
        curve = isinstance(first, PiecewiseLinear) and len(first.axes) == 1
        for number, types, bids in (
            _moves(rollouts, agent, draws) if game.choices(agent) is None else ()
        ):
            own = box.diagonal(SAMPLED_TYPES + 1) if curve else types
            made = policy(np.column_stack([own, np.full(len(own), number)])) if curve else bids
            truthful = as_bids(game.truthful(agent, own), made)
            found[f"{name} in round {number}"] = Bidding(
                list(agents), box.bounds, own, truthful, made, curve, round=number
            )
    return found


def charts(rollouts: Rollouts, seed: int) -> Charts:
    """On a clock, the game's charts as means over the auctions that are still open in each
    round."""
    game, ended = rollouts.game, []
    if game.choices(game.agents[0]) is None:
        return {}
    draws = rollouts.draws(_CHARTED, subseed(seed, "charts"))
    for some, _ in rollouts.rounds(Plays.begin(game, game.draw_types(draws[:, :-1]), draws[:, -1])):
        some.advance(rollouts.bids(some))
        ended.append(some.take(np.flatnonzero(some.over)))
    plays = Plays.joined(ended)
    lengths = plays.rounds - (game.sealed_column(game.agents[0]) is not None)
    is_open = np.arange(lengths.max()) < lengths[:, None]
    found = {
        title: {
            name: own[:, : lengths.max()].mean(axis=0, where=is_open) for name, own in lines.items()
        }
        for title, lines in game.charts(plays.seen).items()
    }
    return found | {"share of the auctions": {"still open": is_open.mean(axis=0)}}
