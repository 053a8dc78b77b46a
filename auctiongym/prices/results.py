"""What `price` returns, as data, as text and as files."""

from __future__ import annotations

import json
import re
from collections.abc import Callable, Iterator
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any

from auctiongym.prices.figures import Coalition, LowBid, Payments, Winner
from auctiongym.pricing.market import bundle_name
from auctiongym.support.files import PathLike, atomic_write, check_writable
from auctiongym.support.money import decimals_for, in_digits
from auctiongym.support.tables import text_table, write_csv, write_xlsx

Rows = list[list[Any]]
"""Cells of text, amounts of money as floats, and None for an amount that is not proved."""

_ENDINGS = (".csv", ".tsv", ".xlsx", ".json")
_ANY_TEXT = re.compile(r"|\.(txt|dat|out|tmp|\d.*)")  # endings that CSV does not belie
_NOT_PROVED = "not proved"
_STOPS = {
    "time_limit": "The time limit passed; raise it to prove the rest.",
    "interrupted": "Stopped by Ctrl-C before the rest was proved.",
}
_BUYERS_WORDS = {
    "bidder": "seller",
    "bid": "ask",
    "payment": "paid",
    "revenue": "spending",
    "welfare": "asks save on reserves",
    "welfare bound": "bound on that saving",
    "unsold": "not bought",
    "who pay": "who are paid",
    "under reserve": "above reserve",
    "under its reserve": "above its reserve",
}
_ROWS_SHOWN = 40
_NAMES_SHOWN = 8


