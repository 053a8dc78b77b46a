"""Seeds and quasi-random points."""

from __future__ import annotations

import hashlib
import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import count as counting
from itertools import islice
from typing import Generic, TypeVar

import numpy as np

from auctiongym.support.arrays import Array

T = TypeVar("T")
_EDGE = 2.0**-40
"""Keeps points off the faces of the cube, where a quantile function may be infinite."""
_LAYER = 1.5
"""A covering pushes the points within so many spacings of a face on to it."""
_BLOCK = 1 << 13
"""The points that are worked on at once. A block is also one task for an executor."""
_KEPT_POINTS = 1 << 16
"""The largest sample that is kept between passes."""


def subseed(seed: int, *labels: object) -> int:
    """An independent seed for each tuple of labels."""
    digest = hashlib.sha256("/".join(map(str, (seed, *labels))).encode()).digest()
    return int.from_bytes(digest[:8], "little") >> 1


def power_of_two(count: float) -> int:
    """The least power of two that is at least `count`."""
    return 1 << max(0, int(np.ceil(np.log2(max(count, 1.0)))))


def whole_blocks(count: float) -> int:
    """The least count of at least `count` whose blocks are all balanced Sobol sets."""
    return min(power_of_two(count), math.ceil(count / _BLOCK) * _BLOCK)


@dataclass(frozen=True)
class Points:
    """`count` points strictly inside the unit cube, in blocks: scrambled Sobol, or pseudo-random.

    With one seed, fewer points are the start of more. `block` is a power of two.
    """

    count: int
    dim: int
    seed: int
    quasi: bool = True
    block: int = _BLOCK

    def __iter__(self) -> Iterator[Array]:
        from scipy.stats import qmc

        rng = np.random.default_rng(self.seed)
        engine = qmc.Sobol(self.dim, seed=rng) if self.quasi else None
        for start in range(0, self.count, self.block):
            size = min(self.block, self.count - start)
            if engine is None:
                yield np.clip(rng.random((size, self.dim)), _EDGE, None)
            else:
                yield engine.random(power_of_two(size))[:size] + 2.0**-31


class Sample(Generic[T]):
    """What `make` turns each block of `points` into, beside the block's share of all points.

    Blocks are made as they are first used. A large sample is made anew for each pass, so memory
    does not grow with the count.
    """

    def __init__(self, points: Points, make: Callable[[Array], T]) -> None:
        self._points = points
        # No reference back to self, so that a sample's memory is freed as soon as it is dropped.
        self._blocks = lambda: ((len(block) / points.count, make(block)) for block in points)
        self._kept: list[tuple[float, T]] = []
        self._unmade = self._blocks()

    def __iter__(self) -> Iterator[tuple[float, T]]:
        if self._points.count > _KEPT_POINTS:
            yield from self._blocks()
            return
        for place in range(math.ceil(self._points.count / self._points.block)):
            if place == len(self._kept):
                self._kept.append(next(self._unmade))
            yield self._kept[place]


def lattice(count: int, dim: int, seed: int) -> Array:
    """A randomly shifted Kronecker sequence, for plain means. Unlike `Points` it needs no SciPy."""
    primes = (n for n in counting(2) if all(n % k for k in range(2, math.isqrt(n) + 1)))
    points = np.outer(np.arange(count, dtype=float), np.sqrt(list(islice(primes, dim))) % 1)
    points += np.random.default_rng(seed).random(dim)
    points = 2 * np.abs(points - np.rint(points))  # Folding makes every integrand periodic.
    return np.clip(points, _EDGE, 1 - _EDGE, out=points)


def latin_hypercube(count: int, dim: int, seed: int) -> Array:
    """Points that have the middles of `count` even cells along each axis, in random orders."""
    middles = np.tile((np.arange(count)[:, None] + 0.5) / count, dim)
    return np.random.default_rng(seed).permuted(middles, axis=0)


def covering(count: int, dim: int, seed: int) -> Array:
    """Points that leave small holes in the unit cube, with a layer of them on each face.

    They are even in the first coordinate, and step by powers of a golden ratio in the others. So,
    unlike on a grid, no two inner ones share a coordinate.
    """
    ratio = 2.0
    for _ in range(64):  # To the root of x ** dim = x + 1.
        ratio = (1 + ratio) ** (1 / dim)
    steps = np.r_[1 / count, ratio ** -np.arange(1.0, dim)]
    points = (np.outer(np.arange(count), steps) + np.random.default_rng(seed).random(dim)) % 1
    layer = min(_LAYER * count ** (-1 / dim), 0.25)
    return np.clip((points - layer) / (1 - 2 * layer), 0, 1)
