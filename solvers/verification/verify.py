"""The verification: the one source of every epsilon that is reported."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from solvers.engines.engine import Engine
from solvers.games.frames import Frame
from solvers.games.protocols import Profile
from solvers.games.structure import Structure
from solvers.oracles.atoms import AtomOracle
from solvers.oracles.oracle import Query
from solvers.results.report import AgentReport, Report
from solvers.strategies.symmetry import twins
from solvers.support.sampling import subseed
from solvers.support.workers import Workers
from solvers.utility.means import Means
from solvers.utility.play import Play
from solvers.verification.confirmed import confirmed, readings
from solvers.verification.finite import FiniteScan
from solvers.verification.outcomes import figures_of, revenue_range, sampled_bidding
from solvers.verification.scan import Deviation, Scan


def scan_for(
    engine: Engine, query: Query, relative: bool = False, target: float = math.inf
) -> Scan:
    """The search over the types that the agent can have."""
    oracle, frame = engine.oracle(query), query.game.frame_of_atoms(query.agent)
    if frame is None:
        return Scan(query, oracle, relative, target)
    oracle = AtomOracle(oracle, query, frame, engine.utility)
    return (Scan if frame.finite is None else FiniteScan)(query, oracle, relative, target)


def scan_agents(
    engine: Engine,
    profile: Profile,
    agents: Sequence[str],
    seed: int,
    effort: float,
    workers: Workers,
    relative: bool = False,
    known: Mapping[str, Sequence[Deviation]] | None = None,
    target: float = math.inf,
) -> dict[str, AgentReport]:
    """Measure each agent; those proved to face the same problem share one measurement.

    Each agent's `known` deviations are tried besides those that the search finds. A loss near the
    `target` is measured more exactly.
    """
    game = engine.game

    def measure() -> dict[str, AgentReport]:
        twin_of, play = twins(game, profile, agents), Play(profile)

        def scan(agent: str) -> AgentReport:
            query = Query(game, agent, play, subseed(seed, "verify"), effort, workers)
            tried = list((known or {}).get(agent, ()))
            for core in () if query.is_dominant else engine.cores(agent):
                tried += scan_for(engine, replace(query, core=core), relative).suspects()[0]
            report = scan_for(engine, query, relative, target).run(tried)
            workers.watcher.agent_verified()
            return report

        firsts = sorted(dict.fromkeys(twin_of.values()), key=lambda a: -game.bid_size(a))
        workers.watcher.verifying(len(firsts))
        found = workers.side_by_side(scan, zip(firsts), engine.overlaps(profile, firsts))
        return {agent: found[firsts.index(twin)] for agent, twin in twin_of.items()}

    return confirmed(profile, measure, lambda found: {a: r.worst_value for a, r in found.items()})


def _as_stated(report: AgentReport, frame: Frame, relative: bool) -> AgentReport:
    scale = 1.0 if relative else frame.utility_scale
    types, rows = np.unique(frame.types_out(report.types), axis=0, return_index=True)
    return AgentReport(
        epsilon=scale * report.epsilon,
        stderr=scale * report.stderr,
        worst_value=frame.types_out(report.worst_value[None])[0],
        best_bid=frame.bids_out(report.best_bid),
        ex_ante=frame.utility_scale * report.ex_ante,
        types=types,
        losses=scale * report.losses[rows],
    )


def summarize(
    game: Structure,
    profile: Profile,
    reports: dict[str, AgentReport],
    means: Means,
    seed: int,
    relative: bool = False,
) -> Report:
    """Add the profile's `means` and any warnings to the agents' losses."""
    notes = []
    for agent, report in reports.items():
        low, high = game.bid_bounds(agent)
        noticeable = report.epsilon > max(3 * report.stderr, 1e-9 * (high - low).max())
        is_sale = agent not in game.frames or game.frames[agent].bid_scale > 0
        if noticeable and is_sale and (report.best_bid >= high - 1e-6 * (high - low)).any():
            notes.append(
                f"{agent}'s best deviation is on the bid ceiling; a higher max_bid may gain more"
            )
    for agent, frame in game.frames.items():
        if agent in reports:
            reports = reports | {agent: _as_stated(reports[agent], frame, relative)}
    return Report(
        {a: replace(each, utility=float(means.utilities[a].mean())) for a, each in reports.items()},
        relative=relative,
        warnings=notes,
        game=game.describe(),
        bidding=sampled_bidding(game, profile, seed),
        readings=readings(profile),
        revenue_range=revenue_range(game, profile, seed),
        **figures_of(means),
    )
