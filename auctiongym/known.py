"""Closed-form equilibria, for tests, plots and comparisons. No solver reads them."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from auctiongym.pricing.rules import CORE_RULES, parse_rule
from auctiongym.support.arrays import Array

SETTINGS = [
    (rule, alpha, gamma) for rule in CORE_RULES for alpha in (1.0, 2.0) for gamma in (0.0, 0.5)
]
"""The 16 (rule, alpha, gamma) settings of Bosshard, Bünz, Lubin and Seuken (2017)."""


def llg_equilibrium(
    rule: str = "quadratic", alpha: float = 1.0, gamma: float = 0.0
) -> Callable[[Array], Array]:
    """The locals' symmetric LLG equilibrium (Ausubel and Baranov). The global bids truthfully."""
    from scipy.integrate import cumulative_trapezoid
    from scipy.optimize import brentq

    name = parse_rule(rule)
    if name not in CORE_RULES:
        raise ValueError(f"no closed form for {rule!r}; choose from {', '.join(CORE_RULES)}")
    values = np.linspace(0, 1, 200_001)
    cdf = values**alpha
    if name == "nearest_bid":
        bids = cumulative_trapezoid(1 / (2 - (1 - gamma) * cdf), values, initial=0)
    elif name == "proxy":
        slope = 1 / np.maximum(gamma + (1 - gamma) * cdf, 1e-9)
        bids = np.maximum(0, 1 + cumulative_trapezoid(slope[::-1], values[::-1], initial=0)[::-1])
    else:

        def given_mean(mean: float) -> Array:
            return np.maximum(0, (2 * values - (1 - gamma) * mean) / (2 + gamma))

        bids = given_mean(brentq(lambda mean: np.trapezoid(given_mean(mean), cdf) - mean, 0, 1))
    return lambda types: np.interp(types, values, bids)
