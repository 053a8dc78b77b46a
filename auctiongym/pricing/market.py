"""Who bids on what, and which bids can win together."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property


@dataclass(frozen=True)
class Market:
    """One entry for each column of bids. A bidder's columns are adjacent, bidder 0 first."""

    owners: tuple[int, ...]
    bundles: tuple[frozenset[str], ...]

    @property
    def bidder_count(self) -> int:
        return self.owners[-1] + 1

    def columns(self, bidder: int) -> range:
        first = self.owners.index(bidder)
        return range(first, first + self.owners.count(bidder))

    @cached_property
    def conflicts(self) -> list[int]:
        """For each column, a bit mask of those that share its bidder or a good, itself included."""
        bids = list(zip(self.owners, self.bundles, strict=True))
        return [
            sum(1 << j for j, (other, goods) in enumerate(bids) if other == owner or goods & bundle)
            for owner, bundle in bids
        ]

    @cached_property
    def llg_seats(self) -> tuple[int, int, int] | None:
        """Of three single bids: two that can win together, and one that conflicts with both."""
        counts = [mask.bit_count() for mask in self.conflicts]
        if self.owners != (0, 1, 2) or sorted(counts) != [2, 2, 3]:
            return None
        left, right, whole = sorted(self.owners, key=counts.__getitem__)
        return left, right, whole

    def allocations(self, limit: int) -> list[int] | None:
        """All feasible sets of columns as increasing bit masks, or None if over `limit`."""
        found = [0]
        for column, conflicts in enumerate(self.conflicts):
            found += [taken | 1 << column for taken in found if not taken & conflicts]
            if len(found) > limit:
                return None
        return found
