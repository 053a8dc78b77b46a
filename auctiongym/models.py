"""Reads Stable-Baselines3 models and torch modules as policies."""

from __future__ import annotations

import importlib
import os
import pickle
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from auctiongym.support.arrays import Array
from auctiongym.support.files import PathLike

if TYPE_CHECKING:
    from auctiongym.envs.spaces import Spaces


def require_rl() -> Any:
    """Stable-Baselines3, or an error that names the extra."""
    try:
        return importlib.import_module("stable_baselines3")
    except ImportError as error:
        raise ImportError(
            "this needs the rl extra: run pip install '.[rl]' in the checkout"
        ) from error


def is_model(policy: Any) -> bool:
    """Whether `Model` is the way to read this policy."""
    torch = sys.modules.get("torch")
    if isinstance(policy, str | os.PathLike):
        return str(policy).endswith(".zip")
    return torch is not None and (
        isinstance(policy, torch.nn.Module) or hasattr(policy, "get_vec_normalize_env")
    )


def _load(path: PathLike) -> Any:
    sb3 = require_rl()
    from stable_baselines3.common.save_util import load_from_zip_file

    with open(path, "rb") as file:
        data = load_from_zip_file(file, device="cpu")[0] or {}
    if "policy_class" not in data:
        raise ValueError(f"{path} is not a Stable-Baselines3 model")
    family = data["policy_class"].__module__.split(".")[-2]
    algorithm = {"sac": sb3.SAC, "td3": sb3.TD3}.get(
        family, sb3.PPO if "clip_range" in data else sb3.A2C
    )
    return algorithm.load(path, device="cpu")


def _saw_normalized(model: Any) -> bool:
    """Whether the last observations of a model's training show a `VecNormalize`."""
    raw, seen = getattr(model, "_last_original_obs", None), getattr(model, "_last_obs", None)
    if raw is None:
        return False
    if hasattr(model, "replay_buffer"):  # These keep both in any case, a step apart.
        box = model.observation_space
        return seen is not None and bool(((seen < box.low) | (seen > box.high)).any())
    return seen is None or not np.array_equal(raw, seen)


class Model:
    """A Stable-Baselines3 model, the path of one, or a torch module, and how to run it.

    With ``deterministic=False`` its actions are sampled, from `seed`. A module may return a tensor
    or a distribution. `statistics` is the `VecNormalize` of its training, or the path of one.
    Loading either file runs code, so load only files that you trust.
    """

    batched = True

    def __init__(
        self, model: Any, *, deterministic: bool = True, statistics: Any = None, seed: int = 0
    ) -> None:
        if not is_model(model):
            raise TypeError(
                f"expected a Stable-Baselines3 model, a .zip or a torch module, not {model!r}"
            )
        self.model = _load(model) if isinstance(model, str | os.PathLike) else model
        if isinstance(statistics, str | os.PathLike):
            try:
                statistics = pickle.loads(
                    Path(statistics).read_bytes()
                )  # The library's own format.
            except (pickle.UnpicklingError, EOFError) as error:
                raise ValueError(f"{statistics} is not a saved VecNormalize") from error
        if statistics is None and hasattr(self.model, "get_vec_normalize_env"):
            statistics = self.model.get_vec_normalize_env()
        self.deterministic, self.statistics, self.seed = deterministic, statistics, seed
        self._rng = np.random.default_rng(seed)

    def in_spaces(self, spaces: Spaces, agent: str) -> Model:
        """A fresh reader of the model, once it is clear that these are the spaces it learned in."""
        statistics = spaces.statistics if self.statistics is None else self.statistics
        if statistics is None and _saw_normalized(self.model):
            raise ValueError(
                f"the model of {agent} was trained under VecNormalize; give its statistics"
            )
        for name, box in (
            ("observation", spaces.observation[agent]),
            ("action", spaces.action[agent]),
        ):
            learned = getattr(self.model, f"{name}_space", box)
            if learned != box:
                raise ValueError(
                    f"the model of {agent} has the {name} space {learned}, not {box}; "
                    "pass the environment that it was trained in"
                )
        return Model(
            self.model, deterministic=self.deterministic, statistics=statistics, seed=self.seed
        )

    def __call__(self, observations: Array) -> Array:
        import torch

        seen = np.asarray(observations, np.float32)
        if self.statistics is not None:
            seen = self.statistics.normalize_obs(seen)
        with torch.no_grad(), torch.random.fork_rng(devices=[]):
            torch.default_generator.manual_seed(int(self._rng.integers(2**62)))
            if hasattr(self.model, "predict"):
                return np.asarray(
                    self.model.predict(seen, deterministic=self.deterministic)[0], float
                )
            return np.asarray(self._forward(torch.tensor(seen)).cpu(), float)

    def _forward(self, seen: Any) -> Any:
        training, like = self.model.training, next(self.model.parameters(), seen)
        try:
            output = self.model.eval()(seen.to(like))
        finally:
            self.model.train(training)
        if hasattr(output, "sample"):
            return output.mean if self.deterministic else output.sample()
        return output
