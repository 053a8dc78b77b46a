"""The numbers that tune the search on menus. They change how soon it ends, and never what is
verified. They were fitted on LLLGG and on generated auctions.

T is a stage's temperature, and a *spread* is how widely one type's logit bids scatter at T.
"""

from __future__ import annotations

from dataclasses import dataclass


@dataclass(frozen=True)
class AnnealingSettings:
    """How cold and how long the stages are, and when a step is verified."""

    segment_weight: float = 0.23
    segments: int = 4
    """In each segment of a stage, the running means move by this share of the way; and a stage has
    so many."""
    recent_speed: int = 4
    """How many times as fast as the running mean the recent one follows the tables."""
    fewest_rows: int = 2048
    """Of a stage."""
    screen_share: float = 1 / 24
    usual_screen: int = 4096
    largest_screen: int = 16384
    """New bids are first tried on this share of a long stage's rows, within these limits."""
    final_temperature: float = 1 / 5
    """As a share of the target. Logit play loses one or two temperatures, and noise needs the
    rest."""
    usual_loss: float = 3.5
    """What a stage loses in temperatures, but for rare types and unless it cycles."""

    cooling: float = 0.6
    nearly_final: float = 1.25
    """Each stage is colder by this factor, and goes straight to the final temperature from within
    this factor of it. Faster cooling saves stages, but leaves the running means further behind."""
    burn_in: int = 4
    """Scattered new bids shake play. At the final temperature it gets so many segments to calm
    down."""
    first_stages: int = 3
    """In so many, a lag is no sign of cycles."""
    cycling_temperatures: int = 5
    cycling_share: float = 0.6
    """Play cycles if its lag is above so many temperatures, and this share of the target."""
    more_damping: float = 1.5
    most_damping: float = 10.0
    """Each stage that cycles multiplies the damping by this, up to the most."""
    optimism_per_doubling: float = 0.3
    most_optimism: float = 0.45
    optimistic: float = 3.0
    """Optimism grows with each doubling of the damping, and is at its most by this damping. It
    damps slow cycles, but lets in the noise of recent tables and needs shorter steps."""
    calm_share: float = 0.5
    """From the final temperature on, play is calm if its lag and missing bids each cost under this
    share of the target. Until then, a colder stage would be dearer and no better."""
    last_cooling: float = 0.85
    most_undercooling: float = 2.5
    """After a calm stage the temperature falls by this factor, to at most so many times under the
    final one."""
    rounds_per_gain: float = 0.3
    optimism_slowing: float = 0.6
    """More rounds in a segment make steps shorter, which is steadier and slower."""
    rows_factor: float = 1.1
    rows_power: float = 0.75
    most_damping_in_rows: int = 2
    """How the auctions in a round grow with the sharpness and the damping. More have less noise."""

    warmest: float = 0.01
    """The highest temperature, as a share of the top value. Play is then nearly blind."""
    least_stakes: float = 0.08
    """As a share of the top value: even where nobody shades, noise and long steps do harm."""
    first_temperatures: int = 3
    """The first stage is so warm that the start loses this many temperatures."""
    first_probes: int = 128
    stakes_probes: int = 256
    """The types that seed a menu, for each bundle, and those that measure the stakes."""
    most_rows: int = 4096
    most_exhaustive_rows: int = 256
    """The most auctions in a round. Tables that pair every row with every other need far fewer."""

    forgotten: float = 0.004
    """A segment is dropped when its weight falls below this."""
    run: int = 64
    fewest_kept_rows: int = 512
    """Old segments keep every other run of so many rows, down to the fewest."""

    along_segments: tuple[float, ...] = (1 / 8, 7 / 8, 3 / 8, 5 / 8)
    """Where an entry's segment is priced, in one round after another. So its plane is the mean."""

    small_stages: int = 3
    small_auctions: int = 8192
    """Up to so many warm stages make one step, if each has at most so many auctions. Their
    strategies would take as long as their play, and be of no use."""

    due_share: float = 0.95
    """A stage is verified if its estimate is under this share of the aim.
    Another stage would cost about as much as a verification that fails."""
    slowing: float = 1.25
    stage_and_mending: float = 1.5
    """A stage takes about so many times as long as the last, times the root of the growth in its
    auctions; and with its mending, so many times as long as alone."""
    patience: int = 12
    """The search gives up after so many stages that gain little."""
    near_target: float = 0.8
    focus_copies: int = 16
    """If a verification finds a player above this share of the target, its worst type counts as so
    many types in the next search for missing bids."""
    best_share: float = 0.1
    """Menus get to about this share of their default target, and take over no better profile."""