@dataclass(frozen=True)
class Prices:
    """The winners of one auction and their prices. `price` returns it, and it prints as tables.

    Attributes
    ----------
    welfare, revenue : float or None
        The winners' total bid, None if no allocation was found; their total payment, None if it
        was not proved.
    winners : list of Winner
        The best allocation found.
    blocking : list of list of str
        The members of the coalitions whose offers the payments just meet.
    allocation_proved : bool
        Whether the allocation is known to be a best one.
    welfare_bound : float or None
        A total that the best allocation's does not exceed.
    stopped : {"time_limit", "interrupted", None}
        What ended the search early.
    source, lots_source : path or None
        The files of bids and of lots, which `save` will not overwrite.
    rule : str
        The rule of `revenue`, `blocking`, `coalitions` and the winners' payments. Of several, it
        is the first.
    rules : dict of Payments
        The figures of every rule that was asked for, by name.
    unsold : dict
        The units that are left of each good, if any are.
    under_reserve : list of LowBid
        The bids that are under their reserves.
    procurement : bool
        Whether the bids are asks. The payments, the offers and the revenue are then negative, the
        welfare is what the winning asks save on their reserves, and `under_reserve` has the asks
        above theirs. Texts and tables are in a buyer's words, with no minus sign.

    Examples
    --------
    >>> from auctiongym import Bid, price
    >>> bids = [Bid("east", ("A",), 12), Bid("west", ("B",), 6), Bid("national", ("A", "B"), 10)]
    >>> prices = price(bids)
    >>> prices.optimal, prices.welfare, prices.revenue, prices.blocking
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
    lots_source: PathLike | None = field(default=None, compare=False, repr=False)
    rule: str = "quadratic"
    rules: dict[str, Payments] = field(default_factory=dict)
    unsold: dict[str, int] = field(default_factory=dict)
    under_reserve: list[LowBid] = field(default_factory=list)
    procurement: bool = False

    @property
    def spending(self) -> float | None:
        """Minus the revenue: what a procurement pays its winners."""
        return None if self.revenue is None else 0.0 - self.revenue

    @property
    def optimal(self) -> bool:
        """Whether every figure was proved."""
        return None not in (self.revenue, *(each.revenue for each in self.rules.values()))

    @property
    def gap(self) -> float | None:
        """The share of `welfare_bound` by which the welfare may fall short of the best."""
        if self.welfare is None or self.welfare_bound is None:
            return None
        return float(f"{1 - self.welfare / self.welfare_bound:.9g}") if self.welfare_bound else 0.0

    @property
    def coalitions(self) -> list[Coalition]:
        """The coalitions found whose offers the payments just meet, or fall short of."""
        return self.rules[self.rule].coalitions if self.rules else []

    def to_dict(self) -> dict[str, Any]:
        """The figures as JSON data.

        Returns
        -------
        dict
            All attributes but the sources, with `gap`, `optimal` and `coalitions`. Each winner,
            rule, coalition and low bid is a dict too.

        Examples
        --------
        >>> from auctiongym import Bid, price
        >>> price([Bid("east", ("A",), 12), Bid("west", ("A",), 6)]).to_dict()["revenue"]
        6.0
        """
        data = asdict(self) | {"gap": self.gap, "optimal": self.optimal}
        del data["source"], data["lots_source"]
        return data | {"coalitions": [asdict(each) for each in self.coalitions]}

    def save(self, path: PathLike) -> None:
        """Write the winners to a file. A workbook and JSON hold all the other figures too.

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
        check_output(path, self.source, self.lots_source)
        ending = Path(path).suffix.lower()
        if ending == ".json":
            with atomic_write(path) as file:
                file.write(json.dumps(self.to_dict(), indent=2).encode() + b"\n")
        elif ending == ".xlsx":
            sheets = {
                "winners": self._marked_winners(),
                "totals": [["figure", "value"], *self._totals()],
                "blocking coalitions": self._offers(short=False),
                self._word("under reserve"): self._low_bids(),
            }
            decimals = decimals_for([*_amounts(self._winners()), *_amounts(self._totals())])
            cells = {title: _spelt(rows, float) for title, rows in sheets.items()}
            write_xlsx(path, cells, decimals)
        else:
            rows = _spelt(self._marked_winners(), in_digits)
            write_csv(path, rows, "\t" if ending == ".tsv" else ",")

    def _word(self, word: str) -> str:
        return _BUYERS_WORDS.get(word, word) if self.procurement else word

    def _paid(self, amount: float | None) -> float | None:
        return amount if amount is None or not self.procurement else 0.0 - amount

    def _winners(self) -> Rows:
        columns: dict[str, list[Any]] = {
            name: [getattr(winner, name) for winner in self.winners]
            for name in ("bidder", "id", "bid", "vcg")
        }
        if len(self.rules) > 1:
            columns |= {name: each.payments for name, each in self.rules.items()}
        else:
            columns["payment"] = [winner.payment for winner in self.winners]
        for name in list(columns)[3:]:
            columns[name] = list(map(self._paid, columns[name]))
        columns["goods"] = [bundle_name(w.units) or "+".join(w.goods) for w in self.winners]
        if any(winner.reserve for winner in self.winners):
            columns["reserve"] = [winner.reserve for winner in self.winners]
        return [list(map(self._word, columns)), *map(list, zip(*columns.values(), strict=True))]

    def _marked_winners(self) -> Rows:
        """A file may be read a row at a time, so each says if the allocation is not proved."""
        header, *rows = self._winners()
        if self.allocation_proved:
            return [header, *rows]
        marks = [_NOT_PROVED, self.welfare_bound, self.gap]
        marked = [row + marks for row in rows or [[""] * len(header)]]
        return [[*header, "allocation", "welfare_bound", "gap"], *marked]

    def _totals(self) -> Rows:
        rows: Rows = [["rule", ", ".join(self.rules) or self.rule]]
        rows += [[self._word("welfare"), self.welfare]]
        if not self.allocation_proved and self.gap is not None:
            rows += [["allocation", f"the best found; {_NOT_PROVED} to be the best"]]
            rows += [[self._word("welfare bound"), self.welfare_bound], ["gap", f"{self.gap:.2%}"]]
        total = self._word("revenue")
        if len(self.rules) > 1:
            rows += [[f"{total}, {name}", self._paid(r.revenue)] for name, r in self.rules.items()]
        else:
            rows += [[total, self._paid(self.revenue)]]
        return [
            *rows,
            [
                self._word("unsold"),
                None if self.welfare is None else bundle_name(self.unsold) or "none",
            ],
        ]

    def _offers(self, short: bool) -> Rows:
        winners = {winner.bidder for winner in self.winners}
        rows: Rows = [["rule", "blocking coalition", "offer", "against", self._word("who pay")]]
        for name, payments in self.rules.items():
            for each in payments.coalitions:
                members = ", ".join(map(str, each.bidders))
                losers = [str(bidder) for bidder in each.bidders if bidder not in winners]
                if short and (staying := len(each.bidders) - len(losers)) > _NAMES_SHOWN:
                    members = ", ".join([*losers, f"{staying} winners"])
                displaced = ", ".join(map(str, each.displaced))
                rows += [[name, members, self._paid(each.offer), displaced, self._paid(each.paid)]]
        return rows if len(self.rules) > 1 else [row[1:] for row in rows]

    def _low_bids(self) -> Rows:
        rows = [
            [b.bidder, b.id, b.bid, b.reserve, bundle_name(b.units)] for b in self.under_reserve
        ]
        return [[*map(self._word, ["under its reserve", "id", "bid", "reserve", "goods"])], *rows]

    def __str__(self) -> str:
        late = [_STOPS[self.stopped]] if self.stopped else []
        if self.welfare is None:
            return "\n\n".join([f"No allocation was found yet: {_NOT_PROVED}.", *late])
        winners, totals = self._winners(), self._totals()
        lists = [rows for rows in (self._offers(short=True), self._low_bids()) if len(rows) > 1]
        shown = [*winners, *totals, *(row for rows in lists for row in rows[: _ROWS_SHOWN + 1])]
        money = f"{{:,.{decimals_for(list(_amounts(shown)))}f}}".format

        def table(rows: Rows) -> str:
            figures = [j for j, cell in enumerate(rows[1]) if not isinstance(cell, str)]
            return text_table(_spelt(rows, money), right=figures)

        parts = [
            table(winners) if self.winners else "No bid wins.",
            text_table(_spelt(totals, money)),
        ]
        for rows in lists:
            parts.append(table(rows[: _ROWS_SHOWN + 1]))
            if (more := len(rows) - 1 - _ROWS_SHOWN) > 0:
                parts[-1] += f"\nand {more:,} more, which JSON and .xlsx list"
        return "\n\n".join([*parts, *late])


def _amounts(rows: Rows) -> Iterator[float]:
    return (cell for row in rows for cell in row if isinstance(cell, float))


def _spelt(rows: Rows, money: Callable[[float], Any]) -> Rows:
    def spelt(cell: object) -> Any:
        return (
            money(cell) if isinstance(cell, float) else _NOT_PROVED if cell is None else str(cell)
        )

    return [list(map(spelt, row)) for row in rows]


def check_output(path: PathLike, *sources: PathLike | None) -> None:
    """Refuse to save prices over their inputs, or as a format that is not written."""
    check_writable(path, inputs=sources)
    ending = Path(path).suffix.lower()
    if ending not in _ENDINGS and not _ANY_TEXT.fullmatch(ending):
        raise ValueError(
            f"cannot write {path}: prices are not written as {ending}; "
            f"end the name in {', '.join(_ENDINGS)}"
        )
