"""How a torch module is asked for its actions.

An action is read only where the network declares it. Anything else is refused, with the line that
says what is meant.
"""

from __future__ import annotations

import inspect
from collections.abc import Callable, Mapping, Sequence
from contextlib import AbstractContextManager, nullcontext
from typing import Any

import numpy as np

from auctiongym.policies.answers import UnclearAction, as_numbers, parts_of
from auctiongym.policies.networks import centre, fixed_rows, input_like
from auctiongym.support.arrays import Array

Choice = Callable[[Any], Any]
"""A user's function from what a network returns to its action."""
Groups = Mapping[str, Sequence[str]]


def model_line(action: str) -> str:
    """What a user writes to say that this is the action."""
    return f"auctiongym.Model(module, action={action})"


class Actor:
    """A torch module whose ``forward`` returns its actions, or their distribution."""

    method = "forward"

    def __init__(self, network: Any, deterministic: bool, choice: Choice | None) -> None:
        self.network, self._deterministic, self._choice = network, deterministic, choice
        self.like, self._rows = input_like(network), fixed_rows(network)

    @property
    def by_agent(self) -> bool:
        """Whether agents that share the network may still act differently."""
        return False

    def seated(self, agent: str, groups: Groups, seen: Array) -> Actor:
        """The actor that plays for one agent, who typically has the observations `seen`."""
        return self

    def mode(self) -> AbstractContextManager[Any]:
        """The library's own switch between sampled and deterministic actions."""
        return nullcontext()

    def __call__(self, seen: Any) -> Array:
        if self._rows and (seen.ndim == 1 or len(seen) == 1):
            return self._act(np.tile(seen, (self._rows, 1)))[:1]
        return self._act(seen)

    def _act(self, seen: Any) -> Array:
        output = self._output(seen)
        return self._action(output if self._choice is None else self._choice(output))

    def _output(self, seen: Any) -> Any:
        return self.network(self._tensor(seen))

    def _tensor(self, seen: Any) -> Any:
        import torch

        return torch.from_numpy(seen).to(self.like)

    def _action(self, output: Any) -> Array:
        import torch

        if isinstance(output, torch.distributions.Distribution):
            output = self._drawn(output)
        elif parts := parts_of(output):
            part = f"output{parts[1]}"
            raise UnclearAction(
                f"returns {parts[0]}, which does not say what its action is. Say so, as in "
                f"{model_line(f'lambda output: {part}')}. Include any squashing and scaling, as in "
                f"action=lambda output: low + (high - low) * (torch.tanh({part}) + 1) / 2. To "
                "measure sampled actions, let action= give their distribution, and add "
                "deterministic=False"
            )
        elif hasattr(output, "sample"):
            raise UnclearAction(
                f"returns a {type(output).__name__}, which is no torch distribution; say what is "
                f"played, as in {model_line('lambda output: output.sample()')}"
            )
        return as_numbers(output)

    def _drawn(self, distribution: Any) -> Any:
        try:
            discrete = distribution.support.is_discrete
        except (AttributeError, NotImplementedError, TypeError):  # It need not state its support.
            discrete = not distribution.sample().is_floating_point()
        if discrete:
            raise UnclearAction(
                f"returns a {type(distribution).__name__} distribution, which does not say what "
                f"bids its choices stand for. Give a tensor of them, as in "
                f"{model_line('lambda output: bids[output.mode]')}, or bids[output.sample()]"
            )
        return centre(distribution) if self._deterministic else distribution.sample()


class Predictor(Actor):
    """A module with a ``predict`` method, which may take arrays or tensors."""

    method = "predict"

    @staticmethod
    def suits(module: Any) -> bool:
        """Whether it has no ``forward``, or a ``predict`` like that of Stable-Baselines3."""
        import torch

        bare = inspect.getattr_static(module, "forward", None) is torch.nn.Module.forward
        return hasattr(module, "predict") and (bare or _takes_deterministic(module))

    def __init__(self, network: Any, deterministic: bool, choice: Choice | None) -> None:
        super().__init__(network, deterministic, choice)
        self._options = {"deterministic": deterministic} if _takes_deterministic(network) else {}

    def _output(self, seen: Any) -> Any:
        try:
            return self.network.predict(seen, **self._options)
        except (TypeError, AttributeError):
            return self.network.predict(self._tensor(seen), **self._options)

    def _action(self, output: Any) -> Array:
        stateless = isinstance(output, tuple) and len(output) == 2 and output[1] is None
        return super()._action(output[0] if stateless else output)


def _takes_deterministic(module: Any) -> bool:
    return "deterministic" in inspect.signature(module.predict).parameters
