"""Where a single bid stands among the rivals'.

The rivals' side is worked out apart from the own bid, so that it is done once when many bids meet
the same rivals. It goes column by column, which for a few rivals is much faster than sorting rows.
"""

from __future__ import annotations

import numpy as np

from auctiongym.support.arrays import Array


def highest(count: int, rivals: list[Array]) -> list[Array]:
    """The `count` highest of the rivals' bids, or all if there are fewer. The highest is first."""
    top: list[Array] = []
    for bids in rivals:
        bid = bids[..., 0]
        for place, held in enumerate(top):
            top[place] = np.maximum(held, bid)
            if place + 1 < count:
                bid = np.minimum(held, bid)
        if len(top) < count:
            top.append(bid)
    return top


def chance_among(places: int, bid: Array, top: list[Array], rivals: list[Array]) -> Array:
    """The chance that a bid is among the `places` highest. `top` is what `highest` returns."""
    if places > len(rivals):
        return np.ones(np.broadcast_shapes(bid.shape, top[0].shape))
    hurdle = top[places - 1]
    chance = (bid > hurdle).astype(np.float64)
    if (tied := bid == hurdle).any():
        left = 1 + sum(above == hurdle for above in top[: places - 1])
        level = 1 + sum(bids[..., 0] == hurdle for bids in rivals)
        np.copyto(chance, left / level, where=tied)
    return chance
