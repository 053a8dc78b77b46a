"""Finds the relabellings of bidders and bundles that leave an auction as it is."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from itertools import permutations
from typing import Any

from auctiongym.auctions.bidder import Bidder
from auctiongym.pricing.market import Market

Symmetry = dict[str, tuple[str, tuple[int, ...]]]
Image = tuple[int, tuple[int, ...]]
_STEPS = 50_000
"""The search gives up after so many trials, since relabellings grow factorially in number."""
_DIGITS = 14
"""Reserves that agree in so many digits are equal, as 0.1 + 0.2 and 0.3 are."""


def _stocks(market: Market, places: Mapping[int, int]) -> set[tuple[int, frozenset[object]]]:
    """For each good of several units, its supply and what each column takes, at its new place.

    Conflicts between two bids say all about the other goods.
    """
    bundles = list(enumerate(market.bundles))
    return {
        (supply, frozenset((places[c], bundle[good]) for c, bundle in bundles if good in bundle))
        for good, supply in market.supply.items()
        if supply > 1
    }


def _find(
    market: Market, labels: Sequence[object], movable: Sequence[bool], source: int, target: int
) -> list[Image] | None:
    """Each bidder's (image, order of bundles), with `source` going to `target`.

    The map keeps which bids can win together, and every column's label. Only a `movable` bidder's
    bundles may change places. The search is bounded.
    """
    bidders = [source, *(b for b in range(market.bidder_count) if b != source)]
    steps = iter(range(_STEPS))
    stocks = _stocks(market, {column: column for column in range(len(market.owners))})

    def fits(moved: dict[int, int], fresh: dict[int, int]) -> bool:
        return all(labels[a] == labels[b] for a, b in fresh.items()) and all(
            market.conflicts[a] >> c & 1 == market.conflicts[b] >> d & 1
            for a, b in fresh.items()
            for c, d in moved.items()
        )

    def extend(moved: dict[int, int], images: dict[int, Image]) -> Iterator[dict[int, Image]]:
        if len(images) == len(bidders):
            if _stocks(market, moved) == stocks:
                yield images
            return
        bidder, taken = bidders[len(images)], {image for image, _ in images.values()}
        own = market.columns(bidder)
        for image in [target] if bidder == source else [b for b in bidders if b not in taken]:
            theirs = market.columns(image)
            places = tuple(range(len(own)))
            orders = permutations(places) if movable[bidder] else [places]
            for order in orders if len(own) == len(theirs) else ():
                if next(steps, None) is None:
                    return
                fresh = {column: theirs[j] for column, j in zip(own, order, strict=True)}
                if fits(moved, fresh):
                    yield from extend(moved | fresh, images | {bidder: (image, order)})

    found = next(extend({}, {}), None)
    return None if found is None else [found[bidder] for bidder in range(market.bidder_count)]


def exchange(
    market: Market, bidders: Sequence[Bidder], coupled: Sequence[str], first: str, other: str
) -> Symmetry:
    """A symmetry that takes `first` to `other`. The types of `coupled` bidders are dependent."""
    names, labels = [bidder.name for bidder in bidders], []
    # Bundles may change places only where each has an independent value of its own.
    movable = [bidder.valuation is None and bidder.name not in coupled for bidder in bidders]
    for bidder, free in zip(bidders, movable, strict=True):
        own: dict[str, Any] = bidder.describe() | {"name": bidder.name in coupled, "bundles": None}
        own["goods"] = None
        own["valuation"] = None if bidder.valuation is None else bidder.valuation.tolist()
        for j in range(len(bidder.bundles)):
            place = {"priors": own["priors"][j]} if free else {"bundles": j}
            labels.append(own | place | {"max_bid": f"{bidder.ceilings[j]:.{_DIGITS}g}"})
    for label, bundle, reserve in zip(labels, market.bundles, market.reserve_prices, strict=True):
        units = sorted((market.units[g], n) for g, n in bundle.items() if market.units[g] > 1)
        label.update(units=units, reserve=f"{reserve:.{_DIGITS}g}")
    images = _find(market, labels, movable, names.index(first), names.index(other))
    if images is None:
        raise ValueError(
            f"{first} and {other} share a role, but no symmetry was found between them"
        )
    return {name: (names[i], order) for name, (i, order) in zip(names, images, strict=True)}
