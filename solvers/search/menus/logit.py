"""Logit play on a menu, and the pure play that bids each entry as often."""

from __future__ import annotations

import numpy as np

from auctiongym.support.arrays import Array
from auctiongym.support.jit import kernel
from solvers.strategies.features import Features, Rows
from solvers.strategies.shortlists import Shortlists, shortlists
from solvers.support.sampling import power_of_two

REACH = 8.0
"""An entry that is so many temperatures below a type's best is never played."""
_HALVINGS, _SWEEPS, _MOMENTUM = range(1, 10), 6, 0.5
"""Purifying halves the temperature so many times, with so many steps at each, and this momentum."""
_MARGIN = 1.25
"""Shortlists reach further than play, since the offsets move while they are in use."""
_PILOT, _MOST_PAIRS = 64, 1 << 23
"""So many types show how long shortlists are. Together they may have so many entries."""


@kernel(inline="always")
def _odds(gap: float) -> float:
    """Nearly exp(-gap), but quicker, and zero from `REACH` on."""
    odds = max(1.0 - gap / REACH, 0.0)
    odds *= odds
    odds *= odds
    return odds * odds


@kernel
def _play(
    lists: Shortlists, masses: Array, weights: Array, temperature: float, uniforms: Array
) -> tuple[Rows, Array]:
    chosen, coldness = lists.best.copy(), 1 / temperature
    shares, odds = np.zeros(len(weights)), np.empty(len(weights))
    for t in range(len(chosen)):
        entries = lists.entries[lists.starts[t] : lists.stops[t]]
        gaps, total = lists.gaps[lists.starts[t] : lists.stops[t]], 0.0
        for m in range(len(gaps)):
            odds[m] = _odds(gaps[m] * coldness) * weights[np.uint32(entries[m])]
            total += odds[m]
        mass, mark, below, place = masses[t] / total, uniforms[t] * total, 0.0, 0
        for m in range(len(gaps)):
            shares[np.uint32(entries[m])] += odds[m] * mass
            below += odds[m]
            place += below < mark
        chosen[t] = entries[min(place, len(gaps) - 1)]
    return chosen, shares


def logit_play(
    features: Features, planes: Array, weights: Array, temperature: float, uniforms: Array
) -> tuple[Rows, Array]:
    """An entry for each type, drawn by the uniform beside it, and each entry's expected share.

    An entry's odds are in proportion to its weight.
    """
    lists = shortlists(features, planes, REACH * temperature)
    masses = np.full(len(uniforms), 1 / len(uniforms))
    chosen, shares = _play(lists, masses, weights, temperature, np.ascontiguousarray(uniforms))
    return chosen, shares


def logit_shares(
    features: Features, masses: Array, planes: Array, weights: Array, temperature: float
) -> Array:
    """Each entry's share of the play of types that have these `masses`."""
    lists = shortlists(features, planes, REACH * temperature)
    return np.asarray(_play(lists, masses, weights, temperature, np.zeros(len(masses)))[1])


@kernel
def _masses(lists: Shortlists, offsets: Array, temperature: float) -> Array:
    """How many types play each entry, once the entries are raised by `offsets`."""
    masses, odds, coldness = np.zeros(len(offsets)), np.empty(len(offsets)), 1 / temperature
    for t in range(len(lists.best)):
        entries = lists.entries[lists.starts[t] : lists.stops[t]]
        gaps = lists.gaps[lists.starts[t] : lists.stops[t]]
        least, total = np.inf, 0.0
        for m in range(len(gaps)):
            odds[m] = gaps[m] - offsets[np.uint32(entries[m])]
            least = min(least, odds[m])
        for m in range(len(gaps)):
            odds[m] = _odds((odds[m] - least) * coldness)
            total += odds[m]
        share = 1 / total
        for m in range(len(gaps)):
            masses[np.uint32(entries[m])] += odds[m] * share
    return masses


def purifying_offsets(
    features: Features, planes: Array, shares: Array, temperature: float, limit: float
) -> Array:
    """What to add to the entries' heights, so that each is the best for its share of the types.

    This is optimal transport of types to entries, by Sinkhorn's steps at falling temperatures. No
    offset passes `limit`, so no type loses more than twice that by them.
    """
    offsets, count = np.zeros(len(planes)), len(features.types)
    for halvings in _HALVINGS:
        colder = temperature / 2**halvings
        # The warmer the step, the longer the shortlists, and the fewer types it takes.
        heights, slack = raised(planes, offsets), _MARGIN * REACH * colder
        length = len(shortlists(features.take(slice(_PILOT)), heights, slack).entries) / _PILOT
        affordable = power_of_two(_MOST_PAIRS / length) // 2
        steps_to_all = max(_HALVINGS[-1] - 2 - halvings, 0)
        wanted_types = count >> (steps_to_all // 2)
        some = features.take(slice(min(wanted_types, affordable)))
        lists = shortlists(some, heights, slack)
        wanted, before, velocity = shares * len(some.types), offsets, np.zeros(len(planes))
        for _ in range(_SWEEPS):
            lack = np.log((wanted + 1) / (_masses(lists, offsets - before, colder) + 1))
            velocity = _MOMENTUM * velocity + colder * np.clip(lack, -1, 1)
            offsets = np.clip(offsets + velocity, -limit, limit)
    return offsets


def raised(planes: Array, offsets: Array) -> Array:
    """The planes, each higher by its offset at every type."""
    planes = planes.copy()
    planes[:, -1] -= offsets
    return planes
