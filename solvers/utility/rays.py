"""Expected utility by adaptive quadrature along rays through the cube of the rivals' uniforms.

Utility jumps where a bid passes a rival's. A sample counts such a jump only as finely as it has
rows, while along a ray it can be located by halving. What a ray contributes then varies
continuously with the bids, so a few rays give differences in utility that would take a sample of
millions. With one uniform there is one ray, and the integral is exact.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from copy import copy
from dataclasses import dataclass
from operator import itemgetter

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from auctiongym.support.arrays import Array
from auctiongym.support.jit import kernel
from auctiongym.support.threads import chunks
from solvers.games.cube import EDGE, moved_by
from solvers.games.protocols import Profile
from solvers.games.structure import Structure
from solvers.strategies.grids import PiecewiseLinear
from solvers.support.sampling import Points, power_of_two
from solvers.support.workers import Workers
from solvers.utility.expectation import Expectation

Rows = NDArray[np.intp]
Draw = tuple[dict[str, Array], dict[str, Array]]
"""Everybody's types, and the rivals' bids."""
_LINES, _ROWS = 1 << 12, 1 << 15
"""The integrals that are refined together, and the most rows in a first pass over them."""
_MOST_HALVINGS, _MOST_PANELS = 40, 128
"""Refinement ends after so many halvings, or when an integral has so many panels on average."""
_SKEW_WEIGHT, _EXPLAINED = 1 / 32, 5
"""A panel is rough by its fourth difference, or by this share of its third. A straight half is
excused if that is under so many times the other half's second difference, as at one jump."""


class Cube:
    """The `size` uniforms that decide the types of one agent's rivals, given its own."""

    def __init__(self, game: Structure, agent: str) -> None:
        self.game, self.agent = game, agent
        self._rivals = [rival for rival in game.agents if rival != agent]
        self._tables: list[PiecewiseLinear] = []
        if game.quantiles is not None:
            tables = (game.quantiles[rival] for rival in self._rivals)
            self._tables = [PiecewiseLinear([ranks], types[:, None]) for ranks, types in tables]
            self.size = len(self._rivals)
        else:
            moving = moved_by(game, agent).values()
            self._places = sorted({place for own in moving for place in own}) or [0]
            self.size = len(self._places)

    def types(self, points: Array, own: Array) -> dict[str, Array]:
        """Everybody's types at `points` ``(size, n)``, given the agent's `own` ``(n, d)``."""
        if self._tables:
            rivals = zip(self._rivals, self._tables, points, strict=True)
            found = {rival: table(ranks[:, None]) for rival, table, ranks in rivals}
            return {a: found.get(a, own) for a in self.game.agents}
        uniforms = np.full((self.game.noise_dim, len(own)), 0.5)
        uniforms[self._places] = np.clip(points, EDGE, 1 - EDGE)
        return self.game.draw_types(uniforms.T, {self.agent: own})


@dataclass(frozen=True)
class Rule:
    """So many `rays` run from one corner of the cube to each of the faces opposite. That is the
    highest corner if they run `downward`. Each starts as so many `panels` of five nodes, which are
    halved until they can be off by about the `tolerance` at most."""

    rays: int
    panels: int
    tolerance: float
    downward: bool = False


@kernel(fastmath=True)
def _sift(
    lines: Rows,
    spans: Array,
    heights: Array,
    size: int,
    gauss: Array,
    tolerance: float,
    sums: Array,
) -> tuple[Rows, Array, Array]:
    """Add the settled halves of panels to the `sums` of their `lines`, and return the others.

    A panel has a start and a width in `spans`, and five `heights`. Those returned lack the second
    and the fourth. In a cube of this `size`, a ray has the density size * t^(size - 1). The
    nodes and weights in `gauss` integrate that times a parabola exactly.
    """
    left, left_spans = np.empty(2 * len(lines), np.intp), np.empty((2 * len(lines), 2))
    left_heights, count = np.empty((2 * len(lines), 5)), 0
    for p in range(len(lines)):
        f, width = heights[p], spans[p, 1] / 2
        # A tie makes two equal jumps, which can cancel in the even differences.
        skew = abs(f[0] - 2 * f[1] + 2 * f[3] - f[4])
        rough = max(abs(f[0] - 4 * f[1] + 6 * f[2] - 4 * f[3] + f[4]), _SKEW_WEIGHT * skew)
        bends = f[0] - 2 * f[1] + f[2], f[2] - 2 * f[3] + f[4]
        for half in range(2):
            start = spans[p, 0] + half * width
            a, b, c = f[2 * half], f[2 * half + 1], f[2 * half + 2]
            bend, mass, integral = bends[half], 0.0, 0.0
            for g in range(gauss.shape[1]):
                node, weight = gauss[0, g], gauss[1, g] * size * width
                for _ in range(size - 1):
                    weight *= start + node * width
                mass += weight
                integral += weight * (a + node * (c - a) + 2 * node * (node - 1) * bend)
            excused = _EXPLAINED * abs(bends[1 - half]) > rough
            if (min(rough, abs(bend)) if excused else rough) * mass <= tolerance:
                sums[lines[p]] += integral
            else:
                left[count], left_spans[count, 0], left_spans[count, 1] = lines[p], start, width
                left_heights[count, 0], left_heights[count, 2], left_heights[count, 4] = a, b, c
                count += 1
    return left[:count], left_spans[:count], left_heights[:count]


