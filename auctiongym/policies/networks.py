"""What has to be known of a torch module to run it, and to leave it as it was."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

_LIBRARIES = "torch", "stable_baselines3", "sb3_contrib", "tensordict", "torchrl", "ray", "tianshou"


def library_of(kind: type) -> str:
    """The package that defines a class."""
    return kind.__module__.partition(".")[0]


def descends(thing: Any, library: str, name: str) -> bool:
    """As `isinstance`, without importing the library."""
    return any((library_of(kind), kind.__name__) == (library, name) for kind in type(thing).__mro__)


def is_stock(network: Any) -> bool:
    """Whether all its layers come from libraries that treat the rows of a batch apart."""
    import torch

    def holds_code(layer: Any) -> bool:
        if descends(layer, "tensordict", "TensorDictModule"):
            return not isinstance(layer.module, torch.nn.Module)
        return isinstance(layer, torch.jit.ScriptModule | torch.fx.GraphModule)

    return all(
        library_of(type(layer)) in _LIBRARIES and not holds_code(layer)
        for layer in network.modules()
    )


def _exported_input(network: Any) -> Any:
    """The example that an exported module was traced with, or None."""
    import torch

    if not isinstance(network, torch.fx.GraphModule):
        return None
    inputs = (node for node in network.graph.nodes if node.op == "placeholder")
    return next((node.meta.get("val") for node in inputs), None)


def fixed_rows(network: Any) -> int | None:
    """The size of the only batch that an exported module takes, if there is such a one."""
    shape: Any = getattr(_exported_input(network), "shape", ())
    return shape[0] if len(shape) == 2 and isinstance(shape[0], int) else None


def input_like(network: Any) -> Any:
    """A tensor with the network's precision and device."""
    import torch

    tensors = [_exported_input(network), *network.parameters(), *network.buffers()]
    if isinstance(network, torch.jit.ScriptModule) and len(tensors) == 1:
        tensors += network.code_with_constants[1].const_mapping.values()  # It is frozen.
    for tensor in tensors:
        if isinstance(tensor, torch.Tensor) and tensor.is_floating_point():
            return torch.empty(0, dtype=tensor.dtype, device=tensor.device)
    return torch.empty(0, dtype=torch.float32)


@contextmanager
def evaluating(network: Any) -> Iterator[None]:
    """Evaluation mode, after which every layer has its own mode and its buffers back."""
    layers = list(network.modules())
    modes = [(layer, layer.training) for layer in layers if hasattr(layer, "training")]
    buffers = [
        (layer, name, buffer, buffer.clone())
        for layer in layers
        for name, buffer in layer.named_buffers(recurse=False)
    ]
    try:
        try:
            network.eval()
        except NotImplementedError:  # An exported layer has no modes, and stops the others' turn.
            for layer, _ in modes:
                layer.training = False
        yield
    finally:
        for layer, training in modes:
            layer.training = training
        for layer, name, buffer, values in buffers:
            if not buffer.equal(values):
                buffer.copy_(values)
            setattr(layer, name, buffer)


def centre(distribution: Any) -> Any:
    """The mean; for a squashed distribution that has none, the image of its base's."""
    with suppress(NotImplementedError):
        return distribution.mean
    found = centre(distribution.base_dist)
    for transform in getattr(distribution, "transforms", ()):
        found = transform(found)
    return found
