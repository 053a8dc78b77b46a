"""The numbers that tune the descent. They were fitted on games whose equilibria are known, and play
no part in the verification."""

from __future__ import annotations

from dataclasses import dataclass


@dataclass(frozen=True)
class CurveSettings:
    """The shapes of the strategies."""

    degree: int = 3
    """Of the splines."""
    shortest_piece: float = 1 / 2048
    shortest_stretch: float = 1e-3
    """As shares of the places: the shortest piece that is halved, and the least between two
    jumps."""
    dense: float = 3.0
    """Where types are over so many times as dense as uniform ones, places follow their ranks."""
    cut_unit: float = 0.2
    """A cut that moves by this share of the places is as large a step as bids that move by a
    spread."""
    furthest_cut: float = 0.08
    """The most that a cut moves in one step. Further off, its slope misleads."""
    least_rise_kept: float = 0.1
    """The share of each rise that a step must leave. A flat strategy would make an atom."""
    slope_weight: float = 0.1
    """How much a step's slope counts toward its size, beside its height."""

    side: int = 9
    one_sign: float = 0.97
    """Cross differences on a grid with this side have one sign if their sum is this share of
    theirs."""
    types: int = 97
    bids: int = 48
    rounds: int = 12
    """The search for best responses that shows a jump."""
    jump: float = 0.05
    matters: float = 0.3
    """A jump is over this share of the bids' spread, and is made if the types beyond it lose this
    share of the largest loss."""


@dataclass(frozen=True)
class DescentSettings:
    """The gains that are measured, and the steps that lower them."""

    fewest_types: int = 18
    types_per_piece: int = 3
    """The types whose gains are listed: in all, and for each piece of a spline."""
    ends: tuple[float, ...] = (0.0, 1e-4, 1 - 1e-4, 1.0)
    """Shares of a stretch. A copula can pin the rivals down so near an end, but not at it."""
    grid_bids: tuple[int, int] = (24, 100)
    rounds: int = 8
    atoms: int = 4
    """The search for each type's best bid. The grid is for bids of one number, and of two."""
    coarse: float = 1 / 4
    fine: int = 4
    suspects: int = 6
    """The fineness that gives derivatives, and the one on which so many types give the loss."""

    nudge: float = 1e-4
    coarse_nudge: float = 5e-4
    """The step for a derivative, in an unknown's unit; and where integrals are less exact."""
    dampings: tuple[float, ...] = (0.05, 0.5, 5.0)
    further_dampings: tuple[float, float] = (50.0, 1000.0)
    """A move tries these multiples of the last damping, and the further ones until one helps."""
    least_damping: float = 1e-9
    most_damping: float = 10.0
    """The range of the damping from one move to the next."""
    tiny: float = 1e-100
    """Keeps a division off zero."""
    newton_rounds: int = 40
    bisections: int = 10
    """The most steps toward the best move, and the halvings in the line search of each."""
    stiffness: float = 30.0
    """To break a constraint of a curve by one unit costs as much as a gain of so many stakes."""

    most_unknowns: int = 192
    most_unknowns_each: int = 64
    """In all, and for each curve. A derivative costs a survey for each."""
    first_types: int = 17
    """Those at which the start's loss is measured."""
    fewest_moves: int = 3
    most_moves: int = 12
    moves_per_step: int = 3
    """The moves on curves of one shape, and those between two looks at the clock and the
    checkpoint."""
    good_move: float = 0.6
    slow_move: float = 0.8
    """Curves are too coarse if the slopes promise to leave more than the first share of the cost,
    or if a move does leave more than the second."""
    first_damping: float = 0.01
    """Curves of a new shape begin with no more."""
    most_reshapings: int = 4
    """How often curves are given new jumps."""
    ready: float = 0.5
    gap: float = 0.1
    """A profile goes to the verification once its loss is under the first share of the target,
    and its envelope gaps under the second."""
    depths: tuple[int, int] = (20, 1000)
    deep_moves: int = 6
    few_unknowns: int = 24
    """Bids lag the square root of the loss. So where moves are quick and have few unknowns, so many
    more may take the loss this many times under the target: further if integrals are exact."""
    coarsest: float = 1e-3
    """Integrals resolve the target, and at least this share of the stakes."""


CURVES = CurveSettings()
DESCENT = DescentSettings()
