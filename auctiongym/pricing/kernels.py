"""Compiled winner determination and payments over a list of all feasible allocations.

A winner's discount is its bid less its payment. ``caps[T]`` is the most that the set T of winners
(a bit mask over their positions) may be discounted in the core: W(N) - W(N without T).
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from auctiongym.pricing.rules import TIE, WEIGHT_FLOOR
from auctiongym.support.arrays import Array
from auctiongym.support.jit import kernel

Ints = NDArray[np.int64]

QUADRATIC, NEAREST_BID, PROXY, PROPORTIONAL, VCG, FIRST_PRICE = range(6)
"""A weighted core rule is -1 - (3 * index of its weights + index of its reference)."""
_PULL = 1000.0
"""How far beyond the core the projected point lies, in largest forces toward the targets."""


class Allocations(NamedTuple):
    """The feasible allocations; the first is empty, and each other extends an earlier one."""

    parent: Ints
    added: Ints
    bidders: Ints  # bit mask of the winners
    size: Ints
    columns: Ints  # (allocations, most winners)
    maximal: Ints  # the allocations to which no bid can be added
    owners: Ints  # for each column


class Scratch(NamedTuple):
    """Working memory, so that the kernels allocate nothing."""

    totals: Array
    best: Array  # (own options, sets of bidders)
    tied: Ints  # (own options, 1 + allocations): a count, then allocations
    others: Ints  # for each set of winners, everybody else
    caps: Array
    alone: Array  # the caps without one bidder's losing bids
    harmless: Array  # for each own option, the highest bid that changes no cap
    sums: Array
    offers: Array
    discounts: Array
    inverse: Array  # the pseudo-inverse of the active constraints' normals
    null: Array  # the projector on to their null space
    multipliers: Array
    members: Ints  # the active constraints' sets, negated for a discount held at zero
    warm: (
        Ints  # how many constraints the last projection left active (0: none to reuse); its pivots
    )
    dual_step: Array
    primal_step: Array
    targets: Array  # the discounts to be nearest to
    stiffness: Array  # one over each winner's weight


def scratch(allocations: Allocations, options: int) -> Scratch:
    """Working memory for one call."""
    count, winners = allocations.columns.shape
    sets = 1 << winners
    return Scratch(
        np.zeros(count),
        np.empty((options, 2 << allocations.owners[-1])),
        np.empty((options, count + 1), np.int64),
        np.empty(sets, np.int64),
        np.zeros(sets),
        np.zeros(sets),
        np.empty(options),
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


@kernel(inline="always")
def _aim(work: Scratch, count: int, rule: int) -> float:
    """Set the targets and the stiffness, whose least is 1. Returns the scale of their force."""
    kind = -1 - rule if rule < 0 else rule
    reference, weights, top, least = kind % 3, kind // 3, 0.0, np.inf
    for i in range(count):
        top = max(top, work.offers[i])
    for i in range(count):
        offer, vcg = work.offers[i], work.caps[1 << i]
        work.targets[i] = vcg if reference == 0 else 0.0 if reference == 1 else offer
        work.stiffness[i] = 1.0
        if weights > 0:
            size = max((offer - vcg if weights % 2 else offer) / top, WEIGHT_FLOOR)
            work.stiffness[i] = 1 / size if weights <= 2 else size
        least = min(least, work.stiffness[i])
    force = 0.0
    for i in range(count):
        if weights > 0:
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


@kernel(inline="always")
def _project(work: Scratch, count: int, rule: int) -> None:
    """The largest total discount in the core that is nearest to the rule's targets.

    Both goals are one projection of a point far along (1, ..., 1). Goldfarb and Idnani's dual
    active-set method finds it. With equal weights it sets out from where it last ended for
    these winners, until so many pivots have been made that their rounding could add up.
    """
    scale = 0.0
    for i in range(count):
        work.discounts[i] = work.caps[1 << i]
        scale = max(scale, work.discounts[i])
    tolerance = 1e-11 * scale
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
    reusable = rule >= 0 and work.warm[0] > 0 and work.warm[1] < 12
    if reusable and _resume(work, count, pull):
        subset, sign, excess = _most_violated(work, count, tolerance)
        if subset == 0:
            return
    else:
        _restart(work, count, pull)
    active, entering = work.warm[0], 0.0
    for _ in range(10_000):
        length = _directions(work, count, active, subset, sign)
        step, leaving = excess / length if length > 1e-10 else np.inf, -1
        for j in range(active):
            if work.dual_step[j] > 1e-10 and work.multipliers[j] < step * work.dual_step[j]:
                step, leaving = work.multipliers[j] / work.dual_step[j], j
        if step == np.inf:
            break
        for j in range(active):
            work.multipliers[j] -= step * work.dual_step[j]
        entering += step
        if length > 1e-10:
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
def _discount(rule: int, work: Scratch, count: int) -> None:
    """Fill in the discounts from the winners' offers and the caps."""
    if rule <= NEAREST_BID:
        _project(work, count, rule)
    elif rule >= VCG:
        for i in range(count):
            work.discounts[i] = work.caps[1 << i] if rule == VCG else 0.0
    else:
        _subset_sums(work.offers, count, work.sums)
        level = 0.0
        for subset in range(1, 1 << count):
            owed = work.sums[subset] - work.caps[subset]
            if owed > 0.0:
                members, rest = 0, subset
                while rest:
                    members, rest = members + 1, rest & (rest - 1)
                level = max(level, owed / (members if rule == PROXY else work.sums[subset]))
        for i in range(count):
            offer = work.offers[i]
            work.discounts[i] = offer - (min(offer, level) if rule == PROXY else level * offer)