@dataclass(frozen=True)
class ColumnSettings:
    """Which bids join a menu, and which stay."""

    underestimate: tuple[float, ...] = (1.0, 1.25, 1.5, 1.65)
    """How many times the loss that a stage finds the verification usually finds, by bundles."""
    least_margin: float = 1e-6
    """The least share of the scale by which an entry passes a jump. The verification tries less."""
    population: int = 100
    population_power: float = 1.5
    """The new bids tried at a time for one bundle, and how that grows with more."""
    long_menu: int = 4096
    kept_bits: int = 21
    """A menu with more entries keeps so many bits of each number, so that its file is half as
    large."""
    truth_pull: float = 1.5
    """A bid that is d from the truth is marked down by this times T d^2 / (2 S V), where S is the
    stakes and V the top value. So a bid that makes no difference to its maker is near its value."""
    least_utility: float = 1e-3
    """In its temperature, a type's utility counts as at least this share of the highest."""

    tolerance: tuple[float, ...] = (1.25, 1.25, 1.6, 2.0)
    hysteresis: float = 0.75
    """A bid joins the menu if it gains so many temperatures, and stays for this share of that. With
    more bundles, each halving of the tolerance takes ever more entries."""
    scout_temperature: float = 0.01
    """How far from today's play some entries are kept, as a share of the top value."""
    warmer: int = 4
    """Entries are spread by play at this many temperatures, which ripples in the tables hardly
    move."""
    cover_probes: int = 512
    playing_types: int = 512
    scouting_types: int = 128
    """The types that the menu must serve, times the square of the bundles; those that show where
    play is; and those that show where it might go."""
    least_population: int = 100
    """A generation is no larger than the menu, if that has so many entries."""
    auctions_per_generation: int = 10_000
    final_generations: int = 12
    """A survey has at least one generation for so many auctions of the stage, and at the final
    temperature at least the second number for each bundle."""
    focus_generations: int = 3
    """The generations for the types that were found to lose much."""
    idle: float = 0.05
    """An incremental stage may drop an entry whose play is worth fewer temperatures than this to
    rivals."""
    trims: int = 3
    """How often the ends of segments are priced on a large sample."""


@dataclass(frozen=True)
class LineSettings:
    """Play and purification where a type and a bid are one number each."""

    widest: float = 0.25
    bound_weight: float = 0.1
    """How far an interval reaches from its entry, and the width that an entry on a bound of the bid
    space counts as. Both are in spreads of a type's logit bids."""
    per_stakes: int = 8
    per_spread: tuple[float, float] = (1.5, 4.0)
    """The entries in a spread, and their range. The more that winners shade, the more a ripple
    matters to them."""
    scouts: int = 48
    most_entries: int = 2048
    """The entries across the top value where play might go, and the most where it is."""
    kink: float = 0.2
    most_cuts: int = 8
    """Where neighbours differ by so many temperatures both stay, and bids go between them until
    they differ by one. Their gap is cut into so many parts at most."""
    cells_per_spread: int = 2
    cells: tuple[int, int] = (64, 2048)
    """The cells of types that stand in for the prior in logit play, and their range."""
    beside_atom: tuple[float, float] = (0.99, 0.01)
    """The weights of an atom on a bound and of the next entry, in the border between them."""
    jump: float = 4.0
    steepest: float = 25.0
    """Utility jumps where its slope is so many times those beside it, or so much in all."""
    leap: float = 1.5
    most_leaps: int = 8
    parts: int = 24
    """The spreads that make a leap, the most cells that are cut for one, and into how many."""
    draws: int = 1 << 13
    draws_per_knot: int = 8
    """The types from which the prior's distribution function is estimated."""
    thin: float = 1e-3
    """The weight of the box's even shares in the prior, so that unlikely types get good bids
    too."""
    even_knots: int = 129
    """Those that a strategy gets across its box, so that unlikely types can be moved."""
    mended_above: float = 1.1
    """An unlikely type's bid is moved if it loses so many times as much as that."""


@dataclass(frozen=True)
class SpaceSettings:
    """The same for several numbers."""

    scouts: int = 200
    """How many entries are kept far from today's play, for it to move to."""
    sharpness_per_piece: float = 2.3
    most_pieces: int = 1400
    """How many entries play is spread over. More follow finer ripples, and make every round
    dearer."""
    atom: float = 0.7
    fewest_slices: float = 0.5
    """The temperatures that outbidding a slice may gain. An entry that would have fewer slices than
    the second number stands for its own bid alone."""
    reach: float = 0.22
    fall: float = 1.5
    shrinking: float = 0.6
    """How far a segment reaches from its entry, in spreads, and the temperatures that may be lost
    at an end. One that loses more is pulled in, to where a straight slope would lose this share of
    that."""
    places_per_copy: float = 1.5
    most_copies: int = 20
    copy_reach: float = 0.3
    """An entry whose play would fill so many places gets a copy, within this share of a spread.
    Without copies, a menu for two bundles stays too coarse, and play cycles."""

    types_per_sharpness: int = 8
    fewest_types: int = 2048
    most_types: int = 1 << 16
    """The types that purifying takes, within these limits."""
    more_if_late: int = 2
    """An incremental stage's strategies may well be the last, and get so many times the types."""
    harm: float = 0.42
    """Each unit of play that goes to the wrong entry costs rivals the stakes, and neighbours'
    errors add up to this many times the root of the sharpness."""
    harm_in_tails: int = 16
    """Under a copula, a rival of an unlikely type meets about one in so many of the types drawn."""
    calming: int = 3
    """The last so many steps at each temperature do without momentum, lest offsets end
    mid-swing."""
    largest_offset: float = 3.0
    """In temperatures."""
    margin: float = 1.25
    """Shortlists reach further than play, since the offsets move while they are in use."""
    most_gaps: int = 1 << 24
    """Purifying takes fewer types if their shortlists would be longer than this."""

    tilt: float = 1e-9
    """How far the slopes of neighbouring slices differ: far more than rounding, and far too little
    to move the border between two entries."""
    slice_types: int = 2
    """The sampled types that a slice must have."""


