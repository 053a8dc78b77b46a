"""A native TorchRL environment, which runs all its auctions in one call."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
from gymnasium.spaces import Box

from auctiongym.envs.core import Core
from auctiongym.envs.rounds import core_for
from auctiongym.envs.seats import Seated
from auctiongym.games.protocol import Game
from auctiongym.policies import agents_named

try:
    import torch
    from tensordict import TensorDict
    from torchrl.data import Bounded, Categorical, Composite, Unbounded
    from torchrl.envs import EnvBase
except ImportError as error:
    raise ImportError(
        "this needs the torchrl extra: run pip install '.[torchrl]' in the checkout"
    ) from error

_FLAT = ""
"""Stands for the one group of an environment whose keys are not nested."""


class AuctionTorchEnv(Seated, EnvBase):  # type: ignore[misc,unused-ignore]
    """Stacks the agents of each group, behind the auctions' axis or, if flat, along it."""

    def __init__(
        self, core: Core, count: int, groups: dict[str, list[str]], opponents: Any, device: Any
    ) -> None:
        self._flat = _FLAT in groups
        slots = count * len(groups[_FLAT]) if self._flat else count
        super().__init__(device=device, batch_size=[slots])
        self.core, self._count, self._groups = core, count, groups
        self.seats = [agent for agents in groups.values() for agent in agents]
        self.group_map = {} if self._flat else groups
        self.set_opponents(opponents)
        self._next_seed: int | None = None
        self.observation_spec = self._spec("observation", self._bounded(core.spaces.observation))
        self.full_action_spec = self._spec("action", self._bounded(core.spaces.action))
        self.full_reward_spec = self._spec(
            "reward", lambda group: Unbounded((*self._shape(group), 1), device=self.device)
        )
        ended = Categorical(2, (slots, 1), dtype=torch.bool, device=self.device)
        self.full_done_spec = Composite(done=ended, terminated=ended.clone(), shape=[slots])

    def _set_seed(self, seed: int | None) -> None:
        self._next_seed = seed

    def _reset(self, tensordict: Any = None, options: Any = None, **_: Any) -> Any:
        if tensordict is not None and not (asked := tensordict.get("_reset", torch.ones(()))).all():
            seats = asked.cpu().numpy().reshape(-1, self._count)
            if (seats != seats[0]).any():
                raise ValueError("the agents of an auction end together, so reset all of them")
            self.core.restart(seats[0])
        else:
            self.core.reset(self._next_seed, options)
            self._next_seed = None
        return self._data(observation=self.core.observations())

    def _step(self, tensordict: Any) -> Any:
        actions: dict[str, Any] = {}
        for group, agents in self._groups.items():
            key = "action" if self._flat else (group, "action")
            stacked = tensordict[key].detach().cpu().double().numpy()
            if stacked.shape != (shape := tuple(self.full_action_spec[key].shape)):
                raise ValueError(f"{key!r} must have the shape {shape}, not {stacked.shape}")
            shares = np.split(stacked, len(agents)) if self._flat else stacked.swapaxes(0, 1)
            actions.update(zip(agents, shares, strict=True))
        rewards = {agent: own[:, None] for agent, own in self._play(actions).items()}
        return self._data(observation=self.core.observations(), reward=rewards)

    def _shape(self, group: str) -> tuple[int, ...]:
        return tuple(self.batch_size) if self._flat else (self._count, len(self._groups[group]))

    def _stacked(self, group: str, arrays: Mapping[str, Any]) -> Any:
        """One tensor from an ``(n, size)`` array for each agent."""
        join = np.concatenate if self._flat else np.stack
        own = [arrays[agent] for agent in self._groups[group]]
        return torch.from_numpy(join(own, axis=0 if self._flat else 1, dtype=np.float32))

    def _data(self, **entries: Mapping[str, Any]) -> Any:
        parts = {
            group: TensorDict(
                {key: self._stacked(group, arrays) for key, arrays in entries.items()},
                self._shape(group),
                device=self.device,
            )
            for group in self._groups
        }
        data = parts[_FLAT] if self._flat else TensorDict(parts, self.batch_size, self.device)
        for key in ("done", "terminated"):
            data[key] = torch.from_numpy(np.resize(self.core.ended, (*self.batch_size, 1)))
        return data

    def _spec(self, key: str, leaf: Callable[[str], Any]) -> Any:
        parts = {g: Composite({key: leaf(g)}, shape=self._shape(g)) for g in self._groups}
        return parts[_FLAT] if self._flat else Composite(parts, shape=self.batch_size)

    def _bounded(self, boxes: Mapping[str, Box]) -> Callable[[str], Any]:
        def leaf(group: str) -> Any:
            agents = self._groups[group]
            if len({boxes[agent].shape for agent in agents}) > 1:
                raise ValueError(
                    f"{', '.join(agents)} have spaces of different sizes; pass same_spaces=True"
                )
            low, high = (
                self._stacked(
                    group, {a: np.tile(getattr(boxes[a], end), (self._count, 1)) for a in agents}
                )
                for end in ("low", "high")
            )
            return Bounded(low, high, low.shape, device=self.device)

        return leaf


def make_env(
    auction: Game,
    agent: str | Sequence[str] | None = None,
    opponents: Any = None,
    num_envs: int = 1024,
    seed: int | None = None,
    device: Any = "cpu",
    **options: Any,
) -> AuctionTorchEnv:
    """A batched TorchRL environment, in which every step is a round of each auction.

    It needs the ``torchrl`` extra. `solvers.evaluate` finds the game behind it.

    Parameters
    ----------
    auction : Auction or Game
        The auction, or any other game, to bid in.
    agent : str or list of str, optional
        Who learns; by default the first agent. One agent or role gets the keys ``"observation"``,
        ``"action"`` and ``"reward"``, with a row for each of its agents in each auction. A list of
        agents or roles gets TorchRL's multi-agent keys, such as ``("local", "observation")`` with
        the shape ``(num_envs, agents, d)``.
    opponents : dict or result, optional
        The others' policies, by agent or role. An agent that is left out bids its values.
    num_envs : int
        The number of auctions in a step.
    seed : int, optional
        The seed of the first reset.
    device : str or torch.device
        Where the tensors are put. The auctions run on the CPU.
    **options
        `normalize`, `same_spaces` and `max_bid`, as for `auctiongym.parallel_env`.

    Returns
    -------
    torchrl.envs.EnvBase
        Its ``set_opponents`` method swaps the others' policies between steps.

    Examples
    --------
    >>> import auctiongym
    >>> from auctiongym.torchrl import make_env
    >>> env = make_env(auctiongym.llg(), "local_0", num_envs=8, seed=0)
    >>> data = env.reset()
    >>> data["action"] = 0.8 * data["observation"]
    >>> env.step(data)["next", "reward"].shape
    torch.Size([8, 1])
    """
    if agent is None or isinstance(agent, str):
        groups = {_FLAT: agents_named(auction, agent or auction.agents[0])}
    else:
        groups = {name: agents_named(auction, name) for name in agent}
    seats = [each for agents in groups.values() for each in agents]
    if not seats or len(set(seats)) < len(seats):
        raise ValueError(f"agent must name some agents, and each only once, not {agent!r}")
    env = AuctionTorchEnv(
        core_for(auction, num_envs, **options), num_envs, groups, opponents, device
    )
    env.set_seed(seed)
    return env
