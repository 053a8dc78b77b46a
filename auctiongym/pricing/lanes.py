"""One winner's discount in a pack of auctions, in closed form.

The auctions have the same two to four winners. `lanes` is a flat array with a pack in each *row*:
the winners' target discounts, their weights, their Shapley payoffs, and a cap for each set of them
(as in `kernels`, the bit of the winner in question being the lowest).
"""

from __future__ import annotations

import numpy as np

from auctiongym.pricing.kernels import MAX_BIDDERS
from auctiongym.support.arrays import Array
from auctiongym.support.jit import inlined, inner
from auctiongym.support.packs import PACK, Pack, bits, full, load, store, where

CLOSED_FORMS = 4
"""The most winners for which the projection on to the core has a closed form here."""

TARGETS, WEIGHTS, SHAPLEY, CAPS = range(0, 4 * MAX_BIDDERS, MAX_BIDDERS)

A, B, C, D = 1, 2, 4, 8
"""The bits of the first four winners. A is the one whose payment is wanted."""

Range = tuple[Pack, Pack]
Member = tuple[Pack, Range]
"""A winner's weight, and how far its discount may be from its target."""


@inlined
def get(lanes: Array, row: int) -> Pack:
    """The pack in a row."""
    return load(lanes, row * PACK, PACK)


@inlined
def put(lanes: Array, row: int, pack: Pack) -> None:
    """The reverse of `get`."""
    store(lanes, row * PACK, pack)


@inlined
def _clip(value: Pack, limits: Range) -> Pack:
    return min(max(value, limits[0]), limits[1])


@inlined
def _cap(lanes: Array, winners: int) -> Pack:
    return get(lanes, CAPS + winners)


@inlined
def _most_of_three(lanes: Array, a: int, b: int, c: int) -> Pack:
    """The largest total discount of three winners: the cheapest way to cover them with caps."""
    ab, ac, bc = _cap(lanes, a | b), _cap(lanes, a | c), _cap(lanes, b | c)
    one, two, three = _cap(lanes, a), _cap(lanes, b), _cap(lanes, c)
    apart = min(min(ab, one + two) + three, min(ac + two, bc + one))
    return min(apart, min(_cap(lanes, a | b | c), (ab + ac + bc) / 2))


@inlined
def _covers_around(lanes: Array, a: int, b: int, c: int, d: int) -> Pack:
    """The cheapest of the covers of four winners that single out `a`."""
    ab, ac, ad = _cap(lanes, a | b), _cap(lanes, a | c), _cap(lanes, a | d)
    rest = _cap(lanes, b | c | d)
    halves = min(ab + ac + _cap(lanes, d), ab + ad + _cap(lanes, c))
    halves = min(halves, ac + ad + _cap(lanes, b))
    alone = _cap(lanes, a) + _most_of_three(lanes, b, c, d)
    return min(alone, min((halves + rest) / 2, (ab + ac + ad + 2 * rest) * (1 / 3)))


@inlined
def _covers_across(lanes: Array, a: int, b: int, c: int, d: int) -> Pack:
    """The cheapest of the covers of four winners that set `a` and `b` against `c` and `d`."""
    ab, cd = _cap(lanes, a | b), _cap(lanes, c | d)
    with_ab = _cap(lanes, a | b | c) + _cap(lanes, a | b | d)
    with_cd = _cap(lanes, a | c | d) + _cap(lanes, b | c | d)
    return min(min(ab + cd, (with_ab + with_cd) * (1 / 3)), min(with_ab + cd, with_cd + ab) / 2)


@inlined
def _most_of_four(lanes: Array) -> Pack:
    """The largest total discount, over the 42 minimal fractional covers of four winners."""
    most = _cap(lanes, A | B | C | D)
    most = min(most, _covers_around(lanes, A, B, C, D))
    most = min(most, _covers_around(lanes, B, A, C, D))
    most = min(most, _covers_around(lanes, C, A, B, D))
    most = min(most, _covers_around(lanes, D, A, B, C))
    most = min(most, _covers_across(lanes, A, B, C, D))
    most = min(most, _covers_across(lanes, A, C, B, D))
    return min(most, _covers_across(lanes, A, D, B, C))


