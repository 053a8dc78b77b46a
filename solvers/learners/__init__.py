"""Learned bidders that take the place of the best-response step."""

from typing import Any

from solvers.learners.neural import NeuralLearner
from solvers.search.learning import Learner

__all__ = ["Learner", "NeuralLearner"]


def __getattr__(name: str) -> Any:
    """`SB3Learner` and `EpsilonCallback` import torch, so they wait until they are asked for."""
    if name in ("SB3Learner", "EpsilonCallback"):
        from solvers.learners import sb3

        return getattr(sb3, name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
