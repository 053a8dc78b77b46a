"""What the verification needs from a way of computing expected utility."""

from __future__ import annotations

from typing import Protocol

from solvers.games.protocols import Array, Game, Profile
from solvers.support.workers import Workers


class Landscape(Protocol):
    """One agent's expected utility over types and bids, against rivals that stay as they are.

    One whose scan is noisy also has ``screen(types, bids)``: the utilities of bids at least as good
    as `bids`, and of the policy, on a larger sample. It may have ``guess(types)``: rough losses
    that cost almost nothing, or None.
    """

    @property
    def scan_points(self) -> int:
        """About how many types the first scan can afford to pass to `search`."""

    def search(self, types: Array, thorough: bool) -> tuple[Array, Array, Array]:
        """Search the whole bid space for each type.

        Returns the best bids ``(m, k)``, their utility, and the utility of the agent's own policy.
        The scan calls this for many types, and then with `thorough` for a few of the worst.
        """

    def score(self, types: Array, bids: Array) -> Array:
        """The utilities of `bids` and of the policy on fresh samples: ``(replicates, 2, m)``.

        Replicates are independent, and each call draws new ones.
        """


class LandscapeFactory(Protocol):
    """Builds a landscape. Sample counts grow in proportion to `effort`, which is 1 by default."""

    def __call__(
        self, game: Game, agent: str, profile: Profile, seed: int, effort: float, workers: Workers
    ) -> Landscape: ...
