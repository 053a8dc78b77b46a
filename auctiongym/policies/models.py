"""Runs trained models and torch modules as policies, and leaves them as they were."""

from __future__ import annotations

import copy
import os
import sys
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
from gymnasium.spaces import Space

from auctiongym.policies.answers import UnclearAction
from auctiongym.policies.lens import Lens
from auctiongym.policies.libraries import SB3Actor, actor_of, is_algorithm
from auctiongym.policies.loading import load_model, load_statistics
from auctiongym.policies.networks import descends, evaluating, is_stock
from auctiongym.policies.normalization import check_statistics
from auctiongym.policies.spaces import Spaces
from auctiongym.support.arrays import Array

_TYPICAL_ROWS = 1024
"""The observations that are drawn to tell how a model was trained."""
_ROUNDING_STEPS = 2
"""By how many steps of its precision a network's output may differ with the size of a batch."""


def _is_exported(policy: Any) -> bool:
    return descends(policy, "torch", "ExportedProgram")


def is_model(policy: Any) -> bool:
    """Whether `Model` is the way to read this policy."""
    torch = sys.modules.get("torch")
    if isinstance(policy, str | os.PathLike):
        return str(policy).endswith(".zip")
    return torch is not None and (
        isinstance(policy, torch.nn.Module) or is_algorithm(policy) or _is_exported(policy)
    )


class Model:
    """A trained model or a torch module, and how to run it.

    Loading a model or statistics runs code, so load only files that you trust.

    Parameters
    ----------
    model : model, module or path
        A Stable-Baselines3 model or the path of one, a TorchRL actor, an RLlib ``RLModule``, a
        Tianshou policy, or any torch module, also a frozen or exported one.
    deterministic : bool, optional
        If False, actions are sampled.
    action : callable, optional
        Turns what the model returns into its action, or into the distribution of its action. A
        module needs it unless it returns one of these itself.
    statistics : VecNormalize, path or False, optional
        The `VecNormalize` of its training. False states that there was none.
    seed : int, optional
        The seed of the sampling.

    Examples
    --------
    This network gives half of its value, and the action adds a quarter. It needs torch, which the
    ``rl`` extra installs.

    >>> import auctiongym
    >>> import torch
    >>> network = torch.nn.Linear(1, 1, bias=False)
    >>> _ = torch.nn.init.constant_(network.weight, 0.5)
    >>> auctiongym.Model(network, action=lambda output: output + 0.25)([[0.5], [1.0]]).tolist()
    [[0.5], [0.75]]
    """

    def __init__(
        self,
        model: Any,
        *,
        deterministic: bool = True,
        action: Callable[[Any], Any] | None = None,
        statistics: Any = None,
        seed: int = 0,
    ) -> None:
        if not is_model(model):
            raise TypeError(
                f"expected a Stable-Baselines3 model, a .zip or a torch module, not {model!r}"
            )
        if action is not None and not callable(action):
            raise TypeError(
                f"action must be a function, such as lambda output: output[0], not {action!r}"
            )
        if isinstance(model, str | os.PathLike):
            model = load_model(model)
        self.model = model.module() if _is_exported(model) else model
        if isinstance(statistics, str | os.PathLike):
            statistics = load_statistics(statistics)
        if statistics is None and is_algorithm(self.model):
            statistics = self.model.get_vec_normalize_env()
        self.deterministic, self.action = deterministic, action
        self.statistics, self.seed = statistics, seed
        self._actor = actor_of(self.model, deterministic, action)
        self._rng = np.random.default_rng(seed)

    @property
    def is_stock(self) -> bool:
        """Whether its network is known to treat the rows of a batch apart."""
        return is_stock(self._actor.network)

    @property
    def by_agent(self) -> bool:
        """Whether agents that share the model may still act differently."""
        return self._actor.by_agent

    @property
    def must_vary(self) -> bool:
        """Whether actions that never vary would show that the sampling was not reached.

        Stable-Baselines3 samples whatever its model can.
        """
        return not (self.deterministic or isinstance(self._actor, SB3Actor))

    @property
    def rounding(self) -> float:
        """The relative error that the network's precision allows."""
        import torch

        return float(_ROUNDING_STEPS * torch.finfo(self._actor.like.dtype).eps)

    def describe(self, random: bool) -> str:
        """What is run, for a report."""
        sampled = ", sampled" if random and not self.deterministic else ""
        return f"model {type(self.model).__name__}.{self._actor.method}{sampled}"

    def in_spaces(self, spaces: Spaces, agent: str) -> tuple[Model, Spaces]:
        """A fresh reader for the agent, and the spaces, statistics included, to read it in.

        Raises
        ------
        ValueError
            If these are not the spaces or the statistics that the model learned with.
        """
        self._require_spaces(spaces, agent)
        if self.statistics is not None:
            spaces = spaces.with_statistics(self.statistics or None)
        if is_algorithm(self.model) and self.statistics is not False:
            seen = _typical(spaces.with_statistics(None), agent)
            check_statistics(self.model, spaces.statistics, seen, agent)
        reader = self.restarted(agent)
        reader.statistics = None
        if self.by_agent:
            try:
                with self.restarted(agent).running():
                    reader._actor = self._actor.seated(
                        agent, spaces.groups, _typical(spaces, agent)
                    )
            except UnclearAction as error:
                raise ValueError(f"the policy of {agent} {error}") from None
        return reader, spaces

    def restarted(self, agent: str) -> Model:
        """A copy that samples from the start of the agent's own random numbers."""
        reader = copy.copy(self)
        reader._rng = np.random.default_rng([self.seed, zlib.crc32(agent.encode())])
        return reader

    def __call__(self, observations: Array) -> Array:
        with self.running() as act:
            return act(observations)

    @contextmanager
    def running(self) -> Iterator[Callable[[Array], Array]]:
        """A function from observations to actions. Its calls share the cost of setting up."""
        import torch

        def act(observations: Array) -> Array:
            seen = np.array(observations, np.float32)
            return actor(self.statistics.normalize_obs(seen) if self.statistics else seen)

        actor = self._actor
        with torch.no_grad(), torch.random.fork_rng(devices=[]):
            torch.default_generator.manual_seed(int(self._rng.integers(2**62)))
            with evaluating(actor.network), actor.mode():
                yield act

    def _require_spaces(self, spaces: Spaces, agent: str) -> None:
        for name, box in zip(("observation", "action"), spaces.outer_boxes(agent), strict=True):
            learned = getattr(self._actor.network, f"{name}_space", None)
            if isinstance(learned, Space) and learned != box:
                raise ValueError(
                    f"the model of {agent} has the {name} space {learned}, not {box}; "
                    "pass the environment that it was trained in"
                )


def _typical(spaces: Spaces, agent: str) -> Array:
    """A fixed sample of the agent's observations."""
    game = spaces.game
    types = game.draw_types(np.random.default_rng(0).random((_TYPICAL_ROWS, game.noise_dim)))
    return Lens(game, agent, spaces).observe(types[agent])
