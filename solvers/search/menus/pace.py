"""How cold, how slow and how large each stage of the search is."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

from solvers.support.sampling import power_of_two

SEGMENT_WEIGHT = 0.23
"""In each segment of a stage, the running means move by this share of the way."""
_SEGMENTS = 4
FORESIGHT_SPEED = 4
"""How many times as fast as the running mean the recent one follows the tables."""
FEWEST_ROWS = 2048
"""Of a stage."""
_SCREEN_SHARE, _USUAL_SCREEN, _LARGEST_SCREEN = 1 / 24, 4096, 16384
FINAL_TEMPERATURE = 1 / 5
"""As a share of the target. Logit play loses one or two temperatures, and noise needs the rest."""

_COOLING, _NEARLY_FINAL = 0.6, 1.25
"""Each stage is colder by this factor, and goes straight to the final temperature from within this
factor of it. Faster cooling saves stages, but leaves the running means further behind."""
_RUN_IN = 4
"""A renewal shakes play. At the final temperature it gets so many segments to calm down."""
_LEAST_NOVELTY = 1 / 4
"""The least weight of a gentle stage in the average of play."""
_SETTLING = 3
"""In so many first stages, unrest is no sign of trouble."""

_RESTLESS_TEMPERATURES, _RESTLESS_SHARE = 5, 0.6
"""Play is restless if its unrest is above so many temperatures, and this share of the target."""
_HELD_TARGETS, _MOST_HELD = 2, 3
"""A stage whose unrest is above so many targets is repeated, at most so many times."""
_MORE_CARE, _MOST_CARE = 1.5, 10.0
"""Each restless stage multiplies the care by this, up to the most."""
_FORESIGHT_PER_DOUBLING, _MOST_FORESIGHT, _FORESEEING = 0.3, 0.45, 3.0
"""Foresight grows with each doubling of the care, and is at its most by this care. It damps slow
cycles, but lets in the noise of recent tables and needs shorter steps."""

_CALM_SHARE = 0.5
"""From the final temperature on, play is calm if unrest and missing bids each cost under this share
of the target. Until then, a colder stage would be dearer and no better."""
_LAST_COOLING, _MOST_UNDERCOOLING = 0.85, 2.5
"""After a calm stage the temperature falls by this factor, to at most so many times under the
final one."""
_FINER, _MOST_FINENESS = 1.2, 4.0
"""And menus get this many times the entries, and rounds the auctions, up to the most."""


_ROUNDS_PER_GAIN, _FORESIGHT_SLOWING = 0.3, 0.6
"""More rounds in a segment make steps shorter, which is steadier and slower."""
_ROWS_FACTOR, _ROWS_POWER, _MOST_CARE_IN_ROWS = 1.1, 0.75, 2
"""How the auctions in a round grow with the sharpness and the care. More have less noise."""


@dataclass(frozen=True)
class Pace:
    """The settings of a stage. `temperature` and `stakes` are in utility.

    The stakes are the most that a winner shades its bid by, which is what a rival's small move puts
    at risk. `care`, against cycles and noise, and `fineness`, against atoms, start at 1 and rise
    when the search is held up by those.
    """

    temperature: float
    stakes: float
    most_rows: int
    care: float = 1.0
    fineness: float = 1.0
    held: int = 0  # the stages before that had this temperature
    gentle: bool = False  # whether the renewal keeps all entries in play, and their segments
    run_in: int = 0  # the first segments, which count in no average

    @property
    def sharpness(self) -> float:
        """The square of the gain from a ripple in rivals' bids to the ripple in the answer."""
        return max(self.stakes / self.temperature, 1.0)

    @property
    def novelty(self) -> float:
        """The stage's weight in the average of play. Gentle stages at one temperature share it."""
        return max(1 / (self.held + 1), _LEAST_NOVELTY) if self.gentle else 1.0

    @property
    def foresight(self) -> float:
        """How far play leans from the running mean toward recent tables. It damps slow cycles."""
        return min(_FORESIGHT_PER_DOUBLING * math.log2(self.care), _MOST_FORESIGHT)

    @property
    def patience(self) -> float:
        """Once foresight can do no more, care makes a stage long enough to average over cycles."""
        return max(self.care / _FORESEEING, 1.0)

    @property
    def segments(self) -> int:
        return self.run_in + round(_SEGMENTS * self.patience)

    @property
    def rounds(self) -> int:
        """The rounds in a segment. Steps longer than one over the gain would overshoot."""
        slowing = 1 + _FORESIGHT_SLOWING * FORESIGHT_SPEED * self.foresight
        return max(2, math.ceil(_ROUNDS_PER_GAIN * self.sharpness**0.5 * slowing))

    @property
    def rows(self) -> int:
        """The auctions in a round, so that the means' noise stays under the temperature."""
        care = min(self.care, _MOST_CARE_IN_ROWS)
        wanted = _ROWS_FACTOR * self.sharpness**_ROWS_POWER * care**0.5 * self.fineness
        fewest = FEWEST_ROWS / (_SEGMENTS * self.rounds)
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

    def after(self, unrest: float, missing: float, target: float, stages: int) -> Pace:
        """The pace after so many `stages`, of which the last showed these two losses."""
        pace, final = self, FINAL_TEMPERATURE * target
        calm = max(_RESTLESS_TEMPERATURES * self.temperature, _RESTLESS_SHARE * target)
        restless = stages > _SETTLING and unrest > calm
        if restless:
            pace = replace(pace, care=min(_MORE_CARE * self.care, _MOST_CARE))
        if not self.is_final(target):
            # Cycles die down sooner, and at less cost, while it is warm.
            if restless and unrest > _HELD_TARGETS * target and self.held < _MOST_HELD:
                return replace(pace, held=self.held + 1)
            colder = _COOLING * self.temperature
            colder = colder if colder > _NEARLY_FINAL * final else final
            care, run_in = min(pace.care, _FORESEEING), _RUN_IN * (colder == final)
            return replace(pace, temperature=colder, care=care, held=0, run_in=run_in)
        if max(unrest, missing) > _CALM_SHARE * target:
            return replace(pace, held=self.held + 1, gentle=True)
        colder = max(_LAST_COOLING * self.temperature, final / _MOST_UNDERCOOLING)
        finer = min(_FINER * self.fineness, _MOST_FINENESS)
        held = 0 if colder < self.temperature else self.held + 1
        return replace(pace, temperature=colder, fineness=finer, held=held, gentle=True)
