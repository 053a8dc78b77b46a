"""Uses a game's symmetries: to share a strategy, and to verify an orbit of agents once."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from auctiongym.policies import Policy, Truthful
from solvers.games.protocols import Profile, Symmetry
from solvers.games.structure import Structure
from solvers.strategies.grids import PiecewiseLinear, same_arrays
from solvers.strategies.strategy import Strategy

Order = tuple[int, ...]


def orbit(game: Structure, agent: str, symmetries: Sequence[Symmetry]) -> list[tuple[str, Order]]:
    """Every (agent, order of coordinates) that the symmetries turn `agent` into, itself first."""
    found = [(agent, tuple(range(len(game.bid_bounds(agent)[0]))))]
    for source, order in found:
        for symmetry in symmetries:
            image, step = symmetry.get(source, (source, tuple(range(len(order)))))
            reached = (image, tuple(step[j] for j in order))
            if reached not in found:
                found.append(reached)
    return found


def shared_orders(game: Structure, agents: Sequence[str]) -> list[Order]:
    """The orders of coordinates that a strategy shared by `agents` must be indifferent to."""
    images = orbit(game, agents[0], game.symmetries if len(agents) > 1 else [])
    return sorted({order for image, order in images if image in agents})


def shared_views(game: Structure, agents: Sequence[str]) -> dict[str, NDArray[np.int64]]:
    """For each of `agents`, the orders of its coordinates in which it is like the first one.

    Coordinate ``j`` of the first agent is ``order[j]`` of the other.
    """
    images = orbit(game, agents[0], game.symmetries if len(agents) > 1 else [])
    dim = len(game.type_bounds(agents[0])[0])
    views = {}
    for agent in agents:
        orders = sorted(order for image, order in images if image == agent and len(order) == dim)
        views[agent] = np.array(orders or [tuple(range(dim))], np.int64)
    return views


def symmetrize(
    game: Structure, agents: Sequence[str], strategy: PiecewiseLinear
) -> PiecewiseLinear:
    """Average a shared strategy over the relabellings that keep it among `agents`."""
    copies = [strategy.relabelled(order) for order in shared_orders(game, agents)]
    bids = [bids for axes, bids in copies if same_arrays(axes, strategy.axes)]
    return PiecewiseLinear(strategy.axes, np.sort(bids, axis=0).mean(axis=0))


def _maps_to(policy: Policy, image: Policy, order: Order) -> bool:
    if policy is image and order == tuple(range(len(order))):
        return True
    if isinstance(policy, Truthful) and isinstance(image, Truthful):
        return True
    return isinstance(policy, Strategy) and policy.maps_to(image, order)


def twins(game: Structure, profile: Profile, agents: Sequence[str]) -> dict[str, str]:
    """For each agent, the first of `agents` that is proved to face the very same problem."""
    kept = [
        symmetry
        for symmetry in game.symmetries
        if all(_maps_to(profile[a], profile[b], order) for a, (b, order) in symmetry.items())
    ]
    first: dict[str, str] = {}
    for agent in agents:
        images = orbit(game, agent, kept)
        for image, order in images:
            if order == images[0][1]:
                first.setdefault(image, first.get(agent, agent))
    return {agent: first[agent] for agent in agents}
