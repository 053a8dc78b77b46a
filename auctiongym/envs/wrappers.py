"""Follows wrappers and vector environments down to the game inside.

Classes are known by their names, so that no library has to be imported to look for its wrappers.
One that may change what a policy sees or does in an unknown way would make its epsilon wrong, and
is refused.
"""

from __future__ import annotations

import math
import pickle
import re
from functools import partial, reduce
from typing import Any

import numpy as np
from gymnasium.spaces import Box
from gymnasium.vector import VectorEnv

from auctiongym.envs.core import Core
from auctiongym.envs.spaces import Spaces
from auctiongym.games.probe import signature
from auctiongym.policies.networks import library_of
from auctiongym.support.arrays import Array

_LIBRARIES = (
    "gymnasium",
    "pettingzoo",
    "stable_baselines3",
    "supersuit",
    "torchrl",
    "ray",
    "tianshou",
)
_TRANSPARENT = {
    "AssertOutOfBoundsWrapper",
    "Autoreset",
    "BaseParallelWrapper",
    "BaseWrapper",
    "CaptureStdoutWrapper",
    "ClipOutOfBoundsWrapper",
    "ConcatVecEnv",
    "DictInfoToList",
    "DummyEnvWorker",
    "DummyVecEnv",
    "DummyVectorEnv",
    "FlattenObservation",
    "GymEnv",
    "GymWrapper",
    "HumanRendering",
    "MarkovVectorEnv",
    "Monitor",
    "NormalizeReward",
    "OrderEnforcing",
    "OrderEnforcingWrapper",
    "ParallelPettingZooEnv",
    "PassiveEnvChecker",
    "PettingZooEnv",
    "RecordEpisodeStatistics",
    "RecordVideo",
    "RenderCollection",
    "SB3VecEnvWrapper",
    "SerialEnv",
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
_ALSO_HOLDS = {"torchrl": (("_env", "base_env"), ("_envs",)), "tianshou": ((), ("workers",))}
"""Likewise, in one library's classes only."""
_TRANSPARENT_TRANSFORMS = {
    "DoubleToFloat",
    "InitTracker",
    "RewardScaling",
    "RewardSum",
    "StepCounter",
    "TrajCounter",
    "VecGymEnvTransform",
}
"""Those of TorchRL's transforms that leave observations and actions as they are."""
_INSTEAD = "pass one environment, made and wrapped like those in the workers"


def spaces_behind(env: Any) -> Spaces | None:
    """The spaces of one of our environments, through any wrappers; None for anything else."""
    own = getattr(env, "__dict__", {})
    if isinstance(own.get("core"), Core):
        spaces = own["core"].spaces.grouped(own.get("group_map", {}))
        return spaces.seated(own.get("seats", spaces.seats), own.get("opponents", {}))
    name, library = type(env).__name__, library_of(type(env))
    if name == "SubprocVecEnv":
        return _in_workers(name, env.env_method)
    if name == "AsyncVectorEnv":
        return _in_workers(name, env.call)
    if name == "ProcConcatVec":
        raise ValueError(f"cannot look into the processes of {name}; {_INSTEAD}")
    one, many = _ALSO_HOLDS.get(library, ((), ()))
    own = {**own, **own.get("_modules", {})}  # Where a torch module keeps the modules in it.
    inside = [own[key] for key in (*_HOLDS_ONE, *one) if key in own][:1]
    inside = inside or [each for key in (*_HOLDS_MANY, *many) for each in own.get(key, ())]
    found = [spaces_behind(each) for each in inside]
    if not found or found[0] is None:
        if library in _ALSO_HOLDS:
            raise ValueError(f"cannot find a game inside this {name}; {_INSTEAD}, or the game")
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
    seats = dict.fromkeys(seat for spaces in found for seat in spaces.seats)
    return first.seated(seats, *(each for spaces in found for each in spaces.opponents))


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
    known = name if library_of(type(wrapper)) in _LIBRARIES else None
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
    if known == "RescaleAction":
        return spaces.acting(name, plain.func, plain.action_space)
    if known == "ClipAction":  # The environment clips alike, and there it is counted.
        return spaces.acting(name, np.asarray, plain.action_space)
    if known == "PettingZooWrapper":
        return spaces.grouped(wrapper.group_map)
    if known == "TransformedEnv":
        return _transformed(spaces, wrapper.transform)
    if known == "NormalizeObservation":
        if wrapper.obs_rms.count < 1:
            raise ValueError(f"this {name} has seen no observation; pass the one used in training")
        is_vector = isinstance(wrapper, VectorEnv)
        box = wrapper.single_observation_space if is_vector else wrapper.observation_space
        return spaces.observing(name, partial(_standardized, wrapper), box)
    raise _unknown(name)


def _transformed(spaces: Spaces, transform: Any) -> Spaces:
    """The spaces outside one of TorchRL's transforms."""
    name = type(transform).__name__
    known = name if library_of(type(transform)) == "torchrl" else None
    if known == "Compose":
        return reduce(_transformed, transform, spaces)
    if known in _TRANSPARENT_TRANSFORMS:
        return spaces
    if known == "ObservationNorm" and _scales_observations_alike(transform):
        loc, scale = (each.detach().cpu().numpy() for each in (transform.loc, transform.scale))
        loc, scale = (-loc / scale, 1 / scale) if transform.standard_normal else (loc, scale)
        box = Box(-np.inf, np.inf, spaces.outer_boxes(spaces.seats[0])[0].shape)
        return spaces.observing(name, lambda seen: seen * scale.ravel() + loc.ravel(), box)
    raise _unknown(name)


def _scales_observations_alike(norm: Any) -> bool:
    """Whether an `ObservationNorm` does the same to every row's observation, and nothing else."""
    return bool(
        norm.initialized
        and list(norm.in_keys) == list(norm.out_keys) == ["observation"]
        and not norm.in_keys_inv
        and all(math.prod(each.shape[:-1]) == 1 for each in (norm.loc, norm.scale))
    )


def _unknown(name: str) -> ValueError:
    return ValueError(
        f"cannot follow what the wrapper {name} does to observations, actions and rewards; "
        "pass the environment without it, and apply it inside the policy"
    )
