"""`solve`: checks the arguments, sets up a run, and reports on it."""

from __future__ import annotations

import math
import operator
import time
from collections.abc import Mapping
from functools import partial
from typing import Any

from auctiongym.games.rounds import Rounds
from auctiongym.support.files import PathLike
from auctiongym.support.jit import COMPILING
from solvers.engines.choice import engine_for
from solvers.games.protocols import Profile
from solvers.intake.arguments import check_limits, refuse_in_rounds
from solvers.intake.inputs import unwrap
from solvers.intake.limits import check_solve, verification_seconds
from solvers.intake.roster import (
    fingerprint,
    learning_agents,
    savable,
    sharing_groups,
    under_ceiling,
)
from solvers.results import storage
from solvers.results.advice import missed
from solvers.results.history import Iteration
from solvers.results.report import Report
from solvers.results.result import Result
from solvers.search.budget import Budget
from solvers.search.checkpoint import saved_target
from solvers.search.choice import AUTO, choose_search
from solvers.search.learning import Learner, Learning
from solvers.search.loop import Run
from solvers.search.method import Method, Problem
from solvers.search.progress import Listener, listen
from solvers.strategies.restated import inward, outward
from solvers.support.workers import Workers


def solve(
    game: Any,
    epsilon: float | None = None,
    seed: int = 0,
    *,
    initial: Any = None,
    fixed: Any = None,
    learners: Mapping[str, Learner] | None = None,
    method: str | Method = "auto",
    symmetric: bool = True,
    time_limit: float | None = None,
    max_iterations: int = 1000,
    executor: Any = None,
    checkpoint: PathLike | None = None,
    progress: bool | Listener | None = False,
    force: bool = False,
) -> Result:
    """Find an epsilon-Bayes-Nash equilibrium by iterated best response, and verify it.

    That is a strategy for each agent, such that no type of any agent gains more than epsilon by any
    other bid. If the search misses the target, runs out of time or is interrupted, its best profile
    is verified and returned with ``converged=False``.

    Parameters
    ----------
    game : Auction, environment or Game
        An auction, one of its environments, a one-shot PettingZoo environment, or a `Game`.
    epsilon : float, optional
        The target, in units of utility. By default it follows what is at stake: 1e-5 for LLG, and
        1e-3 for LLLGG. The search then goes on until the revenue's error is small too.
    seed : int
        On one machine, the same seed gives the same result, whatever the threads or workers.
    initial : dict, Result or path, optional
        The policies to start from, by agent or role. An agent left out starts truthful.
    fixed : dict, Result or path, optional
        The policies of agents that are held still. The result's epsilon then covers the others.
    learners : dict of Learner, optional
        By agent or role, what moves those agents in the place of the best response.
    method : str or Method
        ``"auto"`` for the fastest search that the game allows, ``"paper"``, or an object such as a
        `PaperMethod`.
    symmetric : bool
        Whether the agents of a role share one strategy.
    time_limit : float, optional
        Seconds for the whole call, the last verification included. If that alone needs more, there
        is a warning, and it still runs in full.
    max_iterations : int
        The most rounds of the search.
    executor : optional
        A Dask client or a `concurrent.futures` executor. It changes no result.
    checkpoint : str or Path, optional
        A ``.npz`` file that is written after each round. If it exists, the run resumes from it.
    progress : bool or callable
        True for a bar on standard error, or a function that is called with each `Iteration`.
    force : bool
        Go ahead with work that would take hours or exhaust the memory, which is otherwise refused.

    Returns
    -------
    Result

    Examples
    --------
    >>> import auctiongym
    >>> import solvers
    >>> result = solvers.solve(auctiongym.llg())
    >>> result.converged, result.epsilon < 1e-5
    (True, True)
    >>> round(float(result.profile["local_0"]([[0.75]])[0, 0]), 2)
    0.58
    """
    began, clock = time.monotonic(), _working_time()
    view, seed = unwrap(game), operator.index(seed)
    epsilon, time_limit, max_iterations = map(storage.plain, (epsilon, time_limit, max_iterations))
    check_limits(epsilon, time_limit)
    held = view.read(fixed)
    if not (free := [agent for agent in view.given.agents if agent not in held]):
        raise ValueError("every agent is fixed, so there is nothing to solve; use evaluate")
    learning = learning_agents(view.original, learners or {}, held)
    limits = {"time_limit": time_limit, "max_iterations": max_iterations}
    if isinstance(game := view.given, Rounds):
        from solvers.rounds import searching

        refuse_in_rounds(method=method != "auto", checkpoint=checkpoint)
        groups = sharing_groups(game, held, learning, symmetric and game.exchangeable)
        planning = searching.begun(
            game, view.start(initial) | held, groups, learning, epsilon, seed, force
        )
        with listen(progress, planning.target, planning.best.workers) as listener:
            ending = planning.run(
                began + (math.inf if time_limit is None else time_limit), max_iterations, listener
            )
            found = planning.verified()
        settings = _settings(planning.target, AUTO, symmetric, held) | limits
        return _result(*found, ending, clock, seed, settings, planning.history, groups)
    game, held = view.solved(held)
    if checkpoint is not None:
        storage.check_checkpoint(checkpoint)
    engine, by_default = engine_for(game), epsilon is None
    epsilon = epsilon or saved_target(checkpoint) or float(f"{engine.default_target:.2g}")
    search = choose_search(engine, method)
    if learning:
        search = Learning(learning, search)
        if checkpoint is not None:
            raise ValueError("a checkpoint cannot hold a learner's state; leave one of them out")

    dominant: Profile = {
        a: game.truthful_policy(a) for a in free if a in game.dominant and a not in learning
    }
    start = {a: game.truthful_policy(a) for a in game.agents} | inward(game, view.read(initial))
    start |= dominant | held
    start |= {agent: savable(game, agent, start[agent]) for agent in free}
    groups = sharing_groups(game, held | dominant, learning, symmetric)
    settings = _settings(epsilon, search.settings(), symmetric, held)
    identity = {
        "game": game.identity(),
        "seed": seed,
        "start": fingerprint(game, start),
        **settings,
    }
    start |= {agent: under_ceiling(game, agent, start[agent]) for agent in free}

    problem = Problem(game.original, groups, epsilon, seed, Workers(executor), _engine=engine)
    verifier = search.verifier(engine)
    if not force:
        check_solve(verifier, problem, search.step_cost(problem), free, time_limit, max_iterations)
    budget = Budget(began, time_limit, partial(verification_seconds, verifier, free))
    run = Run(problem, search, start, free, checkpoint, identity, budget, by_default)
    with listen(progress, epsilon, problem.workers) as listener:
        ending = run.iterate(max_iterations, listener)
        best, (report, errors, _) = run.outcome()
    profile = outward(game, best, seed)
    return _result(
        profile, report, errors, ending, clock, seed, settings | limits, run.state.history, groups
    )


def _working_time() -> float:
    """A clock that stands still while kernels are compiled."""
    return time.monotonic() - COMPILING.seconds


def _settings(
    epsilon: float, method: Mapping[str, Any], symmetric: bool, held: Profile
) -> dict[str, Any]:
    return {
        "epsilon": float(epsilon),
        "method": dict(method),
        "symmetric": bool(symmetric),
        "fixed": list(held),
    }


def _result(
    profile: Profile,
    report: Report,
    errors: dict[str, float],
    ending: str,
    clock: float,
    seed: int,
    settings: dict[str, Any],
    history: list[Iteration],
    groups: dict[str, list[str]],
) -> Result:
    epsilon, reports = settings["epsilon"], report.agents
    converged = all(each.upper <= epsilon for each in reports.values())
    message = f"Reached the target {epsilon:g}" if converged else missed(epsilon, reports, ending)
    seconds = _working_time() - clock
    return Result(
        converged,
        message,
        seconds,
        seed,
        settings,
        profile,
        report,
        history,
        report.game,
        groups,
        errors,
    )
