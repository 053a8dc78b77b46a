"""Ready-made auctions."""

from __future__ import annotations

import math
from collections.abc import Sequence
from string import ascii_uppercase
from typing import Any

import numpy as np

from auctiongym.auctions.auction import Auction
from auctiongym.auctions.bidder import Bidder
from auctiongym.auctions.dependence import SharedValue
from auctiongym.auctions.model import PerGood
from auctiongym.auctions.priors import Power
from auctiongym.pricing.rules import Rule


def _role(role: str, prior: Power, *wishes: str) -> list[Bidder]:
    """A bidder for each string of bundles, such as ``"AB BC"``."""
    return [
        Bidder(f"{role}_{i}", [list(goods) for goods in wish.split()], prior, role=role)
        for i, wish in enumerate(wishes)
    ]


def llg(
    rule: Rule = "quadratic", alpha: float = 1.0, gamma: float = 0.0, *, reserves: PerGood = None
) -> Auction:
    """The local-local-global auction, the smallest in which core pricing matters.

    Two *locals* want one good each, A or B, with values in [0, 1]. A *global* wants both goods,
    with a value that is uniform on [0, 2].

    Parameters
    ----------
    rule : str, WeightedCore or callable
        The payment rule; see `Auction`.
    alpha : float
        A local's value has the distribution function F(v) = v ** alpha, so 1 is uniform.
    gamma : float
        The probability that the two locals have the same value. Otherwise theirs are independent.
    reserves : float or dict, optional
        The reserve of every good, or of each; see `Auction`.

    Returns
    -------
    Auction
        Its roles are ``local`` and ``global``.

    Examples
    --------
    >>> import auctiongym
    >>> auctiongym.llg("proxy", alpha=2, gamma=0.5)
    Auction(agents=['local_0', 'local_1', 'global_0'], rule='proxy')
    """
    if not 0 < alpha < math.inf:
        raise ValueError(f"alpha must be a finite number above 0, not {alpha}")
    if not 0 <= gamma <= 1:
        raise ValueError(f"gamma must be between 0 and 1, not {gamma}")
    bidders = _role("local", Power(alpha=float(alpha)), "A", "B") + _role(
        "global", Power(high=2.0), "AB"
    )
    shared = SharedValue(("local_0", "local_1"), float(gamma)) if gamma else None
    return Auction(bidders, rule, dependence=shared, reserves=reserves)


def ring(bidders: int = 6, rule: Rule = "quadratic", *, reserves: PerGood = None) -> Auction:
    """Goods on a ring, with twice as many local bidders as global ones.

    The ring has two goods for each local. A local wants one of two overlapping pairs of adjacent
    goods, each with a value that is uniform on [0, 1]. A global wants one half of the ring or the
    other, each with a value that is uniform between 0 and the number of globals.

    Parameters
    ----------
    bidders : {3, 6, 9, 12, 15, 18}
        The number of bidders. Six give `lllgg`.
    rule : str, WeightedCore or callable
        The payment rule; see `Auction`.
    reserves : float or dict, optional
        The reserve of every good, or of each; see `Auction`.

    Returns
    -------
    Auction
        Its roles are ``local`` and ``global``.

    Examples
    --------
    >>> import auctiongym
    >>> auctiongym.ring(9).roles["global"]
    ['global_0', 'global_1', 'global_2']
    """
    if bidders not in range(3, 19, 3):
        raise ValueError(f"a ring has 3, 6, 9, 12, 15 or 18 bidders, not {bidders}")
    globals_, half = bidders // 3, 2 * (bidders // 3)
    goods = 2 * ascii_uppercase[: 2 * half]
    pairs = (f"{goods[i : i + 2]} {goods[i + 1 : i + 3]}" for i in range(0, 2 * half, 2))
    halves = (f"{goods[i : i + half]} {goods[i + half : i + 2 * half]}" for i in range(0, half, 2))
    return Auction(
        _role("local", Power(), *pairs) + _role("global", Power(high=float(globals_)), *halves),
        rule,
        reserves=reserves,
    )


def lllgg(rule: Rule = "quadratic", *, reserves: PerGood = None) -> Auction:
    """Four local and two global bidders for eight goods on a ring. `llllgg` is another name for it.

    A local wants one of two overlapping pairs of goods, each with a value that is uniform on
    [0, 1]. A global wants one of two halves of the ring, each with a value that is uniform on
    [0, 2]. All values are independent.

    Parameters
    ----------
    rule : str, WeightedCore or callable
        The payment rule; see `Auction`.
    reserves : float or dict, optional
        The reserve of every good, or of each; see `Auction`.

    Returns
    -------
    Auction
        Its agents are ``local_0`` to ``local_3``, ``global_0`` and ``global_1``.

    Examples
    --------
    >>> import auctiongym
    >>> auctiongym.lllgg().bidders[0]
    Bidder('local_0', bundles=[['A', 'B'], ['B', 'C']])
    """
    return ring(6, rule, reserves=reserves)


llllgg = lllgg


