"""One sweep of rollout policy iteration, from the last round to the first.

At each stage, every candidate rule is played once in each sampled history, and the plan after it.
A tree then picks the rule by the observation (Lagoudakis and Parr, 2003, ICML). The histories come
from the plan itself, and partly from exploring, so that it also learns how to go on after a move
that it does not make yet.
"""

from __future__ import annotations

from collections import defaultdict
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from auctiongym.games.plays import Plays
from auctiongym.support.arrays import Array, Ints
from solvers.rounds.candidates import bidding, choosing, feature_pairs, with_no_change
from solvers.rounds.rollouts import BATCH, Rollouts
from solvers.rounds.settings import PLANS
from solvers.rounds.trees import Grower, flattened
from solvers.rounds.types import Types
from solvers.strategies.plan import NONE, Correction, Plan, Rules


class Sweep(NamedTuple):
    """A sweep's `plays`, and whether some of them `explore`. Its trees keep a rule by this
    `caution`."""

    plays: int
    explore: bool = False
    caution: float = 1.2


class Improver:
    """Improves one agent's plan against the others' policies."""

    def __init__(self, rollouts: Rollouts, agent: str, types: Types) -> None:
        self._rollouts, self._agent, self._types = rollouts, agent, types
        self._game, self._choices = rollouts.game, rollouts.game.choices(agent)

    def _reach(self, plays: Plays, bids: dict[str, Array]) -> Array:
        """The lowest bid, and the highest that the agent's types or anybody's policy suggests."""
        low, high = self._game.bid_bounds(self._agent)
        made = [own.max(axis=0) if own.shape[1] == len(low) else own.max() for own in bids.values()]
        worth = self._game.truthful(
            self._agent, np.vstack([self._types.box.bulk, plays.types[self._agent]])
        )
        top = np.max(np.broadcast_arrays(worth.max(axis=0), *made), axis=0)
        return np.array([low, np.where(top > low, np.minimum(top, high), high)])

    def _errors(self, count: int, reach: Array, rng: np.random.Generator) -> Array:
        if self._choices is not None:  # What is bid in a supplementary round leads nowhere.
            return self._choices[rng.integers(len(self._choices), size=count)]
        return rng.uniform(reach[0], reach[1], (count, reach.shape[1]))

    def _decisions(
        self, plan: Plan, plays: Plays, exploring: float, rng: np.random.Generator
    ) -> dict[int, list[Plays]]:
        """The histories in which the agent has a move to make, by stage."""
        agent, size, found = self._agent, plan.size, defaultdict(list)
        rollouts = self._rollouts.playing(agent, plan)
        posing, erring = rng.random((2, len(plays))) < exploring
        plays.seen[agent][posing, :size] = self._types.at(rng.random((posing.sum(), size)))
        for some, rows in rollouts.rounds(plays, agent):
            acts, stages = some.acts(agent), plan.stages(some.seen[agent])
            for stage in np.unique(stages[acts]).tolist():
                found[stage].append(kept := some.take(np.flatnonzero(acts & (stages == stage))))
                kept.seen[agent][:, :size] = kept.types[agent]
            bids = rollouts.bids(some)
            errs = erring[rows] & (rng.random(len(rows)) < PLANS.erring)
            bids[agent][errs] = self._errors(errs.sum(), self._reach(some, bids), rng)
            some.advance(bids)
        return found

    def _gains(
        self, rollouts: Rollouts, plays: Plays, bids: dict[str, Array], rules: Rules
    ) -> Array:
        """Each rule's gain ``(n, m)`` over the plan. The last rule changes nothing."""
        agent, count = self._agent, len(rules.columns)
        actions = [
            rules.applied(m, plays.seen[agent], np.arange(len(plays)), bids[agent])
            for m in range(count)
        ]
        tried, utilities = rollouts.game.rounded(agent, np.vstack(actions)), []
        for start in range(0, len(tried), BATCH):
            own = tried[start : start + BATCH]
            rows = np.arange(start, start + len(own)) % len(plays)
            first = {a: each.take(rows, axis=0) for a, each in bids.items()} | {agent: own}
            utilities.append(rollouts.utilities(plays.take(rows), agent, first))
        found = np.concatenate(utilities).reshape(count, -1)
        gains = found[:-1] - found[-1]
        return np.where(np.abs(gains) > PLANS.rounding * np.abs(found).mean(), gains, 0).T

    def _correction(
        self, plan: Plan, stage: int, plays: Plays, sweep: Sweep, rng: np.random.Generator
    ) -> tuple[Ints, Array, Rules] | None:
        agent, rollouts = self._agent, self._rollouts.playing(self._agent, plan)
        seen, bids = plays.seen[agent], rollouts.bids(plays)
        if self._choices is None or stage == NONE:
            rules = bidding(
                seen, bids[agent], self._game.layouts[agent], self._reach(plays, bids), rng
            )
        else:
            rules = choosing(self._choices)
        rules = with_no_change(rules)
        gains = self._gains(rollouts, plays, bids, rules)
        if not len(useful := np.flatnonzero(gains.max(axis=0) > 0)):
            return None
        pairs = feature_pairs(seen, plan.size, self._game.layouts[agent].first_record)
        grower = Grower(seen, pairs, gains[:, useful], sweep.plays, sweep.caution)
        root = grower.grown(np.arange(len(seen)))
        nodes, thresholds, picks = flattened(root)
        chosen = np.r_[useful, NONE][picks]
        return (nodes, thresholds, Rules(*(part[chosen] for part in rules))) if root.worth else None

    def swept(self, plan: Plan, box: Array, sweep: Sweep, seed: int) -> Plan:
        """The plan after a sweep for the types whose shares lie in a `box`. If that is not all of
        them, the plays have the type in its middle."""
        rng, size, agent = np.random.default_rng(seed), plan.size, self._agent
        draws, is_all = (
            self._rollouts.draws(sweep.plays, seed, size),
            np.ptp(box, axis=0).min() >= 1,
        )
        own = self._types.at(
            draws[:, :size] if is_all else np.tile(box.mean(axis=0), (len(draws), 1))
        )
        plays = self._rollouts.playing(agent, plan).begin(draws[:, size:], agent, own)
        ends = self._types.at(box)
        ends += np.abs(ends) * PLANS.rounding * [[-1], [1]]  # An atom is observed as a float32.
        ends = np.where((box > 0) & (box < 1), ends, [[-np.inf], [np.inf]])
        found = self._decisions(plan, plays, PLANS.exploring * sweep.explore, rng)
        for stage in sorted(found, key=lambda stage: (stage == NONE, stage), reverse=True):
            if tree := self._correction(plan, stage, Plays.joined(found.pop(stage)), sweep, rng):
                plan = replace(
                    plan, corrections=[*plan.corrections, Correction(stage, ends, *tree)]
                )
        return plan
