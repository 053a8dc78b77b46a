"""Puts learners into the solver's loop."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, Protocol

from auctiongym.policies import read_policies
from solvers.games.protocols import Game, Profile
from solvers.search.method import Memory, Method, Problem, Step, damped
from solvers.strategies.grids import grid_points, type_axes
from solvers.support.sampling import subseed
from solvers.verification.verify import scan_agents

ROUNDS = 50


class Learner(Protocol):
    """Improves one agent's policy. An optional ``rounds`` limits the run, by default to 50."""

    def respond(self, game: Game, agent: str, profile: Profile, seed: int) -> Any:
        """A better policy for `agent` against `profile`, in the game's own units."""


class Learning:
    """Learners move their agents, and `base` moves the rest.

    What a learner returns is tabulated at once, so that what is verified is what gets saved.
    """

    def __init__(self, learners: Mapping[str, Learner], base: Method) -> None:
        self._learners, self._base = learners, base

    def settings(self) -> dict[str, object]:
        return {
            "name": "learning",
            "learners": {a: type(each).__name__ for a, each in self._learners.items()},
        }

    def step(self, problem: Problem, profile: Profile, iteration: int, memory: Memory) -> Step:
        game, seed = problem.game, subseed(problem.seed, "learn", iteration)
        others = {
            name: group for name, group in problem.groups.items() if group[0] not in self._learners
        }
        step = Step(profile, 0.0)
        if others:
            step = self._base.step(replace(problem, groups=others), profile, iteration, memory)
        moved, learning = (
            dict(step.profile),
            [g for name, g in problem.groups.items() if name not in others],
        )
        reports = scan_agents(game, profile, [g[0] for g in learning], seed, 0.1, problem.workers)
        for agents in learning:
            agent = agents[0]
            learned = self._learners[agent].respond(
                game, agent, dict(profile), subseed(seed, agent)
            )
            policy = read_policies(game, {agent: learned})[agent]
            dim = len(game.type_bounds(agent)[0])
            axes = type_axes(game, agent, min(257, max(3, round(4225 ** (1 / dim)))))
            moved |= damped(game, profile, agents, axes, policy(grid_points(axes)), 1.0)
        loss = max([step.loss, *(report.epsilon for report in reports.values())])
        rounds = max(getattr(learner, "rounds", ROUNDS) for learner in self._learners.values())
        return Step(moved, loss, step.evaluations, exhausted=iteration >= rounds)
