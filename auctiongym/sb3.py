"""A vector environment for Stable-Baselines3, which does not take Gymnasium's."""

from __future__ import annotations

from typing import Any

import numpy as np

from auctiongym.envs.core import METADATA, Core
from auctiongym.envs.rounds import core_for
from auctiongym.envs.seats import Seated
from auctiongym.games.protocol import Game
from auctiongym.policies import agents_named
from auctiongym.policies.loading import require_rl

require_rl()
from stable_baselines3.common.vec_env import VecEnv  # noqa: E402


class AuctionVecEnv(Seated, VecEnv):  # type: ignore[misc,unused-ignore]
    """A slot for each learning agent in each auction, agent by agent."""

    def __init__(
        self, core: Core, count: int, agents: list[str], opponents: Any, seed: int | None
    ) -> None:
        self.core, self.agents, self.render_mode = core, agents, core.render_mode
        super().__init__(
            count * len(agents), core.spaces.observation[agents[0]], core.spaces.action[agents[0]]
        )
        self.seats, self.metadata = agents, dict(METADATA)
        self.set_opponents(opponents)
        self._next_seed, self._actions = seed, np.empty(0)

    def reset(self) -> Any:
        self.core.reset(
            self._next_seed if self._seeds[0] is None else self._seeds[0], self._options[0]
        )
        self._next_seed = None
        self._reset_seeds()
        self._reset_options()
        return self._observe()

    def step_async(self, actions: Any) -> None:
        self._actions = actions

    def step_wait(self) -> Any:
        shares = np.split(np.asarray(self._actions), len(self.agents))
        rewards = self._play(dict(zip(self.agents, shares, strict=True)))
        dones = np.tile(self.core.ended, len(self.agents))
        last = zip(self._observe(), dones.tolist(), strict=True)
        infos = [{"terminal_observation": seen} if done else {} for seen, done in last]
        self.core.restart(self.core.ended)
        earned = np.concatenate([rewards[agent] for agent in self.agents], dtype=np.float32)
        return self._observe(), earned, dones, infos

    def _observe(self) -> Any:
        seen = self.core.observations()
        return np.concatenate([seen[agent] for agent in self.agents])

    def render(self, mode: str | None = None) -> Any:
        return self.core.render()

    def get_images(self) -> list[Any]:
        """The picture of the first auction, which stands for all."""
        return [self.core.render()]

    def close(self) -> None:
        """There is nothing to release."""

    def get_attr(self, attr_name: str, indices: Any = None) -> list[Any]:
        return [getattr(self, attr_name) for _ in self._get_indices(indices)]

    def set_attr(self, attr_name: str, value: Any, indices: Any = None) -> None:
        setattr(self, attr_name, value)

    def env_method(
        self, method_name: str, *args: Any, indices: Any = None, **options: Any
    ) -> list[Any]:
        result = getattr(self, method_name)(*args, **options)
        return [result for _ in self._get_indices(indices)]

    def env_is_wrapped(self, wrapper_class: Any, indices: Any = None) -> list[bool]:
        return [False for _ in self._get_indices(indices)]


def make_vec_env(
    auction: Game,
    agent: str | None = None,
    opponents: Any = None,
    num_envs: int = 64,
    seed: int | None = None,
    **options: Any,
) -> AuctionVecEnv:
    """A Stable-Baselines3 vector environment, in which one policy learns to bid.

    It needs the ``rl`` extra. Every step is a round: the policy observes, bids, and
    is rewarded with its value for what it won, less its payment.

    Parameters
    ----------
    auction : Auction or Game
        The auction, or any other game, to bid in.
    agent : str, optional
        The agent that learns, or a role, whose agents then all play the policy that is learned.
        By default the first agent.
    opponents : dict or result, optional
        The others' policies, by agent or role. An agent that is left out bids its values.
    num_envs : int
        The number of auctions in a step.
    seed : int, optional
        The seed of the first reset.
    **options
        `normalize`, `same_spaces`, `max_bid` and `render_mode`, as for `auctiongym.parallel_env`.

    Returns
    -------
    stable_baselines3.common.vec_env.VecEnv
        It has a slot for each learning agent in each auction. Its ``set_opponents`` method swaps
        the others' policies between steps.

    Examples
    --------
    >>> import auctiongym
    >>> from auctiongym.sb3 import make_vec_env
    >>> venv = make_vec_env(auctiongym.llg(), agent="local_0", num_envs=8, seed=0)
    >>> observations = venv.reset()
    >>> observations, rewards, dones, infos = venv.step(0.8 * observations)
    >>> observations.shape, rewards.shape, bool(dones.all())
    ((8, 1), (8,), True)
    """
    core = core_for(auction, num_envs, **options)
    return AuctionVecEnv(
        core, num_envs, agents_named(auction, agent or auction.agents[0]), opponents, seed
    )
