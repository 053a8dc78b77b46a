"""What a pack of one bidder's bids pay under a core rule, against one row of the rivals' bids."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from auctiongym.pricing.active_set import Projection, broken_by_vcg, project
from auctiongym.pricing.aims import PATH, TINY, RuleCode, target_of, weight_of
from auctiongym.pricing.coalitions import Block, Seat, beside
from auctiongym.pricing.lanes import (
    CAPS,
    CLOSED_FORMS,
    SHAPLEY,
    TARGETS,
    WEIGHTS,
    get,
    nearest_discount,
    put,
)
from auctiongym.support.arrays import Array, Ints
from auctiongym.support.jit import inlined, inner
from auctiongym.support.packs import PACK, Pack, aligned_zeros, full, load, ones, plus_product, root


class Winners(NamedTuple):
    """One allocation in one row, and working memory. The bidder is its first winner."""

    offers: Array
    reserves: Array  # as shares of the highest
    others: Ints  # for each set of winning rivals, the coalition that is left without it
    offered: Array  # for each such set, its total
    besides: Array  # (such sets, options): what the coalition that is left offers
    needed: Array  # (coalitions, bundles): the own bid from which a coalition is better off
    factors: Array  # (winners, coalitions + 1): see `_weigh_coalitions`
    gains: Array  # a pack for each coalition
    lanes: Array


def winners_for(seat: Seat, block: Block) -> Winners:
    """Working memory for one thread."""
    options, count = len(block.best), seat.rivals.shape[1]
    sets = 1 << count - 1 if seat.rule.seeks_core else 1
    coalitions = block.best.shape[1] if seat.rule.needs_shapley else 0
    return Winners(
        np.zeros(count),
        np.zeros(count),
        np.zeros(sets, np.int64),
        np.zeros(sets),
        np.zeros((sets, options)),
        np.zeros((coalitions, options - 1)),
        np.zeros((count, coalitions + 1)),
        aligned_zeros(coalitions * PACK),
        aligned_zeros(int(CAPS + 2 * sets) * PACK),
    )


@inner
def _weigh_coalitions(winners: Winners, best: Array, row: int, count: int, shares: Array) -> None:
    """A winner's Shapley payoff is a weighted sum of what the own bids add to each coalition, and
    of a last part that the rivals fix."""
    coalitions, others = best.shape[1], winners.others
    for coalition in range(coalitions):
        without = beside(best, 0, coalition, row)
        for j in range(len(best) - 1):
            winners.needed[coalition, j] = without - beside(best, j + 1, coalition, row)
    for i in range(count):
        member, fixed = others[0] ^ others[1 << i >> 1], 0.0
        for coalition in range(coalitions):
            alone, with_bidder = shares[coalition], shares[coalitions + coalition]
            added = beside(best, 0, coalition | member, row) - beside(best, 0, coalition, row)
            fixed += (alone + with_bidder) * added
            winners.factors[i, coalition] = -with_bidder if member & ~coalition else alone
        winners.factors[i, coalitions] = fixed


@inlined
def seat_winners(
    seat: Seat, block: Block, winners: Winners, row: int, j: int, allocation: int
) -> int:
    """Fill in the `winners` of an allocation that gives the bidder bundle `j`, and count them."""
    rivals, others, offered = seat.rivals[allocation, 0], winners.others, winners.offered
    others[0], winners.reserves[0] = block.best.shape[1] - 1, seat.own_reserves[j]
    highest = max(winners.reserves[0], TINY)
    for i in range(rivals):
        column = np.uint64(seat.rivals[allocation, 1 + i])
        winners.offers[1 + i] = offer = block.offered[column, np.uint64(row)]
        winners.reserves[1 + i], highest = (
            seat.reserves[column],
            max(highest, seat.reserves[column]),
        )
        for subset in range(1 << i):
            larger = np.uint64((1 << i) + subset)
            others[larger], offered[larger] = (
                others[subset] ^ seat.bits[column],
                offered[subset] + offer,
            )
    for i in range(rivals + 1 if highest > TINY else 0):
        winners.reserves[i] /= highest
    for subset in range(1 << rivals):
        for option in range(len(block.best)):
            winners.besides[subset, option] = beside(block.best, option, others[subset], row)
    if seat.rule.needs_shapley:
        _weigh_coalitions(winners, block.best, row, rivals + 1, seat.shares)
    return int(rivals + 1)


@inlined
def _own(own: Array, j: int, lane: int) -> Pack:
    return load(own, j * own.shape[1] + lane, PACK)


@inlined
def _set_caps(winners: Winners, count: int, own: Array, lane: int, j: int) -> None:
    """The caps of the sets of winners. Those without the bidder can use any of its bids."""
    besides, lanes = winners.besides, winners.lanes
    welfare = besides[0, np.uint64(j + 1)] + _own(own, j, lane)
    put(lanes, CAPS + 1, max(welfare - besides[0, 0], 0.0))
    for theirs in range(1, 1 << count - 1):
        left = full(besides[theirs, 0], PACK)
        put(lanes, CAPS + 2 * theirs + 1, max(welfare - left, 0.0))
        for i in range(len(own)):
            left = max(left, besides[theirs, i + 1] + _own(own, i, lane))
        put(lanes, CAPS + 2 * theirs, max(welfare - left, 0.0))


@inlined
def _set_shapley(winners: Winners, count: int, own: Array, lane: int) -> None:
    coalitions = len(winners.needed)
    for coalition in range(coalitions):
        gain = full(0.0, PACK)
        for j in range(len(own)):
            gain = max(gain, _own(own, j, lane) - winners.needed[coalition, j])
        put(winners.gains, coalition, gain)
    for i in range(count):
        payoff = full(winners.factors[i, coalitions], PACK)
        for coalition in range(coalitions):
            gain = get(winners.gains, coalition)
            payoff = plus_product(payoff, winners.factors[i, coalition], gain)
        put(winners.lanes, SHAPLEY + i, payoff)


@inner
def _amplify(lanes: Array, row: int, power: float) -> None:
    """Raise a row to a `power`. Roots and products are far quicker than the general formula."""
    square, whole = get(lanes, row), int(power)
    if power == whole:
        product = full(1.0, PACK)
        while whole:
            product = product * square if whole & 1 else product
            square, whole = square * square, whole >> 1
    else:
        product = root(square) if power == 0.5 else square**power
    put(lanes, row, product)


@inlined
def _aim(rule: RuleCode, winners: Winners, count: int, mine: Pack) -> None:
    """Set each winner's target discount and weight."""
    lanes, top = winners.lanes, max(mine, TINY)
    for i in range(1, count):
        top = max(top, winners.offers[i])
    for i in range(count):
        offer = full(winners.offers[i], PACK) if i else mine
        vcg, shapley, weight = get(lanes, CAPS + (1 << i)), get(lanes, SHAPLEY + i), full(1.0, PACK)
        put(lanes, TARGETS + i, target_of(rule, offer, vcg, shapley))
        if rule.exponent != 0:
            weight = weight_of(rule, offer, vcg, shapley, top, winners.reserves[i])
        put(lanes, WEIGHTS + i, weight)
        if rule.exponent != 0 and abs(rule.exponent) != 1:
            _amplify(lanes, WEIGHTS + i, abs(rule.exponent))


