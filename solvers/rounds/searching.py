"""The search for an equilibrium of several rounds.

Strategies begin as curves in the type, where the game has those. Then, as long as the verification
finds a plan that gains more than the target, the agent that gains most adopts it. A plain clock
with independent types has a search of its own, once its start is found wanting.
"""

from __future__ import annotations

import math
import time
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import count, islice

import numpy as np

from auctiongym.auctions.auction import Auction
from auctiongym.games.clock import ClockAuction
from auctiongym.games.rounds import Rounds
from auctiongym.policies import ByType, Policy, Truthful, read_policies
from solvers.games.protocols import Profile
from solvers.results.history import Iteration
from solvers.results.report import AgentReport, Report
from solvers.rounds.clock.search import ClockSearch
from solvers.rounds.costs import check_costs, cost_of
from solvers.rounds.curves import has_curves, with_settled_curves
from solvers.rounds.responding import Deviation
from solvers.rounds.rollouts import Rollouts
from solvers.rounds.types import Types
from solvers.rounds.verifying import report_on, responses
from solvers.search.learning import ROUNDS, Learner
from solvers.search.progress import Listener
from solvers.strategies.grids import PiecewiseLinear
from solvers.support.sampling import subseed
from solvers.support.workers import OutOfTime, Workers

_PLANNING, _ON_THE_TREE = "policy iteration", "fictitious play"
_LAST_PRECISION, _MOST_PRECISION = 2.0, 8.0
"""That of the verification which is reported. It has a seed of its own."""
_TARGET, _PATIENCE, _ROUGH_PRECISION = 1e-3, 3, 0.25
"""The default target, as a share of the values' range; and the steps that may bring nothing."""
_LEAST_ERROR = 1e-3
"""The share of a figure that the curves' grids and samples may cost."""
_TRUTHFUL_KNOTS = 5


def _default_target(game: Rounds) -> float:
    bids = [game.truthful(agent, Types(game, agent).box.bulk) for agent in game.agents]
    scale = max(np.ptp(own) for own in bids) or max(map(np.max, bids)) or 1
    return float(f"{_TARGET * scale:.2g}")


def _savable(game: Rounds, agent: str, policy: Policy) -> Policy:
    """Truthful bids in a form that needs no game, and any other policy as it is."""
    if not isinstance(policy, Truthful):
        return policy
    types = Types(game, agent)
    if isinstance(game.cast, Auction):
        return ByType(types.size, [Truthful(game.cast, agent)])
    table = PiecewiseLinear.from_policy(policy, types.box.axes(_TRUTHFUL_KNOTS))
    return ByType(types.size, [table])


def _errors(report: Report, totals: Mapping[str, float], is_settled: bool) -> dict[str, float]:
    """A loss is of second order in the distance from equilibrium, and the revenue of first. So that
    moves by about sqrt(L W), with the welfare W and the sum L of the agents' epsilons. Where curves
    have settled, the mean type loses far less than the worst, and a quarter of that is taken."""
    losses = sum(each.upper for each in report.agents.values())
    money = math.sqrt(losses * abs(totals["welfare"])) / (4 if is_settled else 1)
    units = {
        "revenue": 1.0,
        "efficiency": totals.get("optimal_welfare"),
        "revenue_vs_vcg": totals.get("vcg_revenue"),
    }
    return {
        name: 2 * report.stderrs[name]
        + _LEAST_ERROR * abs(getattr(report, name))
        + money / abs(unit)
        for name, unit in units.items()
        if unit and name in report.stderrs
    }


