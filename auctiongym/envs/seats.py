"""What the environments share that are stepped for some agents, while policies play the rest."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from auctiongym.envs.core import Core
from auctiongym.policies import Policy, Truthful, read_policies


class Seated:
    """The `core` is stepped for the `seats`. `opponents` holds the policies that were given."""

    core: Core
    seats: list[str]

    def set_opponents(self, opponents: Any) -> None:
        """Play against these policies from the next step on. An agent left out is truthful."""
        game = self.core.game
        self.opponents = read_policies(game, opponents, self.core.spaces)
        self._rivals: dict[str, Policy] = {
            agent: self.opponents[agent] if agent in self.opponents else Truthful(game, agent)
            for agent in game.agents
            if agent not in self.seats
        }

    def _play(self, actions: Mapping[str, Any]) -> dict[str, Any]:
        """Everybody's rewards, for the seats' actions."""
        return self.core.step(actions, self._rivals)
