"""The catalogue's games of several rounds."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from auctiongym.games.builtin.parameters import number, one_of, whole
from auctiongym.games.role import Role
from auctiongym.games.rounds import ByAgent, Round, RoundGame, State
from auctiongym.support.arrays import Array, Flags, Ints

LOWEST_VALUE, HIGHEST_VALUE = 1.0, 1.5
"""Of a player in the elimination contest."""
LARGEST_DEMAND = 10.0
"""At the price 0, in the market of Stackelberg-Bertrand."""
_IN_FLOAT32 = 1 - 2.0**-23
"""A bid meets a reserve if it is this share of it, as the nearest float32 is."""


def _highest(bids: Sequence[Array], chance: Array) -> tuple[list[Flags], Array, Array]:
    """Who has the highest bid, with ties broken by `chance`; that bid; and the next."""
    top, second = bids[0], np.full(len(chance), -1.0)
    for bid in bids[1:]:
        top, second = np.maximum(top, bid), np.maximum(second, np.minimum(top, bid))
    level = [bid == top for bid in bids]
    if ((second == top) & (top >= 0)).any():
        places = np.cumsum(level, axis=0)
        level = list(np.array(level) & (places == 1 + (chance * places[-1]).astype(int)))
    return level, top, second


class _Sales(RoundGame):
    def __init__(self, bidders: int, reserves: Array, rule: str, reveal: str) -> None:
        bidder = Role("bidder", bidders, {"value": (0, 1)}, {"bid": (0, 2)})
        shown = {"price": {"price": (0, 2)}, "bid": {"winning_bid": (0, 2)}}.get(reveal, {})
        optimum = partial(_best_values, len(reserves))
        super().__init__(
            [bidder], len(reserves), {"won": (0, 1), **shown}, optimum=optimum, exchangeable=True
        )
        self._reserves, self._rule, self._reveal = reserves, rule, reveal

    def start(self, count: int) -> State:
        return {agent: np.ones(count, bool) for agent in self.agents}

    def least_bids(self, agent: str) -> Array:
        return self._reserves

    def play(
        self, rounds: Ints, state: State, types: ByAgent, bids: ByAgent, chance: Array
    ) -> Round:
        reserve = self._reserves[rounds]
        least = reserve * _IN_FLOAT32
        offers = [
            np.where(state[a] & (own[:, 0] >= least), own[:, 0], -1.0) for a, own in bids.items()
        ]
        leads, top, second = _highest(offers, chance)
        sold = top >= 0
        price = sold * np.maximum(top if self._rule == "first_price" else second, reserve)
        told = {"price": [price], "bid": [np.maximum(top, 0)]}
        shown: list[Array] = told.get(self._reveal, [])
        wins = {agent: own & sold for agent, own in zip(self.agents, leads, strict=True)}
        return Round(
            {agent: state[agent] & ~own for agent, own in wins.items()},
            {agent: np.array([own, *shown], np.float64).T for agent, own in wins.items()},
            {agent: own[:, None].astype(np.float64) for agent, own in wins.items()},
            {agent: np.where(own, price, 0) for agent, own in wins.items()},
            wins,
        )


def _best_values(goods: int, values: list[Array]) -> Array:
    return np.asarray(np.sort(np.hstack(values))[:, -goods:].sum(axis=1))


def round_reserves(reserves: float | Sequence[float] | str, goods: int) -> Array:
    """One reserve for each round. On a command line they are joined by ``/``."""
    given = [float(each) for each in reserves.split("/")] if isinstance(reserves, str) else reserves
    listed = list(given) if np.iterable(given) else [given] * goods
    if len(listed) != goods:
        raise ValueError(
            f"reserves is one number, or one for each of {goods} rounds, not {reserves!r}"
        )
    return np.array([number("a reserve", each, 0, 1) for each in listed])


def sequential_sales(
    bidders: int = 3,
    goods: int = 2,
    rule: str = "first_price",
    reserves: float | Sequence[float] = 0.0,
    reveal: str = "price",
) -> RoundGame:
    """One of several equal goods is sold in each round, to bidders who want one each.

    Values are uniform on [0, 1]. After a round, all learn the ``"price"``, the winning ``"bid"``,
    or ``"nothing"`` but whether they have won.
    """
    count = whole("bidders", bidders, 2)
    rule = one_of("rule", rule, "first_price", "second_price")
    reveal = one_of("reveal", reveal, "price", "bid", "nothing")
    return _Sales(count, round_reserves(reserves, whole("goods", goods, 1, count)), rule, reveal)


class _Llg(RoundGame):
    def acts(self, agent: str, rounds: Ints, state: State) -> Flags:
        return np.asarray((rounds == self.agents.index(agent)) | (agent == "global_0"))

    def play(
        self, rounds: Ints, state: State, types: ByAgent, bids: ByAgent, chance: Array
    ) -> Round:
        (local, whole_wins), _, price = _highest(
            [(bids["local_0"] + bids["local_1"])[:, 0], bids["global_0"][:, 0]], chance
        )
        wins = {
            "local_0": local & (rounds == 0),
            "local_1": local & (rounds == 1),
            "global_0": whole_wins,
        }
        prizes = wins | {"global_0": whole_wins & (rounds == 1)}
        return Round(
            state,
            {agent: np.array([own, price], float).T for agent, own in wins.items()},
            {agent: 1.0 * own[:, None] for agent, own in prizes.items()},
            {agent: own * price for agent, own in wins.items()},
            {"local_0": rounds >= 0, "local_1": local, "global_0": local},
        )


def _locals_or_global(values: list[Array]) -> Array:
    return np.maximum(values[0] + values[1], values[2])[:, 0]


def sequential_llg() -> RoundGame:
    """A is sold at second price, and only if the global wins it is B sold too.

    Each good has a local, whose value is uniform on [0, 1]. The global's for both is on [0, 2].
    """
    local = Role("local", 2, {"value": (0, 1)}, {"bid": (0, 2)}, prizes=["its good"])
    whole = Role("global", 1, {"value": (0, 2)}, {"bid": (0, 2)}, prizes=["both goods"])
    return _Llg([local, whole], 2, {"won": (0, 1), "price": (0, 2)}, optimum=_locals_or_global)


@dataclass(frozen=True)
class _Costs:
    """F(c) = (c + c^2) / 2."""

    def support(self) -> tuple[float, float]:
        return 0.0, 1.0

    def ppf(self, shares: Array) -> Array:
        return (np.sqrt(1 + 8 * shares) - 1) / 2


class _Market(RoundGame):
    def start(self, count: int) -> State:
        return {"lead": np.zeros(count)}

    def acts(self, agent: str, rounds: Ints, state: State) -> Flags:
        return np.asarray(rounds == self.agents.index(agent))

    def play(
        self, rounds: Ints, state: State, types: ByAgent, bids: ByAgent, chance: Array
    ) -> Round:
        asked = (bids["leader_0"] + bids["follower_0"])[:, 0]
        undercuts, price = asked <= state["lead"], np.minimum(asked, state["lead"])
        sold = (rounds == 1) * (LARGEST_DEMAND - price)
        amounts = {"leader_0": sold * ~undercuts, "follower_0": sold * undercuts}
        return Round(
            {"lead": asked},
            dict.fromkeys(self.agents, asked[:, None]),
            {agent: own[:, None] for agent, own in amounts.items()},
            {agent: -price * own for agent, own in amounts.items()},
        )


def stackelberg_bertrand() -> RoundGame:
    """A leader sets its price, a follower sees that and sets its own, and the lower takes all.

    Costs have F(c) = (c + c^2) / 2 on [0, 1], the demand is 10 - p, and the follower wins a tie.
    """
    firms = [
        Role(name, 1, {"cost": _Costs()}, {"ask": (0, 2)}, values=[[-1]], prizes=["units sold"])
        for name in ("leader", "follower")
    ]
    return _Market(firms, 2, {"price": (0, 2)})


class _Elimination(RoundGame):
    def __init__(self, reveal: str) -> None:
        player = Role("bidder", 4, {"value": (LOWEST_VALUE, HIGHEST_VALUE)}, {"effort": (0, 1.5)})
        signals = {"won": (0, 1), f"rival_{reveal}": (0, 1.5)}
        super().__init__([player], 2, signals, optimum=partial(_best_values, 1), exchangeable=True)
        self._reveal = reveal

    def play(
        self, rounds: Ints, state: State, types: ByAgent, bids: ByAgent, chance: Array
    ) -> Round:
        efforts, first = [bids[agent][:, 0] for agent in self.agents], rounds == 0
        through = [*_highest(efforts[:2], chance)[0], *_highest(efforts[2:], 2 * chance % 1)[0]]
        through = [
            np.where(first, own, state[a]) for a, own in zip(self.agents, through, strict=True)
        ]
        shown = efforts if self._reveal == "bid" else [types[agent][:, 0] for agent in self.agents]
        finalists = [np.where(through[i], shown[i], shown[i + 1]) * first for i in (0, 2)]
        total, signals, won = sum(efforts), {}, {}
        for i, agent in enumerate(self.agents):
            share = np.divide(efforts[i], total, out=np.full(len(first), 0.5), where=total > 0)
            won[agent] = (share * through[i] * ~first)[:, None]
            signals[agent] = (through[i] * np.array([first, finalists[1 - i // 2]], float)).T
        after = dict(zip(self.agents, through, strict=True))
        paid = dict(zip(self.agents, efforts, strict=True))
        return Round(after, signals, won, paid, {agent: ~own for agent, own in after.items()})

    def start(self, count: int) -> State:
        return {agent: np.ones(count, bool) for agent in self.agents}


def elimination_contest(reveal: str = "value") -> RoundGame:
    """Two all-pay auctions pick two of four players, who then play a Tullock contest.

    Values are uniform on [1, 1.5]. The finalists learn each other's ``"value"``, or first
    ``"bid"``.
    """
    return _Elimination(one_of("reveal", reveal, "value", "bid"))
