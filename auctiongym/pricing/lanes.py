"""One winner's payment in many auctions at once, in loops that the compiler vectorises.

The auctions have the same winners and the same rivals' offers. Each is a *lane* of one flat array
of rows: the own offer, a cap for each set of winners (as in `kernels`, the own bit being the
lowest), and so on. Rows lie a constant `STRIDE` apart, so the compiler knows that none overlap.
"""

from __future__ import annotations

import numpy as np

from auctiongym.pricing.active_set import Projection, broken_by_vcg, project
from auctiongym.pricing.aims import PATH, TINY, RuleCode, target_of, weight_of
from auctiongym.pricing.kernels import MAX_BIDDERS
from auctiongym.pricing.vectors import inlined, inner, larger
from auctiongym.support.arrays import Array
from auctiongym.support.jit import kernel

LANES = 512
STRIDE = LANES + 24
"""Not a power of two, or all rows would compete for the same lines of the cache."""
CLOSED_FORMS = 4
"""The most winners for which the projection on to the core has a closed form here."""

# NumPy's integers, since Numba compiles a function anew for each of Python's that it is given.
OFFER, PAID, TOTAL, TARGETS = np.arange(4)
WEIGHTS = TARGETS + MAX_BIDDERS
SHAPLEY = WEIGHTS + MAX_BIDDERS
CAPS = SHAPLEY + MAX_BIDDERS

A, B, C, D = 1 << np.arange(4)
"""The bits of the first four winners. A is the one whose payment is wanted."""

Range = tuple[float, float]
Member = tuple[float, Range]
"""A winner's weight, and how far its discount may be from its target."""


@inlined
def at(row: int, lane: int) -> np.uint64:
    """The index of an entry. Unsigned, it skips Numba's check for a negative one."""
    return np.uint64(row * STRIDE + lane)


@inlined
def _clip(value: float, limits: Range) -> float:
    return min(max(value, limits[0]), limits[1])


@inlined
def _cap(lanes: Array, lane: int, winners: int) -> float:
    return float(lanes[at(CAPS + winners, lane)])


@inlined
def _most_of_three(lanes: Array, lane: int, a: int, b: int, c: int) -> float:
    """The largest total discount of three winners: the cheapest way to cover them with caps."""
    ab, ac, bc = _cap(lanes, lane, a | b), _cap(lanes, lane, a | c), _cap(lanes, lane, b | c)
    one, two, three = _cap(lanes, lane, a), _cap(lanes, lane, b), _cap(lanes, lane, c)
    apart = min(min(ab, one + two) + three, min(ac + two, bc + one))
    return min(apart, min(_cap(lanes, lane, a | b | c), (ab + ac + bc) / 2))


@inlined
def _covers_around(lanes: Array, lane: int, a: int, b: int, c: int, d: int) -> float:
    """The cheapest of the covers of four winners that single out `a`."""
    ab, ac, ad = _cap(lanes, lane, a | b), _cap(lanes, lane, a | c), _cap(lanes, lane, a | d)
    rest = _cap(lanes, lane, b | c | d)
    halves = min(ab + ac + _cap(lanes, lane, d), ab + ad + _cap(lanes, lane, c))
    halves = min(halves, ac + ad + _cap(lanes, lane, b))
    alone = _cap(lanes, lane, a) + _most_of_three(lanes, lane, b, c, d)
    return min(alone, min((halves + rest) / 2, (ab + ac + ad + 2 * rest) * (1 / 3)))


@inlined
def _covers_across(lanes: Array, lane: int, a: int, b: int, c: int, d: int) -> float:
    """The cheapest of the covers of four winners that set `a` and `b` against `c` and `d`."""
    ab, cd = _cap(lanes, lane, a | b), _cap(lanes, lane, c | d)
    with_ab = _cap(lanes, lane, a | b | c) + _cap(lanes, lane, a | b | d)
    with_cd = _cap(lanes, lane, a | c | d) + _cap(lanes, lane, b | c | d)
    return min(min(ab + cd, (with_ab + with_cd) * (1 / 3)), min(with_ab + cd, with_cd + ab) / 2)


