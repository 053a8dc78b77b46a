"""The numbers that tune the search. They change how soon it ends, and never what is verified.

S is the largest stake. A stage's *resolution* r is the size of the losses that it can tell apart.
"""

from __future__ import annotations

from dataclasses import dataclass


@dataclass(frozen=True)
class Settings:
    """Fitted on generated auctions with two to five values for each bundle."""

    first_resolution: float = 0.02  # As a share of S.
    finest_resolution: float = 0.3  # As a share of the target.
    steps: tuple[float, float] = (2.5, 8.0)  # Times 1 / S: over a type's squared chance; the most.
    circling: float = 0.01  # A loss that stops falling above this share of S shows too long a step,
    short_step: float = 0.6  # and this share of it is taken from then on.
    most_payoffs: int = 1 << 23  # Of a matrix for two agents, which then stands in for samples.
    entry: float = 0.1  # A bid out of play gains as if it had this part of an even share.
    rounds: tuple[float, int, int] = (0.5, 50, 800)  # Times S / r, plus the second, up to the last.
    pieces: tuple[float, int, int] = (1.0, 64, 1500)  # The same, for the bids that share the play.
    rows: tuple[int, int] = (32, 2048)  # In a round, and in a survey; more with further rivals.
    averaged: int = 4  # The most stages at the finest resolution whose play is averaged.
    patience: int = 12  # The search gives up after so many stages that gain little.
    due: float = 0.9  # A profile is verified if it seems to lose under this share of the target.
    least_loss: float = 1e-4  # As a share of S. It takes over no better profile.

    first_pull: float = (
        4.0  # The first odds fall by e to this, over the scale from the start's bid.
    )
    far_scouts: int = 48  # Scattered bids that each stage gets, whatever they are worth.
    near_scouts: int = (
        250  # The same beside bids in play, so that outbidding takes no stage a step.
    )
    generations: int = 8  # Of the evolution of best responses,
    population: int = 96  # and its new bids in each, for each of up to three bundles.
    exploring: float = 2.5  # Times r / S: the share of play that a stage first moves to good bids.
    ripple: float = 3.0  # Times r / S: lower ripples in a distribution of bids are smoothed.
    even: float = 0.3  # The share of the pieces that all types get alike, however unlikely.
    sure_share: float = 1 / 16  # A bid that has this much of some type's play is always kept.
    spread: float = 3.0  # A bid's copies lie up to so many resolutions away, for each copy.


SETTINGS = Settings()


def sized(rule: tuple[float, int, int], sharpness: float) -> int:
    """The rounds or the pieces of a stage whose `sharpness` is S / r."""
    factor, least, most = rule
    return min(round(factor * sharpness) + least, most)
