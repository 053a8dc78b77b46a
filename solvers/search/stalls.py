"""Notices when damped best responses stop gaining."""

from __future__ import annotations

import math
from dataclasses import dataclass

_BETTER, _STALL_WEIGHT, _MOST_STALLS = 0.9, 2, 6
"""A stall is a run of steps whose weights add up to the second number, in which no loss is under
the first share of the mark. The search gives up after so many."""


@dataclass
class Stalls:
    """`mark` is the loss to better, and `idle` the weight of the steps that have failed to."""

    stalls: int = 0
    idle: float = 0.0
    mark: float = math.inf

    def note(self, loss: float, weight: float) -> None:
        """Count a step that found this `loss`, and went this share of the way."""
        self.idle += weight
        if loss < _BETTER * self.mark:
            self.mark, self.idle = loss, 0.0
        elif self.idle >= _STALL_WEIGHT:
            self.mark, self.idle = loss, 0.0
            self.stalls += 1

    @property
    def exhausted(self) -> bool:
        return self.stalls > _MOST_STALLS
