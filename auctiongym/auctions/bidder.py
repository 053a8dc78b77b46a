"""One bidder: its XOR bundles and its priors."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from auctiongym.auctions.added_bundles import MAX_BUNDLES, MAX_GOODS, best_inside, bundles_beside
from auctiongym.auctions.packages import packages
from auctiongym.auctions.priors import Marginal, as_marginal
from auctiongym.pricing.market import Counts, bundle_name, is_number, on_sale, whole_units
from auctiongym.support.arrays import Array
from auctiongym.support.utility import Utility
from auctiongym.support.value_maps import mapped

Bundle = list[str] | dict[str, int]
"""A list of goods if it has one unit of each, and otherwise their counts."""
EveryBundle = bool | Iterable[str] | Counts

_HEADROOM = 2
"""By default bids go up to this many times the top value, since equilibria may overbid."""
_NO_BUNDLES = "bundles are lists of goods or counts of them, such as [['A'], {'A': 2, 'B': 1}]"


def _listed(bundle: Any) -> Bundle:
    if isinstance(bundle, str) or not isinstance(bundle, Iterable):
        raise ValueError(_NO_BUNDLES)
    return dict(bundle) if isinstance(bundle, Mapping) else list(map(str, bundle))


def _counts_of(bundle: Sequence[str] | Counts) -> dict[str, int]:
    """The units in a bundle. A good that is listed twice counts twice."""
    given = bundle if isinstance(bundle, Mapping) else Counter(bundle)
    counts = {good: count for good, count in whole_units("count", given).items() if count}
    if not counts:
        raise ValueError(f"a bundle is empty; {_NO_BUNDLES}")
    return counts


def _as_bundle(counts: dict[str, int]) -> Bundle:
    return list(counts) if max(counts.values()) == 1 else dict(counts)


def _goods_of(every_bundle: Any) -> bool | tuple[str, ...] | dict[str, int]:
    """`every_bundle`, checked: a flag, goods in order, or the most units of each."""
    if isinstance(every_bundle, bool | np.bool_):
        return bool(every_bundle)
    if isinstance(every_bundle, str) or not isinstance(every_bundle, Iterable):
        raise ValueError(f"every_bundle is true or a list of goods, not {every_bundle!r}")
    if isinstance(every_bundle, Mapping):
        most = dict(sorted(_counts_of(every_bundle).items()))
        if (bundles := math.prod(count + 1 for count in most.values()) - 1) > MAX_BUNDLES:
            raise ValueError(
                f"every_bundle takes up to {MAX_BUNDLES:,} bundles, but {bundle_name(most)} has "
                f"{bundles:,}; name the goods or the counts that matter"
            )
        return most
    goods = tuple(sorted(set(map(str, every_bundle))))
    if not 0 < len(goods) <= MAX_GOODS:
        raise ValueError(
            f"every_bundle takes 1 to {MAX_GOODS} goods, not {len(goods)}; name those that matter"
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
    bundles : sequence of lists or dicts
        The goods in each bundle, or how many units of each, such as ``[["A"], {"A": 2, "B": 1}]``.
    prior : distribution or list of distributions
        A continuous or discrete SciPy distribution, `Samples`, or a number that everybody knows.
        One is used for each number in the type independently; a list has one for each. An unbounded
        one is cut at a far quantile.
    role : str, optional
        Bidders of one role share a strategy, and must be interchangeable. By default its name.
    max_bid : float, optional
        The top of the bid space. By default twice the top value, since equilibria may overbid, or
        the budget if that is less; with a credit, the price that would cost so much.
    value_map : (k, d) array, optional
        A matrix with no negative entry that turns a type into the bundles' values.
    risk_exponent : float
        With an exponent r in (0, 1], a surplus s is worth sign(s) |s|^r; 1 is risk neutral.
    risk_aversion : float
        With a constant absolute risk aversion a above 0, it is worth (1 - exp(-a s)) / a instead.
    budget : float, optional
        The most that it can pay without borrowing. Its bids stop there, unless `max_bid` is higher.
    interest : float
        Each unit that it pays beyond its budget costs it 1 + `interest`.
    every_bundle : bool, iterable of str or dict
        Lets it also bid on all other bundles of these goods, or for True of all the auction's, up
        to their supply. A dict gives the most units of each. Each bundle is then worth the best of
        the given bundles inside it, or 0.
    credit : float
        A bidding credit: the share of its price that it need not pay, from 0 to under 1.

    Attributes
    ----------
    declared : list
        The given bundles. Each is a list of goods if it has one unit of each, and otherwise a dict.
    bundles : list
        Those, followed by any that `every_bundle` adds. Only the auction's copy of the bidder has
        them all, since it is the auction that knows the goods and their supply.
    counts : list of dicts
        All `bundles` as numbers of units.
    labels : list of str
        All `bundles` as text, such as ``"2*A+B"``.
    ceilings : (k,) array
        The highest bid on each bundle.
    goods : list of str
        After `from_goods`, those whose values make the type.
    preferences : Utility
        Its attitude to risk and to spending.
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
        bundles: Sequence[Sequence[str] | Counts],
        prior: Any,
        *,
        role: str | None = None,
        max_bid: float | None = None,
        value_map: ArrayLike | None = None,
        risk_exponent: float = 1.0,
        risk_aversion: float = 0.0,
        budget: float | None = None,
        interest: float = 1.0,
        every_bundle: EveryBundle = False,
        credit: float = 0.0,
    ) -> None:
        if not isinstance(name, str) or not name:
            raise ValueError(f"a bidder's name must be text, not {name!r}")
        try:
            self._given = list(map(_listed, bundles))
            declared = list(map(_counts_of, self._given))
            if not declared:
                raise ValueError(_NO_BUNDLES)
            self.preferences = Utility(risk_exponent, risk_aversion, budget, interest)
            self.every_bundle = _goods_of(every_bundle)
            if not (is_number(credit) and 0 <= credit < 1):
                raise ValueError(f"credit must be a share from 0 to under 1, not {credit!r}")
        except ValueError as error:
            raise ValueError(f"{name}: {error}") from None
        self.value_map = None if value_map is None else np.array(value_map, np.float64)
        matrix = _matrix_of(name, self.value_map, len(bundles))
        priors = list(prior) if isinstance(prior, list | tuple) else [prior] * matrix.shape[1]
        if len(priors) != matrix.shape[1]:
            raise ValueError(
                f"{name}: {len(priors)} priors for a type of {matrix.shape[1]} numbers"
            )
        self.name, self.role, self.credit = name, role or name, float(credit)
        self.risk_exponent = self.preferences.risk_exponent
        self.counts, self.valuation = declared, self.value_map
        if not isinstance(self.every_bundle, bool):
            self.counts = declared + bundles_beside(declared, Counter(self.every_bundle))
            widened = best_inside(matrix, declared, self.counts)
            self.valuation = self.value_map if np.array_equal(widened, matrix) else widened
        self.bundles = list(map(_as_bundle, self.counts))
        self.declared = self.bundles[: len(declared)]
        self.labels = list(map(bundle_name, self.counts))
        self.priors: list[Marginal] = [as_marginal(each, name) for each in priors]
        top = (matrix @ [p.high for p in self.priors]).max()
        if not top > 0 and max_bid is None:
            raise ValueError(f"{name}: all of its values are 0; give it a max_bid, or leave it out")
        usual = min(_HEADROOM * top, self.preferences.budget or np.inf) / (1 - credit)
        self.max_bid = float(usual if max_bid is None else max_bid)
        if not 0 < self.max_bid < np.inf:
            raise ValueError(f"{name}: max_bid must be positive and finite, not {max_bid}")
        self.has_usual_max_bid, self.is_capped = self.max_bid == usual, self.max_bid < top
        self.ceilings: Array = np.full(len(self.bundles), self.max_bid)
        self.goods: list[str] = []
        self._by_goods: dict[str, Any] = {}

    @classmethod
    def from_goods(
        cls,
        name: str,
        values: Mapping[str, Any],
        caps: Counts | None = None,
        decline: float = 1.0,
        synergy: float = 0.0,
        **options: Any,
    ) -> Bidder:
        """A bidder that has a value for each good, and bids on every package within its caps.

        With n_g units of each of m different goods, whose first units are worth v_g, a package is
        worth (1 + synergy (m - 1)) sum_g v_g (1 + decline + ... + decline^(n_g - 1)).

        Parameters
        ----------
        name : str
            The name by which it is known as an agent.
        values : dict
            For each good, the prior of its first unit's value. These values are the type.
        caps : dict, optional
            The most units of each good; 1 where left out.
        decline : float
            A further unit of a good is worth this share of the last.
        synergy : float
            What each further good in a package adds to the factor on its value.
        **options
            The other options of `Bidder`, such as ``role`` and ``credit``.

        Returns
        -------
        Bidder

        Examples
        --------
        >>> import auctiongym
        >>> import numpy as np
        >>> values = {"low": 100, "high": 40}
        >>> east = auctiongym.Bidder.from_goods("east", values, {"low": 2}, 0.5, synergy=0.25)
        >>> east.labels
        ['low', 'high', '2*low', 'low+high', '2*low+high']
        >>> east.bundle_values(np.array([[100, 40]])).tolist()
        [[100.0, 40.0, 150.0, 175.0, 237.5]]
        """
        try:
            bundles, matrix = packages(values, caps or {}, decline, synergy)
        except ValueError as error:
            raise ValueError(f"{name}: {error}") from None
        plain = matrix.shape == (1, 1)
        bidder = cls(
            name, bundles, [*values.values()], value_map=None if plain else matrix, **options
        )
        bidder.goods = list(map(str, values))
        bidder._by_goods = {
            "goods": bidder.goods,
            "decline": float(decline),
            "synergy": float(synergy),
        }
        return bidder

    def bundle_values(self, types: Array) -> Array:
        """The values ``(n, k)`` of the bundles to types ``(n, d)``."""
        return mapped(self.valuation, types)

    def utility(self, surplus: Array) -> Array:
        """What a surplus is worth."""
        return self.preferences.of_surplus(surplus)

    def with_max_bid(self, max_bid: float) -> Bidder:
        """The same bidder with another bid ceiling."""
        return self._copy(self._given, max_bid, self.every_bundle)

    def with_every_bundle(self, goods: EveryBundle = True) -> Bidder:
        """The same bidder with another `every_bundle`."""
        return self._copy(self._given, self.max_bid, goods)

    def facing(self, supply: Counts) -> Bidder:
        """The bidder in an auction with this `supply`, which decides what a repeated good means."""
        if all(len(set(bundle)) == len(bundle) for bundle in self._given):
            return self
        bundles = [on_sale(self.name, bundle, supply) for bundle in self._given]
        return self._copy(bundles, self.max_bid, self.every_bundle)

    def _copy(self, bundles: Sequence[Bundle], max_bid: float, every_bundle: EveryBundle) -> Bidder:
        bidder = Bidder(
            self.name,
            bundles,
            self.priors,
            role=self.role,
            max_bid=max_bid,
            value_map=self.value_map,
            every_bundle=every_bundle,
            credit=self.credit,
            **self.preferences.describe(),
        )
        bidder.goods, bidder._by_goods = self.goods, self._by_goods
        return bidder

    def describe(self) -> dict[str, Any]:
        """JSON data that identifies the bidder."""
        declared = len(self.declared) if self.every_bundle else 0
        unusual = {"declared": declared, "credit": self.credit}
        return (
            {
                "name": self.name,
                "role": self.role,
                "bundles": self.bundles,
                "priors": [prior.describe() for prior in self.priors],
                "max_bid": self.max_bid,
                "value_map": None if self.value_map is None else self.value_map.tolist(),
                "risk_exponent": self.risk_exponent,
                **self.preferences.describe(),
            }
            | {key: used for key, used in unusual.items() if used}
            | self._by_goods
        )

    def __repr__(self) -> str:
        return f"Bidder({self.name!r}, bundles={self.bundles})"
