"""Runs Stable-Baselines3 models and torch modules as policies, and leaves them as they were."""

from __future__ import annotations

import copy
import inspect
import os
import sys
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any

import numpy as np

from auctiongym.policies.lens import Lens
from auctiongym.policies.loading import load_model, load_statistics
from auctiongym.policies.normalization import check_statistics
from auctiongym.policies.spaces import Spaces
from auctiongym.support.arrays import Array
from auctiongym.support.threads import chunks

_NOISE_ROWS = 4096
"""State-dependent exploration draws a matrix for each row, so its batches are kept this small."""
_TYPICAL_ROWS = 1024
"""The observations that are drawn to tell whether a model was trained on normalised ones."""
_ROUNDING_STEPS = 2
"""By how many steps of its precision a network's output may differ with the size of a batch."""


def as_numbers(answer: Any) -> Array:
    """A copy of an array, a tensor, or the ``(action, None)`` of a ``predict`` method."""
    if isinstance(answer, tuple) and len(answer) == 2 and answer[1] is None:
        answer = answer[0]
    torch = sys.modules.get("torch")
    if torch is not None and isinstance(answer, torch.Tensor):
        answer = answer.detach().cpu().double().numpy()
    return np.array(answer, np.float64)


def _is_algorithm(policy: Any) -> bool:
    return hasattr(policy, "get_vec_normalize_env")


def is_model(policy: Any) -> bool:
    """Whether `Model` is the way to read this policy."""
    torch = sys.modules.get("torch")
    if isinstance(policy, str | os.PathLike):
        return str(policy).endswith(".zip")
    return torch is not None and (isinstance(policy, torch.nn.Module) or _is_algorithm(policy))


@contextmanager
def _evaluating(network: Any) -> Iterator[None]:
    """Evaluation mode, after which every layer has its own mode and its buffers back."""
    modes = [(layer, layer.training) for layer in network.modules()]
    buffers = [
        (layer, name, buffer, buffer.clone())
        for layer, _ in modes
        for name, buffer in layer.named_buffers(recurse=False)
    ]
    try:
        network.eval()
        yield
    finally:
        for layer, training in modes:
            layer.training = training
        for layer, name, buffer, values in buffers:
            if not buffer.equal(values):
                buffer.copy_(values)
            setattr(layer, name, buffer)


def _centre(distribution: Any) -> Any:
    """The mean; for a squashed distribution that has none, the image of its base's."""
    try:
        return distribution.mean
    except NotImplementedError:
        centre = _centre(distribution.base_dist)
    for transform in getattr(distribution, "transforms", ()):
        centre = transform(centre)
    return centre


