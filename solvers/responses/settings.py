"""The numbers that tune the evolution of bids, which the search and the verification share."""

from __future__ import annotations

from dataclasses import dataclass


@dataclass(frozen=True)
class EvolutionSettings:
    """Fitted on the benchmark auctions. Most trade the speed at which a known gap closes against
    the chance of finding a new one."""

    overhang: float = 0.15
    """Probes are drawn from a box that is wider by this share, and pushed back on to the faces."""
    runners_up: int = 4
    near_tie: float = 6.0
    """A best bid is crossed with so many next ones, if they are within so many tolerances of it."""
    needy_share: float = 0.8
    """The share of the moves that go to the types that the menu seems to serve worst."""
    scatter: float = 0.1
    narrowest: float = 0.03
    """How far from a promising type another is drawn: at most this share of the box, and at least
    this share of that. Where two bundles are about equally good, many bids serve a thin layer of
    types."""
    crossed_share: float = 0.35
    donors: int = 8
    """The share of a generation that copies from other entries, each from the likest of so many."""
    worth_keeping: float = 0.2
    """While bids gain much, a survey keeps only those that gain this share of the largest gains."""
    fewest_generations: int = 3
    """Of a survey."""
    few: float = 0.01
    """A survey ends when three generations together add no more than this share of one."""
    moves_per_type: int = 3
    """The new bids for each type that is looked at."""
    lucky_one_in: int = 8
    retried_one_in: int = 16
    """For so many bids in a generation, one type that gained is remembered, and one is tried
    again."""
    lucky_generations: int = 4
    luck_kept: float = 0.9
    """The lucky types remembered, in generations, and the share of its weight that one keeps each
    time."""
    recent_generations: int = 5
    """The largest gains of so many generations tell what is worth keeping."""
    leaves_face: float = 0.3
    """The chance that a type on a face of the box is let off it."""

    widest_margin: float = 1e-3
    """Within this share of the scale, a bid counts as being at a place where utility jumps."""
    informed_share: float = 0.6
    snapped_share: float = 0.2
    fresh_share: float = 0.05
    """Informed moves gain several times as often as others, but only the others find a new peak."""
    highest_share: float = 1.1
    """A fresh bid is up to this multiple of the values, since overbidding can pay."""
    sparse_share: float = 0.3
    fresh_snapped_share: float = 0.2
    """The fresh bids that leave out about half of the bundles, and those that go to a jump."""
    longest_move: float = 0.2
    """Of a blind move, as a share of the scale. Short ones are drawn more often."""
    moved_share: float = 0.3
    """The chance that a blind move changes a coordinate, beside the one that it surely changes."""
    along_edges_share: float = 0.8
    """The moves that keep to the bounds and ties that a bid is at."""
    near_edge_reach: float = 0.5
    """How far a segment reaches in a coordinate that is nearly at a bound, as a share of the
    way."""
    gap_closed: float = 0.9
    """The most that a segment closes of the gap between two own bids."""
    lead_share: float = 0.8
    least_anchor: float = 1e-3
    least_chance: float = 0.02
    """The crossings that copy a lead, and what is added to the win chances in choosing the
    coordinate that it is over, and the one that changes. Those that seldom win change most
    often."""
    only_snapped_share: float = 0.6
    """Of the bids that go to a jump, those that make no other move."""


EVOLUTION = EvolutionSettings()
