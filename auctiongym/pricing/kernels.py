"""Compiled winner determination and payments over a list of all feasible allocations.

A winner's discount is its bid less its payment. ``caps[T]`` is the most that the set T of winners
(a bit mask over their positions) may be discounted in the core: W(N) - W(N without T).
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from auctiongym.pricing.rules import REFERENCES, TIE, WEIGHT_FLOOR, WEIGHTS, Family, PaymentRule
from auctiongym.support.arrays import Array, Ints
from auctiongym.support.jit import kernel

LEAST_REVENUE = Family.LEAST_REVENUE.value
PATH = Family.PATH.value
VCG = Family.VCG.value
PAY_AS_BID = Family.PAY_AS_BID.value
_NEAR_VCG, _NEAR_BID = 0, 1

_PULL = 1000.0
"""How far beyond the core the projected point lies, in largest forces toward the targets."""
_SLACK = 1e-11
"""A cap holds if it is broken by less than this share of the largest VCG discount."""
_NO_STEP = 1e-10
"""A step of the active-set method that is shorter than this is rounding."""
_WARM_PIVOTS = 12
"""After so many pivots a projection starts afresh, since their rounding could add up."""
_MOST_STEPS = 10_000
"""A projection that has not ended by then is reported as failed."""


class RuleCode(NamedTuple):
    """A `PaymentRule` in numbers, which kernels can read."""

    family: int
    reference: int  # a place in `REFERENCES`
    of_vcg: bool  # with `power`, the rule's `Weighting`
    power: int
    seeks_core: bool
    warm_start: bool


def code_of(rule: PaymentRule) -> RuleCode:
    """The kernels' view of a rule."""
    reference = list(REFERENCES).index(rule.reference)
    of_vcg, power = WEIGHTS[rule.weights]
    flags = rule.seeks_core, rule.warm_start
    return RuleCode(rule.family.value, reference, bool(of_vcg), power, *flags)


class Allocations(NamedTuple):
    """The feasible allocations; the first is empty, and each other extends an earlier one.

    An allocation can be chosen only if no further bid can be added. Some columns are *optional*:
    they may hold no bid, so whether they can be added is known only with the bids.
    """

    parent: Ints
    added: Ints
    bidders: Ints  # bit mask of the winners
    size: Ints
    columns: Ints  # (allocations, most winners)
    maximal: Ints  # the allocations to which no column can be added
    candidates: Ints  # those to which only optional columns can be added
    addable: Ints  # these columns, for one allocation after another
    starts: Ints  # where each allocation's begin in `addable`, and where the last one's end
    owners: Ints  # for each column
    reserves: Array  # for each column
    slack: float  # `Market.slack`


class Scratch(NamedTuple):
    """Working memory, so that the kernels allocate nothing."""

    net: Array  # each bid less its reserve
    totals: Array
    best: Array  # for each set of bidders
    tied: Ints  # the best maximal allocations
    others: Ints  # for each set of winners, everybody else
    caps: Array
    sums: Array
    offers: Array
    discounts: Array
    inverse: Array  # the pseudo-inverse of the active constraints' normals
    null: Array  # the projector on to their null space
    multipliers: Array
    members: Ints  # the active constraints' sets, negated for a discount held at zero
    warm: Ints  # how many constraints the last projection left active (0: none); its pivots
    dual_step: Array
    primal_step: Array
    targets: Array  # the discounts to be nearest to
    stiffness: Array  # one over each winner's weight


def scratch(allocations: Allocations) -> Scratch:
    """Working memory for one call."""
    count, winners = allocations.columns.shape
    sets = 1 << winners
    return Scratch(
        np.empty(len(allocations.owners)),
        np.zeros(count),
        np.empty(2 << allocations.owners[-1]),
        np.empty(count, np.int64),
        np.empty(sets, np.int64),
        np.zeros(sets),
        np.zeros(sets),
        np.empty(winners),
        np.empty(winners),
        np.empty((winners, winners)),
        np.empty((winners, winners)),
        np.empty(winners),
        np.empty(winners, np.int64),
        np.zeros(2, np.int64),
        np.empty(winners),
        np.empty(winners),
        np.empty(winners),
        np.empty(winners),
    )


