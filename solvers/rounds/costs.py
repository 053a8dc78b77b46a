"""How many plays a sweep gets, from the game alone; and the refusal of what would take too long."""

from __future__ import annotations

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from auctiongym.policies import ByType
from solvers.intake.limits import duration
from solvers.rounds.candidates import RULES_FOR_A_NUMBER
from solvers.rounds.responding import SWEEPS
from solvers.rounds.rollouts import Rollouts

_FEWEST, _MOST, _SMALLEST = 2048, 16384, 64
"""The plays of a sweep at the usual precision, and the fewest at any."""
_USUAL_SECONDS, MAX_SECONDS = 7.0, 600.0
"""What an agent's measurement is sized for, and the limit for all."""
_AGENT, _BID, _OBSERVED, _CALL = 4e-8, 3e-8, 1e-9, 1e-4
"""Nominal seconds of a play's round, for each agent, number bid and number observed; and of a
batch's round, for each agent. No result depends on the clock."""
_PILOT, _OTHER_ROLLOUTS = 256, 210
"""The plays that tell how long a game goes on. Scans and scores add so many for each of a sweep."""


class Cost(NamedTuple):
    """The `plays` of a sweep, the `rounds` of all plays in a measurement, and its `seconds`."""

    plays: int
    rounds: float
    seconds: float


def cost_of(rollouts: Rollouts, agent: str, precision: float) -> Cost:
    """A rule that is tried in round s is played in every round from s on."""
    game, alive, sealed = rollouts.game, [], rollouts.game.sealed_column(agent) is not None
    for some, _ in rollouts.rounds(rollouts.begin(rollouts.draws(_PILOT, 0)), agent):
        alive.append(len(some) / _PILOT)
        some.advance(rollouts.bids(some))
    size, choices = len(game.bid_bounds(agent)[0]), game.choices(agent)
    bidding = RULES_FOR_A_NUMBER * (size + (size > 1))
    rules = bidding if choices is None else len(choices) + 1
    each = rules * np.dot(alive, np.arange(1, len(alive) + 1)) + bidding * sealed
    each = float(SWEEPS * each + _OTHER_ROLLOUTS * sum(alive))
    watching = {agent} | {a for a, own in rollouts.profile.items() if not isinstance(own, ByType)}
    row = sum(_AGENT + _BID * len(game.bid_bounds(a)[0]) for a in game.agents)
    row += _OBSERVED * sum(len(game.observation_bounds(a)[0]) for a in watching)
    usual = np.clip(2 ** np.floor(np.log2(_USUAL_SECONDS / (each * row))), _FEWEST, _MOST)
    plays = max(int(usual * precision), _SMALLEST)
    calls = SWEEPS * len(alive) ** 2 / 2 * len(game.agents)
    return Cost(plays, plays * each, plays * each * row + calls * _CALL)


def check_costs(costs: Iterable[Cost]) -> None:
    if (seconds := sum(cost.seconds for cost in costs)) > MAX_SECONDS:
        raise ValueError(
            f"this game is too large to measure: that would take {duration(seconds)}, and the "
            f"limit for several rounds is {MAX_SECONDS / 60:.0f} minutes. Use fewer rounds (a "
            "larger increment), bundles or agents, or insist with force=True (--force). Its "
            "environments still run"
        )
