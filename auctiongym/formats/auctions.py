"""Auctions from TOML."""

from __future__ import annotations

import re
import tomllib
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from contextlib import contextmanager
from functools import partial
from inspect import signature
from typing import Any

from auctiongym.auctions.auction import Auction
from auctiongym.auctions.bidder import Bidder
from auctiongym.auctions.dependence import ClaytonCopula, GaussianCopula, SharedValue
from auctiongym.auctions.model import by_good, check_caps
from auctiongym.auctions.named_priors import PARAMETERS, named_prior
from auctiongym.auctions.samples import Samples
from auctiongym.auctions.stepwise import Discrete
from auctiongym.formats.changes import change, plain_key
from auctiongym.formats.names import warn_of_bidders, warn_of_goods
from auctiongym.formats.text import decode, nearest, read_bytes
from auctiongym.formats.units import counted, totals, units_in
from auctiongym.games.clock import ClockAuction
from auctiongym.pricing.market import is_number, require_supply, reserve_amounts, whole_units
from auctiongym.pricing.rules import Rule, WeightedCore, parse_rule
from auctiongym.support.files import PathLike
from auctiongym.support.utility import Utility

_PRIORS = PARAMETERS | {"samples": ["values"], "discrete": ["values", "weights"]}
_DEPENDENCE = {
    "shared": (SharedValue, "probability"),
    "gaussian": (GaussianCopula, "correlation"),
    "clayton": (ClaytonCopula, "theta"),
}
_TERMS = "rule", "goods", "supply", "reserves", "dependence", "procurement", "clock"
_END_OF_WORD, _END_OF_KEY = r"(?!\w)", r"""["']?\s*[=.\]]"""


class _Fault(ValueError):
    """An error, and a word that finds its line, with a pattern for what comes `after` the word."""

    def __init__(self, cause: str, word: str, after: str = _END_OF_WORD) -> None:
        super().__init__(cause)
        self.word, self.after = word, after


def _keys(table: Any, required: Sequence[str], optional: Sequence[str] = ()) -> dict[str, Any]:
    if not isinstance(table, dict):
        raise ValueError(f"expected a table with {', '.join(required)}, not {table!r}")
    found = {plain_key(key): value for key, value in table.items()}
    if len(found) < len(table):
        raise ValueError("a key is given twice, in different letter case")
    for key in found:
        if key not in (*required, *optional):
            hint = nearest(key, [*required, *optional])
            raise _Fault(f"unknown key {key!r}; {hint}", key, _END_OF_KEY)
    for key in required:
        if key not in found:
            raise ValueError(f"the key {key!r} is missing")
    return found


def _choice(table: Any, key: str, choices: Sequence[str], others: Sequence[str]) -> str:
    name = str(_keys(table, [key], others)[key]).strip().lower()
    name = re.sub(r"^truncated[ _-]", "", name)
    if name not in choices:
        raise _Fault(f"unknown {key} {name!r}; {nearest(name, choices)}", name)
    return name


def _prior(table: Any) -> Any:
    if is_number(table):
        return table
    name = _choice(
        table, "distribution", list(_PRIORS), ["low", "high", *sum(_PRIORS.values(), [])]
    )
    if name == "samples":
        return Samples(_keys(table, ["distribution", "values"])["values"])
    if name == "discrete":
        given = _keys(table, ["distribution", "values"], ["weights"])
        return Discrete(given["values"], given.get("weights"))
    given = _keys(table, ["distribution", *_PRIORS[name]], ["low", "high"])
    numbers = {key: float(number) for key, number in given.items() if key != "distribution"}
    return named_prior(name, **numbers)


def _is_name(good: Any) -> bool:
    return not isinstance(good, list | dict | bool) and bool(str(good).strip())


def _bundle(given: Any) -> Mapping[str, float]:
    """The counts in a list of names, or in a table of counts."""
    if isinstance(given, dict) and all(map(_is_name, given)):
        return given
    if isinstance(given, list) and all(map(_is_name, given)):
        return totals(counted(str(good)) for good in given)
    raise ValueError(
        "bundles are lists of goods or tables of counts, such as "
        f'[["A"], {{ A = 2, B = 1 }}], not {given!r}'
    )


def _with_bundles(table: Any, optional: Sequence[str]) -> Bidder:
    given = _keys(table, ["name", "bundles", "prior"], [*optional, "value_map"])
    prior = given["prior"]
    given["prior"] = list(map(_prior, prior)) if isinstance(prior, list) else _prior(prior)
    try:
        given["bundles"] = [units_in(_bundle(each)) for each in given["bundles"]]
    except (ValueError, TypeError) as error:
        raise _Fault(f"{given['name']}: {error}", "bundles") from None
    return Bidder(**given)


def _from_goods(table: Any, optional: Sequence[str]) -> Bidder:
    given = _keys(table, ["name", "values"], [*optional, "caps", "decline", "synergy"])
    if isinstance(given["values"], dict):
        given["values"] = {good: _prior(prior) for good, prior in given["values"].items()}
    return Bidder.from_goods(**given)


def _bidder(table: Any, goods: Sequence[str] | None) -> Bidder:
    optional = ["role", "max_bid", "every_bundle", "credit", *vars(Utility())]
    has_goods = isinstance(table, dict) and {"values", "caps"} & set(map(plain_key, table))
    bidder = (_from_goods if has_goods else _with_bundles)(table, optional)
    for good in (good for bundle in bidder.bundles for good in bundle):
        if goods is not None and good not in goods:
            raise _Fault(f"unknown good {good!r}; {nearest(good, goods)}", good)
    return bidder


