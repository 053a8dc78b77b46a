"""The packages within a bidder's caps, and their values."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from auctiongym.auctions.added_bundles import MAX_BUNDLES, bundles_beside
from auctiongym.pricing.market import Counts, is_number, whole_units
from auctiongym.support.arrays import Array


def packages(
    values: Mapping[str, Any], caps: Counts, decline: float, synergy: float
) -> tuple[list[dict[str, int]], Array]:
    """The packages of `Bidder.from_goods`, small ones first, and its value map."""
    if not isinstance(values, Mapping) or not values:
        raise ValueError("values needs a prior for each good, as {'A': stats.uniform(0, 1)}")
    if not isinstance(caps, Mapping):
        raise ValueError(f"caps needs a number of units for each good, as {{'A': 2}}, not {caps!r}")
    most = dict.fromkeys(map(str, values), 1)
    for good, cap in whole_units("cap", caps).items():
        if good not in most:
            raise ValueError(f"the good {good!r} has a cap but no value; choose from {[*most]}")
        if not cap:
            raise ValueError(f"the cap of {good!r} is 0; leave that good out of the values")
        most[good] = cap
    if (count := math.prod(cap + 1 for cap in most.values()) - 1) > MAX_BUNDLES:
        raise ValueError(f"the caps make {count:,} packages, and the most is {MAX_BUNDLES:,}")
    if not (is_number(decline) and 0 <= decline <= 1):
        raise ValueError(f"decline must be a share from 0 to 1, not {decline!r}")
    if not (is_number(synergy) and synergy * (len(most) - 1) > -1):
        raise ValueError(
            f"synergy must leave every package a value above 0, and not be {synergy!r}"
        )
    bundles = bundles_beside([], most)
    units = np.array([[bundle.get(good, 0) for good in most] for bundle in bundles])
    first_units = np.r_[0.0, np.cumsum(float(decline) ** np.arange(units.max()))]
    factors = 1 + synergy * (np.count_nonzero(units, axis=1) - 1)
    return bundles, factors[:, None] * first_units[units]
