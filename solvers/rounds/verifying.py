"""Measures a profile in a game of several rounds."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from contextlib import AbstractContextManager
from dataclasses import replace
from typing import Any

import numpy as np

from auctiongym.games.rounds import Rounds
from auctiongym.policies import ByType, CheckedPolicy, Policy, Truthful
from solvers.games.protocols import Profile
from solvers.intake.announcing import announced
from solvers.intake.inputs import View
from solvers.intake.played import with_play
from solvers.results.report import AgentReport, Report
from solvers.rounds import outcomes
from solvers.rounds.costs import check_costs, cost_of
from solvers.rounds.responding import Deviation, Responder
from solvers.rounds.rollouts import Rollouts, base_of
from solvers.strategies.plan import Plan
from solvers.strategies.strategy import Overlay
from solvers.support.workers import Workers
from solvers.verification.confirmed import confirmed

_COMPARED = 4096


def rollouts_of(game: Rounds, profile: Profile) -> Rollouts:
    """Truthful bids go by the type, which saves keeping their observations."""

    def read(agent: str) -> Policy:
        is_truthful = isinstance(policy := profile[agent], Truthful)
        return ByType(len(game.layouts[agent].types), [policy]) if is_truthful else policy

    return Rollouts(game, {agent: read(agent) for agent in game.agents}, Workers())


def _source(policy: Policy) -> Policy:
    """What a policy is built on, which may be a user's."""
    policy = base_of(policy)
    return policy.strategies[0] if isinstance(policy, ByType) else policy


def _sources(profile: Profile) -> Profile:
    return {agent: _source(policy) for agent, policy in profile.items()}


def alike(rollouts: Rollouts) -> dict[str, list[str]]:
    """The roles whose agents face one problem, and the other agents alone."""
    game, profile, found = rollouts.game, rollouts.profile, dict[str, list[str]]()

    def play_alike(one: str, other: str) -> bool:
        sources = [_source(profile[a]) for a in (one, other)]
        users = [each.source for each in sources if isinstance(each, CheckedPolicy)]
        if users and not any(isinstance(profile[a], Overlay) for a in (one, other)):
            return len(users) == 2 and users[0] is users[1]
        seen = game.sample_observations(one, _COMPARED, np.random.default_rng(0))
        return np.array_equal(profile[one](seen), profile[other](seen))

    for role, agents in game.roles.items():
        is_one = (
            game.exchangeable and agents[1:] and all(play_alike(agents[0], a) for a in agents[1:])
        )
        found |= {role: list(agents)} if is_one else {agent: [agent] for agent in agents}
    return found


def _firsts(groups: Mapping[str, Sequence[str]], agents: Sequence[str]) -> dict[str, str]:
    return {a: own[0] for a in agents for own in groups.values() if a in own}


def _prepared(
    rollouts: Rollouts, agents: Sequence[str], precision: float, progress: bool | None, force: bool
) -> AbstractContextManager[None]:
    """Get the policies ready to be measured, and announce that."""
    firsts = set(_firsts(alike(rollouts), agents).values())
    costs = [cost_of(rollouts, agent, precision) for agent in firsts]
    if not force:
        check_costs(costs)
    users = [
        each for each in _sources(rollouts.profile).values() if isinstance(each, CheckedPolicy)
    ]
    for policy in users:
        policy.examine()
    calls = sum(policy.seconds_ahead(sum(cost.rounds for cost in costs)) for policy in users)
    return announced(sum(c.seconds for c in costs), [0.0, calls], rollouts.workers, progress, force)


def responses(
    rollouts: Rollouts,
    agents: Sequence[str],
    seed: int,
    precision: float,
    known: Mapping[str, Deviation] = {},
) -> dict[str, tuple[AgentReport, Plan]]:
    """Each agent's losses, and the plan that shows them. The `known` deviations are tried too."""
    firsts = _firsts(alike(rollouts), agents)

    def measure() -> dict[str, tuple[AgentReport, Plan]]:
        found = {}
        rollouts.workers.watcher.verifying(len(set(firsts.values())))
        for agent in dict.fromkeys(firsts.values()):
            responder = Responder(rollouts, agent, cost_of(rollouts, agent, precision).plays, seed)
            found[agent] = responder.run(known.get(agent)), responder.plan
            rollouts.workers.watcher.agent_verified()
        return {agent: found[first] for agent, first in firsts.items()}

    return confirmed(_sources(rollouts.profile), measure)


def best_plan(
    game: Rounds, profile: Profile, agent: str, seed: int, precision: float, force: bool
) -> Plan:
    """What `solvers.best_response` returns."""
    rollouts = rollouts_of(game, profile)
    with _prepared(rollouts, [agent], precision, None, force):
        return responses(rollouts, [agent], seed, precision)[agent][1]


def report_on(
    rollouts: Rollouts, losses: Mapping[str, AgentReport], seed: int, precision: float
) -> tuple[Report, dict[str, float]]:
    """The report, and the game's mean statistics."""
    plays = cost_of(rollouts, rollouts.game.agents[0], min(max(precision, 1), 16)).plays
    figures, means = outcomes.figures(rollouts, plays, seed)
    report = Report(
        {a: replace(own, utility=float(means.utilities[a].mean())) for a, own in losses.items()},
        relative=False,
        warnings=[],
        game=rollouts.game.describe(),
        bidding=outcomes.bidding(rollouts, alike(rollouts), seed),
        charts=outcomes.charts(rollouts, seed),
        **figures,
    )
    return report, {name: float(rows.mean()) for name, rows in means.totals.items()}


def evaluated(
    view: View,
    game: Rounds,
    given: Mapping[str, Any],
    agents: Sequence[str],
    seed: int,
    precision: float,
    progress: bool | None,
    force: bool,
) -> Report:
    """What `solvers.evaluate` returns."""
    rollouts = rollouts_of(game, view.profile(given))
    with _prepared(rollouts, agents, precision, progress, force):
        losses = {a: own for a, (own, _) in responses(rollouts, agents, seed, precision).items()}
        report, _ = report_on(rollouts, losses, seed, precision)
    played, rng = _sources(rollouts.profile), np.random.default_rng(0)
    users = {a: own for a, own in played.items() if isinstance(own, CheckedPolicy)}
    typical = {agent: own.lens.spread(outcomes.SAMPLED_TYPES, rng) for agent, own in users.items()}
    return with_play(report, typical, view, played, given)
