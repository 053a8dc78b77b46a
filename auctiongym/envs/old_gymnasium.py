"""Makes the vector `RecordEpisodeStatistics` of Gymnasium before 1.4 count same-step episodes.

That wrapper takes every step after an episode's end for a reset, and so reports returns of 0.
Requiring a newer Gymnasium would shut out RLlib, which pins 1.2.2.
"""

from __future__ import annotations

import inspect
from typing import Any

import gymnasium
import numpy as np

_MISCOUNTS = tuple(map(int, gymnasium.__version__.split(".")[:2])) < (1, 4)


def miscounting_recorders() -> list[Any]:
    """The faulty wrappers among the callers. An environment has no other way to know of them."""
    if not _MISCOUNTS:
        return []
    from gymnasium.wrappers.vector import RecordEpisodeStatistics

    callers, frame = [], inspect.currentframe()
    while frame is not None:
        callers.append(frame.f_locals.get("self"))
        frame = frame.f_back
    return [caller for caller in callers if isinstance(caller, RecordEpisodeStatistics)]


def start_episodes(recorder: Any) -> None:
    """Tell such a wrapper that the step under way begins new episodes."""
    ended = recorder.prev_dones
    recorder.episode_returns[ended] = 0
    recorder.episode_lengths[ended] = 0
    recorder.prev_dones = np.zeros_like(ended)
