"""Finds the relabellings of bidders and bundles that leave an auction as it is."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from itertools import permutations

from auctiongym.pricing.market import Market

Image = tuple[int, tuple[int, ...]]
_STEPS = 50_000


def find_symmetry(
    market: Market, labels: Sequence[object], source: int, target: int
) -> list[Image] | None:
    """Each bidder's (image, order of bundles), with `source` going to `target`.

    The map keeps every conflict between bids, and every column's label. The search is bounded.
    """
    bidders = [source, *(b for b in range(market.bidder_count) if b != source)]
    steps = iter(range(_STEPS))

    def fits(moved: dict[int, int], fresh: dict[int, int]) -> bool:
        return all(labels[a] == labels[b] for a, b in fresh.items()) and all(
            market.conflicts[a] >> c & 1 == market.conflicts[b] >> d & 1
            for a, b in fresh.items()
            for c, d in moved.items()
        )

    def extend(moved: dict[int, int], images: dict[int, Image]) -> Iterator[dict[int, Image]]:
        if len(images) == len(bidders):
            yield images
            return
        bidder, taken = bidders[len(images)], {image for image, _ in images.values()}
        own = market.columns(bidder)
        for image in [target] if bidder == source else [b for b in bidders if b not in taken]:
            theirs = market.columns(image)
            for order in permutations(range(len(own))) if len(own) == len(theirs) else ():
                if next(steps, None) is None:
                    return
                fresh = {column: theirs[j] for column, j in zip(own, order, strict=True)}
                if fits(moved, fresh):
                    yield from extend(moved | fresh, images | {bidder: (image, order)})

    found = next(extend({}, {}), None)
    return None if found is None else [found[bidder] for bidder in range(market.bidder_count)]