@inlined
def _most_of_four(lanes: Array, lane: int) -> float:
    """The largest total discount, over the 42 minimal fractional covers of four winners."""
    most = _cap(lanes, lane, A | B | C | D)
    most = min(most, _covers_around(lanes, lane, A, B, C, D))
    most = min(most, _covers_around(lanes, lane, B, A, C, D))
    most = min(most, _covers_around(lanes, lane, C, A, B, D))
    most = min(most, _covers_around(lanes, lane, D, A, B, C))
    most = min(most, _covers_across(lanes, lane, A, B, C, D))
    most = min(most, _covers_across(lanes, lane, A, C, B, D))
    return min(most, _covers_across(lanes, lane, A, D, B, C))


@inlined
def _limits(lanes: Array, lane: int, some: int, everybody: int, total: float, aim: float) -> Range:
    """How far above `aim` the discounts of `some` winners may add up, if all add up to `total`."""
    return total - _cap(lanes, lane, everybody ^ some) - aim, _cap(lanes, lane, some) - aim


@inlined
def _member(lanes: Array, lane: int, winner: int, everybody: int, total: float) -> Member:
    position = (winner > A) + (winner > B) + (winner > C)
    target, weight = lanes[at(TARGETS + position, lane)], lanes[at(WEIGHTS + position, lane)]
    return weight, _limits(lanes, lane, winner, everybody, total, target)


@inlined
def _beside_one(amount: float, weight: float, other: Member) -> float:
    """What is left of `amount` for a party of some `weight`, if it is shared in proportion to the
    weights, but the `other` is held within its limits."""
    theirs, (low, high) = other
    return _clip(amount * (weight / (weight + theirs)), (amount - high, amount - low))


@inlined
def _beside_two(amount: float, weight: float, first: Member, second: Member) -> float:
    """The same beside two others. The first is free, or at one of its limits."""
    theirs, (low, high) = first
    free = _beside_one(amount, weight + theirs, second) * (weight / (weight + theirs))
    least = _beside_one(amount - high, weight, second)
    return _clip(free, (least, _beside_one(amount - low, weight, second)))


@inlined
def _beside_three(amount: float, weight: float, first: Member, b: Member, c: Member) -> float:
    theirs, (low, high) = first
    free = _beside_two(amount, weight + theirs, b, c) * (weight / (weight + theirs))
    least = _beside_two(amount - high, weight, b, c)
    return _clip(free, (least, _beside_two(amount - low, weight, b, c)))


@inlined
def _paired(amount: float, first: Member, second: Member) -> tuple[float, Member]:
    """Of two winners that share `amount`: the first one's ideal part, weight and limits."""
    (weight, (low, high)), (theirs, (their_low, their_high)) = first, second
    part = weight / (weight + theirs)
    limits = max(low, amount - their_high), min(high, amount - their_low)
    return amount * part, (theirs * part, limits)


@inlined
def _on_face(
    amount: float,
    rest: float,
    members: tuple[Member, Member, Member, Member],
    with_third: Range,
    with_fourth: Range,
) -> tuple[float, float]:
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
def _charge(lanes: Array, lane: int, discount: float) -> None:
    offer = lanes[at(OFFER, lane)]
    lanes[at(PAID, lane)] = offer - _clip(discount, (0.0, offer))


@inner
def _largest_totals(lanes: Array, width: int, count: int) -> None:
    """The largest total discount of two to four winners."""
    if count == 2:
        for lane in range(width):
            apart = _cap(lanes, lane, A) + _cap(lanes, lane, B)
            lanes[at(TOTAL, lane)] = min(_cap(lanes, lane, A | B), apart)
    elif count == 3:
        for lane in range(width):
            lanes[at(TOTAL, lane)] = _most_of_three(lanes, lane, A, B, C)
    else:
        for lane in range(width):
            lanes[at(TOTAL, lane)] = _most_of_four(lanes, lane)


@inner
def _mirror(lanes: Array, width: int, count: int) -> None:
    """Reflect the targets in the plane of the largest total, where they add up to less."""
    for lane in range(width):
        lanes[at(PAID, lane)] = lanes[at(TOTAL, lane)]  # That row is free until the end.
    for i in range(count):
        for lane in range(width):
            lanes[at(PAID, lane)] -= lanes[at(TARGETS + i, lane)]
    each = 2 / count
    for i in range(count):
        for lane in range(width):
            lanes[at(TARGETS + i, lane)] += each * max(lanes[at(PAID, lane)], 0.0)


