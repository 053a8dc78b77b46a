"""Numba's cache on disk, made to notice damage, and changes in other files.

Numba freezes the constants and the kernels that a kernel uses, but watches only its own file, and
runs whatever machine code it finds. Here an entry's key covers all that is frozen, and a checksum
covers the entry.
"""

from __future__ import annotations

import hashlib
import pickle
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import cached_property
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any

import numpy as np
from numba.core import types
from numba.core.caching import CompileResultCacheImpl, IndexDataCacheFile, NullCache
from numba.core.dispatcher import Dispatcher
from numba.core.runtime import rtsys
from numba.core.serialize import dumps

_COMPILER = hashlib.sha256(
    b"".join(Path(__file__).with_name(name).read_bytes() for name in ("packs.py", "pipeline.py"))
).digest()
"""Those files give the compiler its intrinsics and its passes, so all of them is in every key."""


def _names(code: CodeType) -> list[str]:
    """The globals and attributes that `code` and the functions inside it mention."""
    inner = [constant for constant in code.co_consts if isinstance(constant, CodeType)]
    return [*code.co_names, *(name for each in inner for name in _names(each))]


def _mentioned(space: dict[str, Any], names: list[str], seen: set[object]) -> Iterator[object]:
    """The facts of each of `names` in a module's `space`, as in ``TIE`` or ``rules.TIE``."""
    for name in filter(space.__contains__, names):
        value = space[name]
        if not isinstance(value, ModuleType):
            yield name
            yield from _facts(value, seen)
        elif value is not np and (value, *names) not in seen:
            seen.add((value, *names))
            yield from _mentioned(vars(value), names, seen)


def _facts(value: Any, seen: set[object]) -> Iterator[object]:
    """What compiled code may have frozen of `value`, in terms that are the same in every run."""
    if isinstance(value, Dispatcher):
        yield sorted(value.targetoptions.items())
        yield from _facts(value.py_func, seen)
    elif isinstance(value, FunctionType) and value not in seen:
        seen.add(value)
        cells = [cell.cell_contents for cell in value.__closure__ or ()]
        yield from _facts((value.__code__, value.__defaults__, cells), seen)
        yield from _mentioned(value.__globals__, _names(value.__code__), seen)
    elif isinstance(value, CodeType):
        yield from _facts((value.co_code, value.co_names, value.co_consts), seen)
    elif isinstance(value, types.NamedTuple | types.NamedUniTuple):
        yield from _facts((value.fields, value.types), seen)
    elif isinstance(value, tuple | list):
        yield len(value), getattr(value, "_fields", None)
        for member in value:
            yield from _facts(member, seen)
    elif isinstance(value, np.ndarray):
        yield value.dtype, value.shape, value.tobytes()
    elif isinstance(value, int | float | complex | str | bytes | np.generic | types.Type):
        yield value
    elif isinstance(value, type):
        yield value, getattr(value, "_fields", None), getattr(value, "__members__", None)
    else:
        yield getattr(value, "__name__", type(value).__name__)


def _checksum(key: str, content: bytes) -> bytes:
    return hashlib.sha256(key.encode() + content).digest()


def _or_none(method: Callable[..., Any]) -> Callable[..., Any]:
    """A cache that fails is no cache: the kernel is compiled, and works all the same. The cause may
    be a disk that is full or read-only, or a Numba whose private parts have changed."""

    def guarded(*args: Any, **kwargs: Any) -> Any:
        with suppress(Exception):
            return method(*args, **kwargs)
        return None

    return guarded


class KernelCache(NullCache):
    """What Numba takes for a kernel's cache. It touches the disk only once the kernel is called.

    It calls Numba's private parts and overrides none, since an override that Numba no longer calls
    would bring back stale code in silence.
    """

    def __init__(self, kernel: Any) -> None:
        self._kernel = kernel

    @cached_property
    def _store(self) -> Any:
        return CompileResultCacheImpl(self._kernel.py_func)

    @cached_property
    def _files(self) -> Any:
        folder, stamp = self.cache_path, self._store.locator.get_source_stamp()
        return IndexDataCacheFile(folder, self._store.filename_base, stamp)

    @property
    @_or_none
    def cache_path(self) -> Any:
        return self._store.locator.get_cache_path()

    @_or_none
    def load_overload(self, sig: Any, target_context: Any) -> Any:
        key = self._key(sig, target_context.codegen())
        try:
            entry = self._files.load(key)
        except Exception:  # A damaged index can raise anything, and would fail `save` too.
            self._files.flush()
            return None
        if entry is None or entry[0] != _checksum(key, entry[1]):
            return None
        # Compiled code needs only Numba's allocator. Numba itself would first import all that it
        # can compile, and with it much of SciPy, which takes a quarter of a second.
        rtsys.initialize(target_context)
        return self._store.rebuild(target_context, pickle.loads(entry[1]))

    @_or_none
    def save_overload(self, sig: Any, data: Any) -> None:
        if self._store.check_cachable(data):
            key, content = self._key(sig, data.codegen), dumps(self._store.reduce(data))
            self._store.locator.ensure_cache_path()
            self._files.save(key, (_checksum(key, content), content))

    def _key(self, sig: Any, codegen: Any) -> str:
        facts = [_COMPILER, str(sig), codegen.magic_tuple(), *_facts((self._kernel, sig), set())]
        return hashlib.sha256(repr(facts).encode()).hexdigest()
