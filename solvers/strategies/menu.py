"""The strategy that plays from a menu."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Sequence
from copy import copy
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from auctiongym.policies import Policy
from auctiongym.support.arrays import Array, Ints
from auctiongym.support.jit import kernel
from auctiongym.tables import Basis
from solvers.strategies.directory import Directory
from solvers.strategies.features import Features, Rows, features_of, plane_size
from solvers.strategies.shortlists import best_entries
from solvers.strategies.strategy import Strategy, shown_axes

_TYPES_AT_ONCE = 1 << 16


@kernel
def _clipped(types: Array, bounds: Array) -> Array:
    """As `np.clip`, which is slow on many short rows."""
    clipped = np.empty(types.shape)
    for row in range(len(types)):
        for j in range(types.shape[1]):
            clipped[row, j] = min(max(types[row, j], bounds[0, j]), bounds[1, j])
    return clipped


@kernel
def _fold(types: Array, orders: Ints) -> tuple[Array, Ints]:
    folded, chosen = np.empty(types.shape), np.empty(types.shape, np.int64)
    for row in range(len(types)):
        best = 0
        for place in range(1, len(orders)):
            rise = 0.0
            for j in range(types.shape[1] - 1, -1, -1):
                step = types[row, orders[place, j]] - types[row, orders[best, j]]
                rise = step if step != 0 else rise
            best = place if rise > 0 else best
        for j in range(types.shape[1]):
            folded[row, j], chosen[row, j] = types[row, orders[best, j]], orders[best, j]
    return folded, chosen


def fold(types: Array, orders: Ints) -> tuple[Array, Ints]:
    """Each type in the lexically largest of the `orders` of its coordinates, and that order."""
    folded, chosen = _fold(np.require(types, np.float64, ["C", "W"]), orders)
    return folded, chosen


def fold_bounds(bounds: Array, orders: Ints) -> Array:
    """The box ``(2, d)`` that holds the types within `bounds`, in any of the `orders`."""
    low, high = bounds[:, orders]
    return np.array([low.min(axis=0), high.max(axis=0)])


def fold_walls(orders: Ints) -> Ints:
    """Pairs ``(i, j)`` of coordinates. The folded types are those with ``v[i] >= v[j]`` for all,
    if the `orders` are a group."""
    moving = orders[(orders != np.arange(orders.shape[1])).any(axis=1)]
    first = (moving != np.arange(orders.shape[1])).argmax(axis=1)
    return np.unique(np.column_stack([first, moving[np.arange(len(moving)), first]]), axis=0)


@kernel
def _unfold(bids: Array, orders: Ints) -> Array:
    unfolded = np.empty(bids.shape)
    for row in range(len(bids)):
        for j in range(bids.shape[1]):
            unfolded[row, orders[row, j]] = bids[row, j]
    return unfolded


def unfold(bids: Array, orders: Ints) -> Array:
    """The bids of folded types, back in the types' own order."""
    # Only a type with a number for each bundle is ever reordered.
    return np.asarray(_unfold(bids, orders)) if bids.shape == orders.shape else bids


class FromList(Strategy):
    """A strategy whose every bid is from one of the `entries`. `Menu` explains the members."""

    def __init__(
        self, entries: Array, basis: Basis, type_bounds: Array, orders: Ints, capped: bool
    ) -> None:
        self.entries, self.basis, self.type_bounds = entries, basis, type_bounds
        self.orders, self.capped, self.axes = orders, bool(capped), shown_axes(type_bounds)

    @abstractmethod
    def choices(self, types: Features) -> Rows:
        """The entry of each of the `types`, which are folded."""

    def bid_range(self) -> Array:
        ends = np.array([self.entries.min(axis=0), self.entries.max(axis=0)])
        each = np.vstack([unfold(ends, np.array([order, order])) for order in self.orders])
        lowest = self.basis.values(self.type_bounds)[0] if self.capped else np.inf
        return np.array([np.minimum(each.min(axis=0), lowest), each.max(axis=0)])

    def _look_up(self, types: Array) -> Array:
        types = _clipped(types, self.type_bounds)
        folded, orders = fold(types, self.orders)
        bids = np.empty((len(types), self.entries.shape[1]))
        for start in range(0, len(types), _TYPES_AT_ONCE):
            rows = slice(start, start + _TYPES_AT_ONCE)
            chosen = self.choices(features_of(self.basis, folded[rows]))
            bids[rows] = self.entries.take(chosen, axis=0)
        bids = unfold(bids, orders)
        return np.minimum(bids, self.basis.values(types)) if self.capped else bids

    def __repr__(self) -> str:
        return f"{type(self).__name__}(entries={len(self.entries)}, bids={self.entries.shape[1]})"


