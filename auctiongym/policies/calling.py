"""The ways to call a user's function, and to turn what it returns into bids."""

from __future__ import annotations

import warnings
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from auctiongym.policies.answers import UnclearAction, as_numbers, refuse_unless_plain
from auctiongym.policies.lens import Lens
from auctiongym.policies.models import Model
from auctiongym.support.arrays import Array

CALLS = ("batch", "row", "scalar")
_SHAPES = {
    None: ("row", "batch", "scalar", "pair"),
    "batch": ("batch", "pair"),
    "row": ("row",),
    "scalar": ("scalar",),
}
"""For each declaration, the shapes in which one observation is offered, in turn."""
_BATCH_NORM = "Expected more than 1 value per channel"
"""What torch says when batch normalisation in training mode meets one observation."""


@dataclass(frozen=True)
class Declared:
    """A policy, with a statement of how it is to be called.

    Parameters
    ----------
    policy : callable or model
        Anything that is accepted as a policy.
    call : {"batch", "row", "scalar"}
        ``"batch"`` takes ``(n, d)``, and promises that each row's bid, and any randomness in it,
        is independent of the other rows. ``"row"`` takes one observation ``(d,)``, and
        ``"scalar"`` one number.
    random : bool, optional
        Measure the policy as a mixture even if it is never seen to vary.

    Examples
    --------
    A policy that is not declared is probed, to find out how it can be called. This one says that
    it takes a single number.

    >>> import auctiongym
    >>> import gymnasium
    >>> policy = auctiongym.Declared(lambda value: max(value - 0.2, 0.0), call="scalar")
    >>> env = gymnasium.make("auctiongym/LLG-v0", agent="local_0", opponents={"local_1": policy})
    >>> observation, _ = env.reset(seed=0)
    >>> _, reward, terminated, *_ = env.step(observation)
    >>> terminated
    True
    """

    policy: Any
    call: str
    random: bool = False

    def __post_init__(self) -> None:
        if self.call not in CALLS:
            raise ValueError(f"unknown call {self.call!r}; choose from {', '.join(CALLS)}")

    def __call__(self, observation: Any) -> Any:
        return self.policy(observation)


class Form(NamedTuple):
    """How one observation is handed over: one of `CALLS`, or as a ``"pair"`` of equal rows."""

    shape: str
    dtype: type


class _Refusal(Exception):
    """The function did not answer the observation in `row`."""

    def __init__(self, what: str, row: int) -> None:
        super().__init__(what, row)
        self.what, self.row = what, row


def _collect(function: Callable[..., Any], arguments: Any, sizes: list[int]) -> Array:
    """The function's answers, a row for each argument. An answer must have one of the `sizes`."""
    actions = np.zeros((len(arguments), max(sizes)))
    # Assignment is the fastest copy, but it would spread one number over several bids.
    assignable, row = sizes == [1], 0
    column = actions[:, 0]
    try:
        for row, argument in enumerate(arguments):
            answer = function(argument)
            if assignable:
                try:
                    if type(answer) is np.ndarray:
                        column[row] = answer.item()
                    else:
                        actions[row] = answer
                    continue
                except (TypeError, ValueError, RuntimeError):
                    assignable = False
            try:
                numbers = as_numbers(answer)
            except (TypeError, ValueError, RuntimeError):
                refuse_unless_plain(answer)
                raise
            if numbers.size not in sizes:
                refuse_unless_plain(answer)
                break
            actions[row, : numbers.size] = numbers.ravel()
        else:
            return actions
    except UnclearAction:
        raise
    except Exception as error:
        raise _Refusal(f"raised {type(error).__name__}: {error}", row) from error
    raise _Refusal(f"returned the shape {numbers.shape}, not ({sizes[0]},),", row)


def _all_finite(numbers: Array) -> bool:
    """Counting is several times faster than ``all`` on the few numbers of one step."""
    return np.count_nonzero(np.isfinite(numbers)) == numbers.size


