"""Finds the type at which a bid leads a whole menu by most: its witness.

A menu falls short of the best response most where many entries come level, at vertices that a
sample of types all but never hits. Where heights are linear in the type, the lead is concave, and
its maximum is a small linear program: maximise s, subject to the region of types and to
``s <= lead over e`` for each entry e. The dual simplex method solves it, and gives up early.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from auctiongym.support.arrays import Array, Ints, Singles
from auctiongym.support.jit import inlined, inner, kernel
from auctiongym.support.packs import (
    WIDE,
    aligned,
    bits,
    first_one,
    full,
    highest,
    load,
    plus_product,
    store,
    where,
)
from auctiongym.support.threads import chunks, thread_map
from auctiongym.tables import Basis
from solvers.strategies.features import Rows, over_box

_PIVOTS = 12
"""For each variable. Degenerate programs may cycle, and then keep the best type seen."""
_LIKELY = 8 * WIDE
"""So many entries are kept at hand, which spares most passes over the whole menu."""
_MANY = 200
"""So many programs are long work."""
_OUTSIDE = 1e-7
"""A point counts as in the region if it is out by less than this share of the box."""
_SLACK = 0.02
"""A lead is found to within this share of the least that is of interest."""


class Region(NamedTuple):
    """The types within `bounds` that have ``v[i] >= v[j]`` for each pair of the `walls`. Both
    coordinates of a pair have the same bounds."""

    bounds: Array
    walls: Ints = np.empty((0, 2), np.int64)


class _Menu(NamedTuple):
    columns: Singles  # (variables, entries): the slopes in the shares of the box, and the height
    walls: Ints


class _Room(NamedTuple):
    """One program's working memory. The variables are the type's shares of the box, and s."""

    inverse: Array  # of the matrix of the constraints that hold with equality
    limits: Array  # their right sides
    point: Array
    normal: Array  # of the constraint that enters
    weights: Array
    likely: Singles  # (variables, _LIKELY): entries that have been near the top
    leaders: Singles  # a wide pack


@inner(_nrt=True)
def _room(columns: Singles) -> _Room:
    size = len(columns)
    inverse, vectors = np.empty((size, size)), np.empty((4, size))
    likely = aligned(size * _LIKELY, np.float32).reshape(size, _LIKELY)
    for j in range(size):
        likely[j] = columns[j, 0]
    leaders = aligned(WIDE, np.float32)
    return _Room(inverse, vectors[0], vectors[1], vectors[2], vectors[3], likely, leaders)


@inner
def _top_entry(columns: Singles, count: int, point: Array, leaders: Singles) -> int:
    """The highest of `count` entries at `point`, or of a few more. The highest of each lane is put
    in `leaders`. Columns beyond the last entry have a height of zero."""
    dim, stride = len(columns) - 1, columns.shape[1]
    top = packs = full(np.float32(0), WIDE)
    for start in range(0, count, WIDE):
        heights = load(columns, dim * stride + start, WIDE)
        for j in range(dim):
            heights = plus_product(heights, load(columns, j * stride + start, WIDE), point[j])
        top, packs = max(top, heights), where(heights > top, start // WIDE, packs)
    store(leaders, 0, packs)
    lane = first_one(bits(top == highest(top)))
    return int(leaders[lane]) * WIDE + lane


@inlined
def _note(columns: Singles, entry: int, likely: Singles, place: int) -> None:
    for j in range(len(columns)):
        likely[j, np.uint32(place)] = columns[j, np.uint32(entry)]


@inlined
def _lead(own: Singles, columns: Singles, entry: int, point: Array) -> float:
    lead = np.float64(own[-1]) - columns[-1, entry]
    for j in range(len(own) - 1):
        lead += (np.float64(own[j]) - columns[j, entry]) * point[j]
    return float(lead)


@inlined
def _begin(own: Singles, columns: Singles, entry: int, room: _Room) -> None:
    """Start from the corner at which `own` leads one entry by most."""
    dim = len(own) - 1
    for j in range(dim + 1):
        for i in range(dim + 1):
            room.inverse[j, i] = 0.0
    for j in range(dim):
        slope = np.float64(own[j]) - columns[j, entry]
        room.inverse[j, j], room.limits[j] = (1.0, 1.0) if slope > 0 else (-1.0, 0.0)
        room.inverse[dim, j] = abs(slope)
    room.inverse[dim, dim], room.limits[dim] = 1.0, np.float64(own[dim]) - columns[dim, entry]


@inner
def _pivot(room: _Room, limit: float) -> bool:
    """Let the constraint ``normal . x <= limit`` enter. False if no other can leave for it."""
    inverse, weights, size = room.inverse, room.weights, len(room.limits)
    leaving, least = -1, np.inf
    for i in range(size):
        weights[i] = 0.0
        for j in range(size):
            weights[i] += room.normal[j] * inverse[j, i]
        if weights[i] > 1e-9 and inverse[-1, i] < least * weights[i]:
            leaving, least = i, inverse[-1, i] / weights[i]
    if leaving < 0:
        return False
    for j in range(size):
        scaled = inverse[j, leaving] / weights[leaving]
        for i in range(size):
            inverse[j, i] -= scaled * weights[i]
        inverse[j, leaving] = scaled
    room.limits[leaving] = limit
    return True


@inlined
def _broken_limit(walls: Ints, room: _Room) -> float:
    """The right side of a limit of the region that the point breaks, with its `normal`; or NaN."""
    point, normal, side, outside = room.point, room.normal, -1, _OUTSIDE
    for j in range(len(point) - 1):
        if max(-point[j], point[j] - 1) > outside:
            side, outside = j, max(-point[j], point[j] - 1)
    if side >= 0:
        normal[side] = 1.0 if point[side] > 1 else -1.0
        return 1.0 if point[side] > 1 else 0.0
    for wall in range(len(walls)):
        higher, lower = walls[wall, 0], walls[wall, 1]
        if point[lower] - point[higher] > _OUTSIDE:
            normal[lower], normal[higher] = 1.0, -1.0
            return 0.0
    return np.nan


@inner
def _witness(
    own: Singles, menu: _Menu, count: int, near: Rows, least: float, room: _Room, found: Array
) -> float:
    """The largest lead over the first `count` entries, with its place in `found`; or -inf if it is
    under `least`. The entries `near` are tried first, which often settles it. Each pass over
    the whole menu adds its leaders to them."""
    dim, point, best, passes, likely = len(own) - 1, room.point, -np.inf, 0, room.likely
    columns = menu.columns
    for place in range(WIDE):
        _note(columns, near[min(place, len(near) - 1)], likely, place)
    _begin(own, columns, near[0], room)
    for _ in range(_PIVOTS * (dim + 1)):
        for j in range(dim + 1):
            point[j], room.normal[j] = 0.0, 0.0
            for i in range(dim + 1):
                point[j] += room.inverse[j, i] * room.limits[i]
        if point[dim] <= least:
            break
        limit = _broken_limit(menu.walls, room)
        if np.isnan(limit):
            known, enough = min((1 + passes) * WIDE, _LIKELY), point[dim] - _SLACK * least
            among, entry = likely, _top_entry(likely, known, point, room.leaders)
            if _lead(own, likely, entry, point) >= enough:
                among, entry = columns, _top_entry(columns, count, point, room.leaders)
                passes, lead = passes + 1, _lead(own, columns, entry, point)
                if lead > max(best, least):
                    best = lead
                    for j in range(dim):
                        found[j] = min(max(point[j], 0.0), 1.0)
                if lead >= enough:
                    break
                for lane in range(WIDE):
                    leader = int(room.leaders[lane]) * WIDE + lane
                    _note(columns, leader, likely, passes * WIDE % _LIKELY + lane)
            for j in range(dim):
                room.normal[j] = among[j, entry] - np.float64(own[j])
            room.normal[dim], limit = 1.0, np.float64(own[dim]) - among[dim, entry]
        if not _pivot(room, limit):
            break
    return best


@kernel
def _witnesses(
    bids: Singles, menu: _Menu, count: int, near: Rows, least: float, grows: bool
) -> tuple[Array, Array]:
    """If the menu `grows`, each bid that leads joins its first `count` entries."""
    columns, dim = menu.columns, len(menu.columns) - 1
    room, places, leads = _room(columns), np.zeros((len(bids), dim)), np.empty(len(bids))
    for n, own in enumerate(bids):
        leads[n] = _witness(own, menu, count, near[n], least, room, places[n])
        if grows and leads[n] > least:
            for j in range(len(own)):
                columns[j, count] = own[j]
            count += 1
    return places, leads


def has_witnesses(basis: Basis) -> bool:
    """Whether heights are linear in a type of several numbers. One number is easy to sample."""
    return basis.is_linear and basis.value_map.ndim == 2 and basis.value_map.shape[1] > 1


def witnesses(
    basis: Basis,
    region: Region,
    planes: Array,
    menu: Array,
    near: Rows,
    least: float,
    in_turn: bool = False,
) -> tuple[Array, Array]:
    """For each of `planes`, the type at which it leads those of `menu` by most, and that lead.

    A lead under `least` is given as -inf. `near` has some entries of the menu that are like each
    plane. With `in_turn`, a plane must also lead the earlier ones that did.
    """
    low, high = region.bounds
    affine, unit = over_box(basis, region.bounds, np.vstack([menu, planes]))
    # Every height becomes at least one, and the highest a few.
    affine[:, -1] += 2.0
    singles = affine.astype(np.float32)
    columns = aligned(singles.shape[1] * -(-len(singles) // WIDE) * WIDE, np.float32)
    columns = columns.reshape(singles.shape[1], -1)
    columns[:, : len(menu)], columns[:, len(menu) :] = singles[: len(menu)].T, 0.0
    near, least = np.ascontiguousarray(near, np.int32), max(least / unit, 1e-6)
    known = _Menu(columns, np.array(region.walls, np.int64, order="C"))

    def solve(rows: slice) -> tuple[Array, Array]:
        found = _witnesses(singles[len(menu) :][rows], known, len(menu), near[rows], least, in_turn)
        return found[0], found[1]

    tasks = chunks(max(len(planes), 1), len(planes) + 1 if in_turn else _MANY)
    parts = thread_map(solve, tasks, len(planes) >= _MANY)
    places, leads = map(np.concatenate, zip(*parts, strict=True))
    return np.minimum(low + places * (high - low), high), leads * unit