@kernel(inline="always")
def _subset_sums(values: Array, count: int, sums: Array) -> None:
    for i in range(count):
        for subset in range(1 << i):
            sums[(1 << i) + subset] = sums[subset] + values[i]


@kernel(inline="always")
def _most_violated(work: Scratch, count: int, tolerance: float) -> tuple[int, float, float]:
    """(set, sign, excess): sign 1 for a cap, -1 for a negative discount; set 0 if all hold."""
    _subset_sums(work.discounts, count, work.sums)
    worst, sign, excess = 0, 1.0, tolerance
    for subset in range(1, 1 << count):
        if work.sums[subset] - work.caps[subset] > excess:
            worst, excess = subset, work.sums[subset] - work.caps[subset]
    for i in range(count):
        if -work.discounts[i] > excess:
            worst, sign, excess = 1 << i, -1.0, -work.discounts[i]
    return worst, sign, excess


@kernel(inline="always")
def _directions(work: Scratch, count: int, active: int, subset: int, sign: float) -> float:
    """The primal and dual steps toward a constraint, and how fast the primal step meets it."""
    for j in range(count):
        work.primal_step[j] = work.dual_step[j] = 0.0
    for i in range(count):
        if subset >> i & 1:
            for j in range(count):
                work.primal_step[j] += sign * work.null[i, j]
            for j in range(active):
                work.dual_step[j] += sign * work.inverse[j, i]
    length = 0.0
    for j in range(count):
        length += sign * work.primal_step[j] * (subset >> j & 1)
    return length


@kernel(inline="always")
def _release(work: Scratch, count: int, active: int, leaving: int) -> None:
    """Take a constraint out of the active set, and move the last one into its place."""
    row, length = work.primal_step, 0.0
    for i in range(count):
        row[i] = work.inverse[leaving, i]
        work.inverse[leaving, i] = work.inverse[active - 1, i]
        length += row[i] ** 2 * work.stiffness[i]
    work.multipliers[leaving] = work.multipliers[active - 1]
    work.members[leaving] = work.members[active - 1]
    scale = 1.0 / length
    for j in range(active - 1):
        overlap = 0.0
        for i in range(count):
            overlap += work.inverse[j, i] * row[i] * work.stiffness[i]
        for i in range(count):
            work.inverse[j, i] -= overlap * scale * row[i]
    for j in range(count):
        for i in range(count):
            work.null[j, i] += row[j] * scale * row[i]


@kernel(inline="always")
def _activate(work: Scratch, count: int, active: int, length: float) -> None:
    for i in range(count):
        entry = work.primal_step[i] / length
        work.inverse[active, i] = entry
        for j in range(active):
            work.inverse[j, i] -= work.dual_step[j] * entry
        for j in range(count):
            work.null[j, i] -= work.primal_step[j] * entry


@kernel(forceinline=True)
def target_of(reference: int, offer: float, vcg: float) -> float:
    """The discount that a winner is to be near, given its VCG discount."""
    return vcg if reference == _NEAR_VCG else 0.0 if reference == _NEAR_BID else offer


@kernel(forceinline=True)
def weight_of(rule: RuleCode, offer: float, vcg: float, top: float) -> float:
    """A winner's weight, unless all are equal. `top` is the highest winning offer."""
    size = max((offer - vcg if rule.of_vcg else offer) / top, WEIGHT_FLOOR)
    return size if rule.power > 0 else 1 / size


@kernel(inline="always")
def _aim(work: Scratch, count: int, rule: RuleCode) -> float:
    """Set the targets and the stiffness, whose least is 1. Returns the scale of their force."""
    weighted = rule.power != 0
    top, least = 0.0, np.inf
    for i in range(count):
        top = max(top, work.offers[i])
    for i in range(count):
        offer, vcg = work.offers[i], work.caps[1 << i]
        work.targets[i] = target_of(rule.reference, offer, vcg)
        work.stiffness[i] = 1 / weight_of(rule, offer, vcg, top) if weighted else 1.0
        least = min(least, work.stiffness[i])
    force = 0.0
    for i in range(count):
        if weighted:
            work.stiffness[i] /= least
        force = max(force, work.stiffness[i] * max(work.targets[i], work.caps[1 << i]))
    return force