@inlined
def _on_path(rule: RuleCode, winners: Winners, count: int, offer: Pack) -> Pack:
    """The payment at the least level at which every set of winners pays what it owes."""
    equal, level = rule.exponent == 0, full(0.0, PACK)
    for subset in range(1, 1 << count):
        offered = winners.offered[np.uint64(subset >> 1)] + (subset & 1) * offer
        owed = offered - get(winners.lanes, CAPS + subset)
        level = max(level, owed * (1 / ones(subset)) if equal else owed / max(offered, TINY))
    return min(offer, level if equal else level * offer)


@inner
def _project_each(
    rule: RuleCode, lanes: Array, winning: int, count: int, work: Projection | None
) -> None:
    """Put the discounts of the `winning` lanes in the place of their first target, by the
    active-set method, which starts where the last lane ended."""
    if work is not None:
        work.determinant[0] = 0.0
        for lane in range(PACK):
            if winning >> lane & 1:
                for subset in range(1, 1 << count):
                    work.caps[subset] = lanes[(CAPS + subset) * PACK + lane]
                broken = broken_by_vcg(work, count)
                if broken:
                    for i in range(count):
                        work.targets[i] = lanes[(TARGETS + i) * PACK + lane]
                        work.stiffness[i] = 1 / lanes[(WEIGHTS + i) * PACK + lane]
                    project(work, count, broken, rule.mirrored)
                lanes[TARGETS * PACK + lane] = work.discounts[0]


@inlined
def core_payments(
    rule: RuleCode,
    winners: Winners,
    count: int,
    own: Array,
    place: tuple[int, int, int],
    work: Projection | None,
) -> Pack:
    """The payments of a pack of `own` bids ``(k, m)``. Its `place` is its first lane, the bundle,
    and the bits of the lanes that win that; the others get nonsense.

    `work` is needed only beyond the closed forms. If it is None, that method is not even compiled.
    """
    lane, j, winning = place
    offer = _own(own, j, lane)
    _set_caps(winners, count, own, lane, j)
    if rule.family == PATH:
        return _on_path(rule, winners, count, offer)
    if rule.needs_shapley:
        _set_shapley(winners, count, own, lane)
    _aim(rule, winners, count, offer)
    if count > CLOSED_FORMS:
        _project_each(rule, winners.lanes, winning, count, work)
        discount = get(winners.lanes, TARGETS)
    else:
        discount = nearest_discount(winners.lanes, count, rule.mirrored)
    return offer - min(max(discount, 0.0), offer)
