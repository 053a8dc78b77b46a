"""The search in a sale of identical units: smoothed best responses to running means of tables.

A best response magnifies ripples in the rivals' bids, and plain iteration makes them grow. A
`Schedule` smooths the response, by more the higher its temperature, and means that look a step
ahead damp the cycles that remain. Each *stage* is colder and slower than the one before.

The constants were fitted on uniform-price and pay-as-bid auctions of two to six units. They play no
part in the verification.
"""

from __future__ import annotations

import logging
import math
from dataclasses import dataclass

import numpy as np

from auctiongym.support.arrays import Array
from solvers.games.protocols import Profile
from solvers.responses.exploring import probe_types
from solvers.search.method import Problem, Step
from solvers.search.search import Feedback, Search, has_stalled
from solvers.strategies.schedule import Schedule, unit_values
from solvers.support.sampling import Points, power_of_two, subseed
from solvers.utility.units import UnitTable, hurdles, rivals_play

_LOG = logging.getLogger(__name__)

_LEVELS = 257
_EVEN, _BY_HURDLES, _NEAR_TOP, _BEYOND = 0.4, 0.2, 0.33, 0.07
"""The shares of the levels that are spread up to the highest hurdle, as the hurdles are, close to
the highest, and up to the ceiling. Bids pile up at the top, unless levels there are very close."""
_TOP_CHANCE, _TOP_WIDTH = 0.998, 0.5
"""The top is where all units are won with this chance. Close to it means within so many times the
root of the temperature's share of the top value."""
_WARMEST, _COOLING = 0.008, 0.5
"""The first temperature as a share of the top value, and each stage's as a share of the last."""
_STEP, _LOOK_AHEAD = 0.5, 2.0
"""A round moves the means by so many times the root of the temperature's share of the top value,
and plays as if they had made so many such moves more."""
_MEMORIES = 3
"""A stage has so many times the rounds that the means remember."""
_ROWS, _LOSS_ROWS, _PROBES = 512, 1 << 15, 2048
"""The auctions in a round, and the auctions and types that a stage's loss is estimated on."""
_SMOOTHING_SHARE, _MORE_DAMPING = 1 / 3, 1.5
"""The next stage is colder if smoothing costs this share of the loss, and of the target. Otherwise
the means lag or are noisy, and it has so many times the rounds."""
_PATIENCE = 5
"""The search gives up after so many stages that gain little."""


def _binned(levels: Array, hurdles: Array) -> Array:
    """The chance of beating each unit's hurdle at each of the `levels`, and the mean of the
    hurdles beaten: ``(2, k, m)``. A hurdle is spread over the width of a level."""
    (units, rows), count = hurdles.shape, len(levels)
    places = np.interp(hurdles, levels, np.arange(count) + 0.5, 0, count)
    cells = places.astype(np.intp)
    early = (1 + cells - places).ravel()
    cells = (cells + (count + 2) * np.arange(units)[:, None]).ravel()
    tables = []
    for weights in (1.0, np.maximum(hurdles, 0).ravel()):
        steps = np.bincount(cells, early * weights, units * (count + 2))
        steps += np.bincount(cells + 1, (1 - early) * weights, len(steps))
        tables.append(steps.reshape(units, -1).cumsum(axis=1)[:, :count])
    return np.array(tables) / rows


def _regridded(levels: Array, table: Array, width: float) -> tuple[Array, Array]:
    """Levels that suit a `table`, and the table on them. `width` is what is close to the top."""
    (low, high), chances = levels[[0, -1]], table[0]
    top = levels[(chances.min(axis=0) >= _TOP_CHANCE * chances[:, -1].min()).argmax()]
    fine = np.linspace(low, high, 32 * _LEVELS)
    parts = (
        np.minimum(fine, top + 3 * width),
        (np.interp(fine, levels, chances.mean(axis=0)) + fine / (high - low) / 100),
        np.arctan((fine - top) / width),
        fine,
    )
    shares = _EVEN, _BY_HURDLES, _NEAR_TOP, _BEYOND
    ranks = np.dot(shares, [(part - part[0]) / np.ptp(part) for part in parts])
    new = np.interp(np.linspace(0, ranks[-1], _LEVELS), np.maximum.accumulate(ranks), fine)
    return new, np.apply_along_axis(lambda row: np.interp(new, levels, row), 2, table)


