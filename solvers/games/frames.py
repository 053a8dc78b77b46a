"""One agent's change of coordinates, between a game as it was stated and as it is solved."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, fields
from functools import cached_property
from itertools import product
from math import prod

import numpy as np
from numpy.typing import NDArray

from auctiongym.support.arrays import Array

_MOST_TYPES = 1024
"""More types than this are treated as if they were continuous."""
_ROUNDING = 2e-7
"""The share by which a float32 observation may miss a value."""


@dataclass(frozen=True, eq=False)
class Frame:
    """A stated type t is solved as `type_scale` t + `type_shift`, followed by a 1 if it is
    `padded`. A stated bid b is `bid_scale` b + `bid_shift`. A stated utility is `utility_scale`
    times the solved one.

    Each atom becomes a thin *band* of types, and the place in it is a private coin. So a mixed
    strategy is solved as a pure one (Harsanyi 1973). For each number of the type, `atoms` has rows
    of the stated value, the start and the end of its band, and its chance. `gaps` has the ends of
    the stretches between bands in which there is no type.
    """

    type_scale: float
    type_shift: Array
    padded: bool
    bid_scale: float
    bid_shift: Array
    utility_scale: float
    atoms: Sequence[Array]
    gaps: Sequence[Array]

    def matches(self, other: Frame) -> bool:
        """Whether the two are the same change."""
        mine, theirs = ([getattr(f, each.name) for each in fields(f)] for f in (self, other))
        mine, theirs = ([*parts[:-2], *parts[-2], *parts[-1]] for parts in (mine, theirs))
        return len(mine) == len(theirs) and all(map(np.array_equal, mine, theirs))

    @cached_property
    def has_atoms(self) -> bool:
        return any(map(len, self.atoms))

    @property
    def keeps_truth(self) -> bool:
        """Whether truthful bids are the same strategy in both games."""
        return self.type_scale == self.bid_scale and not self.has_atoms

    @cached_property
    def finite(self) -> tuple[Array, Array] | None:
        """All solved types ``(m, d)``, at the middles of their bands, and their chances; if there
        are only a few."""
        complete = all(abs(own[:, 3].sum() - 1) < 1e-9 for own in self.atoms)
        if not complete or prod(map(len, self.atoms)) > _MOST_TYPES:
            return None
        rows = np.array(list(product(*self.atoms)))
        return self._padded(rows[..., 1:3].mean(axis=2)), rows[..., 3].prod(axis=1)

    def _padded(self, types: Array) -> Array:
        return np.column_stack([types, np.ones(len(types))]) if self.padded else types

    def types_in(self, stated: Array, coins: Array | float = 0.5) -> Array:
        """The solved types ``(n, d)``. An atom goes to the place in its band that its coin
        gives."""
        types = self.type_scale * stated + self.type_shift
        for j, (value, start, end, _) in self._banded_axes():
            order = np.argsort(value)
            near = order[np.searchsorted((value[order][1:] + value[order][:-1]) / 2, stated[:, j])]
            is_atom = np.abs(stated[:, j] - value[near]) <= _ROUNDING * np.abs(value[near])
            types[is_atom, j] = (start[near] + coins * (end - start)[near])[is_atom]
        return self._padded(types)

    def types_out(self, types: Array) -> Array:
        """The stated types, which are the nearest ones that can occur."""
        types = self.on_support(types)
        stated = (types[:, : len(self.atoms)] - self.type_shift) / self.type_scale + 0.0
        for j, (value, *_) in self._banded_axes():
            band, inside = self._band_of(j, types)
            stated[inside, j] = value[band[inside]]
        return stated

    def bids_in(self, stated: Array) -> Array:
        return np.maximum(self.bid_shift - stated, 0.0) if self.bid_scale < 0 else stated

    def bids_out(self, bids: Array) -> Array:
        return self.bid_shift - bids if self.bid_scale < 0 else bids

    def on_support(self, types: Array) -> Array:
        """The solved types, with any in a gap moved to the nearer end of that."""
        types = np.array(types, np.float64)
        for column, gaps in zip(types.T, self.gaps, strict=False):
            if len(gaps):
                start, end = gaps[np.maximum(np.searchsorted(gaps[:, 0], column) - 1, 0)].T
                inside = (start < column) & (column < end)
                column[inside] = np.where(column - start < end - column, start, end)[inside]
        return types

    def in_bands(self, types: Array) -> NDArray[np.bool_]:
        """Which solved types have a coin."""
        found = [self._band_of(j, types)[1] for j, _ in self._banded_axes()]
        return np.asarray(np.any([np.zeros(len(types), bool), *found], axis=0))

    def with_coins(self, types: Array, coins: Array) -> Array:
        """The solved types, at other places in their bands."""
        return self.types_in(self.types_out(types), coins)

    def _banded_axes(self) -> list[tuple[int, Array]]:
        return [(j, own.T) for j, own in enumerate(self.atoms) if len(own)]

    def _band_of(self, j: int, types: Array) -> tuple[NDArray[np.intp], NDArray[np.bool_]]:
        _, start, end, _ = self.atoms[j].T
        band = np.maximum(np.searchsorted(start, types[:, j], "right") - 1, 0)
        return band, (start[band] <= types[:, j]) & (types[:, j] <= end[band])