@kernel(inline="always")
def _resume(work: Scratch, count: int, pull: float) -> bool:
    """Solve with the last projection's active constraints. Say whether the method can go on from
    there, which takes multipliers that are not negative."""
    active = work.warm[0]
    for i in range(count):
        discount = 0.0
        for j in range(count):
            discount += work.null[i, j] * work.targets[j]
        for j in range(active):
            discount += work.inverse[j, i] * work.caps[max(work.members[j], 0)]
        work.discounts[i] = discount
    for j in range(active):
        multiplier = 0.0
        for i in range(count):
            multiplier += work.inverse[j, i] * (pull + work.targets[i] - work.discounts[i])
        if multiplier < -1e-14 * pull:
            return False
        work.multipliers[j] = max(multiplier, 0.0)
    return True


@kernel(inline="always")
def _restart(work: Scratch, count: int, pull: float) -> None:
    """Start from the VCG discounts, with their constraints active."""
    work.warm[0], work.warm[1] = count, 0
    for i in range(count):
        work.discounts[i], work.members[i] = work.caps[1 << i], 1 << i
        work.multipliers[i] = pull + (work.targets[i] - work.discounts[i]) * work.stiffness[i]
        for j in range(count):
            work.inverse[i, j], work.null[i, j] = 1.0 if i == j else 0.0, 0.0


@kernel(_nrt=False, forceinline=True)
def project(work: Scratch, count: int, rule: RuleCode) -> None:
    """The largest total discount in the core that is nearest to the rule's targets.

    Both goals are one projection of a point far along (1, ..., 1). Goldfarb and Idnani's dual
    active-set method finds it. With a warm start it sets out from where it last ended for
    these winners, until so many pivots have been made that their rounding could add up.
    """
    scale = 0.0
    for i in range(count):
        work.discounts[i] = work.caps[1 << i]
        scale = max(scale, work.discounts[i])
    tolerance = _SLACK * scale
    subset, sign, excess = _most_violated(work, count, tolerance)
    if subset == 0:
        return
    pull = _PULL * _aim(work, count, rule)
    if count == 2:
        first, second, total = work.caps[1], work.caps[2], work.caps[3]
        share = work.stiffness[1] / (work.stiffness[0] + work.stiffness[1])
        even = work.targets[0] + share * (total - work.targets[0] - work.targets[1])
        work.discounts[0] = min(max(even, total - second), first)
        work.discounts[1] = total - work.discounts[0]
        return
    reusable = rule.warm_start and work.warm[0] > 0 and work.warm[1] < _WARM_PIVOTS
    if reusable and _resume(work, count, pull):
        subset, sign, excess = _most_violated(work, count, tolerance)
        if subset == 0:
            return
    else:
        _restart(work, count, pull)
    active, entering = work.warm[0], 0.0
    for _ in range(_MOST_STEPS):
        length = _directions(work, count, active, subset, sign)
        step, leaving = excess / length if length > _NO_STEP else np.inf, -1
        for j in range(active):
            if work.dual_step[j] > _NO_STEP and work.multipliers[j] < step * work.dual_step[j]:
                step, leaving = work.multipliers[j] / work.dual_step[j], j
        if step == np.inf:
            break
        for j in range(active):
            work.multipliers[j] -= step * work.dual_step[j]
        entering += step
        if length > _NO_STEP:
            excess -= step * length
            for i in range(count):
                work.discounts[i] -= step * work.primal_step[i]
        if leaving >= 0:
            _release(work, count, active, leaving)
            active -= 1
            continue
        _activate(work, count, active, length)
        work.multipliers[active], work.members[active] = entering, int(sign) * subset
        active, entering = active + 1, 0.0
        work.warm[0], work.warm[1] = active, work.warm[1] + 1
        subset, sign, excess = _most_violated(work, count, tolerance)
        if subset == 0:
            return
    raise ArithmeticError("the projection on to the core failed; use pricing='ortools'")


