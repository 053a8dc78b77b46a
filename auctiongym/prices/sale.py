"""The bids and the lots of one auction, checked against each other."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

from auctiongym.formats.amounts import MAX_AMOUNT
from auctiongym.formats.bids import Bid
from auctiongym.formats.lots import Lots
from auctiongym.formats.text import listed, nearest, warn
from auctiongym.formats.units import counted, totals, units_in
from auctiongym.pricing.market import Market, on_sale
from auctiongym.support.deadline import Deadline
from auctiongym.support.files import PathLike

_CHOICES_SHOWN = 30


class Sale(NamedTuple):
    """The bids in the order of the market's columns, and the names of its bidders."""

    bids: list[Bid]
    bidders: list[str]
    market: Market


def checked_bids(given: Iterable[Bid], lots: Lots) -> list[Bid]:
    """Bids from Python. ``2*A`` is a count here only if `A` is among the lots."""
    bids = []
    for bidder, goods, amount, label in (Bid(*bid) for bid in given):
        if isinstance(goods, Mapping):
            goods = units_in(goods)
        elif any(str(g) not in lots.goods and counted(str(g))[0] in lots.goods for g in goods):
            goods = units_in(totals(counted(str(good)) for good in goods))
        bids.append(Bid(bidder, goods, amount, label))
    if not bids or not all(0 <= bid.amount < MAX_AMOUNT and bid.goods for bid in bids):
        raise ValueError("price needs bids that name goods, with amounts finite and not negative")
    return bids


def _hint(good: str, others: Sequence[str]) -> str:
    twins = [other for other in others if other.casefold() == good.casefold()]
    if twins:
        return f"did you mean {twins[0]!r}?"
    hint = nearest(good, others)
    return hint if hint.endswith("?") else f"choose from {listed(others, _CHOICES_SHOWN)}"


def _check_goods(wanted: dict[str, None], lots: Lots, table: PathLike | None) -> None:
    """A table lists all that is on sale. A dict lists any of the goods that are bid on."""
    unwanted = [good for good in lots.goods if good not in wanted]
    if table is None and unwanted:
        raise ValueError(
            f"unknown good {unwanted[0]!r}: it has a supply or a reserve, but no bid names it; "
            + _hint(unwanted[0], list(wanted))
        )
    if table is not None and (unknown := [good for good in wanted if good not in lots.goods]):
        raise ValueError(
            f"unknown good {unknown[0]!r}: a bid names it, but {table} does not list it; "
            + _hint(unknown[0], list(lots.goods))
        )
    if table is not None and unwanted:
        warn(table, f"no bid names {listed(unwanted)}, so all of that is unsold")


def sale_of(bids: list[Bid], lots: Lots, table: PathLike | None, deadline: Deadline) -> Sale:
    """The sale of `lots`, which were read from `table` unless that is None."""
    bidders = list(dict.fromkeys(bid.bidder for bid in bids))
    place = {name: index for index, name in enumerate(bidders)}
    bids = sorted(bids, key=lambda bid: place[bid.bidder])
    bundles, wanted = [], dict[str, None]()
    for bid in deadline.watch(bids):
        bundles.append(on_sale(bid.bidder, bid.goods, lots.supply))
        wanted.update(dict.fromkeys(bundles[-1]))
    owners = tuple(place[bid.bidder] for bid in bids)
    market = Market(owners, tuple(bundles), lots.supply, lots.reserves)
    _check_goods(wanted, lots, table)
    try:
        market.require_supply(bidders)
    except ValueError as error:
        advice = "" if lots.supply else "; give the units on sale with --lots, or supply= in Python"
        raise ValueError(f"{error}{advice}") from None
    return Sale(bids, bidders, market)
