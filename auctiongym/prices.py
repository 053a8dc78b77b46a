"""Prices one auction's bids."""

from __future__ import annotations

import os
from collections.abc import Callable, Sequence
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from auctiongym.formats.bids import Bid, read_bids
from auctiongym.pricing.market import Market
from auctiongym.pricing.rules import Rule, parse_rule
from auctiongym.support.files import PathLike
from auctiongym.support.tables import text_table, write_csv


@dataclass(frozen=True)
class Winner:
    """A winning bid. A price is None if the time ran out before it was proved."""

    bidder: str
    goods: list[str]
    bid: float
    vcg: float | None
    payment: float | None
    id: str


@dataclass(frozen=True)
class Prices:
    """The outcome. Each of `blocking` is a coalition whose offer the core payments just meet."""

    welfare: float | None
    revenue: float | None
    winners: list[Winner]
    blocking: list[list[str]]

    @property
    def optimal(self) -> bool:
        """Whether every figure was proved in time."""
        return self.revenue is not None

    def to_dict(self) -> dict[str, Any]:
        """JSON data."""
        return asdict(self) | {"optimal": self.optimal}

    def save(self, path: PathLike) -> None:
        """Write the winners as CSV. Text that a spreadsheet would run gets a leading quote."""
        write_csv(path, self._rows())

    def _rows(self) -> list[list[str]]:
        rows = [
            [w.bidder, w.id, *map(_money, (w.bid, w.vcg, w.payment)), "+".join(w.goods)]
            for w in self.winners
        ]
        return [["bidder", "id", "bid", "vcg", "payment", "goods"], *rows]

    def __str__(self) -> str:
        totals = [["welfare", _money(self.welfare)], ["revenue", _money(self.revenue)]]
        totals += [["blocking coalition", ", ".join(members)] for members in self.blocking]
        late = [] if self.optimal else ["The time limit passed; raise it to prove the rest."]
        return "\n\n".join([text_table(self._rows()), text_table(totals), *late])


def _money(amount: float | None) -> str:
    return "not proved" if amount is None else f"{amount:.12g}"


def price(
    bids: PathLike | Sequence[Bid],
    rule: Rule = "quadratic",
    *,
    time_limit: float | None = None,
    progress: Callable[[str], None] | None = None,
) -> Prices:
    """Winners, VCG prices and the rule's prices, for a CATS or CSV file or a list of bids.

    Among tied allocations the solver's first is taken.
    """
    from auctiongym.pricing.generation import CorePricing
    from auctiongym.pricing.winners import WinnerDetermination

    rule = parse_rule(rule)
    offers = read_bids(bids) if isinstance(bids, str | os.PathLike) else [Bid(*bid) for bid in bids]
    if callable(rule) or (time_limit is not None and not time_limit >= 0):
        raise ValueError(
            "price takes a named or weighted rule, and a time_limit of 0 or more seconds"
        )
    if not offers or not all(0 <= bid.amount < 1e300 and bid.goods for bid in offers):
        raise ValueError("price needs bids that name goods, with amounts finite and not negative")
    names = list(dict.fromkeys(bid.bidder for bid in offers))
    place = {name: index for index, name in enumerate(names)}
    offers.sort(key=lambda bid: place[bid.bidder])
    market = Market(
        tuple(place[bid.bidder] for bid in offers), tuple(frozenset(bid.goods) for bid in offers)
    )
    amounts, search = (
        np.array([bid.amount for bid in offers], float),
        WinnerDetermination(market, time_limit),
    )
    columns, blocking = list[int](), list[list[str]]()
    vcg = payments = None
    try:
        columns = search.completed(search.best(amounts))
        pricing = CorePricing(search, amounts, columns, progress)
        vcg, payments = pricing.payments("vcg"), None
        payments = pricing.payments(rule)
        blocking = [[names[b] for b in members] for members in pricing.blocking(payments)]
    except TimeoutError:
        pass

    def known(prices: Any, i: int) -> float | None:
        return None if prices is None else float(prices[i])

    won = [offers[column] for column in columns]
    winners = [
        Winner(b.bidder, list(b.goods), b.amount, known(vcg, i), known(payments, i), b.id)
        for i, b in enumerate(won)
    ]
    welfare = float(amounts[columns].sum()) if columns else None
    return Prices(welfare, None if payments is None else float(payments.sum()), winners, blocking)
