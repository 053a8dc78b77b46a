"""The verification: the one source of every epsilon that is reported."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial

from solvers.games.protocols import Profile
from solvers.games.structure import Structure
from solvers.results.report import AgentReport, Report
from solvers.strategies.purity import is_tabulated
from solvers.strategies.symmetry import twins
from solvers.support.sampling import subseed
from solvers.support.workers import Workers
from solvers.utility.play import Play
from solvers.utility.tables import Table
from solvers.verification.choice import fastest_landscape
from solvers.verification.confirmed import confirmed, readings
from solvers.verification.landscape import LandscapeFactory
from solvers.verification.outcomes import figures_of, means_of, sampled_bidding
from solvers.verification.sampled.landscape import SampledLandscape
from solvers.verification.scan import Deviation, Scan


def scan_agents(
    game: Structure,
    profile: Profile,
    agents: Sequence[str],
    seed: int,
    effort: float,
    workers: Workers,
    relative: bool = False,
    landscape: LandscapeFactory | None = None,
    known: Mapping[str, Sequence[Deviation]] | None = None,
    target: float = math.inf,
) -> dict[str, AgentReport]:
    """Measure each agent; those proved to face the same problem share one measurement.

    Each agent's `known` deviations are tried besides those that the search finds. A loss near the
    `target` is measured more exactly.
    """
    factory = landscape or fastest_landscape(game)

    def measure() -> dict[str, AgentReport]:
        twin_of, build, together = twins(game, profile, agents), factory, False
        if factory is SampledLandscape:
            build = partial(SampledLandscape, shared=(Play(profile), subseed(seed, "verify")))
            together = is_tabulated(profile) and Table(game, agents[0]).thread_safe
            # One agent with real work to do is better off with all threads to itself.
            together &= sum(a not in game.dominant for a in {*twin_of.values()}) > 1

        def scan(agent: str) -> AgentReport:
            own_seed = subseed(seed, "verify", agent)
            ground = build(game, agent, profile, own_seed, effort, workers)
            search = Scan(game, agent, profile[agent], ground, own_seed, relative, target)
            report = search.run((known or {}).get(agent, ()))
            workers.watcher.agent_verified()
            return report

        firsts = sorted(dict.fromkeys(twin_of.values()), key=lambda a: -game.bid_size(a))
        workers.watcher.verifying(len(firsts))
        reports = dict(zip(firsts, workers.side_by_side(scan, zip(firsts), together), strict=True))
        return {agent: reports[twin] for agent, twin in twin_of.items()}

    return confirmed(profile, measure, lambda found: {a: r.worst_value for a, r in found.items()})


def summarize(
    game: Structure,
    profile: Profile,
    reports: dict[str, AgentReport],
    seed: int,
    relative: bool = False,
    precision: float = 1.0,
) -> Report:
    """Add the profile's outcomes and any warnings to the agents' losses."""
    means = means_of(game, profile, seed, max(precision, 1))
    notes = []
    for agent, report in reports.items():
        low, high = game.bid_bounds(agent)
        noticeable = report.epsilon > max(3 * report.stderr, 1e-9 * (high - low).max())
        if noticeable and (report.best_bid >= high - 1e-6 * (high - low)).any():
            notes.append(
                f"{agent}'s best deviation is on the bid ceiling; a higher max_bid may gain more"
            )
    return Report(
        {a: replace(each, utility=float(means.utilities[a].mean())) for a, each in reports.items()},
        relative=relative,
        warnings=notes,
        game=game.describe(),
        bidding=sampled_bidding(game, profile, seed),
        readings=readings(profile),
        **figures_of(means),
    )
