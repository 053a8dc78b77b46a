"""All agents, and many auctions a step."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
from gymnasium.spaces import Box

from auctiongym.envs.rounds import core_for
from auctiongym.games.protocol import Game

ByAgent = dict[str, Any]


class BatchEnv:
    """An environment for all agents that runs many auctions in each step.

    It has PettingZoo's parallel interface, with a batch axis in front of every array. A step is one
    round. An auction that ends is replaced by a new one at once, so `reset` is needed only once.
    The spaces are those of a single auction.

    Parameters
    ----------
    auction : Auction or Game
        The auction, or any other game, to bid in.
    num_envs : int
        The number of auctions in a step, ``n``.
    **options
        `normalize`, `same_spaces`, `max_bid` and `render_mode`, as for `parallel_env`.

    Examples
    --------
    >>> import auctiongym
    >>> batch = auctiongym.BatchEnv(auctiongym.llg(), num_envs=1000)
    >>> batch.agents
    ['local_0', 'local_1', 'global_0']
    >>> batch.action_space("local_0")
    Box(0.0, 2.0, (1,), float32)
    """

    def __init__(self, auction: Game, num_envs: int, **options: Any) -> None:
        self.core, self.num_envs = core_for(auction, num_envs, **options), num_envs
        self.game = self.auction = self.core.game
        self.agents = list(auction.agents)
        self.possible_agents = list(self.agents)

    def observation_space(self, agent: str) -> Box:
        """The box of the agent's observation in one auction."""
        return self.core.spaces.observation[agent]

    def action_space(self, agent: str) -> Box:
        """The box of the agent's action in one auction."""
        return self.core.spaces.action[agent]

    def reset(
        self, seed: int | None = None, options: Mapping[str, Any] | None = None
    ) -> tuple[ByAgent, ByAgent]:
        """Draw everybody's types for a new batch of auctions.

        Parameters
        ----------
        seed : int, optional
            The same seed gives the same auctions, in this step and the following ones.
        options : dict, optional
            ``{"values": {agent: types}}`` sets some agents' types, each ``(d,)`` or ``(n, d)``.
            The others are drawn given these.

        Returns
        -------
        observations : dict of (n, d) float32 arrays
            Each agent's own types.
        infos : dict of dicts
            An empty one for each agent.

        Examples
        --------
        >>> import auctiongym
        >>> batch = auctiongym.BatchEnv(auctiongym.llg(), num_envs=2)
        >>> observations, _ = batch.reset(seed=0, options={"values": {"local_0": [0.5]}})
        >>> observations["local_0"].tolist()
        [[0.5], [0.5]]
        """
        self.core.reset(seed, options)
        return self.core.observations(), {a: {} for a in self.agents}

    def step(
        self, actions: Mapping[str, Any]
    ) -> tuple[ByAgent, ByAgent, ByAgent, ByAgent, ByAgent]:
        """Run the auctions on everybody's bids, and draw the next ones.

        Parameters
        ----------
        actions : dict of (n, k) arrays
            Every agent's bids. A finite bid outside the action space is clipped to it.

        Returns
        -------
        observations : dict of (n, d) float32 arrays
            Each agent's types in the next auctions.
        rewards : dict of (n,) arrays
            Each agent's value for what it won, less its payment.
        terminations, truncations : dict of (n,) bool arrays
            Which auctions have ended, as all do in a game of one round; and all false.
        infos : dict of dicts
            For each agent, which bundle it ``won`` ``(n, k)`` and its ``payment`` ``(n,)``.
            Games other than auctions differ as `parallel_env` says.

        Raises
        ------
        ValueError
            If an agent's action is missing, not finite or of the wrong shape. The auctions then
            stay open.

        Examples
        --------
        >>> import auctiongym
        >>> batch = auctiongym.BatchEnv(auctiongym.llg(), num_envs=1000)
        >>> observations, _ = batch.reset(seed=0)
        >>> bids = {agent: 0.8 * values for agent, values in observations.items()}
        >>> observations, rewards, _, _, infos = batch.step(bids)
        >>> rewards["local_0"].shape, infos["local_0"]["won"].shape
        ((1000,), (1000, 1))
        """
        rewards = self.core.step(actions)
        infos, over = self.core.infos(), self.core.ended
        self.core.restart(over)
        ended = {agent: over.copy() for agent in self.agents}
        cut = {agent: np.zeros(self.num_envs, bool) for agent in self.agents}
        return self.core.observations(), rewards, ended, cut, infos

    def render(self) -> Any:
        """The first auction of the batch, as the option `render_mode` says."""
        return self.core.render()

    def close(self) -> None:
        """There is nothing to release."""
