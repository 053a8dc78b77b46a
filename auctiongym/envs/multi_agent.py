"""The PettingZoo faces."""

from __future__ import annotations

from typing import Any

import numpy as np
from gymnasium.spaces import Box
from pettingzoo import AECEnv, ParallelEnv

from auctiongym.auctions.auction import Auction
from auctiongym.envs.batch import ByAgent
from auctiongym.envs.core import METADATA, Core
from auctiongym.envs.spaces import Observation


class _Shared:
    """What the parallel and the turn-based face have in common."""

    metadata: dict[str, Any] = METADATA | {"name": "auctiongym_v0", "is_parallelizable": True}

    def __init__(self, auction: Auction, **options: Any) -> None:
        self.core = Core(auction, None, **options)
        self.auction, self.render_mode = self.core.auction, self.core.render_mode
        self.possible_agents: list[str] = list(auction.agents)
        self.agents: list[str] = []
        boxes = self.core.spaces.observation.values()
        self.state_space = Box(
            np.hstack([b.low for b in boxes]), np.hstack([b.high for b in boxes])
        )

    @property
    def np_random(self) -> np.random.Generator:
        """The generator that draws the auctions, as in Gymnasium."""
        return self.core.generator

    @np_random.setter
    def np_random(self, generator: np.random.Generator) -> None:
        self.core.generator = generator

    def observation_space(self, agent: str) -> Box:
        return self.core.spaces.observation[agent]

    def action_space(self, agent: str) -> Box:
        return self.core.spaces.action[agent]

    def state(self) -> Observation:
        """Everybody's type, for a central critic. No agent is shown it."""
        return np.hstack(list(self.core.observations().values()))

    def render(self) -> Any:
        return self.core.render()

    def close(self) -> None:
        """There is nothing to release."""


class ParallelAuctionEnv(_Shared, ParallelEnv):  # type: ignore[misc]
    """Everybody bids at once, and the episode ends."""

    def reset(
        self, seed: int | None = None, options: ByAgent | None = None
    ) -> tuple[ByAgent, ByAgent]:
        self.core.reset(seed, options)
        self.agents = list(self.possible_agents)
        return self.core.observations(), {a: {} for a in self.agents}

    def step(self, actions: ByAgent) -> tuple[ByAgent, ByAgent, ByAgent, ByAgent, ByAgent]:
        rewards = self.core.step(actions)
        agents, self.agents = self.agents, []
        return (
            self.core.observations(),
            rewards,
            dict.fromkeys(agents, True),
            dict.fromkeys(agents, False),
            self.core.infos(),
        )


class TurnAuctionEnv(_Shared, AECEnv):  # type: ignore[misc]
    """The agents hand in sealed bids in turn. A bad bid is refused on its own turn."""

    def reset(self, seed: int | None = None, options: ByAgent | None = None) -> None:
        self.core.reset(seed, options)
        self.agents = list(self.possible_agents)
        self.agent_selection, self._sealed = self.agents[0], dict[str, Any]()
        self.rewards, self._cumulative_rewards = (dict.fromkeys(self.agents, 0.0) for _ in range(2))
        self.terminations, self.truncations = (dict.fromkeys(self.agents, False) for _ in range(2))
        self.infos: ByAgent = {agent: {} for agent in self.agents}

    def observe(self, agent: str) -> Observation:
        return self.core.observations()[agent]

    def step(self, action: Any) -> None:
        if not self.agents:
            raise RuntimeError("there is no auction to bid in; call reset() first")
        agent = self.agent_selection
        if self.terminations[agent]:
            self._was_dead_step(action)
            return
        self._sealed[agent] = self.core.check(agent, action).copy()
        if len(self._sealed) == len(self.agents):
            self.rewards = self.core.step(self._sealed)
            self.terminations = dict.fromkeys(self.agents, True)
            self.infos = self.core.infos()
            self._accumulate_rewards()
        self.agent_selection = self.agents[len(self._sealed) % len(self.agents)]


def parallel_env(auction: Auction, **options: Any) -> ParallelAuctionEnv:
    """A PettingZoo `ParallelEnv`. Options: normalize, same_spaces, max_bid and render_mode."""
    return ParallelAuctionEnv(auction, **options)


def env(auction: Auction, **options: Any) -> TurnAuctionEnv:
    """A PettingZoo `AECEnv`, with the options of `parallel_env`."""
    return TurnAuctionEnv(auction, **options)
