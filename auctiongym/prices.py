"""Prices one auction's bids."""

from __future__ import annotations

import json
import os
import re
from collections.abc import Callable, Sequence
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from auctiongym.formats.amounts import MAX_AMOUNT
from auctiongym.formats.bids import Bid, read_bids, summary
from auctiongym.pricing.market import Market
from auctiongym.pricing.rules import Family, PaymentRule, Rule, declaration_of, parse_rule
from auctiongym.pricing.stopping import Incumbent
from auctiongym.support.arrays import Array
from auctiongym.support.deadline import Deadline
from auctiongym.support.files import PathLike, atomic_write, check_writable
from auctiongym.support.tables import text_table, write_csv, write_xlsx

_ENDINGS = (".csv", ".tsv", ".xlsx", ".json")
_ANY_TEXT = re.compile(r"|\.(txt|dat|out|tmp|\d.*)")  # endings that CSV does not belie
_NOT_PROVED = "not proved"
_STOPS = {
    "time_limit": "The time limit passed; raise it to prove the rest.",
    "interrupted": "Stopped by Ctrl-C before the rest was proved.",
}


@dataclass(frozen=True)
class Winner:
    """A winning bid, as listed in `Prices.winners`.

    Attributes
    ----------
    bidder : str
        Who made the bid.
    goods : list of str
        The goods that it wins.
    bid : float
        The amount that was offered.
    vcg, payment : float or None
        Its VCG price, and its price under the rule. Each is None if the search was stopped before
        it was proved.
    id : str
        The label of the `Bid`.

    Examples
    --------
    >>> from auctiongym import Bid, price
    >>> price([Bid("east", ("A",), 12.0), Bid("west", ("A",), 6.0)], "vcg").winners
    [Winner(bidder='east', goods=['A'], bid=12.0, vcg=6.0, payment=6.0, id='')]
    """

    bidder: str
    goods: list[str]
    bid: float
    vcg: float | None
    payment: float | None
    id: str


