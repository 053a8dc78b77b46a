"""Names for plots and tables, from the data by which a game describes itself.

That data is all that a saved result knows of its game. An auction's lists its bidders. Another
game's may have a ``name``, ``parameters``, ``labels`` for each agent's ``types``, ``bids`` and
``prizes``, and the agents whose numbers it reads in ``falling`` order.
"""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from auctiongym.auctions.added_bundles import best_inside
from auctiongym.pricing.market import bundle_name
from auctiongym.pricing.rules import rule_name
from auctiongym.support.arrays import Array
from auctiongym.support.value_maps import mapped
from solvers.results.blocks import Table, amount, in_buyers_words
from solvers.results.digits import INPUT_DIGITS, among, upward

Description = Mapping[str, Any]
_BIDDER_KEYS = {"name", "role", "bundles", "priors", "max_bid"}
_USUAL = {"risk_exponent": 1, "decline": 1, "synergy": 0}
_GOODS_IN_A_TITLE, _CUTS_IN_A_LINE, _VALUES_IN_A_LINE = 8, 3, 6


class Names(NamedTuple):
    """What one agent's numbers are called. Only in an auction are there `values`."""

    types: list[str]
    bundles: list[str]
    bids: list[str]
    values: list[str]
    reserves: list[float]


def _numbered(word: str, count: int) -> list[str]:
    return [word] if count == 1 else [f"{word} {j + 1}" for j in range(count)]


def _distinct(names: Sequence[str]) -> list[str]:
    """The names, with a number after any that repeats."""
    earlier = (names[:j].count(name) for j, name in enumerate(names))
    return [f"{name} ({n + 1})" if n else name for name, n in zip(names, earlier, strict=True)]


def _rule_name(described: str) -> str:
    try:
        return rule_name(described)
    except ValueError:  # It is the name of a user's function.
        return described


def _support(prior: Description) -> tuple[float, float]:
    points = prior.get("quantiles") or prior.get("values") or [prior["low"], prior["high"]]
    return points[0], points[-1]


def _prior_text(prior: Description) -> str:
    kind, (low, high) = prior["distribution"], _support(prior)
    if kind == "discrete" and len(prior["values"]) <= _VALUES_IN_A_LINE:
        pairs = zip(prior["values"], prior["weights"], strict=True)
        listed = (f"{amount(value, INPUT_DIGITS)} ({weight:.1%})" for value, weight in pairs)
        return ", ".join(listed) if low < high else f"{amount(low, INPUT_DIGITS)}, known to all"
    if kind == "power":
        kind = "uniform" if prior["alpha"] == 1 else f"power {prior['alpha']:g}"
    text = f"{kind} {_range_text(low, high)}"
    if "quantiles" in prior and kind != "uniform":
        text += f", median {among(float(np.median(prior['quantiles'])), high - low)}"
    return f"{text}, cut {cut}" if (cut := _cut_text(prior)) else text


def _range_text(low: float, high: float) -> str:
    return f"from {among(low, high - low)} to {among(high, high - low)}"


def _cut_text(prior: Description) -> str:
    """Where a prior without bounds was cut, if it was."""
    low, high = _support(prior)
    ends = zip(("below", "above"), (low, high), prior.get("cut", (0, 0)), strict=True)
    return " and ".join(f"{side} {among(end, high - low)}" for side, end, lost in ends if lost)


def _box_text(names: Sequence[str], lows: Sequence[float], highs: Sequence[float]) -> str:
    sides = zip(names, lows, highs, strict=True)
    return "; ".join(f"{name} {_range_text(low, high)}" for name, low, high in sides)


def _sum_text(weights: Sequence[float], names: Sequence[str]) -> str:
    terms = zip(weights, names, strict=True)
    return " + ".join(name if w == 1 else f"{w:g} * {name}" for w, name in terms if w) or "0"


def _part_name(matrix: Array, j: int, bundles: Sequence[str], value: str) -> str:
    """What number j of a type is: a bundle's value, or what one bundle is worth beyond another."""
    unit = np.arange(matrix.shape[1]) == j
    if len(alone := np.flatnonzero((matrix == unit).all(axis=1))):
        return f"{value} of {bundles[alone[0]]}"
    for more, less in np.argwhere((matrix[:, None] - matrix == unit).all(axis=2)):
        return f"extra {value} of {bundles[more]} over {bundles[less]}"
    return f"{value} factor {j + 1}" if len(unit) > 1 else f"base {value}"


def in_words(data: Any) -> str:
    """JSON data for people."""
    if isinstance(data, Mapping):
        return ", ".join(f"{key}={in_words(part)}" for key, part in data.items())
    if isinstance(data, list | tuple):
        return f"[{', '.join(map(in_words, data))}]"
    return amount(data, 6) if isinstance(data, float) else str(data)


