"""An agent's best plan, its worst type, and what that type gains by the plan."""

from __future__ import annotations

from dataclasses import replace
from itertools import count as counting
from typing import NamedTuple

import numpy as np

from auctiongym.policies import Policy
from auctiongym.support.arrays import Array
from solvers.results.report import AgentReport
from solvers.rounds.departure import departure
from solvers.rounds.improving import Improver, Sweep
from solvers.rounds.rollouts import Rollouts
from solvers.rounds.settings import PLANS
from solvers.rounds.types import Types
from solvers.strategies.plan import Plan
from solvers.strategies.strategy import grid_points
from solvers.support.sampling import covering, subseed

SWEEPS = PLANS.general + 1 + 2 * PLANS.suspects + 2 * PLANS.last


def _apart(points: Array, count: int, distance: float) -> Array:
    """The first so many that are over a `distance` from each other."""
    found: list[Array] = []
    for each in points:
        if len(found) < count and all(np.abs(each - other).max() > distance for other in found):
            found.append(each)
    return np.array(found)


class Deviation(NamedTuple):
    """A `type`, and a `policy` by which it may gain."""

    type: Array
    policy: Policy


class Responder:
    """`plays` is the size of a sweep, which all other samples follow."""

    def __init__(self, rollouts: Rollouts, agent: str, plays: int, seed: int) -> None:
        game, self._seeds = rollouts.game, (subseed(seed, "rounds", n) for n in counting())
        self._rollouts, self._agent, self._plays = rollouts, agent, plays
        self._types = Types(game, agent)
        self._improver = Improver(rollouts, agent, self._types)
        policy, bounds = rollouts.profile[agent], np.array(game.bid_bounds(agent))
        blank = Plan(policy, self._types.size, bounds, game.sealed_column(agent))
        self.plan = policy if isinstance(policy, Plan) else blank
        """The best so far."""

    def _draws(self, count: int) -> Array:
        return self._rollouts.draws(count, next(self._seeds))

    def _gains(self, plan: Plan, shares: Array, draws: Array) -> Array:
        types, agent = self._types.at(shares), self._agent
        planned = self._rollouts.playing(agent, plan).interim(agent, types, draws)
        return planned - self._rollouts.interim(agent, types, draws)

    @property
    def _everybody(self) -> Array:
        return np.outer([0.0, 1.0], np.ones(self._types.size))

    def _grid(self) -> tuple[Array, float]:
        """The shares of distinct types to scan, and their spacing."""
        side = max(2, min(PLANS.longest_side, round(PLANS.scanned ** (1 / self._types.size))))
        grid = grid_points([np.linspace(0, 1, side)] * self._types.size)
        return grid[np.unique(self._types.at(grid), axis=0, return_index=True)[1]], 1 / (side - 1)

    def _improve_for(self, shares: Array, sweep: Sweep) -> float:
        """A sweep for one type, which is kept unless a fresh sample finds it worse. Returns what it
        adds."""
        box = shares + np.array([[-PLANS.near], [PLANS.near]])
        plan = self._improver.swept(self.plan, box, sweep, next(self._seeds))
        draws, own = self._draws(2 * sweep.plays), self._types.at(shares[None])
        new, old = (
            self._rollouts.playing(self._agent, each).interim(self._agent, own, draws)[0]
            for each in (plan, self.plan)
        )
        self.plan = plan if new >= old else self.plan
        return float(new - old)

    def _climbed(self, plan: Plan, shares: Array, spacing: float) -> tuple[Array, Array]:
        """The gains of some types; and those near them that gain most, well apart. Gains jump where
        the policy's play does, so the climb takes no gradients."""
        rng = np.random.default_rng(next(self._seeds))
        draws = self._draws(max(self._plays // 16, 64))
        gains = first = self._gains(plan, shares, draws)

        def leaders(count: int, distance: float) -> Array:
            return _apart(shares[np.argsort(-gains, kind="stable")], count, distance)

        for climb in range(PLANS.climbs):
            tried = leaders(PLANS.climbers, spacing).repeat(PLANS.neighbours, axis=0)
            tried = np.clip(tried + spacing / 2**climb * rng.uniform(-1, 1, tried.shape), 0, 1)
            shares = np.vstack([shares, tried])
            gains = np.r_[gains, self._gains(plan, tried, draws)]
        return first, leaders(PLANS.suspects, 2 * PLANS.near)

    def _envious(self) -> Array:
        """Of many types, the one that gains most by playing as a neighbour. A policy that errs for
        a sliver of types shows so, where no sweep has plays enough."""
        rng, draws = np.random.default_rng(next(self._seeds)), self._draws(PLANS.examples)
        shares = covering(
            max(self._plays // 16, PLANS.examples), self._types.size, next(self._seeds)
        )
        moves, types = rng.choice([-PLANS.near, PLANS.near], shares.shape), self._types.at(shares)
        own, *posed = (
            self._rollouts.interim(self._agent, types, draws, self._types.at(shares + way * moves))
            for way in (0, -1, 1)
        )
        return np.asarray(shares[(np.max(posed, axis=0) - own).argmax()])

    def _ex_ante(self) -> float:
        draws, agent = self._draws(4 * self._plays), self._agent
        both = self._rollouts.playing(agent, self.plan), self._rollouts
        planned, played = (each.utilities(each.begin(draws), agent).mean() for each in both)
        return float(planned - played)

    def _survey(self) -> tuple[Array, float, Array]:
        """Sweeps for all types. Returns rough losses on the grid, their mean, and the suspects."""
        start, (grid, spacing) = self.plan, self._grid()
        for number in range(PLANS.general):
            sweep = Sweep(self._plays, explore=number < PLANS.general - 1)
            self.plan = self._improver.swept(self.plan, self._everybody, sweep, next(self._seeds))
        losses, (first, *others) = self._climbed(self.plan, grid, spacing)
        if (ex_ante := self._ex_ante()) < 0 and losses.max() < -losses.min():
            self.plan = start  # Near an equilibrium, those trees cost more than they find.
        # Trees with no caution also find a loss of a few types, as beside a threshold.
        scout = self._improver.swept(
            self.plan, self._everybody, Sweep(self._plays, caution=0), next(self._seeds)
        )
        tips = first, self._envious(), self._climbed(scout, grid, spacing)[1][0], self._everybody[1]
        return losses, ex_ante, _apart(np.array([*tips, *others]), PLANS.suspects, PLANS.near / 16)

    def _worst(self, suspects: Array) -> tuple[Array, float]:
        """Sweeps for single types. Returns the worst, and what noise costs such a sweep on average:
        so much it could also hide."""
        added = []
        for shares in suspects:
            self._improve_for(shares, Sweep(self._plays, explore=True))
            added.append(self._improve_for(shares, Sweep(self._plays)))
        suspects = self._climbed(self.plan, suspects, PLANS.near)[1]
        found, idle = self._gains(self.plan, suspects, self._draws(4 * self._plays)), 0
        worst, slight = suspects[found.argmax()], max(PLANS.slight * found.max(), PLANS.float32)
        for number in range(PLANS.most_sweeps):
            sweep = Sweep(2 * self._plays, explore=number % 3 == 2)
            sweep = sweep._replace(caution=PLANS.bold) if number % 2 else sweep
            idle = 0 if self._improve_for(worst, sweep) > slight else idle + 1
            if idle == PLANS.last:
                break
        return worst, float(-np.minimum(added, 0).mean())

    def _or_known(self, worst: Array, known: Deviation) -> Array:
        """The worst type, once the plan is that of the `known` deviation if this gains more."""
        plan, shares = (
            replace(self.plan, base=known.policy, corrections=()),
            self._types.box.shares(known.type),
        )
        draws = self._draws(4 * self._plays)
        if self._gains(plan, shares[None], draws) <= self._gains(self.plan, worst[None], draws):
            return worst
        self.plan = plan
        return shares

    def run(self, known: Deviation | None = None) -> AgentReport:
        """Plans are chosen on some samples, and scored on others."""
        losses, ex_ante, suspects = self._survey()
        worst, blur = self._worst(suspects)
        worst = worst if known is None else self._or_known(worst, known)
        gains = [
            self._gains(self.plan, worst[None], self._draws(self._plays))[0]
            for _ in range(PLANS.replicates)
        ]
        own, epsilon = self._types.at(worst), max(float(np.mean(gains)), 0.0)
        rounding = (
            PLANS.float32 * np.abs(self._rollouts.game.truthful(self._agent, own[None])).max()
        )
        sampling = np.std(gains, ddof=1) / PLANS.replicates**0.5
        stderr = float(max(sampling, rounding, min(blur, 2 * blur - epsilon)))
        first = departure(self._rollouts, self._agent, self.plan, own, self._draws(PLANS.examples))
        is_real = epsilon > 2 * stderr
        return AgentReport(
            epsilon,
            stderr,
            worst_value=own,
            best_bid=first.action,
            ex_ante=float(np.clip(ex_ante, 0, epsilon)),
            types=self._types.at(self._grid()[0]),
            losses=np.clip(losses, 0, epsilon),
            departure_round=first.round if is_real else None,
            departure=first.how * is_real,
        )
