"""The verification: the one source of every epsilon that is reported."""

from __future__ import annotations

import math
import warnings
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from auctiongym.policies import agents_named
from solvers.games.protocols import Game, Profile, exact_of, is_slow, truthful_is_dominant
from solvers.intake.inputs import unwrap
from solvers.intake.limits import check_evaluation
from solvers.results.report import AgentReport, Report
from solvers.search.choice import choose_method
from solvers.strategies.grids import PiecewiseLinear, grid_points
from solvers.strategies.symmetry import twins
from solvers.support.sampling import is_tabulated, lattice, subseed
from solvers.support.workers import Workers
from solvers.utility.play import Play
from solvers.utility.tables import Table, has_tables
from solvers.verification.confirmed import confirmed, readings
from solvers.verification.general import GeneralLandscape
from solvers.verification.integrated import IntegratedLandscape
from solvers.verification.landscape import LandscapeFactory
from solvers.verification.sampled import SampledLandscape
from solvers.verification.scan import Scan


def fastest_landscape(game: Game) -> LandscapeFactory:
    """The best way to compute expected utility that the game's structure allows."""
    if exact_of(game) is not None:
        return IntegratedLandscape
    return SampledLandscape if has_tables(game) else GeneralLandscape


def _outcomes(
    game: Game, profile: Profile, seed: int
) -> tuple[dict[str, float], float | None, float | None]:
    """Each agent's expected utility, the revenue and the efficiency."""
    count = 1 << 12 if is_slow(game) else 1 << 16
    values = game.draw_types(lattice(count, game.noise_dim, subseed(seed, "outcomes")))
    bids = {agent: profile[agent](values[agent]) for agent in game.agents}
    utilities = {agent: float(each.mean()) for agent, each in game.utility(values, bids).items()}
    if not hasattr(game, "statistics"):
        return utilities, None, None
    means = {name: float(each.mean()) for name, each in game.statistics(values, bids).items()}
    return utilities, means["revenue"], means["welfare"] / means["optimal_welfare"]


def scan_agents(
    game: Game,
    profile: Profile,
    agents: Sequence[str],
    seed: int,
    effort: float,
    workers: Workers,
    relative: bool = False,
    landscape: LandscapeFactory | None = None,
) -> dict[str, AgentReport]:
    """Measure each agent; those proved to face the same problem share one measurement."""
    factory = landscape or fastest_landscape(game)

    def measure() -> dict[str, AgentReport]:
        twin_of, build, together = twins(game, profile, agents), factory, False
        if factory is SampledLandscape:
            build = partial(SampledLandscape, shared=(Play(profile), subseed(seed, "verify")))
            together = is_tabulated(profile) and Table(game, agents[0]).thread_safe
            # One agent with real work to do is better off with all threads to itself.
            together &= sum(not truthful_is_dominant(game, a) for a in {*twin_of.values()}) > 1

        def scan(agent: str) -> AgentReport:
            own_seed = subseed(seed, "verify", agent)
            ground = build(game, agent, profile, own_seed, effort, workers)
            return Scan(game, agent, profile[agent], ground, own_seed, relative).run()

        firsts = sorted(dict.fromkeys(twin_of.values()), key=lambda a: -len(game.bid_bounds(a)[0]))
        reports = dict(zip(firsts, workers.side_by_side(scan, zip(firsts), together), strict=True))
        return {agent: reports[twin] for agent, twin in twin_of.items()}

    return confirmed(profile, measure, lambda found: {a: r.worst_value for a, r in found.items()})


def summarize(
    game: Game, profile: Profile, reports: dict[str, AgentReport], seed: int, relative: bool = False
) -> Report:
    """Add the profile's outcomes and any warnings to the agents' losses."""
    utilities, revenue, efficiency = _outcomes(game, profile, seed)
    notes = []
    for agent, report in reports.items():
        low, high = game.bid_bounds(agent)
        noticeable = report.epsilon > max(3 * report.stderr, 1e-9 * (high - low).max())
        if noticeable and (report.best_bid >= high - 1e-6 * (high - low)).any():
            notes.append(
                f"{agent}'s best deviation is on the bid ceiling; a higher max_bid may gain more"
            )
    agents = {agent: replace(report, utility=utilities[agent]) for agent, report in reports.items()}
    return Report(agents, revenue, efficiency, relative, notes, readings(profile))


def check_precision(precision: float) -> None:
    if not 0 < precision < math.inf:
        raise ValueError(f"precision must be a finite number above 0, not {precision}")


def evaluate(
    game: Any,
    policies: Any = None,
    *,
    seed: int = 0,
    agents: str | Sequence[str] | None = None,
    relative: bool = False,
    precision: float = 1.0,
    executor: Any = None,
    method: Any = "auto",
    force: bool = False,
) -> Report:
    """The most that any type of any agent gains by any other bid.

    `policies` maps agents or roles to policies, and an agent left out is truthful. `agents` limits
    who is checked. `relative` divides each loss by the utility played. `precision` multiplies the
    samples. With ``method="paper"``, the paper's Monte Carlo search takes the fast path's place.
    Work that would take hours or exhaust the memory is refused, unless `force` is set.
    """
    check_precision(precision)
    view = unwrap(game)
    keys = view.game.agents if agents is None else [agents] if isinstance(agents, str) else agents
    names = list(dict.fromkeys(agent for key in keys for agent in agents_named(view.game, key)))
    if not names:
        raise ValueError("agents must name at least one agent or role")
    profile, searcher = view.profile(policies), choose_method(view.game, method)
    landscape, relative = getattr(searcher, "landscape", None), bool(relative)
    if not force:
        check_evaluation(view.game, profile, names, precision, searcher, executor is not None)

    def measure() -> Report:
        reports = scan_agents(
            view.game, profile, names, seed, precision, Workers(executor), relative, landscape
        )
        return summarize(view.game, profile, reports, seed, relative)

    report = confirmed(profile, measure)
    for note in report.warnings:
        warnings.warn(note, stacklevel=2)
    return report


def best_response(
    game: Any,
    profile: Any,
    agent: str,
    *,
    seed: int = 0,
    precision: float = 1.0,
    force: bool = False,
) -> PiecewiseLinear:
    """The policy that best exploits `profile` in the place of `agent`, tabulated on a fine grid."""
    check_precision(precision)
    view = unwrap(game)
    game, profile, agent = view.game, view.profile(profile), agents_named(view.game, agent)[0]
    if not force:
        check_evaluation(game, profile, [agent], precision)

    def respond() -> PiecewiseLinear:
        landscape = fastest_landscape(game)(game, agent, profile, seed, precision, Workers())
        scan = Scan(game, agent, profile[agent], landscape, seed)
        bids = scan.search(grid_points(scan.axes))[0]
        return PiecewiseLinear(scan.axes, np.reshape(bids, (*map(len, scan.axes), -1)))

    return confirmed(profile, respond)
