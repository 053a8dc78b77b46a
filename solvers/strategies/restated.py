"""Carries policies between a game as it was stated and as it is solved."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from auctiongym.policies import CheckedPolicy, Policy, Truthful, read_policies
from auctiongym.policies.lens import Lens
from auctiongym.support.arrays import Array
from solvers.games.frames import Frame
from solvers.games.protocols import Profile
from solvers.games.structure import Structure
from solvers.support.sampling import subseed


class Restated:
    """A solved strategy of a procurement, of a bidder with a credit, or of one with discrete
    values.

    Like any strategy, it is called with types ``(n, d)`` and gives bids ``(n, k)``. Where a type
    has a chance of its own, the strategy is *mixed*: each call draws new bids, which follow from
    the `seed` and from the calls before.

    Attributes
    ----------
    random : bool
        Whether it draws its bids.
    seed : int
        That of its draws. A result that is loaded begins with the first draw again.

    Examples
    --------
    Two bidders have the value 1 or 2. The higher value draws from (b - 1) / (2 - b) up to 1.5.

    >>> import auctiongym
    >>> import solvers
    >>> from scipy import stats
    >>> bidders = [auctiongym.Bidder(name, [["A"]], stats.randint(1, 3)) for name in "ab"]
    >>> strategy = solvers.solve(auctiongym.Auction(bidders, "first_price")).profile["a"]
    >>> strategy.quantiles([2], [0.25, 0.5, 1]).round(2).tolist()
    [[1.2], [1.33], [1.5]]
    """

    batched = True

    def __init__(self, strategy: Any, frame: Frame, seed: int) -> None:
        self.strategy, self.frame, self.seed = strategy, frame, seed
        self.random = frame.has_atoms
        self.tabulated = not (self.random or isinstance(strategy, Truthful))
        self._rng = np.random.default_rng(seed)

    def __call__(self, types: ArrayLike) -> Array:
        """The bids ``(n, k)`` of types ``(n, d)``, or the bid ``(k,)`` of one type ``(d,)``."""
        batch, size = np.array(types, np.float64, ndmin=1), len(self.frame.atoms)
        if batch.ndim > 2 or batch.shape[-1] != size:
            raise ValueError(f"types must have the shape (n, {size}), not {batch.shape}")
        rows = np.atleast_2d(batch)
        bids = self._at(rows, self._rng.random(len(rows)) if self.random else 0.5)
        return bids if batch.ndim == 2 else bids[0]

    def quantiles(self, own_type: ArrayLike, shares: ArrayLike) -> Array:
        """What one type bids when its coin, which is uniform, falls on each of the `shares`.

        Parameters
        ----------
        own_type : (d,) array
        shares : (n,) array
            Numbers from 0 to 1. For bids of one number, these are the shares of lower bids.

        Returns
        -------
        (n, k) array
        """
        coins = np.array(shares, np.float64, ndmin=1)
        rows = np.tile(np.array(own_type, np.float64, ndmin=1), (len(coins), 1))
        return self._at(rows, coins if self.frame.bid_scale > 0 else 1 - coins)

    def with_seed(self, seed: int) -> Restated:
        """The same strategy, whose draws begin anew from this `seed`."""
        return Restated(self.strategy, self.frame, seed)

    def bid_range(self) -> Array:
        """The lowest and the highest bid ``(2, k)`` that any type may make on each bundle."""
        return np.sort(self.frame.bids_out(self.strategy.bid_range()), axis=0)

    def _at(self, types: Array, coins: Array | float) -> Array:
        return self.frame.bids_out(self.strategy(self.frame.types_in(types, coins)))

    def __repr__(self) -> str:
        return f"Restated({self.strategy!r}, random={self.random})"


class _Inward:
    """A pure strategy of ours for the stated game, in the solved one."""

    tabulated = batched = True

    def __init__(self, policy: Policy, frame: Frame) -> None:
        self.policy, self._frame = policy, frame

    def __call__(self, types: Array) -> Array:
        return self._frame.bids_in(self.policy(self._frame.types_out(types)))


class _InwardLens(Lens):
    """Shows a user's policy the stated game's types, and reads its actions as bids there."""

    def __init__(self, stated: Lens, frame: Frame, type_bounds: tuple[Array, Array]) -> None:
        vars(self).update(vars(stated))
        self.stated, self._frame, self.type_bounds = stated, frame, type_bounds

    def observe(self, types: Array) -> Array:
        return super().observe(self._frame.types_out(types))

    def bid(self, actions: Array) -> Array:
        return self._frame.bids_in(super().bid(actions))


def _ours(policy: Policy) -> Any:
    """What was passed, if that is one of our own random strategies."""
    source = getattr(policy, "source", None)
    return source if isinstance(source, Restated) else policy


def may_decline(game: Any, profile: Profile) -> bool:
    """Whether some policy in a procurement may ask more than its reserve. Truthful asks are left
    to the priors."""

    def may(agent: str, policy: Any) -> bool:
        if isinstance(policy, Truthful) or isinstance(getattr(policy, "strategy", None), Truthful):
            return False
        highest = policy.bid_range()[1] if hasattr(policy, "bid_range") else np.inf
        return bool(np.any(highest > game.reserve_prices(agent)))

    is_procurement = getattr(game, "procurement", False)
    return is_procurement and any(may(a, _ours(policy)) for a, policy in profile.items())


def _each(game: Structure, profile: Profile, carry: Callable[[str, Any, Frame], Policy]) -> Profile:
    """Agents with one policy and one frame go on sharing an object, unless it draws."""
    frames: Mapping[str, Frame] = game.frames
    found: Profile = {}
    for agent, policy in profile.items() if frames else ():
        same = (a for a in found if profile[a] is policy and frames[a].matches(frames[agent]))
        shared = found.get(next(same, ""))
        draws = isinstance(shared, Restated) and shared.random
        found[agent] = carry(agent, policy, frames[agent]) if shared is None or draws else shared
    return found if frames else profile


def inward(game: Structure, profile: Profile) -> Profile:
    """Policies that were read in the stated game, for the solved one."""

    def carry(agent: str, policy: Any, frame: Frame) -> Policy:
        ours = _ours(policy)
        if isinstance(ours, Restated) and ours.frame.matches(frame):
            return read_policies(game.original, {agent: ours.strategy})[agent]
        if isinstance(policy, Truthful) and frame.keeps_truth:
            return game.truthful_policy(agent)
        if isinstance(policy, CheckedPolicy):
            lens = _InwardLens(policy.lens, frame, game.type_bounds(agent))
            return CheckedPolicy(policy.source, lens)
        return _Inward(policy, frame)

    return _each(game, profile, carry)


def outward(game: Structure, profile: Profile, seed: int) -> Profile:
    """Policies of the solved game, for the stated one."""

    def carry(agent: str, policy: Any, frame: Frame) -> Policy:
        if isinstance(policy, _Inward):
            return policy.policy
        if isinstance(policy, CheckedPolicy) and isinstance(policy.lens, _InwardLens):
            return CheckedPolicy(policy.source, policy.lens.stated)
        if isinstance(policy, Truthful) and frame.keeps_truth:
            return Truthful(game.stated, agent)
        return Restated(policy, frame, subseed(seed, "play", agent))

    return _each(game, profile, carry)
