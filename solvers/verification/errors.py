"""How far a profile's figures may be from those of the exact equilibrium.

A small epsilon does not say that. If all bids are off by d, types lose about d^2, and the revenue
is off by d. So an error is the sum of three parts:

- twice the standard error of the sampling;
- the `envelope_gap`, which with independent types is the revenue's error given the allocation;
- what is left to the allocation. A figure that has moved by m since a profile with r times the loss
  has m / (r^p - 1) to go, if its error falls as the loss to the power p.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property, partial
from typing import NamedTuple

from solvers.engines.engine import Engine
from solvers.games.protocols import Profile
from solvers.games.structure import Structure
from solvers.results.report import AgentReport, Report
from solvers.support.sampling import subseed
from solvers.support.workers import Workers
from solvers.utility.means import Means
from solvers.verification.envelope_gap import envelope_gaps
from solvers.verification.outcomes import figures_of
from solvers.verification.verify import summarize

_COARSER, _COMPARED, _KEPT, _COMPARING_PRECISION = 2.0, 2, 5, 1 / 4
"""A profile is compared with the last few that lose so many times as much. So many are kept for
that, and each is measured on this share of the usual samples."""
_POWER_IF_SAMPLED, _POWER_IF_INTEGRATED = 0.75, 0.5
"""That p. Logit play has a bias of about its temperature, which falls as fast as the loss."""
_LOSSES_ON_MENUS = 3.0
"""On menus the revenue may stand still for a stage and then move on. So its error is at least so
many times the coarseness."""
_LOSSES_IN_MIXTURES = 3.0
"""Beside an atom, a bid that is off by d loses in proportion to d and not to its square. So the
revenue is within a few epsilons."""
_GAPS_IF_SAMPLED, _GAPS_IF_INTEGRATED = 1.7, 1.1
"""The revenue's error was at most so many envelope gaps while the gap was its largest part."""
_FLOOR = 1e-5
"""Tables of priors and of integrals may move a mean by this share of the value scale."""
_GOOD_IF_SAMPLED, _GOOD_IF_INTEGRATED, _GOOD_OF_SURPLUS = 5e-3, 2e-3, 5e-3
"""A good error is at most these shares of the revenue, and where utilities are integrals also the
last share of the bidders' surplus."""
_REVENUE_IN_STAKES = 0.05, 2.0
"""For that, the revenue counts as lying between these multiples of the largest stake."""
_MORE_PRECISION = 8
"""The samples are multiplied by this if their noise alone would take half of a good error."""


class Earlier(NamedTuple):
    """A profile that the search has passed, and its `Step.coarseness` or else about its loss."""

    loss: float
    profile: Profile


class Figures(NamedTuple):
    """A report, the `errors` of its measures, and whether those are small enough to stop at."""

    report: Report
    errors: dict[str, float]
    are_good: bool


def with_latest(earlier: Sequence[Earlier], latest: Earlier) -> list[Earlier]:
    """The profiles to keep: each loses more than the next, and the `latest` is last."""
    coarser = [each for each in earlier if each.loss > latest.loss]
    if len(coarser) > 1 and coarser[-2].loss < _COARSER * latest.loss:
        coarser.pop()
    return [*coarser, latest][-_KEPT:]


def _surplus(game: Structure, report: Report) -> float:
    """The sum of the agents' mean utilities, in money."""
    return sum(each.utility / game.marginal_utilities[a] for a, each in report.agents.items())


def _winners(report: Report) -> float:
    """How many agents win on average, but at least one."""
    return max(sum(float(own.sum()) for own in report.win_chances.values()), 1.0)


def _good_error(engine: Engine, report: Report) -> float:
    game = engine.game
    least, most = (multiple * max(game.stakes) for multiple in _REVENUE_IN_STAKES)
    revenue = min(max(abs(report.revenue or 0.0), least), most)
    if not (engine.integrates and game.independent):
        return _GOOD_IF_SAMPLED * revenue
    surplus = max(abs(_surplus(game, report)), least)
    return min(_GOOD_IF_INTEGRATED * revenue, _GOOD_OF_SURPLUS * surplus)


def _from_revenue(game: Structure, report: Report, movers: int, error: float) -> dict[str, float]:
    """Each measure's error, if all bids are so far off that the revenue's is `error`.

    Bids that are off by d waste a welfare of about d^2 over the stakes.
    """
    revenue, stakes = report.revenue or 0.0, max(game.stakes)
    welfare = abs(revenue + _surplus(game, report)) or stakes
    waste = abs(1 - (report.efficiency or 1.0)) * welfare
    errors = {
        "revenue": error,
        "revenue_vs_vcg": error * abs((report.revenue_vs_vcg or 0.0) / revenue if revenue else 1),
        "efficiency": (2 * math.sqrt(waste / stakes) + error / stakes) * error / welfare,
        "incentives": error * movers / _winners(report),
    }
    return {name: errors[name] for name in report.stderrs}


def _by_loss(game: Structure, report: Report, movers: list[str]) -> float:
    """The revenue's error if all of the loss comes from bids that are off in one direction.

    Bids that win with the chance x and are off by d lose about x d^2 / (4 stakes), and move the
    revenue by x d. The Cauchy-Schwarz inequality bounds the sum of that over the agents.
    """
    loss = sum(report.agents[a].ex_ante / game.marginal_utilities[a] for a in movers)
    return 2 * math.sqrt(_winners(report) * max(loss, 0.0) * max(game.stakes))


