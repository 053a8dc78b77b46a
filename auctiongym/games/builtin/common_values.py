"""Auctions of one good that is worth the same to all, of which each bidder has a signal in [0, 2].

The signals are independent given a hidden number. A sampler draws that number given the signals
that are known, and then the other signals.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping
from functools import partial, reduce

import numpy as np

from auctiongym.games.builtin.one_good import highest_wins
from auctiongym.games.builtin.parameters import whole
from auctiongym.games.mechanism import CommonValues, Mechanism
from auctiongym.games.role import Role
from auctiongym.support.arrays import Array

Signals = Callable[[Array, Array, list[Array]], Array]
"""Everybody's signals, from a uniform ``(n, 1)``, one for each bidder, and the known signals."""

_PRICES = {"first_price": 1, "second_price": 2, "vcg": 2}
_TINY = 1e-100
"""Stands for a signal of zero where that is divided by."""
_ROUNDING = 1e-6
"""Two signals that were observed as float32 may seem further apart than they can be."""


def price_rank(rule: str) -> int:
    """Which bid, counted from the highest, the winner pays under `rule`."""
    word = str(rule).strip().lower().replace("-", "_")
    if word not in _PRICES:
        raise ValueError(f"rule must be first_price or second_price, not {rule!r}")
    return _PRICES[word]


def _sample(
    signals: Signals, agents: list[str], uniforms: Array, given: Mapping[str, Array]
) -> dict[str, Array]:
    drawn = signals(uniforms[:, :1], uniforms[:, 1:], list(given.values()))
    return {agent: drawn[:, [i]] for i, agent in enumerate(agents)}


def _auction(bidders: int, rule: str, signals: Signals, worth: CommonValues) -> Mechanism:
    bidder = Role("bidder", whole("bidders", bidders, 2), {"signal": (0, 2)}, {"bid": (0, 2)})
    return Mechanism(
        [bidder],
        partial(highest_wins, price_rank(rule)),
        common_values=worth,
        optimum="truthful",
        sampler=partial(_sample, signals, bidder.agents),
        noise_dim=bidders + 1,
        exchangeable=True,
    )


def _mineral_signals(hidden: Array, noise: Array, known: list[Array]) -> Array:
    """Given g signals, the value V has a density in proportion to V^-g, from half the highest of
    them up to 1."""
    value = hidden
    if known:
        least, power = reduce(np.maximum, known) / 2, len(known) - 1
        if power:
            value = least / (1 - hidden * (1 - least**power) + _TINY) ** (1 / power)
        else:
            value = least ** (1 - hidden)
    return 2 * value * noise


def mineral_worth(highest: Array, bidders: int) -> Array:
    """The mean of the common value, given the `highest` of all the bidders' signals."""
    least = np.clip(highest / 2, _TINY, 1 - 2**-53)
    log = np.log(least)
    # The integral of (least / V)^p over ln V, from ln least to 0.
    above, below = (np.expm1(p * log) / p if p else log for p in (bidders - 2, bidders - 1))
    return np.asarray(least * above / below)


def _mineral_values(own: Array, rivals: list[Array]) -> Array:
    return mineral_worth(np.maximum(own, reduce(np.maximum, rivals)), len(rivals) + 1)


def mineral_rights(bidders: int = 3, rule: str = "second_price") -> Mechanism:
    """A good is worth V to all, uniform on [0, 1], and each sees a signal uniform on [0, 2V]."""
    return _auction(bidders, rule, _mineral_signals, _mineral_values)


def _affiliated_signals(hidden: Array, noise: Array, known: list[Array]) -> Array:
    """The shared part is uniform on what leaves each known signal's own part in [0, 1]."""
    low = reduce(np.maximum, (signal - 1 for signal in known), np.zeros(1))
    high = reduce(np.minimum, known, np.ones(1))
    if (low > high + _ROUNDING).any():
        raise ValueError("affiliated signals differ by at most 1")
    return np.asarray(low + (high - low) * hidden + noise)


def _mean_signal(own: Array, rivals: list[Array]) -> Array:
    return (own + sum(rivals)) / (len(rivals) + 1)


def affiliated_values(bidders: int = 2, rule: str = "first_price") -> Mechanism:
    """A good is worth the mean of signals, each the sum of a shared and an own uniform number."""
    return _auction(bidders, rule, _affiliated_signals, _mean_signal)
