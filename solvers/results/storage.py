"""The file format: a NumPy ``.npz`` with a JSON ``header``, and the arrays that it refers to.

Nothing is pickled. In the header, an array is ``{"array": its name in the archive}``, a mapping is
``{"mapping": {...}}``, and a strategy is ``{"strategy": its kind, ...}``.
"""

from __future__ import annotations

import io
import json
import zipfile
from collections.abc import Callable, Mapping
from dataclasses import fields, is_dataclass
from operator import attrgetter
from typing import Any, BinaryIO, TypeVar, get_type_hints

import numpy as np

from auctiongym.policies import ByType, Padded, Truthful
from auctiongym.support.arrays import Array
from auctiongym.support.files import PathLike, atomic_write, check_writable, is_stream
from auctiongym.tables import Basis
from solvers.games.frames import Frame
from solvers.strategies.demands import Demands
from solvers.strategies.grids import Branched, PiecewiseConstant, PiecewiseLinear
from solvers.strategies.mended import MendedMenu
from solvers.strategies.menu import Menu
from solvers.strategies.mixture import Mixture
from solvers.strategies.plan import Correction, Plan, Rules
from solvers.strategies.restated import Restated
from solvers.strategies.schedule import Schedule

VERSION = 11
"""`migration` brings earlier versions up to this. 2 added branched strategies; 3 added menus,
padded strategies and a report's readings; 4 added schedules, and a report's incentives, revenue
against VCG, standard errors, win chances, payments and sample of bids; 5 added mended menus; 6
added a result's errors; 7 added capped menus and schedules, and a checkpoint's verified profile; 8
added the method of each iteration, and typed states of the searches; 9 added mixtures,
restated strategies, and the range of the revenue; 10 added plans and reports of several rounds; 11
added the tables of demands on a clock."""
T = TypeVar("T")
ENDINGS = (".npz",)
_ZIP_START = b"PK"
_GRIDS = {"linear": PiecewiseLinear, "constant": PiecewiseConstant}


def _external(types: Array) -> Array:
    raise ValueError(
        "this agent was held to a policy of your own, which files do not hold; pass it again"
    )


def is_held(policy: Any) -> bool:
    """False for what stands in a loaded result for a policy that the file could not hold."""
    return policy is not _external


def plain(number: Any) -> Any:
    """A NumPy scalar as Python's own, which JSON can hold. Anything else stays as it is."""
    is_scalar = isinstance(number, np.generic | np.ndarray) and number.ndim == 0
    return number.item() if is_scalar else number


def _menu(entries: Array, planes: Array, basis: Mapping[str, Any], *rest: Any) -> Menu:
    return Menu(entries, planes, Basis(**basis), *rest)


def _restated(strategy: Any, frame: Mapping[str, Any], seed: int) -> Restated:
    return Restated(strategy, Frame(**frame), seed)


def _plan(*parts: Any) -> Plan:
    *rest, trees = parts
    return Plan(*rest, [Correction._make([*own[:-1], Rules(*own[-1])]) for own in trees])  # type: ignore[call-arg]


_KINDS: dict[str, tuple[type, str, Callable[..., Any]]] = {
    "branched": (Branched, "branches scores", Branched),
    "menu": (Menu, "entries planes basis type_bounds orders capped", _menu),
    "mended": (MendedMenu, "menu added best.planes tolerance", MendedMenu),
    "schedule": (Schedule, "levels chances payments temperature type_bounds capped", Schedule),
    "mixture": (Mixture, "cells marks entries", Mixture),
    "restated": (Restated, "strategy frame seed", _restated),
    "by type": (ByType, "size strategies", ByType),
    "plan": (Plan, "base size bounds sealed corrections", _plan),
    "demands": (Demands, "base choices borders histories marks picks", Demands),
    "padded": (Padded, "strategy added", Padded),
}
"""For each kind of strategy: its class, the parts that are saved, and what builds it from them."""