@dataclass
class Search:
    """`best` is the profile with the least loss so far, and at first the start."""

    best: Rollouts
    groups: Mapping[str, Sequence[str]]
    learners: Mapping[str, Learner]
    target: float
    seed: int
    history: list[Iteration] = field(default_factory=list)
    _precision: float = _LAST_PRECISION
    _seconds: float = 0.0  # Of a verification at the usual precision.
    _began: float = field(default_factory=time.monotonic)
    _known: Mapping[str, Deviation] = field(default_factory=dict)

    @property
    def _free(self) -> list[str]:
        return [agent for own in self.groups.values() for agent in own]

    @property
    def _has_tree(self) -> bool:
        game = self.best.game
        return isinstance(game, ClockAuction) and game.auction.independent and not self.learners

    def _note(self, loss: float, checked: float | None, method: str, listener: Listener) -> None:
        seconds = time.monotonic() - self._began
        self.history.append(Iteration(len(self.history), seconds, loss, checked, 0, method))
        listener(self.history[-1])

    def _on_the_tree(self, max_iterations: int, listener: Listener) -> str:
        """However that search ends, its profile is kept if it seems better than the start."""
        search = ClockSearch(self.best, list(self.groups.values()), self.target, self.seed)
        try:
            for loss in search.stages():
                self._note(loss, None, _ON_THE_TREE, listener)
                if len(self.history) >= max_iterations:
                    return "iterations"
            return "stalled"
        finally:
            if min(row.loss for row in self.history) < self.history[0].loss:
                self.best, self._known = search.finished()

    def _learned(self, rollouts: Rollouts, seed: int) -> Rollouts:
        game, before = rollouts.game, rollouts.profile
        for agents in (own for own in self.groups.values() if own[0] in self.learners):
            agent = agents[0]
            policy = self.learners[agent].respond(game, agent, dict(before), subseed(seed, agent))
            rollouts = rollouts.sharing(agents, read_policies(game, {agent: policy})[agent])
        return rollouts

    def _steps(self) -> Iterator[tuple[Rollouts, list[AgentReport], str]]:
        """Each profile, its losses, and the method that made it."""
        rollouts, is_rough = self.best, self.learners or self._has_tree
        precision = _ROUGH_PRECISION if is_rough else 1.0
        moving = [own for own in self.groups.values() if own[0] not in self.learners]
        method = "curves" if any(has_curves(rollouts, own[0]) for own in moving) else _PLANNING
        for iteration in count():
            seed = subseed(self.seed, "search", iteration)
            rollouts = with_settled_curves(self._learned(rollouts, seed), moving, seed)
            self.best = self.best if iteration else rollouts
            began, found = time.monotonic(), responses(rollouts, self._free, seed, precision)
            self._seconds = (time.monotonic() - began) / precision
            yield (
                rollouts,
                [own for own, _ in found.values()],
                "learning" if self.learners else method,
            )
            behind = [own for own in moving if found[own[0]][0].epsilon > self.target / 2]
            if agents := max(behind, key=lambda own: found[own[0]][0].epsilon, default=None):
                rollouts, method = rollouts.sharing(agents, found[agents[0]][1]), _PLANNING

    def _is_spent(self, waited: int) -> bool:
        """A learner may change its own limit as it goes."""
        rounds = [getattr(each, "rounds", ROUNDS) for each in self.learners.values()]
        return bool(len(self.history) >= max(rounds) if rounds else waited >= _PATIENCE)

    def run(self, deadline: float, max_iterations: int, listener: Listener) -> str:
        """Search, and say how that ended. The time for the last verification is kept back."""
        workers, least, waited = self.best.workers, math.inf, 0
        workers.deadline = (self._began + deadline) / 2
        try:
            for rollouts, reports, method in islice(self._steps(), max_iterations):
                loss, waited = max(own.upper for own in reports), waited + 1
                self._note(loss, loss, method, listener)
                if loss < least:
                    self.best, least, waited = rollouts, loss, 0
                if all(
                    own.epsilon <= max(self.target - 2 * own.stderr, 2 * own.stderr)
                    for own in reports
                ):
                    # What is left is noise, which a larger verification lessens.
                    affordable = (deadline - time.monotonic()) / self._seconds
                    wanted = min(_LAST_PRECISION * loss / self.target, _MOST_PRECISION, affordable)
                    self._precision = max(wanted, _LAST_PRECISION)
                    return "stalled"
                if self._is_spent(waited):
                    return "stalled"
                workers.deadline = deadline - _LAST_PRECISION * self._seconds
                if self._has_tree and max_iterations > 1:
                    return self._on_the_tree(max_iterations, listener)
            return "iterations"
        except OutOfTime:
            return "time"
        except KeyboardInterrupt:
            return "interrupted"
        finally:
            workers.deadline = math.inf

    def verified(self) -> tuple[Profile, Report, dict[str, float]]:
        """The best profile, its report and the errors of that."""
        game, seed = self.best.game, subseed(self.seed, "verify")
        found = responses(self.best, self._free, seed, self._precision, self._known)
        losses = {agent: own for agent, (own, _) in found.items()}
        report, totals = report_on(self.best, losses, seed, _LAST_PRECISION)
        is_small = max(own.upper for own in losses.values()) <= 2 * _default_target(game)
        has_choices = any(game.choices(agent) is not None for agent in self._free)
        is_settled = is_small and not (has_choices or self.learners)
        return self.best.profile, report, _errors(report, totals, is_settled)


def begun(
    game: Rounds,
    start: Profile,
    groups: Mapping[str, Sequence[str]],
    learners: Mapping[str, Learner],
    epsilon: float | None,
    seed: int,
    force: bool,
) -> Search:
    """A search from `start`, in which each group begins as its first agent."""
    if game.sealed_column(game.agents[0]) is not None:
        raise ValueError(
            "a clock with a supplementary round cannot be solved: its sealed bids depend on all "
            "that the clock has shown, and no search here settles those. Use evaluate or "
            "best_response, or solve the plain clock or the sealed auction"
        )
    profile = {agent: _savable(game, agent, start[agent]) for agent in game.agents}
    profile |= {agent: profile[own[0]] for own in groups.values() for agent in own}
    rollouts = Rollouts(game, profile, Workers())
    if not force:
        check_costs(
            cost_of(rollouts, own[0], _LAST_PRECISION + _PATIENCE) for own in groups.values()
        )
    return Search(rollouts, groups, learners, epsilon or _default_target(game), seed)
