"""Renews a list of bids between stages: adds best responses, splits atoms, and drops the rest."""

from __future__ import annotations

import numpy as np

from auctiongym.policies import Policy
from auctiongym.support.arrays import Array
from solvers.responses.proposals import Proposer
from solvers.search.mixtures.player import Mix, Player
from solvers.search.mixtures.settings import SETTINGS
from solvers.utility.bids import distinct_rows
from solvers.utility.play import Rivals

_TINY = 1e-12


def _scattered(player: Player, proposer: Proposer, count: int) -> Array:
    values = player.values[proposer.rng.integers(len(player.types), size=count)]
    return player.undominated(proposer.fresh(values), values)


def _beside_play(player: Player, proposer: Proposer, mix: Mix, least: float) -> Array:
    """Bids at all distances from the `least` up from some that are played. Half of them move all
    their numbers alike."""
    rng, count = proposer.rng, SETTINGS.near_scouts
    cells = rng.integers(len(player.types), size=count)
    played = mix.bids[(mix.shares[cells] / rng.exponential(size=(count, len(mix.bids)))).argmax(1)]
    apart = rng.standard_normal(played.shape) * (rng.random(played.shape) < 0.7)
    moves = np.where(rng.random((count, 1)) < 0.5, rng.standard_normal((count, 1)), apart)
    reach = least * (0.2 * player.scale / least) ** rng.random((count, 1))
    return player.undominated(proposer.admitted(played + reach * moves), player.values[cells])


def first_mix(player: Player, start: Policy, seed: int) -> Mix:
    """Scattered bids, of which a type plays most those near what it bids at the `start`."""
    proposer = player.proposer(seed)
    played = player.undominated(proposer.admitted(start(player.types)), player.values)
    bids = distinct_rows(np.vstack([played, _scattered(player, proposer, SETTINGS.near_scouts)]))[0]
    distances = np.abs(bids - played[:, None]).max(axis=2) / player.scale
    return player.merged(bids, np.exp(-SETTINGS.first_pull * distances) + _TINY)


def _heights(player: Player, rivals: Rivals, bids: Array) -> Array:
    return np.where(player.allowed(bids), player.heights(rivals, bids, pairings=4), -np.inf)


def responses(
    player: Player, bids: Array, rivals: Rivals, resolution: float, seed: int
) -> tuple[Array, Array]:
    """The `bids`, followed by better ones that evolution finds; and their heights."""
    proposer, heights = player.proposer(seed), _heights(player, rivals, bids)
    rng, step = proposer.rng, resolution / player.game.marginal_utility / 2
    count = SETTINGS.population * min(bids.shape[1], 3)
    for _ in range(SETTINGS.generations):
        cells = rng.integers(len(player.types), size=count)
        ranks = np.minimum(rng.geometric([[0.3], [0.05]], (2, count)), len(bids)) - 1
        (parents, others), values = bids[np.argsort(-heights)[cells, ranks]], player.values[cells]
        tried = player.undominated(proposer.near(values, parents, others, 0 * values, step), values)
        found = _heights(player, rivals, tried)
        better = np.unique(found.argmax(axis=1)[found.max(axis=1) > heights.max(axis=1)])
        bids, heights = np.vstack([bids, tried[better]]), np.hstack([heights, found[:, better]])
    return bids, heights


def renewed(
    player: Player, mix: Mix, rivals: Rivals, resolution: float, pieces: int, seed: int
) -> Mix:
    """About so many `pieces`, by systematic sampling in proportion to play. A bid that is drawn
    several times is split into bids beside it that do about as well, as in a particle filter."""
    proposer, least = player.proposer(seed + 1), resolution / player.game.marginal_utility
    far, near = (
        _scattered(player, proposer, SETTINGS.far_scouts),
        _beside_play(player, proposer, mix, least),
    )
    scouts, rng = np.vstack([far, near, player.values]), proposer.rng
    bids, heights = responses(player, np.vstack([mix.bids, scouts]), rivals, resolution, seed)
    (types, count), pulled = heights.shape, heights / resolution + player.pull(bids)
    odds = (1 + pulled.max(axis=1, keepdims=True) - pulled) ** -2
    exploring = SETTINGS.exploring * resolution / player.stakes
    shares = (1 - exploring) * np.pad(mix.shares, [(0, 0), (0, count - len(mix.bids))])
    shares += exploring * odds / odds.sum(axis=1, keepdims=True)

    weights = ((1 - SETTINGS.even) * player.chances + SETTINGS.even / types)[:, None] * shares
    needed = np.minimum(shares.max(axis=0) / SETTINGS.sure_share, 1)
    needed[len(mix.bids) :] = needed[pulled.argmax(axis=1)] = 1
    places = np.maximum(pieces * weights.sum(axis=0), needed)
    copies = np.diff(np.floor(rng.random() + np.r_[0, np.cumsum(places)])).astype(int)
    kept, parents = np.flatnonzero(copies), np.repeat(np.arange(count), np.maximum(copies - 1, 0))

    owners = weights.argmax(axis=0)[parents]
    reach = (
        least * (SETTINGS.spread * places[parents, None]) ** rng.random((len(parents), 1)) ** 0.5
    )
    moved = player.undominated(proposer.beside(bids[parents], reach), player.values[owners])
    found = _heights(player, rivals, np.vstack([moved, bids[:1]]))[owners, np.arange(len(moved))]
    good = found > heights[owners, parents] - resolution * np.minimum(
        places[parents], SETTINGS.spread
    )
    parents, moved = parents[good], moved[good]
    each = shares / (np.clip(places, _TINY, 1) * (1 + np.bincount(parents, minlength=count)))
    return player.merged(np.vstack([bids[kept], moved]), each[:, np.r_[kept, parents]] + _TINY)
