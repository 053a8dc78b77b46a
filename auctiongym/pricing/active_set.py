"""The largest total discount in the core that is nearest to some targets, for any weights.

``caps[T]`` is the most that the set T of winners (a bit mask) may be discounted. Caps grow with
their sets, so the largest total never has a negative discount, and they are the only constraints.

This is a dual active-set method, as Goldfarb and Idnani's. Weights may be 1e120 apart, so no number
may mix a stiff winner's rounding into what decides a soft one's discount. Three things see to that.

- The point moves along *directions*, one for each winner. A direction either loosens one cap that
  is held, or is free. Their entries are whole numbers over one determinant, so a zero is exact.
- A free direction has a *leader*, whom no other direction moves, and it moves no stiffer winner.
  So the equations for the free directions are well conditioned.
- The total comes before the distance. So a cap's multiplier has two parts: its *pull* on the
  total, which is exact, and its *force* on the distance, which counts only where the pulls tie.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from auctiongym.support.arrays import Array, Ints
from auctiongym.support.jit import inlined

Places = NDArray[np.uint64]
"""Unsigned, as indices they skip Numba's check for negative ones."""

_SLACK = 1e-12
"""A cap holds if it is broken by less than this share of the largest VCG discount or target."""
_MOST_STEPS = 10_000
"""A projection that has not ended by then is reported as failed."""


class Projection(NamedTuple):
    """A problem, its answer, and working memory."""

    caps: Array
    targets: Array  # the discounts to be nearest to
    stiffness: Array  # one over each winner's weight
    discounts: Array
    sums: Array  # for each set of winners
    order: Places  # the winners, stiffest first
    determinant: Array  # one number; 0 makes the next projection start afresh
    directions: Array  # (directions, winners), times the determinant
    held: Ints  # each direction's cap; or, if it is free, -1 less its leader's place in `order`
    room: Array  # each direction's cap, less the targets of its set; 0 if it is free
    pulls: Array
    forces: Array
    next_forces: Array
    overlaps: Array  # how far each direction moves the total of one set
    shifts: Array  # the discounts less the targets
    free: Places
    equations: Array  # (free directions, 1 + free directions), the right side first


def projection_for(winners: int) -> Projection:
    """Room for up to so many winners."""
    shapes = dict.fromkeys(Projection._fields, (winners,)) | {
        "caps": (1 << winners,),
        "sums": (1 << winners,),
        "determinant": (1,),
        "directions": (winners, winners),
        "equations": (winners, 1 + winners),
    }
    kinds = {"order": np.uint64, "held": np.int64, "free": np.uint64}
    return Projection(*(np.zeros(shape, kinds.get(name)) for name, shape in shapes.items()))


@inlined
def subset_sums(values: Array, count: int, sums: Array) -> None:
    """The total of each set of the first `count` values."""
    for i in range(count):
        value, size = values[i], np.uint64(1 << i)
        for subset in range(size):
            sums[size + subset] = sums[subset] + value


@inlined
def _most_violated(work: Projection, count: int, tolerance: float) -> int:
    """The set whose cap is broken most, or 0 if all hold."""
    subset_sums(work.discounts, count, work.sums)
    worst, excess = np.int64(0), tolerance
    for subset in range(np.uint64(1), np.uint64(1 << count)):
        if work.sums[subset] - work.caps[subset] > excess:
            worst, excess = np.int64(subset), work.sums[subset] - work.caps[subset]
    return int(worst)


@inlined
def _total(values: Array, count: int, subset: int) -> float:
    total = 0.0
    for i in range(count):
        total += values[i] * (subset >> i & 1)
    return total


