"""Who bids on what, which bids can win together, and what the seller asks at least.

The seller bids the reserve on every unit. So an engine takes each bundle's reserve off its bid,
prices these *net* bids by the rule, and adds the reserve back. A negative net bid is no bid.
"""

from __future__ import annotations

import math
import warnings
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from numbers import Real

import numpy as np

from auctiongym.pricing.rules import TIE
from auctiongym.support.arrays import Array

Counts = Mapping[str, int]
"""A bundle: for each of its goods, a number of units from 1 up."""

NO_BID = -1e300
"""As far below zero as a bid may be above it, so that no best allocation has it."""


def bundle_name(bundle: Counts) -> str:
    """A bundle as it is written in a bid file, such as ``2*A+B``."""
    return "+".join(good if count == 1 else f"{count}*{good}" for good, count in bundle.items())


def is_number(given: object) -> bool:
    """Whether this is a finite number, and not a truth value."""
    return isinstance(given, Real) and not isinstance(given, bool) and abs(float(given)) < 1e300


def _is_amount(number: float) -> bool:
    return is_number(number) and number >= 0


def whole_units(what: str, given: Mapping[str, float]) -> dict[str, int]:
    """Numbers of units by good, checked. An error calls one of them `what`."""
    for good, count in given.items():
        if not _is_amount(count) or count != int(count):
            raise ValueError(
                f"the {what} of {good!r} must be a whole number that is not negative, not {count!r}"
            )
    return {str(good): int(count) for good, count in given.items()}


def reserve_amounts(given: Mapping[str, float]) -> dict[str, float]:
    """Reserves by good, checked."""
    for good, reserve in given.items():
        if not _is_amount(reserve):
            raise ValueError(
                f"the reserve of {good!r} must be a finite number that is not negative, "
                f"not {reserve!r}"
            )
    return {str(good): float(reserve) for good, reserve in given.items()}


def require_reserves(reserves: Mapping[str, float]) -> None:
    """Refuse a procurement in which some good has no reserve."""
    if lacking := [good for good, reserve in reserves.items() if not reserve]:
        raise ValueError(
            "a procurement needs reserves above 0, which are the most that is paid for a unit; "
            f"{lacking[0]!r} has none"
        )


def on_sale(bidder: str, bundle: Iterable[str], supply: Counts) -> dict[str, int]:
    """The units in a list of goods, or in their counts. A list that repeats a good asks for several
    units of it, unless there is only one."""
    counts = {str(good): count for good, count in Counter(bundle).items()}
    for good, count in counts.items():
        if count > 1 and supply.get(good, 1) == 1 and not isinstance(bundle, Mapping):
            text = f"{bidder}: a bundle lists {good!r} {count} times, but its supply is 1"
            warnings.warn(f"{text}; it counts once", stacklevel=1)
            counts[good] = 1
    return counts


def require_supply(bidder: str, bundle: Counts, supply: Counts) -> None:
    """Refuse a bundle that could not be sold even alone."""
    for good, count in bundle.items():
        if count > supply.get(good, 1):
            raise ValueError(
                f"{bidder}: the bundle {bundle_name(bundle)}, with {count} units of {good!r}, "
                f"is above the supply of {supply.get(good, 1)}"
            )