class Menu(FromList):
    """A list of bids, of which each type plays the one whose plane is highest at that type.

    It needs no grid, and can jump anywhere. For tables and plots it also has `axes`, an even grid
    of types, and the `bids` played there.

    Parameters
    ----------
    entries : (m, k) array
        The bids on the menu.
    planes : (m, F) array
        Their planes. With a linear `basis` these are k slopes and a price, and a type with the
        values v scores an entry as ``v . slopes - price``.
    basis : auctiongym.tables.Basis
        How a type reads a plane.
    type_bounds : (2, d) array
        The lowest and highest type. A type outside them bids as the nearest one inside.
    orders : (s, d) integer array, optional
        Orders of the bundles. A type is put in the order that makes it lexically largest before it
        chooses, and its bid is put back. That keeps a symmetry exactly.
    capped : bool
        Whether each number of a bid is cut down to the type's value for that bundle.

    Examples
    --------
    The first bid scores v1 - 0.1, and the second v2 - 0.3:

    >>> import numpy as np
    >>> import solvers
    >>> from auctiongym.tables import Basis
    >>> menu = solvers.Menu(
    ...     entries=[[0.4, 0], [0, 0.6]],
    ...     planes=[[1, 0, 0.1], [0, 1, 0.3]],
    ...     basis=Basis.linear(np.eye(2)),
    ...     type_bounds=[[0, 0], [1, 1]],
    ... )
    >>> menu([[0.5, 0.6], [0.5, 0.8]]).tolist()
    [[0.4, 0.0], [0.0, 0.6]]
    """

    def __init__(
        self,
        entries: ArrayLike,
        planes: ArrayLike,
        basis: Basis,
        type_bounds: ArrayLike,
        orders: ArrayLike | None = None,
        capped: bool = False,
    ) -> None:
        # Arrays are not copied, so that agents who share a menu share them in a saved file too.
        bids, self.planes = (np.ascontiguousarray(a, np.float64) for a in (entries, planes))
        bounds, (bundles, dim) = np.array(type_bounds, np.float64), basis.value_map.shape[:2]
        listed = np.array([range(dim)] if orders is None else orders, np.int64, order="C", ndmin=2)
        count, shapes = max(len(bids), 1), (bids.shape, self.planes.shape, bounds.shape)
        if shapes != ((count, bundles), (count, plane_size(basis)), (2, dim)):
            raise ValueError(f"entries, planes and type_bounds of the shapes {shapes} do not fit")
        if not all(np.isfinite(a).all() for a in (bids, self.planes, bounds)):
            raise ValueError("a menu's entries, planes and type_bounds must be finite")
        if not len(listed) or any(sorted(order) != [*range(dim)] for order in listed):
            raise ValueError(f"each of a menu's orders must list 0 to {dim - 1} once")
        super().__init__(bids, basis, bounds, listed, capped)

    def maps_to(self, image: Policy, order: Sequence[int]) -> bool:
        if not isinstance(image, Menu) or image.capped != self.capped:
            return False
        # An order is of the bundles, and a type of another size keeps its own.
        moved = np.array(order if len(order) == len(self.axes) else range(len(self.axes)))
        mine, theirs = (
            [menu.entries, menu.planes, *vars(menu.basis).values()] for menu in (self, image)
        )
        return (
            (len(order) == len(self.axes) or list(order) == sorted(order))
            and all(map(np.array_equal, mine, theirs))
            and np.array_equal(self.type_bounds, image.type_bounds[:, moved])
            and set(map(tuple, moved[self.orders])) == set(map(tuple, image.orders))
        )

    def choices(self, types: Features) -> Rows:
        if self._directory is None:
            return best_entries(types, self.planes)[0]
        return self._directory.best(types)

    @cached_property
    def _directory(self) -> Directory | None:
        bounds = fold_bounds(self.type_bounds, self.orders)
        suits = Directory.suits(self.basis, bounds)
        return Directory(self.basis, bounds, self.planes) if suits else None


def uncapped(policy: Policy) -> Policy:
    """The policy, without the cap of a menu. It makes few distinct bids, which are soon priced,
    and where winners pay their bids it loses no less."""
    if not (isinstance(policy, FromList) and policy.capped):
        return policy
    plain = copy(policy)
    plain.capped = False
    vars(plain).pop("bids", None)
    return plain


def group_of(menu: Menu) -> Ints:
    """The menu's orders, as seen from a type that is in the first of them."""
    return np.argsort(menu.orders[0])[menu.orders]
