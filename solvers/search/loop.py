"""The loop: cheap inner steps, a precise outer check, and a verification on fresh samples."""

from __future__ import annotations

import math
import time
from collections.abc import Callable, Sequence
from dataclasses import asdict, dataclass, field, replace
from pathlib import Path
from typing import Any

from auctiongym.support.files import PathLike
from solvers.games.protocols import Profile
from solvers.results import storage
from solvers.results.history import Iteration
from solvers.results.report import AgentReport
from solvers.search.budget import Budget
from solvers.search.memory import Memory, known_deviations, store_deviations, store_misses
from solvers.search.method import MOST_SHORTFALL, Problem, Step, adaptive_due
from solvers.search.searcher import Searcher
from solvers.support.sampling import subseed
from solvers.support.workers import OutOfTime
from solvers.verification.verify import scan_agents

Reports = dict[str, AgentReport]

_OUTER_EFFORT = 0.25
"""The outer check has this share of the verification's samples."""
_AGING = 1.07
"""The best profile's loss counts for this much more with each settled step. Such steps get finer,
and an early estimate that stays the lowest was most likely a lucky one."""
_LONGEST_WAIT = 20
"""The most iterations for which a check that is due is put off."""


@dataclass
class State:
    """All that a run needs to go on. Only the agents that move are in the profiles."""

    current: Profile = field(default_factory=dict)
    best: Profile = field(default_factory=dict)
    best_loss: float = math.inf
    shortfall: float = 1.0  # the last outer loss over the inner loss of the same profile
    memory: Memory = field(default_factory=dict)
    history: list[Iteration] = field(default_factory=list)
    ending: str = ""


@dataclass
class Run:
    """One search from `start`. `identity` is what a checkpoint must match."""

    problem: Problem
    searcher: Searcher
    start: Profile
    verified_agents: Sequence[str]
    checkpoint: PathLike | None
    identity: dict[str, Any]
    budget: Budget

    def __post_init__(self) -> None:
        self.state = State()
        if self.checkpoint is not None and Path(self.checkpoint).exists():
            saved = storage.read(self.checkpoint, "checkpoint")
            for key, value in self.identity.items():
                if saved["identity"].get(key) != value:
                    raise ValueError(
                        f"{self.checkpoint} is from a run with another {key}; choose a new file"
                    )
            history = [Iteration(**row) for row in saved["state"]["history"]]
            self.state = State(**saved["state"] | {"history": history})
        spent = self.state.history[-1].seconds if self.state.history else 0
        self._began = time.monotonic() - spent
        self._next_step = 0.0  # About how many seconds it takes.
        self._verified: tuple[Profile, Reports] | None = None

    def search(self, max_iterations: int, progress: Callable[[Iteration], None]) -> str:
        """Iterate until the run ends, and say why it did."""
        try:
            while not self.state.ending:
                if len(self.state.history) >= max_iterations:
                    return "iterations"
                self._iterate()
                progress(self.state.history[-1])
        except OutOfTime:
            return "time"
        except KeyboardInterrupt:
            return "interrupted"
        return self.state.ending

    def verification(self) -> tuple[Profile, Reports]:
        """The best profile, with its losses on samples that played no part in choosing it.

        If the time limit leaves no room for that, the last profile that was verified.
        """
        reached = self.state.ending == "reached"
        if self._verified is not None and (reached or not self.budget.allows_verification()):
            return self._verified
        best = self.start | self.state.best
        return best, self._measure(best, "verification" if reached else "last", 1)

    def _iterate(self) -> None:
        state, problem = self.state, self.problem
        step = self._step(self.start | state.current)
        state.history.append(
            Iteration(len(state.history), self._seconds(), step.loss, None, step.evaluations)
        )
        moved = {a: step.profile[a] for agents in problem.groups.values() for a in agents}
        measured, loss = moved if step.settled else state.current, step.loss * state.shortfall
        due = adaptive_due if step.settled else self.searcher.due
        if (step.due or due(problem, state.history)) and self._worth_checking(loss):
            loss = self._check(self.start | measured, step)
        state.best_loss *= _AGING if step.settled else 1.0
        if loss <= state.best_loss or state.ending:
            state.best, state.best_loss = measured, loss
        state.current = moved
        state.ending = state.ending or ("stalled" if step.exhausted else "")
        if self.checkpoint is not None:
            content = vars(state) | {"history": [asdict(row) for row in state.history]}
            storage.write(
                self.checkpoint, "checkpoint", {"identity": self.identity, "state": content}
            )

    def _step(self, profile: Profile) -> Step:
        """The method's next step, unless it would run into the verification's time, or does."""
        state, workers = self.state, self.problem.workers
        workers.deadline = self.budget.search_deadline(profile)
        try:
            began = time.monotonic()
            workers.check_time(self._next_step)
            step = self.searcher.step(self.problem, profile, len(state.history), state.memory)
            usual = time.monotonic() - began if step.settled else 0.0
            self._next_step = usual if step.next_seconds is None else step.next_seconds
            return step
        finally:
            workers.deadline = math.inf

    def _worth_checking(self, loss: float) -> bool:
        """Once the inner loop has proved too hopeful, wait until it has made up for that."""
        lately = self.state.history[-_LONGEST_WAIT:]
        return loss <= self.problem.epsilon or all(row.outer_loss is None for row in lately)

    def _check(self, profile: Profile, step: Step) -> float:
        """The outer loop and, if that passes, the verification."""
        state, target, loss = self.state, self.problem.epsilon, 0.0
        if not step.settled and self.budget.allows_verification(1 + _OUTER_EFFORT**0.5):
            outer = self._measure(profile, "outer", _OUTER_EFFORT)
            loss = max(report.epsilon for report in outer.values())
        if loss <= target:
            with self.budget.verifying():
                reports = self._measure(profile, "verification", 1)
            self._verified, loss = (profile, reports), max(r.upper for r in reports.values())
            if loss <= target:
                state.ending = "reached"
            else:
                found = {a: (each.worst_value, each.best_bid) for a, each in reports.items()}
                store_deviations(state.memory, found)
                if step.settled:
                    store_misses(state.memory, reports)
        # The start is unlike the profiles that follow, and says little of how hopeful they are.
        if step.loss > 0 and len(state.history) > 1:
            shortfall = max(1.0, loss / step.loss)
            state.best_loss *= shortfall / state.shortfall
            state.shortfall = min(shortfall, MOST_SHORTFALL if step.settled else math.inf)
        state.history[-1] = replace(state.history[-1], seconds=self._seconds(), outer_loss=loss)
        return loss

    def _measure(self, profile: Profile, label: str, share: float) -> Reports:
        problem, landscape = self.problem, self.searcher.landscape
        seed, effort = subseed(problem.seed, label, len(self.state.history)), problem.effort * share
        game, agents, workers = problem.structure, self.verified_agents, problem.workers
        known = known_deviations(self.state.memory)
        target = problem.epsilon if share == 1 else math.inf
        return scan_agents(
            game, profile, agents, seed, effort, workers, False, landscape, known, target
        )

    def _seconds(self) -> float:
        return time.monotonic() - self._began
