"""What the descent lowers: many types' gains from many deviations."""

from __future__ import annotations

import numpy as np

from auctiongym.support.arrays import Array
from solvers.games.protocols import Profile
from solvers.responses.everywhere import BidSpace, with_shared
from solvers.search.descent.curves import Curve
from solvers.search.descent.settings import DESCENT
from solvers.support.ranking import largest_first
from solvers.utility.bids import JUST_ABOVE, stencil
from solvers.utility.quadrature import Integral, Quadratures

_BEYOND_CUT = np.array([1e-7, 0.1, 1.0])
"""The types that are tested on the far side of a jump, as shares of the way to the end."""
_MIMICRY = np.array([0.015, 0.08, 0.35])
"""How far away the types are whose bids a type tries, as shares of the stretch."""
_MOVES = np.array([0.003, 0.03])
"""The lengths of the deviations that go with the bid played, as shares of the bids' spread."""
_GAP_STEPS = 48
"""Along the stretch, for the envelope gap."""


def _gap_shares(likely: Array) -> Array:
    """The ends and the middles of those steps. Half of them follow the `likely` shares."""
    even = np.linspace(0, 1, 2 * _GAP_STEPS + 1)
    below = np.searchsorted(np.sort(likely), even)
    return np.asarray(
        np.interp(even, (even + (below - below[0]) / max(np.ptp(below), 1)) / 2, even)
    )


def _test_shares(curve: Curve, focus: Array, seed: int) -> Array:
    """Where to measure. The places shift from move to move, so that no loss can hide between."""
    each = max(DESCENT.types_per_piece, -(-DESCENT.fewest_types // curve.pieces))
    steps = (np.arange(each * curve.pieces) + np.random.default_rng(seed).random()) / each
    inside = np.interp(steps, range(curve.pieces + 1), curve.joints)
    before, after = (_BEYOND_CUT if jumps else _BEYOND_CUT[:0] for jumps in curve.has_pin)
    return np.r_[inside, DESCENT.ends, -before, 1 + after, curve.shares(focus)]


class Gains:
    """One group's gains, as its `curve` and the others' strategies change, on common nodes.

    Its types try moves of their bids; the best bids that a search finds at the outset; and the
    rivals' highest and lowest bids, at which utility is likeliest to have a kink. The types in
    `focus` are among them. `tolerance` is a gain too small to matter.

    A gain is of the second order in the error of a bid, and does not see all bids being a little
    off together. With independent types the `envelope_gap` does, so it counts as a gain too, with
    either sign.
    """

    def __init__(
        self, made: Quadratures, agent: str, curve: Curve, focus: Array, tolerance: float, seed: int
    ) -> None:
        self._made, self._agent, self._curve, game = made, agent, curve, made.game
        self._shares, size = _test_shares(curve, focus, seed), game.bid_size(agent)
        self.cheap = made.is_cheap(agent)
        types, self.evaluations = curve.types(self._shares), 0
        self._integral = made.of(agent, sets=len(types))
        self._coarse = (
            self._integral if self.cheap else made.of(agent, DESCENT.coarse, sets=len(types))
        )
        moves = (_MOVES[:, None, None] * stencil(size)).reshape(-1, size)
        self._moves, (low, high) = moves * made.spread(agent), curve.limits
        self._limits = low + JUST_ABOVE * (high - low), high
        alike = [a for a in game.agents if a != agent and game.bid_size(a) == size]
        self._rivals = list({id(made.profile[rival]): rival for rival in alike}.values())
        space = BidSpace(made, agent)
        edges = space.edges(DESCENT.atoms)
        tried = with_shared(space.grids(len(types), DESCENT.grid_bids[size > 1], seed), edges)
        utility = made.of(agent, 1 if self.cheap else DESCENT.coarse).utilities
        self._best = space.best(
            types,
            tried,
            made.rough(agent),
            utility,
            peaks=1,
            tolerance=tolerance,
            rounds=DESCENT.rounds,
        )[0]
        self._first = self._tried(curve, made.profile)
        typical = game.typical[agent]
        self._steps = _gap_shares(curve.shares(typical))
        self._beyond = np.mean(typical[:, 0] > curve.types(self._steps[1::2]), axis=1)
        self.now = self(curve, made.profile)
        self._worst = self.now[:-2].reshape(len(types), -1).max(axis=1)

    def __call__(self, curve: Curve, profile: Profile, coarse: bool = False) -> Array:
        """The gains of one type after another, and the gap. With `coarse`, from fewer nodes."""
        tried = self._tried(curve, profile)
        integral = (self._coarse if coarse else self._integral).against(profile)
        gains = self._gains(integral, curve.types(self._shares), curve, tried)
        gap = self._gap(integral, curve) if self._made.game.independent else 0.0
        return np.r_[gains.ravel(), gap, -gap]

    def _gap(self, integral: Integral, curve: Curve) -> float:
        ends, middles = (curve.types(self._steps[start::2]) for start in (0, 1))
        bids = curve.strategy(ends)
        before, after = integral.utilities(middles, np.stack([bids[:-1], bids[1:]], axis=1)).T
        return float(np.sum(self._beyond * (before - after)))

    def loss(self) -> float:
        """The largest gain at the outset. Unless that is exact, the worst are measured again."""
        if self.cheap:
            return float(self._worst.max(initial=0))
        worst = largest_first(self._worst, DESCENT.suspects)
        fine, types = (
            self._made.of(self._agent, DESCENT.fine, "loss"),
            self._curve.types(self._shares),
        )
        return float(
            self._gains(fine, types[worst], self._curve, self._first[worst]).max(initial=0)
        )

    def _gains(self, integral: Integral, types: Array, curve: Curve, tried: Array) -> Array:
        utilities = integral.utilities(types, np.hstack([curve.strategy(types)[:, None], tried]))
        self.evaluations += utilities.size
        return np.asarray(utilities[:, 1:] - utilities[:, :1])

    def _tried(self, curve: Curve, profile: Profile) -> Array:
        played, game = curve.strategy(curve.types(self._shares)), self._made.game
        ends = np.vstack(
            [played[:0], *(profile[a](np.array(game.type_bounds(a))) for a in self._rivals)]
        )
        others = np.clip(self._shares[:, None] + np.r_[-_MIMICRY, _MIMICRY], 0, 1)
        theirs = curve.strategy(curve.types(others.ravel())).reshape(*others.shape, -1)
        moving = np.clip(with_shared(played[:, None] + self._moves, ends), *self._limits)
        moving = np.hstack([theirs, moving])
        return np.hstack([moving, self._best[:, None]])
