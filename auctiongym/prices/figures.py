"""The parts of what `price` returns."""

from __future__ import annotations

from dataclasses import dataclass, field


@dataclass(frozen=True)
class Winner:
    """A winning bid, as listed in `Prices.winners`.

    Attributes
    ----------
    bidder : str
        Who made the bid.
    goods : list of str
        The goods that it wins, each once for every unit. Over 1,000 units of a good are one entry,
        such as ``"5000*A"``.
    bid : float
        The amount that was offered.
    vcg, payment : float or None
        Its VCG price, and its price under the rule. Each is None if the search was stopped before
        it was proved.
    id : str
        The label of the `Bid`.
    units : dict
        The count of each good that it wins.
    reserve : float
        The reserves of those units, added up.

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
    units: dict[str, int] = field(default_factory=dict, compare=False, repr=False)
    reserve: float = field(default=0.0, compare=False, repr=False)


@dataclass(frozen=True)
class LowBid:
    """A bid that loses because it is under its reserve, as listed in `Prices.under_reserve`.

    Attributes
    ----------
    bidder, goods, bid, id, units, reserve
        As for a `Winner`.

    Examples
    --------
    >>> from auctiongym import Bid, price
    >>> price([Bid("east", ("A",), 12)], reserves={"A": 15}).under_reserve
    [LowBid(bidder='east', goods=['A'], bid=12.0, id='', units={'A': 1}, reserve=15.0)]
    """

    bidder: str
    goods: list[str]
    bid: float
    id: str
    units: dict[str, int]
    reserve: float


@dataclass(frozen=True)
class Coalition:
    """Bidders who could take the place of some winners, as listed in `Prices.coalitions`.

    Attributes
    ----------
    bidders : list of str
        Its members, among them every winner who stays.
    displaced : list of str
        The winners who would be left with nothing.
    offer : float
        What the seller could get in the place of their payments: the coalition's new bids, less
        those that its members give up, plus any rise in the reserves of the unsold units.
    paid : float
        What the displaced winners pay. Under a core rule this equals the offer.

    Examples
    --------
    >>> from auctiongym import Bid, price
    >>> bids = [Bid("east", ("A",), 12), Bid("west", ("B",), 6), Bid("national", ("A", "B"), 10)]
    >>> price(bids, "vcg").coalitions
    [Coalition(bidders=['national'], displaced=['east', 'west'], offer=10.0, paid=4.0)]
    """

    bidders: list[str]
    displaced: list[str]
    offer: float
    paid: float


@dataclass(frozen=True)
class Payments:
    """The figures of one rule, as kept in `Prices.rules`.

    Attributes
    ----------
    revenue : float or None
        The winners' total payment. It is None if the search was stopped before it was proved.
    payments : list of float or None
        One for each of `Prices.winners`.
    coalitions : list of Coalition
        Those found whose offers the payments just meet, or fall short of.

    Examples
    --------
    >>> from auctiongym import Bid, price
    >>> bids = [Bid("east", ("A",), 12), Bid("west", ("B",), 6), Bid("national", ("A", "B"), 10)]
    >>> price(bids, "quadratic,proxy").rules["proxy"].payments
    [5.0, 5.0]
    """

    revenue: float | None
    payments: list[float | None]
    coalitions: list[Coalition]
