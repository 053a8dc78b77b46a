"""What an outcome is worth to a bidder."""

from __future__ import annotations

import math
from dataclasses import dataclass
from numbers import Real

import numpy as np

from auctiongym.support.arrays import Array

STEEPEST = 50.0
"""Under absolute risk aversion a, the utility of a loss beyond this over a falls along a straight
line, and no longer exponentially. So sums of utilities stay finite, in float32 too."""


@dataclass(frozen=True)
class Utility:
    """A bidder's attitude to risk and to spending. The defaults give value less payment.

    The *surplus* s is the value won less the cost of the payment. Winning and paying nothing is
    always worth 0.

    Parameters
    ----------
    risk_exponent : float
        With an exponent r in (0, 1], a surplus is worth sign(s) |s|^r.
    risk_aversion : float
        With a constant absolute risk aversion a above 0, it is worth (1 - exp(-a s)) / a.
    budget : float, optional
        What the bidder can pay without borrowing.
    interest : float
        Each unit that is paid beyond the budget costs 1 + `interest`.

    Examples
    --------
    >>> import auctiongym
    >>> import numpy as np
    >>> auctiongym.Utility(budget=2, interest=0.5)(np.array([5.0, 5.0]), np.array([1.0, 4.0]))
    array([4., 0.])
    """

    risk_exponent: float = 1.0
    risk_aversion: float = 0.0
    budget: float | None = None
    interest: float = 1.0

    def __post_init__(self) -> None:
        for name, number in list(vars(self).items()):
            if number is not None or name != "budget":
                if not isinstance(number, Real) or isinstance(number, bool):
                    raise ValueError(f"{name} must be a number, not {number!r}")
                object.__setattr__(self, name, float(number))
        if not 0 < self.risk_exponent <= 1:
            raise ValueError("risk_exponent must be above 0 and at most 1")
        for name in ("risk_aversion", "interest"):
            if not 0 <= getattr(self, name) < math.inf:
                raise ValueError(f"{name} must be finite and not negative")
        if self.budget is not None and not 0 < self.budget < math.inf:
            raise ValueError(f"budget must be positive and finite, not {self.budget}")
        if self.risk_exponent != 1 and self.risk_aversion:
            raise ValueError("give risk_exponent or risk_aversion, not both")

    @property
    def risk_neutral(self) -> bool:
        """Whether a surplus is worth just itself."""
        return self.risk_exponent == 1 and not self.risk_aversion

    @property
    def quasi_linear(self) -> bool:
        """Whether utility is value less payment."""
        return self.risk_neutral and self.budget is None

    def __call__(self, values: Array, payments: Array) -> Array:
        """The utility of winning `values` and making `payments`, in an outcome that is certain."""
        return self.of_surplus(values - self.cost(payments))

    def cost(self, payments: Array) -> Array:
        """The payments, with the interest on what is beyond the budget."""
        if self.budget is None:
            return payments
        return payments + self.interest * np.maximum(payments - self.budget, 0.0)

    def of_surplus(self, surplus: Array) -> Array:
        """What a surplus is worth."""
        if self.risk_aversion:
            loss = -self.risk_aversion * surplus
            curved = np.minimum(loss, STEEPEST)
            return -(np.expm1(curved) + math.exp(STEEPEST) * (loss - curved)) / self.risk_aversion
        if self.risk_exponent == 1:
            return surplus
        return np.asarray(np.copysign(np.abs(surplus) ** self.risk_exponent, surplus))

    def describe(self) -> dict[str, float]:
        """JSON data: the parameters that differ from their defaults."""
        defaults = vars(Utility())
        return {name: number for name, number in vars(self).items() if number != defaults[name]}
