"""Loads the files of Stable-Baselines3 and sb3-contrib. Both kinds of file run code."""

from __future__ import annotations

import importlib
import pickle
from pathlib import Path
from typing import Any

from auctiongym.support.files import PathLike

_ALGORITHMS = {
    "sb3_contrib.ars.policies": "ARS",
    "sb3_contrib.common.recurrent.policies": "RecurrentPPO",
    "sb3_contrib.crossq.policies": "CrossQ",
    "sb3_contrib.tqc.policies": "TQC",
    "stable_baselines3.common.policies": "PPO",
    "stable_baselines3.sac.policies": "SAC",
    "stable_baselines3.td3.policies": "TD3",
}
"""An algorithm that can load a model, by the module that its policy class descends from."""


def require_rl() -> Any:
    """Stable-Baselines3, or an error that names the extra."""
    try:
        return importlib.import_module("stable_baselines3")
    except ImportError as error:
        raise ImportError(
            "this needs the rl extra: run pip install '.[rl]' in the checkout"
        ) from error


def load_model(path: PathLike) -> Any:
    """The model in a ``.zip``, whichever algorithm saved it."""
    require_rl()
    from stable_baselines3.common.save_util import load_from_zip_file

    with open(path, "rb") as file:
        try:
            data = load_from_zip_file(file, device="cpu")[0] or {}
        except ImportError as error:
            raise ImportError(f"loading {path} needs the module {error.name}") from error
    if "policy_class" not in data:
        raise ValueError(f"{path} is not a Stable-Baselines3 model")
    ancestry = [ancestor.__module__ for ancestor in data["policy_class"].__mro__]
    module = next((name for name in ancestry if name in _ALGORITHMS), None)
    try:
        name = _ALGORITHMS[str(module)]
        name = "A2C" if name == "PPO" and "clip_range" not in data else name
        library = importlib.import_module(str(module).partition(".")[0])
        return getattr(library, name).load(path, device="cpu")
    except Exception as error:
        raise ValueError(
            f"cannot load {path} ({error!r}); load it with its own algorithm, and pass the model"
        ) from error


def load_statistics(path: PathLike) -> Any:
    """A saved `VecNormalize`."""
    try:
        return pickle.loads(Path(path).read_bytes())  # The library's own format.
    except (pickle.UnpicklingError, EOFError) as error:
        raise ValueError(f"{path} is not a saved VecNormalize") from error