@dataclass(frozen=True, eq=False)
class Market:
    """One owner and one bundle for each column of bids. A bidder's columns are adjacent, bidder 0
    first. Building one takes no pass over the columns."""

    owners: tuple[int, ...]
    bundles: tuple[Counts, ...]
    supply: Mapping[str, int] = field(default_factory=dict)
    """The identical units of each good; 1 where left out."""
    reserves: Mapping[str, float] = field(default_factory=dict)
    """The least price of one unit of each good; 0 where left out."""

    def __post_init__(self) -> None:
        object.__setattr__(self, "supply", whole_units("supply", self.supply))
        object.__setattr__(self, "reserves", reserve_amounts(self.reserves))

    @property
    def bidder_count(self) -> int:
        return self.owners[-1] + 1

    def columns(self, bidder: int) -> range:
        first = self.owners.index(bidder)
        return range(first, first + self.owners.count(bidder))

    @cached_property
    def units(self) -> dict[str, int]:
        """The supply of every good that is bid on, or has a supply or a reserve."""
        wanted = {good: 1 for bundle in self.bundles for good in bundle}
        return wanted | dict.fromkeys(self.reserves, 1) | dict(self.supply)

    def require_supply(self, bidders: Sequence[str]) -> None:
        """Check every bundle against the supply. `bidders` are the owners' names."""
        for owner, bundle in zip(self.owners, self.bundles, strict=True):
            require_supply(bidders[owner], bundle, self.supply)

    # Reserves.

    @property
    def has_reserves(self) -> bool:
        return any(self.reserves.values())

    @cached_property
    def reserve_prices(self) -> Array:
        """The reserve of each column's bundle."""
        if not self.has_reserves:
            return np.zeros(len(self.bundles))
        of = self.reserves.get
        return np.array([math.fsum(n * of(g, 0.0) for g, n in b.items()) for b in self.bundles])

    @cached_property
    def slack(self) -> float:
        """Net totals are tied if they differ by at most this plus `TIE` times the larger, since
        they have the rounding of the full bids."""
        return TIE * math.fsum(self.units[good] * each for good, each in self.reserves.items())

    def admitted(self, bids: Array, columns: slice = slice(None)) -> Array:
        """The bids in these columns, as the engines take them. One that is within rounding of its
        reserve becomes exactly that, and one under it becomes `NO_BID`."""
        if not self.has_reserves:
            return bids
        least = self.reserve_prices[columns]
        at_most = np.where(bids >= least * (1 - TIE), least, NO_BID)
        return np.where(bids > least * (1 + TIE), bids, at_most)

    # Which bids can win together. These take time that grows faster than the columns.

    @cached_property
    def _packed(self) -> tuple[int, list[int], int]:
        """What is free at first, what each column uses, and the guard bits.

        Each is one integer with a field for every good and every bidder. A field's top bit is its
        guard, which a subtraction clears just if the field is overdrawn.
        """
        stocks: dict[str | int, int] = dict.fromkeys(range(self.bidder_count), 1)
        stocks.update(self.units.items())
        shifts, free, guards, shift = {}, 0, 0, 0
        for key, stock in stocks.items():
            guard = 1 << shift + stock.bit_length()
            shifts[key], free, guards = shift, free | guard | stock << shift, guards | guard
            shift = guard.bit_length()
        uses = [
            sum((count << shifts[good] for good, count in bundle.items()), 1 << shifts[owner])
            for owner, bundle in zip(self.owners, self.bundles, strict=True)
        ]
        return free, uses, guards

    @cached_property
    def conflicts(self) -> list[int]:
        """For each column, a bit mask of those that cannot win beside it, itself included.

        Where a good has several units, bids may fit in pairs and yet not all together.
        """
        free, uses, guards = self._packed
        return [
            sum(1 << j for j, other in enumerate(uses) if left - other & guards != guards)
            for left in (free - own for own in uses)
        ]

    @cached_property
    def llg_seats(self) -> tuple[int, int, int] | None:
        """Of three single bids with no reserve: two that can win together, and one that conflicts
        with both."""
        if self.owners != (0, 1, 2) or self.has_reserves:
            return None
        counts = [mask.bit_count() for mask in self.conflicts]
        if sorted(counts) != [2, 2, 3]:
            return None
        left, right, whole = sorted(self.owners, key=counts.__getitem__)
        return left, right, whole

    def allocations(self, limit: int) -> list[int] | None:
        """All feasible sets of columns as increasing bit masks, or None if over `limit`."""
        free, uses, guards = self._packed
        found = [(0, free)]
        for column, use in enumerate(uses):
            found += [
                (taken | 1 << column, left - use)
                for taken, left in found
                if left - use & guards == guards
            ]
            if len(found) > limit:
                return None
        return [taken for taken, _ in found]
