"""The PettingZoo faces."""

from __future__ import annotations

from typing import Any

import numpy as np
from gymnasium.spaces import Box
from pettingzoo import AECEnv, ParallelEnv

from auctiongym.envs.batch import ByAgent
from auctiongym.envs.core import METADATA
from auctiongym.envs.rounds import core_for
from auctiongym.envs.spaces import Observation
from auctiongym.games.protocol import Game


class _Shared:
    """What the parallel and the turn-based face have in common."""

    metadata: dict[str, Any] = METADATA | {"name": "auctiongym_v0", "is_parallelizable": True}

    def __init__(self, auction: Game, **options: Any) -> None:
        self.core = core_for(auction, None, **options)
        self.game = self.auction = self.core.game
        self.render_mode = self.core.render_mode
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
        """Everybody's observation, for a central critic. No agent is shown it."""
        return np.hstack(list(self.core.observations().values()))

    def render(self) -> Any:
        return self.core.render()

    def close(self) -> None:
        """There is nothing to release."""


class ParallelAuctionEnv(_Shared, ParallelEnv):  # type: ignore[misc]
    """Everybody bids at once in each round."""

    def reset(
        self, seed: int | None = None, options: ByAgent | None = None
    ) -> tuple[ByAgent, ByAgent]:
        self.core.reset(seed, options)
        self.agents = list(self.possible_agents)
        return self.core.observations(), {a: {} for a in self.agents}

    def step(self, actions: ByAgent) -> tuple[ByAgent, ByAgent, ByAgent, ByAgent, ByAgent]:
        rewards = self.core.step(actions)
        agents, over = self.agents, bool(self.core.ended[0])
        self.agents = [] if over else agents
        return (
            self.core.observations(),
            rewards,
            dict.fromkeys(agents, over),
            dict.fromkeys(agents, False),
            self.core.infos(),
        )


class TurnAuctionEnv(_Shared, AECEnv):  # type: ignore[misc]
    """The agents hand in sealed bids in turn. A bad bid is refused on its own turn."""

    def reset(self, seed: int | None = None, options: ByAgent | None = None) -> None:
        self.core.reset(seed, options)
        self.agents = list(self.possible_agents)
        self.agent_selection = self.agents[0]
        self._sealed: ByAgent = {}
        self.rewards = dict.fromkeys(self.agents, 0.0)
        self._cumulative_rewards = dict.fromkeys(self.agents, 0.0)
        self.terminations = dict.fromkeys(self.agents, False)
        self.truncations = dict.fromkeys(self.agents, False)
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
        self._cumulative_rewards[agent] = 0.0
        self._clear_rewards()
        if len(self._sealed) == len(self.agents):
            self.rewards, self._sealed = self.core.step(self._sealed), {}
            self.terminations = dict.fromkeys(self.agents, bool(self.core.ended[0]))
            self.infos = self.core.infos()
            self._accumulate_rewards()
        self.agent_selection = self.agents[len(self._sealed)]


def parallel_env(auction: Game, **options: Any) -> ParallelAuctionEnv:
    """A PettingZoo environment in which all agents bid at once.

    An episode is one auction. An agent observes its own type, bids one number for each of its
    bundles, and is rewarded with its value for what it won, less its payment. Observations and
    actions are float32 boxes, and a finite action outside its box is clipped. In a game that is
    not an `Auction`, the reward is the agent's utility, averaged over ties and other chance. In a
    game of several rounds, a step is one round, and an observation has the agent's history too.

    Parameters
    ----------
    auction : Auction or Game
        The auction, or any other game, to bid in.
    **options
        Any of these keywords:

        - ``normalize``: if true, observations and actions are scaled to [-1, 1].
        - ``same_spaces``: if true, all agents get the same boxes, so that they can share a
          network. Observations are padded with zeros, and spare entries of actions are ignored.
        - ``max_bid``: the top of the action box, as one number or by agent or role. By default
          it is twice the bidder's top value. Only an `Auction` takes it.
        - ``render_mode``: ``"human"``, ``"ansi"`` or ``"rgb_array"``.

    Returns
    -------
    pettingzoo.ParallelEnv
        Its ``reset`` takes ``options={"values": {agent: type}}``, and draws the other types given
        those. After a step, an agent's info says which bundle it ``won``, and its ``payment``.
        In a `Mechanism`, ``won`` is its share of each prize. A `FunctionGame` has empty infos.

    Examples
    --------
    >>> import auctiongym
    >>> env = auctiongym.parallel_env(auctiongym.llg("first_price"))
    >>> observations, _ = env.reset(seed=0, options={"values": {"local_0": [0.7]}})
    >>> _, rewards, *_ = env.step({"local_0": [0.5], "local_1": [0.5], "global_0": [0.8]})
    >>> round(rewards["local_0"], 3)
    0.2
    """
    return ParallelAuctionEnv(auction, **options)


def env(auction: Game, **options: Any) -> TurnAuctionEnv:
    """A PettingZoo environment in which the agents hand in sealed bids in turn.

    No agent sees another's bid. The auction is run, and all are rewarded, after the last one.

    Parameters
    ----------
    auction : Auction or Game
        The auction, or any other game, to bid in.
    **options
        `normalize`, `same_spaces`, `max_bid` and `render_mode`, as for `parallel_env`.

    Returns
    -------
    pettingzoo.AECEnv
        An episode is one auction.

    Examples
    --------
    >>> import auctiongym
    >>> env = auctiongym.env(auctiongym.llg())
    >>> env.reset(seed=0)
    >>> for agent in env.possible_agents:
    ...     env.step(0.8 * env.observe(agent))
    >>> all(env.terminations.values())
    True
    """
    return TurnAuctionEnv(auction, **options)
