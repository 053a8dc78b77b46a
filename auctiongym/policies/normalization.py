"""Tells whether a Stable-Baselines3 model has the `VecNormalize` statistics of its training.

A saved model does not record that it had any, so this goes by the traces that training leaves.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from auctiongym.support.arrays import Array

_SEEN_SHARE = 0.05
"""Training has surely met a part of the observations that is this likely."""
_STANDARDIZING_ERROR = 0.5
"""How far running statistics may put an observation from its true standard score."""


def check_statistics(model: Any, statistics: Any, sample: Array, agent: str) -> None:
    """Raise an error unless `statistics`, which may be None, can be those of the model's training.

    `sample` holds typical observations, not normalised.
    """
    normalized = _saw_normalized(model, sample)
    if normalized is False:
        return
    trained = "was" if normalized else "may have been"
    if statistics is None:
        raise ValueError(
            f"the model of {agent} {trained} trained under VecNormalize; give its statistics, as "
            "auctiongym.Model(model, statistics=...), or statistics=False if it had none "
            "(--statistics or --no-statistics)"
        )
    if not statistics.norm_obs:
        return
    # Statistics that are still being updated have counted every step of the training.
    steps = model.num_timesteps - model._num_timesteps_at_start
    if statistics.obs_rms.count < (max(1, steps / 2) if statistics.training else 1):
        raise ValueError(
            f"the model of {agent} {trained} trained under VecNormalize, but these statistics have "
            f"seen {statistics.obs_rms.count:.0f} observations of its {steps}; "
            "load those of its training, with VecNormalize.load"
        )


def _saw_normalized(model: Any, sample: Array) -> bool | None:
    """Whether training showed the model normalised observations; None if nothing tells."""
    raw, seen = model._last_original_obs, model._last_obs
    if raw is None:
        return False
    if not hasattr(model, "replay_buffer"):
        return seen is None or not np.array_equal(raw, seen)
    # Off-policy models keep both in any case, and loading with env= drops the second.
    box, mean, spread = model.observation_space, sample.mean(axis=0), sample.std(axis=0) + 1e-8
    if seen is not None and ((seen < box.low) | (seen > box.high)).any():
        return True
    if seen is not None and np.abs(seen - (raw - mean) / spread).max() > _STANDARDIZING_ERROR:
        return False
    if seen is not None and not model._n_updates:
        return False
    return False if _never_met(model.actor, (sample - mean) / spread) else None


def _never_met(actor: Any, observations: Array) -> bool:
    """Whether the actor's optimiser shows that training never met such observations.

    A rectified unit of the first layer that never had a gradient was never on. If many of these
    observations turn it on, they are not what the actor saw.
    """
    import torch

    layer = next((part for part in actor.modules() if isinstance(part, torch.nn.Linear)), None)
    if layer is None or layer.in_features != observations.shape[1] or layer.bias is None:
        return False
    squares = actor.optimizer.state.get(layer.bias, {}).get("exp_avg_sq")
    if squares is None or not squares.any():
        return False
    with torch.no_grad():
        shares = (layer(torch.as_tensor(observations).to(layer.bias)) > 0).float().mean(dim=0)
    return bool(((squares == 0) & (shares > _SEEN_SHARE)).any())
