"""One bidder: its XOR bundles and its priors."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from auctiongym.auctions.added_bundles import MAX_GOODS, bundles_beside
from auctiongym.auctions.priors import as_marginal
from auctiongym.support.arrays import Array
from auctiongym.support.value_maps import best_inside, mapped

_HEADROOM = 2
"""By default bids go up to this many times the top value, since equilibria may overbid."""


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


def _matrix_of(name: str, value_map: Array | None, bundles: int) -> Array:
    """`value_map`, checked; or the identity if there is none."""
    matrix = np.eye(bundles) if value_map is None else value_map
    fits = matrix.ndim == 2 and len(matrix) == bundles
    if not (fits and (matrix >= 0).all() and 0 < matrix.max(initial=0) < np.inf):
        raise ValueError(
            f"{name}: value_map needs a row for each bundle, and no negative or infinite entry"
        )
    return matrix


class Bidder:
    """A bidder, with the bundles of goods that it wants and a prior over their values.

    It bids on each of its ``k`` bundles and wins at most one of them: its bids are XOR bids. Its
    *type* is the ``d`` numbers that it alone knows. By default they are its values for the bundles.

    Parameters
    ----------
    name : str
        The name by which it is known as an agent.
    bundles : sequence of sequences of str
        The goods in each bundle, such as ``[["A"], ["A", "B"]]``.
    prior : distribution or list of distributions
        A bounded, continuous SciPy distribution, or `Samples`. One is used for each number in the
        type independently; a list has one for each.
    role : str, optional
        Bidders of one role share a strategy, and must be interchangeable. By default its name.
    max_bid : float, optional
        The top of the bid space. By default twice the top value, since equilibria may overbid.
    value_map : (k, d) array, optional
        A matrix with no negative entry that turns a type into the bundles' values.
    risk_exponent : float
        With an exponent r in (0, 1], a surplus s is worth sign(s) |s|^r; 1 is risk neutral.
    every_bundle : bool or iterable of str
        Lets it also bid on all other bundles of these goods, or for True of all the auction's.
        Each bundle is then worth the best of the given bundles inside it, or 0.

    Attributes
    ----------
    declared : list of lists of str
        The bundles as they were given.
    bundles : list of lists of str
        Those, followed by any that `every_bundle` adds. True adds them only in the auction's copy
        of the bidder, since it is the auction that knows all the goods.
    valuation : array or None
        The map from a type to the values of all `bundles`, or None if they are the type itself.

    Examples
    --------
    This bidder knows its values for A and for B, and both together are worth half as much again.

    >>> import auctiongym
    >>> import numpy as np
    >>> from scipy import stats
    >>> bidder = auctiongym.Bidder(
    ...     "east",
    ...     bundles=[["A"], ["B"], ["A", "B"]],
    ...     prior=stats.uniform(0, 10),
    ...     value_map=[[1, 0], [0, 1], [1.5, 1.5]],
    ... )
    >>> bidder.bundle_values(np.array([[2.0, 4.0]])).tolist()
    [[2.0, 4.0, 9.0]]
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
        matrix = _matrix_of(name, self.value_map, len(bundles))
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
        self.max_bid = float(_HEADROOM * top if max_bid is None else max_bid)
        if not 0 < self.max_bid < np.inf:
            raise ValueError(f"{name}: max_bid must be positive and finite, not {max_bid}")

    def bundle_values(self, types: Array) -> Array:
        """The values ``(n, k)`` of the bundles to types ``(n, d)``."""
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
