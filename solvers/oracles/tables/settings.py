"""The numbers that set how far the verification by tables looks. Less would risk an epsilon that is
too low; the planted losses and the audits in the tests guard that."""

from __future__ import annotations

from dataclasses import dataclass


@dataclass(frozen=True)
class OracleSettings:
    """The samples, the types and the deviations."""

    rows: int = 4096
    """The ordinary sample, at an effort of 1."""
    full_pairings: int = 64
    """The pairings of rivals' rows for a figure that is reported."""
    tiny_rows: int = 256
    """The sample for guesses, and the least of any."""
    larger: int = 8
    """The samples that choose among types and bids are this many times the ordinary one."""
    dense_bundles: int = 2
    """Among more bundles the nearest anchor is too far away to help, so the sample is larger."""
    dense_pairings: int = 16
    sparse_pairings: int = 4
    """Pairing rows anew cuts the noise, at a cost that grows with the square of the bundles."""
    wide_table_thinning: int = 5
    """Without linear tables, effort is reckoned for the paper's search, which has fewer rows."""

    grid_bids: int = 1089
    """The bids all over the bid space that the menu starts with."""
    first_types: int = 256
    probes: int = 2048
    own_types: int = 8192
    population: int = 128
    """For each bundle: the types whose bids start the menu, those that show which entries are of
    use, those at which the policy's own bids are listed, and the new bids tried at a time."""
    most_counted: int = 8
    """The generations of a survey grow with the square of the bundles, up to so many. More bundles
    come with a type of few numbers, which bounds how many of them matter at once."""
    anchors: int = 96
    """The bids that the guide prices, times the square of the bundles."""
    few_distinct: float = 0.5
    """A policy is like a menu if it has fewer distinct bids than this share of the types tried."""
    tolerance: float = 0.1
    """The survey keeps a bid that gains this share of the largest loss seen so far."""
    least_loss: float = 1e-5
    most_loss: float = 5e-3
    """That loss counts as lying between these shares of the top value."""
    surveys: int = 4
    gap_tolerance: float = 0.2
    """The same share, once the largest loss is known from more than a sample of types."""
    climb_steps: tuple[float, ...] = (1e-2, 1e-2, 3e-3, 3e-3, 3e-3, 1e-3, 1e-3, 1e-3, 3e-4, 1e-4)
    polish_steps: tuple[float, ...] = (3e-3, 1e-3, 1e-3, 1e-4, 1e-5)
    """The shortest move of each generation for the worst types, as a share of the top value."""
    climb_moves: int = 12
    polish_moves: int = 3
    """The moves for each type in such a generation, or twice that for several bundles."""
    gain_sought: float = 3e-4
    """The size of the gains that those generations look for, as a share of the top value."""

    passes: int = 3
    """How often the policy is asked what it bids at the gaps, which may close them."""
    climbs: tuple[tuple[float, float], ...] = (2048, 4e-3), (1024, 1e-3), (256, 3e-4)
    """How many cells are climbed in each pass, and by what share of the top height their planes are
    tilted. A steeper plane stands out better from rounding, and more often leads outside its
    cell."""
    lift: float = 5e-5
    """The same share, by which such a plane is raised."""
    walls: int = 8
    near: int = 10
    """So many entries, within so many lifts of a cell's own, are tried first as its walls."""
    inside: float = 0.01
    """The share of the way to a corner that is not gone, so that the type stays in its cell."""

    smoothing_effort: int = 4
    """With less, a loss that the scan overlooks would also be lost in the noise of the score."""
    knots: tuple[int, int] = (40, 30)
    types: int = 40_000
    """At an effort of 1. The types grow as the scan's do, and the knots by the root of that. Knots
    must be finer than those of the search, whose policies lose just where its own splines are
    wrong."""
    peaks: int = 256
    apart: float = 1 / 100
    kept: int = 32
    """In each group: the types that are screened, the share of the box that is between any two, and
    those that are kept."""
    near_played: float = 0.02
    """A bid within this share of the top value from the played one has far less noise in its gain.
    Such bids form a group of their own, or the false peaks of the others would crowd them out."""
    steps: tuple[float, ...] = (4e-3, 2e-3, 1e-3)
    """Of the climb from a smoothed best bid to the true one, as shares of the top value."""

    scan_points: int = 1089
    """A grid of 33 by 33 types."""
    least_effort: float = 0.25
    most_effort: int = 16
    """Between these, the counts of types and bids grow with the root of the effort."""
    rechecked_one_in: int = 16
    fewest_rechecked: int = 2048
    """How many of the guesses on the tiny sample, the worst ones, are made again on the scan's."""
    guesses_at_once: int = 1 << 14
    """This bounds the memory."""
    heat: int = 4
    ranking_rows: int = 4
    """The replicates in a heat, and the most rows of each, in multiples of the ordinary sample."""


ORACLE = OracleSettings()
