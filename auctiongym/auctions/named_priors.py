"""Priors by name and parameters, as a file states them."""

from __future__ import annotations

import math
from typing import Any

from auctiongym.auctions.priors import Power, SciPyPrior

PARAMETERS = {
    "uniform": [],
    "power": ["alpha"],
    "beta": ["a", "b"],
    "normal": ["mean", "sd"],
    "lognormal": ["mu", "sigma"],
    "exponential": ["mean"],
    "gamma": ["shape", "scale"],
    "weibull": ["shape", "scale"],
    "pareto": ["shape", "scale"],
}
"""Those of each distribution, beside ``low`` and ``high``."""
_BOUNDED, _SIGNED = ("uniform", "power", "beta"), ("mu", "mean")


def named_prior(name: str, low: float | None = None, high: float | None = None, **p: float) -> Any:
    """A bounded one spans `low` to `high`, by default 0 to 1. Another is truncated there."""
    for key, number in p.items():
        positive = key not in _SIGNED or name == "exponential"
        if not math.isfinite(number) or (positive and number <= 0):
            raise ValueError(f"{key} must be finite{' and above 0' * positive}, not {number}")
    bottom = low or 0.0
    top = (1.0 if name in _BOUNDED else math.inf) if high is None else high
    if name in _BOUNDED:
        span = Power(bottom, top, p.get("alpha", 1.0))
        if name != "beta":
            return span
    if not 0 <= bottom < top:
        raise ValueError(f"a prior needs 0 <= low < high, not {bottom} and {top}")
    from scipy import stats

    if name == "beta":
        return stats.beta(p["a"], p["b"], bottom, top - bottom)
    if name == "normal":
        if low is None and high is None:
            return stats.norm(p["mean"], p["sd"])
        ends = ((end - p["mean"]) / p["sd"] for end in (bottom, top))
        return stats.truncnorm(*ends, p["mean"], p["sd"])
    if name == "lognormal":
        frozen = stats.lognorm(p["sigma"], scale=math.exp(p["mu"]))
    elif name == "exponential":
        frozen = stats.expon(scale=p["mean"])
    else:
        family = {"gamma": stats.gamma, "weibull": stats.weibull_min, "pareto": stats.pareto}[name]
        frozen = family(p["shape"], scale=p["scale"])
    return SciPyPrior(frozen, max(bottom, float(frozen.support()[0])), top)