def _per_good(
    key: str, given: dict[str, Any], wanted: Collection[str], check: Callable[[Any], dict[str, Any]]
) -> dict[str, Any]:
    """The supply or the reserves of the `wanted` goods. Others must be in the list of goods."""
    numbers = check(by_good(key, given.get(key), {*wanted, *map(str, given.get("goods", ()))}))
    return {good: number for good, number in numbers.items() if good in wanted}


def _dependence(table: Any) -> Any:
    names = [name for _, name in _DEPENDENCE.values()]
    make, parameter = _DEPENDENCE[_choice(table, "kind", list(_DEPENDENCE), ["agents", *names])]
    given = _keys(table, ["kind", "agents", parameter])
    return make(tuple(given["agents"]), float(given[parameter]))


def on_a_clock(auction: Auction, table: Any) -> ClockAuction:
    """The auction on the clock that a table states."""
    return ClockAuction(auction, **_keys(table, [], list(signature(ClockAuction).parameters)[1:]))


def load_auction(
    path: PathLike,
    *,
    rule: Rule | None = None,
    changes: Mapping[str, Any] | None = None,
    encoding: str | None = None,
) -> Any:
    """Read an auction from a TOML file.

    Parameters
    ----------
    path : path
        The file. It has a ``[[bidders]]`` table for each bidder, with the arguments of `Bidder` or
        `Bidder.from_goods` as keys. It may have a ``rule``, a list of ``goods``, their ``supply``
        and ``reserves``, a ``dependence``, and ``procurement``. A ``[clock]`` table has the
        arguments of `ClockAuction`.
    rule : str, WeightedCore or callable, optional
        A payment rule to use in the place of the file's own.
    changes : dict, optional
        Numbers to use in the place of the file's own, by their keys joined with dots, such as
        ``{"reserves.low": 50, "east.credit": 0.25}``. A name or a role stands for those bidders.
    encoding : str, optional
        The file's code page, if it is neither UTF-8 nor UTF-16.

    Returns
    -------
    Auction or ClockAuction
        The auction that the file describes.

    Raises
    ------
    ValueError
        If the file is not a valid auction. The message gives the line and the cause.

    Examples
    --------
    >>> import auctiongym
    >>> from pathlib import Path
    >>> _ = Path("spectrum.toml").write_text('''
    ... rule = "proxy"
    ...
    ... [[bidders]]
    ... name = "east"
    ... bundles = [["A"], ["A", "B"]]
    ... prior = { distribution = "uniform", low = 0, high = 1 }
    ...
    ... [[bidders]]
    ... name = "west"
    ... bundles = [["B"]]
    ... prior = { distribution = "power", alpha = 2 }
    ... ''')
    >>> auctiongym.load_auction("spectrum.toml")
    Auction(agents=['east', 'west'], rule='proxy')
    >>> Path("spectrum.toml").unlink()
    """
    text = decode(path, read_bytes(path), encoding)
    rule = None if rule is None else parse_rule(rule)

    @contextmanager
    def located(word: str, start: int = 0) -> Iterator[None]:
        try:
            yield
        except (ValueError, TypeError, ArithmeticError) as error:
            fault = error if isinstance(error, _Fault) else _Fault("", word, _END_OF_KEY)
            pattern = rf"(?im)^[^#\n]*?(?<!\w){re.escape(fault.word)}{fault.after}"
            place = re.compile(pattern).search(text, start)
            line = text.count("\n", 0, place.end() if place else start) + 1
            raise ValueError(f"{path}, line {line}: {error}") from None

    try:
        document = tomllib.loads(text)
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise ValueError(f"{path} is not valid TOML: {error}") from None
    with located("bidders"):
        given = _keys(document, ["bidders"], _TERMS)
        tables = list(given["bidders"])
    for key, number in (changes or {}).items():
        try:
            change(given, key, number)
        except (ValueError, TypeError, AttributeError) as error:
            raise ValueError(f"{path}: cannot set {key}: {error}") from None
    starts = [match.start() for match in re.finditer(r"(?im)^[ \t]*\[\[\s*bidders", text)]
    starts += [0] * len(tables)
    bidders = []
    for table, start in zip(tables, starts, strict=False):
        with located("bidders", start):
            bidders.append(_bidder(table, given.get("goods")))
    warn_of_bidders(path, [bidder.name for bidder in bidders])
    if bidders and not isinstance(given.get("goods"), list):
        warn_of_goods(path, [list(bundle) for bidder in bidders for bundle in bidder.declared])
    wanted = {good for bidder in bidders for bundle in bidder.declared for good in bundle}
    with located("supply"):
        supply = _per_good("supply", given, wanted, partial(whole_units, "supply"))
    with located("reserves"):
        reserves = _per_good("reserves", given, wanted, reserve_amounts)
    for bidder, start in zip(bidders, starts, strict=False):
        with located("bundles", start):
            check_caps(bidder, supply)
            for counts in bidder.counts:
                require_supply(bidder.name, counts, supply)
    with located("rule"):
        own = given.get("rule", "quadratic")
        own = (
            WeightedCore(**_keys(own, [], ["reference", "weights", "amplification"]))
            if isinstance(own, dict)
            else parse_rule(own)
        )
    with located("dependence"):
        dependence = _dependence(given["dependence"]) if "dependence" in given else None
    with located("procurement" if given.get("procurement") else "bidders"):
        terms: dict[str, Any] = {"supply": supply, "reserves": reserves, "dependence": dependence}
        auction = Auction(
            bidders, rule or own, procurement=given.get("procurement", False), **terms
        )
    with located("clock"):
        return on_a_clock(auction, given["clock"]) if "clock" in given else auction
