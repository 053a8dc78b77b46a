"""Restates a game as one that the engines know: a sale without credits, with continuous priors.

- With the credit c, a bidder's utility u(v - (1 - c) p) is a multiple of the utility of v / (1 - c)
  at the price p, with the budget and the risk aversion in that money too.
- A procurement with the reserves R is a sale with the reserves m R, for any margin m. There a value
  is (1 + m) R less the cost, and a bid (1 + m) R less the ask. The margin leaves room for asks
  above the reserve. If there are none it is 0, and the sale may have integrals.
- An atom becomes a thin band; see `Frame`.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from gymnasium.spaces import Box

from auctiongym.auctions.auction import Auction
from auctiongym.auctions.bidder import Bidder
from auctiongym.auctions.dependence import ClaytonCopula, SharedValue
from auctiongym.auctions.priors import has_atoms, rescaled
from auctiongym.auctions.stepwise import Stepwise
from auctiongym.games import FunctionGame
from auctiongym.pricing.rules import WeightedCore
from auctiongym.support.arrays import Array
from solvers.games.frames import Frame
from solvers.games.protocols import Game

ByAgent = Mapping[str, Array]
_ONE = Stepwise(np.ones(1), np.ones(1))
"""The last number of a padded type."""


class Reframed:
    """The `stated` game, with its own utilities and figures, in the coordinates of the `frames`.
    Types are drawn as in `solved`."""

    def __init__(self, stated: Any, frames: Mapping[str, Frame], solved: Any) -> None:
        self._stated, self._frames = stated, frames
        self.agents, self.noise_dim = solved.agents, solved.noise_dim
        self.type_bounds, self.bid_bounds = solved.type_bounds, solved.bid_bounds
        self.draw_types, self.marginals = solved.draw_types, solved.marginals
        self.independent, self.roles = stated.independent, stated.roles
        self.slow = getattr(stated, "slow", False)
        if hasattr(stated, "statistics"):
            self.statistics, self.mean_outcome = self._statistics, self._mean_outcome
        if hasattr(stated, "bundle_values"):
            self.bundle_values, self.value_map = self.truthful, stated.value_map

    def _out(self, values: ByAgent, bids: ByAgent) -> tuple[ByAgent, ByAgent]:
        return (
            {agent: self._frames[agent].types_out(own) for agent, own in values.items()},
            {agent: self._frames[agent].bids_out(own) for agent, own in bids.items()},
        )

    def truthful(self, agent: str, types: Array) -> Array:
        frame = self._frames[agent]
        return frame.bids_in(self._stated.truthful(agent, frame.types_out(types)))

    def utility(self, values: ByAgent, bids: ByAgent) -> dict[str, Array]:
        return dict(self._stated.utility(*self._out(values, bids)))

    def _statistics(self, values: ByAgent, bids: ByAgent) -> ByAgent:
        return dict(self._stated.statistics(*self._out(values, bids)))

    def _mean_outcome(self, bids: ByAgent) -> Any:
        return self._stated.mean_outcome(self._out({}, bids)[1])


class Restatement(NamedTuple):
    """The game that was `stated`, and the one that is `solved` in its place."""

    stated: Game
    solved: Game
    frames: dict[str, Frame]


def _framed(
    priors: Sequence[Any], scale: float, shift: Array, **rest: Any
) -> tuple[list[Any], Frame]:
    """The solved priors of a type that is multiplied by `scale` and shifted, and its frame."""
    solved, atoms, gaps = [], [], []
    for prior, by in zip(priors, shift, strict=True):
        moved = rescaled(prior, scale, float(by)) if (scale, by) != (1, 0) else prior
        bands, empty = np.empty((0, 4)), np.empty((0, 2))
        if isinstance(moved, Stepwise) and has_atoms(prior):
            places, moved = np.flatnonzero(np.diff(moved.values) == 0), moved.banded()
            ends = np.column_stack([moved.values[:-1], moved.values[1:]])
            stated = prior.values[:: int(np.sign(scale))][places]
            bands = np.column_stack([stated, ends[places], np.diff(moved.shares)[places]])
            empty = ends[np.diff(moved.shares) == 0]
        solved.append(moved)
        atoms.append(bands)
        gaps.append(empty)
    usual: dict[str, Any] = {
        "padded": False,
        "bid_scale": 1.0,
        "bid_shift": np.zeros(1),
        "utility_scale": 1.0,
    }
    return solved, Frame(scale, shift, atoms=atoms, gaps=gaps, **usual | rest)


def _bidder(stated: Bidder, priors: list[Any], **changes: Any) -> Bidder:
    options: dict[str, Any] = {
        "role": stated.role,
        "value_map": stated.value_map,
        "max_bid": stated.max_bid,
    }
    options |= {"every_bundle": stated.every_bundle, **stated.preferences.describe()}
    return Bidder(stated.name, stated.declared, priors, **options | changes)


def _buyer(bidder: Bidder, shares_value: bool) -> tuple[Bidder, Frame]:
    """The bidder without its credit. A shared type must stay as it is, so its map is scaled."""
    paid, taste, size = 1 - bidder.credit, bidder.preferences, len(bidder.priors)
    changes: dict[str, Any] = {"risk_aversion": taste.risk_aversion * paid}
    changes["budget"] = taste.budget and taste.budget / paid
    if by_map := shares_value and paid < 1:
        changes["value_map"] = (
            np.eye(size) if bidder.value_map is None else bidder.value_map
        ) / paid
    scale, worth = 1.0 if by_map else 1 / paid, paid**taste.risk_exponent
    priors, frame = _framed(bidder.priors, scale, np.zeros(size), utility_scale=worth)
    return _bidder(bidder, priors, **changes), frame


def _seller(seller: Bidder, tops: Array, by_bundle: bool) -> tuple[Bidder, Frame]:
    """The buyer whose values are the `tops` less the seller's costs. If types are not costs
    `by_bundle`, they are counted down from the highest, and a last number brings in the rest."""
    highest = np.array([prior.high for prior in seller.priors])
    mirror = {"bid_scale": -1.0, "bid_shift": tops, "padded": not by_bundle}
    priors, frame = _framed(seller.priors, -1.0, tops if by_bundle else highest, **mirror)
    changes: dict[str, Any] = {"max_bid": tops.max()}
    if not by_bundle:
        costs = np.eye(len(highest)) if seller.value_map is None else seller.value_map
        changes["value_map"] = np.column_stack([costs, np.maximum(tops - costs @ highest, 0)])
    buyer = _bidder(seller, priors + [_ONE] * frame.padded, **changes)
    buyer.ceilings = tops
    return buyer, frame


def _margin(auction: Auction, with_declines: bool) -> float:
    """The least margin that holds every ask, or 0 if none is above its reserve."""
    reserves = auction.market.reserve_prices
    costs = auction.worth({a: auction.type_bounds(a)[1][None] for a in auction.agents})[0]
    weighs = isinstance(auction.rule, WeightedCore) and auction.rule.weights == "reserve"
    if not (with_declines or weighs or (costs > reserves).any()):
        return 0.0
    return float((np.hstack([seller.ceilings for seller in auction.bidders]) / reserves).max()) - 1


def _mirrored_rule(
    rule: Callable[..., ByAgent], frames: Mapping[str, Frame], bids: ByAgent, allocation: ByAgent
) -> dict[str, Array]:
    paid = rule({agent: frames[agent].bids_out(own) for agent, own in bids.items()}, allocation)
    return {agent: paid[agent] + won @ frames[agent].bid_shift for agent, won in allocation.items()}


def _sale(auction: Auction, with_declines: bool) -> Restatement:
    dependence, rule, reserves = auction.dependence, auction.rule, auction.reserves
    sharing = dependence.agents if isinstance(dependence, SharedValue) else ()
    if auction.procurement:
        margin = _margin(auction, with_declines)
        tops = {a: (1 + margin) * auction.reserve_prices(a) for a in auction.agents}
        for seller in auction.bidders if margin else ():  # Rounding must leave no value negative.
            tops[seller.name] = np.maximum(tops[seller.name], seller.ceilings)
        apart = len({tops[agent].tobytes() for agent in sharing}) > 1
        parts = [
            _seller(b, tops[b.name], b.value_map is None and not (apart and b.name in sharing))
            for b in auction.bidders
        ]
        reserves = {good: margin * reserve for good, reserve in reserves.items()}
    else:
        parts = [_buyer(bidder, bidder.name in sharing) for bidder in auction.bidders]
    frames = {bidder.name: frame for bidder, frame in parts}
    if auction.procurement and callable(rule):
        rule = partial(_mirrored_rule, rule, frames)
    terms: dict[str, Any] = {"supply": auction.supply, "reserves": reserves}
    sale = Auction([bidder for bidder, _ in parts], rule, dependence=dependence, **terms)
    return Restatement(auction, sale, frames)


def _banded(game: Any) -> Restatement:
    """Any game, in which nothing but the atoms change. It keeps no fast path."""
    priors, frames = {}, {}
    for agent in game.agents:
        own = game.marginals(agent)
        priors[agent], frames[agent] = _framed(own, 1.0, np.zeros(len(own)))
    draws, precise = game, np.dtype(np.float64).type
    if any(frame.has_atoms for frame in frames.values()):
        boxes = {agent: Box(*game.bid_bounds(agent), dtype=precise) for agent in game.agents}
        draws = FunctionGame(priors, boxes, game.utility, dependence=game.dependence)
    return Restatement(game, Reframed(game, frames, draws), frames)


def restated(game: Any, with_declines: bool = False) -> Restatement | None:
    """What is solved in the place of the `game`, or None if that is the game itself.

    `with_declines` says that some policy in a procurement may ask more than its reserve.
    """
    if not isinstance(game, Auction | FunctionGame):
        return None
    is_plain = not any(has_atoms(prior) for a in game.agents for prior in game.marginals(a))
    if not isinstance(game, Auction):
        return None if is_plain else _banded(game)
    if is_plain and not game.procurement and not any(bidder.credit for bidder in game.bidders):
        return None
    # A subclass may change anything, and the mirror image of Clayton's copula is another one.
    turns = game.procurement and isinstance(game.dependence, ClaytonCopula)
    return _banded(game) if turns or type(game) is not Auction else _sale(game, with_declines)