@kernel(_nrt=False, forceinline=True)
def _discount(rule: RuleCode, work: Scratch, count: int) -> None:
    """Fill in the discounts from the winners' offers and the caps."""
    if rule.family == LEAST_REVENUE:
        project(work, count, rule)
    elif not rule.seeks_core:
        for i in range(count):
            work.discounts[i] = work.caps[1 << i] if rule.family == VCG else 0.0
    else:
        _subset_sums(work.offers, count, work.sums)
        equal = rule.power == 0
        level = 0.0
        for subset in range(1, 1 << count):
            owed = work.sums[subset] - work.caps[subset]
            if owed > 0.0:
                members, rest = 0, subset
                while rest:
                    members, rest = members + 1, rest & (rest - 1)
                level = max(level, owed / (members if equal else work.sums[subset]))
        for i in range(count):
            offer = work.offers[i]
            work.discounts[i] = offer - (min(offer, level) if equal else level * offer)


@kernel(inline="always")
def _subset_maxima(best: Array) -> None:
    """Give each set the largest entry of its subsets. Unsigned indices skip Numba's sign checks."""
    one = np.uint64(1)
    bit, half = one, np.uint64(len(best)) >> one
    while bit <= half:
        for pair in range(half):
            lower = (pair & (bit - one)) | (pair & ~(bit - one)) << one
            best[lower | bit] = max(best[lower | bit], best[lower])
        bit <<= one


@kernel(_nrt=False)
def _coalition_values(table: Allocations, work: Scratch, bids: Array) -> int:
    """Find the best total of each set of bidders, and list and count the tied allocations."""
    for subset in range(len(work.best)):
        work.best[subset] = 0.0
    for a in range(1, len(table.parent)):
        work.totals[a] = work.totals[table.parent[a]] + bids[table.added[a]]
        work.best[table.bidders[a]] = max(work.best[table.bidders[a]], work.totals[a])
    _subset_maxima(work.best)
    count, floor = 0, work.best[-1] * (1 - TIE) - table.slack
    for a in table.candidates:
        if work.totals[a] >= floor:
            full = True
            for place in range(table.starts[a], table.starts[a + 1]):
                full &= bids[table.addable[place]] < 0
            work.tied[count] = a
            count += full
    return count


@kernel(inline="always")
def _seat_winners(table: Allocations, work: Scratch, bids: Array, allocation: int) -> None:
    """Note the winners' offers and, for each set of them, who is left without it."""
    work.others[0], work.warm[0] = len(work.best) - 1, 0
    for i in range(table.size[allocation]):
        column = table.columns[allocation, i]
        work.offers[i] = bids[column]
        for subset in range(1 << i):
            work.others[(1 << i) + subset] = work.others[subset] ^ 1 << table.owners[column]


@kernel(_nrt=False)
def settle(
    rule: RuleCode,
    table: Allocations,
    work: Scratch,
    bids: Array,
    ties: Array,
    won: Array,
    payments: Array,
) -> None:
    """Add up auctions' outcomes. A uniform in `ties` picks a tied allocation; -1 averages them."""
    for row in range(len(bids)):
        for column in range(len(work.net)):
            work.net[column] = bids[row, column] - table.reserves[column]
        first, count = 0, _coalition_values(table, work, work.net)
        if ties[row] >= 0:
            first, count = min(int(ties[row] * count), count - 1), 1
        for place in range(first, first + count):
            allocation = work.tied[place]
            size = table.size[allocation]
            _seat_winners(table, work, work.net, allocation)
            for subset in range(1, 1 << size):
                work.caps[subset] = work.best[work.others[0]] - work.best[work.others[subset]]
            _discount(rule, work, size)
            for i in range(size):
                column = table.columns[allocation, i]
                won[row, column] += 1.0 / count
                paid = max(bids[row, column] - max(work.discounts[i], 0.0), table.reserves[column])
                payments[row, table.owners[column]] += paid / count
