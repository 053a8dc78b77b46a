"""The table kernel beside the most that the processor can do."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

import auctiongym
from auctiongym.support.arrays import Array
from auctiongym.support.jit import kernel
from auctiongym.support.packs import PACK, WIDE, load, store
from auctiongym.support.threads import THREADS
from benchmarks.common import Row, timed

_STEPS, _OPERATIONS = 1 << 22, 4 * WIDE // PACK


@kernel
def _spin(numbers: Array, steps: int) -> None:
    """Sums and maxima, as in the table kernel, but all in registers and in many chains."""
    a, b = load(numbers, 0, WIDE), load(numbers, WIDE, WIDE)
    c, d = load(numbers, 2 * WIDE, WIDE), load(numbers, 3 * WIDE, WIDE)
    for _ in range(steps):
        a, b, c, d = a + b, b + a, max(c, a), min(d, b)
    store(numbers, 0, a + b + c + d)


def against_peak() -> Iterator[Row]:
    """A local's bids in LLLGG. The times are those of one thread, if all scale."""
    auction, rng = auctiongym.lllgg(), np.random.default_rng(0)
    rivals, bids = auction.sample_values(8192, seed=0), rng.random((2048, 2))
    del rivals["local_0"]
    operation = min(timed(_spin, np.zeros(4 * WIDE), _STEPS)[1] for _ in range(4))
    operation /= _STEPS * _OPERATIONS
    weak = rivals | {agent: rivals[agent] / 100 for agent in auction.roles["global"]}
    for name, theirs in {"truthful rivals": rivals, "always four winners": weak}.items():
        seconds = min(timed(auction.tabulate, "local_0", theirs, bids)[1] for _ in range(4))
        pair = seconds * THREADS / (8192 * len(bids))
        text = f"{name}: {pair * 1e9:.1f} ns a pair, or {PACK * pair / operation:.0f} operations"
        yield f"{text} for a pack of {PACK}, at {operation * 1e9:.2f} ns each", "none", True
