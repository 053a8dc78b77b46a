"""Small parts of the kernels that are written to be vectorised."""

from __future__ import annotations

import numpy as np

from auctiongym.support.jit import kernel

inner = kernel(_nrt=False, no_cpython_wrapper=True, no_cfunc_wrapper=True)
inlined = kernel(_nrt=False, no_cpython_wrapper=True, no_cfunc_wrapper=True, forceinline=True)
"""Kernels that only other kernels may call, which spares compiling a way in from Python."""

WORD, ONE = 64, np.uint64(1)


@inlined
def larger(old: float, new: float) -> float:
    """A maximum that is stored over `old`. Adding zero stops the compiler from storing only the
    lanes that change, which is many times slower on AMD processors."""
    return max(old, new) + 0.0


@inlined
def ones(bits: np.uint64) -> np.int64:
    """How many bits are set. The compiler knows this way of counting, and has an instruction."""
    bits -= (bits >> ONE) & np.uint64(0x5555555555555555)
    fours = np.uint64(0x3333333333333333)
    bits = (bits & fours) + ((bits >> np.uint64(2)) & fours)
    bits = (bits + (bits >> np.uint64(4))) & np.uint64(0x0F0F0F0F0F0F0F0F)
    return np.int64((bits * np.uint64(0x0101010101010101)) >> np.uint64(56))
