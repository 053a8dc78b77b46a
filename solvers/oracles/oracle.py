"""What the verification asks of a best-response oracle."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass

from auctiongym.policies import Policy
from auctiongym.support.arrays import Array
from solvers.games.box import Box
from solvers.games.structure import Structure
from solvers.support.sampling import subseed
from solvers.support.workers import Workers
from solvers.utility.play import Play

REPLICATES = 16
"""The independent samples or quadratures behind a standard error."""
FINALISTS = 4
"""The most types that get the last score."""


@dataclass(frozen=True)
class Query:
    """Whose best bids are sought, against which `play`. Sample counts grow in proportion to
    `effort`. Agents who have the same play and `shared_seed` can use the same samples. Types are
    sought in the `core` alone, if there is one."""

    game: Structure
    agent: str
    play: Play
    shared_seed: int
    effort: float
    workers: Workers
    core: Box | None = None

    @property
    def box(self) -> Box:
        return self.core or self.game.type_box(self.agent)

    @property
    def seed(self) -> int:
        return subseed(self.shared_seed, self.agent)

    @property
    def policy(self) -> Policy:
        return self.play.profile[self.agent]

    @property
    def is_dominant(self) -> bool:
        """Whether no bid gains in any one sample, so that more samples would show nothing."""
        return self.game.plays_dominant(self.agent, self.policy)


class Oracle(ABC):
    """Finds and prices one agent's best bids, against rivals that stay as they are."""

    scan_points: int
    """About how many types the first scan can afford to pass to `search`."""
    can_screen = False
    """Whether `search` is noisy, and `screen` measures again on a larger sample."""
    can_guess = False
    """Whether there are `guess` and `hints`."""

    @abstractmethod
    def search(self, types: Array, thorough: bool) -> tuple[Array, Array, Array]:
        """Search the whole bid space for each type.

        Returns the best bids ``(m, k)``, their utility, and the utility of the agent's own policy.
        The scan calls this for many types, and then with `thorough` for a few of the worst.
        """

    @abstractmethod
    def score(self, types: Array, bids: Array) -> Array:
        """The utilities of `bids` and of the policy on fresh samples: ``(replicates, 2, m)``.

        Replicates are independent, and each call draws new ones.
        """

    def heats(self, types: Array, bids: Array) -> Iterator[Array]:
        """A score that serves only to rank types, some replicates at a time."""
        yield self.score(types, bids)

    def screen(self, types: Array, bids: Array) -> tuple[Array, Array]:
        """The utilities of bids at least as good as `bids`, and of the policy."""
        raise NotImplementedError

    def guess(self, types: Array) -> Array:
        """Rough losses that cost almost nothing."""
        raise NotImplementedError

    def hints(self, worst: Array) -> Array:
        """More types ``(m, d)`` that are suspected of losing much, given the `worst` guesses."""
        raise NotImplementedError

    def small_losses(self) -> Iterator[tuple[Array, Array]]:
        """Groups of types, with their best bids, whose losses the noise of `search` would hide."""
        yield from ()
