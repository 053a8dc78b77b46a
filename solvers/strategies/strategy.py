"""What every strategy offers, whatever it is made of."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Sequence
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from auctiongym.policies import Policy
from auctiongym.support.arrays import Array

_SHOWN_TYPES, _SHOWN_SIDE = 4225, 257
"""About how many knots a strategy without a grid is shown on: in all, and along one coordinate."""


def grid_points(axes: Sequence[Array]) -> Array:
    """All points of a product grid, ``(n, d)``, the last axis varying fastest."""
    return np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1).reshape(-1, len(axes))


def shown_axes(type_bounds: Array) -> tuple[Array, ...]:
    """An even grid between the lowest and highest type ``(2, d)``, for tables and plots."""
    side = int(np.clip(round(_SHOWN_TYPES ** (1 / type_bounds.shape[1])), 2, _SHOWN_SIDE))
    return tuple(np.unique(np.linspace(a, b, side)) for a, b in type_bounds.T)


class Overlay(ABC):
    """A strategy for several rounds, which changes some of the actions of a `base` policy."""

    batched = over_rounds = True
    base: Policy

    def __call__(self, observations: ArrayLike) -> Array:
        """The actions at some observations, or the action at one.

        Parameters
        ----------
        observations : (n, m) or (m,) array

        Returns
        -------
        (n, k) or (k,) array
        """
        seen = np.asarray(observations)
        return self._actions(seen) if seen.ndim > 1 else self._actions(seen[None])[0]

    @abstractmethod
    def _actions(self, seen: Array) -> Array: ...


class Strategy(ABC):
    """A pure policy that can be saved, and called on several threads. Tables and plots show it on
    the grid of its `axes`."""

    tabulated = batched = True
    axes: tuple[Array, ...]

    def __call__(self, types: ArrayLike) -> Array:
        """The bids ``(n, k)`` of types ``(n, d)``, or the bid ``(k,)`` of one type ``(d,)``.

        Parameters
        ----------
        types : (n, d) or (d,) array

        Returns
        -------
        (n, k) or (k,) array
        """
        batch = np.array(types, np.float64, order="C", ndmin=1)
        if batch.ndim > 2 or batch.shape[-1] != len(self.axes):
            raise ValueError(f"types must have the shape (n, {len(self.axes)}), not {batch.shape}")
        if np.isnan(batch).any():
            raise ValueError("types must not be NaN")
        return self._look_up(batch) if batch.ndim == 2 else self._look_up(batch[None])[0]

    @cached_property
    def bids(self) -> Array:
        """The bids ``(*grid, k)`` played at the knots `axes`."""
        return self._look_up(grid_points(self.axes)).reshape(*map(len, self.axes), -1)

    @abstractmethod
    def bid_range(self) -> Array:
        """The lowest and the highest bid ``(2, k)`` that any type may make on each bundle."""

    def maps_to(self, image: Policy, order: Sequence[int]) -> bool:
        """Whether `image` is proved to be this strategy with coordinate ``j`` moved to
        ``order[j]``."""
        return False

    @abstractmethod
    def _look_up(self, types: Array) -> Array: ...

    def __repr__(self) -> str:
        return f"{type(self).__name__}(grid={self.bids.shape[:-1]}, bids={self.bids.shape[-1]})"
