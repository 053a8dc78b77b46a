"""Says in a report what every agent played, and how much of that was clipped."""

from __future__ import annotations

from collections.abc import Collection, Mapping
from dataclasses import replace

import numpy as np

from auctiongym.policies import CheckedPolicy, Policy, Truthful
from auctiongym.support.arrays import Array
from solvers.games.protocols import Profile
from solvers.intake.inputs import View
from solvers.results.report import Report

_SUSPICIOUS_SHARE = 1 / 3
"""A policy may well leave low bids to be raised to 0, but hardly so many."""


def _what(policy: Policy) -> str:
    if isinstance(policy, CheckedPolicy):
        return policy.reading
    policy = getattr(policy, "strategy", getattr(policy, "policy", policy))
    return "truthful bids" if isinstance(policy, Truthful) else "a table of bids"


def _clipped_share(typical: Mapping[str, Array], agent: str, policy: Policy) -> float:
    share = getattr(policy, "clipped_share", None)
    return 0.0 if share is None else float(share(typical[agent]))


def _how_many(share: float) -> str:
    if share in (0, 1):
        return "every action was" if share else "no action was"
    return f"{min(max(share, 0.01), 0.99):.0%} of the actions were"


def _numbers(ends: Array) -> str:
    texts = [f"{end:.7g}" for end in ends]
    return texts[0] if len(set(texts)) == 1 else f"np.array([{', '.join(texts)}])"


def _rescaling(policy: Policy) -> str:
    """The cure for the usual cause, unless the space is [-1, 1] already."""
    if not isinstance(policy, CheckedPolicy):
        return ""
    low, high = policy.lens.action_bounds
    if np.all(low == -1) and np.all(high == 1):
        return (
            "; actions must lie in [-1, 1] here. If the policy gives bids, pass the game itself "
            "in the place of the environment"
        )
    formula = f"(action + 1) * {_numbers((high - low) / 2)}"
    formula += f" + {_numbers(low)}" if low.any() else ""
    return (
        "; if they are in [-1, 1], like the raw output of an RLlib, Tianshou or SAC network, "
        f"rescale them to the space from {_numbers(low)} to {_numbers(high)}, as {formula}. "
        "If the policy learned with normalize=True, pass that environment (--normalize)"
    )


def with_play(
    report: Report,
    typical: Mapping[str, Array],
    view: View,
    profile: Profile,
    given: Collection[str],
) -> Report:
    """The report, with a reading for every agent. `given` are those that the caller named."""
    readings, notes = {}, []
    for agent, policy in profile.items():
        share, origin = _clipped_share(typical, agent, policy), ""
        if agent not in given:
            from_env = view.spaces and any(agent in each for each in view.spaces.opponents)
            origin = "; from the environment's opponents" if from_env else "; no policy was given"
        readings[agent] = f"{_what(policy)}{origin}; {_how_many(share)} clipped"
        if share > _SUSPICIOUS_SHARE:
            notes.append(f"{agent}: {_how_many(share)} clipped{_rescaling(policy)}")
    return replace(report, readings=readings, warnings=[*notes, *report.warnings])
