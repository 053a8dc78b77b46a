"""The Gymnasium faces: one agent, against opponents with given policies."""

from __future__ import annotations

import pickle
from functools import partial
from typing import Any

import gymnasium
import numpy as np
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import CloudpickleWrapper, batch_space

from auctiongym.envs.core import METADATA, Core
from auctiongym.envs.rounds import core_for
from auctiongym.envs.seats import Seated
from auctiongym.envs.spaces import Observation
from auctiongym.games.protocol import Game
from auctiongym.policies import agents_named
from auctiongym.support.arrays import Array

Info = dict[str, Any]
_COUNTS_SAME_STEP = tuple(map(int, gymnasium.__version__.split(".")[:2])) >= (1, 4)
_AUTORESET = AutoresetMode.SAME_STEP if _COUNTS_SAME_STEP else AutoresetMode.NEXT_STEP
"""A reset in the same step wastes no step. But before Gymnasium 1.4, the vector
`RecordEpisodeStatistics` takes every step after an episode's end for a reset, and reports 0."""


class _Seat(Seated):
    """One agent's place in the auction. A role stands for its first agent."""

    def __init__(self, core: Core, agent: str | None, opponents: Any) -> None:
        self.core, self.render_mode = core, core.render_mode
        self.game = self.auction = core.game
        self.agent = core.game.agents[0] if agent is None else agents_named(core.game, agent)[0]
        self.seats = [self.agent]
        self.set_opponents(opponents)

    @property
    def _np_random(self) -> Any:
        """Where Gymnasium keeps ``np_random``: here, the generator that draws the auctions."""
        return self.core.generator

    @_np_random.setter
    def _np_random(self, generator: Any) -> None:
        self.core.generator = generator

    def render(self) -> Any:
        return self.core.render()


class AuctionEnv(_Seat, gymnasium.Env[Any, Any]):
    """One auction an episode."""

    metadata = METADATA

    def __init__(
        self, auction: Game, agent: str | None = None, opponents: Any = None, **options: Any
    ) -> None:
        super().__init__(core_for(auction, None, **options), agent, opponents)
        self.observation_space = self.core.spaces.observation[self.agent]
        self.action_space = self.core.spaces.action[self.agent]

    def pickled_spaces(self) -> bytes:
        """The spaces, as a worker process can send them even if the rule is a lambda."""

        def pickled(opponents: Any) -> bytes:
            seated = partial(self.core.spaces.seated, self.seats, opponents)
            return pickle.dumps(CloudpickleWrapper(seated))

        try:
            return pickled(self.opponents)
        except Exception as error:  # That matters only if a measurement needs these opponents.
            return pickled(dict.fromkeys(self.opponents, ValueError(str(error))))

    def reset(
        self, *, seed: int | None = None, options: Info | None = None
    ) -> tuple[Observation, Info]:
        super().reset(seed=seed)
        self.core.reset(seed, options)
        return self.core.observations()[self.agent], {}

    def step(self, action: Any) -> tuple[Observation, float, bool, bool, Info]:
        reward = self._play({self.agent: action})[self.agent]
        return (
            self.core.observations()[self.agent],
            reward,
            bool(self.core.ended[0]),
            False,
            self.core.infos()[self.agent],
        )


class VectorAuctionEnv(_Seat, VectorEnv[Any, Any, Any]):
    """Many auctions a step."""

    metadata = METADATA | {"autoreset_mode": _AUTORESET}

    def __init__(
        self,
        auction: Game,
        num_envs: int,
        agent: str | None = None,
        opponents: Any = None,
        autoreset_mode: AutoresetMode | str = _AUTORESET,
        **options: Any,
    ) -> None:
        super().__init__(core_for(auction, num_envs, **options), agent, opponents)
        self._mode, self.num_envs = AutoresetMode(autoreset_mode), num_envs
        self._ended = np.zeros(num_envs, bool)
        self.metadata = METADATA | {"autoreset_mode": self._mode}
        self.single_observation_space = self.core.spaces.observation[self.agent]
        self.single_action_space = self.core.spaces.action[self.agent]
        self.observation_space = batch_space(self.single_observation_space, num_envs)
        self.action_space = batch_space(self.single_action_space, num_envs)

    def reset(
        self, *, seed: int | None = None, options: Info | None = None
    ) -> tuple[Observation, Info]:
        super().reset(seed=seed)
        if (mask := (options or {}).get("reset_mask")) is not None and not mask.all():
            self.core.restart(mask)
        else:
            self.core.reset(seed, options)
        self._ended = self.core.ended
        return self.core.observations()[self.agent], {}

    def step(self, actions: Any) -> tuple[Observation, Array, Any, Any, Info]:
        waiting = self._ended & (self._mode is AutoresetMode.NEXT_STEP)
        rewards, info = np.zeros(self.num_envs), {}
        if not waiting.all():
            rewards, info = (
                self._play({self.agent: actions})[self.agent],
                self.core.infos()[self.agent],
            )
            info |= {f"_{key}": ~waiting for key in info}
        self.core.restart(waiting)
        self._ended = ended = self.core.ended
        observations = self.core.observations()[self.agent]
        if self._mode is AutoresetMode.SAME_STEP and ended.any():
            final = {
                "final_obs": observations,
                "final_info": info
                | {f"_{k}": ended.copy() for k in ("won", "payment") if k in info},
            }
            info = (
                {}
                if ended.all()
                else {k: ~ended if k[0] == "_" else part for k, part in info.items()}
            )
            info |= final | {f"_{key}": ended.copy() for key in final}
            self.core.restart(ended)
            observations = self.core.observations()[self.agent]
        return observations, rewards, ended.copy(), np.zeros(self.num_envs, bool), info