@dataclass(frozen=True)
class Prices:
    """The winners of one auction and their prices. `price` returns it, and it prints as a table.

    Attributes
    ----------
    welfare, revenue : float or None
        The winners' total bid, None if no allocation was found; their total payment, None if it
        was not proved.
    winners : list of Winner
        The best allocation found.
    blocking : list of list of str
        The coalitions whose offers the core payments just meet.
    allocation_proved : bool
        Whether the allocation is known to be a best one.
    welfare_bound : float or None
        A total that no allocation exceeds.
    stopped : {"time_limit", "interrupted", None}
        What ended the search early.
    source : path or None
        The file of bids, which `save` will not overwrite.

    Examples
    --------
    >>> from auctiongym import Bid, price
    >>> bids = [Bid("east", ("A",), 12), Bid("west", ("B",), 6), Bid("national", ("A", "B"), 10)]
    >>> prices = price(bids)
    >>> prices.optimal, prices.welfare, round(prices.revenue, 3), prices.blocking
    (True, 18.0, 10.0, [['national']])
    """

    welfare: float | None
    revenue: float | None
    winners: list[Winner]
    blocking: list[list[str]]
    allocation_proved: bool = True
    welfare_bound: float | None = None
    stopped: str | None = None
    source: PathLike | None = field(default=None, compare=False, repr=False)

    @property
    def optimal(self) -> bool:
        """Whether every figure was proved."""
        return self.revenue is not None

    @property
    def gap(self) -> float | None:
        """The share of `welfare_bound` by which the welfare may fall short of the best."""
        if self.welfare is None or self.welfare_bound is None:
            return None
        return 1 - self.welfare / self.welfare_bound if self.welfare_bound else 0.0

    def to_dict(self) -> dict[str, Any]:
        """The figures as JSON data.

        Returns
        -------
        dict
            All attributes but `source`, with `gap` and `optimal`. Each winner is a dict too.

        Examples
        --------
        >>> from auctiongym import Bid, price
        >>> price([Bid("east", ("A",), 12), Bid("west", ("A",), 6)]).to_dict()["revenue"]
        6.0
        """
        data = asdict(self) | {"gap": self.gap, "optimal": self.optimal}
        del data["source"]
        return data

    def save(self, path: PathLike) -> None:
        """Write the winners to a file.

        Parameters
        ----------
        path : path
            Its ending picks the format: ``.csv``, ``.tsv``, ``.xlsx`` or ``.json``.

        Examples
        --------
        >>> from pathlib import Path
        >>> from auctiongym import Bid, price
        >>> price([Bid("east", ("A",), 12), Bid("west", ("A",), 6)]).save("winners.csv")
        >>> Path("winners.csv").read_text("utf-8-sig").split()
        ['bidder,id,bid,vcg,payment,goods', 'east,,12,6,6,A']
        >>> Path("winners.csv").unlink()
        """
        check_output(path, self.source)
        ending = Path(path).suffix.lower()
        if ending == ".json":
            with atomic_write(path) as file:
                file.write(json.dumps(self.to_dict(), indent=2).encode() + b"\n")
        elif ending == ".xlsx":
            write_xlsx(path, "winners", self._marked_rows(_number))
        else:
            write_csv(path, self._marked_rows(_money), "\t" if ending == ".tsv" else ",")

    def _rows(self, figure: Callable[[float | None], Any]) -> list[list[Any]]:
        rows = [
            [w.bidder, w.id, *map(figure, (w.bid, w.vcg, w.payment)), "+".join(w.goods)]
            for w in self.winners
        ]
        return [["bidder", "id", "bid", "vcg", "payment", "goods"], *rows]

    def _marked_rows(self, figure: Callable[[float | None], Any]) -> list[list[Any]]:
        """A file may be read a row at a time, so each says if the allocation is not proved."""
        header, *rows = self._rows(figure)
        if self.allocation_proved:
            return [header, *rows]
        marks = [_NOT_PROVED, figure(self.welfare_bound), figure(self.gap)]
        marked = [row + marks for row in rows or [[""] * len(header)]]
        return [[*header, "allocation", "welfare_bound", "gap"], *marked]

    def __str__(self) -> str:
        late = [_STOPS[self.stopped]] if self.stopped else []
        if not self.winners:
            return "\n\n".join([f"No allocation was found yet: {_NOT_PROVED}.", *late])
        totals = [["welfare", _money(self.welfare)]]
        if not self.allocation_proved:
            totals[0][1] += f" (the best found; {_NOT_PROVED} to be the best)"
            totals += [["welfare bound", _money(self.welfare_bound)], ["gap", f"{self.gap:.2%}"]]
        totals += [["revenue", _money(self.revenue)]]
        totals += [["blocking coalition", ", ".join(members)] for members in self.blocking]
        return "\n\n".join([text_table(self._rows(_money)), text_table(totals), *late])


def check_output(path: PathLike, source: PathLike | None) -> None:
    """Refuse to save prices over their bids, or under the name of a format that is not written."""
    check_writable(path, inputs=[source])
    ending = Path(path).suffix.lower()
    if ending not in _ENDINGS and not _ANY_TEXT.fullmatch(ending):
        raise ValueError(
            f"cannot write {path}: prices are not written as {ending}; "
            f"end the name in {', '.join(_ENDINGS)}"
        )


def _money(amount: float | None) -> str:
    return _NOT_PROVED if amount is None else f"{amount:.12g}"


def _number(amount: float | None) -> float | str:
    return _NOT_PROVED if amount is None else float(_money(amount))


