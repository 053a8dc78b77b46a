"""How a loss is written: as a figure with its standard error or, under its noise, as a limit."""

from __future__ import annotations

from collections.abc import Iterable
from typing import NamedTuple

from solvers.results.digits import is_exact, upward, within

_DIGITS = 3


class Loss(NamedTuple):
    """A measured loss. It has an upper `limit` only if it cannot be told from zero."""

    value: float
    stderr: float
    limit: float | None = None

    @classmethod
    def measured(cls, value: float, stderr: float, floor: float) -> Loss:
        """Noise is two standard errors, and at least the `floor` that rounding leaves."""
        is_noise = value <= max(2 * stderr, floor)
        return cls(value, stderr, max(value + 2 * stderr, floor) if is_noise else None)

    @property
    def shown(self) -> float:
        """Where a plot has it, which is never at 0."""
        return self.limit or self.value

    @property
    def error_text(self) -> str:
        """What follows the figure. A limit includes its error."""
        if self.limit:
            return ""
        return f"± {upward(0.0 if is_exact(self.value, self.stderr) else self.stderr)}"

    def __str__(self) -> str:
        if self.limit:
            return f"< {upward(self.limit)}"
        whole_digits = len(f"{self.value:.0f}")
        return within(self.value, self.stderr, max(_DIGITS, whole_digits))


def worst_of(losses: Iterable[Loss]) -> Loss:
    """The largest loss. That is known only up to a limit, if another's noise could hide more."""
    losses = list(losses)
    largest = max(losses, key=lambda loss: loss.value)
    return largest._replace(limit=max(losses, key=lambda loss: loss.shown).limit)
