"""`price`, and the reading of its arguments."""

from __future__ import annotations

import os
import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any

from auctiongym.formats.bids import Bid, summary
from auctiongym.formats.lots import Lots
from auctiongym.formats.sales import read_lots, read_sale
from auctiongym.prices.results import Prices
from auctiongym.prices.run import Run
from auctiongym.prices.sale import checked_bids, sale_of
from auctiongym.pricing.market import reserve_amounts, whole_units
from auctiongym.pricing.rules import PaymentRule, Rule, parse_rule, payment_rule
from auctiongym.support.deadline import Deadline
from auctiongym.support.files import PathLike

_BETWEEN_RULES = re.compile(r",(?![^(]*\))")


def _rules(given: Rule | Iterable[Rule]) -> dict[str, PaymentRule]:
    if isinstance(given, str):
        given = _BETWEEN_RULES.split(given)
    rules = {}
    for rule in map(parse_rule, given if isinstance(given, Iterable) else [given]):
        if callable(rule):
            raise ValueError("price takes a named or weighted rule, not a function")
        rules[str(rule)] = payment_rule(rule)
    if not rules:
        raise ValueError("price needs a rule")
    return rules


def _given_lots(supply: Mapping[str, int] | None, reserves: Mapping[str, float] | None) -> Lots:
    for name, given in (("supply", supply), ("reserves", reserves)):
        if given is not None and not hasattr(given, "items"):
            raise TypeError(f"{name} takes a dict by good, such as {{'A': 2}}, not {given!r}")
    return Lots(
        {} if supply is None else whole_units("supply", supply),
        {} if reserves is None else reserve_amounts(reserves),
    )


def price(
    bids: PathLike | Sequence[Bid],
    rule: Rule | Iterable[Rule] = "quadratic",
    *,
    supply: Mapping[str, int] | None = None,
    reserves: Mapping[str, float] | None = None,
    lots: PathLike | None = None,
    procurement: bool = False,
    time_limit: float | None = None,
    progress: Callable[[str], None] | None = None,
    on_read: Callable[[str], None] | None = None,
    **reading: Any,
) -> Prices:
    """Winners, VCG prices and the rule's prices. Of tied allocations the solver's first is taken.

    Parameters
    ----------
    bids : path or sequence of Bid
        A CATS, CSV or ``.xlsx`` file, or the bids themselves.
    rule : str, WeightedCore, or several of these
        The payment rule. To compare rules, give a list, or their names with commas between.
    supply : dict, optional
        The identical units of each good; 1 where left out.
    reserves : dict, optional
        The least price of one unit of each good; 0 where left out.
    lots : path, optional
        In the place of those two, a CSV or ``.xlsx`` table of all goods on sale, with the columns
        ``good``, ``supply`` and ``reserve``. It may be the workbook of the bids.
    procurement : bool
        Whether the bids are sellers' asks. `supply` is then the most that is bought, and
        `reserves`, which are required, the most that is paid for a unit.
    time_limit : float, optional
        Seconds, the reading of the files included.
    progress : callable, optional
        Is told of each step, in a few words.
    on_read : callable, optional
        Is told how many bids and bidders the file has, and which goods.
    **reading
        `encoding`, `decimal`, `separator` and `sheet`, as for `read_bids`. The first two apply to
        the table of lots too.

    Returns
    -------
    Prices
        At the time limit or Ctrl-C, it has the best allocation found and what was proved by then.

    Raises
    ------
    ValueError
        For a bundle above the supply, a negative reserve or an unknown good, which it names.

    Examples
    --------
    Two regional bidders beat a national one. Their VCG prices add up to less than its bid, so the
    core rule raises them.

    >>> from auctiongym import Bid, price
    >>> bids = [Bid("east", ("A",), 12), Bid("west", ("B",), 6), Bid("national", ("A", "B"), 10)]
    >>> for winner in price(bids, "quadratic").winners:
    ...     print(winner.bidder, winner.vcg, winner.payment)
    east 4.0 7.0
    west 0.0 3.0

    Of three units with a reserve of 2 each, one stays unsold.

    >>> bids = [Bid("east", {"A": 2}, 9), Bid("west", {"A": 2}, 5), Bid("north", {"A": 1}, 1)]
    >>> prices = price(bids, supply={"A": 3}, reserves={"A": 2})
    >>> prices.revenue, prices.unsold, [low.bidder for low in prices.under_reserve]
    (5.0, {'A': 1}, ['north'])
    """
    run, on_sale = Run(_rules(rule), bool(procurement)), _given_lots(supply, reserves)
    if time_limit is not None and not time_limit >= 0:
        raise ValueError("price takes a time_limit of 0 or more seconds")
    if lots is not None and on_sale.goods:
        raise ValueError("give either a table of lots, or supply and reserves")
    source = os.path.abspath(bids) if isinstance(bids, str | os.PathLike) else None
    if source is None and (odd := set(reading) - ({"encoding", "decimal"} if lots else set())):
        raise TypeError(f"price takes {', '.join(sorted(odd))} only with a file of bids")
    deadline, stopped = Deadline(time_limit), None
    try:
        if isinstance(bids, str | os.PathLike):
            given = None if supply is None and reserves is None else on_sale
            offers, on_sale = read_sale(bids, given if lots is None else lots, deadline, **reading)
            if on_read is not None:
                on_read(summary(offers, deadline))
        else:
            on_sale = on_sale if lots is None else read_lots(lots, deadline, **reading)
            offers = checked_bids(bids, on_sale)
        run.solve(sale_of(offers, on_sale, lots, deadline), deadline, progress or (lambda _: None))
    except TimeoutError:
        stopped = "time_limit"
    except KeyboardInterrupt:
        stopped = "interrupted"
    sources: dict[str, Any] = {
        "source": source,
        "lots_source": os.path.abspath(lots) if lots else None,
    }
    return replace(run.prices(stopped), procurement=bool(procurement), **sources)
