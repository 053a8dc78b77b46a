"""The numbers that tune the search. They change how soon it ends, and never what is verified.

S is the largest stake. A stage has a *width* w: no type makes a demand that loses more than that.
"""

from __future__ import annotations

from dataclasses import dataclass


@dataclass(frozen=True)
class Settings:
    """Fitted on clocks of two and three bidders, for one and two goods."""

    first_width: float = 0.04  # As a share of S.
    cooling: float = 0.7  # The next width is this share of the last,
    last_width: float = 0.6  # down to this share of the target. Pure play loses about 0.8 w.
    step: float = 0.5  # Times the root of w / S.
    slowing: float = 0.8  # At the last width, each stage's step is this share of the last,
    late_stages: int = 6  # for at most so many stages.
    due: float = 0.8  # The search ends at a loss of this share of the target.
    length: float = 4.0  # A stage's rounds, times its step.
    optimism: float = 2.0  # Bidders respond to the plans as they would be so many steps on.
    memory: float = 0.2  # Times w / S: the share of all past play in the rivals' beliefs.
    hope: float = 0.5  # Of the frontier's bound. With more, play runs to wherever the tree ends.
    relevance: float = 0.15  # Times w / S: the tree grows where a type comes more often.
    growth_period: int = 5  # In rounds.
    most_edges: int = 1 << 20  # About 200 MB.
    types: int = 128  # Of a round.
    sample: int = 1024  # The types of a measurement.
    cells: tuple[int, int] = (1 << 15, 1 << 12)  # Of a pure strategy: in all, and along one number.


SETTINGS = Settings()
