"""What all tables of one agent offer, and those of a risk-neutral, independent agent."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping

import numpy as np

from auctiongym.pricing.coalitions import BLOCK
from auctiongym.pricing.pairs import sum_over_rows
from auctiongym.pricing.tabulation import LANES, Wins
from auctiongym.support.arrays import Array, Ints
from auctiongym.tables.basis import Basis
from auctiongym.tables.protocols import AllPairs, Bidder, Model, Pricing
from auctiongym.tables.sums import add_utilities

ByAgent = Mapping[str, Array]
Weigher = Callable[[Ints, slice], Array]

_PAIRS_AT_ONCE = 1 << 16
"""Few enough that the list of their wins stays in the cache."""


def blocks(rows: slice, count: int, bids: int, most: int = _PAIRS_AT_ONCE) -> list[slice]:
    """Some of `count` rows, cut into blocks of at `most` rows whose wins are listed together."""
    start, stop, _ = rows.indices(count)
    size = max(min(_PAIRS_AT_ONCE // max(bids, 1), most) // BLOCK, 1) * BLOCK
    return [slice(first, min(first + size, stop)) for first in range(start, stop, size)]


class AgentTables(ABC):
    """One agent's expected utilities, from a sample of its rivals. `Auction.tables` makes it.

    Draw types with `draw`, and let the rivals bid on theirs. Then pass both on, row for row. The
    object can be pickled, and used on several threads at once.

    Attributes
    ----------
    basis : Basis
        How a type reads the planes of `tabulate`.
    noise_dim : int
        How many uniforms `draw` takes for each row.
    coupled : bool
        Whether the rivals' types depend on the agent's, so that `draw` does not give the prior.
    exhaustive : bool
        Whether more than one pairing means all of them, so that few rows go a long way.
    """

    basis: Basis
    coupled = exhaustive = False

    def __init__(self, model: Model, pricing: Pricing, bidder: Bidder) -> None:
        self._model, self._pricing = model, pricing
        self._bidder, self._agent = bidder, bidder.name
        self._preferences = bidder.preferences
        self.noise_dim = model.noise_dim
        identity = np.eye(len(bidder.counts))
        self._value_map = identity if bidder.valuation is None else bidder.valuation

    def draw(self, uniforms: Array) -> dict[str, Array]:
        """The types to tabulate on.

        Parameters
        ----------
        uniforms : (n, noise_dim) array

        Returns
        -------
        dict of (n, d) arrays
            For every agent. If `coupled`, the entry of the agent itself is no draw of its type, but
            tells `tabulate` and `utilities` how to weigh the row.
        """
        return self._model.draw_types(uniforms)

    def focused(self, own_types: Array) -> AgentTables:
        """Tables whose draws serve the `utilities` of a few types with less noise, and no others.

        Parameters
        ----------
        own_types : (m, d) array

        Returns
        -------
        AgentTables
            These tables themselves, unless they are `coupled`.
        """
        return self

    @abstractmethod
    def tabulate(
        self, types: ByAgent, rival_bids: ByAgent, bids: Array, pairings: int = 1
    ) -> Array:
        """The plane of each bid: a mean over the rows, in which each pair is priced once.

        Parameters
        ----------
        types : dict of (n, d) arrays
            Rows from `draw`.
        rival_bids : dict of (n, k) arrays
            What the rivals bid in those rows.
        bids : (m, k) array
        pairings : int
            In how many pairings of independent rivals' rows to find who wins. More cut the noise.

        Returns
        -------
        (m, basis.size) array
        """

    def utilities(
        self, types: ByAgent, rival_bids: ByAgent, own_types: Array, bids: Array
    ) -> Array:
        """Unbiased expected utilities: the mean over the rows, with no interpolation.

        Parameters
        ----------
        types, rival_bids : dict of arrays
            As for `tabulate`.
        own_types : (m, d) array
        bids : (m, j, k) array
            Some bids for each of those types.

        Returns
        -------
        (m, j) array
        """
        own_types, bids = np.asarray(own_types, np.float64), np.asarray(bids, np.float64)
        k, d = self._value_map.shape[:2]
        if bids.ndim != 3 or bids.shape[2] != k or own_types.shape != (len(bids), d):
            raise ValueError(
                f"{self._agent}: types and bids must have the shapes (m, {d}) and (m, j, {k}), "
                f"not {own_types.shape} and {bids.shape}"
            )
        owners = np.repeat(np.arange(len(bids)), bids.shape[1])
        flat = self._utilities(types, rival_bids, own_types, owners, bids.reshape(-1, k))
        return flat.reshape(bids.shape[:2])

    def _utilities(
        self, types: ByAgent, rival_bids: ByAgent, own_types: Array, owners: Ints, bids: Array
    ) -> Array:
        """The utility of each of `bids` to its owner, which is a place in `own_types`."""
        stacked, own = self._pricing.facing(self._agent, rival_bids, bids)
        tabulator = self._pricing.tabulator(self._agent)
        values, taste = self.basis.values(own_types), self._preferences
        risk = taste.risk_exponent, taste.risk_aversion
        weigh = self._weigher(types, len(stacked), own_types)

        def add_up(some: slice, rows: slice) -> Array:
            present, places = np.unique(owners[some], return_inverse=True)
            sums = np.zeros(len(places))
            for block in blocks(rows, len(stacked), len(sums)):
                wins = self._costed(tabulator.wins(stacked[block], own[some]))
                add_utilities(wins, places, values[present], *risk, weigh(present, block), sums)
            return sums

        return sum_over_rows(add_up, len(own), len(stacked), LANES, BLOCK) / len(stacked)

    def _costed(self, wins: Wins) -> Wins:
        """The `wins`, with each payment overwritten by what it costs the agent."""
        if self._preferences.budget is not None:
            wins["paid"] = self._preferences.cost(wins["paid"])
        return wins

    def _dearest(self, bids: Array | float) -> float:
        """The most that a win with one of the `bids` can cost the agent."""
        return float(np.max(self._preferences.cost(np.asarray(bids)), initial=0.0))

    def _weigher(self, types: ByAgent, count: int, own_types: Array) -> Weigher:
        """What gives the weights of a block of the `count` rows, for some of `own_types`."""
        return lambda some, block: np.ones((len(some), block.stop - block.start))


class LinearTables(AgentTables):
    """For a risk-neutral agent whose type is independent of the others'.

    Under a budget, a plane's payment includes the interest.
    """

    def __init__(
        self, model: Model, pricing: Pricing, bidder: Bidder, all_pairs: AllPairs | None
    ) -> None:
        super().__init__(model, pricing, bidder)
        self.basis = Basis.linear(self._value_map)
        self._all_pairs = all_pairs
        self.exhaustive = self._all_pairs is not None

    def tabulate(
        self, types: ByAgent, rival_bids: ByAgent, bids: Array, pairings: int = 1
    ) -> Array:
        stacked, own = self._pricing.facing(self._agent, rival_bids, bids)
        paired = self._pricing.paired(self._agent, stacked, pairings)
        if self._all_pairs is not None and (paired is not None or len(self._model.agents) == 2):
            rivals = {a: stacked[:, at] for a, at in self._model.columns.items()}
            del rivals[self._agent]
            chances, payments = self._all_pairs.tabulate(self._agent, rivals, own)
            if self._preferences.budget is not None:  # It pays its bid: integrals take no budget.
                payments = chances[:, 0] * self._preferences.cost(own[:, 0])
            return np.column_stack([chances, payments])
        planes = self._pricing.tabulator(self._agent).means(stacked, own)
        if self._preferences.budget is not None:
            over = own.max(axis=1) > self._preferences.budget
            planes[over, -1] = self._mean_costs(stacked, own[over])
        if paired is not None:
            # A bid that only just wins pays about itself, so each further win is charged the bid.
            change = paired.change(own)
            planes[:, :-1] += change
            planes[:, -1] += np.einsum("mk,mk->m", change, self._preferences.cost(own))
        return planes

    def _mean_costs(self, stacked: Array, own: Array) -> Array:
        tabulator = self._pricing.tabulator(self._agent)

        def add_up(some: slice, rows: slice) -> Array:
            sums = np.zeros(len(own[some]))
            for block in blocks(rows, len(stacked), len(sums)) if len(sums) else ():
                wins = self._costed(tabulator.wins(stacked[block], own[some]))
                sums += np.bincount(wins["bid"], wins["share"] * wins["paid"], len(sums))
            return sums

        return sum_over_rows(add_up, len(own), len(stacked), LANES, BLOCK) / len(stacked)

    def _utilities(
        self, types: ByAgent, rival_bids: ByAgent, own_types: Array, owners: Ints, bids: Array
    ) -> Array:
        weights = self.basis.features(own_types)[1][owners]
        return np.asarray((weights * self.tabulate(types, rival_bids, bids)).sum(axis=1))
