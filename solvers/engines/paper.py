"""The engine of ``method="paper"``, which has no fast path but the fastest sampler."""

from __future__ import annotations

from functools import cached_property

from solvers.engines.costs import Rates
from solvers.engines.engine import Engine
from solvers.games.protocols import Profile
from solvers.strategies.purity import is_pure
from solvers.support.sampling import Points
from solvers.support.workers import Workers
from solvers.utility.comparison import Sampler
from solvers.utility.integrals import by_integrals


def _nodes(points: Points) -> int:
    """The quadrature that stands in for a sample. Another seed gives other nodes."""
    return int(4 * points.count**0.5) + points.seed % 32


class PaperEngine(Engine):
    """Samples as the `fastest` engine does, at least `least_samples` times; or takes the
    `quadrature` of the paper's Remark 3."""

    def __init__(self, fastest: Engine, least_samples: int, quadrature: bool) -> None:
        super().__init__(fastest.game)
        self.resolution, self.samples = fastest.resolution, fastest.samples
        self.rows, self.calls, self.is_quick = fastest.rows, fastest.calls, fastest.is_quick
        self._fastest, self._least, self._quadrature = fastest, least_samples, quadrature

    def sample_count(self, effort: float) -> int:
        return max(super().sample_count(effort), self._least)

    def sampler(self, agent: str, profile: Profile, workers: Workers, region: bool) -> Sampler:
        if self._quadrature and is_pure(self.game, profile):
            return Sampler(lambda at: by_integrals(self.game, agent, profile, _nodes(at)), _nodes)
        return self._fastest.sampler(agent, profile, workers, region)

    def grain(self, samples: int) -> float:
        return self._fastest.grain(samples)

    @cached_property
    def rates(self) -> Rates:
        share = 4 / self.sample_count(1) ** 0.5 if self._quadrature else 1
        return self._fastest.rates._replace(pair=share * self._fastest.sample_seconds)
