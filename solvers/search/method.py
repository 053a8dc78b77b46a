"""The parts that `solvers.solve` is put together from."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, Protocol

import numpy as np

from auctiongym.support.arrays import Array
from solvers.engines.choice import engine_for
from solvers.engines.engine import Engine
from solvers.games.protocols import Game, Profile
from solvers.games.structure import Structure
from solvers.results.history import Iteration
from solvers.strategies.grids import PiecewiseLinear
from solvers.strategies.strategy import grid_points
from solvers.strategies.symmetry import symmetrize
from solvers.support.workers import Workers

Memory = dict[str, Any]
"""A method's state between steps. Its values are JSON data or arrays."""
_MOST_EFFORT = 16.0
_DUE_SHARE = 0.8


@dataclass(frozen=True)
class Problem:
    """What a method is asked to solve.

    Attributes
    ----------
    game : Game
        The game, as it was passed to `solve`, or the one behind the environment that was.
    groups : dict of lists
        Each entry lists agents that share one strategy. Agents in no group are held still.
    epsilon : float
        The target.
    seed : int
        What all of the method's chance must follow from.
    workers : Workers
        ``workers.map(function, tasks)`` calls `function` with each tuple of arguments, on the
        executor if there is one. It also ends a step that runs past the time limit.

    Examples
    --------
    >>> import auctiongym
    >>> import solvers
    >>> class Curious:
    ...     def step(self, problem, profile, iteration, memory):
    ...         print(problem.groups, problem.epsilon)
    ...         return solvers.Step(profile, loss=1.0, exhausted=True)
    >>> result = solvers.solve(auctiongym.llg(), 1e-3, method=Curious())
    {'local': ['local_0', 'local_1']} 0.001
    """

    game: Game
    groups: dict[str, list[str]]
    epsilon: float
    seed: int
    workers: Workers
    _engine: Engine | None = field(default=None, repr=False, compare=False, kw_only=True)

    @cached_property
    def engine(self) -> Engine:
        """The game's fastest way to expected utility."""
        if self._engine is not None and self._engine.game.original is self.game:
            return self._engine
        return engine_for(Structure(self.game))

    @property
    def structure(self) -> Structure:
        """The game with its optional members read."""
        return self.engine.game

    @property
    def effort(self) -> float:
        """How many times the ordinary number of samples it takes to verify the target."""
        return min(max(1.0, self.engine.ordinary_loss / self.epsilon), _MOST_EFFORT)


@dataclass(frozen=True)
class Step:
    """What one round of a `Method` returns.

    Attributes
    ----------
    profile : dict of policies
        The next profile, with a tabulated strategy for every agent in a group.
    loss : float
        A cheap estimate of the epsilon of the profile that the round started from. It decides when
        that profile is checked, and is never reported as the result.
    evaluations : int
        How many utilities the round computed, for the history.
    exhausted : bool
        Whether more rounds will not help.
    settled : bool
        Whether `loss` is instead a careful estimate for `profile` itself, which is then verified
        with no check before. If that fails, ``memory["verified"]`` gets each agent's ``loss`` and
        worst ``type``.
    due : bool
        True to have the profile checked now, where the method's usual rule would wait.
    next_seconds : float, optional
        About how long the next round takes. It is not begun if the time limit leaves less. By
        default that is as long as this one if it is `settled`, and otherwise 0.
    early : bool
        True to have the profile not checked, however small its loss, since a finer one follows.
    coarseness : float, optional
        What a usual type loses by the method's own smoothing. Figures converge with that, and not
        with the loss of the worst type. So errors go by it, and are judged before the verification.

    Examples
    --------
    >>> import solvers
    >>> half = solvers.PiecewiseLinear([[0, 1]], [[0], [0.5]])
    >>> solvers.Step({"a": half, "b": half}, loss=0.01).exhausted
    False
    """

    profile: Profile
    loss: float
    evaluations: int = 0
    exhausted: bool = False
    settled: bool = False
    due: bool = False
    next_seconds: float | None = None
    early: bool = False
    coarseness: float | None = None


class Method(Protocol):
    """A search for an equilibrium, which `solve` takes as ``method=``.

    Any object with `step` is one. `solve` calls it again and again, and verifies what it finds.

    Notes
    -----
    These members are optional:

    - ``settings()``: JSON data that identifies the method in results and checkpoints.
    - ``due(problem, history)``: whether to check the profile now. By default that is when the last
      loss is under 0.8 of the target, and no check has failed in the last two rounds.
    - ``rescue``: True to hand the search over to a descent on the loss whenever the count in
      ``memory["stalls"]`` rises.

    Examples
    --------
    A method that proposes the known equilibrium of LLG:

    >>> import numpy as np
    >>> import auctiongym
    >>> import solvers
    >>> from auctiongym.known import llg_equilibrium
    >>> class Known:
    ...     def step(self, problem, profile, iteration, memory):
    ...         knots = [np.linspace(0, 1, 201)]
    ...         strategy = solvers.PiecewiseLinear.from_policy(llg_equilibrium(), knots)
    ...         moved = profile | dict.fromkeys(problem.groups["local"], strategy)
    ...         return solvers.Step(moved, loss=0.0, settled=True)
    >>> solvers.solve(auctiongym.llg(), 1e-4, method=Known()).converged
    True
    """

    def step(self, problem: Problem, profile: Profile, iteration: int, memory: Memory) -> Step:
        """Respond to `profile`, and move toward the response.

        Parameters
        ----------
        problem : Problem
            The game, who moves, and the target.
        profile : dict of policies
            What every agent plays now.
        iteration : int
            The round's number, from 0.
        memory : dict
            The place for all of the method's state, so that a checkpoint can resume it. It starts
            empty, and its values must be JSON data or arrays.

        Returns
        -------
        Step
        """


def adaptive_due(problem: Problem, history: Sequence[Iteration]) -> bool:
    """The paper's rule: the inner loss is under 0.8 of the target, two rounds after a failure."""
    rested = all(row.outer_loss is None for row in history[-2:])
    return rested and history[-1].loss <= _DUE_SHARE * problem.epsilon


def damped(
    game: Structure,
    profile: Profile,
    agents: Sequence[str],
    axes: list[Array],
    bids: Array,
    weight: float | Array,
) -> Profile:
    """The agents' shared strategy, moved by `weight` toward `bids` at the knots `axes`."""
    blend = (1 - weight) * profile[agents[0]](grid_points(axes)) + weight * bids
    blend = np.clip(blend, *game.bid_bounds(agents[0])).reshape(*map(len, axes), -1)
    return dict.fromkeys(agents, symmetrize(game, agents, PiecewiseLinear(axes, blend)))