@inner
def _project_two(lanes: Array, width: int) -> None:
    for lane in range(width):
        total, target = lanes[at(TOTAL, lane)], lanes[at(TARGETS, lane)]
        amount = total - target - lanes[at(TARGETS + 1, lane)]
        weight, limits = _member(lanes, lane, A, A | B, total)
        part = weight / (weight + lanes[at(WEIGHTS + 1, lane)])
        _charge(lanes, lane, target + _clip(amount * part, limits))


@inner
def _project_three(lanes: Array, width: int) -> None:
    """Once the total is fixed, a cap on two winners is a floor on the third: the core is a box."""
    for lane in range(width):
        total, target = lanes[at(TOTAL, lane)], lanes[at(TARGETS, lane)]
        amount = total - target - lanes[at(TARGETS + 1, lane)] - lanes[at(TARGETS + 2, lane)]
        weight, limits = _member(lanes, lane, A, A | B | C, total)
        b, c = _member(lanes, lane, B, A | B | C, total), _member(lanes, lane, C, A | B | C, total)
        _charge(lanes, lane, target + _clip(_beside_two(amount, weight, b, c), limits))


@inner
def _project_four(lanes: Array, width: int) -> None:
    """Once the total is fixed the core is a box, cut by limits on A + B, A + C and A + D.

    Project on to the box, and add those limits one at a time. Where one is broken, the nearest
    point that keeps it lies on its face.
    """
    everybody, unlimited = A | B | C | D, (-np.inf, np.inf)
    for lane in range(width):
        total, target = lanes[at(TOTAL, lane)], lanes[at(TARGETS, lane)]
        a, b = _member(lanes, lane, A, everybody, total), _member(lanes, lane, B, everybody, total)
        c, d = _member(lanes, lane, C, everybody, total), _member(lanes, lane, D, everybody, total)
        aim_b, aim_c = lanes[at(TARGETS + 1, lane)], lanes[at(TARGETS + 2, lane)]
        aim_d = lanes[at(TARGETS + 3, lane)]
        ab = _limits(lanes, lane, A | B, everybody, total, target + aim_b)
        ac = _limits(lanes, lane, A | C, everybody, total, target + aim_c)
        ad = _limits(lanes, lane, A | D, everybody, total, target + aim_d)
        amount = total - (target + aim_b) - (aim_c + aim_d)

        own = _clip(_beside_three(amount, a[0], b, c, d), a[1])
        free_ab = own + _clip(_beside_two(amount - own, b[0], c, d), b[1])
        sum_ab = _clip(free_ab, ab)
        ideal, (_, limits) = _paired(sum_ab, a, b)
        own = _clip(ideal, limits)
        ideal, (_, limits) = _paired(amount - sum_ab, c, d)
        free_ac = own + _clip(ideal, limits)

        sum_ac = _clip(free_ac, ac)
        moved, part_b = _on_face(sum_ac, amount - sum_ac, (a, c, b, d), ab, unlimited)
        sum_ab = sum_ab if sum_ac == free_ac else moved + part_b
        own = own if sum_ac == free_ac else moved

        free_ad = amount + 2 * own - sum_ab - sum_ac
        sum_ad = _clip(free_ad, ad)
        moved, _ = _on_face(sum_ad, amount - sum_ad, (a, d, b, c), ab, ac)
        _charge(lanes, lane, target + (own if sum_ad == free_ad else moved))


@inner
def _amplify(lanes: Array, width: int, row: int, power: float) -> None:
    """Raise a row to a `power` below 32. Only square roots and products vectorise."""
    whole = int(power)
    if power == 0.5:
        for lane in range(width):
            lanes[at(row, lane)] = np.sqrt(lanes[at(row, lane)])
    elif power == whole:
        for lane in range(width):
            square, product = lanes[at(row, lane)], 1.0
            for bit in range(5):
                product *= square if whole >> bit & 1 else 1.0
                square *= square
            lanes[at(row, lane)] = product
    else:
        for lane in range(width):
            lanes[at(row, lane)] **= power