@inlined
def _limits(lanes: Array, some: int, everybody: int, total: Pack, aim: Pack) -> Range:
    """How far above `aim` the discounts of `some` winners may add up, if all add up to `total`."""
    return total - _cap(lanes, everybody ^ some) - aim, _cap(lanes, some) - aim


@inlined
def _member(lanes: Array, winner: int, everybody: int, total: Pack) -> Member:
    position = (winner > A) + (winner > B) + (winner > C)
    target, weight = get(lanes, TARGETS + position), get(lanes, WEIGHTS + position)
    return weight, _limits(lanes, winner, everybody, total, target)


@inlined
def _beside_one(amount: Pack, weight: Pack, other: Member) -> Pack:
    """What is left of `amount` for a party of some `weight`, if it is shared in proportion to the
    weights, but the `other` is held within its limits."""
    theirs, (low, high) = other
    return _clip(amount * (weight / (weight + theirs)), (amount - high, amount - low))


@inlined
def _beside_two(amount: Pack, weight: Pack, first: Member, second: Member) -> Pack:
    """The same beside two others. The first is free, or at one of its limits."""
    theirs, (low, high) = first
    free = _beside_one(amount, weight + theirs, second) * (weight / (weight + theirs))
    least = _beside_one(amount - high, weight, second)
    return _clip(free, (least, _beside_one(amount - low, weight, second)))


@inlined
def _beside_three(amount: Pack, weight: Pack, first: Member, b: Member, c: Member) -> Pack:
    theirs, (low, high) = first
    free = _beside_two(amount, weight + theirs, b, c) * (weight / (weight + theirs))
    least = _beside_two(amount - high, weight, b, c)
    return _clip(free, (least, _beside_two(amount - low, weight, b, c)))


@inlined
def _paired(amount: Pack, first: Member, second: Member) -> tuple[Pack, Member]:
    """Of two winners that share `amount`: the first one's ideal part, weight and limits."""
    (weight, (low, high)), (theirs, (their_low, their_high)) = first, second
    part = weight / (weight + theirs)
    limits = max(low, amount - their_high), min(high, amount - their_low)
    return amount * part, (theirs * part, limits)


@inlined
def _on_face(
    amount: Pack,
    rest: Pack,
    members: tuple[Member, Member, Member, Member],
    with_third: Range,
    with_fourth: Range,
) -> tuple[Pack, Pack]:
    """The parts u and v of the first and the third of four `members`, if the first two share
    `amount` and the last two the `rest`. The first also has limits jointly with each of those.

    That is a projection on to an octagon. Given u, v misses its ideal by the largest of
    ``least_miss``, ``left - u`` and ``u - right``, which leaves a problem in u alone.
    """
    ideal_u, (weight_u, (low_u, high_u)) = _paired(amount, members[0], members[1])
    ideal_v, (weight_v, (low_v, high_v)) = _paired(rest, members[2], members[3])
    low_sum, high_sum = with_third
    low_gap, high_gap = with_fourth[0] - rest, with_fourth[1] - rest
    left = max(low_sum - ideal_v, low_gap + ideal_v)
    right = min(high_sum - ideal_v, high_gap + ideal_v)
    least_miss = max(max(low_v - ideal_v, ideal_v - high_v), max((left - right) / 2, 0.0))
    give = weight_u / (weight_u + weight_v)
    from_left = min(ideal_u + give * (left - ideal_u), left - least_miss)
    from_right = max(ideal_u + give * (right - ideal_u), right + least_miss)
    low_u = max(max(low_u, (low_sum + low_gap) / 2), max(low_sum - high_v, low_gap + low_v))
    high_u = min(min(high_u, (high_sum + high_gap) / 2), min(high_sum - low_v, high_gap + high_v))
    u = _clip(_clip(ideal_u, (from_left, from_right)), (low_u, high_u))
    low_v = max(low_v, max(low_sum - u, u - high_gap))
    high_v = min(high_v, min(high_sum - u, u - low_gap))
    return u, _clip(ideal_v, (low_v, high_v))


