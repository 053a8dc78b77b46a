"""Estimates what a stage's strategies lose, and why."""

from __future__ import annotations

from dataclasses import replace
from functools import partial

import numpy as np

from auctiongym.support.arrays import Array
from solvers.responses.exploring import Entries
from solvers.search.menus.annealing import Annealing
from solvers.search.menus.player import Price
from solvers.search.menus.rounds import RunningMeans
from solvers.search.menus.settings import MENDING
from solvers.search.method import Problem
from solvers.strategies.features import Features
from solvers.strategies.menu import FromList, uncapped
from solvers.strategies.shortlists import best_entries, leading_entries
from solvers.support.ranking import largest_first
from solvers.support.sampling import whole_blocks
from solvers.utility.bids import distinct_rows
from solvers.utility.play import Play


def lag(own: RunningMeans, seed: int) -> float:
    """The most that best play by the stage's running means loses against the stage's play."""
    probes = own.player.bulk_probes(MENDING.lag_probes, seed)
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
        return partial(table.planes, sample, pairings=MENDING.pairings, workers=problem.workers)

    def priced(entries: Entries, types: Features, price: Price) -> tuple[Entries, Array]:
        """The entries with new planes, and what the types lose against the best of them."""
        bids, where = distinct_rows(np.vstack([entries.bids, policy(types.types)]))
        planes, (listed, chosen) = price(bids), np.split(where, [len(entries)])
        losses = best_entries(types, planes[listed])[1] - types.heights(planes, chosen)
        return replace(entries, planes=planes[listed]), losses

    rows = min(annealing.rounds * annealing.rows, MENDING.most_rows * problem.effort)
    atoms = any(isinstance(policy, FromList) for policy in play.profile.values())
    probes = player.probes(
        MENDING.probes_among_atoms * player.size**2 if atoms else MENDING.probes, seed
    )
    entries, losses = priced(own.entries, probes, pricing(rows))
    thinned = largest_first(losses, len(losses))[:: player.size]
    suspects = probes.take(thinned[: MENDING.suspects_among_atoms if atoms else MENDING.suspects])
    leaders = leading_entries(
        suspects, entries.planes, np.abs(losses).max() or 1.0, MENDING.leaders
    )[0]
    fine = rows * MENDING.fine_segments
    entries, losses = priced(entries[np.unique(leaders)], suspects, pricing(fine))

    best = entries[best_entries(suspects, entries.planes)[0]]
    worst = largest_first(losses, MENDING.rescored)
    again = priced(best[worst], suspects.take(worst), pricing(fine, seed + 1))[1]
    loss = player.underestimate * float(losses.max() + max(again.max(), 0)) / 2
    return loss, suspects.types, best.bids
