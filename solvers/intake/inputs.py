"""Finds the game behind an environment, and reads policies in that environment's spaces."""

from __future__ import annotations

import os
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from pettingzoo import AECEnv, ParallelEnv

from auctiongym.envs.spaces import Spaces
from auctiongym.envs.wrappers import spaces_behind
from auctiongym.policies import read_policies, read_profile
from solvers.games.environment_game import EnvironmentGame
from solvers.games.protocols import Game, Profile
from solvers.results.result import load

MAX_DIMENSION = 8


def _open_files(policies: Any) -> Any:
    if isinstance(policies, Mapping):
        return {key: _open_files(policy) for key, policy in policies.items()}
    is_result = isinstance(policies, str | os.PathLike) and str(policies).endswith(".npz")
    return load(policies) if is_result else policies


@dataclass(frozen=True)
class View:
    """A game, and the spaces of the environment that it came in, if any."""

    game: Game
    spaces: Spaces | None = None

    def read(self, policies: Any) -> Profile:
        """The policies of the agents named, in the game's own units."""
        return read_policies(self.game, _open_files(policies), self.spaces)

    def profile(self, policies: Any) -> Profile:
        """As `read`, with every other agent truthful."""
        return read_profile(self.game, _open_files(policies), self.spaces)


def unwrap(game: Any) -> View:
    """The view of a game, of one of its environments, or of a third party's environment."""
    spaces = spaces_behind(game)
    game = game if spaces is None else spaces.auction
    if isinstance(game, AECEnv | ParallelEnv):
        game = EnvironmentGame(game)
    if not isinstance(game, Game):
        members = "agents", "noise_dim", "type_bounds", "bid_bounds", "draw_types", "utility"
        missing = ", ".join(name for name in members if not hasattr(game, name))
        raise TypeError(
            "expected an auction, a PettingZoo environment or a solvers.Game, "
            f"not {type(game).__name__}, which lacks {missing}"
        )
    for agent in game.agents:
        if max(len(game.type_bounds(agent)[0]), len(game.bid_bounds(agent)[0])) > MAX_DIMENSION:
            widened = hasattr(game, "as_declared") and game.as_declared() is not game
            raise ValueError(
                f"{agent}: the solvers take types and bids of up to {MAX_DIMENSION} numbers"
                + "; for every bundle, name up to three goods (--every-bundle ROLE=A+B+C)" * widened
            )
    return View(game, spaces)
