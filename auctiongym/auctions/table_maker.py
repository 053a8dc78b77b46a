"""Chooses and makes an auction's fast ways to expected utility: tables and integrals."""

from __future__ import annotations

from collections.abc import Callable, Mapping

import numpy as np

from auctiongym.auctions.copula_integrals import CopulaLocals
from auctiongym.auctions.dependence import SharedValue
from auctiongym.auctions.integrals import LocalLocalGlobal
from auctiongym.auctions.model import AuctionModel
from auctiongym.auctions.pricer import BID_LIMIT, Pricer
from auctiongym.pricing.llg_kernels import local_payer
from auctiongym.pricing.one_winner import OneWinner
from auctiongym.pricing.recombination import Paired
from auctiongym.pricing.rules import Family
from auctiongym.pricing.tabulation import Tabulator
from auctiongym.support.arrays import Array
from auctiongym.tables.agent import AgentTables, LinearTables
from auctiongym.tables.averse import AverseTables
from auctiongym.tables.coupled import MOST_COORDINATES, CoupledTables
from auctiongym.tables.protocols import AllPairs, Model

_NOT_PLAIN = "tables are for a sale without credits, as which the solvers restate this auction"


class TableMaker:
    """Goes by the auction's structure. The methods of `Auction` explain those of the same name."""

    def __init__(self, model: AuctionModel, pricer: Pricer) -> None:
        self._model, self._pricer = model, pricer

    def nonlinearity(self) -> str | None:
        if not self._model.is_plain:
            return _NOT_PLAIN
        if self._model.dependence is not None:
            return "types are not independent"
        if not self._model.risk_neutral:
            return "a bidder is risk averse or has a budget"
        for bidder in self._model.bidders:
            if bidder.valuation is not None and bidder.valuation.ndim > 2:
                return f"with every_bundle the values of {bidder.name} are not linear in its type"
        if self._pricer.function is not None:
            return "payments come from a function that has no tables"
        if self._pricer.compiled is None:
            return "the auction is too large for the compiled engine"
        return None

    def exact(self) -> LocalLocalGlobal | None:
        model, seats = self._model, self._model.market.llg_seats
        plain = model.risk_neutral and all(bidder.value_map is None for bidder in model.bidders)
        if self._pricer.function is not None or seats is None or not (plain and model.is_plain):
            return None
        *pair, package = (model.agents[seat] for seat in seats)
        parts, dependence = (model, local_payer(self._pricer.rule), pair, package), model.dependence
        if dependence is None:
            return LocalLocalGlobal(*parts, 0.0)
        if set(dependence.agents) != set(pair):
            return None
        if isinstance(dependence, SharedValue):
            return LocalLocalGlobal(*parts, dependence.probability)
        return CopulaLocals(*parts, dependence)

    def one_winner(self, bundle_values: Callable[[str, Array], Array]) -> OneWinner | None:
        model, pricer = self._model, self._pricer
        count = len(model.agents)
        all_conflict = model.market.conflicts == [(1 << count) - 1] * count
        pays_bid = pricer.function is None and pricer.rule.family is Family.PAY_AS_BID
        if all_conflict and pays_bid and model.dependence is None and model.is_plain:
            return OneWinner(bundle_values, pricer.net, model.market.slack)
        return None

    def tables(self, agent: str, model: Model) -> AgentTables | None:
        """`model` draws the types. It is the auction itself, which a user may have subclassed."""
        bidder, dependence = self._model.by_name[agent], self._model.dependence
        if self._pricer.function is not None or self._pricer.compiled is None:
            return None
        if not self._model.is_plain:
            return None
        if dependence is None or agent not in dependence.agents:
            if bidder.preferences.risk_neutral:
                return LinearTables(model, self, bidder, self._all_pairs())
            return AverseTables(model, self, bidder)
        if isinstance(dependence, SharedValue) or len(bidder.priors) > MOST_COORDINATES:
            return None
        return CoupledTables(model, self, bidder, dependence)

    def _all_pairs(self) -> AllPairs | None:
        """In some auctions all pairings of independent rivals' rows cost no more than one."""
        if self._model.dependence is not None:
            return None
        return self.one_winner(self._model.bundle_values) or self.exact()

    def tabulator(self, agent: str) -> Tabulator:
        return self._pricer.require_compiled().tabulator(self._model.agents.index(agent))

    def facing(self, agent: str, rivals: Mapping[str, Array], bids: Array) -> tuple[Array, Array]:
        if not self._model.is_plain:
            raise ValueError(_NOT_PLAIN)
        own = np.array(bids, np.float64, order="C")
        k = len(self._model.by_name[agent].bundles)
        if own.ndim != 2 or own.shape[1] != k:
            raise ValueError(f"{agent}: bids must have the shape (m, {k}), not {own.shape}")
        if own.size and not (own.min() >= 0 and own.max() < BID_LIMIT):
            raise ValueError(f"{agent}: bids must be finite and not negative")
        rows = max((len(theirs) for theirs in rivals.values()), default=1)
        if rows == 0:
            raise ValueError("a table needs at least one row of the rivals' bids")
        pricer, columns = self._pricer, self._model.columns[agent]
        stacked = pricer.placed(pricer.stack({**rivals, agent: np.zeros((rows, k))}))
        stacked[:, columns] = 0.0
        return stacked, pricer.placed(own, columns)

    def paired(self, agent: str, stacked: Array, pairings: int) -> Paired | None:
        if pairings < 1 or pairings != int(pairings):
            raise ValueError(f"pairings must be a whole number from 1 up, not {pairings}")
        model = self._model
        # Dependent agents make up group 0, and keep to one row. Each other is a group of its own.
        groups = {a: 0 if a in model.coupled_agents else i + 1 for i, a in enumerate(model.agents)}
        rival_groups = {group for a, group in groups.items() if a != agent}
        if pairings == 1 or len(rival_groups) < 2 or self._pricer.truthful_is_dominant(agent):
            return None
        if self.tabulator(agent).stocks is not None:  # A pairing would pass over all allocations.
            return None
        by_column = [groups[model.agents[owner]] for owner in model.market.owners]
        return Paired(self.tabulator(agent).seat, stacked, by_column, int(pairings))
