"""Solves the first-order conditions from the top bid down, in the *depth* s = -ln H.

Money is counted from the lowest winning bid. A *point* of a path is the bid, followed by each
group's ln G and then by each group's value. Steps are implicit, since a thin tail or a gap in a
prior makes the equations stiff.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from auctiongym.support.arrays import Array
from auctiongym.support.jit import inner, kernel

_TOLERANCE, _MOST_ROUNDS = 1e-13, 80
"""Of Newton's method: the error as a share of the step in depth, and the rounds."""
_FURTHEST = 0.1
"""A step's typical value is at most this share of the surplus above its lowest, which damps the
swing across a gap in a prior."""
_STEEPEST = 300.0
"""Keeps the exponential of absolute risk aversion finite."""
_BISECTIONS, _CLOSE, _APART = 64, 1e-12, 1e-7
"""The bisection ends when two points differ by the first share of a bid and of a depth. Their paths
are the same until they differ by the second."""
_NEVER = 36.0
"""A chance of winning is nothing once it is under e to minus this."""


class Bidders(NamedTuple):
    """Groups of equal bidders: their `counts`, their `values` ``(groups, n)`` at the rising `logs`
    of ranks, and their attitudes to risk."""

    counts: Array
    logs: Array
    values: Array
    risk_exponents: Array
    risk_aversions: Array


@inner
def _excess(
    bidders: Bidders, i: int, point: Array, step: float, fall: float, drop: float
) -> tuple[float, float, float, float]:
    """For a `step` in depth, in which the bid has this `fall` and group i's ln G this `drop`.

    Returns drop - step + fall / M, its derivatives by the drop and by the fall, and the new value.
    M is taken halfway through a fall that is short beside the surplus, and after a long one.
    """
    groups, logs, values = len(bidders.counts), bidders.logs, bidders.values
    log, cell, span = max(point[1 + i] - drop, logs[0]), 0, len(logs) - 1
    while span > 1:
        half = span // 2
        cell, span = cell + half if logs[cell + half] < log else cell, span - half
    slope = (values[i, cell + 1] - values[i, cell]) / (logs[cell + 1] - logs[cell])
    value, before = values[i, cell + 1] - slope * (logs[cell + 1] - log), point[1 + groups + i]
    back = 0.5 / (1 + (fall / (before - point[0])) ** 2) if before > point[0] else 0.0
    above, by_value = back * (before - value), 1 - back
    surplus, by_fall = value - point[0] + (1 - back) * fall, 1 - back
    if surplus <= 0:
        return math.inf, 0.0, 0.0, value
    if above > _FURTHEST * surplus:
        above, by_value, by_fall = _FURTHEST * surplus, 1 + _FURTHEST, (1 + _FURTHEST) * by_fall
    exponent, aversion = bidders.risk_exponents[i], bidders.risk_aversions[i]
    ratio, rise = (surplus + above) / exponent, 1 / exponent
    if aversion > 0:
        grown = math.expm1(min(aversion * (surplus + above), _STEEPEST))
        ratio, rise = grown / aversion, grown + 1
    bend = fall / ratio * rise / ratio
    by_drop = 1 + bend * by_value * slope
    return drop - step + fall / ratio, by_drop, 1 / ratio - bend * by_fall, value


@inner
def _respond(
    bidders: Bidders, i: int, point: Array, step: float, fall: float, after: Array
) -> tuple[float, float]:
    """Put group i's part of the next point in `after`, given the bid's `fall`. Returns the drop
    in its ln G, and the derivative of that by the fall."""
    groups, low, high, drop = len(bidders.counts), 0.0, step, 0.0
    for _ in range(_MOST_ROUNDS):
        excess, by_drop, by_fall, value = _excess(bidders, i, point, step, fall, drop)
        after[1 + i], after[1 + groups + i] = point[1 + i] - drop, value
        if drop == 0 and excess >= 0:
            return 0.0, 0.0
        low, high = (drop, high) if excess < 0 else (low, drop)
        if abs(excess) <= _TOLERANCE * step * by_drop or high - low <= _TOLERANCE * step:
            break
        newton = drop - excess / by_drop
        drop = newton if low < newton <= high else (low + high) / 2
    return drop, -by_fall / by_drop if by_drop else 0.0