class Legend:
    """Reads one game's `description`."""

    def __init__(self, description: Description) -> None:
        self._game, bidders = description, description.get("bidders")
        is_auction = isinstance(bidders, list) and all(
            isinstance(bidder, Mapping) and bidder.keys() >= _BIDDER_KEYS for bidder in bidders
        )
        listed = description["bidders"] if is_auction else []
        plain: dict[str, Any] = {"value_map": None}  # Format 1 does not say.
        self._bidders = {bidder["name"]: plain | dict(bidder) for bidder in listed}
        bundles = (bundle for bidder in self._bidders.values() for bundle in bidder["bundles"])
        self._goods = sorted({good for bundle in bundles for good in bundle})
        self.rule = _rule_name(str(description.get("rule", "")))
        self.is_procurement = bool(description.get("procurement"))

    def said(self, text: str) -> str:
        """One of our own texts, which in a procurement is in a buyer's words."""
        return in_buyers_words(text) if self.is_procurement else text

    @property
    def supply(self) -> dict[str, int]:
        """The units of each good of an auction."""
        return {good: (self._game.get("supply") or {}).get(good, 1) for good in self._goods}

    def units_won(self, chances: Mapping[str, Any]) -> dict[str, dict[str, float]]:
        """The mean units of each good that each bidder wins, given its bundles' `chances`."""
        return {
            name: {
                good: math.fsum(
                    c * Counter(b)[good]
                    for c, b in zip(chances[name], bidder["bundles"], strict=True)
                )
                for good in self._goods
            }
            for name, bidder in self._bidders.items()
            if name in chances
        }

    def unsold(self, chances: Mapping[str, Any]) -> dict[str, float]:
        """The mean units of each good that nobody wins."""
        won = self.units_won(chances).values()
        return {g: max(n - sum(own[g] for own in won), 0.0) for g, n in self.supply.items() if won}

    @property
    def title(self) -> str:
        """The game in one line."""
        if not self._bidders:
            name = self._game.get("name") or self._game.get("class") or "game"
            given = self._game.get("parameters") or {}
            if isinstance(given, Mapping):
                given = {k: v for k, v in given.items() if v is not None and v is not False}
            parameters = in_words(given)
            return f"{name} ({parameters})" if parameters else str(name)
        goods = f"{len(self._goods)} goods"
        if len(self._goods) <= _GOODS_IN_A_TITLE:
            goods = ", ".join(bundle_name({good: units}) for good, units in self.supply.items())
        count = len(self._bidders)
        auction = f"{count} {self.said('bidder')}{'s' * (count > 1)} for {goods}"
        return f"{auction}, under the {self.rule} rule" if self.rule else auction

    @property
    def roles(self) -> dict[str, list[str]]:
        """An auction's bidders by role."""
        roles: dict[str, list[str]] = {}
        for name, bidder in self._bidders.items():
            roles.setdefault(bidder["role"], []).append(name)
        return roles

    @property
    def cuts(self) -> str:
        """One line on where priors without bounds were cut. It is empty if none was."""
        owners: dict[str, dict[str, None]] = {}
        chance = 0.0
        for bidder in self._bidders.values():
            for prior in filter(_cut_text, bidder["priors"]):
                owners.setdefault(_cut_text(prior), {})[bidder["role"]] = None
                chance = max(chance, sum(prior["cut"]))
        if not owners:
            return ""
        everybody = len(owners) == 1 and all(len(who) == len(self.roles) for who in owners.values())
        places = [
            cut if everybody else f"{cut} for {', '.join(who)}" for cut, who in owners.items()
        ]
        if more := places[_CUTS_IN_A_LINE:]:
            places[_CUTS_IN_A_LINE:] = [f"and {len(more)} more"]
        lost = f"leaving out a chance of at most {upward(chance)}"
        return f"Priors are cut {'; '.join(places)}, {lost}."

    def risk_exponent(self, agent: str) -> float:
        """The power of the agent's surplus that its utility is, as far as the description says."""
        own = self._bidders.get(agent) or self._game.get("parameters")
        exponent = own.get("risk_exponent") if isinstance(own, Mapping) else None
        return exponent if isinstance(exponent, float) and exponent > 0 else 1.0

    def names(self, agent: str, type_size: int, bid_size: int) -> Names:
        """The names for an agent whose types and bids have so many numbers."""
        types, bids = _numbered("type", type_size), _numbered("bid", bid_size)
        if agent not in self._bidders:
            types, bids = self._labels(agent, "types", types), self._labels(agent, "bids", bids)
            return Names(types, bids if bid_size > 1 else [""], bids, [], [0.0] * bid_size)
        bidder, prices = self._bidders[agent], self._game.get("reserves") or {}
        bundles = _distinct([bundle_name(Counter(bundle)) for bundle in bidder["bundles"]])
        value, bid = self.said("value"), self.said("bid on")
        values, matrix = [f"{value} of {bundle}" for bundle in bundles], bidder["value_map"]
        if matrix is None:
            types = values[: len(bidder["priors"])]
        else:
            types = [_part_name(np.array(matrix), j, bundles, value) for j in range(len(matrix[0]))]
        reserves = [
            sum(n * prices.get(good, 0.0) for good, n in Counter(bundle).items())
            for bundle in bidder["bundles"]
        ]
        return Names(types, bundles, [f"{bid} {bundle}" for bundle in bundles], values, reserves)

    def prizes(self, agent: str, count: int) -> list[str]:
        """What the agent can win: in an auction, its bundles."""
        if agent in self._bidders:
            return self.names(agent, 1, count).bundles
        return self._labels(agent, "prizes", _numbered("prize", count) if count > 1 else [""])

    def _labels(self, agent: str, kind: str, usual: list[str]) -> list[str]:
        labels = self._game.get("labels")
        own = labels.get(agent) if isinstance(labels, Mapping) else None
        given = own.get(kind, ()) if isinstance(own, Mapping) else ()
        return list(map(str, given)) if len(given) == len(usual) else usual

    def as_read(self, agent: str, numbers: Array) -> Array:
        """Rows of types or bids in the order in which the game reads each."""
        return -np.sort(-numbers) if agent in self._game.get("falling", ()) else numbers

    def type_bounds(self, agent: str) -> Array | None:
        """A bidder's lowest and highest type, ``(2, d)``. Other games need not describe theirs."""
        if agent not in self._bidders:
            return None
        return np.array([_support(prior) for prior in self._bidders[agent]["priors"]], np.float64).T

    def values(self, agent: str, types: Array) -> Array | None:
        """A bidder's values ``(n, k)`` for its bundles, or None in another game."""
        if agent not in self._bidders:
            return None
        bidder = self._bidders[agent]
        matrix = np.array(bidder["value_map"] or np.eye(len(bidder["priors"])))
        if "declared" in bidder:
            bundles = [Counter(bundle) for bundle in bidder["bundles"]]
            matrix = best_inside(matrix, bundles[: bidder["declared"]], bundles)
        return mapped(matrix, types)

    def tables(self, title: str = "The auction") -> list[Table]:
        """All that the description says."""
        if not self._bidders:
            return [self._other_game(title.replace("auction", "game", 1))]
        headings = "bidder", "role", "bundle", "value", "reserve", "bid ceiling", "also"
        rows = [tuple(map(self.said, headings))]
        for bidder in self._bidders.values():
            rows += self._bidder_rows(bidder)
        known = "bidders", "supply", "reserves", "digest", "procurement"
        described = {**self._game, "rule": self.rule}
        facts = [(key, part) for key, part in described.items() if part and key not in known]
        tables = [
            Table(title, rows, " ".join(f"{k.capitalize()}: {in_words(v)}." for k, v in facts))
        ]
        supply, prices = (self._game.get(key) or {} for key in ("supply", "reserves"))
        if supply or prices:
            lots = [
                (good, str(supply.get(good, 1)), amount(prices.get(good, 0), INPUT_DIGITS))
                for good in self._goods
            ]
            tables.append(Table("The goods", [("good", "units", "reserve for a unit"), *lots]))
        return tables

    def _other_game(self, title: str) -> Table:
        """Each agent's boxes, if they are described as usual, and otherwise the data as it is."""
        game = self._game
        if not game.keys() >= {"agents", "types", "bids"} or not game.keys() & {"class", "labels"}:
            facts = [(key, in_words(part)) for key, part in game.items() if key != "digest"]
            return Table(title, [("property", "value"), *facts])
        rows = [("agent", "knows", "chooses")]
        for agent, types, bids in zip(game["agents"], game["types"], game["bids"], strict=True):
            names = self.names(agent, len(types[0]), len(bids[0]))
            rows.append((agent, _box_text(names.types, *types), _box_text(names.bids, *bids)))
        return Table(title, rows, f"The game is {self.title}.")

    def _bidder_rows(self, bidder: Description) -> list[Any]:
        name, priors = bidder["name"], [_prior_text(prior) for prior in bidder["priors"]]
        names, worth = self.names(name, len(priors), len(bidder["bundles"])), priors
        also = [
            f"{key.replace('_', ' ')} {in_words(part)}"
            for key, part in bidder.items()
            if key not in {*_BIDDER_KEYS, "value_map", "declared", "goods"}
            and part != _USUAL.get(key)
        ]
        shown = list(zip(names.bundles, names.reserves, strict=True))
        if "goods" in bidder:  # Its first packages are the single units, whose values are its type.
            caps: Counter[str] = max(map(Counter, bidder["bundles"]), key=Counter.total)
            also = [f"{len(shown)} packages within {bundle_name(caps)}"] * (len(shown) > 1) + also
            shown = shown[: len(priors)]
        elif bidder["value_map"] is not None:
            prior_of = dict(zip(names.types, priors, strict=True))
            worth = [_sum_text(row, names.types) for row in bidder["value_map"]]
            also += [f"{part}: {prior}" for part, prior in prior_of.items() if part not in worth]
            worth = [prior_of.pop(each, each) for each in worth]
        worth = worth + ["that of the best bundle inside it"] * (len(shown) - len(worth))
        role = "" if bidder["role"] == name else bidder["role"]
        ceiling = "" if self.is_procurement else amount(bidder["max_bid"])
        first, blank, rows = (name, role, ceiling, "; ".join(also)), ("",) * 4, []
        for j, (bundle, reserve) in enumerate(shown):
            own = blank if j else first
            rows.append(
                (*own[:2], bundle, worth[j], amount(reserve or None, INPUT_DIGITS), *own[2:])
            )
        return rows