@dataclass(frozen=True)
class Distance:
    """Measures how far the `latest` profile is from equilibrium.

    The search has taken the `movers` there by way of the `earlier` profiles.
    """

    engine: Engine
    latest: Earlier
    earlier: Sequence[Earlier]
    movers: list[str]
    seed: int
    workers: Workers
    _means: dict[float, Means] = field(default_factory=dict)

    def figures(self, reports: dict[str, AgentReport]) -> Figures:
        """With the `reports` of the profile's verification. On menus they may be yet to come."""
        report = self._report(reports, 1)
        good = _good_error(self.engine, report)
        if 2 * report.stderrs.get("revenue", 0.0) > good / 2 and not self.engine.game.slow:
            report = self._report(reports, _MORE_PRECISION)
        if not report.stderrs:
            return Figures(report, {}, True)
        distances = self._errors(report)
        errors = {name: 2 * noise + distances[name] for name, noise in report.stderrs.items()}
        # A colder search does nothing for the noise, so the distance may always take half.
        good = max(good, 2 * report.stderrs.get("revenue", 0.0) + good / 2)
        return Figures(report, errors, not report.revenue or errors["revenue"] <= good)

    def _report(self, reports: dict[str, AgentReport], precision: float) -> Report:
        if precision not in self._means:
            self._means[precision] = self.engine.means(self.latest.profile, self.seed, precision)
        means = self._means[precision]
        return summarize(self.engine.game, self.latest.profile, reports, means, self.seed)

    def _errors(self, report: Report) -> dict[str, float]:
        """What the distance adds to each error."""
        engine, game, movers = self.engine, self.engine.game, self.movers
        implied = partial(_from_revenue, game, report, len(movers))
        floor = _FLOOR * game.value_scale
        most = _by_loss(game, report, movers) if report.agents else math.inf
        # Where the game's own integrals have left hardly any loss, nothing more need be measured.
        if not movers or (not engine.on_a_line and most < _good_error(engine, report) / 4):
            return implied(floor + most)
        moved, loss, rest = dict(self._movement), self.latest.loss / game.marginal_utility, most
        if self._compared:
            on_menus = game.has_tables and not engine.integrates
            rest = max(moved.pop("revenue", most), on_menus * _LOSSES_ON_MENUS * loss)
            moved.pop("revenue_vs_vcg", None)
        if game.has_atoms:
            rest = max(rest if self._compared else 0.0, _LOSSES_IN_MIXTURES * loss)
        rest, gap = min(rest, most), abs(self._gap)
        # On menus the movement is that of the revenue itself, and so has the gap's part in it.
        overlaps = self._compared and not engine.integrates
        both = max(_GAPS_IF_SAMPLED * gap, rest) if overlaps else _GAPS_IF_INTEGRATED * gap + rest
        errors = implied(floor + both)
        return {name: max(error, moved.get(name, 0.0)) for name, error in errors.items()}

    @cached_property
    def _compared(self) -> Sequence[Earlier]:
        """The profiles whose figures show how far the latest's have yet to go.

        A descent can stall on a wrong allocation, with neither a gap nor a movement. So there are
        none, unless the agents are independent and alike, or shooting has found the allocation.
        """
        engine, (loss, profile), earlier = self.engine, self.latest, self.earlier
        if not engine.integrates:
            return [each for each in earlier if each.loss >= _COARSER * loss > 0][-_COMPARED:]
        alike = engine.game.independent and len({id(profile[agent]) for agent in self.movers}) == 1
        return earlier[-1:] if loss > 0 and (alike or engine.game.has_one_winner) else []

    @cached_property
    def _gap(self) -> float:
        return self._gap_of(self.latest)

    def _gap_of(self, of: Earlier) -> float:
        """The sum of the envelope gaps, in money. Dependent types have none, nor have atoms."""
        if not self.engine.game.independent or self.engine.game.has_atoms:
            return 0.0
        seed, rates = subseed(self.seed, "gap"), self.engine.game.marginal_utilities
        gaps = envelope_gaps(self.engine, of.profile, self.movers, of.loss, seed, self.workers)
        return sum(gap / rates[agent] for agent, gap in gaps.items())

    @cached_property
    def _movement(self) -> dict[str, float]:
        """How far each measure has yet to go. All profiles are measured on the same draws.

        Where gaps are integrals, and so have no noise, the revenue counts net of them.
        """
        if not self._compared:
            return {}
        measure = partial(self.engine.means, seed=self.seed, precision=_COMPARING_PRECISION)
        now = figures_of(measure(self.latest.profile))
        found = dict.fromkeys(now["stderrs"], 0.0)
        power = _POWER_IF_INTEGRATED if self.engine.integrates else _POWER_IF_SAMPLED
        for each in self._compared:
            then = figures_of(measure(each.profile))
            if "revenue" in found and self.engine.integrates:
                then["revenue"] += self._gap - self._gap_of(each)
            ratio = max((each.loss / self.latest.loss) ** power - 1, 1)
            found = {n: max(e, abs(now[n] - (then[n] or 0.0)) / ratio) for n, e in found.items()}
        return found