@inner
def _advance(bidders: Bidders, point: Array, step: float, after: Array) -> int:
    """Find the fall in the bid at which the drops in all ln G add up to the `step`.

    Returns 0 if there is one, -1 if it would pass the lowest winning bid, and 1 if fewer than two
    bidders have a value above the bid.
    """
    groups, keen, stride = len(bidders.counts), 0.0, math.inf
    for i in range(groups):
        keen += bidders.counts[i] * (point[1 + groups + i] > point[0])
        # Under absolute risk aversion a, fall / M rises only up to a fall of about 1 / a.
        stride = min(stride, 0.5 / bidders.risk_aversions[i])
    if keen < 2:
        return 1
    low, high, fall, passes = 0.0, point[0], 0.0, True
    for _ in range(_MOST_ROUNDS):
        excess, slope, active = -step, 0.0, 0.0
        for i in range(groups):
            (drop, by_fall), count = (
                _respond(bidders, i, point, step, fall, after),
                bidders.counts[i],
            )
            excess, slope = excess + count * drop, slope + count * by_fall
            active += count * (drop > 0)
        after[0] = point[0] - fall
        # One bidder alone drops by less than the step, though rounding may hide that.
        short = active > 1 and excess > 0
        if active > 1 and abs(excess) <= 100 * _TOLERANCE * step:
            break
        if short and fall == point[0]:
            return -1
        low, high, passes = (fall, high, passes) if short else (low, fall, False)
        if not passes and high - low <= _TOLERANCE * high:
            break
        newton = fall - excess / slope if slope < 0 and active > 1 else math.inf
        inside = low < newton < high
        fall = min(newton if inside else high if passes else (low + high) / 2, low + stride)
    return 0


@kernel(_nrt=False)
def _shoot(bidders: Bidders, steps: Array, path: Array) -> int:
    """Fill in the `path` from its first point. Returns how many points it has, with a minus sign
    if it would next pass the lowest winning bid."""
    for place in range(len(steps)):
        ending = _advance(bidders, path[place], steps[place], path[place + 1])
        if ending:
            return ending * (place + 1)
    return len(path)


def _values_at(bidders: Bidders, logs: Array) -> Array:
    pairs = zip(logs, bidders.values, strict=True)
    return np.array([np.interp(log, bidders.logs, values) for log, values in pairs])


def _differences(one: Array, other: Array) -> Array:
    """For points of two paths, the larger of the relative differences in the bid and in ln G."""
    groups, tiny = one.shape[1] // 2, np.finfo(float).tiny
    gaps, sizes = np.abs(one - other), np.abs(other) + tiny
    logs = gaps[:, 1 : 1 + groups].max(axis=1) / sizes[:, 1 : 1 + groups].max(axis=1)
    return np.maximum(gaps[:, 0] / sizes[:, 0], logs)


def _bracket(bidders: Bidders, steps: Array, low: Array, high: Array) -> list[Array]:
    """The closest paths that are too low and too high, of those that start between two points."""
    groups, paths = len(bidders.counts), [low[None], high[None]]
    for _ in range(_BISECTIONS):
        if _differences(paths[0][:1], paths[1][:1])[0] <= _CLOSE:
            break
        path = np.empty((len(steps) + 1, len(low)))
        path[0] = (paths[0][0] + paths[1][0]) / 2
        path[0, 1 + groups :] = _values_at(bidders, path[0, 1 : 1 + groups])
        length = _shoot(bidders, steps, path)
        paths[length > 0] = path[: abs(length)]
    return paths


def equilibrium_path(
    bidders: Bidders, depths: Array, ceiling: float, check_time: Callable[[], None]
) -> Array:
    """The equilibrium's points at the first of the `depths`, given a `ceiling` on the top bid.

    An error grows as the chance of winning shrinks, so the two paths that bracket the true one part
    before the end. From where they do, the bisection starts again between them.
    """
    groups, found = len(bidders.counts), list[Array]()
    low, high = (np.r_[bid, np.zeros(groups), bidders.values[:, -1]] for bid in (0.0, ceiling))
    while True:
        check_time()
        start = sum(map(len, found))
        lower, higher = _bracket(bidders, np.diff(depths[start:]), low, high)
        count = min(len(lower), len(higher))
        apart = _differences(lower[:count], higher[:count]) > _APART
        last = max(int(np.append(apart, True).argmax()) - 1, 0)
        hopeless = depths[start + last] + higher[last, 1 : 1 + groups].min() > _NEVER
        if not last or hopeless or last == count - 1:
            return np.vstack([*found, higher[: last + 1]])
        found.append(higher[:last])
        low, high = lower[last], higher[last]