def lllggg(rule: Rule = "quadratic", *, reserves: PerGood = None) -> Auction:
    """`lllgg` with a seventh bidder, who wants all eight goods at a value uniform on [0, 4].

    Parameters
    ----------
    rule : str, WeightedCore or callable
        The payment rule; see `Auction`.
    reserves : float or dict, optional
        The reserve of every good, or of each; see `Auction`.

    Returns
    -------
    Auction
        The seventh agent is ``national_0``.

    Examples
    --------
    >>> import auctiongym
    >>> list(auctiongym.lllggg().roles)
    ['local', 'global', 'national']
    """
    national = _role("national", Power(high=4.0), "ABCDEFGH")
    return Auction(lllgg().bidders + national, rule, reserves=reserves)


def beck_ott(rule: Rule = "quadratic", *, reserves: PerGood = None) -> Auction:
    """`llg` in which a local may also bid on both goods, which are worth no more than its own.

    Such a bid can lower the local's price for its own good, so it may pay to bid above one's value.

    Parameters
    ----------
    rule : str, WeightedCore or callable
        The payment rule; see `Auction`.
    reserves : float or dict, optional
        The reserve of every good, or of each; see `Auction`.

    Returns
    -------
    Auction
        A local's type is one number, and its bid two.

    Examples
    --------
    >>> import auctiongym
    >>> auctiongym.beck_ott().bidders[0].bundles
    [['A'], ['A', 'B']]
    """
    locals_ = [
        Bidder(f"local_{i}", [[good], ["A", "B"]], Power(), role="local", value_map=[[1], [1]])
        for i, good in enumerate("AB")
    ]
    return Auction(locals_ + _role("global", Power(high=2.0), "AB"), rule, reserves=reserves)


def locals_and_global(
    count: int = 3, rule: Rule = "quadratic", *, reserves: PerGood = None
) -> Auction:
    """Any number of local bidders with one good each, and a global bidder who wants all the goods.

    A local's value is uniform on [0, 1], and the global's on [0, `count`].

    Parameters
    ----------
    count : int
        The number of locals. Two give the shape of `llg`.
    rule : str, WeightedCore or callable
        The payment rule; see `Auction`.
    reserves : float or dict, optional
        The reserve of every good, or of each; see `Auction`.

    Returns
    -------
    Auction
        Its roles are ``local`` and ``global``.

    Examples
    --------
    >>> import auctiongym
    >>> auctiongym.locals_and_global(3).agents
    ['local_0', 'local_1', 'local_2', 'global_0']
    """
    goods = [f"G{i}" for i in range(count)]
    locals_ = [
        Bidder(f"local_{i}", [[good]], Power(), role="local") for i, good in enumerate(goods)
    ]
    global_ = Bidder("global_0", [goods], Power(high=float(count)), role="global")
    return Auction([*locals_, global_], rule, reserves=reserves)


def single_item(
    bidders: int | Sequence[Any] = 2, rule: Rule = "first_price", *, reserves: PerGood = None
) -> Auction:
    """An auction of one good.

    Parameters
    ----------
    bidders : int or sequence of priors
        A number of bidders whose values are uniform on [0, 1], or a prior for each bidder.
    rule : str, WeightedCore or callable
        The payment rule; see `Auction`. ``"vcg"`` gives the second-price auction.
    reserves : float or dict, optional
        The reserve of every good, or of each; see `Auction`.

    Returns
    -------
    Auction
        If `bidders` is a number, they all have the role ``bidder``.

    Examples
    --------
    >>> import auctiongym
    >>> outcome = auctiongym.single_item(2, "vcg").run({"bidder_0": [[5]], "bidder_1": [[3]]})
    >>> outcome.payments["bidder_0"].tolist()
    [3.0]
    """
    if isinstance(bidders, int | np.integer):
        rivals = _role("bidder", Power(), *"A" * int(bidders))
    else:
        rivals = [Bidder(f"bidder_{i}", [["A"]], prior) for i, prior in enumerate(bidders)]
    return Auction(rivals, rule, reserves=reserves)


def spectrum(rule: Rule = "quadratic") -> Auction:
    """Four operators bid on 17 packages each, in three bands, as in ``examples/spectrum.toml``.

    Parameters
    ----------
    rule : str, WeightedCore or callable
        The payment rule; see `Auction`.

    Returns
    -------
    Auction

    Examples
    --------
    >>> import auctiongym
    >>> auctiongym.spectrum().supply
    {'high': 2, 'low': 3, 'mid': 4}
    """
    caps = {"low": 2, "mid": 2, "high": 1}

    def operator(name: str, ends: list[tuple[float, float]], *terms: float, **role: Any) -> Bidder:
        values = {band: Power(*map(float, own)) for band, own in zip(caps, ends, strict=True)}
        return Bidder.from_goods(name, values, caps, *terms, **role)

    large: list[tuple[float, float]] = [(80, 200), (40, 100), (10, 40)]
    bidders = [
        *(operator(name, large, 0.7, 0.1, role="incumbent") for name in ("north", "south")),
        operator("challenger", [(50, 160), (30, 90), (5, 35)], 0.9, 0.3),
        operator("entrant", [(30, 140), (20, 80), (5, 30)], 0.6, 0.2),
    ]
    supply, reserves = {"low": 3, "mid": 4, "high": 2}, {"low": 40, "mid": 20, "high": 5}
    return Auction(bidders, rule, supply=supply, reserves=reserves)
