"""Sealed bids at the size of a national spectrum auction, from a seed."""

from __future__ import annotations

import numpy as np

from auctiongym import Bid

BANDS = ("700 MHz", "800 MHz", "900 MHz", "1800 MHz", "2100 MHz", "2600 MHz")
_LOW = slice(0, 3)
_HIGH = slice(3, 6)
_TOP_BID = 1e9
_INCUMBENTS = 2
"""These want most of the spectrum. The others want less, and must beat them together."""


def _values(
    rng: np.random.Generator, counts: np.ndarray, unit_values: np.ndarray, share: float
) -> np.ndarray:
    """One bidder's values for these bundles.

    A band is worth little below the bidder's least useful block, and then less for each further
    unit. Coverage in the low bands and capacity in the high ones are worth more together. The
    bidder's business plan needs a `share` of the largest bundle: less is worth less for each unit,
    and more adds little.
    """
    block = rng.integers(1, 4, len(BANDS))
    useful = np.where(counts >= block, counts, 0.4 * counts) ** rng.uniform(0.8, 1.1, len(BANDS))
    by_band = useful * unit_values * rng.uniform(0.75, 1.25, len(BANDS))
    low, high = by_band[:, _LOW].sum(axis=1), by_band[:, _HIGH].sum(axis=1)
    values = low + high + rng.uniform(0.2, 0.6) * np.sqrt(low * high)
    plan = share * values.max()
    return np.where(
        values < plan, values * (0.6 + 0.4 * values / plan), plan + 0.4 * (values - plan)
    )


def national_auction(
    seed: int, bidders: int = 7, bids: int = 20_000
) -> tuple[list[Bid], dict[str, int], dict[str, float]]:
    """XOR bids in whole currency units, the supply of six bands, and their reserves."""
    rng = np.random.default_rng(seed)
    supply = np.r_[2, rng.integers(2, 15, len(BANDS) - 2), 14]
    while np.prod(supply + 1) < 4 * bids:  # so that there are bundles enough
        supply[1:-1] = rng.integers(2, 15, len(BANDS) - 2)
    unit_values = np.array([10, 9, 8, 3, 2.5, 1]) * rng.uniform(0.8, 1.2, len(BANDS))
    offers = []
    for bidder, count in enumerate(np.diff(np.linspace(0, bids, bidders + 1).astype(int))):
        large = bidder < _INCUMBENTS
        most = np.ceil(supply * (1 if large else rng.uniform(0.3, 0.5))).astype(int)
        while np.prod(most + 1) <= count:
            most = np.minimum(most + 1, supply)
        picks = 1 + rng.choice(np.prod(most + 1) - 1, count, replace=False)
        counts = np.column_stack(np.unravel_index(picks, most + 1))
        share = rng.uniform(0.6, 0.9) if large else rng.uniform(0.3, 0.6)
        values = _values(rng, counts, unit_values * (1 if large else 1.1), share)
        values *= rng.uniform(0.99, 1.01, count)
        offers += [(f"operator {bidder + 1}", *bid) for bid in zip(counts, values, strict=True)]
    scale = _TOP_BID / max(value for *_, value in offers)
    return (
        [
            Bid(
                name,
                {b: int(n) for b, n in zip(BANDS, counts, strict=True) if n},
                round(scale * value),
            )
            for name, counts, value in offers
        ],
        dict(zip(BANDS, supply.tolist(), strict=True)),
        dict(zip(BANDS, np.round(0.5 * scale * unit_values, -3).tolist(), strict=True)),
    )