@kernel(inline="always")
def _payment(work: Scratch, position: int) -> Any:
    return work.offers[position] - min(max(work.discounts[position], 0.0), work.offers[position])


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
def _coalition_values(table: Allocations, work: Scratch, bids: Array, option_of: Ints) -> None:
    """The best total of each set of bidders, and the tied maximal allocations, for each option.

    `option_of` gives, for each allocation, which bundle one chosen bidder has in it (0: none).
    """
    options, sets = work.best.shape
    for option in range(options):
        work.tied[option, 0] = 0
        for subset in range(sets):
            work.best[option, subset] = 0.0
    for a in range(1, len(table.parent)):
        work.totals[a] = work.totals[table.parent[a]] + bids[table.added[a]]
        option, subset = option_of[a], table.bidders[a]
        work.best[option, subset] = max(work.best[option, subset], work.totals[a])
    for option in range(options):
        _subset_maxima(work.best[option])
    for a in table.maximal:
        option = option_of[a]
        if work.totals[a] >= work.best[option, sets - 1] * (1 - TIE):
            work.tied[option, 0] += 1
            work.tied[option, work.tied[option, 0]] = a


@kernel(inline="always")
def _seat_winners(table: Allocations, work: Scratch, bids: Array, allocation: int) -> None:
    """Note the winners' offers and, for each set of them, who is left without it."""
    work.others[0], work.warm[0] = work.best.shape[1] - 1, 0
    for i in range(table.size[allocation]):
        column = table.columns[allocation, i]
        work.offers[i] = bids[column]
        for subset in range(1 << i):
            work.others[(1 << i) + subset] = work.others[subset] ^ 1 << table.owners[column]


@kernel(_nrt=False)
def settle(
    rule: int,
    table: Allocations,
    work: Scratch,
    no_options: Ints,
    bids: Array,
    ties: Array,
    won: Array,
    payments: Array,
) -> None:
    """Add up auctions' outcomes. A uniform in `ties` picks a tied allocation; -1 averages them."""
    for row in range(len(bids)):
        _coalition_values(table, work, bids[row], no_options)
        first, count = 0, work.tied[0, 0]
        if ties[row] >= 0:
            first, count = min(int(ties[row] * count), count - 1), 1
        for place in range(first, first + count):
            allocation = work.tied[0, 1 + place]
            size = table.size[allocation]
            _seat_winners(table, work, bids[row], allocation)
            for subset in range(1, 1 << size):
                work.caps[subset] = work.best[0, work.others[0]] - work.best[0, work.others[subset]]
            _discount(rule, work, size)
            for i in range(size):
                column = table.columns[allocation, i]
                won[row, column] += 1.0 / count
                payments[row, table.owners[column]] += _payment(work, i) / count


