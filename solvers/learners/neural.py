"""Neural pseudo-gradient ascent (NPGA; Bichler et al. 2021), in NumPy."""

from __future__ import annotations

from dataclasses import dataclass, field
from itertools import pairwise

import numpy as np

from auctiongym.games.rounds import Rounds
from auctiongym.policies import Declared, Policy
from auctiongym.support.arrays import Array
from solvers.games.protocols import Game, Profile
from solvers.games.structure import Structure
from solvers.support.sampling import lattice

_REACH = 0.25
"""An output of one moves the bid by this share of the top type."""
_ADAM_DECAY = np.array([[0.9], [0.99]])
_HALVING_UPDATES = 400
"""The learning rate has fallen to a half after so many updates."""


class _Network:
    """A small network whose output is added to the truthful bid, with Adam's running moments."""

    def __init__(
        self, game: Game, agent: str, hidden: tuple[int, ...], rng: np.random.Generator
    ) -> None:
        self.types, self.bids = game.type_bounds(agent), game.bid_bounds(agent)
        self._truthful, self._agent = Structure(game).truthful_bids, agent
        self.shapes = [
            (a + 1, b) for a, b in pairwise([len(self.types[0]), *hidden, len(self.bids[0])])
        ]
        layers = [rng.normal(0, 1.5 * rows**-0.5, (rows, columns)) for rows, columns in self.shapes]
        layers[-1][:] = 0
        self.weights = np.concatenate(layers, axis=None)
        self.moments, self.updates = np.zeros((2, len(self.weights))), 0

    def bid(self, weights: Array, types: Array) -> Array:
        """The bids ``(population, n, k)`` of a population of weights."""
        low, high = self.types
        signal, start = (2 * (types - low) / (high - low) - 1).astype(np.float32), 0
        for depth, (rows, columns) in enumerate(self.shapes):
            flat = weights[:, start : start + rows * columns]
            layer = flat.reshape(-1, rows, columns).astype(np.float32)
            signal = (np.tanh(signal) if depth else signal) @ layer[:, :-1] + layer[:, -1:]
            start += rows * columns
        base = (
            np.mean(self.bids, axis=0)
            if self._truthful is None
            else self._truthful(self._agent, types)
        )
        return np.asarray(np.clip(base + _REACH * np.abs(high).max() * signal, *self.bids))

    def ascend(self, gradient: Array, rate: float) -> None:
        self.updates += 1
        decay = _ADAM_DECAY
        self.moments = decay * self.moments + (1 - decay) * np.array([gradient, gradient**2])
        mean, square = self.moments / (1 - decay**self.updates)
        self.weights = self.weights + rate * mean / (np.sqrt(square) + 1e-30)


@dataclass
class NeuralLearner:
    """A network trained on evolution-strategy estimates of the gradient of its ex-ante utility.

    Utility jumps where an auction is won, so backpropagation misleads. Each step instead plays
    several perturbed networks on the same auctions. The learner keeps its networks, so a second run
    with it goes on from the first.

    Attributes
    ----------
    steps : int
        The updates in a round, during which the rivals stay as they are.
    rounds : int
        The most rounds of a solve.
    batch : int
        The auctions in a step.
    population : int
        The perturbed networks in a step.
    noise : float
        The standard deviation of each weight's perturbation.
    rate : float
        Adam's first learning rate.
    hidden : tuple of int
        The sizes of the hidden layers.

    Examples
    --------
    >>> import auctiongym
    >>> import solvers
    >>> from solvers.learners import NeuralLearner
    >>> learner = NeuralLearner(steps=2, rounds=1, batch=256)  # Far too little to converge.
    >>> result = solvers.solve(auctiongym.llg(), 1e-4, learners={"local": learner})
    >>> result.converged, len(result.history)
    (False, 2)
    """

    steps: int = 40
    rounds: int = 100
    batch: int = 2048
    population: int = 32
    noise: float = 0.04
    rate: float = 0.01
    hidden: tuple[int, ...] = (10, 10)
    _networks: dict[str, _Network] = field(default_factory=dict, init=False, repr=False)

    def respond(self, game: Game, agent: str, profile: Profile, seed: int) -> Policy:
        """Train for one round against `profile`, and return the policy. See `Learner.respond`."""
        if isinstance(game, Rounds):
            raise ValueError("NeuralLearner plays one round; for several, use SB3Learner")
        rng, utility = np.random.default_rng(seed), Structure(game).own_utility
        if agent not in self._networks:
            self._networks[agent] = _Network(game, agent, self.hidden, rng)
        network, pairs = self._networks[agent], max(1, self.population // 2)
        for _ in range(self.steps):
            values = game.draw_types(lattice(self.batch, game.noise_dim, int(rng.integers(2**62))))
            nudges = rng.normal(0, self.noise, (pairs, len(network.weights)))
            own = network.bid(network.weights + np.vstack([nudges, -nudges]), values[agent])
            bids = {
                a: np.tile(profile[a](values[a]), (2 * pairs, 1)) for a in game.agents if a != agent
            }
            values = {a: np.tile(each, (2 * pairs, 1)) for a, each in values.items()}
            utilities = utility(agent, values, bids | {agent: own.reshape(-1, own.shape[2])})
            up, down = utilities.reshape(2, pairs, -1).mean(axis=2)
            network.ascend(
                (up - down) @ nudges, self.rate / (1 + network.updates / _HALVING_UPDATES)
            )
        weights = network.weights[None]
        return Declared(lambda types: network.bid(weights, types)[0], "batch")
