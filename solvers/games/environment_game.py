"""A third party's one-shot PettingZoo environment, as a game."""

from __future__ import annotations

import zlib
from collections.abc import Mapping
from itertools import combinations
from typing import Any

import numpy as np
from pettingzoo import AECEnv
from pettingzoo.utils.conversions import aec_to_parallel

from auctiongym.auctions.digest import PLAYS, digest
from auctiongym.games.function_game import box_bounds, own_type_as_bid
from auctiongym.support.arrays import Array
from solvers.support.same_law import differ

_POOL = 1 << 16
"""The resets that stand in for the prior of independent types."""
_PROBES = 32
"""The resets that test an environment."""
_SET_TYPES = (
    'make reset(options={"values": {agent: type}}) give those agents those types, show each agent '
    "its type as its observation, and draw the other agents' types given these"
)


class EnvironmentGame:
    """An agent's type is its observation, and its utility is its reward for the one step.

    If setting one type changes no other, types are taken to be independent. They are then read from
    a sorted pool of resets, so that Sobol points spread them evenly. Otherwise each draw resets.
    """

    slow = True

    def __init__(self, env: Any) -> None:
        if isinstance(env, AECEnv):
            if not env.metadata.get("is_parallelizable"):
                raise ValueError(
                    'bids must be sealed: pass a ParallelEnv, or set metadata["is_parallelizable"]'
                )
            env = aec_to_parallel(env)
        self._env, self.agents = env, list(env.possible_agents)
        self._seen = {agent: env.observation_space(agent) for agent in self.agents}
        self._done = {agent: env.action_space(agent) for agent in self.agents}
        self._types = {a: box_bounds(a, "observation space", box) for a, box in self._seen.items()}
        self._bids = {a: box_bounds(a, "action space", box) for a, box in self._done.items()}
        self.noise_dim = len(self.agents)
        self.independent = self._probe()
        self._pool = self._draw_pool() if self.independent else {}

    def type_bounds(self, agent: str) -> tuple[Array, Array]:
        return self._types[agent]

    def bid_bounds(self, agent: str) -> tuple[Array, Array]:
        return self._bids[agent]

    def truthful(self, agent: str, types: Array) -> Array:
        return own_type_as_bid(types, *self._bids[agent])

    def describe(self) -> dict[str, Any]:
        """The environment's name, and a digest of its types and rewards."""
        name = type(self._env.unwrapped).__name__
        return {"class": name, "agents": self.agents, "digest": digest(self, PLAYS)}

    def draw_types(
        self, uniforms: Array, given: Mapping[str, Array] | None = None
    ) -> dict[str, Array]:
        known = {
            a: np.broadcast_to(v, (len(uniforms), len(self._types[a][0]))).astype(float)
            for a, v in (given or {}).items()
        }
        if not self.independent:
            return self._resets((uniforms[:, 0] * 2**31).astype(int), known) | known
        places = np.minimum((uniforms * _POOL).astype(int), _POOL - 1)
        return {a: self._pool[a][places[:, i]] for i, a in enumerate(self.agents)} | known

    def utility(self, values: Mapping[str, Array], bids: Mapping[str, Array]) -> dict[str, Array]:
        """The seed follows from the types, so that two bids meet the same luck."""
        types, actions = self._rows(values, self._seen), self._rows(bids, self._done)
        seed = zlib.crc32(b"".join(values[agent].tobytes() for agent in self.agents)) >> 1
        rewards = np.empty((len(types), len(self.agents)))
        for row, (own, action) in enumerate(zip(types, actions, strict=True)):
            self._env.reset(seed=None if row else seed, options={"values": own})
            _, reward, ended, cut, _ = self._env.step(action)
            if not all(ended[agent] or cut[agent] for agent in self.agents):
                raise ValueError("the game must be one-shot: end every agent's episode in one step")
            rewards[row] = [reward[agent] for agent in self.agents]
        if not np.isfinite(rewards).all():
            raise ValueError("the environment must give every agent a finite reward")
        return dict(zip(self.agents, rewards.T, strict=True))

    @staticmethod
    def _rows(arrays: Mapping[str, Array], boxes: Mapping[str, Any]) -> list[dict[str, Any]]:
        cast = [v.astype(boxes[a].dtype).reshape(-1, *boxes[a].shape) for a, v in arrays.items()]
        return [dict(zip(arrays, row, strict=True)) for row in zip(*cast, strict=True)]

    def _resets(self, seeds: Any, given: Mapping[str, Array]) -> dict[str, Array]:
        rows = self._rows(given, self._seen)
        options: list[Any] = [{"values": row} for row in rows] if given else [None] * len(seeds)
        types = {a: np.empty((len(seeds), len(low))) for a, (low, _) in self._types.items()}
        for row, (seed, option) in enumerate(zip(seeds, options, strict=True)):
            seen, _ = self._env.reset(seed=None if seed is None else int(seed), options=option)
            for agent, own in types.items():
                own[row] = np.ravel(seen[agent])
        return types

    def _probe(self) -> bool:
        """Refuse an environment whose types cannot be set. Say whether they look independent."""
        seeds = np.arange(_PROBES)
        free, again = self._resets(seeds, {}), self._resets(seeds, {})
        if not all(np.array_equal(free[agent], again[agent]) for agent in self.agents):
            raise ValueError("one seed gave two types; make reset(seed=) seed all that it draws")
        independent = True
        for named in (self.agents, *([agent] for agent in self.agents)):
            found = []
            for shift in (1, 2):
                given = {agent: np.roll(free[agent], shift, axis=0) for agent in named}
                try:
                    found.append(self._resets(seeds, given))
                except (LookupError, TypeError, ValueError, AttributeError) as error:
                    raise ValueError(
                        f"setting the types of {named} raised {error!r}; {_SET_TYPES}"
                    ) from error
                if not all(np.allclose(found[-1][a], given[a], rtol=1e-6, atol=0) for a in named):
                    raise ValueError(f"the environment ignored the types of {named}; {_SET_TYPES}")
            others = (agent for agent in self.agents if agent not in named)
            independent &= all(np.array_equal(found[0][a], found[1][a]) for a in others)
        return independent

    def _draw_pool(self) -> dict[str, Array]:
        pool = self._resets([0] + [None] * (_POOL - 1), {})
        for one, other in combinations(self.agents, 2):
            own, (theirs, unrelated) = pool[one][: _POOL // 2], np.split(pool[other], 2)
            if differ(np.hstack([own, theirs]), np.hstack([own, unrelated])):
                raise ValueError(
                    f"the types of {one} and {other} are dependent, but setting one leaves the "
                    f"other as it was; {_SET_TYPES}"
                )
        return {agent: types[np.argsort(types[:, 0])] for agent, types in pool.items()}
