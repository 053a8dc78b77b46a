"""`evaluate` and `best_response`: how much a profile loses, and to which bids."""

from __future__ import annotations

import warnings
from collections.abc import Sequence
from contextlib import AbstractContextManager
from typing import Any

from auctiongym.games.rounds import Rounds
from auctiongym.policies import agents_named
from solvers.engines.choice import engine_for
from solvers.engines.engine import Engine
from solvers.games.protocols import Profile
from solvers.intake.announcing import announced
from solvers.intake.arguments import check_precision, refuse_in_rounds
from solvers.intake.calls import prepare_policies
from solvers.intake.inputs import unwrap
from solvers.intake.limits import check_evaluation
from solvers.intake.played import with_play
from solvers.oracles.oracle import Query
from solvers.results.report import Report
from solvers.search.choice import choose_search
from solvers.strategies.grids import PiecewiseLinear
from solvers.strategies.plan import Plan
from solvers.support.workers import Workers
from solvers.utility.play import Play
from solvers.verification.confirmed import confirmed
from solvers.verification.verify import scan_agents, scan_for, summarize


def _prepared(
    engine: Engine,
    profile: Profile,
    agents: Sequence[str],
    precision: float,
    workers: Workers,
    progress: bool | None,
    force: bool,
) -> AbstractContextManager[None]:
    """Get the policies ready to be measured, and announce that."""
    own = check_evaluation(engine, profile, agents, precision, workers.spread, force)
    calls = prepare_policies(engine, profile, agents, precision)
    return announced(own, calls, workers, progress, force)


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
    progress: bool | None = None,
    force: bool = False,
) -> Report:
    """Measure the most that any type of any agent gains by any other bid.

    The figure is an estimate, from a search over types and bids. `bound` gives an upper limit. In a
    game of several rounds it is the gain by another plan, and policies are functions of
    observations.

    Parameters
    ----------
    game : Auction, environment or Game
        An auction, one of its environments, a one-shot PettingZoo environment, or a `Game`.
    policies : dict, Result or path, optional
        By agent or role: a function from types ``(n, d)`` to bids ``(n, k)``, a trained model, or a
        saved result. Policies are read in the spaces of `game`. An agent left out plays as the
        environment's ``opponents`` say, or else truthfully.
    seed : int
        The same seed gives the same result, whatever the threads or workers.
    agents : str or list of str, optional
        The agents or roles to check. By default everybody.
    relative : bool
        Divide each type's loss by the utility that it gets.
    precision : float
        Multiplies the samples, and up to 16 times those of the revenue and the other means.
    executor : optional
        A Dask client or a `concurrent.futures` executor. It changes no result.
    method : str or Method
        With ``"paper"``, the paper's Monte Carlo search takes the place of the fastest one.
    progress : bool, optional
        Whether to show a bar on standard error. By default, work of over ten seconds shows one,
        and an estimate of its time.
    force : bool
        Go ahead with work that would take hours or exhaust the memory, which is otherwise refused.

    Returns
    -------
    Report

    Examples
    --------
    >>> import auctiongym
    >>> import solvers
    >>> auction = auctiongym.llg()
    >>> round(solvers.evaluate(auction).epsilon, 3)
    0.016
    >>> solvers.evaluate(auction, {"local": lambda values: 0.75 * values}).epsilon < 0.01
    True
    """
    check_precision(precision)
    view = unwrap(game)
    game = view.given
    keys = game.agents if agents is None else [agents] if isinstance(agents, str) else agents
    names = list(dict.fromkeys(a for key in keys for a in agents_named(view.original, key)))
    if not names:
        raise ValueError("agents must name at least one agent or role")
    given = view.named(policies)
    if isinstance(game, Rounds):
        from solvers.rounds.verifying import evaluated

        refuse_in_rounds(relative=relative, method=method != "auto")
        return _warned(evaluated(view, game, given, names, seed, precision, progress, force))
    game, profile = view.solved(view.profile(given))
    engine = engine_for(game)
    verifier = choose_search(engine, method).verifier(engine)
    relative, workers = bool(relative), Workers(executor)

    def measure() -> Report:
        reports = scan_agents(verifier, profile, names, seed, precision, workers, relative)
        means = engine.means(profile, seed, max(precision, 1))
        return summarize(engine.game, profile, reports, means, seed, relative)

    with _prepared(verifier, profile, names, precision, workers, progress, force):
        report = with_play(confirmed(profile, measure), game.typical, view, profile, given)
    return _warned(report)


def _warned(report: Report) -> Report:
    for note in report.warnings:
        warnings.warn(note, stacklevel=3)
    return report


def best_response(
    game: Any,
    profile: Any,
    agent: str,
    *,
    seed: int = 0,
    precision: float = 1.0,
    force: bool = False,
) -> PiecewiseLinear | Plan:
    """Find the policy that does best for one agent against the others' policies.

    Parameters
    ----------
    game : Auction, environment or Game
        An auction, one of its environments, a one-shot PettingZoo environment, or a `Game`.
    profile : dict, Result or path
        The policies, as for `evaluate`.
    agent : str
        Who responds. A role stands for its first agent.
    seed : int
        The same seed gives the same result, whatever the threads or workers.
    precision : float
        Multiplies the samples.
    force : bool
        Go ahead with work that would take hours or exhaust the memory, which is otherwise refused.

    Returns
    -------
    PiecewiseLinear or Plan
        The best bids on a fine grid of types. In a game of several rounds, the plan by which
        `evaluate` measures epsilon.

    Examples
    --------
    >>> import auctiongym
    >>> import solvers
    >>> policy = solvers.best_response(auctiongym.llg(), {}, "local_0")
    >>> round(float(policy([[0.75]])[0, 0]), 2)
    0.5
    """
    check_precision(precision)
    view = unwrap(game)
    agent, profile = agents_named(view.original, agent)[0], view.profile(profile)
    if isinstance(view.given, Rounds):
        from solvers.rounds.verifying import best_plan

        return best_plan(view.given, profile, agent, seed, precision, force)
    game, profile = view.solved(profile)
    engine, workers = engine_for(game), Workers()

    def respond() -> PiecewiseLinear:
        query = Query(game, agent, Play(profile), seed, precision, workers)
        return scan_for(engine, query).best_response()

    with _prepared(engine, profile, [agent], precision, workers, None, force):
        return confirmed(profile, respond)
