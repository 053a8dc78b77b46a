"""Estimates what a stage's strategies lose, and why."""

from __future__ import annotations

from dataclasses import replace
from functools import partial

import numpy as np

from auctiongym.support.arrays import Array
from solvers.responses.exploring import Entries, Explorer
from solvers.search.menus.annealing import Annealing
from solvers.search.menus.player import Price
from solvers.search.menus.rounds import RunningMeans
from solvers.search.method import Problem
from solvers.strategies.features import Features
from solvers.strategies.menu import FromList, uncapped
from solvers.strategies.shortlists import best_entries, leading_entries
from solvers.support.ranking import largest_first
from solvers.support.sampling import whole_blocks
from solvers.utility.bids import distinct_rows
from solvers.utility.play import Play

_LAG_PROBES = 2048
_PROBES, _SUSPECTS = 128, 16
"""The types that a loss is measured at, and those for which bids off the menu are sought."""
_PROBES_AMONG_ATOMS, _SUSPECTS_AMONG_ATOMS = 512, 64
"""The same where a strategy is a menu, whose atoms make losses patchy. These probes are multiplied
by the square of the bundles."""
_ROUGH_SEGMENTS, _FINE_SEGMENTS, _LEADERS = 1, 4, 6
"""The two samples, in segments of the stage, and the entries that a suspect takes to the second."""
_MOST_ROWS, _PAIRINGS = 8192, 16
"""A segment counts for at most so many rows at an effort of 1, which is about what the verification
takes."""
_RESCORED = 8
"""The worst suspects, which a third sample prices again."""
_GENERATIONS, _MOVES_PER_SUSPECT, _STEPS_PER_SPREAD = 2, 3, 8
"""A short search: the verification follows it, and costs far more."""


def lag(own: RunningMeans, seed: int) -> float:
    """The most that best play by the stage's running means loses against the stage's play."""
    probes = own.player.probes(_LAG_PROBES, seed)
    played = best_entries(probes, own.mean_planes)[0]
    best = best_entries(probes, own.mean_table)[1]
    return float((best - probes.heights(own.mean_table, played)).max())


def worst_types(
    problem: Problem, own: RunningMeans, play: Play, annealing: Annealing, seed: int
) -> tuple[float, Array, Array]:
    """The most that the player loses in `play`, the types that lose most, and their best bids.

    A rough sample picks the suspects, and their bids alone are priced on a larger one. That
    flatters the bids picked, and a fresh one misses better bids, so the loss is the mean of both.
    """
    player, table = own.player, own.player.table
    policy = uncapped(play.profile[player.leader])

    def pricing(rows: float, seed: int = seed) -> Price:
        sample = play.sample(table.source, player.leader, whole_blocks(rows), seed)
        return partial(table.planes, sample, pairings=_PAIRINGS, workers=problem.workers)

    def priced(entries: Entries, types: Features, price: Price) -> tuple[Entries, Array]:
        """The entries with new planes, and what the types lose against the best of them."""
        bids, where = distinct_rows(np.vstack([entries.bids, policy(types.types)]))
        planes, (listed, chosen) = price(bids), np.split(where, [len(entries)])
        losses = best_entries(types, planes[listed])[1] - types.heights(planes, chosen)
        return replace(entries, planes=planes[listed]), losses

    rows = min(annealing.rounds * annealing.rows, _MOST_ROWS * problem.effort)
    atoms = any(isinstance(policy, FromList) for policy in play.profile.values())
    probes = player.probes(_PROBES_AMONG_ATOMS * player.size**2 if atoms else _PROBES, seed)
    entries, losses = priced(own.entries, probes, pricing(rows * _ROUGH_SEGMENTS))
    thinned = largest_first(losses, len(losses))[:: player.size]
    suspects = probes.take(thinned[: _SUSPECTS_AMONG_ATOMS if atoms else _SUSPECTS])
    leaders = leading_entries(suspects, entries.planes, np.abs(losses).max() or 1.0, _LEADERS)[0]
    price = pricing(rows * _FINE_SEGMENTS)
    entries, losses = priced(entries[np.unique(leaders)], suspects, price)

    # Rivals' atoms reward bids that are not on the menu.
    explorer = Explorer(entries, table, player.proposer(seed), price, player.features, exact=True)
    population = _MOVES_PER_SUSPECT * len(losses)
    step = player.spread(annealing.temperature) / _STEPS_PER_SPREAD
    for _ in range(_GENERATIONS):
        losses += explorer.evolve(suspects, population, step, annealing.temperature)
    best = best_entries(suspects, explorer.entries.planes)[0]

    worst, price = largest_first(losses, _RESCORED), pricing(rows * _FINE_SEGMENTS, seed + 1)
    found = explorer.entries[best[worst]]
    again = priced(found, suspects.take(worst), price)[1]
    loss = player.underestimate * float(losses.max() + max(again.max(), 0)) / 2
    return loss, suspects.types, explorer.entries.bids[best]
