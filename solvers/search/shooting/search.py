"""Backward shooting as a method of the search."""

from __future__ import annotations

import warnings
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from auctiongym.support.arrays import Array
from auctiongym.support.utility import Utility
from solvers.games.cube import EDGE
from solvers.games.protocols import Profile
from solvers.games.structure import Structure
from solvers.search.method import Problem, Step
from solvers.search.search import Feedback, Search
from solvers.search.shooting.paths import Bidders, equilibrium_path
from solvers.strategies.grids import PiecewiseLinear, increasing
from solvers.utility.highest import single_values

_SHALLOWEST, _DEEPEST, _GROWTH = 1e-12, 1e4, 0.08
"""The depths start as a geometric sequence, each this share deeper than the last."""
_BELOW_TOP, _SECOND_PARTS = 1e-3, 4
"""The second pass cuts every step beyond this depth into so many parts. How far that moves the
figures shows their error."""
_PASSES, _MOST_PARTS, _MOST_DEPTHS = 6, 8, 1 << 15
"""How often the depths are refined, into how many parts a step is cut, and how many there are."""
_PAST_TARGET = 10
"""A step is cut if it loses over one part in so many of the target."""
_RARE = 2.0 ** -np.geomspace(5, 1000, 1200)
"""Ranks beside those of a prior's table. A weak bidder shades its bid for the sake of a strong
one's lowest types, however rare they are, and that moves the whole equilibrium."""
_TRIED_BIDS, _ZOOMS, _UNLIKELY_TYPES = 257, 3, 65
"""The search for a best bid against truthful rivals, and the types under a prior's least quantile
that get one."""


class _Group(NamedTuple):
    """Bidders who share a strategy. Their values and bids are counted from their reserve."""

    agents: list[str]
    ranks: Array
    types: Array
    values: Array
    reserve: float
    preferences: Utility


def _net_values(game: Structure, agent: str, types: Array) -> Array:
    return single_values(game, agent, types) - float(game.reserve_prices(agent)[0])


def _groups(problem: Problem) -> list[_Group]:
    game, groups = problem.structure, []
    assert game.quantiles is not None
    ranks = np.union1d(next(iter(game.quantiles.values())).ranks[1:], _RARE)
    with warnings.catch_warnings(action="ignore"):  # SciPy may give up on the rarest.
        drawn = game.draw_types(np.outer(np.minimum(ranks, 1 - EDGE), np.ones(game.noise_dim)))
    for agents in problem.groups.values():
        agent, types = agents[0], np.fmin.accumulate(drawn[agents[0]][::-1, 0])[::-1]
        values, reserve = _net_values(game, agent, types), float(game.reserve_prices(agent)[0])
        groups.append(_Group(agents, ranks, types, values, reserve, game.preferences(agent)))
    return groups


def _against_truthful(groups: list[_Group], own: _Group, values: Array) -> Array:
    """For each of the `values`, the highest best bid if all rivals bid theirs.

    That is the value itself if it cannot win.
    """
    low, high, rows = np.minimum(values, 0), values, np.arange(len(values))
    for _ in range(_ZOOMS):
        bids = np.linspace(high, low, _TRIED_BIDS, axis=1)
        heights = own.preferences.of_surplus(values[:, None] - bids)
        for group in groups:
            rivals = len(group.agents) - (group is own)
            heights = heights * np.interp(bids, group.values, group.ranks, left=0) ** rivals
        best = heights.argmax(axis=1)
        high, low = (bids[rows, np.clip(best + k, 0, _TRIED_BIDS - 1)] for k in (-1, 1))
    return np.asarray(bids[rows, best])


def _lowest_winning_bid(groups: list[_Group]) -> float:
    """The bid of the highest of the lowest values, or the reserve. Those under it cannot win, and
    by bidding their values they hold it up (Maskin and Riley 2000)."""
    strongest = max(groups, key=lambda group: group.values[0])
    return max(float(_against_truthful(groups, strongest, strongest.values[:1])[0]), 0.0)


def _path(problem: Problem, groups: list[_Group], depths: Array, floor: float) -> Array:
    """The equilibrium's path. It is one point if at most one bidder can pay more than `floor`."""
    bidders = Bidders(
        np.array([len(group.agents) for group in groups], np.float64),
        np.log(groups[0].ranks),
        np.array([group.values - floor for group in groups]),
        np.array([group.preferences.risk_exponent for group in groups]),
        np.array([group.preferences.risk_aversion for group in groups]),
    )
    tops = sorted([0.0, *(group.values[-1] - floor for group in groups for _ in group.agents)])
    return equilibrium_path(bidders, depths, max(tops[-2], 0.0), problem.workers.check_time)


