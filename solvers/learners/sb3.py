"""Stable-Baselines3 in the solver's loop, and epsilon in its training logs."""

from __future__ import annotations

import random
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import numpy as np

from auctiongym.sb3 import make_vec_env  # First, since it names the extra if that is missing.
from solvers.evaluating import evaluate
from solvers.games.protocols import Profile
from solvers.intake.inputs import unwrap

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
    """A `Learner` that trains a Stable-Baselines3 model, going on from the round before.

    Parameters
    ----------
    algorithm : type
        The algorithm's class. By default PPO.
    steps : int
        The auctions to learn from in a round.
    rounds : int
        The most rounds of a solve.
    num_envs : int
        The auctions that are played at once.
    **options
        Further arguments of the algorithm.

    Attributes
    ----------
    models : dict
        Each agent's model, which was trained with ``normalize=True``.

    Examples
    --------
    >>> import auctiongym
    >>> import solvers
    >>> from solvers.learners import SB3Learner
    >>> learner = SB3Learner(steps=64, rounds=0, num_envs=8, n_steps=8, batch_size=64)
    >>> result = solvers.solve(auctiongym.llg(), 0.01, learners={"local": learner})
    >>> list(learner.models)
    ['local_0']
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
        self._algorithm, self._steps, self._num_envs = algorithm, steps, num_envs
        self.rounds = rounds
        defaults = _PPO_DEFAULTS if algorithm is PPO else {}
        self._options = {"policy": "MlpPolicy", **defaults, **options}
        self.models: dict[str, Any] = {}

    def respond(self, game: Any, agent: str, profile: Profile, seed: int) -> Any:
        """Train for one round against `profile`, and return the policy. See `Learner.respond`."""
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
    """A Stable-Baselines3 callback that logs the model's epsilon as ``eval/epsilon``.

    Parameters
    ----------
    env : environment
        What the model is trained in. The model is read in its spaces, as by `solvers.evaluate`.
    agent : str
        The agent or role that the model plays.
    opponents : dict, Result or path, optional
        The others' policies. An agent left out plays as the environment's ``opponents`` do at the
        time, or else truthfully.
    every : int
        The training steps between two measurements.
    **options
        Further arguments of `solvers.evaluate`, such as ``precision``.

    Attributes
    ----------
    history : list of (int, float)
        The step and the epsilon of each measurement.

    Examples
    --------
    >>> import auctiongym
    >>> from auctiongym.sb3 import make_vec_env
    >>> from stable_baselines3 import PPO
    >>> from solvers.learners import EpsilonCallback
    >>> env = make_vec_env(auctiongym.llg(), "local_0", num_envs=8, seed=0)
    >>> callback = EpsilonCallback(env, "local_0", precision=0.1)
    >>> model = PPO("MlpPolicy", env, n_steps=8, seed=0).learn(64, callback=callback)
    >>> [step for step, epsilon in callback.history]
    [8]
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
