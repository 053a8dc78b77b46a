"""Reads what a user's function returns, and refuses what does not say which part is the action."""

from __future__ import annotations

import sys
from collections.abc import Mapping
from typing import Any

import numpy as np

from auctiongym.support.arrays import Array


class UnclearAction(ValueError):
    """An answer that is not plainly an action. The message continues "the policy of X"."""


def as_numbers(answer: Any) -> Array:
    """A copy of an array, a tensor, or the ``(action, None)`` of a ``predict`` method."""
    if isinstance(answer, tuple) and len(answer) == 2 and answer[1] is None:
        answer = answer[0]
    torch = sys.modules.get("torch")
    if torch is not None and isinstance(answer, torch.Tensor):
        answer = answer.detach().cpu().double().numpy()
    return np.array(answer, np.float64)


def parts_of(answer: Any) -> tuple[str, str] | None:
    """For an answer of several parts: what it is, and an example of how to take one of them."""
    if isinstance(answer, tuple):
        return f"a tuple of {len(answer)} entries", "[0]"
    if isinstance(answer, list) and any(np.ndim(getattr(x, "shape", 0)) for x in answer):
        return f"a list of {len(answer)} arrays", "[0]"
    if isinstance(answer, Mapping) and len(keys := list(answer.keys())):
        key = "action" if "action" in keys else keys[0]
        return f"a mapping with the keys {', '.join(map(repr, keys))}", f"[{key!r}]"
    return None


def refuse_unless_plain(answer: Any) -> None:
    """For a function's answer that gave no bids: raise `UnclearAction` if its kind is the cause."""
    line = "lambda observation: policy(observation)"
    if parts := parts_of(answer):
        raise UnclearAction(
            f"returns {parts[0]}, not its action alone; pass a function that gives only the "
            f"action, such as {line}{parts[1]}"
        )
    if hasattr(answer, "sample"):
        raise UnclearAction(
            f"returns a {type(answer).__name__} distribution; say what is played, such as "
            f"{line}.mean or {line}.sample()"
        )