class Caller:
    """Calls `function` on private copies of observations, and copies each answer at once.

    `forms` are the ways left to hand over one observation. The first is in use until it fails.
    """

    def __init__(self, function: Callable[..., Any], lens: Lens, call: str | None) -> None:
        self.function, self.lens = function, lens
        shapes = list(_SHAPES[call])
        if lens.observation_size > 1 and "scalar" in shapes:
            shapes.remove("scalar")
        if not shapes:
            raise ValueError(
                f"the policy of {lens.agent} is declared scalar, "
                f"but an observation has {lens.observation_size} numbers"
            )
        self.forms = [Form(shape, dtype) for shape in shapes for dtype in lens.dtypes]
        self.refusal = ""
        """Why earlier forms were given up."""

    def singly(self, types: Array) -> Array:
        """The bids of one call for each type, in order."""
        return self.lens.bid(self.actions(types))

    def actions(self, types: Array) -> Array:
        """The actions of one call for each type, in order."""
        seen = self.lens.observe(types)
        refusals: dict[str, _Refusal] = {}
        for place, form in enumerate(self.forms):
            try:
                actions = self._each(seen, form)
            except UnclearAction as error:
                raise ValueError(f"the policy of {self.lens.agent} {error}") from None
            except _Refusal as refusal:
                refusals.setdefault(form.shape, refusal)
                if _BATCH_NORM in refusal.what or self._answers(seen[[refusal.row]], form):
                    refusals = {form.shape: refusal}  # The fault does not lie with the form.
                    break
                continue
            if refusals:
                self.forms, self.refusal = self.forms[place:], self._explain(refusals, types)
            self._require_finite(actions, types)
            return actions
        cause = next(iter(refusals.values())).__cause__
        raise ValueError(self._explain(refusals, types)) from cause

    def together(self, types: Array) -> Array | None:
        """The bids of one call for all types, or None if that gives none."""
        actions = self.batch_actions(types)
        return None if actions is None else self.lens.bid(actions)

    def batch_actions(self, types: Array) -> Array | None:
        """The actions of one call for all types, or None if that gives none."""
        try:
            actions = as_numbers(self.function(self.lens.observe(types).astype(self._dtype)))
        except Exception:  # Single calls either work, or find the type that fails.
            return None
        actions = actions[:, None] if actions.ndim == 1 else actions
        fits = actions.ndim == 2 and actions.shape[1] in self.lens.action_sizes
        return actions if fits and len(actions) == len(types) and _all_finite(actions) else None

    def picks_a_row(self) -> bool:
        """Whether the function takes ``obs[0]`` or the like, which in a batch is another's type.

        An empty batch shows this however few types the choice matters for.
        """
        try:
            with warnings.catch_warnings(action="ignore"):
                self.function(np.empty((0, self.lens.observation_size), self._dtype))
        except Exception as error:
            return isinstance(error, IndexError)
        return False

    @property
    def _dtype(self) -> type:
        return self.forms[0].dtype

    def _answers(self, seen: Array, form: Form) -> bool:
        try:
            self._each(seen, form)
        except _Refusal:
            return False
        return True

    def _each(self, seen: Array, form: Form) -> Array:
        """The actions of one call for each observation."""
        arguments: Any = seen.astype(form.dtype)
        copies = 2 if form.shape == "pair" else 1
        if form.shape == "scalar":
            arguments = arguments[:, 0].tolist()
        elif form.shape != "row":
            arguments = np.repeat(arguments[:, None], copies, axis=1)
        sizes = [copies * size for size in self.lens.action_sizes]
        if isinstance(self.function, Model):
            with self.function.running() as act:
                actions = _collect(act, arguments, sizes)
        else:
            actions = _collect(self.function, arguments, sizes)
        return actions[:, : self.lens.action_sizes[0]]

    def _require_finite(self, actions: Array, types: Array) -> None:
        if not _all_finite(actions):
            row = int(np.isfinite(actions).all(axis=1).argmin())
            raise ValueError(self._blame(f"bid {actions[row].tolist()}", types[row]))

    def _explain(self, refusals: dict[str, _Refusal], types: Array) -> str:
        first = next(iter(refusals.values()))
        message, as_batch = self._blame(first.what, types[first.row]), refusals.get("batch", first)
        if _BATCH_NORM in first.what:
            return f"{message}; its bids depend on the batch, so call eval() on the network first"
        if as_batch.what != first.what:
            return f"{message}; given a batch of one, it {as_batch.what.rstrip(',')}"
        return message

    def _blame(self, what: str, own: Array) -> str:
        return f"the policy of {self.lens.agent} {what} at the type {own.tolist()}"
