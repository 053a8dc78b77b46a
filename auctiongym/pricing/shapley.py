"""Shapley values, where a set of bidders is worth its best total bid."""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np

from auctiongym.pricing.rules import shapley_shares
from auctiongym.pricing.winners import WinnerDetermination
from auctiongym.support.arrays import Array

MAX_BIDDERS = 14
"""Each further bidder doubles the winner determinations."""


def require_few(bidders: int) -> None:
    """Refuse before any work what would not end."""
    if bidders > MAX_BIDDERS:
        raise ValueError(
            f"a Shapley reference or weight needs the best total of every set of bidders, so it "
            f"takes at most {MAX_BIDDERS} bidders, not {bidders:,}; choose another rule"
        )


def shapley_values(
    search: WinnerDetermination, bids: Array, winning: list[int], progress: Callable[[str], None]
) -> Array:
    """Each bidder's value. One with no positive bid adds nothing, and so changes no other's."""
    owners = np.array(search.market.owners)
    players = np.unique(owners[bids > 0])
    bits = np.zeros(search.market.bidder_count, np.int64)
    bits[players] = 1 << np.arange(len(players))
    bit_of, sets = bits[owners], np.arange(1 << len(players))
    best = {int(sets[-1]): [column for column in winning if bids[column] > 0]}
    for members in search.deadline.watch(reversed(range(len(sets) - 1))):
        # An allocation that is best with one more bidder, and does without it, is best here too.
        above = [best[members | bit] for bit in bits[players].tolist() if not members & bit]
        if within := [each for each in above if (bit_of[each] & members).all()]:
            best[members] = within[0]
        else:
            progress(f"Shapley: set {len(best):,} of {len(sets):,}")
            own = np.where(bit_of & members, bids, 0)
            best[members] = search.best(own, max(above, key=lambda each: own[each].sum()))
    worth = np.array([math.fsum(bids[best[members]]) for members in range(len(sets))])
    shares, values = np.array(shapley_shares(len(players))), np.zeros(len(bits))
    for player in players:
        others = sets[sets & bits[player] == 0]
        gains = worth[others | bits[player]] - worth[others]
        values[player] = math.fsum(shares[np.bitwise_count(others)] * gains)
    return values
