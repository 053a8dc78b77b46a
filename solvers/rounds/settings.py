"""The numbers that tune the methods for several rounds."""

from __future__ import annotations

from dataclasses import dataclass


@dataclass(frozen=True)
class PlanSettings:
    """The search for a best plan, which sets how much of a loss is found."""

    constants: int = 10
    multiples: int = 7
    columns: int = 3
    """The constant bids that are tried; the multiples of an observed number; and those numbers."""
    steps: int = 5
    """An action is moved up and down by so many sizes, from a third of the bids' spread to a
    thousandth."""
    recent: int = 24
    """A tree looks at the type, the status, and so many of the latest numbers that vary."""

    bins: int = 16
    """A node's range of a feature is cut into at most so many, at multiples of a power of two. So 0
    is always an edge, where a difference changes its sign."""
    smallest_leaf: int = 16
    deepest: int = 10
    blind_splits: int = 4
    """A *blind* split gains nothing itself, and only parts rows whose gains differ."""

    exploring: float = 1 / 3
    erring: float = 1 / 4
    """The share of the plays that act as another type, and of those that err; and how often they
    do."""
    rounding: float = 1e-6
    """A smaller share of the utilities is no gain."""

    general: int = 3
    suspects: int = 4
    last: int = 2
    """Sweeps for all types; the suspects, who get two each; and those, of twice the size, for
    the worst."""
    most_sweeps: int = 10
    slight: float = 2e-3
    """Those go on until as many in a row have added less than this share to its gain."""
    bold: float = 0.3
    """Every other one has so little caution. That wins many small gains, and loses to noise near an
    equilibrium."""
    scanned: int = 144
    longest_side: int = 49
    """The grid of types that is scanned: in all, and along one number."""
    climbs: int = 6
    climbers: int = 4
    neighbours: int = 6
    """The best few types each try some neighbours, so many times, and each time nearer by half."""
    near: float = 0.02
    """What is learned for one type is played by those within this share of it."""
    replicates: int = 16
    examples: int = 128
    """The samples of the last score, and the plays of a rough one."""
    float32: float = 2.0**-23
    """The share of a bid that rounding hides."""


@dataclass(frozen=True)
class CurveSettings:
    """The search for curves in the type."""

    knots: int = 33
    bids: int = 17
    window: float = 1.5
    degree: int = 5
    """A best response is found among so many bids, and then as the top of a polynomial through as
    many within the `window` times their spacing."""
    few_draws: int = 256
    many_draws: int = 8192
    """The rivals' draws for a rough best response, and for the last."""
    most_steps: int = 12
    damping: float = 0.7
    settled: float = 0.003
    """For a curve that rivals share. The last is a share of its height."""

    cells: int = 8
    rungs: int = 8
    tabulated: int = 16
    """A curve's cells; and in each, the ladder's rungs and the points of the saved strategy."""
    testing_draws: int = 64
    matrix_draws: int = 1024
    draws: int = 32768
    replicates: int = 4
    """The rivals' draws for each rung: to test for linearity, for the matrix, and for the last
    step."""
    nudge: float = 0.25
    linear: float = 1e-3
    flattest: float = 1e-3
    """The share by which a rise is changed for its derivative; the most that conditions may bend to
    count as linear; and the least rise, as a share of the truthful one."""
    inward: float = 1e-3
    """A rung's ends are moved in by this share of it, so that a jump at a reserve is in neither."""
    usual_bend: float = 0.02
    """A second difference of this share of the truthful bids' range weighs as much as a condition's
    noise. That decides the bids of types that hardly ever win."""


PLANS = PlanSettings()
CURVES = CurveSettings()
