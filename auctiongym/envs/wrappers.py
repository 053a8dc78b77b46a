"""Follows wrappers and vector environments down to the game inside.

Classes are known by their names, so that no library has to be imported to look for its wrappers.
One that may change what a policy sees or does in an unknown way would make its epsilon wrong, and
is refused.
"""

from __future__ import annotations

import pickle
import re
from functools import partial
from typing import Any

import numpy as np
from gymnasium.vector import VectorEnv

from auctiongym.envs.core import Core
from auctiongym.envs.spaces import Spaces
from auctiongym.games.probe import signature
from auctiongym.support.arrays import Array

_LIBRARIES = ("gymnasium", "pettingzoo", "stable_baselines3", "supersuit")
_TRANSPARENT = {
    "AssertOutOfBoundsWrapper",
    "Autoreset",
    "BaseParallelWrapper",
    "BaseWrapper",
    "CaptureStdoutWrapper",
    "ClipOutOfBoundsWrapper",
    "ConcatVecEnv",
    "DictInfoToList",
    "DummyVecEnv",
    "FlattenObservation",
    "HumanRendering",
    "MarkovVectorEnv",
    "Monitor",
    "NormalizeReward",
    "OrderEnforcing",
    "OrderEnforcingWrapper",
    "PassiveEnvChecker",
    "RecordEpisodeStatistics",
    "RecordVideo",
    "RenderCollection",
    "SB3VecEnvWrapper",
    "SingleVecEnv",
    "SyncVectorEnv",
    "TimeLimit",
    "VecCheckNan",
    "VecMonitor",
    "VecVideoRecorder",
    "aec_to_parallel_wrapper",
    "parallel_to_aec_wrapper",
}
"""These leave observations, actions and the ranking of outcomes as they are."""
_HOLDS_ONE, _HOLDS_MANY = ("env", "aec_env", "venv", "par_env", "gym_env"), ("envs", "vec_envs")
_INSTEAD = "pass one environment, made and wrapped like those in the workers"


def spaces_behind(env: Any) -> Spaces | None:
    """The spaces of one of our environments, through any wrappers; None for anything else."""
    own = getattr(env, "__dict__", {})
    if isinstance(own.get("core"), Core):
        return own["core"].spaces.seated(own.get("seats", own["core"].game.agents))
    name = type(env).__name__
    if name == "SubprocVecEnv":
        return _in_workers(name, env.env_method)
    if name == "AsyncVectorEnv":
        return _in_workers(name, env.call)
    if name == "ProcConcatVec":
        raise ValueError(f"cannot look into the processes of {name}; {_INSTEAD}")
    inside = [own[key] for key in _HOLDS_ONE if key in own][:1]
    inside = inside or [each for key in _HOLDS_MANY for each in own.get(key, ())]
    found = [spaces_behind(each) for each in inside]
    if not found or found[0] is None:
        return None
    return _through(_common(name, found), env)


def _common(name: str, found: list[Any]) -> Spaces:
    """The spaces that all the parts of a vector environment share."""

    def outline(spaces: Spaces) -> Any:
        boxes = [spaces.outer_boxes(agent) for agent in spaces.game.agents]
        game = spaces.game
        identity = game.describe() if hasattr(game, "describe") else signature(game)
        return identity, spaces.wrappers, boxes

    first: Spaces = found[0]
    expected = outline(first)
    if any(spaces is None or outline(spaces) != expected for spaces in found[1:]):
        raise ValueError(f"the environments in this {name} differ; pass the one that is meant")
    return first.seated(dict.fromkeys(seat for spaces in found for seat in spaces.seats))


def _in_workers(name: str, ask: Any) -> Spaces | None:
    """The spaces of environments in other processes. Only their wrappers' names can be seen."""
    for text in ask("__str__"):
        wrappers, ours, _ = text.partition("<AuctionEnv")
        if not ours:
            return None
        for wrapper in re.findall(r"<(\w+)", wrappers):
            if wrapper not in _TRANSPARENT:
                raise ValueError(f"cannot follow {wrapper} inside a {name}; {_INSTEAD}")
    return _common(name, [pickle.loads(each)() for each in ask("pickled_spaces")])


def _standardized(wrapper: Any, seen: Array) -> Array:
    """What `NormalizeObservation` shows, without updating its statistics."""
    moments = wrapper.obs_rms
    return np.asarray((seen - moments.mean) / np.sqrt(moments.var + wrapper.epsilon))


def _through(spaces: Spaces, wrapper: Any) -> Spaces:
    """The spaces outside a wrapper."""
    name = type(wrapper).__name__
    known = name if type(wrapper).__module__.partition(".")[0] in _LIBRARIES else None
    # A Gymnasium vector wrapper holds the plain wrapper that it applies to each row.
    plain = vars(wrapper).get("wrapper", wrapper)
    if known in _TRANSPARENT:
        return spaces
    if known == "VecNormalize":
        if spaces.statistics is not None:
            inner = spaces.statistics
            bare = spaces.with_statistics(None)
            spaces = bare.observing(name, inner.normalize_obs, inner.observation_space)
        return spaces.with_statistics(wrapper)
    if known == "RescaleObservation":
        return spaces.observing(name, plain.func, plain.observation_space)
    if known in ("RescaleAction", "ClipAction"):
        return spaces.acting(name, plain.func, plain.action_space)
    if known == "NormalizeObservation":
        if wrapper.obs_rms.count < 1:
            raise ValueError(f"this {name} has seen no observation; pass the one used in training")
        is_vector = isinstance(wrapper, VectorEnv)
        box = wrapper.single_observation_space if is_vector else wrapper.observation_space
        return spaces.observing(name, partial(_standardized, wrapper), box)
    raise ValueError(
        f"cannot follow what the wrapper {name} does to observations, actions and rewards; "
        "pass the environment without it, and apply it inside the policy"
    )