def _pack(item: Any, arrays: dict[str, Any]) -> Any:
    if isinstance(item, np.ndarray):
        # Agents that share a strategy share its arrays.
        name = next((name for name, seen in arrays.items() if seen is item), f"array_{len(arrays)}")
        arrays[name] = item
        return {"array": name}
    if isinstance(item, Mapping):
        return {"mapping": {key: _pack(value, arrays) for key, value in item.items()}}
    if isinstance(item, list | tuple):
        return [_pack(value, arrays) for value in item]
    for name, grid in _GRIDS.items():
        if isinstance(item, grid):
            return {
                "strategy": name,
                "axes": _pack(item.axes, arrays),
                "bids": _pack(item.bids, arrays),
            }
    for name, (kind, parts, _) in _KINDS.items():
        if isinstance(item, kind):
            return {"strategy": name, "parts": _pack(attrgetter(*parts.split())(item), arrays)}
    if isinstance(item, Truthful):
        return {"strategy": "truthful", "matrix": _pack(item.matrix, arrays)}
    if callable(item):
        return {"strategy": "external"}
    if is_dataclass(item):
        return _pack({field.name: getattr(item, field.name) for field in fields(item)}, arrays)
    return plain(item)


def _unpack(item: Any, arrays: Mapping[str, Array]) -> Any:
    if isinstance(item, list):
        return [_unpack(value, arrays) for value in item]
    if not isinstance(item, dict):
        return item
    if "array" in item:
        return arrays[item["array"]]
    if "mapping" in item:
        return {key: _unpack(value, arrays) for key, value in item["mapping"].items()}
    if (name := item["strategy"]) in _GRIDS:
        return _GRIDS[name](*_unpack([item["axes"], item["bids"]], arrays))
    if name == "truthful":
        return Truthful(matrix=_unpack(item.get("matrix"), arrays))
    return _external if name == "external" else _KINDS[name][2](*_unpack(item["parts"], arrays))


def structured(content: Any, kind: type[T]) -> T:
    """What was read, as the dataclass that was written. Arrays and strategies stay as they are."""
    from cattrs import Converter
    from cattrs.cols import is_namedtuple

    converter = Converter(structure_fallback_factory=lambda _: lambda item, _: item)

    def named_tuple(items: Any, own: Any) -> Any:
        return own(*map(converter.structure, items, get_type_hints(own).values()))

    converter.register_structure_hook_func(is_namedtuple, named_tuple)
    return converter.structure(content, kind)


def check_checkpoint(path: PathLike) -> None:
    """Fail now if `path` cannot be both written and read back."""
    check_writable(path, endings=ENDINGS)
    if is_stream(path):
        raise ValueError(f"{path} is a pipe or a device, which cannot keep a checkpoint")


def write(path: PathLike, kind: str, content: Mapping[str, Any]) -> None:
    """Write a file of the given kind, atomically."""
    check_writable(path, endings=ENDINGS)
    arrays: dict[str, Any] = {}
    header = {"format": f"auctiongym {kind}", "version": VERSION, "content": _pack(content, arrays)}
    with atomic_write(path) as file:
        np.savez_compressed(file, header=np.array(json.dumps(header)), **arrays)


def _arrays(file: BinaryIO) -> dict[str, Array]:
    """The archive's arrays. Each is read to its end, where its checksum is tested, before it is
    parsed; `np.load` stops where a damaged shape tells it to."""
    if file.read(len(_ZIP_START)) != _ZIP_START:
        raise zipfile.BadZipFile
    source = file if file.seekable() else io.BytesIO(_ZIP_START + file.read())
    with zipfile.ZipFile(source) as archive:
        return {
            name.removesuffix(".npy"): np.load(io.BytesIO(archive.read(name)), allow_pickle=False)
            for name in archive.namelist()
            if name.endswith(".npy")
        }


def read(path: PathLike, kind: str) -> tuple[dict[str, Any], int]:
    """The content of a file of the given kind, and its version."""
    with open(path, "rb") as file:
        try:
            arrays = _arrays(file)
            header = json.loads(str(arrays["header"]))
            if header["format"] != f"auctiongym {kind}":
                raise KeyError(kind)
            if header["version"] <= VERSION:
                return dict(_unpack(header["content"], arrays)), header["version"]
        except Exception as error:  # Each parser on the way has errors of its own.
            raise ValueError(
                f"{path} is damaged, or is not a {kind} (.npz) that solve saved"
            ) from error
    raise ValueError(
        f"{path} has format version {header['version']}; this release reads up to {VERSION}"
    )
