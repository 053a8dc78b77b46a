"""Puts learners into the solver's loop."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, Protocol

from auctiongym.policies import read_policies
from solvers.games.protocols import Profile
from solvers.games.structure import Structure
from solvers.search.method import Problem, Step, damped
from solvers.search.search import Feedback, Search
from solvers.strategies.strategy import grid_points
from solvers.support.sampling import subseed
from solvers.verification.verify import scan_agents

ROUNDS = 50
_LOSS_EFFORT = 0.1
"""A learner's loss in a round is measured on this share of the ordinary samples."""
_KNOTS, _LONGEST_SIDE = 4225, 257
"""About how many knots a learned policy is tabulated at, and the most along one coordinate."""


class Learner(Protocol):
    """Improves one agent's policy, in the place of the best response. `solve` takes ``learners=``.

    Any object with `respond` is one. An optional attribute ``rounds`` limits the run, by default
    to 50. What a learner returns is tabulated, and verified like any other strategy.

    Examples
    --------
    >>> import auctiongym
    >>> import solvers
    >>> class Shading:
    ...     rounds = 1
    ...     def respond(self, game, agent, profile, seed):
    ...         return lambda values: 0.75 * values
    >>> result = solvers.solve(auctiongym.llg(), 0.01, learners={"local": Shading()})
    >>> round(float(result.profile["local_0"]([[1.0]])[0, 0]), 2)
    0.75
    """

    def respond(self, game: Any, agent: str, profile: Profile, seed: int) -> Any:
        """Learn for one round.

        Parameters
        ----------
        game : Game
            The game being solved. With several rounds, policies are functions of observations.
        agent : str
            Who learns. The agents that share its strategy follow it.
        profile : dict of policies
            What every agent plays now.
        seed : int
            What all of the round's chance must follow from.

        Returns
        -------
        policy
            A better policy for `agent` against `profile`, in the game's own units.
        """


@dataclass
class State:
    """The state of the `base` search, or None if that has yet to begin or has ended."""

    base: Any = None


class Learning(Search[State]):
    """`learners` move their agents, and `base` moves the rest.

    What a learner returns is tabulated at once, so that what is verified is what gets saved.
    """

    name = "learning"

    def __init__(self, learners: Mapping[str, Learner], base: Search[Any]) -> None:
        self._learners, self._base = learners, base

    def settings(self) -> dict[str, object]:
        kinds = {agent: type(learner).__name__ for agent, learner in self._learners.items()}
        return {"name": "learning", "learners": kinds}

    def init(self, problem: Problem, profile: Profile, feedback: Feedback) -> tuple[State, Step]:
        return (state := State()), self.step(problem, profile, state, feedback)

    def step(self, problem: Problem, profile: Profile, state: State, feedback: Feedback) -> Step:
        iteration = feedback.iteration
        game, seed = problem.structure, subseed(problem.seed, "learn", iteration)
        learning = [group for group in problem.groups.values() if group[0] in self._learners]
        others = {name: group for name, group in problem.groups.items() if group not in learning}
        step = self._others(replace(problem, groups=others), profile, state, feedback)
        leaders = [group[0] for group in learning]
        reports = scan_agents(problem.engine, profile, leaders, seed, _LOSS_EFFORT, problem.workers)
        moved = dict(step.profile)
        for agents in learning:
            moved |= self._learned(game, agents, profile, subseed(seed, agents[0]))
        loss = max([step.loss, *(report.epsilon for report in reports.values())])
        # A learner may change its own limit as it goes, so that is read in every round.
        rounds = max(getattr(learner, "rounds", ROUNDS) for learner in self._learners.values())
        return Step(moved, loss, step.evaluations, exhausted=iteration >= rounds)

    def _others(self, problem: Problem, profile: Profile, state: State, feedback: Feedback) -> Step:
        """The base search's step. It begins anew when it ends, since the learners move on."""
        feedback, step = Feedback(feedback.iteration), None
        if state.base is not None:
            step = self._base.step(problem, profile, state.base, feedback)
        if step is None and problem.groups:
            state.base, step = self._base.init(problem, profile, feedback) or (None, None)
        return step or Step(profile, 0.0)

    def _learned(self, game: Structure, agents: list[str], profile: Profile, seed: int) -> Profile:
        """One group's tabulated strategy, after a round of its learner."""
        agent = agents[0]
        learned = self._learners[agent].respond(game.original, agent, dict(profile), seed)
        policy = read_policies(game.original, {agent: learned})[agent]
        side = min(_LONGEST_SIDE, max(3, round(_KNOTS ** (1 / game.type_size(agent)))))
        axes = game.type_box(agent).axes(side)
        return damped(game, profile, agents, axes, policy(grid_points(axes)), 1.0)