class Model:
    """A Stable-Baselines3 model, the path of one, or a torch module, and how to run it.

    Loading a model or statistics runs code, so load only files that you trust.

    Parameters
    ----------
    model : model, module or path
        A module may return a tensor, a distribution, or a tuple that starts with either.
    deterministic : bool, optional
        If False, actions are sampled.
    statistics : VecNormalize, path or False, optional
        The `VecNormalize` of its training. False states that there was none.
    seed : int, optional
        The seed of the sampling.

    Examples
    --------
    This network bids half of its value. It needs torch, which the ``rl`` extra installs.

    >>> import auctiongym
    >>> import torch
    >>> network = torch.nn.Linear(1, 1, bias=False)
    >>> _ = torch.nn.init.constant_(network.weight, 0.5)
    >>> auctiongym.Model(network)([[0.5], [1.0]]).tolist()
    [[0.25], [0.5]]
    """

    def __init__(
        self, model: Any, *, deterministic: bool = True, statistics: Any = None, seed: int = 0
    ) -> None:
        if not is_model(model):
            raise TypeError(
                f"expected a Stable-Baselines3 model, a .zip or a torch module, not {model!r}"
            )
        self.model = load_model(model) if isinstance(model, str | os.PathLike) else model
        if isinstance(statistics, str | os.PathLike):
            statistics = load_statistics(statistics)
        if statistics is None and _is_algorithm(self.model):
            statistics = self.model.get_vec_normalize_env()
        self.deterministic, self.statistics, self.seed = deterministic, statistics, seed
        self._rng, self._method = np.random.default_rng(seed), self._choose_method()

    @property
    def is_stock(self) -> bool:
        """Whether all its layers come from libraries that treat the rows of a batch apart."""
        libraries = {type(layer).__module__.partition(".")[0] for layer in self._network.modules()}
        return libraries <= {"torch", "stable_baselines3", "sb3_contrib"}

    @property
    def rounding(self) -> float:
        """The relative error that the network's precision allows."""
        import torch

        return float(_ROUNDING_STEPS * torch.finfo(self._like().dtype).eps)

    @property
    def description(self) -> str:
        """What is run, for a report."""
        sampled = "" if self.deterministic else ", sampled"
        return f"model {type(self.model).__name__}.{self._method}{sampled}"

    def in_spaces(self, spaces: Spaces, agent: str) -> tuple[Model, Spaces]:
        """A fresh reader for the agent, and the spaces, statistics included, to read it in.

        Raises
        ------
        ValueError
            If these are not the spaces or the statistics that the model learned with.
        """
        for name, box in zip(("observation", "action"), spaces.outer_boxes(agent), strict=True):
            learned = getattr(self.model, f"{name}_space", box)
            if learned != box:
                raise ValueError(
                    f"the model of {agent} has the {name} space {learned}, not {box}; "
                    "pass the environment that it was trained in"
                )
        if self.statistics is not None:
            spaces = spaces.with_statistics(self.statistics or None)
        if _is_algorithm(self.model) and self.statistics is not False:
            game = spaces.game
            uniforms = np.random.default_rng(0).random((_TYPICAL_ROWS, game.noise_dim))
            types = game.draw_types(uniforms)
            sample = Lens(game, agent, spaces.with_statistics(None)).observe(types[agent])
            check_statistics(self.model, spaces.statistics, sample, agent)
        reader = copy.copy(self)
        reader.statistics = None
        reader._rng = np.random.default_rng([self.seed, zlib.crc32(agent.encode())])
        return reader, spaces

    def __call__(self, observations: Array) -> Array:
        with self.running() as act:
            return act(observations)

    @contextmanager
    def running(self) -> Iterator[Callable[[Array], Array]]:
        """A function from observations to actions. Its calls share the cost of setting up."""
        import torch

        act = partial(self._act, like=self._like(), options=self._predict_options())
        explores = not self.deterministic and getattr(self._actor, "use_sde", False)

        def answer(observations: Array) -> Array:
            seen = np.array(observations, np.float32)
            if self.statistics:
                seen = self.statistics.normalize_obs(seen)
            return self._explore(act, seen) if explores else act(seen)

        with torch.no_grad(), torch.random.fork_rng(devices=[]), _evaluating(self._network):
            torch.default_generator.manual_seed(int(self._rng.integers(2**62)))
            yield answer

    @property
    def _network(self) -> Any:
        return self.model.policy if _is_algorithm(self.model) else self.model

    @property
    def _actor(self) -> Any:
        return getattr(self._network, "actor", self._network)

    def _choose_method(self) -> str:
        """``forward``, unless there is none or ``predict`` is like that of Stable-Baselines3."""
        import torch

        if not hasattr(self.model, "predict"):
            return "forward"
        if _is_algorithm(self.model) or type(self.model).forward is torch.nn.Module.forward:
            return "predict"
        return "predict" if self._predict_options() else "forward"

    def _predict_options(self) -> dict[str, bool]:
        if not hasattr(self.model, "predict"):
            return {}
        known = _is_algorithm(self.model) or (
            "deterministic" in inspect.signature(self.model.predict).parameters
        )
        return {"deterministic": self.deterministic} if known else {}

    def _like(self) -> Any:
        """A tensor with the network's precision and device."""
        import torch

        for tensors in (self._network.parameters(), self._network.buffers()):
            for tensor in tensors:
                if tensor.is_floating_point():
                    return tensor
        return torch.empty(0, dtype=torch.float32)

    def _act(self, seen: Any, like: Any, options: dict[str, bool]) -> Array:
        import torch

        if self._method == "forward":
            output = self.model(torch.from_numpy(seen).to(like))
        else:
            try:
                output = self.model.predict(seen, **options)
            except (TypeError, AttributeError):  # A module's own method may want a tensor.
                if _is_algorithm(self.model):
                    raise
                output = self.model.predict(torch.from_numpy(seen).to(like), **options)
        if isinstance(output, tuple):
            output = output[0]
        if hasattr(output, "sample"):
            output = _centre(output) if self.deterministic else output.sample()
        return as_numbers(output)

    def _explore(self, act: Callable[[Any], Array], seen: Any) -> Array:
        """Actions under state-dependent exploration, with new noise for every observation."""
        noise = vars(self._actor.action_dist)
        found, rows, actions = dict(noise), np.atleast_2d(seen), []
        try:
            for some in chunks(len(rows), _NOISE_ROWS):
                self._actor.reset_noise(len(rows[some]))
                actions.append(act(rows[some]))
        finally:
            noise.update(found)
        return np.vstack(actions) if seen.ndim == 2 else actions[0][0]
