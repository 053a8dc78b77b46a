"""All agents, and many auctions a step."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
from gymnasium.spaces import Box

from auctiongym.auctions.auction import Auction
from auctiongym.envs.core import Core

ByAgent = dict[str, Any]


class BatchEnv:
    """PettingZoo's parallel interface with a batch axis. It resets itself after every step.

    The spaces are those of one auction. The options are those of `parallel_env`.
    """

    def __init__(self, auction: Auction, num_envs: int, **options: Any) -> None:
        self.core, self.num_envs = Core(auction, num_envs, **options), num_envs
        self.auction, self.agents = self.core.auction, list(auction.agents)
        self.possible_agents = list(self.agents)

    def observation_space(self, agent: str) -> Box:
        return self.core.spaces.observation[agent]

    def action_space(self, agent: str) -> Box:
        return self.core.spaces.action[agent]

    def reset(
        self, seed: int | None = None, options: Mapping[str, Any] | None = None
    ) -> tuple[ByAgent, ByAgent]:
        self.core.reset(seed, options)
        return self.core.observations(), {a: {} for a in self.agents}

    def step(
        self, actions: Mapping[str, Any]
    ) -> tuple[ByAgent, ByAgent, ByAgent, ByAgent, ByAgent]:
        """The rewards of these auctions, with the observations of the next."""
        rewards = self.core.step(actions)
        infos = self.core.infos()
        ended, cut = (
            {a: np.full(self.num_envs, flag) for a in self.agents} for flag in (True, False)
        )
        return self.reset()[0], rewards, ended, cut, infos

    def render(self) -> Any:
        return self.core.render()

    def close(self) -> None:
        """There is nothing to release."""
