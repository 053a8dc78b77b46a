"""Estimates what a stage's strategies lose, and why."""

from __future__ import annotations

from dataclasses import replace
from functools import partial

import numpy as np

from auctiongym.support.arrays import Array
from solvers.responses.exploring import Explorer
from solvers.search.menus.pace import Pace
from solvers.search.menus.player import PAIRINGS
from solvers.search.menus.rounds import Learning
from solvers.search.method import Problem
from solvers.strategies.menu import Menu
from solvers.strategies.shortlists import best_entries
from solvers.support.ranking import largest_first
from solvers.support.sampling import whole_blocks
from solvers.utility.bids import distinct_rows
from solvers.utility.play import Play

_UNREST_PROBES = 2048
_PROBES, _SUSPECTS = 128, 16
"""The types that a loss is measured at, and those for which bids off the menu are sought."""
_PROBES_AMONG_ATOMS, _SUSPECTS_AMONG_ATOMS = 512, 64
"""The same where a strategy is a menu, whose atoms make losses patchy. These probes are multiplied
by the square of the bundles."""
_BROODS, _MOVES_PER_SUSPECT, _STEPS_PER_SPREAD = 2, 3, 8
"""A short search: the verification follows it, and costs far more."""


def unrest(own: Learning, seed: int) -> float:
    """The most that best play by the stage's running means loses against the stage's play."""
    probes = own.player.probes(_UNREST_PROBES, seed)
    played = best_entries(probes, own.mean_planes)[0]
    best = best_entries(probes, own.mean_table)[1]
    return float((best - probes.heights(own.mean_table, played)).max())


def worst_types(
    problem: Problem, own: Learning, play: Play, pace: Pace, seed: int
) -> tuple[float, Array]:
    """The most that the player loses in `play`, and the types that lose most."""
    player, table = own.player, own.player.table
    sample = play.sample(
        table.source, player.leader, whole_blocks(2 * pace.rounds * pace.rows), seed
    )
    price = partial(table.planes, sample, pairings=2 * PAIRINGS, workers=problem.workers)
    atoms = any(isinstance(policy, Menu) for policy in play.profile.values())
    probes = player.probes(_PROBES_AMONG_ATOMS * player.size**2 if atoms else _PROBES, seed)
    played = play.profile[player.leader](probes.types)
    bids, where = distinct_rows(np.vstack([own.entries.bids, played]))
    planes, (listed, chosen) = price(bids), np.split(where, [len(own.entries)])
    entries = replace(own.entries, planes=planes[listed])
    losses = best_entries(probes, entries.planes)[1] - probes.heights(planes, chosen)

    # Rivals' atoms reward bids that are not on the menu.
    thinned = largest_first(losses, len(losses))[:: 2 * player.size]
    worst = thinned[: _SUSPECTS_AMONG_ATOMS if atoms else _SUSPECTS]
    explorer = Explorer(entries, table, player.proposer(seed), price, player.features, exact=True)
    brood = _MOVES_PER_SUSPECT * len(worst)
    step = player.spread(pace.temperature) / _STEPS_PER_SPREAD
    for _ in range(_BROODS):
        losses[worst] += explorer.breed(probes.take(worst), brood, step, pace.temperature)
    return float(losses.max()), probes.types[worst]
