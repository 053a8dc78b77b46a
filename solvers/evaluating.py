"""`evaluate` and `best_response`: how much a profile loses, and to which bids."""

from __future__ import annotations

import warnings
from collections.abc import Sequence
from contextlib import nullcontext
from typing import Any

from auctiongym.policies import agents_named
from solvers.intake.arguments import check_precision
from solvers.intake.inputs import unwrap
from solvers.intake.limits import check_evaluation
from solvers.results.report import Report
from solvers.search.choice import choose_searcher
from solvers.search.progress import bar_for
from solvers.strategies.grids import PiecewiseLinear
from solvers.support.workers import Workers
from solvers.verification.choice import fastest_landscape
from solvers.verification.confirmed import confirmed
from solvers.verification.scan import Scan
from solvers.verification.verify import scan_agents, summarize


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
    progress: bool = False,
    force: bool = False,
) -> Report:
    """Measure the most that any type of any agent gains by any other bid.

    The figure is an estimate, from a search over types and bids. `bound` gives an upper limit.

    Parameters
    ----------
    game : Auction, environment or Game
        An auction, one of its environments, a one-shot PettingZoo environment, or a `Game`.
    policies : dict, Result or path, optional
        By agent or role: a function from types ``(n, d)`` to bids ``(n, k)``, a trained model, or a
        saved result. An agent left out is truthful. Policies are read in the spaces of `game`.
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
    progress : bool
        True for a bar on standard error.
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
    game = view.game
    keys = game.agents if agents is None else [agents] if isinstance(agents, str) else agents
    names = list(dict.fromkeys(a for key in keys for a in agents_named(game.original, key)))
    if not names:
        raise ValueError("agents must name at least one agent or role")
    profile, searcher = view.profile(policies), choose_searcher(game, method)
    relative, workers = bool(relative), Workers(executor)
    if not force:
        check_evaluation(game, profile, names, precision, searcher.method, executor is not None)

    def measure() -> Report:
        reports = scan_agents(
            game, profile, names, seed, precision, workers, relative, searcher.landscape
        )
        return summarize(game, profile, reports, seed, relative, precision)

    with bar_for(workers) if progress else nullcontext():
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
    """Find the policy that does best for one agent against the others' policies.

    Parameters
    ----------
    game : Auction, environment or Game
        An auction, one of its environments, a one-shot PettingZoo environment, or a `Game`.
    profile : dict, Result or path
        The policies, as for `evaluate`. An agent left out is truthful.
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
    PiecewiseLinear
        The best bids on a fine grid of types.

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
    game, profile = view.game, view.profile(profile)
    agent = agents_named(game.original, agent)[0]
    if not force:
        check_evaluation(game, profile, [agent], precision)

    def respond() -> PiecewiseLinear:
        landscape = fastest_landscape(game)(game, agent, profile, seed, precision, Workers())
        scan = Scan(game, agent, profile[agent], landscape, seed)
        return PiecewiseLinear.from_policy(lambda types: scan.search(types)[0], scan.grid.axes)

    return confirmed(profile, respond)