def _strategy(
    game: Structure, groups: list[_Group], place: int, path: Array, floor: float
) -> PiecewiseLinear:
    """Along the path, bids run straight in the rank. Under it they fall to the `floor`."""
    own, (agent, *_) = groups[place], groups[place].agents
    ranks, bids = np.exp(path[::-1, 1 + place]), floor + path[::-1, 0]
    # A rank that stays put is that of a bidder who makes none of those bids.
    made = np.r_[False, np.diff(ranks) > 0] | np.r_[np.diff(ranks) > 0, False]
    ranks, bids = (ranks[made], bids[made]) if made.any() else (np.ones(1), np.full(1, floor))
    lowest = np.interp(floor, own.values, own.ranks)
    ranks, bids = np.r_[lowest, ranks[ranks > lowest]], np.r_[floor, bids[ranks > lowest]]
    between = own.ranks[own.ranks > lowest]
    ranks, bids = np.r_[ranks, between], np.r_[bids, np.interp(between, ranks, bids)]
    order = np.lexsort([bids, ranks])
    types, bids = np.interp(ranks[order], own.ranks, own.types), bids[order]

    (low,), (high,) = game.type_bounds(agent)
    unlikely = np.linspace(low, types[0], _UNLIKELY_TYPES * (low < types[0]), endpoint=False)
    answers = _against_truthful(groups, own, _net_values(game, agent, unlikely))
    types, bids = np.r_[unlikely, types, high], np.r_[np.minimum(answers, floor), bids, bids[-1]]
    bids = np.minimum(bids, _net_values(game, agent, types)) + own.reserve
    return PiecewiseLinear([increasing(types)], np.maximum(bids, 0)[:, None])


def _losses(groups: list[_Group], path: Array, depths: Array) -> Array:
    """For each step, about the most that its types lose by bidding along a straight line.

    That is a quarter of the rise in the chance of winning, times the rise in what a win is worth
    or, if that is more, as among the types of an atom, times the rise in the bid.
    """
    logs, values = np.split(path[:, 1:].T, 2)
    chances, losses = np.exp(-depths[: len(path)] - logs), []
    for group, own, chance in zip(groups, values, chances, strict=True):
        ends = np.maximum(own[:-1], own[1:] - np.diff(path[:, 0])), own[1:]
        worth = group.preferences.of_surplus(np.maximum(ends - path[1:, 0], 0))
        losses.append(-np.diff(chance) * (worth[0] - worth[1]) / 4)
    return np.max(losses, axis=0)


def _refined(depths: Array, losses: Array, goal: float, least: int) -> Array:
    """The `depths`, with each step cut until it loses about the `goal`, and below the top into the
    `least` parts. Its neighbours are cut too, since the path will shift."""
    parts = np.ones(len(depths) + 1)
    parts[1 : len(losses) + 1] = np.clip(np.ceil(np.sqrt(np.abs(losses) / goal)), 1, _MOST_PARTS)
    fewest = np.where(depths[1:] > _BELOW_TOP, least, 1)
    ends = np.r_[0, np.cumsum(np.max([parts[:-2], parts[1:-1], parts[2:], fewest], axis=0))]
    return np.interp(np.arange(ends[-1] + 1), ends, depths)


def _goal(problem: Problem) -> float:
    """What a step may lose. Beside an atom the bids are off by as much, and not by its root."""
    return problem.epsilon / _PAST_TARGET ** (1 + problem.structure.has_atoms)


def _is_affordable(game: Structure, agent: str, strategy: PiecewiseLinear) -> bool:
    limit = min(game.bid_bounds(agent)[1][0], game.preferences(agent).budget or np.inf)
    return bool(strategy.bids.max() <= limit)


@dataclass
class State:
    """The `depths` of the last of so many `passes`, and what each step between them loses."""

    depths: Array
    losses: Array
    passes: int = 0


class ShootingSearch(Search[State]):
    """Shoots on ever finer depths. It does not apply if a bidder is held still, or a ceiling or a
    budget binds, which the equations leave out."""

    name, state_type = "shooting", State

    def init(
        self, problem: Problem, profile: Profile, feedback: Feedback
    ) -> tuple[State, Step] | None:
        if sum(map(len, problem.groups.values())) < len(profile):
            return None
        count = round(np.log(_DEEPEST / _SHALLOWEST) / _GROWTH)
        state = State(np.r_[0.0, np.geomspace(_SHALLOWEST, _DEEPEST, count)], np.empty(0))
        step = _shot(problem, state)
        return None if step is None else (state, step)

    def step(
        self, problem: Problem, profile: Profile, state: State, feedback: Feedback
    ) -> Step | None:
        goal = _goal(problem)
        goal = min(goal, state.losses.max(initial=0) / 4) if feedback.misses else goal
        least = _SECOND_PARTS if state.passes == 1 else 1
        state.depths = _refined(state.depths, state.losses, goal or np.inf, least)
        has_room = state.passes < _PASSES and len(state.depths) <= _MOST_DEPTHS
        return _shot(problem, state) if has_room else None


def _shot(problem: Problem, state: State) -> Step | None:
    game, groups = problem.structure, _groups(problem)
    floor, profile = _lowest_winning_bid(groups), Profile()
    path = _path(problem, groups, state.depths, floor)
    for place, group in enumerate(groups):
        strategy = _strategy(game, groups, place, path, floor)
        if not _is_affordable(game, group.agents[0], strategy):
            return None
        profile |= dict.fromkeys(group.agents, strategy)
    if game.has_atoms and len(path) < len(state.depths):
        # The path may end where an atom does, which it finds only to within its next step.
        path = np.vstack([path, path[-1] * (np.arange(path.shape[1]) <= len(groups))])
    state.losses, state.passes = _losses(groups, path, state.depths), state.passes + 1
    loss = float(state.losses.max(initial=0))
    is_coarse = game.has_atoms and loss > _goal(problem) and state.passes < _PASSES
    return Step(profile, loss, path.size, settled=True, early=state.passes == 1 or is_coarse)
