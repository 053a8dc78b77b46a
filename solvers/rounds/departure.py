"""Says where a plan first leaves the policy that it improves on."""

from __future__ import annotations

from collections import Counter
from typing import NamedTuple

import numpy as np

from auctiongym.policies import Policy
from auctiongym.support.arrays import Array
from solvers.rounds.rollouts import Rollouts


class Departure(NamedTuple):
    """The `round`, `how` in words, and the plan's `action`. With no round, that is its first."""

    round: int | None
    how: str
    action: Array


def departure(rollouts: Rollouts, agent: str, plan: Policy, own: Array, draws: Array) -> Departure:
    """That of one type, in a play for each of the `draws`."""
    game, policy, rollouts = rollouts.game, rollouts.profile[agent], rollouts.playing(agent, plan)
    plays = rollouts.begin(draws, agent, np.tile(own, (len(draws), 1)))
    first = rollouts.bids(plays)[agent][0]
    for some, _ in rollouts.rounds(plays, agent):
        bids, changes, examples = rollouts.bids(some), Counter[tuple[str, ...]](), {}
        if (acts := some.acts(agent)).any():
            seen = some.seen[agent][acts]
            usual = rollouts.game.rounded(agent, policy(seen))
            for shown, *actions in zip(seen, bids[agent][acts], usual, strict=True):
                moves = tuple(game.describe_move(agent, shown, each) for each in actions)
                changes[moves] += moves[0] != moves[1]
                examples[moves] = actions[0]
        if changes.total():
            ((moves, count),), share = changes.most_common(1), changes.total() / len(draws)
            how = f"{moves[0]}, where the policy {moves[1]}"
            if count < len(draws):
                how = f"in {share:.0%} of the plays; for one, it {how}"
            return Departure(int(some.rounds[0]), how, examples[moves])
        some.advance(bids)
    return Departure(None, "", first)
