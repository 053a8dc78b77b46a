"""Closed-form equilibria, for tests, plots and comparisons. No solver reads them."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from auctiongym.pricing.rules import parse_rule
from auctiongym.support.arrays import Array

SOLVED = ("quadratic", "nearest_bid", "proxy", "proportional")
"""The rules whose equilibria Ausubel and Baranov derived."""

SETTINGS = [(rule, alpha, gamma) for rule in SOLVED for alpha in (1.0, 2.0) for gamma in (0.0, 0.5)]
"""The 16 (rule, alpha, gamma) settings of Bosshard, Bünz, Lubin and Seuken (2017)."""
_NODES = 200_001
"""The values at which a strategy is computed. It runs straight between them."""


def llg_equilibrium(
    rule: str = "quadratic", alpha: float = 1.0, gamma: float = 0.0
) -> Callable[[Array], Array]:
    """The locals' symmetric equilibrium strategy in LLG, as Ausubel and Baranov derived it.

    The global bidder bids its value.

    Parameters
    ----------
    rule : {"quadratic", "nearest_bid", "proxy", "proportional"}
        The payment rule.
    alpha, gamma : float
        The locals' prior and the probability that they share a value, as for `auctiongym.llg`.

    Returns
    -------
    callable
        A policy: it turns an array of a local's values into an array of its bids.

    Examples
    --------
    Under the quadratic rule a local bids its value less about 0.172, or else nothing.

    >>> import numpy as np
    >>> from auctiongym.known import llg_equilibrium
    >>> llg_equilibrium("quadratic")(np.array([[0.1], [0.5], [1.0]])).round(3).tolist()
    [[0.0], [0.328], [0.828]]
    """
    from scipy.integrate import cumulative_trapezoid
    from scipy.optimize import brentq

    name = parse_rule(rule)
    if name not in SOLVED:
        raise ValueError(f"no closed form for {rule!r}; choose from {', '.join(SOLVED)}")
    values = np.linspace(0, 1, _NODES)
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