class _Group:
    """Agents who share a schedule, and the `levels` that it has now."""

    def __init__(self, problem: Problem, agents: list[str]) -> None:
        self.game, self.agents = problem.structure, agents
        low, high = self.game.bid_bounds(agents[0])
        self.levels, self.units = np.linspace(low[0], high[0], _LEVELS), len(low)
        self.types = probe_types(self.game.type_box(agents[0]), _PROBES, 0)

    def factor(self, profile: Profile) -> float:
        """About what multiple of their highest value they bid, where the ceiling allows, but at
        least 1. Bids that sink for no gain do so until a rival jumps over them, and play cycles."""
        bids, values = profile[self.agents[0]](self.types).max(axis=1), self.types.max(axis=1)
        free = (bids < self.levels[-1]) & (values > 0)
        return max(float(bids[free].sum() / values[free].sum()), 1.0) if free.any() else 1.0

    def table(self, bids: dict[str, Array]) -> Array:
        return _binned(self.levels, np.hstack([hurdles(self.game, a, bids) for a in self.agents]))

    def schedule(self, table: Array, temperature: float, factor: float) -> Schedule:
        """A slight pull toward `factor` times the values decides where bids make no difference."""
        assert self.game.units is not None
        levels, pull = self.levels, temperature / np.ptp(self.levels) ** 2
        payments = self.game.units.payments(levels, *table) + pull * levels**2 / 2
        chances, bounds = table[0] + pull * factor * levels, self.game.type_bounds(self.agents[0])
        return Schedule(levels, chances, payments, temperature, bounds, self.game.pays_bids)

    def loss(self, profile: Profile, seed: int) -> float:
        """About the largest loss. Best bids are found on one sample, and priced on another."""
        agent, types = self.agents[0], self.types
        plays = (rivals_play(self.game, agent, profile, _LOSS_ROWS, seed + j) for j in (0, 1))
        one, other = (UnitTable(self.game, agent, rivals) for rivals in plays)
        best, played = one.best(types)[0], profile[agent](types)
        return float((other.utilities(types, best) - other.utilities(types, played)).max(initial=0))

    def smoothing(self, schedule: Schedule) -> float:
        """The most that a type loses by the schedule's own tables, for not bidding their best."""
        levels, tables = schedule.levels, (schedule.chances, schedule.payments)
        sharp = Schedule(
            levels, *tables, schedule.temperature / 100, schedule.type_bounds, schedule.capped
        )
        bids, losses = np.array([sharp(self.types), schedule(self.types)]), 0.0
        for unit, values in enumerate(unit_values(self.types, self.units).T):
            chances, payments = (np.interp(bids[..., unit], levels, each[unit]) for each in tables)
            losses += np.subtract(*(values * chances - payments))
        return float(np.max(losses))


@dataclass
class State:
    """Each group's levels, running mean of tables and factor; the next stage's temperature and
    damping; and the losses of the start and of each stage."""

    levels: list[Array]
    means: list[Array]
    factors: list[float]
    temperature: float
    damping: float
    losses: list[float]


