"""The clock auction, with or without a supplementary round."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from auctiongym.auctions.auction import Auction
from auctiongym.auctions.model import PerGood, by_good
from auctiongym.games.rounds import ByAgent, Charts, Layout, Round, Rounds, State
from auctiongym.pricing.market import is_number
from auctiongym.pricing.rules import rule_name
from auctiongym.support.arrays import Array, Flags, Ints

MAX_ROUNDS = 2000
"""An observation has a record for every round that there may be."""
_LEFT = -1.0
"""The points of a bidder that has left the clock."""


def _numbers(what: str, given: PerGood, usual: Mapping[str, float]) -> Array:
    """A number for each good, checked."""
    found = {**usual, **by_good(what, given, list(usual))}
    for good, number in found.items():
        if not (is_number(number) and number >= 0):
            raise ValueError(
                f"the {what} of {good!r} must be finite and not negative, not {number!r}"
            )
    return np.array(list(found.values()), np.float64)


class ClockAuction(Rounds):
    """Sells the goods of an auction on a clock.

    An action has a number for each bundle, as a sealed bid has. A bidder *demands* the allowed
    bundle whose number is furthest above its price, the first among equals. If none is above its
    price, the bidder has left the clock. So bidding one's values is straightforward bidding. A
    bundle is allowed if it has no more points than the bidder's last demand.

    The price of each good whose total demand is above its supply rises. When none does, the last
    demands win at the last prices, and units may stay unsold.

    Parameters
    ----------
    auction : Auction
        The goods and the bidders. Its rule prices the supplementary round.
    increment : float or dict, optional
        What a price rises by: one number, or one for each good.
    growth : float or dict, optional
        Instead, the share by which it rises.
    opening : float or dict, optional
        The first prices. By default the reserves.
    points : float or dict, optional
        Those of a unit of each good; 1 where left out.
    reveal : {"demand", "prices"}
        Whether the bidders are told each good's total demand after a round, or only see the prices.
    supplementary : bool
        Whether one sealed round follows the clock, as in the combinatorial clock auction. Each
        number is then raised to the bidder's highest clock bid on that bundle, and lowered to its
        cap. Let r be the last round in which the bundle x was allowed, x_r the demand then, and p_r
        the prices. The cap is b(x_r) + p_r . (x - x_r), where b is the final bid. A last demand has
        no cap.

    Attributes
    ----------
    rounds : int
        The most rounds that the bid ceilings allow.

    Examples
    --------
    >>> import auctiongym
    >>> clock = auctiongym.ClockAuction(auctiongym.llg(), increment=0.25)
    >>> clock.observation_labels("local_0")[:7]
    ['value of A', 'round', 'price_A', 'price_B', 'points', 'last_total_A', 'last_total_B']
    >>> env = auctiongym.parallel_env(clock)
    >>> values = {"local_0": [0.6], "local_1": [0.9], "global_0": [0.9]}
    >>> _ = env.reset(options={"values": values})
    >>> while env.agents:
    ...     *_, infos = env.step(values)
    >>> infos["local_0"]["payment"]
    0.5
    """

    def __init__(
        self,
        auction: Auction,
        increment: PerGood = None,
        *,
        growth: PerGood = None,
        opening: PerGood = None,
        points: PerGood = None,
        reveal: str = "demand",
        supplementary: bool = False,
    ) -> None:
        if not isinstance(auction, Auction) or auction.procurement:
            raise ValueError(
                "a clock sells the goods of an Auction, and not of a procurement or game"
            )
        if (increment is None) == (growth is None):
            raise ValueError("a clock needs either an increment or a growth, and not both")
        if reveal not in ("demand", "prices") or supplementary not in (True, False):
            raise ValueError("reveal is 'demand' or 'prices', and supplementary is true or false")
        self.auction, self.reveal, self.supplementary = auction, reveal, bool(supplementary)
        self.goods, self._grows = list(auction.supply), growth is not None
        rise, none = "growth" if self._grows else "increment", dict.fromkeys(self.goods, 0.0)
        self._rises = _numbers(rise, growth if self._grows else increment, none)
        self._opening = _numbers("opening", opening, auction.reserves)
        self._per_unit = _numbers("points", points, dict.fromkeys(self.goods, 1.0))
        for good, step, first in zip(self.goods, self._rises, self._opening, strict=True):
            if not step or (self._grows and not first):
                cause = (
                    "its opening price is 0, which no growth raises" if step else f"its {rise} is 0"
                )
                raise ValueError(f"the clock could not end: {good!r} never gets dearer, as {cause}")
        self._supply = np.array(list(auction.supply.values()), np.float64)
        # Each bidder's first row stands for no demand.
        self._units = {
            b.name: np.array(
                [[0] * len(self.goods), *([own.get(g, 0) for g in self.goods] for own in b.counts)],
                np.float64,
            )
            for b in auction.bidders
        }
        self._points = {a: np.r_[_LEFT, own[1:] @ self._per_unit] for a, own in self._units.items()}
        self._credits, most_rises = {b.name: b.credit for b in auction.bidders}, self._most_rises()
        if (rounds := most_rises.sum() + 1 + self.supplementary) > MAX_ROUNDS:
            raise ValueError(
                f"this clock could take {rounds:,.0f} rounds, and the most is {MAX_ROUNDS:,}; use "
                f"a larger {rise}, a higher opening or a lower max_bid"
            )
        layouts = {b.name: self._layout_of(b, self._prices(most_rises)) for b in auction.bidders}
        super().__init__(auction, int(rounds), layouts, "clock auction")
        self.built_in, self._labels = auction.built_in, {b.name: b.labels for b in auction.bidders}
        self.exchangeable = all(
            np.array_equal(self._units[a], self._units[own[0]])
            for own in self.roles.values()
            for a in own
        )

    def _most_rises(self) -> Array:
        """A price rises only while two bidders can pay it."""
        limits = [np.zeros(len(self.goods))]
        for agent, units in self._units.items():
            ceilings = self.auction.bid_bounds(agent)[1][:, None]
            limits.append(
                np.where(units[1:] > 0, ceilings / np.maximum(units[1:], 1), 0).max(axis=0)
            )
        limit = np.maximum(np.sort(limits, axis=0)[-2], self._opening)
        way = (
            np.log(limit / self._opening) / np.log1p(self._rises)
            if self._grows
            else (limit - self._opening) / self._rises
        )
        return np.asarray(np.floor(way * (1 + 1e-9)) + 1)

    def _prices(self, rises: Array) -> Array:
        if self._grows:
            return np.asarray(self._opening * (1 + self._rises) ** rises)
        return self._opening + self._rises * rises

    def _layout_of(self, bidder: Any, highest: Array) -> Layout:
        def named(word: str, tops: Array) -> dict[str, tuple[float, float]]:
            labels = [word] if len(tops) == 1 else [f"{word}_{good}" for good in self.goods]
            return {label: (0.0, float(top)) for label, top in zip(labels, tops, strict=True)}

        parts = bidder.goods or (bidder.labels if bidder.value_map is None else [])
        labels = [f"value of {part}" for part in parts[: len(bidder.priors)]]
        if len(set(labels)) < len(bidder.priors):
            labels = [f"value factor {j + 1}" for j in range(len(bidder.priors))]
        status = named("price", highest) | {"points": (_LEFT, self._points[bidder.name].max())}
        signals = {"demand": (0.0, float(len(bidder.counts)))}
        if self.reveal == "demand":
            most = np.sum([own.max(axis=0) for own in self._units.values()], axis=0)
            signals, status = signals | named("total", most), status | named("last_total", most)
        types = {
            label: (prior.low, prior.high)
            for label, prior in zip(labels, bidder.priors, strict=True)
        }
        status |= {"supplementary": (0, 1)} if self.supplementary else {}
        return Layout(types, {}, signals, status, announced=len(self.goods))

    def sealed_column(self, agent: str) -> int | None:
        return self.layouts[agent].first_record - 1 if self.supplementary else None

    def start(self, count: int) -> State:
        state: State = {
            "rises": np.zeros((count, len(self.goods))),
            "sealed": np.zeros(count, bool),
        }
        state["prices"], state["totals"] = np.tile(self._opening, (count, 1)), 0 * state["rises"]
        for agent, points in self._points.items():
            state[f"{agent} points"] = np.full(count, points.max())
            if self.supplementary:
                for part in ("clock bids", "leads", "anchors"):
                    kind = np.int64 if part == "anchors" else np.float64
                    state[f"{agent} {part}"] = np.zeros((count, len(points) - 1), kind)
                state[f"{agent} last"] = np.zeros(count, np.int64)
        return state

    def acts(self, agent: str, rounds: Ints, state: State) -> Flags:
        return np.asarray((state[f"{agent} points"] > _LEFT) | state["sealed"])

    def status(self, agent: str, state: State) -> Array:
        told = [state["totals"]] * (self.reveal == "demand") + [
            state["sealed"]
        ] * self.supplementary
        return np.column_stack([state["prices"], state[f"{agent} points"], *told])

    def choices(self, agent: str) -> Array:
        ceilings = self.bid_bounds(agent)[1]
        return np.vstack([0 * ceilings, np.diag(ceilings)])

    def offers(self, agent: str, state: State) -> Array:
        """What the agent would pay ``(n, k)`` for each bundle, were the clock to end now. That is
        infinite for one that it cannot demand."""
        costs, allowed = self._on_offer(agent, state["prices"], state[f"{agent} points"])
        allowed &= costs < self.bid_bounds(agent)[1][:, None]
        return np.where(allowed, (1 - self._credits[agent]) * costs, np.inf).T

    def _on_offer(self, agent: str, prices: Array, points: Array) -> tuple[Array, Flags]:
        """Each bundle's price ``(k, n)``, and whether the activity rule allows it."""
        costs = np.einsum("kg,ng->kn", self._units[agent][1:], prices, order="C")
        return costs, self._points[agent][1:, None] <= points

    def _demands(
        self, agent: str, bids: Array, prices: Array, points: Array
    ) -> tuple[Ints, Array, Flags]:
        """The demand, from 1 up or 0 for none; each bundle's price; and which are allowed."""
        costs, allowed = self._on_offer(agent, prices, points)
        best, top = np.zeros(len(bids), np.int64), np.zeros(len(bids))
        for j, margins in enumerate((bids.T - costs) * allowed, 1):
            best, top = np.maximum(best, j * (margins > top)), np.maximum(top, margins)
        return best, costs.T, allowed.T

    def play(
        self, rounds: Ints, state: State, types: ByAgent, bids: ByAgent, chance: Array
    ) -> Round:
        prices, sealed, after = state["prices"], state["sealed"], dict(state)
        demands, due = {}, {}
        for agent in self.agents:
            points = np.where(sealed, _LEFT, state[f"{agent} points"])
            demands[agent], costs, allowed = self._demands(agent, bids[agent], prices, points)
            chosen = (demands[agent] == np.arange(1, costs.shape[1] + 1)[:, None]).T
            due[agent] = chosen, np.einsum("nk,nk->n", chosen, costs)
            after[f"{agent} points"] = self._points[agent][demands[agent]]
            if self.supplementary:
                for part, where, new in (
                    ("clock bids", chosen, costs),
                    ("leads", allowed, costs - due[agent][1][:, None]),
                    ("anchors", allowed, demands[agent][:, None]),
                    ("last", ~sealed, demands[agent]),
                ):
                    after[f"{agent} {part}"] = np.where(where, new, state[f"{agent} {part}"])
        totals = np.sum([self._units[a].take(own, axis=0) for a, own in demands.items()], axis=0)
        rising = totals > self._supply
        stops, after["rises"] = np.einsum("ng->n", rising, dtype=int) == 0, state["rises"] + rising
        after["prices"], after["totals"] = self._prices(after["rises"]), totals
        told = [totals] * (self.reveal == "demand")
        signals = {agent: np.column_stack([own, *told]) for agent, own in demands.items()}
        if self.supplementary:
            after["sealed"] = stops
            return Round(
                after,
                signals,
                *self._settled(state, bids, chance),
                dict.fromkeys(self.agents, sealed),
            )
        won = {agent: 1.0 * (chosen.T & stops).T for agent, (chosen, _) in due.items()}
        paid = {agent: (1 - self._credits[agent]) * own * stops for agent, (_, own) in due.items()}
        return Round(
            after, signals, won, paid, {a: stops | (own == 0) for a, own in demands.items()}
        )

    def _final_bids(self, agent: str, state: State, rows: Ints, numbers: Array) -> Array:
        """A bundle's anchor has fewer points or is the last demand, so its own cap comes first."""
        floors, leads, anchors, last = (
            state[f"{agent} {part}"][rows] for part in ("clock bids", "leads", "anchors", "last")
        )
        bids = np.column_stack([np.zeros(len(rows)), np.maximum(numbers, floors)])
        for j in np.argsort(self._points[agent][1:], kind="stable"):
            cap = np.maximum(bids[np.arange(len(rows)), anchors[:, j]] + leads[:, j], 0)
            bids[:, j + 1] = np.where(
                last == j + 1, bids[:, j + 1], np.minimum(bids[:, j + 1], cap)
            )
        return bids[:, 1:]

    def _settled(self, state: State, bids: ByAgent, chance: Array) -> tuple[ByAgent, ByAgent]:
        """What is won and paid in the plays that are in their supplementary round."""
        rows, columns = np.flatnonzero(state["sealed"]), self.auction.columns
        won, paid = (
            np.zeros((len(chance), len(self.auction.market.owners))),
            np.zeros((len(chance), len(columns))),
        )
        if len(rows):
            final = [
                self._final_bids(agent, state, rows, bids[agent][rows]) for agent in self.agents
            ]
            won[rows], paid[rows] = self.auction.settle(np.hstack(final), chance[rows])
        return {a: won[:, own] for a, own in columns.items()}, dict(
            zip(self.agents, paid.T, strict=True)
        )

    def _worth(self, agent: str, types: ByAgent, won: ByAgent) -> Array:
        return np.asarray(
            np.einsum("nk,nk->n", self.auction.bundle_values(agent, types[agent]), won[agent])
        )

    def rewards(self, types: ByAgent, outcome: Round, agents: Sequence[str]) -> dict[str, Array]:
        worth = {agent: self._worth(agent, types, outcome.won) for agent in agents}
        return {
            a: self.auction.preferences(a)(own, outcome.payments[a]) for a, own in worth.items()
        }

    def yardsticks(self, types: ByAgent, won: ByAgent) -> dict[str, Array]:
        welfare = np.sum([self._worth(agent, types, won) for agent in self.agents], axis=0)
        return {"welfare": welfare, **self.auction.yardsticks(self.auction.worth(types))}

    def charts(self, observations: ByAgent) -> Charts:
        records = {agent: self.recorded(agent, observations[agent]) for agent in self.agents}
        first = list(records[self.agents[0]].values())
        units = {a: self._units[a][own["demand"].astype(int)] for a, own in records.items()}
        found: Charts = {"price": dict(zip(self.goods, first, strict=False))}
        for g, (good, supply) in enumerate(self.auction.supply.items()):
            wanted = {a: own[..., g] for a, own in units.items() if self._units[a][:, g].any()}
            total = {"total demand": np.sum([*wanted.values()], axis=0)}
            found[f"units of {good} demanded (supply {supply})"] = wanted | total
        return found

    def demands(self, agent: str, observations: Array, actions: Array) -> Ints:
        """What some `actions` demand on the clock: a bundle from 1 up, or 0 for none."""
        status = observations[:, len(self.layouts[agent].types) + 1 :][:, : len(self.goods) + 1]
        return self._demands(agent, actions, status[:, :-1], status[:, -1])[0]

    def describe_move(self, agent: str, observation: Array, action: Array) -> str:
        if self.supplementary and observation[self.sealed_column(agent)]:
            return f"{super().describe_move(agent, observation, action)} in the supplementary round"
        (demand,) = self.demands(agent, observation[None], action[None])
        return f"demands {self._labels[agent][demand - 1] if demand else 'nothing'}"

    def describe(self) -> dict[str, Any]:
        def by_goods(numbers: Array) -> dict[str, float]:
            return dict(zip(self.goods, numbers.tolist(), strict=True))

        described = self.auction.describe()
        rule = (
            f"combinatorial clock and {rule_name(self.auction.rule)}"
            if self.supplementary
            else "clock"
        )
        clock = {
            "growth" if self._grows else "increment": by_goods(self._rises),
            "opening": by_goods(self._opening),
            "points": by_goods(self._per_unit),
            "reveal": self.reveal,
        }
        return described | {"rule": rule, "clock": clock, "rounds": self.rounds}
