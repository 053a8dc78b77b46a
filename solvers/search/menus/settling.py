"""Estimates what a stage's strategies lose, and why."""

from __future__ import annotations

from dataclasses import replace
from functools import partial

import numpy as np

from solvers.games.protocols import Array
from solvers.responses.exploring import Explorer
from solvers.search.menus.pace import Pace
from solvers.search.menus.player import PAIRINGS
from solvers.search.menus.rounds import Learning
from solvers.search.method import Problem
from solvers.strategies.menu import Menu
from solvers.strategies.shortlists import best_entries
from solvers.support.sampling import whole_blocks
from solvers.utility.planes import distinct_rows
from solvers.utility.play import Play

_SUSPECTS = 64


def unrest(own: Learning, seed: int) -> float:
    """The most that best play by the stage's running means loses against the stage's play."""
    probes = own.player.probes(2048, seed)
    played = best_entries(probes, own.mean_planes)[0]
    best = best_entries(probes, own.mean_table)[1]
    return float((best - probes.heights(own.mean_table, played)).max())


def worst_types(
    problem: Problem, own: Learning, play: Play, pace: Pace, seed: int
) -> tuple[float, Array]:
    """The most that the player loses in `play`, and the types that lose most."""
    player, workers = own.player, problem.workers
    sample = play.sample(
        player.table.source, player.leader, whole_blocks(2 * pace.rounds * pace.rows), seed
    )
    price = partial(player.table.planes, sample, pairings=2 * PAIRINGS, workers=workers)
    atoms = any(isinstance(policy, Menu) for policy in play.profile.values())
    probes = player.probes(512 * player.size**2 if atoms else 128, seed)
    bids, where = distinct_rows(
        np.vstack([own.entries.bids, play.profile[player.leader](probes.types)])
    )
    planes, (listed, chosen) = price(bids), np.split(where, [len(own.entries)])
    entries, played = replace(own.entries, planes=planes[listed]), probes.heights(planes, chosen)
    losses = best_entries(probes, entries.planes)[1] - played
    # Rivals' atoms reward bids that are not on the menu.
    worst = np.argsort(-losses, kind="stable")[:: 2 * player.size][: _SUSPECTS if atoms else 16]
    proposer, step = player.proposer(seed), player.spread(pace.temperature) / 8
    explorer = Explorer(entries, player.table, proposer, price, player.features, exact=True)
    for _ in range(2):
        losses[worst] += explorer.breed(probes.take(worst), 3 * len(worst), step, pace.temperature)
    return float(losses.max()), probes.types[worst]
