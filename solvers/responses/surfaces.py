"""Planes that are smoothed over the bid space, and the best bids on them.

A type that picks among noisy planes loses as much as their noise. Noise that is smoothed only moves
its best bid a little, which loses about the square.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from auctiongym.support.arrays import Array
from solvers.responses.parabola import peaks
from solvers.responses.patches import Patch
from solvers.strategies.features import Features
from solvers.strategies.shortlists import best_entries

_BIDS_PER_SPLINE = 1.35
"""Along each coordinate. With fewer, ripples between the bids pass for longer ones."""
_SIDE_PER_KNOT = 3
"""A climb starts from the best of a grid with so many places for each knot."""
_SWEEPS = 4
"""Over the axes. After one, bids still lie in stripes along that grid, which rivals can exploit."""


@dataclass(frozen=True)
class Layout:
    """Cubic splines on the `patches`, with so many `knots` along each coordinate."""

    patches: Sequence[Patch]
    knots: Sequence[int]

    @property
    def sides(self) -> list[int]:
        return [round(_BIDS_PER_SPLINE * (count + 2)) for count in self.knots]

    def bids(self) -> Array:
        """The bids to price for a `Surface`."""
        return np.vstack([patch.bids(patch.grid(self.sides)) for patch in self.patches])


class _Piece:
    """The splines of one patch. They fit the discount, not the payment, so that an error in a win
    chance costs only what the bid is shaded by."""

    def __init__(self, patch: Patch, layout: Layout, planes: Array) -> None:
        from scipy.interpolate import BSpline, NdBSpline

        self.patch, dim, sides = patch, len(patch.bundles), layout.sides
        values = _other_price(planes, patch.bids(patch.grid(sides))).reshape(*sides[:dim], -1)
        breaks = [np.pad(np.linspace(0, 1, count), 3, mode="edge") for count in layout.knots[:dim]]
        for axis, own in enumerate(breaks):
            splines = BSpline.design_matrix(np.linspace(0, 1, sides[axis]), own, 3).toarray()
            values = np.moveaxis(np.tensordot(np.linalg.pinv(splines), values, (1, axis)), 0, axis)
        self._values = NdBSpline(tuple(breaks), values, 3) if dim else lambda _: values

    def planes(self, places: Array) -> Array:
        bids = self.patch.bids(places)
        values = np.broadcast_to(self._values(places), (len(bids), bids.shape[1] + 1))
        return _other_price(values, bids)

    def climbed(self, types: Features, places: Array, steps: Sequence[float]) -> Array:
        """Each type's best place within a few steps of its own, along one axis after another."""
        places = places.copy()
        for axis, step in _SWEEPS * list(enumerate(steps[: places.shape[1]])):
            middle, offsets = np.clip(places[:, axis], step, 1 - step), np.array([-step, 0, step])
            heights = np.empty((len(places), len(offsets)))
            for column, offset in enumerate(offsets):
                places[:, axis] = middle + offset
                heights[:, column] = types.own_heights(self.planes(places))
            places[:, axis] = np.clip(middle + peaks(heights, offsets), 0, 1)
        return places


def _other_price(planes: Array, bids: Array) -> Array:
    """Turns payments into discounts from the bids, or discounts into payments."""
    chances = planes[:, :-1]
    return np.column_stack([chances, np.einsum("nk,nk->n", chances, bids) - planes[:, -1]])


class Surface:
    """Splines that are fitted to the `planes` of a layout's bids."""

    def __init__(self, layout: Layout, planes: Array) -> None:
        ends = np.cumsum([len(patch.grid(layout.sides)) for patch in layout.patches])
        parts = zip(layout.patches, np.split(planes, ends[:-1]), strict=True)
        self._pieces = [_Piece(patch, layout, part) for patch, part in parts]
        self._sides = [_SIDE_PER_KNOT * count for count in layout.knots]

    def on(self, sides: Sequence[int]) -> Array:
        """The planes on grids with these `sides`, one patch after another."""
        return np.vstack([piece.planes(piece.patch.grid(sides)) for piece in self._pieces])

    def planes(self, bids: Array) -> Array:
        """The planes of any `bids`: NaN for those that are in no patch."""
        planes = np.full((len(bids), bids.shape[1] + 1), np.nan)
        for piece in self._pieces:
            inside, places = piece.patch.places(bids)
            planes[inside] = piece.planes(places)
        return planes

    def best(self, types: Features) -> tuple[Array, Array]:
        """Each type's best bid, and its plane."""
        on_grids, steps = self.on(self._sides), [1 / (side - 1) for side in self._sides]
        starts, first = best_entries(types, on_grids)[0], 0
        planes = np.empty((len(starts), on_grids.shape[1]))
        bids = np.empty_like(planes[:, :-1])
        for piece in self._pieces:
            grid = piece.patch.grid(self._sides)
            rows = np.flatnonzero((starts >= first) & (starts < first + len(grid)))
            places = piece.climbed(types.take(rows), grid[starts[rows] - first], steps)
            bids[rows], planes[rows] = piece.patch.bids(places), piece.planes(places)
            first += len(grid)
        return bids, planes