@inlined
def _pivot(work: Projection, count: int, chosen: int) -> None:
    """Leave the `chosen` direction the only one that moves the total which `overlaps` are of."""
    directions, old, new = work.directions, work.determinant[0], abs(work.overlaps[chosen])
    if work.overlaps[chosen] < 0:  # It is free, and has no pull.
        for i in range(count):
            directions[chosen, i] = -directions[chosen, i]
    for d in range(count):
        overlap = work.overlaps[d]
        if d != chosen and (overlap != 0 or new != old):
            work.pulls[d] = (work.pulls[d] * new - work.pulls[chosen] * overlap) / old
            for i in range(count):
                directions[d, i] = (directions[d, i] * new - directions[chosen, i] * overlap) / old
    work.determinant[0] = new


@inlined
def _move_freely(work: Projection, count: int, free: int) -> None:
    """Take the `shifts` as near to zero as the `free` directions can, by Gaussian elimination."""
    directions, equations, shifts = work.directions, work.equations, work.shifts
    for a in range(free):
        for b in range(1 + free):
            equations[a, b] = 0.0
        for i in range(count):
            force = directions[work.free[a], i] * work.stiffness[i]
            equations[a, 0] -= force * shifts[i]
            for b in range(free):
                equations[a, 1 + b] += force * directions[work.free[b], i]
    for a in range(free - 1, 0, -1):
        for b in range(a):
            factor = equations[b, 1 + a] / equations[a, 1 + a]
            for c in range(1 + a):
                equations[b, c] -= factor * equations[a, c]
    for a in range(free):
        step = equations[a, 0] / equations[a, 1 + a]
        for b in range(a + 1, free):
            equations[b, 0] -= step * equations[b, 1 + a]
        for i in range(count):
            shifts[i] += step * directions[work.free[a], i]


@inlined
def _solve(work: Projection, count: int) -> None:
    """Find the nearest point at which the held caps are just met, and their multipliers there."""
    directions, shifts, each, free = work.directions, work.shifts, 1 / work.determinant[0], 0
    for i in range(count):
        shift = 0.0
        for d in range(count):
            shift += work.room[d] * directions[d, i]
        shifts[i] = shift * each
        work.free[np.uint64(free)] = i
        free += work.held[i] < 0
    _move_freely(work, count, free)
    for d in range(count):
        force = 0.0
        for place in range(count):  # Stiff winners' forces cancel before soft ones' are added.
            winner = work.order[place]
            force -= directions[d, winner] * (work.stiffness[winner] * shifts[winner])
        work.next_forces[d], work.discounts[d] = force * each, work.targets[d] + shifts[d]


@inlined
def _advance(work: Projection, count: int) -> int:
    """Move the forces toward the next ones until a multiplier is zero, and say whose; or -1."""
    leaving, least = -1, np.inf
    for d in range(count):
        if work.held[d] > 0 and work.pulls[d] == 0 and work.next_forces[d] < 0:
            ratio = max(work.forces[d], 0.0) / -work.next_forces[d]
            if leaving < 0 or ratio < least:
                leaving, least = d, ratio
    of_old, of_next = 0.0, 1.0
    if leaving >= 0:
        above, below = max(work.forces[leaving], 0.0), -work.next_forces[leaving]
        of_old, of_next = below / (above + below), above / (above + below)
    for d in range(count):
        work.forces[d] = of_old * work.forces[d] + of_next * work.next_forces[d]
    return leaving


@inlined
def _release(work: Projection, count: int, leaving: int) -> None:
    """Free a direction. The stiffest winner that it moves is to lead it."""
    place = 0
    while work.directions[leaving, work.order[place]] == 0:
        place += 1
    work.held[leaving], work.room[leaving] = -1 - place, 0.0
    for d in range(count):
        work.overlaps[d] = work.directions[d, work.order[place]]


