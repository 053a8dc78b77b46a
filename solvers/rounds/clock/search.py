"""The rounds and the stages of the search on a plain clock."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from typing import cast

import numpy as np

from auctiongym.games.clock import ClockAuction
from auctiongym.support.arrays import Array
from solvers.rounds.clock.held import Held
from solvers.rounds.clock.induction import process_of
from solvers.rounds.clock.responses import Cells, Response
from solvers.rounds.clock.sequences import Sequences
from solvers.rounds.clock.settings import SETTINGS
from solvers.rounds.clock.tree import Tree
from solvers.rounds.responding import Deviation
from solvers.rounds.rollouts import Rollouts
from solvers.rounds.types import Types
from solvers.support.sampling import Points, covering


def _stake(side: Sequences, types: Types) -> float:
    values = side.game.auction.bundle_values(side.agent, types.box.bulk)
    return float(side.game.auction.preferences(side.agent)(values, 0 * values).max())


def _extended(side: Sequences, plan: Array) -> Array:
    """After a history that is new to the `plan`, all demands are alike."""
    while len(plan) < len(side):
        histories = side.history[len(plan) :]
        histories = histories[np.maximum.accumulate(side.parent[histories]) < len(plan)]
        before = np.r_[plan, 1.0][side.parent[histories]]
        plan = np.r_[plan, before / np.diff(side.first)[histories]]
    return plan


def _toward(plans: Sequence[Array], others: Sequence[Array], step: float) -> list[Array]:
    return [x + step * (y - x) for x, y in zip(plans, others, strict=True)]


class ClockSearch:
    """The `groups` move, and all other agents are held to their policies in the `start`."""

    def __init__(
        self, start: Rollouts, groups: Sequence[Sequence[str]], target: float, seed: int
    ) -> None:
        game, moving = cast(ClockAuction, start.game), {a for own in groups for a in own}
        self._tree = Tree(game, [*groups, *([a] for a in game.agents if a not in moving)])
        self._start, self._target, self._rng = start, target, np.random.default_rng(seed)
        self._movers = self._tree.sides[: len(groups)]
        self._held = [Held(side, start, seed) for side in self._tree.sides[len(groups) :]]
        self._types = {side: Types(game, side.agent) for side in self._movers}
        self._cells = {side: Cells(side, own) for side, own in self._types.items()}
        self._stake = max(target, *map(_stake, self._movers, self._types.values()))
        self._width = SETTINGS.first_width * self._stake
        self._points = next(iter(Points(2 * SETTINGS.sample, game.noise_dim, seed)))
        self._held_plans = [each.plan() for each in self._held]
        self._plans = self._latest = self._past = self._on_the_tree([np.empty(0)] * len(groups))
        self._steps = 0.0  # Their sum, over which the past is the mean of the plans.
        self._best: tuple[list[Array], list[Array]] | None = None  # The plans and the past.

    def _on_the_tree(self, plans: Sequence[Array]) -> list[Array]:
        return list(map(_extended, self._movers, plans))

    def _drawn(self, count: int) -> dict[str, Array]:
        """Types from the priors, by Sobol points with a fresh shift."""
        game = self._tree.game
        return dict(game.draw_types((self._points[:count] + self._rng.random(game.noise_dim)) % 1))

    def _spread(self, side: Sequences, count: int) -> Array:
        """Types from all over the box, however unlikely."""
        own = self._types[side]
        return own.at(covering(count, own.size, int(self._rng.integers(1 << 62))))

    def _responses(self, plans: Sequence[Array], width: float) -> list[Response]:
        chances = self._tree.chances([*plans, *self._held_plans])
        return [
            Response(side, self._cells[side], process_of(side, own), width)
            for side, own in zip(self._movers, chances, strict=False)
        ]

    def _smoothed(self, plans: Sequence[Array]) -> list[Response]:
        """A demand that nobody makes any more is read as it was meant in the past. Where trembles
        decide that instead, it is soon worth making again, and play goes in circles."""
        share = SETTINGS.memory * self._width / self._stake
        return self._responses(
            [x + share * m for x, m in zip(plans, self._past, strict=True)], self._width
        )

    def _round(self, step: float, grows: bool) -> None:
        """x <- x + step (B(y) - x), where B is the mean response, and y lies ahead of x."""
        ahead = [
            np.maximum(x + SETTINGS.optimism * step * (latest - x), x / 3)
            for x, latest in zip(self._plans, self._latest, strict=True)
        ]
        responses, types = self._smoothed(ahead), self._drawn(SETTINGS.types)
        means = [each.mean(types[each.side.agent]) for each in responses]
        self._latest = [plan for plan, _ in means]
        self._plans, self._steps = _toward(self._plans, self._latest, step), self._steps + step
        self._past = _toward(self._past, self._plans, step / self._steps)
        if grows:  # Types with all hope show where the frontier could hide a gain.
            hopeful = (each.mean(self._spread(each.side, SETTINGS.types), 1) for each in responses)
            self._grow([np.maximum(a[1], b[1]) for a, b in zip(means, hopeful, strict=True)])

    def _grow(self, peaks: Sequence[Array]) -> None:
        tree, held = self._tree, self._held_plans
        relevance = tree.relevance([*self._plans, *held], [*peaks, *map(np.zeros_like, held)])
        edges = np.flatnonzero(relevance > SETTINGS.relevance * self._width / self._stake)
        room = max(SETTINGS.most_edges - len(tree), 0) // tree.edges_of_a_node
        if len(edges := edges[np.argsort(-relevance[edges], kind="stable")][:room]):
            tree.expand(edges)
            self._held_plans = [each.plan() for each in self._held]
            self._plans, self._latest, self._past = map(
                self._on_the_tree, (self._plans, self._latest, self._past)
            )

    def _loss(self) -> float:
        """The most that a type could gain, were the present response made pure."""
        planned, types = self._smoothed(self._plans), self._drawn(len(self._points))
        plans = [each.mean(types[each.side.agent])[0] for each in planned]
        return max(
            float(each.losses(met.process, self._spread(each.side, SETTINGS.sample), 1).max())
            for each, met in zip(planned, self._responses(plans, 0), strict=True)
        )

    def _stage(self, slowing: float) -> None:
        step = slowing * SETTINGS.step * math.sqrt(self._width / self._stake)
        for number in range(round(SETTINGS.length / step)):
            self._start.workers.check_time()
            self._round(step, number % SETTINGS.growth_period == 0)

    def stages(self) -> Iterator[float]:
        """The loss after each. Until the last width, that is only taken to be the width."""
        last, least = SETTINGS.last_width * self._target, math.inf
        while self._width > last:
            self._stage(1.0)
            yield self._width
            self._width = max(SETTINGS.cooling * self._width, last)
        for late in range(SETTINGS.late_stages):
            self._stage(SETTINGS.slowing**late)
            if (loss := self._loss()) < least:
                self._best, least = (self._plans, self._past), loss
            yield loss
            if loss <= SETTINGS.due * self._target:
                return

    def finished(self) -> tuple[Rollouts, dict[str, Deviation]]:
        """The pure profile of the best stage, and each agent's best deviation within the tree."""
        self._plans, self._past = map(self._on_the_tree, self._best or (self._plans, self._past))
        planned, rollouts, bases = self._smoothed(self._plans), self._start, self._start.profile
        tables, deviations = [each.tabulated(bases[each.side.agent]) for each in planned], {}
        met = self._responses([plan for _, plan in tables], 0)
        for each, (strategy, _), exact in zip(planned, tables, met, strict=True):
            side, types = each.side, self._spread(each.side, 4 * SETTINGS.sample)
            worst = types[each.losses(exact.process, types, SETTINGS.hope).argmax()]
            deviations[side.agent] = Deviation(worst, exact.of_one_type(worst, bases[side.agent]))
            rollouts = rollouts.sharing(side.agents, strategy)
        return rollouts, deviations