@dataclass(frozen=True)
class MendingSettings:
    """How a stage's loss is estimated, and its worst types are mended."""

    lag_probes: int = 2048
    """The types at which the lag is measured."""
    probes: int = 128
    suspects: int = 16
    """The types that a loss is measured at, and those for which bids off the menu are sought."""
    probes_among_atoms: int = 512
    suspects_among_atoms: int = 64
    """The same where a strategy is a menu, whose atoms make losses patchy. These probes are
    multiplied by the square of the bundles."""
    fine_segments: int = 4
    leaders: int = 6
    """The second sample in segments of the stage, of which the first has one; and the entries that
    a suspect takes to it."""
    most_rows: int = 8192
    pairings: int = 16
    """A segment counts for at most so many rows at an effort of 1, which is about what the
    verification takes."""
    rescored: int = 8
    """The worst suspects, which a third sample prices again."""
    moved: tuple[float, ...] = (0.1, 0.04, 0.015, 0.005, 0.001)
    worse: float = 1.1
    """The shares of types that are tried for mending, until one is so many times worse than the
    best. The more types are moved, the more it costs rivals."""
    surveys: tuple[int, ...] = (2, 8, 4)
    """The most surveys in each round, which ends with a choice of that share.
    The first is short, and shows whether more surveys are of use."""
    close_share: float = 0.6
    """A player gets surveys if it loses over this share of the aim."""
    enough: float = 0.45
    """Its surveys end with one whose bids gain under this share."""
    hopeful: float = 0.75
    """If types gain more than this share by bids that are listed, more surveys would not reach the
    aim."""
    with_missing: float = 0.6
    """Where a type gains most by a listed bid, about this share of the last survey's gain is
    added."""
    screens: int = 8
    harm_screens: int = 2
    """The rows that bids are priced on, and those that show what a change in rivals' bids does, in
    screens of the stage."""
    mending_probes: int = 512
    typical: int = 1 << 13
    """The types at which losses are measured, times the square of the bundles, and those from the
    prior that show how rare a loss is."""
    least_tolerance: float = 0.25
    """No type leaves the menu for less than this share of the target."""
    wanted_gain: float = 0.3
    """A survey looks for bids that gain this share of the target, and keeps those that gain half
    that."""
    survey_generations: int = 10
    """The generations in a survey."""


@dataclass(frozen=True)
class SmoothingSettings:
    """The levels of smoothed best responses."""

    small_target: float = 2.5e-4
    """The targets that it is tried for, as a share of the top value."""
    first_knots: tuple[int, int] = (30, 13)
    more_knots: float = 1.3
    finest: int = 3
    """Along each coordinate of a patch, and their growth with each level, up to the finest. Planes
    have kinks at the edges of the gaps in rivals' bids, which only many knots follow. Still more
    would let play break into waves."""
    first_rounds: int = 25
    more_rounds: float = 1.45
    travel: float = 3.0
    """The best responses in a level, their growth, and the sum of the shares of the way that the
    means move toward each table. More knots let in shorter ripples, which need shorter steps."""
    optimism: float = 1.7
    burn_in: float = 0.4
    """Play leans so many steps further toward the last table, which damps cycles. The level's
    result is the average of the means, after this share of the rounds."""
    first_rows: int = 8192
    pairings: int = 16
    """The rows of a table double with every second level."""
    played_types: int = 8000
    """A round's menu has the best bids of so many types."""
    first_types: int = 16_000
    more_types: float = 1.7
    most_types: int = 200_000
    """The same types for a level's last menu, their growth, and their limit. A menu loses in
    inverse proportion to its length."""
    due_share: float = 0.9
    """With the finest knots, a level is verified if its estimate is under this share of the target.
    Another would cost as much as a verification, and gain little."""
    first_loss: float = 3.5e-4
    progress: float = 0.9
    most_stalls: int = 3
    """It gives up if the first level loses over this share of the top value, or if so many in a row
    do not bring the loss under the second share of the least."""


ANNEALING = AnnealingSettings()
COLUMNS = ColumnSettings()
LINE = LineSettings()
SPACE = SpaceSettings()
MENDING = MendingSettings()
SMOOTHING = SmoothingSettings()