@inlined
def _hold(work: Projection, count: int, subset: int) -> int:
    """Give a broken cap a direction, and say which: the softest free one that moves its set, or
    else that of the held cap whose multiplier is the first to fall to zero."""
    overlaps, held, chosen, force = work.overlaps, work.held, -1, 0.0
    for d in range(count):
        overlaps[d] = _total(work.directions[d], count, subset)
        if held[d] < 0 and overlaps[d] != 0 and (chosen < 0 or held[d] < held[chosen]):
            chosen = d
    if chosen < 0:
        pull = np.inf
        for d in range(count):
            if overlaps[d] > 0:
                its_pull, its_force = work.pulls[d] / overlaps[d], work.forces[d] / overlaps[d]
                if its_pull < pull or (its_pull == pull and its_force < force):
                    chosen, pull, force = d, its_pull, its_force
        for d in range(count):
            work.forces[d] -= force * overlaps[d]
    held[chosen], work.forces[chosen] = subset, force * work.determinant[0]
    work.room[chosen] = work.caps[subset] - _total(work.targets, count, subset)
    return chosen


@inlined
def _resume(work: Projection, count: int) -> bool:
    """Take over the last projection's directions, if there are any and they fit the weights."""
    order, fits = work.order, work.determinant[0] > 0
    for place in range(1, count if fits else 0):
        fits &= work.stiffness[order[place - 1]] >= work.stiffness[order[place]]
    for d in range(count if fits else 0):
        subset = max(work.held[d], 0)
        work.room[d], work.forces[d] = work.caps[subset] - _total(work.targets, count, subset), 0.0
    return bool(fits)


@inlined
def _restart(work: Projection, count: int) -> None:
    """Start from the VCG discounts, with their caps held."""
    order, stiffness = work.order, work.stiffness
    work.determinant[0] = 1.0
    for i in range(count):
        work.held[i], work.room[i], place = 1 << i, work.caps[1 << i] - work.targets[i], i
        work.pulls[i], work.forces[i] = 1.0, -stiffness[i] * work.room[i]
        for d in range(count):
            work.directions[d, i] = 1.0 if d == i else 0.0
        while place > 0 and stiffness[order[place - 1]] < stiffness[i]:
            order[place] = order[place - 1]
            place -= 1
        order[place] = i


@inlined
def _descend(work: Projection, count: int, broken: int) -> None:
    scale = 0.0
    for i in range(count):
        scale = max(scale, work.caps[1 << i], abs(work.targets[i]))
    if _resume(work, count):
        broken = 0
    else:
        _restart(work, count)
    for _ in range(_MOST_STEPS):
        chosen = -1
        if not broken:
            _solve(work, count)
            chosen = _advance(work, count)
        if chosen >= 0:
            _release(work, count, chosen)
        else:
            if not broken:
                broken = _most_violated(work, count, _SLACK * scale)
            if not broken:
                return
            chosen, broken = _hold(work, count, broken), 0
        _pivot(work, count, chosen)
    raise ArithmeticError("the projection on to the core failed; use pricing='ortools'")


@inlined
def _share_between_two(work: Projection) -> None:
    first, second, total = work.caps[1], work.caps[2], work.caps[3]
    share = work.stiffness[1] / (work.stiffness[0] + work.stiffness[1])
    even = work.targets[0] + share * (total - work.targets[0] - work.targets[1])
    work.discounts[0] = min(max(even, total - second), first)
    work.discounts[1] = total - work.discounts[0]


@inlined
def broken_by_vcg(work: Projection, count: int) -> int:
    """Give the VCG discounts, and say whose cap they break most. If none, they are the answer."""
    scale = 0.0
    for i in range(count):
        work.discounts[i] = work.caps[1 << i]
        scale = max(scale, work.discounts[i])
    return int(_most_violated(work, count, _SLACK * scale))


@inlined
def project(work: Projection, count: int, broken: int, mirrored: bool) -> None:
    """Fill in the discounts, where those of VCG have `broken` a cap.

    `mirrored` targets are reflected in the plane of the largest total, if they add up to less. The
    method sets out from where it last ended, so set the determinant to 0 for new winners.
    """
    everybody = (1 << count) - 1
    while True:
        if count == 2:
            _share_between_two(work)
        else:
            _descend(work, count, broken)
        if not mirrored:
            return
        short = _total(work.discounts, count, everybody) - _total(work.targets, count, everybody)
        if short <= 0:
            return
        for i in range(count):
            work.targets[i] += 2 * short / count
        mirrored = False
