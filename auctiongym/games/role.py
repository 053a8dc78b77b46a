"""Equal agents in a `Mechanism`: what they know, what they bid, and what things are worth."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence, Set
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from auctiongym.games.function_game import own_type_as_bid
from auctiongym.pricing.market import is_number
from auctiongym.support.arrays import Array
from auctiongym.support.utility import Utility


@dataclass(frozen=True)
class _Uniform:
    """A uniform prior that needs no import of SciPy, and may be negative."""

    low: float
    high: float

    def support(self) -> tuple[float, float]:
        return self.low, self.high

    def ppf(self, shares: Array) -> Array:
        return self.low + (self.high - self.low) * shares

    def cdf(self, values: Array) -> Array:
        return np.clip((values - self.low) / (self.high - self.low), 0, 1)


def _range(role: str, label: str, ends: Any) -> tuple[float, float]:
    if isinstance(ends, range | Set):
        raise ValueError(f"{role}: {label!r} must be continuous, as (low, high), not {ends!r}")
    try:
        low, high = map(float, ends)
    except (TypeError, ValueError):
        low = high = np.nan
    if not -np.inf < low < high < np.inf:
        raise ValueError(f"{role}: {label!r} needs a finite range (low, high), not {ends!r}")
    return low, high


def _falling(numbers: Array) -> Array:
    return np.sort(numbers, axis=-1)[..., ::-1]


class Role:
    """Some equal agents of a `Mechanism`, who share a strategy.

    Parameters
    ----------
    name : str
        The agents are called ``name_0``, ``name_1`` and so on.
    count : int
        How many agents there are.
    types : dict
        For each of the ``d`` numbers in a type, its label and its prior. That is a range
        ``(low, high)`` for a uniform one, a SciPy distribution, `Samples`, or a known number.
    bids : dict
        For each of the ``k`` numbers in a bid, its label and its range ``(low, high)``.
    values : (j, d) array or callable, optional
        What each of the ``j`` prizes is worth to a type: a matrix, or a function from types
        ``(n, d)`` to values ``(n, j)``. By default the type itself. A cost is a negative value.
    prizes : sequence of str, optional
        The prizes' labels.
    falling : bool
        If true, the numbers in a type and in a bid are sorted, the highest first, before anything
        reads them. So marginal values and bids fall, wherever in their boxes they lie.
    utility : Utility, optional
        The agents' risk aversion and budget. By default utility is value less payment.

    Attributes
    ----------
    agents : list of str
        The agents' names.
    value_matrix : (j, d) array or None
        The map from a type, sorted if `falling`, to its values; None if that is a function.

    Examples
    --------
    A seller who knows its cost for a whole contract, of which half costs 0.3 as much:

    >>> import numpy as np
    >>> from auctiongym.games import Role
    >>> bids = {"whole": (0, 3), "half": (0, 2)}
    >>> seller = Role("seller", 2, {"cost": (1, 2)}, bids, values=[[-1], [-0.3]])
    >>> seller.agents, seller.truthful(np.array([[2.0]])).tolist()
    (['seller_0', 'seller_1'], [[2.0, 0.6]])
    """

    def __init__(
        self,
        name: str,
        count: int,
        types: Mapping[str, Any],
        bids: Mapping[str, tuple[float, float]],
        *,
        values: ArrayLike | Callable[[Array], Array] | None = None,
        prizes: Sequence[str] | None = None,
        falling: bool = False,
        utility: Utility | None = None,
    ) -> None:
        if not isinstance(name, str) or not name:
            raise ValueError(f"a role's name must be text, not {name!r}")
        if not isinstance(count, int | np.integer) or count < 1:
            raise ValueError(f"{name}: count must be a whole number above 0, not {count!r}")
        if not all(isinstance(each, Mapping) and each for each in (types, bids)):
            raise ValueError(f"{name}: types and bids are ranges by label, as {{'value': (0, 1)}}")
        if not isinstance(utility, Utility | None):
            raise TypeError(f"{name}: utility must be an auctiongym.Utility, not {utility!r}")
        self.name, self.falling, self.utility = name, bool(falling), utility or Utility()
        self.agents = [f"{name}_{i}" for i in range(count)]
        self.labels = {"types": list(map(str, types)), "bids": list(map(str, bids))}
        if prizes is not None:
            self.labels["prizes"] = list(map(str, prizes))
        self.priors = [
            prior
            if hasattr(prior, "support") or is_number(prior)
            else _Uniform(*_range(name, label, prior))
            for label, prior in types.items()
        ]
        ranges = [_range(name, label, ends) for label, ends in bids.items()]
        if falling and len(set(ranges)) > 1:
            raise ValueError(f"{name}: falling bids must all have the same range")
        self.lowest_bid, self.highest_bid = np.array(ranges).T
        self._function = values if callable(values) else None
        self._plain = values is None
        self.value_matrix: Array | None = None
        if not callable(values):
            matrix = np.eye(len(types)) if values is None else np.array(values, np.float64)
            if matrix.shape[1:] != (len(types),) or not np.isfinite(matrix).all():
                raise ValueError(
                    f"{name}: values needs a row of {len(types)} finite numbers for each prize"
                )
            self.value_matrix = matrix

    def ordered(self, numbers: Array) -> Array:
        """Types or bids as they are read: sorted if the role's are `falling`."""
        return _falling(numbers) if self.falling and numbers.shape[-1] > 1 else numbers

    def values(self, types: Array) -> Array:
        """What the prizes are worth, ``(n, j)``, to types ``(n, d)``."""
        if self._plain:
            return self.ordered(types)
        if self.value_matrix is not None:
            return np.asarray(np.dot(self.ordered(types), self.value_matrix.T))
        assert self._function is not None
        values = np.asarray(self._function(self.ordered(types)), np.float64)
        if values.shape[:-1] != types.shape[:-1] or not np.isfinite(values.sum()):
            raise ValueError(f"{self.name}: values must return finite numbers of the shape (n, j)")
        return values

    def truthful(self, types: Array) -> Array:
        """The values, or costs, of the first ``k`` prizes; or their mean, if there are fewer."""
        # Types that are values stay unsorted, so that a grid holds this strategy exactly.
        as_they_are = self._plain and types.shape[-1] == len(self.lowest_bid)
        values = types if as_they_are else self.values(types)[..., : len(self.lowest_bid)]
        amounts = np.where(self.lowest_bid.min() < 0, values, np.abs(values))
        return own_type_as_bid(amounts, self.lowest_bid, self.highest_bid)

    def __repr__(self) -> str:
        return f"Role({self.name!r}, {len(self.agents)})"
