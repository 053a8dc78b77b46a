"""The annealing schedule: how cold, how slow and how large each stage of the search is.

Let T be the temperature, and S the most that a winner shades its bid by. A ripple of the height h
in rivals' bids causes one of about h sqrt(S / T) in the logit response. So with the *sharpness*
s = S / T, steps shorten as 1 / sqrt(s), and the samples that keep noise under T grow as s^0.75.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

from solvers.support.sampling import power_of_two

SEGMENT_WEIGHT, _SEGMENTS = 0.23, 4
"""In each segment of a stage, the running means move by this share of the way; and a stage has so
many."""
RECENT_SPEED = 4
"""How many times as fast as the running mean the recent one follows the tables."""
_FEWEST_ROWS = 2048
"""Of a stage."""
_SCREEN_SHARE, _USUAL_SCREEN, _LARGEST_SCREEN = 1 / 24, 4096, 16384
"""New bids are first tried on this share of a long stage's rows, within these limits."""
FINAL_TEMPERATURE = 1 / 5
"""As a share of the target. Logit play loses one or two temperatures, and noise needs the rest."""
_COOLING, _NEARLY_FINAL = 0.6, 1.25
"""Each stage is colder by this factor, and goes straight to the final temperature from within this
factor of it. Faster cooling saves stages, but leaves the running means further behind."""
_BURN_IN = 4
"""New bids shake play. At the final temperature it gets so many segments to calm down."""
_FIRST_STAGES = 3
"""In so many, a lag is no sign of cycles."""
_CYCLING_TEMPERATURES, _CYCLING_SHARE = 5, 0.6
"""Play cycles if its lag is above so many temperatures, and this share of the target."""
_HELD_TARGETS, _MOST_HELD = 2, 3
"""A stage whose lag is above so many targets is repeated, at most so many times."""
_MORE_DAMPING, _MOST_DAMPING = 1.5, 10.0
"""Each stage that cycles multiplies the damping by this, up to the most."""
_OPTIMISM_PER_DOUBLING, _MOST_OPTIMISM, _OPTIMISTIC = 0.3, 0.45, 3.0
"""Optimism grows with each doubling of the damping, and is at its most by this damping. It damps
slow cycles, but lets in the noise of recent tables and needs shorter steps."""
_CALM_SHARE = 0.5
"""From the final temperature on, play is calm if its lag and missing bids each cost under this
share of the target. Until then, a colder stage would be dearer and no better."""
_LAST_COOLING, _MOST_UNDERCOOLING = 0.85, 2.5
"""After a calm stage the temperature falls by this factor, to at most so many times under the
final one."""
_ROUNDS_PER_GAIN, _OPTIMISM_SLOWING = 0.3, 0.6
"""More rounds in a segment make steps shorter, which is steadier and slower."""
_ROWS_FACTOR, _ROWS_POWER, _MOST_DAMPING_IN_ROWS = 1.1, 0.75, 2
"""How the auctions in a round grow with the sharpness and the damping. More have less noise."""


@dataclass(frozen=True)
class Annealing:
    """The settings of a stage. `temperature` and `stakes` are T and S, in utility. `damping` starts
    at 1, and rises when play cycles."""

    temperature: float
    stakes: float
    most_rows: int
    damping: float = 1.0
    held: int = 0  # the stages before that had this temperature
    incremental: bool = False  # whether all entries in play stay, with their segments
    burn_in: int = 0  # the first segments, which count in no average

    @property
    def sharpness(self) -> float:
        return max(self.stakes / self.temperature, 1.0)

    @property
    def optimism(self) -> float:
        """How far play leans from the running mean toward recent tables."""
        return min(_OPTIMISM_PER_DOUBLING * math.log2(self.damping), _MOST_OPTIMISM)

    @property
    def length(self) -> float:
        """Once optimism can do no more, a stage gets long enough to average over cycles."""
        return max(self.damping / _OPTIMISTIC, 1.0)

    @property
    def segments(self) -> int:
        return self.burn_in + round(_SEGMENTS * self.length)

    @property
    def rounds(self) -> int:
        """In a segment."""
        slowing = 1 + _OPTIMISM_SLOWING * RECENT_SPEED * self.optimism
        return max(2, math.ceil(_ROUNDS_PER_GAIN * self.sharpness**0.5 * slowing))

    @property
    def rows(self) -> int:
        """The auctions in a round."""
        damping = min(self.damping, _MOST_DAMPING_IN_ROWS)
        wanted = _ROWS_FACTOR * self.sharpness**_ROWS_POWER * damping**0.5
        fewest = _FEWEST_ROWS / (_SEGMENTS * self.rounds)
        return power_of_two(max(min(wanted, self.most_rows), fewest))

    @property
    def auctions(self) -> int:
        """In the whole stage."""
        return self.segments * self.rounds * self.rows

    @property
    def screen_rows(self) -> int:
        """The rows on which new bids are first tried: half of a short stage, less of a long one."""
        rows = max(_SCREEN_SHARE * self.auctions, min(self.auctions / 2, _USUAL_SCREEN))
        return power_of_two(min(rows, _LARGEST_SCREEN))

    def is_final(self, target: float) -> bool:
        """Whether the stage is cold enough for its strategies to reach the target."""
        return self.temperature <= FINAL_TEMPERATURE * target

    def after(self, lag: float, missing: float, target: float, stages: int) -> Annealing:
        """The settings after so many `stages`, of which the last showed these two losses."""
        final, damping = FINAL_TEMPERATURE * target, self.damping
        calm = max(_CYCLING_TEMPERATURES * self.temperature, _CYCLING_SHARE * target)
        if cycles := stages > _FIRST_STAGES and lag > calm:
            damping = min(_MORE_DAMPING * damping, _MOST_DAMPING)
        if self.is_final(target):
            colder = max(_LAST_COOLING * self.temperature, final / _MOST_UNDERCOOLING)
            colder = colder if max(lag, missing) <= _CALM_SHARE * target else self.temperature
            return replace(self, temperature=colder, damping=damping, incremental=True)
        # Cycles die down sooner, and at less cost, while it is warm.
        if cycles and lag > _HELD_TARGETS * target and self.held < _MOST_HELD:
            return replace(self, damping=damping, held=self.held + 1)
        colder = _COOLING * self.temperature
        colder = colder if colder > _NEARLY_FINAL * final else final
        damping, burn_in = min(damping, _OPTIMISTIC), _BURN_IN * (colder == final)
        return replace(self, temperature=colder, damping=damping, held=0, burn_in=burn_in)
