"""The engine for any game, which calls its utility function on samples."""

from __future__ import annotations

import math
from collections.abc import Collection
from functools import cached_property, partial

from solvers.engines.costs import FLOAT, LARGEST, Cost, Rates, row_seconds, seconds_each
from solvers.games.box import Box
from solvers.games.protocols import ExactGame, Profile
from solvers.games.structure import Structure
from solvers.oracles.oracle import Oracle, Query
from solvers.oracles.pattern import DOMINANT_SAMPLES, PatternOracle, scan_points
from solvers.responses.exploring import probe_types
from solvers.responses.pattern import Utility
from solvers.strategies.purity import is_pure
from solvers.support.sampling import Points, lattice, power_of_two
from solvers.support.workers import Workers
from solvers.utility.bids import bid_axes
from solvers.utility.comparison import Sampler
from solvers.utility.expectation import Expectation
from solvers.utility.means import Means, sampled_means
from solvers.utility.samples import Plain
from solvers.utility.tables import Table, Tabulated

USUAL_TARGET = 1e-3
"""As a share of the utility scale."""
SLOW_THINNING = 16
"""A slow game gets so many times fewer rows for its means, and fewer steps along its types."""
_FEWEST_SAMPLES, _MOST_PRECISION = 64, 16


class Engine:
    """Other engines override what they do faster.

    Attributes
    ----------
    searches : tuple of str
        The searches of ``method="auto"``. Each takes over if the one before ends short.
    resolution, samples : float, int
        So many samples for one expected utility resolve a loss of this share of the utility scale.
    rows, calls : int
        The auctions that means are taken over, and about how many bids a verification asks of a
        pure policy.
    steps : float
        How many times the usual steps along a type it can afford.
    integrates : bool
        Whether the search's utilities are integrals, with no noise.
    on_a_line : bool
        Whether those are quadratures over rivals' types of one number, which the descent needs.
    is_quick : bool
        Whether a solve is so short that neither an executor nor a good start would help.
    monotone_integrals : ExactGame or None
        Integrals under which no winner's payment falls as its bid rises, as a certificate needs.
    """

    searches: tuple[str, ...] = ("paper",)
    resolution, samples = 1e-3, 512
    rows, calls, steps = 1 << 16, 400_000, 1.0
    integrates = on_a_line = is_quick = False
    monotone_integrals: ExactGame | None = None

    def __init__(self, game: Structure) -> None:
        self.game = game
        if game.slow:
            self.resolution, self.samples, self.calls = 1e-2, 64, 50_000
            self.rows, self.steps = self.rows // SLOW_THINNING, 1 / SLOW_THINNING

    @staticmethod
    def fits(game: Structure) -> bool:
        return True

    @property
    def default_target(self) -> float:
        """An epsilon that the searches usually reach."""
        return self.ordinary_loss if self.game.slow else USUAL_TARGET * self.game.utility_scale

    @property
    def ordinary_loss(self) -> float:
        """The epsilon that an effort of 1 resolves well."""
        return self.resolution * self.game.utility_scale

    def sample_count(self, effort: float) -> int:
        """For one expected utility in the paper's search: the nearest power of two."""
        return power_of_two(max(self.samples * effort / 2**0.5, _FEWEST_SAMPLES))

    def expectation(
        self, agent: str, profile: Profile, workers: Workers, region: bool, points: Points
    ) -> Expectation:
        """Monte Carlo at `points`. `region` allows drawing only auctions that the agent wins.

        A linear game's table takes no control variate here, and its many small calls are not worth
        overlapping.
        """
        if not self.game.is_linear:
            return Plain(self.game, agent, profile, points, workers)
        table = Table(self.game, agent)
        return Tabulated(table, table.sample(profile, points), 1, workers, overlap=False)

    def sampler(self, agent: str, profile: Profile, workers: Workers, region: bool) -> Sampler:
        """The `expectation` at any points. The winning region needs pure rivals."""
        region = region and is_pure(self.game, profile)
        return Sampler(partial(self.expectation, agent, profile, workers, region))

    def utility(self, query: Query) -> Utility:
        """The agent's expected utility, precise enough for a sum over a few thousand types."""
        rows = 2048 // SLOW_THINNING if self.game.slow else round(2048 * query.effort)
        points = Points(rows, self.game.noise_dim, query.shared_seed)
        return Plain(self.game, query.agent, query.play.profile, points, query.workers).utilities

    def means(self, profile: Profile, seed: int, precision: float) -> Means:
        """What the profile yields on average, in the game as it was stated."""
        if not self.game.frames:
            return self._means(profile, seed, precision)
        rows = self.mean_rows(precision)
        return sampled_means(self.game.as_stated, profile, rows, seed, on_lattice=self.is_quick)

    def _means(self, profile: Profile, seed: int, precision: float) -> Means:
        return sampled_means(self.game, profile, self.mean_rows(precision), seed)

    def mean_rows(self, precision: float) -> float:
        return self.rows * min(precision, _MOST_PRECISION)

    def oracle(self, query: Query) -> Oracle:
        """The paper's verification, with twice the samples of its search."""
        samples = self._verifying_samples(query.is_dominant, query.effort)
        tolerance = max(self.ordinary_loss / query.effort / 8, self.grain(samples))
        sampler = self.sampler(query.agent, query.play.profile, query.workers, region=True)
        return PatternOracle(query, sampler, samples, tolerance)

    def _verifying_samples(self, dominant: bool, effort: float) -> int:
        return DOMINANT_SAMPLES if dominant else 2 * self.sample_count(effort)

    def grain(self, samples: int) -> float:
        """The finest gain in sight: about that of one sample which changes hands."""
        return self.game.utility_scale / (3 * samples)

    def cores(self, agent: str) -> list[Box]:
        """Parts of the agent's types that get a scan of their own, since the oracle's noise in a
        long tail would hide their losses."""
        return []

    def overlaps(self, profile: Profile, agents: Collection[str]) -> bool:
        """Whether these agents are best verified side by side, on threads."""
        return False

    @cached_property
    def rates(self) -> Rates:
        """What its work costs on the benchmark machine."""
        row = row_seconds(self.game)
        return Rates(row, row)

    @property
    def sample_seconds(self) -> float:
        """What one sample of `expectation` costs there, for one bid."""
        return self.rates.pair

    def timed_rates(self, agent: str, profile: Profile) -> Rates:
        """What its work costs on this machine, now."""
        game, tries = self.game, 8
        rows, count = (16, 4) if game.slow else (1024, 64)
        types = probe_types(game.type_box(agent), count, 0)[-count:]
        low, high = game.bid_bounds(agent)
        shares = lattice(count * tries, len(low), 0).reshape(count, tries, -1)
        bids = low + (high - low) / 2 * shares
        sampler = self.sampler(agent, profile, Workers(), True)
        sample = sampler.expectation(Points(rows, game.noise_dim, 0))
        pair = seconds_each(lambda size: sample.utilities(types[:size], bids[:size]), count)
        return Rates(0.0, pair / (rows * tries))

    def cost(self, agent: str, effort: float, among: int, rates: Rates) -> Cost:
        """Of verifying one agent `among` so many: a grid of bids for each type, pattern searches,
        and the scoring of the worst types."""
        game = self.game
        dim, bundles, types = game.type_size(agent), game.bid_size(agent), scan_points(game, effort)
        for_the_worst = 2000 if game.slow else 8000
        searches = (for_the_worst + 10 * types) * dim * bundles**2
        # The grid matters only for bids of many numbers, where it has its least side.
        grids = max(types, 32 * dim**2) * math.prod(map(len, bid_axes(game, agent, 4, 2)))
        samples = min(self._verifying_samples(agent in game.dominant, effort), LARGEST)
        return Cost((searches + grids / 10) * samples * rates.pair, 2 * grids * bundles * FLOAT)