class ScheduleSearch(Search[State]):
    """A step is one stage."""

    name, state_type = "schedules", State

    def init(self, problem: Problem, profile: Profile, feedback: Feedback) -> tuple[State, Step]:
        groups = [_Group(problem, agents) for agents in problem.groups.values()]
        state = _first_state(problem, groups, profile, subseed(problem.seed, "stage", 0))
        return state, Step(profile, state.losses[0])

    def step(self, problem: Problem, profile: Profile, state: State, feedback: Feedback) -> Step:
        groups = [_Group(problem, agents) for agents in problem.groups.values()]
        seed, target = subseed(problem.seed, "stage", feedback.iteration), problem.epsilon
        if feedback.misses:
            state.damping *= _MORE_DAMPING
        schedules, rows = _stage(problem, groups, profile, state, seed)
        moved = _playing(groups, profile, schedules)
        loss = max(group.loss(moved, seed) for group in groups)
        smoothing = max(map(_Group.smoothing, groups, schedules))
        _LOG.debug(
            "temperature %.2g, damping %.2g: loss %.2g, of which smoothing %.2g",
            state.temperature,
            state.damping,
            loss,
            smoothing,
        )
        if smoothing > _SMOOTHING_SHARE * max(loss, target):
            state.temperature *= _COOLING
        else:
            state.damping *= _MORE_DAMPING
        state.losses = [*state.losses, loss]
        exhausted = has_stalled(state.losses, _PATIENCE)
        evaluations = rows * _LEVELS * sum(group.units * len(group.agents) for group in groups)
        return Step(moved, loss, evaluations, exhausted, settled=True)


def _playing(groups: list[_Group], profile: Profile, schedules: list[Schedule]) -> Profile:
    pairs = zip(groups, schedules, strict=True)
    return profile | {agent: schedule for group, schedule in pairs for agent in group.agents}


def _bids(problem: Problem, profile: Profile, uniforms: Array) -> dict[str, Array]:
    return {a: profile[a](types) for a, types in problem.structure.draw_types(uniforms).items()}


def _first_state(problem: Problem, groups: list[_Group], profile: Profile, seed: int) -> State:
    (uniforms,) = Points(8 * _ROWS, problem.structure.noise_dim, seed, block=8 * _ROWS)
    bids, loss = _bids(problem, profile, uniforms), max(g.loss(profile, seed) for g in groups)
    warmest = _WARMEST * problem.structure.value_scale
    temperature = min(max(loss, problem.epsilon) / 2 / groups[0].units, warmest)
    means, factors = [g.table(bids) for g in groups], [g.factor(profile) for g in groups]
    return State([g.levels for g in groups], means, factors, temperature, 1.0, [loss])


def _stage(
    problem: Problem, groups: list[_Group], profile: Profile, state: State, seed: int
) -> tuple[list[Schedule], int]:
    """Play a stage's rounds, which moves the means. Returns the schedules of their average over the
    stage, and the auctions played."""
    game, damping = problem.structure, state.damping**0.5
    spread = (state.temperature / game.value_scale) ** 0.5
    for place, group in enumerate(groups):
        old = state.levels[place], state.means[place]
        group.levels, state.means[place] = _regridded(*old, _TOP_WIDTH * spread * game.value_scale)
        state.levels[place] = group.levels
    step = _STEP * spread / damping
    rounds, rows = math.ceil(_MEMORIES * damping / step), power_of_two(_ROWS * damping / 1.3)
    # The average fades in slowly and out again, which filters the cycles.
    emphases = np.sin(np.pi * ((np.arange(rounds) + 0.5) / rounds) ** 2)
    means = latest = state.means
    averages = [0 * mean for mean in means]

    def schedules(tables: list[Array]) -> list[Schedule]:
        each = zip(groups, tables, state.factors, strict=True)
        return [group.schedule(table, state.temperature, factor) for group, table, factor in each]

    points = Points(rounds * rows, game.noise_dim, seed, block=rows)
    for uniforms, emphasis in zip(points, emphases / emphases.sum(), strict=True):
        problem.workers.check_time()
        ahead = [m + _LOOK_AHEAD * step * (new - m) for m, new in zip(means, latest, strict=True)]
        bids = _bids(problem, _playing(groups, profile, schedules(ahead)), uniforms)
        latest = [group.table(bids) for group in groups]
        means = [m + step * (new - m) for m, new in zip(means, latest, strict=True)]
        averages = [total + emphasis * m for total, m in zip(averages, ahead, strict=True)]
    state.means = averages
    return schedules(averages), rounds * rows
