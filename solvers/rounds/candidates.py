"""The rules that are tried at a stage, and the features by which a tree may pick among them."""

from __future__ import annotations

import numpy as np

from auctiongym.games.rounds import Layout
from auctiongym.support.arrays import Array, Ints
from solvers.rounds.settings import PLANS
from solvers.strategies.plan import NONE, Rules

RULES_FOR_A_NUMBER = (
    PLANS.constants + 2 * PLANS.steps + PLANS.columns * (PLANS.multiples + 2 * PLANS.steps)
)


def choosing(choices: Array) -> Rules:
    """Each of a few actions."""
    return Rules(np.zeros(len(choices), np.int64), 0 * choices, 0 * choices, choices)


def with_no_change(rules: Rules) -> Rules:
    """The rules, and last one that keeps the action."""
    ends = zip(rules, (0, 1, 0, 0), strict=True)
    return Rules(*(np.insert(part, len(part), end, axis=0) for part, end in ends))


def _strata(count: int, rng: np.random.Generator) -> Array:
    return (np.arange(count) + rng.random(count)) / count


def bidding(
    seen: Array, actions: Array, layout: Layout, reach: Array, rng: np.random.Generator
) -> Rules:
    """Rules for an action's numbers, each alone and all at once. Other ones are drawn every time.

    They bid a constant within the `reach` ``(2, k)``, or a multiple of an observed number, such as
    the very price that was shown, or one that the present `actions` often come to; or they add a
    small constant, or a small multiple.
    """
    low, high = reach
    varying = [j for j in np.flatnonzero(np.ptp(seen, axis=0)) if len(np.unique(seen[:64, j])) > 2]
    varying.sort(key=lambda j: 0 < j - len(layout.types) <= layout.announced)  # These are latest.
    columns = [*rng.permutation(varying[: 1 - PLANS.columns])[:1], *varying[1 - PLANS.columns :]]
    none, one = np.zeros_like(low), np.ones_like(low)

    def steps() -> Array:
        return np.outer([-1, 1], 300 ** -_strata(PLANS.steps, rng) / 3).reshape(-1, 1) * (
            high - low
        )

    shares = np.r_[0, 1, _strata(PLANS.constants - 2, rng)]
    rules = [(0, none, none, low + share * (high - low)) for share in shares]
    rules += [(0, one, none, step) for step in steps()]
    for j in map(int, columns):
        shown, top = seen[:, j], np.abs(seen[:, j]).max()
        usual = np.quantile(actions[shown != 0] / shown[shown != 0, None], _strata(2, rng), axis=0)
        ratios = [one, *usual, *np.outer(_strata(PLANS.multiples - 3, rng), high / top)]
        rules += [(j, none, ratio, none) for ratio in ratios]
        pivot = rng.choice([0, shown.mean()])
        slopes = steps() / np.abs(shown - pivot).max()
        rules += [(j, one, slope, -pivot * slope) for slope in slopes]
    found = Rules(*map(np.array, zip(*rules, strict=True)))
    masks = np.vstack([one, np.eye(len(one))])[: 1 if len(one) == 1 else None, None]
    terms = 1 - masks * (1 - found.keep), masks * found.weight, masks * found.offset
    return Rules(
        np.tile(found.columns, len(masks)), *(part.reshape(-1, len(one)) for part in terms)
    )


def feature_pairs(seen: Array, size: int, first_record: int) -> Ints:
    """Columns ``(f, 2)``: some that vary, and some of those less a number of the type."""
    varying = np.flatnonzero(np.ptp(seen, axis=0))
    present, past = varying[varying < first_record], varying[varying >= first_record]
    pairs = [(j, NONE) for j in (*present, *past[-PLANS.recent :])]
    pairs += [(j, i) for i in present[present < size] for j in (*present, *past[-2:]) if j > i]
    return np.array(pairs, np.int64).reshape(-1, 2)