@inlined
def _mirror(lanes: Array, count: int, total: Pack) -> None:
    """Reflect the targets in the plane of the largest `total`, where they add up to less."""
    for i in range(count):
        total -= get(lanes, TARGETS + i)
    for i in range(count):
        put(lanes, TARGETS + i, get(lanes, TARGETS + i) + 2 / count * max(total, 0.0))


@inlined
def _shift_of_two(lanes: Array, total: Pack) -> Pack:
    amount = total - get(lanes, TARGETS) - get(lanes, TARGETS + 1)
    weight, limits = _member(lanes, A, A | B, total)
    return _clip(amount * (weight / (weight + get(lanes, WEIGHTS + 1))), limits)


@inlined
def _shift_of_three(lanes: Array, total: Pack) -> Pack:
    """Once the total is fixed, a cap on two winners is a floor on the third: the core is a box."""
    amount = total - get(lanes, TARGETS) - get(lanes, TARGETS + 1) - get(lanes, TARGETS + 2)
    weight, limits = _member(lanes, A, A | B | C, total)
    b, c = _member(lanes, B, A | B | C, total), _member(lanes, C, A | B | C, total)
    return _clip(_beside_two(amount, weight, b, c), limits)


@inner
def _shift_of_four(lanes: Array, total: Pack) -> Pack:
    """Once the total is fixed the core is a box, cut by limits on A + B, A + C and A + D.

    Project on to the box, and add those limits one at a time. Where one is broken, the nearest
    point that keeps it lies on its face.
    """
    everybody = A | B | C | D
    a, b = _member(lanes, A, everybody, total), _member(lanes, B, everybody, total)
    c, d = _member(lanes, C, everybody, total), _member(lanes, D, everybody, total)
    aim_a, aim_b = get(lanes, TARGETS), get(lanes, TARGETS + 1)
    aim_c, aim_d = get(lanes, TARGETS + 2), get(lanes, TARGETS + 3)
    amount = total - (aim_a + aim_b) - (aim_c + aim_d)

    own = _clip(_beside_three(amount, a[0], b, c, d), a[1])
    free_ab = own + _clip(_beside_two(amount - own, b[0], c, d), b[1])
    ab = _limits(lanes, A | B, everybody, total, aim_a + aim_b)
    sum_ab = _clip(free_ab, ab)
    ideal, (_, limits) = _paired(sum_ab, a, b)
    own = _clip(ideal, limits)
    ideal, (_, limits) = _paired(amount - sum_ab, c, d)
    free_ac = own + _clip(ideal, limits)

    ac = _limits(lanes, A | C, everybody, total, aim_a + aim_c)
    sum_ac = _clip(free_ac, ac)
    if bits(sum_ac != free_ac):
        unlimited = full(-np.inf, PACK), full(np.inf, PACK)
        moved, part_b = _on_face(sum_ac, amount - sum_ac, (a, c, b, d), ab, unlimited)
        sum_ab = where(sum_ac == free_ac, sum_ab, moved + part_b)
        own = where(sum_ac == free_ac, own, moved)

    free_ad = amount + 2 * own - sum_ab - sum_ac
    sum_ad = _clip(free_ad, _limits(lanes, A | D, everybody, total, aim_a + aim_d))
    if bits(sum_ad != free_ad):
        moved, _ = _on_face(sum_ad, amount - sum_ad, (a, d, b, c), ab, ac)
        own = where(sum_ad == free_ad, own, moved)
    return own


@inlined
def nearest_discount(lanes: Array, count: int, mirrored: bool) -> Pack:
    """A's part of the discounts with the largest total in the core that are nearest the targets."""
    if count == 2:
        total = min(_cap(lanes, A | B), _cap(lanes, A) + _cap(lanes, B))
    else:
        total = _most_of_three(lanes, A, B, C) if count == 3 else _most_of_four(lanes)
    if mirrored:
        _mirror(lanes, count, total)
    if count == 2:
        shift = _shift_of_two(lanes, total)
    else:
        shift = _shift_of_three(lanes, total) if count == 3 else _shift_of_four(lanes, total)
    return get(lanes, TARGETS) + shift
