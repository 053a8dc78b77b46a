"""How cold, how slow and how large each stage of the search is."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

from solvers.support.sampling import power_of_two

SEGMENT_WEIGHT = 0.23
"""In each segment of a stage, the running means move by this share of the way."""
_SEGMENTS = 4
FORESIGHT_SPEED = 4
"""How many times as fast as the running mean the recent one follows the tables."""
FEWEST_ROWS, SCREEN_ROWS = 2048, 4096
"""The fewest rows of a stage, and the most of them on which new bids are first tried."""
FINAL_TEMPERATURE = 1 / 5
"""As a share of the target. Logit play loses one or two temperatures, and noise needs the rest."""

_COOLING, _SETTLING = 0.6, 3
_MOST_HELD, _FORESEEING = 3, 3.0
"""The most stages repeated at a temperature, and the care at which foresight is at its most."""
_MOST_CARE, _MOST_FINENESS = 10.0, 4.0


class Findings(NamedTuple):
    """What a stage shows of one player, or the worst of them all. Each is a loss."""

    unrest: float  # of best play by the running mean, against the stage's play: cycles and noise
    missing: float  # for want of the bids that were the last to be found
    loss: float  # of the pure strategy, against the others' pure strategies

    @property
    def estimate(self) -> float:
        """Of epsilon. Missing bids seldom cost most at the type that loses most already."""
        return max(self.loss, self.missing + self.loss / 3)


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
    loss: float = 0.0  # of the stage before

    @property
    def sharpness(self) -> float:
        """The square of the gain from a ripple in rivals' bids to the ripple in the answer."""
        return max(self.stakes / self.temperature, 1.0)

    @property
    def foresight(self) -> float:
        """How far play leans from the running mean toward recent tables. It damps slow cycles."""
        return min(0.3 * math.log2(self.care), 0.45)

    @property
    def patience(self) -> float:
        """Once foresight can do no more, care makes a stage long enough to average over cycles."""
        return max(self.care / _FORESEEING, 1.0)

    @property
    def segments(self) -> int:
        return round(_SEGMENTS * self.patience)

    @property
    def rounds(self) -> int:
        """The rounds in a segment. Steps longer than one over the gain would overshoot."""
        slowing = 1 + 0.6 * FORESIGHT_SPEED * self.foresight
        return max(2, math.ceil(0.3 * self.sharpness**0.5 * slowing))

    @property
    def rows(self) -> int:
        """The auctions in a round, so that the means' noise stays under the temperature."""
        wanted = 1.5 * self.sharpness**0.75 * min(self.care, 2) ** 0.5
        return power_of_two(
            max(min(wanted, self.most_rows), FEWEST_ROWS / (_SEGMENTS * self.rounds))
        )

    def is_final(self, target: float) -> bool:
        """Whether the stage is cold enough for its strategies to reach the target."""
        return self.temperature <= FINAL_TEMPERATURE * target

    def after(self, found: Findings, stakes: float, target: float, stages: int) -> Pace:
        """The pace after so many `stages`. In the first few, unrest is no sign of trouble."""
        pace, coldest = replace(self, stakes=stakes, loss=found.loss), FINAL_TEMPERATURE * target
        restless = stages > _SETTLING and found.unrest > max(5 * self.temperature, 0.6 * target)
        if restless:
            pace = replace(pace, care=min(1.5 * self.care, _MOST_CARE))
        if not self.is_final(target):
            # Cycles die down sooner, and at less cost, while it is warm.
            if restless and found.unrest > 2 * target and self.held < _MOST_HELD:
                return replace(pace, held=self.held + 1)
            colder = _COOLING * self.temperature
            colder = colder if colder > 1.25 * coldest else coldest
            return replace(pace, temperature=colder, care=min(pace.care, _FORESEEING), held=0)
        if found.loss > 0.7 * target > max(found.unrest, found.missing):
            colder = max(0.8 * self.temperature, coldest / 2.5)
            finer = min(1.25 * self.fineness, _MOST_FINENESS)
            return replace(pace, temperature=colder, fineness=finer)
        return pace
