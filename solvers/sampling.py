"""Seeds and quasi-random points."""

from __future__ import annotations

import hashlib
import math
from itertools import count as counting
from itertools import islice

import numpy as np

from solvers.game import Array, Game, Policy, Profile

_EDGE = 2.0**-40


def subseed(seed: int, *labels: object) -> int:
    """An independent seed for each tuple of labels."""
    digest = hashlib.sha256("/".join(map(str, (seed, *labels))).encode()).digest()
    return int.from_bytes(digest[:8], "little") >> 1


def power_of_two(count: float) -> int:
    """The least power of two that is at least `count`."""
    return 1 << max(0, int(np.ceil(np.log2(max(count, 1.0)))))


def sobol(count: int, dim: int, seed: int) -> Array:
    """Scrambled Sobol points strictly inside the unit cube, best in powers of two."""
    from scipy.stats import qmc

    engine = qmc.Sobol(dim, seed=np.random.default_rng(seed))
    points: Array = engine.random(power_of_two(count))[:count] + 2.0**-31
    return points


def lattice(count: int, dim: int, seed: int) -> Array:
    """A randomly shifted Kronecker sequence, for plain means. Unlike `sobol` it needs no SciPy."""
    primes = (n for n in counting(2) if all(n % k for k in range(2, math.isqrt(n) + 1)))
    points = np.outer(np.arange(count), np.sqrt(list(islice(primes, dim))) % 1)
    points += np.random.default_rng(seed).random(dim)
    points = 2 * np.abs(points - np.rint(points))  # Folding makes every integrand periodic.
    return np.clip(points, _EDGE, 1 - _EDGE, out=points)


def rival_bids(game: Game, agent: str, profile: Profile, count: int, seed: int) -> dict[str, Array]:
    """The bids of everybody but `agent`, on one Sobol sample of types."""
    types = game.draw_types(sobol(count, game.noise_dim, seed))
    return {rival: profile[rival](types[rival]) for rival in game.agents if rival != agent}


def is_random(game: Game, agent: str, policy: Policy) -> bool:
    """Whether the policy ever answers one type with two bids."""
    low, high = game.type_bounds(agent)
    types = low + (high - low) * lattice(4096, len(low), 0)
    return not np.array_equal(policy(types), policy(types))