@inner
def _aim(
    rule: RuleCode, lanes: Array, width: int, offers: Array, reserves: Array, count: int
) -> None:
    """Set each winner's target discount and weight."""
    top, top_reserve = TINY, max(reserves[0], TINY)
    for i in range(1, count):
        top, top_reserve = max(top, offers[i]), max(top_reserve, reserves[i])
    for i in range(count):
        theirs, reserve = offers[i], reserves[i] / top_reserve
        for lane in range(width):
            mine, vcg = lanes[at(OFFER, lane)], _cap(lanes, lane, 1 << i)
            offer, shapley = theirs if i else mine, lanes[at(SHAPLEY + i, lane)]
            lanes[at(TARGETS + i, lane)] = target_of(rule, offer, vcg, shapley)
        if rule.exponent == 0:
            for lane in range(width):
                lanes[at(WEIGHTS + i, lane)] = 1.0
            continue
        for lane in range(width):
            mine, vcg = lanes[at(OFFER, lane)], _cap(lanes, lane, 1 << i)
            offer, shapley = theirs if i else mine, lanes[at(SHAPLEY + i, lane)]
            weight = weight_of(rule, offer, vcg, shapley, max(top, mine), reserve)
            lanes[at(WEIGHTS + i, lane)] = weight
        if abs(rule.exponent) != 1:
            _amplify(lanes, width, WEIGHTS + i, abs(rule.exponent))


@inner
def _raise_level(rule: RuleCode, lanes: Array, width: int, offers: Array, count: int) -> None:
    """A path into the core: the least level at which every set of winners pays what it owes."""
    equal = rule.exponent == 0
    for lane in range(width):
        lanes[at(TOTAL, lane)] = 0.0
    for subset in range(1, 1 << count):
        theirs, members = 0.0, subset & A
        for i in range(1, count):
            theirs += offers[i] * (subset >> i & 1)
            members += subset >> i & 1
        own, each = float(subset & A), 1 / members
        for lane in range(width):
            offered = theirs + own * lanes[at(OFFER, lane)]
            owed = offered - _cap(lanes, lane, subset)
            level = owed * each if equal else owed / max(offered, TINY)
            lanes[at(TOTAL, lane)] = larger(lanes[at(TOTAL, lane)], level)
    for lane in range(width):
        offer, level = lanes[at(OFFER, lane)], lanes[at(TOTAL, lane)]
        lanes[at(PAID, lane)] = min(offer, level if equal else level * offer)


@inner
def _project_each(
    rule: RuleCode, lanes: Array, used: int, count: int, work: Projection | None
) -> None:
    """Any number of winners, by the active-set method, which starts where the last lane ended."""
    if work is not None:
        work.determinant[0] = 0.0
        for lane in range(used):
            for subset in range(1, 1 << count):
                work.caps[subset] = _cap(lanes, lane, subset)
            broken = broken_by_vcg(work, count)
            if broken:
                for i in range(count):
                    work.targets[i] = lanes[at(TARGETS + i, lane)]
                    work.stiffness[i] = 1 / lanes[at(WEIGHTS + i, lane)]
                project(work, count, broken, rule.mirrored)
            _charge(lanes, lane, work.discounts[0])


@inlined
def padded(used: int) -> int:
    """A number of lanes that leaves the vectorised loops no remainder to do one by one."""
    return (used + 15) & -16


@kernel(inline="always")
def pay(
    rule: RuleCode,
    lanes: Array,
    used: int,
    offers: Array,
    reserves: Array,
    count: int,
    work: Projection | None,
) -> None:
    """Fill in what is paid under a core rule in the `used` lanes, from the own offers, the caps
    and, if the rule needs them, the Shapley payoffs.

    The rivals' `offers` follow an entry for the own one, and so do their `reserves`. `work` is
    needed only beyond the closed forms; if it is None, the active-set method is not even compiled.
    """
    width = padded(used)
    if rule.family == PATH:
        _raise_level(rule, lanes, width, offers, count)
    else:
        _aim(rule, lanes, width, offers, reserves, count)
        if count > CLOSED_FORMS:
            _project_each(rule, lanes, used, count, work)
        else:
            _largest_totals(lanes, width, count)
            if rule.mirrored:
                _mirror(lanes, width, count)
            if count == 2:
                _project_two(lanes, width)
            elif count == 3:
                _project_three(lanes, width)
            else:
                _project_four(lanes, (used + 3) & -4)
