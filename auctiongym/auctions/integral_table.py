"""One bidder's win chance and expected payment in LLG's shape, against given rivals."""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np

from auctiongym.auctions.truthful import Policy
from auctiongym.pricing.bid_distribution import BidDistribution
from auctiongym.pricing.llg_integrals import Integrator, Nodes
from auctiongym.pricing.llg_kernels import PACKAGE, WEIGHTED
from auctiongym.support.arrays import Array
from auctiongym.support.spacing import balanced

_FEWEST_MERGED, _MOST_MERGED = 8, 256
"""How many draws of a random partner's bid are averaged into one node. More cut the noise, and
cost calls of its policy."""
_SPARE_CALLS = 1 << 17
"""The calls of a random partner's policy that may go to more than the fewest draws."""
_ROUGHER = 8
"""Where discounts are costly they get this many times fewer nodes. Unlike a payment, a discount
is zero where a bid only just wins, so it is smooth in the partner's bid."""
_INNER_ATOMS, _OUTER_ATOMS = 64, 8
"""How many of each rival's heaviest atoms are combined into thresholds."""


def _rough(nodes: Nodes) -> Nodes:
    """The means of the bids in stretches, which are `_ROUGHER` times fewer than the nodes."""
    (bids,), masses = nodes
    count = _ROUGHER**2 + len(masses) // _ROUGHER
    stretch = (balanced(np.diff(bids), masses[1:] + masses[:-1]) * count).astype(np.intp)
    totals, moments = np.bincount(stretch, masses), np.bincount(stretch, masses * bids)
    kept = totals[totals > 0].astype(np.float64)
    return Nodes((moments[totals > 0] / kept)[None], kept)


class Term:
    """The integral over one rival's bid, at the `nodes` of the other's."""

    def __init__(self, integrator: Integrator, nodes: Nodes) -> None:
        self.integrator, self.nodes = integrator, nodes
        self._fewer = _rough(nodes) if integrator.costly else None

    def outcomes(self, bids: Array) -> Array:
        return self.integrator.outcomes(bids[None], self.nodes, self._fewer)[:, 0]


class Table(ABC):
    """It meets `solvers.games.protocols.ExactTable`, which explains the abstract methods."""

    @abstractmethod
    def independent(self, bids: Array) -> tuple[Array, Array]: ...

    @abstractmethod
    def coupled(self, types: Array, bids: Array) -> tuple[Array, Array]: ...

    @abstractmethod
    def thresholds(self) -> Array: ...

    def of(self, types: Array, bids: Array) -> Array:
        """The win chances and payments ``(2, m)`` of types ``(m,)``, each with its bid."""
        return np.add(self.independent(bids), np.array(self.coupled(types, bids[:, None]))[..., 0])


@dataclass(frozen=True)
class IntegralTable(Table):
    """A sum of terms, plus, with probability `shared`, a partner who has the bidder's own type."""

    formula: int
    terms: list[Term]
    shared: float = 0.0
    partner: Policy | None = None
    draws: int = 1

    def independent(self, bids: Array) -> tuple[Array, Array]:
        total = self.terms[0].outcomes(bids)
        for term in self.terms[1:]:
            total += term.outcomes(bids)
        return total[0], total[1]

    def coupled(self, types: Array, bids: Array) -> tuple[Array, Array]:
        if self.partner is None:
            return np.zeros(bids.shape), np.zeros(bids.shape)
        if self.draws == 1:
            others = np.array(self.partner(types[:, None]), np.float64, order="C")
        else:
            spare = min(_FEWEST_MERGED + _SPARE_CALLS // (len(types) * self.draws), _MOST_MERGED)
            drawn = self.partner(np.repeat(types, self.draws * spare)[:, None])
            others = np.sort(drawn.reshape(len(types), -1)).reshape(-1, self.draws, spare).mean(2)
        nodes = Nodes(others, np.full(self.draws, self.shared / self.draws))
        repeated = bids.strides[0] == 0
        found = self.terms[0].integrator.outcomes(bids[:1] if repeated else bids, nodes)
        return found[0], found[1]

    def thresholds(self) -> Array:
        sign = 1 if self.formula >= PACKAGE else -1
        found = []
        for term in self.terms:
            inner = term.integrator.inner.atoms(_INNER_ATOMS)
            others = BidDistribution.of_atoms(term.nodes.bids[0], term.nodes.masses)
            atoms = others.atoms(_OUTER_ATOMS)
            found.append(np.add.outer(inner, sign * atoms).ravel())
            if self.formula == WEIGHTED:  # A payment may jump or bend where the bid passes another.
                found += [inner, atoms]
        return np.unique(np.concatenate(found))