class _Run:
    """The work of `price`. It keeps each figure as it is found, so it can be stopped anywhere."""

    def __init__(self) -> None:
        self._offers: list[Bid] = []
        self._found = Incumbent()
        self._vcg: Array | None = None
        self._core: tuple[Array, list[list[str]]] | None = None

    def solve(
        self,
        offers: list[Bid],
        rule: PaymentRule,
        deadline: Deadline,
        progress: Callable[[str], None],
    ) -> None:
        """Find the winners, then their VCG prices, then the rule's."""
        with deadline.paused():  # loading OR-Tools would use up a short limit
            from auctiongym.pricing.generation import CorePricing
            from auctiongym.pricing.winners import WinnerDetermination

        progress("finding the winners")
        names = list(dict.fromkeys(bid.bidder for bid in offers))
        place = {name: index for index, name in enumerate(names)}
        self._offers = offers = sorted(offers, key=lambda bid: place[bid.bidder])
        market = Market(
            tuple(place[bid.bidder] for bid in offers),
            tuple(frozenset(bid.goods) for bid in deadline.watch(offers)),
        )
        amounts = np.array([bid.amount for bid in offers], float)
        search = WinnerDetermination(market, deadline)
        search.improve(amounts, self._found)
        self._found.columns = search.completed(self._found.columns)
        pricing = CorePricing(search, amounts, self._found.columns, progress)
        self._vcg = pricing.payments(PaymentRule(Family.VCG))
        payments = pricing.payments(rule)
        self._core = payments, [[names[b] for b in each] for each in pricing.blocking(payments)]

    def prices(self, stopped: str | None, source: PathLike | None) -> Prices:
        """What is known by now."""
        won = [self._offers[column] for column in self._found.columns]
        payments, blocking = self._core or (None, [])

        def known(prices: Array | None, i: int) -> float | None:
            return None if prices is None else float(prices[i])

        winners = [
            Winner(b.bidder, list(b.goods), b.amount, known(self._vcg, i), known(payments, i), b.id)
            for i, b in enumerate(won)
        ]
        if not won:
            return Prices(None, None, [], [], False, None, stopped, source)
        welfare, proved = float(np.sum([bid.amount for bid in won])), self._found.proved
        revenue = None if payments is None else float(payments.sum())
        bound = welfare if proved else max(self._found.bound, welfare)
        stopped = stopped if revenue is None else None
        return Prices(welfare, revenue, winners, blocking, proved, bound, stopped, source)


def _checked(bids: Sequence[Bid]) -> list[Bid]:
    offers = [Bid(*bid) for bid in bids]
    if not offers or not all(0 <= bid.amount < MAX_AMOUNT and bid.goods for bid in offers):
        raise ValueError("price needs bids that name goods, with amounts finite and not negative")
    return offers


def price(
    bids: PathLike | Sequence[Bid],
    rule: Rule = "quadratic",
    *,
    time_limit: float | None = None,
    progress: Callable[[str], None] | None = None,
    on_read: Callable[[str], None] | None = None,
    **reading: str | None,
) -> Prices:
    """Winners, VCG prices and the rule's prices. Of tied allocations the solver's first is taken.

    Parameters
    ----------
    bids : path or sequence of Bid
        A CATS, CSV or ``.xlsx`` file, or the bids themselves.
    rule : str or WeightedCore
        The payment rule.
    time_limit : float, optional
        Seconds, the reading of the file included.
    progress : callable, optional
        Is told of each step, in a few words.
    on_read : callable, optional
        Is told how many bids and bidders the file has, and which goods.
    **reading
        `encoding`, `decimal`, `separator` and `sheet`, as for `read_bids`.

    Returns
    -------
    Prices
        At the time limit or Ctrl-C, it has the best allocation found and what was proved by then.

    Examples
    --------
    Two regional bidders beat a national one. Their VCG prices add up to less than its bid, so the
    core rule raises them.

    >>> from auctiongym import Bid, price
    >>> bids = [Bid("east", ("A",), 12), Bid("west", ("B",), 6), Bid("national", ("A", "B"), 10)]
    >>> for winner in price(bids, "quadratic").winners:
    ...     print(winner.bidder, round(winner.vcg, 3), round(winner.payment, 3))
    east 4.0 7.0
    west 0.0 3.0
    """
    rule = parse_rule(rule)
    if callable(rule) or (time_limit is not None and not time_limit >= 0):
        raise ValueError(
            "price takes a named or weighted rule, and a time_limit of 0 or more seconds"
        )
    run, deadline = _Run(), Deadline(time_limit)
    source, stopped = None, None
    try:
        if isinstance(bids, str | os.PathLike):
            source = os.path.abspath(bids)
            offers = read_bids(bids, deadline=deadline, **reading)
            if on_read is not None:
                on_read(summary(offers, deadline))
        elif reading:
            raise TypeError(f"price takes {', '.join(reading)} only with a file of bids")
        else:
            offers = _checked(bids)
        run.solve(offers, declaration_of(rule), deadline, progress or (lambda text: None))
    except TimeoutError:
        stopped = "time_limit"
    except KeyboardInterrupt:
        stopped = "interrupted"
    return run.prices(stopped, source)
