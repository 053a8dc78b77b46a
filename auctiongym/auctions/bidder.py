"""One bidder: its XOR bundles and its priors."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from auctiongym.auctions.added_bundles import MAX_GOODS, bundles_beside
from auctiongym.auctions.priors import as_marginal
from auctiongym.auctions.valuation import best_inside, mapped
from auctiongym.support.arrays import Array


def _goods_of(name: str, every_bundle: Any) -> bool | tuple[str, ...]:
    """`every_bundle`, checked: a flag, or goods in order."""
    if isinstance(every_bundle, bool | np.bool_):
        return bool(every_bundle)
    if isinstance(every_bundle, str) or not isinstance(every_bundle, Iterable):
        raise ValueError(f"{name}: every_bundle is true or a list of goods, not {every_bundle!r}")
    goods = tuple(sorted(set(map(str, every_bundle))))
    if not 0 < len(goods) <= MAX_GOODS:
        raise ValueError(
            f"{name}: every_bundle takes 1 to {MAX_GOODS} goods, not {len(goods)}; "
            "name those that matter"
        )
    return goods


class Bidder:
    """A bidder that wins at most one of `bundles`.

    `prior` is a frozen SciPy distribution, used for each bundle independently, or a list of one
    for each. Bidders of one `role` share a strategy, and must be interchangeable. `max_bid` is the
    top of the bid space, by default twice the top value.

    `value_map` is a ``(k, d)`` matrix from a type to the bundles' values, and the priors are then
    those of the type's coordinates. With a `risk_exponent` r, a surplus s is worth sign(s) |s|^r.

    With `every_bundle` it may bid on all bundles of some goods, or for True of all the auction's.
    Each is worth the best of the `declared` bundles inside it. They follow these in the `bundles`
    of the auction's copy of the bidder, whose `valuation` maps a type to all their values.
    """

    def __init__(
        self,
        name: str,
        bundles: Sequence[Sequence[str]],
        prior: Any,
        *,
        role: str | None = None,
        max_bid: float | None = None,
        value_map: ArrayLike | None = None,
        risk_exponent: float = 1.0,
        every_bundle: bool | Iterable[str] = False,
    ) -> None:
        if not isinstance(name, str) or not name:
            raise ValueError(f"a bidder's name must be text, not {name!r}")
        if not len(bundles) or any(isinstance(goods, str) or not len(goods) for goods in bundles):
            raise ValueError(f"{name}: bundles are lists of goods, such as [['A'], ['A', 'B']]")
        self.value_map = None if value_map is None else np.array(value_map, np.float64)
        matrix = np.eye(len(bundles)) if self.value_map is None else self.value_map
        if (
            matrix.ndim != 2
            or len(matrix) != len(bundles)
            or not (matrix >= 0).all()
            or not 0 < matrix.max(initial=0) < np.inf
        ):
            raise ValueError(
                f"{name}: value_map needs a row for each bundle, and no negative or infinite entry"
            )
        priors = list(prior) if isinstance(prior, list | tuple) else [prior] * matrix.shape[1]
        if len(priors) != matrix.shape[1]:
            raise ValueError(
                f"{name}: {len(priors)} priors for a type of {matrix.shape[1]} numbers"
            )
        if not 0 < risk_exponent <= 1:
            raise ValueError(f"{name}: risk_exponent must be above 0 and at most 1")
        self.risk_exponent = float(risk_exponent)
        self.name, self.role = name, role or name
        self.declared = [[str(good) for good in goods] for goods in bundles]
        self.every_bundle = _goods_of(name, every_bundle)
        self.bundles, self.valuation = list(self.declared), self.value_map
        if isinstance(self.every_bundle, tuple):
            self.bundles += bundles_beside(self.declared, self.every_bundle)
            widened = best_inside(matrix, self.declared, self.bundles)
            self.valuation = self.value_map if np.array_equal(widened, matrix) else widened
        self.priors = [as_marginal(each, name) for each in priors]
        top = (matrix @ [p.high for p in self.priors]).max()
        self.max_bid = float(2 * top if max_bid is None else max_bid)
        if not 0 < self.max_bid < np.inf:
            raise ValueError(f"{name}: max_bid must be positive and finite, not {max_bid}")

    def bundle_values(self, types: Array) -> Array:
        """The value of each bundle."""
        return mapped(self.valuation, types)

    def utility(self, surplus: Array) -> Array:
        """What a surplus is worth."""
        return np.copysign(np.abs(surplus) ** self.risk_exponent, surplus)

    def with_max_bid(self, max_bid: float) -> Bidder:
        """The same bidder with another bid ceiling."""
        return self._copy(max_bid, self.every_bundle)

    def with_every_bundle(self, goods: bool | Iterable[str] = True) -> Bidder:
        """The same bidder with another `every_bundle`."""
        return self._copy(self.max_bid, goods)

    def _copy(self, max_bid: float, every_bundle: bool | Iterable[str]) -> Bidder:
        return Bidder(
            self.name,
            self.declared,
            self.priors,
            role=self.role,
            max_bid=max_bid,
            value_map=self.value_map,
            risk_exponent=self.risk_exponent,
            every_bundle=every_bundle,
        )

    def describe(self) -> dict[str, Any]:
        """JSON data that identifies the bidder."""
        return {
            "name": self.name,
            "role": self.role,
            "bundles": self.bundles,
            "priors": [prior.describe() for prior in self.priors],
            "max_bid": self.max_bid,
            "value_map": None if self.value_map is None else self.value_map.tolist(),
            "risk_exponent": self.risk_exponent,
        } | ({"declared": len(self.declared)} if self.every_bundle else {})

    def __repr__(self) -> str:
        return f"Bidder({self.name!r}, bundles={self.bundles})"
