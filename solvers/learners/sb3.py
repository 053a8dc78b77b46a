"""Stable-Baselines3 in the solver's loop, and epsilon in its training logs."""

from __future__ import annotations

import random
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import numpy as np

from auctiongym.sb3 import make_vec_env  # First, since it names the extra if that is missing.
from solvers.games.protocols import Profile
from solvers.intake.inputs import unwrap
from solvers.verification.verify import evaluate

# isort: split
import torch
from stable_baselines3 import PPO
from stable_baselines3.common.callbacks import BaseCallback

_PPO_DEFAULTS = {"n_steps": 64, "batch_size": 512, "policy_kwargs": {"log_std_init": -1.5}}


@contextmanager
def _borrowed_generators() -> Iterator[None]:
    """Stable-Baselines3 seeds and uses the global generators, so put them back afterwards."""
    states = random.getstate(), np.random.get_state()  # noqa: NPY002
    try:
        with torch.random.fork_rng(devices=[]):
            yield
    finally:
        random.setstate(states[0])
        np.random.set_state(states[1])  # noqa: NPY002


class SB3Learner:
    """Trains any algorithm for `steps` a round, going on from the round before.

    `options` go to the algorithm. `models` has each agent's model, trained with ``normalize=True``.
    """

    def __init__(
        self,
        algorithm: Any = PPO,
        *,
        steps: int = 20_000,
        rounds: int = 20,
        num_envs: int = 64,
        **options: Any,
    ) -> None:
        self._algorithm, self._steps, self._num_envs, self.rounds = (
            algorithm,
            steps,
            num_envs,
            rounds,
        )
        self._options = {
            "policy": "MlpPolicy",
            **(_PPO_DEFAULTS if algorithm is PPO else {}),
            **options,
        }
        self.models: dict[str, Any] = {}

    def respond(self, game: Any, agent: str, profile: Profile, seed: int) -> Any:
        """Train for one round against `profile`."""
        with _borrowed_generators():
            if agent not in self.models:
                env = make_vec_env(game, agent, num_envs=self._num_envs, normalize=True)
                self.models[agent] = self._algorithm(env=env, seed=seed % 2**31, **self._options)
            model = self.models[agent]
            model.set_random_seed(seed % 2**31)
            model.env.set_opponents(profile)
            model.learn(self._steps, reset_num_timesteps=False)
        return unwrap(model.env).read({agent: model})[agent]


class EpsilonCallback(BaseCallback):  # type: ignore[misc,unused-ignore]
    """Logs the model's epsilon as ``eval/epsilon`` every so many steps, and keeps a `history`.

    `env` is read as by `solvers.evaluate`, which also takes the `options`. `agent` is the agent or
    role that the model plays, and `opponents` are the others' policies.
    """

    def __init__(
        self, env: Any, agent: str, opponents: Any = None, every: int = 20_000, **options: Any
    ) -> None:
        super().__init__()
        self._game, self._agent, self._every, self._options = env, agent, every, options
        self._opponents: Mapping[str, Any] = unwrap(env).read(opponents)
        self.history: list[tuple[int, float]] = []

    def _on_step(self) -> bool:
        if not self.history or self.num_timesteps >= self.history[-1][0] + self._every:
            profile = {**self._opponents, **unwrap(self._game).read({self._agent: self.model})}
            report = evaluate(self._game, profile, agents=self._agent, **self._options)
            self.logger.record("eval/epsilon", report.epsilon)
            self.history.append((self.num_timesteps, report.epsilon))
        return True
