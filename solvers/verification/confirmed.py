"""Holds a measurement to single calls of the users' policies that it was made with."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import TypeVar

import numpy as np

from auctiongym.policies import CheckedPolicy
from auctiongym.support.arrays import Array
from solvers.games.protocols import Profile

T = TypeVar("T")


def _watched(profile: Profile) -> dict[str, CheckedPolicy]:
    return {a: policy for a, policy in profile.items() if isinstance(policy, CheckedPolicy)}


def readings(profile: Profile) -> dict[str, str]:
    """How each user's function or model is read. Tables and truthful bids need no reading."""
    return {agent: policy.reading for agent, policy in _watched(profile).items()}


def confirmed(
    profile: Profile,
    measure: Callable[[], T],
    rests_on: Callable[[T], Mapping[str, Array]] = lambda _: {},
) -> T:
    """What `measure` finds, measured anew whenever a policy turns out to have been misread.

    `rests_on` gives, for agents, the type that their figure is about. A reading only ever moves
    from batches to single calls, to a later form of call, and from pure to random, so this ends.
    """
    watched = _watched(profile)
    for policy in watched.values():
        policy.examine()
    while True:
        before, found = readings(profile), measure()
        types = rests_on(found)
        for agent, policy in watched.items():
            nothing = np.empty((0, len(policy.lens.type_bounds[0])))
            policy.confirm(types[agent][None] if agent in types else nothing)
        if readings(profile) == before:
            return found
