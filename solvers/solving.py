"""`solve`: checks the arguments, sets up a run, and reports on it."""

from __future__ import annotations

import hashlib
import math
import operator
import time
from collections.abc import Mapping
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from auctiongym.policies import Truthful, agents_named
from auctiongym.support.files import PathLike
from solvers.games.protocols import (
    Game,
    Profile,
    describe,
    exact_of,
    is_slow,
    linear_of,
    ordinary_loss,
    roles_of,
    truthful_is_dominant,
    value_scale,
)
from solvers.intake.forecast import verification_seconds
from solvers.intake.inputs import unwrap
from solvers.intake.limits import check_solve
from solvers.learners.method import Learner, Learning
from solvers.results import storage
from solvers.results.advice import missed
from solvers.results.result import Result
from solvers.search.budget import Budget
from solvers.search.choice import choose_method, settings_of
from solvers.search.loop import Run
from solvers.search.method import Method, Problem
from solvers.search.paper import PaperMethod
from solvers.search.progress import Listener, listen
from solvers.search.rescue import Rescued
from solvers.strategies.grids import PiecewiseLinear, type_axes
from solvers.support.sampling import lattice
from solvers.support.workers import Workers
from solvers.utility.tables import has_tables
from solvers.verification.verify import summarize

_USUAL_SHARE = 5e-4
"""The default target on menus, as a share of the largest type, for each bundle after the first."""


def _learning_agents(
    game: Game, learners: Mapping[str, Learner], held: Profile
) -> dict[str, Learner]:
    found = {
        agent: learner for key, learner in learners.items() for agent in agents_named(game, key)
    }
    for agent, learner in found.items():
        if agent in held:
            raise ValueError(f"{agent} cannot both be fixed and have a learner")
        if not callable(getattr(learner, "respond", None)):
            raise TypeError(f"the learner of {agent} needs respond(game, agent, profile, seed)")
    return found


def _groups(
    game: Game, held: Profile, learning: Mapping[str, Learner], symmetric: bool
) -> dict[str, list[str]]:
    """Who shares a strategy. Treating part of a role apart breaks the symmetry of all roles."""
    roles = roles_of(game)
    broken = any(
        len({(a in held, id(learning.get(a))) for a in agents}) > 1 for agents in roles.values()
    )
    groups = roles if symmetric and not broken else {agent: [agent] for agent in game.agents}
    return {name: agents for name, agents in groups.items() if agents[0] not in held}


def _fingerprint(game: Game, profile: Profile) -> str:
    types = game.draw_types(lattice(256, game.noise_dim, 0))
    return hashlib.sha256(b"".join(profile[a](types[a]).tobytes() for a in game.agents)).hexdigest()


def _grid_target(game: Game) -> float:
    """The default target of the searches on grids."""
    return min(ordinary_loss(game), (1.0 if is_slow(game) else 1e-3) * value_scale(game))


def default_target(game: Game) -> float:
    """An epsilon that the search usually reaches."""
    if exact_of(game) is not None or not has_tables(game):
        return _grid_target(game)
    largest = max(float(np.abs(game.type_bounds(agent)).max()) for agent in game.agents)
    bundles = max(len(game.bid_bounds(agent)[0]) for agent in game.agents)
    return max(_grid_target(game), _USUAL_SHARE * largest * max(1, bundles - 1))


def _as_begun(
    game: Game, epsilon: float | None, method: str | Method, checkpoint: PathLike | None
) -> tuple[float, str | Method]:
    """The target and the method. A checkpoint keeps the defaults of the release that began it."""
    saved = {}
    if checkpoint is not None and Path(checkpoint).exists():
        saved = storage.read(checkpoint, "checkpoint")["identity"]
    if epsilon is None:
        earlier = _grid_target(game)
        epsilon = earlier if saved.get("epsilon") == earlier else default_target(game)
    had_no_tables = method == "auto" and exact_of(game) is None and linear_of(game) is None
    by_paper = had_no_tables and saved.get("method") == PaperMethod().settings()
    return epsilon, "paper" if by_paper else method


def check_limits(epsilon: float | None, time_limit: float | None) -> None:
    if epsilon is not None and not 0 < epsilon < math.inf:
        raise ValueError(f"epsilon must be a finite number above 0, not {epsilon}")
    if time_limit is not None and not time_limit >= 0:
        raise ValueError(f"time_limit must be 0 or more seconds, not {time_limit}")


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

    The search starts from `initial`, by default truthful bidding, and holds the agents of `fixed`
    still. If it misses the target, runs out of time or is interrupted, its best profile is verified
    and returned with ``converged=False``. `time_limit` covers that verification too.
    Work that would take hours or exhaust the memory is refused, unless `force` is set.
    """
    began, view, seed = time.monotonic(), unwrap(game), operator.index(seed)
    game = view.game
    epsilon, time_limit, max_iterations = map(storage.plain, (epsilon, time_limit, max_iterations))
    check_limits(epsilon, time_limit)
    if checkpoint is not None:
        storage.check_checkpoint(checkpoint)
    epsilon, method = _as_begun(game, epsilon, method, checkpoint)
    searcher, held = choose_method(game, method), view.read(fixed)
    free = [agent for agent in game.agents if agent not in held]
    if not free:
        raise ValueError("every agent is fixed, so there is nothing to solve; use evaluate")
    learning = _learning_agents(game, learners or {}, held)
    if learning:
        if checkpoint is not None:
            raise ValueError("a checkpoint cannot hold a learner's state; leave one of them out")
        searcher = Learning(learning, searcher)
    dominant: Profile = {
        a: Truthful(game, a) for a in free if truthful_is_dominant(game, a) and a not in learning
    }
    start = view.profile(initial) | dominant | held
    for agent in free:
        if isinstance(start[agent], Truthful) and not hasattr(game, "bundle_values"):
            # Only an auction's truthful bids can be saved without the game.
            start[agent] = PiecewiseLinear.from_policy(start[agent], type_axes(game, agent, 9))
    groups = _groups(game, held | dominant, learning, symmetric)
    settings = {
        "epsilon": float(epsilon),
        "method": settings_of(searcher),
        "symmetric": bool(symmetric),
        "fixed": list(held),
    }
    identity = {
        "game": describe(game),
        "seed": seed,
        "start": _fingerprint(game, start),
        **settings,
    }
    problem = Problem(game, groups, epsilon, seed, Workers(executor))
    if not force:
        check_solve(problem, searcher, free, time_limit, max_iterations)
    budget = Budget(began, time_limit, partial(verification_seconds, problem, searcher, free))
    if getattr(searcher, "rescue", False):
        searcher = Rescued(searcher, start)
    run = Run(problem, searcher, start, free, checkpoint, identity, budget)
    with listen(progress, epsilon) as listener:
        ending = run.search(max_iterations, listener)
        best, reports = run.verification()
    converged = all(report.upper <= epsilon for report in reports.values())
    return Result(
        profile=best,
        report=summarize(game, best, reports, seed),
        converged=converged,
        message=f"Reached the target {epsilon:g}"
        if converged
        else missed(epsilon, reports, ending),
        seconds=time.monotonic() - began,
        seed=seed,
        settings=settings | {"time_limit": time_limit, "max_iterations": max_iterations},
        history=run.state.history,
        game=describe(game),
        groups=groups,
    )
