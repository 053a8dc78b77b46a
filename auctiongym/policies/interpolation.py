"""A table of a pure policy's bids, which spares most calls of one that takes no batch."""

from __future__ import annotations

from collections.abc import Callable
from itertools import product
from typing import Any

import numpy as np

from auctiongym.support.arrays import Array

GRIDS = {1: (8192, 1e-5), 2: (128, 4e-4)}
"""By the numbers in a type: the cells along each, and the share of the bids' spread by which bids
may bend in a cell that is used. A smooth policy is then off by an eighth of that."""
_STRETCHES = 32
"""An axis has so many stretches, each of even cells."""


def _axis(low: float, high: float, typical: Array, cells: int) -> Array:
    """Knots of which half lie evenly, and half where the types are."""
    mixed = np.r_[np.linspace(low, high, len(typical)), np.clip(typical, low, high)]
    ends = np.quantile(mixed, np.linspace(0, 1, _STRETCHES + 1))
    return np.interp(np.linspace(0, _STRETCHES, cells + 1), range(_STRETCHES + 1), ends)


def _bends(bids: Array, knots: Array) -> Array:
    """For each cell of the first axis, how far the slopes of its neighbours would miss its rise."""
    widths = np.diff(knots).reshape(-1, *[1] * (bids.ndim - 1))
    turns = np.abs(np.diff(np.diff(bids, axis=0) / widths, axis=0))
    turns = np.concatenate([turns[:1], turns, turns[-1:]])
    return np.asarray((np.maximum(turns[:-1], turns[1:]) * widths).max(axis=-1))


class Interpolation:
    """Answers for the types in cells where the policy is straight. At a kink or a jump it does not.

    `typical` is a sample of the types, in which none is repeated.
    """

    def __init__(
        self, policy: Callable[[Array], Array], bounds: tuple[Array, Array], typical: Array
    ) -> None:
        dim = typical.shape[1]
        cells, share = GRIDS[dim]
        self._axes = [_axis(*each, cells) for each in zip(*bounds, typical.T, strict=True)]
        knots = np.stack(np.meshgrid(*self._axes, indexing="ij"), axis=-1)
        self._bids = policy(knots.reshape(-1, dim)).reshape(*knots.shape[:-1], -1)
        usual = self._interpolated(typical)[0]
        spread = np.ptp(np.quantile(usual, [0.05, 0.95], axis=0), axis=0).max()
        self._tolerance = float(share * spread)
        self._straight = np.ones([cells] * dim, bool)
        for along, axis in enumerate(self._axes):
            edges = _bends(np.moveaxis(self._bids, along, 0), axis) <= self._tolerance
            if dim == 2:
                edges = edges[:, :-1] & edges[:, 1:]
            self._straight &= np.moveaxis(edges, 0, along)
        self.coverage = float(self(typical)[1].mean())
        """The share of the types that it answers for."""

    def __call__(self, types: Array) -> tuple[Array, Any]:
        """The bids, and which rows of them can be used."""
        bids, cells = self._interpolated(types)
        return bids, self._straight[cells]

    def agrees(self, types: Array, bids: Array) -> bool:
        """Whether it has these bids, up to its tolerance, wherever it answers."""
        own, usable = self(types)
        return bool((np.abs(own - bids)[usable] <= 2 * self._tolerance).all())

    def _interpolated(self, types: Array) -> tuple[Array, tuple[Any, ...]]:
        """The bids and the cells. Where a cell's corners bid alike, so does all of it, to the last
        bit, which keeps ties."""
        cells = tuple(
            np.searchsorted(axis[1:-1], own, side="right")
            for axis, own in zip(self._axes, types.T, strict=True)
        )
        corners = [
            self._bids[tuple(map(np.add, cells, steps))]
            for steps in product((0, 1), repeat=len(cells))
        ]
        for axis, cell, own in zip(self._axes, cells, types.T, strict=True):
            part = ((own - axis[cell]) / (axis[cell + 1] - axis[cell]))[:, None]
            half = len(corners) // 2
            pairs = zip(corners[:half], corners[half:], strict=True)
            corners = [low + part * (high - low) for low, high in pairs]
        return corners[0], cells
