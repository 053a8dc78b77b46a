"""The annealing schedule: how cold, how slow and how large each stage of the search is.

Let T be the temperature, and S the most that a winner shades its bid by. A ripple of the height h
in rivals' bids causes one of about h sqrt(S / T) in the logit response. So with the *sharpness*
s = S / T, steps shorten as 1 / sqrt(s), and the samples that keep noise under T grow as s^0.75.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

from solvers.search.menus.settings import ANNEALING
from solvers.support.sampling import power_of_two


@dataclass(frozen=True)
class Annealing:
    """The settings of a stage. `temperature` and `stakes` are T and S, in utility. `damping` starts
    at 1, and rises when play cycles."""

    temperature: float
    stakes: float
    most_rows: int
    damping: float = 1.0
    incremental: bool = False  # whether all entries in play stay, with their segments
    burn_in: int = 0  # the first segments, which count in no average

    @property
    def sharpness(self) -> float:
        return max(self.stakes / self.temperature, 1.0)

    @property
    def optimism(self) -> float:
        """How far play leans from the running mean toward recent tables."""
        return min(
            ANNEALING.optimism_per_doubling * math.log2(self.damping), ANNEALING.most_optimism
        )

    @property
    def length(self) -> float:
        """Once optimism can do no more, a stage gets long enough to average over cycles."""
        return max(self.damping / ANNEALING.optimistic, 1.0)

    @property
    def segments(self) -> int:
        return self.burn_in + round(ANNEALING.segments * self.length)

    @property
    def rounds(self) -> int:
        """In a segment."""
        slowing = 1 + ANNEALING.optimism_slowing * ANNEALING.recent_speed * self.optimism
        return max(2, math.ceil(ANNEALING.rounds_per_gain * self.sharpness**0.5 * slowing))

    @property
    def rows(self) -> int:
        """The auctions in a round."""
        damping = min(self.damping, ANNEALING.most_damping_in_rows)
        wanted = ANNEALING.rows_factor * self.sharpness**ANNEALING.rows_power * damping**0.5
        fewest = ANNEALING.fewest_rows / (ANNEALING.segments * self.rounds)
        return power_of_two(max(min(wanted, self.most_rows), fewest))

    @property
    def auctions(self) -> int:
        """In the whole stage."""
        return self.segments * self.rounds * self.rows

    @property
    def screen_rows(self) -> int:
        """The rows on which new bids are first tried: half of a short stage, less of a long one."""
        rows = max(
            ANNEALING.screen_share * self.auctions, min(self.auctions / 2, ANNEALING.usual_screen)
        )
        return power_of_two(min(rows, ANNEALING.largest_screen))

    def is_final(self, target: float) -> bool:
        """Whether the stage is cold enough for its strategies to reach the target."""
        return self.temperature <= ANNEALING.final_temperature * target

    def after(self, lag: float, missing: float, target: float, stages: int) -> Annealing:
        """The settings after so many `stages`, of which the last showed these two losses."""
        final, damping = ANNEALING.final_temperature * target, self.damping
        calm = max(
            ANNEALING.cycling_temperatures * self.temperature, ANNEALING.cycling_share * target
        )
        if stages > ANNEALING.first_stages and lag > calm:
            damping = min(ANNEALING.more_damping * damping, ANNEALING.most_damping)
        if self.is_final(target):
            colder = max(
                ANNEALING.last_cooling * self.temperature, final / ANNEALING.most_undercooling
            )
            colder = (
                colder if max(lag, missing) <= ANNEALING.calm_share * target else self.temperature
            )
            return replace(self, temperature=colder, damping=damping, incremental=True)
        colder = ANNEALING.cooling * self.temperature
        colder = colder if colder > ANNEALING.nearly_final * final else final
        damping, burn_in = min(damping, ANNEALING.optimistic), ANNEALING.burn_in * (colder == final)
        return replace(self, temperature=colder, damping=damping, burn_in=burn_in)
