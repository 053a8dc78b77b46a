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
from types import CodeType, FunctionType, ModuleType
from typing import Any

import numpy as np
from numba.core import types
from numba.core.caching import FunctionCache, IndexDataCacheFile, NullCache
from numba.core.dispatcher import Dispatcher
from numba.core.runtime import rtsys
from numba.core.serialize import dumps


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


class _CheckedFiles(IndexDataCacheFile):
    """Files that are a miss if damaged, and are then written anew."""

    def load(self, key: str) -> Any:
        try:
            entry = super().load(key)
            if entry is None:
                return None
            checksum, content = entry
            if checksum == _checksum(key, content):
                return pickle.loads(content)
        except Exception:  # A damaged pickle can raise anything.
            pass
        with suppress(OSError):
            self.flush()
        return None

    def save(self, key: str, data: Any) -> None:
        content = dumps(data)
        super().save(key, (_checksum(key, content), content))


class _DiskCache(FunctionCache):
    """The files of one kernel. It raises RuntimeError if there is no folder to keep them in."""

    def __init__(self, kernel: Dispatcher) -> None:
        super().__init__(kernel.py_func)
        self._kernel = kernel
        stamp = self._impl.locator.get_source_stamp()
        self._cache_file = _CheckedFiles(self.cache_path, self._impl.filename_base, stamp)

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        """Compiled code needs only Numba's allocator. Numba itself would first import all that it
        can compile, and with it much of SciPy, which takes a quarter of a second."""
        rtsys.initialize(target_context)
        with suppress(OSError):
            return self._load_overload(sig, target_context)
        return None

    def save_overload(self, sig: Any, data: Any) -> None:
        with suppress(Exception):  # On a full disk, say, the kernel works all the same.
            super().save_overload(sig, data)

    def _index_key(self, sig: Any, codegen: Any) -> str:
        facts = list(_facts((self._kernel, sig), set()))
        return hashlib.sha256(repr([str(sig), codegen.magic_tuple(), facts]).encode()).hexdigest()


class KernelCache:
    """What Numba takes for a kernel's cache. It touches the disk only once the kernel is called."""

    def __init__(self, kernel: Callable[..., Any]) -> None:
        assert isinstance(kernel, Dispatcher)
        self._kernel = kernel

    @cached_property
    def _files(self) -> Any:
        try:
            return _DiskCache(self._kernel)
        except RuntimeError:  # Neither the install nor the user's cache can be written.
            return NullCache()

    def __getattr__(self, name: str) -> Any:
        return getattr(self._files, name)