@kernel(inline="always")
def _cap_alone(work: Scratch, size: int, position: int, option: int) -> None:
    """Set the caps as if the bidder at `position` made no bid but the winning one, `option`.

    Each of its other bids leaves them so, as long as it stays within its entry of `harmless`.
    """
    offer = work.offers[position]
    welfare = work.best[option, work.others[0]] + offer
    for j in range(len(work.harmless)):
        work.harmless[j] = np.inf
    for subset in range(1, 1 << size):
        others = work.others[subset]
        without = work.best[0, others]
        if not subset >> position & 1:
            without = max(without, work.best[option, others] + offer)
            for j in range(1, len(work.harmless)):
                work.harmless[j] = min(work.harmless[j], without - work.best[j, others])
        work.alone[subset] = max(welfare - without, 0.0)
    work.harmless[option] = np.inf


@kernel(_nrt=False)
def _add_wins(
    rule: int,
    table: Allocations,
    work: Scratch,
    bids: Array,
    allocation: int,
    column: int,
    option: int,
    own: Array,
    order: Ints,
    standing: Array,
    sums: Array,
) -> None:
    """Add one allocation, in which `column` wins, to the sums of the own bids that reach it.

    Own bids with the same offer come in a run, and pay the same unless a losing bid matters.
    """
    size, position = table.size[allocation], 0
    while table.columns[allocation, position] != column:
        position += 1
    _seat_winners(table, work, bids, allocation)
    rest, work.offers[position], plain = work.best[option, work.others[0]], -1.0, -1.0
    for place in range(len(own)):
        m = order[option - 1, place]
        offer = own[m, option - 1]
        if rest + offer < standing[0, m] * (1 - TIE):
            continue
        paid = offer
        if rule != FIRST_PRICE:
            if offer != work.offers[position]:
                work.offers[position], plain = offer, -1.0
                _cap_alone(work, size, position, option)
            matters = False
            for j in range(own.shape[1]):
                matters |= own[m, j] > work.harmless[j + 1]
            paid = plain
            if matters or plain < 0.0:
                for subset in range(1, 1 << size):
                    cap = work.alone[subset]
                    if matters and not subset >> position & 1:
                        for j in range(own.shape[1]):
                            lifted = work.best[j + 1, work.others[subset]] + own[m, j]
                            cap = min(cap, standing[0, m] - lifted)
                    work.caps[subset] = cap
                _discount(rule, work, size)
                paid = _payment(work, position)
                plain = plain if matters else paid
        sums[m, option - 1] += standing[1, m]
        sums[m, own.shape[1]] += standing[1, m] * paid


@kernel(_nrt=False)
def tabulate(
    rule: int,
    table: Allocations,
    work: Scratch,
    option_of: Ints,
    first_column: int,
    bids: Array,
    own: Array,
    order: Ints,
    standing: Array,
    sums: Array,
) -> None:
    """Sum the win chances and the payment ``(m, k + 1)`` of own bids over rows of rivals' bids.

    The bidder's own columns in `bids` are zero. `order` sorts `own` by each bundle's bid.
    `standing` is room for each own bid's welfare and for the share of each tied allocation.
    """
    everybody, bundles = work.best.shape[1] - 1, own.shape[1]
    for row in range(len(bids)):
        _coalition_values(table, work, bids[row], option_of)
        for m in range(len(own)):
            welfare = work.best[0, everybody]
            for j in range(bundles):
                welfare = max(welfare, work.best[j + 1, everybody] + own[m, j])
            floor = welfare * (1 - TIE)
            ties = work.tied[0, 0] * (work.best[0, everybody] >= floor)
            for j in range(bundles):
                ties += work.tied[j + 1, 0] * (work.best[j + 1, everybody] + own[m, j] >= floor)
            standing[0, m], standing[1, m] = welfare, 1.0 if ties == 1 else 1.0 / ties
        for option in range(1, bundles + 1):
            for place in range(work.tied[option, 0]):
                allocation, column = work.tied[option, 1 + place], first_column + option - 1
                _add_wins(
                    rule,
                    table,
                    work,
                    bids[row],
                    allocation,
                    column,
                    option,
                    own,
                    order,
                    standing,
                    sums,
                )