def _directions(size: int, rays: int, sets: int, seed: int) -> Array:
    """The ends ``(size, sets * size * rays)`` of the rays, evenly spread over each face."""
    if size == 1:
        return np.ones((1, sets))
    count = sets * size * rays
    (points,) = Points(count, size - 1, seed, block=power_of_two(count))
    faces = points.reshape(sets, size, rays, size - 1).swapaxes(0, 1)
    ends = np.stack([np.insert(face, j, 1.0, axis=2) for j, face in enumerate(faces)], axis=1)
    return np.ascontiguousarray(ends.reshape(count, size).T)


class Rays(Expectation):
    """For a pure `profile`. It only calls the game's utility, and assumes nothing about it.

    Successive types take turns among so many `sets` of rays, so that their errors cancel in a fit.
    """

    def __init__(
        self, cube: Cube, profile: Profile, rule: Rule, seed: int, workers: Workers, sets: int = 1
    ) -> None:
        self._cube, self._profile, self._rule, self._workers = cube, profile, rule, workers
        self._each, self._sets = cube.size * rule.rays if cube.size > 1 else 1, sets
        self._ends = _directions(cube.size, rule.rays, sets, seed)
        nodes, weights = np.polynomial.legendre.leggauss((cube.size + 3) // 2)
        self._density = cube.size, np.array([1 + nodes, weights]) / 2
        jitter = np.random.default_rng(seed).uniform(-0.3, 0.3, rule.panels - 1)
        edges = np.r_[0.0, (np.arange(1, rule.panels) + jitter) / rule.panels, 1.0]
        self._spans = np.column_stack([edges[:-1], np.diff(edges)])
        self._nodes = np.interp(np.arange(4 * rule.panels + 1) / 4, range(len(edges)), edges)

    def against(self, profile: Profile) -> Rays:
        """The same rays, for another profile."""
        other = copy(self)
        other._profile = profile
        return other

    def parts(self, types: Array, bids: Array) -> Iterator[Array]:
        lines = min(_LINES, 16 * _ROWS // len(self._nodes))
        columns = max(lines // self._each, 1)
        rows = min(columns // max(bids.shape[1], 1), _ROWS // (self._each * len(self._nodes)))
        sets, found = np.arange(len(types)) % self._sets, np.empty(bids.shape[:2])
        for some in chunks(len(types), max(rows, 1)):
            for tried in chunks(bids.shape[1], columns):
                self._workers.check_time()
                found[some, tried] = self._integrals(types[some], bids[some, tried], sets[some])
        yield found

    def _draw(self, types: Array, rays: Rows, places: Array) -> Draw:
        points = self._ends.take(rays, axis=1) * places
        values = self._cube.types(1 - points if self._rule.downward else points, types)
        agent = self._cube.agent
        return values, {a: self._profile[a](own) for a, own in values.items() if a != agent}

    def _heights(self, draw: Draw, bids: Array) -> Array:
        agent = self._cube.agent
        return self._cube.game.own_utility(agent, draw[0], draw[1] | {agent: bids})

    def _integrals(self, types: Array, bids: Array, sets: Rows) -> Array:
        """A *line* is one integral: that of a type with one of its bids, along one of its rays."""
        (count, tried, _), each = bids.shape, self._each
        rays = sets[:, None] * each + np.arange(each)
        heights = self._first_pass(types, bids, rays)
        line_types = types.repeat(tried * each, axis=0)
        line_bids = bids.reshape(count * tried, -1).repeat(each, axis=0)
        line_rays = rays.repeat(tried, axis=0).ravel()
        sums, spans = np.zeros(len(line_rays)), np.tile(self._spans, (len(line_rays), 1))
        lines = np.arange(len(sums)).repeat(len(self._spans))
        for halvings in range(_MOST_HALVINGS + 1):
            last = halvings == _MOST_HALVINGS or (
                halvings and len(lines) > _MOST_PANELS * len(sums)
            )
            tolerance = np.finfo(float).max if last else self._rule.tolerance
            lines, spans, heights = _sift(lines, spans, heights, *self._density, tolerance, sums)
            if not len(lines):
                break
            twice, (starts, widths) = np.tile(lines, 2), spans.T
            places = np.concatenate([starts + widths / 4, starts + 3 * widths / 4])
            draw = self._draw(line_types.take(twice, axis=0), line_rays.take(twice), places)
            found = self._heights(draw, line_bids.take(twice, axis=0))
            heights[:, 1], heights[:, 3] = found[: len(lines)], found[len(lines) :]
        return sums.reshape(count, tried, each).mean(axis=2)

    def _first_pass(self, types: Array, bids: Array, rays: Rows) -> Array:
        """The five heights of each line's panels. All of a type's bids meet the same draws."""
        (count, tried, size), nodes = bids.shape, len(self._nodes)
        each = self._each * nodes
        places = np.tile(self._nodes, rays.size)
        draw = self._draw(types.repeat(each, axis=0), rays.repeat(nodes), places)
        together = int(np.clip(_ROWS // 2 // len(places), 1, tried))
        draw = _each(draw, lambda rows: np.tile(rows, (together, 1)))
        heights = np.empty((tried, count, self._each, nodes))
        for some in chunks(tried, together):
            own = bids[:, some].swapaxes(0, 1).reshape(-1, size).repeat(each, axis=0)
            cut = _each(draw, itemgetter(slice(len(own))))
            heights[some] = self._heights(cut, own).reshape(-1, *heights.shape[1:])
        panels = sliding_window_view(heights.swapaxes(0, 1), 5, axis=3)[:, :, :, ::4]
        return np.array(panels, order="C").reshape(-1, 5)


def _each(draw: Draw, change: Callable[[Array], Array]) -> Draw:
    values, bids = ({agent: change(rows) for agent, rows in side.items()} for side in draw)
    return values, bids
