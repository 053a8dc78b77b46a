"""Two second-price auctions at once, in which one bidder has a synergy."""

from __future__ import annotations

from functools import partial

import numpy as np

from auctiongym.auctions.symmetry import Symmetry
from auctiongym.games.builtin.parameters import number
from auctiongym.games.mechanism import ByAgent, Mechanism
from auctiongym.games.role import Role
from auctiongym.support.arrays import Array


def _beats(bid: Array, other: Array) -> Array:
    return (1 + np.sign(bid - other)) / 2


def _local(own: Array, rivals: list[Array]) -> tuple[Array, Array]:
    chance = _beats(own, rivals[0])
    return chance, (chance * rivals[0])[..., 0]


def _global(own: Array, rivals: list[Array]) -> tuple[Array, Array]:
    prices = [bids[..., 0] for bids in rivals]
    a, b = (_beats(own[..., j], price) for j, price in enumerate(prices))
    return np.stack([a, b, a * b], axis=-1), a * prices[0] + b * prices[1]


def _worth(synergy: float, types: Array) -> Array:
    return np.concatenate([types, types, np.full(types.shape, synergy)], axis=-1)


def _optimum(values: list[Array]) -> Array:
    (a,), (b,), (x, _, synergy) = (own.T for own in values)
    return np.maximum(np.maximum(a, x) + np.maximum(b, x), 2 * x + synergy)


class _Simultaneous(Mechanism):
    """A local meets only the global's bid on its own good."""

    def _sides(self, agent: str, numbers: ByAgent) -> tuple[Array, list[Array]]:
        if agent not in self.roles["local"]:
            return super()._sides(agent, numbers)
        return numbers[agent], [numbers["global_0"][..., [self.agents.index(agent)]]]

    def symmetries(self) -> list[Symmetry]:
        return []

    def truthful_is_dominant(self, agent: str) -> bool:
        return agent in self.roles["local"]


def exposure(synergy: float = 0.5) -> Mechanism:
    """Two goods are sold at once at second price, and a global bidder risks winning only one.

    Each good has a local bidder. The global has the value x for one good, and 2 x + `synergy` for
    both. The locals' values and x are uniform on [0, 1].
    """
    worth = partial(_worth, number("synergy", synergy, 0, 0.99))
    local = Role("local", 2, {"value": (0, 1)}, {"bid": (0, 1)})
    bids, prizes = {"bid on A": (0, 1), "bid on B": (0, 1)}, ["A", "B", "both"]
    whole = Role("global", 1, {"value of one good": (0, 1)}, bids, values=worth, prizes=prizes)
    return _Simultaneous([local, whole], {"local": _local, "global": _global}, optimum=_optimum)
