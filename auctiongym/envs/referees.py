"""What the stepping core asks of a game: to settle plays, and to tell and show how they went.

Arrays hold all agents side by side. A *play* is what `settle` keeps of a batch.
"""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

from auctiongym.auctions.auction import Auction
from auctiongym.games.protocol import REQUIRED, Game
from auctiongym.pricing.rules import rule_name
from auctiongym.support.arrays import Array, side_by_side

Play = tuple[Array, ...]
Infos = dict[str, dict[str, Any]]


class AuctionReferee:
    """Runs an auction, and breaks its ties by lot."""

    def __init__(self, auction: Auction) -> None:
        self._auction, self._columns = auction, auction.columns
        self.title = f"{rule_name(auction.rule)} auction"
        self.stakes = auction.worth

    def settle(self, values: Array, bids: Array, ties: Array) -> tuple[Array, Play]:
        """Everybody's rewards, and the play."""
        won, payments = self._auction.settle(bids, ties)
        return self._auction.rewards(values, won, payments), (values, bids, won, payments)

    def infos(self, play: Play, batched: bool) -> Infos:
        """What each agent won and paid."""
        _, _, won, paid = play
        if batched:
            pairs = zip(self._columns.items(), paid.T, strict=True)
            return {a: {"won": won[:, own] > 0, "payment": price} for (a, own), price in pairs}
        row, prices = won[0].astype(bool), iter(paid[0].tolist())
        return {a: {"won": row[own], "payment": next(prices)} for a, own in self._columns.items()}

    def lines(self, play: Play) -> list[str]:
        """The first auction, bidder by bidder."""
        (values, bids, won, payments), lines = (array[0] for array in play), []
        for bidder, paid in zip(self._auction.bidders, payments, strict=True):
            own = self._columns[bidder.name]
            goods = bidder.labels[won[own].argmax()]
            value, bid = values[own].round(4), bids[own].round(4)
            start, end = f"values {value}, bids {bid}", f"wins {goods} and pays {paid:.4g}"
            if self._auction.procurement:
                start, end = f"costs {value}, asks {bid}", f"sells {goods} for {-paid:.4g}"
            lines.append(f"{bidder.name}: {start}, {end if won[own].any() else 'loses'}")
        return lines

    def picture(self, title: str, play: Play | None) -> Any:
        """The first auction."""
        from auctiongym.envs.picture import Settled, draw_auction

        if play is None:
            return draw_auction(self._auction, title, None)
        outcome = Settled(*(array[0] for array in play))
        revenue = outcome.payments.sum()
        total = (
            f"spending {0 - revenue:.3g}" if self._auction.procurement else f"revenue {revenue:.3g}"
        )
        return draw_auction(self._auction, f"{title}: {total}", outcome)


class GameReferee:
    """Calls any game's utility, which averages over ties and other chance."""

    def __init__(self, game: Game) -> None:
        self._game = game
        self.title = f"{getattr(game, 'name', type(game).__name__)} game"
        self._types = side_by_side({a: len(game.type_bounds(a)[0]) for a in game.agents})
        self._bids = side_by_side({a: len(game.bid_bounds(a)[0]) for a in game.agents})
        self._mean_outcome = getattr(game, "mean_outcome", None)

    def stakes(self, types: Mapping[str, Array]) -> Array:
        """What `settle` needs of the types."""
        return np.hstack([types[agent] for agent in self._types], dtype=np.float64)

    def settle(self, types: Array, bids: Array, ties: Array) -> tuple[Array, Play]:
        """Everybody's rewards, and the play."""
        utilities = self._game.utility(_apart(types, self._types), _apart(bids, self._bids))
        rewards = np.empty((len(bids), len(self._bids)))
        for agent, column in zip(self._bids, rewards.T, strict=True):
            own = utilities.get(agent, ())
            if np.shape(own) != column.shape or not np.isfinite(own).all():
                raise ValueError(
                    f"utility must return finite numbers of the shape (n,) for {agent}"
                )
            column[:] = own
        return rewards, (types, bids, rewards[:1].copy())

    def infos(self, play: Play, batched: bool) -> Infos:
        """Each agent's share of each prize and its payment, if the game tells them."""
        if self._mean_outcome is None:
            return {agent: {} for agent in self._bids}
        won, paid = self._mean_outcome(_apart(play[1], self._bids))
        if batched:
            return {a: {"won": np.array(won[a]), "payment": np.array(paid[a])} for a in self._bids}
        return {a: {"won": np.array(won[a][0]), "payment": float(paid[a][0])} for a in self._bids}

    def lines(self, play: Play) -> list[str]:
        """The first play, agent by agent."""
        (types, bids, rewards), infos, lines = (a[0] for a in play), self.infos(play, False), []
        for (agent, info), reward in zip(infos.items(), rewards, strict=True):
            own, bid = types[self._types[agent]].round(4), bids[self._bids[agent]].round(4)
            gets = f", gets {info['won'].round(4)} for {info['payment'] + 0:.4g}" if info else ""
            lines.append(f"{agent}: type {own}, bids {bid}{gets}, utility {reward + 0:.4g}")
        return lines

    def picture(self, title: str, play: Play | None) -> Any:
        """The first play."""
        from auctiongym.envs.picture import draw_game

        if play is None:
            return draw_game(self._game, title, {})
        types, bids, rewards = (array[0] for array in play)
        shown = {
            agent: (types[self._types[agent]], bids[own], reward)
            for (agent, own), reward in zip(self._bids.items(), rewards, strict=True)
        }
        return draw_game(self._game, title, shown)


def _apart(numbers: Array, columns: Mapping[str, slice]) -> dict[str, Array]:
    """Copies, since a user's function may write to its arguments."""
    return {agent: numbers[:, own].copy() for agent, own in columns.items()}


def referee_of(game: Game) -> AuctionReferee | GameReferee:
    """What settles the game's plays."""
    if isinstance(game, Auction):
        return AuctionReferee(game)
    if missing := [name for name in REQUIRED if not hasattr(game, name)]:
        raise TypeError(
            "expected an Auction or another Game, such as auctiongym.games.make('all_pay'), "
            f"not {type(game).__name__}, which lacks {', '.join(missing)}"
        )
    return GameReferee(game)
