"""Finds the game behind an environment, and reads policies in that environment's spaces."""

from __future__ import annotations

import os
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from pettingzoo import AECEnv, ParallelEnv

from auctiongym.envs.spaces import Spaces
from auctiongym.envs.wrappers import spaces_behind
from auctiongym.games.rounds import Rounds
from auctiongym.policies import by_agent, read_opponents, read_policies, read_profile
from solvers.engines.costs import is_auction
from solvers.games.environment_game import EnvironmentGame
from solvers.games.protocols import Profile
from solvers.games.structure import Structure, require_game
from solvers.intake.checks import check
from solvers.results.result import load
from solvers.strategies.restated import inward, may_decline

MAX_DIMENSION = 8
MAX_PACKAGES, _SMALL_TYPE = 32, 4
"""An auction's bidder may have so many packages if its type has no more numbers than the second."""


def _open_files(policies: Any) -> Any:
    if isinstance(policies, Mapping):
        return {key: _open_files(policy) for key, policy in policies.items()}
    is_result = isinstance(policies, str | os.PathLike) and str(policies).endswith(".npz")
    return load(policies) if is_result else policies


@dataclass(frozen=True)
class View:
    """A game as it was `given`, and the spaces of the environment that it came in, if any."""

    given: Structure | Rounds
    spaces: Spaces | None = None

    @property
    def game(self) -> Structure:
        """The game, for work that takes one round."""
        if isinstance(self.given, Rounds):
            raise ValueError(
                "this needs a game of one round; for several rounds, use evaluate, best_response, "
                "solve, sweep or optimize, without a bound"
            )
        return self.given

    @property
    def original(self) -> Any:
        return self.given if isinstance(self.given, Rounds) else self.given.original

    def read(self, policies: Any) -> Profile:
        """The policies of the agents named, in the game's own units."""
        return read_policies(self.original, _open_files(policies), self.spaces)

    def named(self, policies: Any) -> dict[str, Any]:
        """What was passed for each agent that the policies name, with results' files opened."""
        return by_agent(self.original, _open_files(policies))

    def start(self, policies: Any) -> Profile:
        """As `read`, with every other agent truthful."""
        return read_profile(self.original, self.named(policies), self.spaces)

    def profile(self, policies: Any) -> Profile:
        """As `read`. Every other agent plays as the environment's opponents do, or truthfully."""
        named = self.named(policies)
        profile = self.start(named)
        if self.spaces is not None:
            profile |= read_opponents(self.spaces, [a for a in self.given.agents if a not in named])
        return profile

    def solved(self, profile: Profile) -> tuple[Structure, Profile]:
        """The game that the solvers work on, and the `profile` in it."""
        game = self.game.solved(may_decline(self.game.original, profile))
        return game, inward(game, profile)


def _check_sizes(game: Structure, agent: str) -> None:
    dim, bundles = game.type_size(agent), game.bid_size(agent)
    has_packages = is_auction(game) and not callable(getattr(game.original, "rule", None))
    most = MAX_PACKAGES if has_packages and dim <= _SMALL_TYPE else MAX_DIMENSION
    if dim > MAX_DIMENSION or bundles > most:
        hint = "; for every bundle, name fewer goods (--every-bundle ROLE=A+B+C)"
        raise ValueError(
            f"{agent} has a type of {dim} numbers and bids on {bundles} packages. The solvers take "
            f"types and bids of up to {MAX_DIMENSION} numbers or, in an auction with a built-in "
            f"rule, {MAX_PACKAGES} packages for a type of up to {_SMALL_TYPE}"
            + (hint if game.is_widened else "")
        )


def unwrap(game: Any) -> View:
    """The view of a game, of one of its environments, or of a third party's environment."""
    spaces = spaces_behind(game)
    game = game if spaces is None else spaces.game
    if isinstance(game, AECEnv | ParallelEnv):
        game = EnvironmentGame(game)
    if isinstance(game, Rounds):
        if max(len(own.types) for own in game.layouts.values()) > MAX_DIMENSION:
            raise ValueError(f"the solvers take types of up to {MAX_DIMENSION} numbers")
        return View(game, spaces)
    require_game(game)
    game = Structure(game)
    for agent in game.agents:
        _check_sizes(game, agent)
    check(game)
    return View(game, spaces)
