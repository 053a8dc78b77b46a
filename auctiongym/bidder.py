"""One bidder: its XOR bundles and its priors."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from auctiongym.priors import as_marginal


class Bidder:
    """A bidder that wins at most one of `bundles`.

    `prior` is a frozen SciPy distribution, used for each bundle independently, or a list of one
    for each. Bidders of one `role` share a strategy, and must be interchangeable. `max_bid` is the
    top of the bid space, by default twice the top value.
    """

    def __init__(
        self,
        name: str,
        bundles: Sequence[Sequence[str]],
        prior: Any,
        *,
        role: str | None = None,
        max_bid: float | None = None,
    ) -> None:
        if not isinstance(name, str) or not name:
            raise ValueError(f"a bidder's name must be text, not {name!r}")
        if not len(bundles) or any(isinstance(goods, str) or not len(goods) for goods in bundles):
            raise ValueError(f"{name}: bundles are lists of goods, such as [['A'], ['A', 'B']]")
        priors = list(prior) if isinstance(prior, list | tuple) else [prior] * len(bundles)
        if len(priors) != len(bundles):
            raise ValueError(f"{name}: {len(priors)} priors for {len(bundles)} bundles")
        self.name, self.role = name, role or name
        self.bundles = [[str(good) for good in goods] for goods in bundles]
        self.priors = [as_marginal(each, name) for each in priors]
        self.max_bid = float(2 * max(p.high for p in self.priors) if max_bid is None else max_bid)
        if not 0 < self.max_bid < np.inf:
            raise ValueError(f"{name}: max_bid must be positive and finite, not {max_bid}")

    def describe(self) -> dict[str, Any]:
        """JSON data that identifies the bidder."""
        return {
            "name": self.name,
            "role": self.role,
            "bundles": self.bundles,
            "priors": [prior.describe() for prior in self.priors],
            "max_bid": self.max_bid,
        }

    def __repr__(self) -> str:
        return f"Bidder({self.name!r}, bundles={self.bundles})"
