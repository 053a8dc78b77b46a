"""The loop: cheap inner steps, a precise outer check, and a verification on fresh samples."""

from __future__ import annotations

import math
import time
from collections.abc import Callable, Sequence
from dataclasses import asdict, dataclass, field, replace
from pathlib import Path
from typing import Any

from auctiongym.support.files import PathLike
from solvers import storage
from solvers.game import Profile
from solvers.methods.base import Iteration, Memory, Method, Problem, adaptive_due
from solvers.report import AgentReport
from solvers.sampling import subseed
from solvers.verification.verify import scan_agents

Reports = dict[str, AgentReport]


def upper_loss(reports: Reports) -> float:
    """Epsilon plus two standard errors: what must be under the target, so that luck cannot pass."""
    return max(report.epsilon + 2 * report.stderr for report in reports.values())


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
    method: Method
    start: Profile
    verified_agents: Sequence[str]
    checkpoint: PathLike | None
    identity: dict[str, Any]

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
        self._began = time.monotonic() - (
            self.state.history[-1].seconds if self.state.history else 0
        )
        self._verified: Reports | None = None

    @property
    def best(self) -> Profile:
        return self.start | self.state.best

    def search(
        self, deadline: float, max_iterations: int, progress: Callable[[Iteration], None]
    ) -> str:
        """Iterate until the run ends, and say why it did."""
        try:
            while not self.state.ending:
                if time.monotonic() >= deadline:
                    return "time"
                if len(self.state.history) >= max_iterations:
                    return "iterations"
                self._iterate()
                progress(self.state.history[-1])
        except KeyboardInterrupt:
            return "interrupted"
        return self.state.ending

    def verification(self) -> Reports:
        """The best profile's losses, on samples that played no part in choosing it."""
        if self._verified is not None:
            return self._verified
        return self._measure(
            self.best, "verification" if self.state.ending == "reached" else "last", 1
        )

    def _iterate(self) -> None:
        state, problem = self.state, self.problem
        profile = self.start | state.current
        step = self.method.step(problem, profile, len(state.history), state.memory)
        state.history.append(
            Iteration(len(state.history), self._seconds(), step.loss, None, step.evaluations)
        )
        loss = step.loss * state.shortfall
        if getattr(self.method, "due", adaptive_due)(
            problem, state.history
        ) and self._worth_checking(loss):
            loss = self._check(profile, step.loss)
        if loss <= state.best_loss or state.ending:
            state.best, state.best_loss = state.current, loss
        state.current = {a: step.profile[a] for agents in problem.groups.values() for a in agents}
        state.ending = state.ending or ("stalled" if step.exhausted else "")
        if self.checkpoint is not None:
            content = vars(state) | {"history": [asdict(row) for row in state.history]}
            storage.write(
                self.checkpoint, "checkpoint", {"identity": self.identity, "state": content}
            )

    def _worth_checking(self, loss: float) -> bool:
        """Once the inner loop has proved too hopeful, wait until it has made up for that."""
        return loss <= self.problem.epsilon or all(
            r.outer_loss is None for r in self.state.history[-20:]
        )

    def _check(self, profile: Profile, inner_loss: float) -> float:
        """The outer loop and, if that passes, the verification."""
        state, target = self.state, self.problem.epsilon
        loss = max(report.epsilon for report in self._measure(profile, "outer", 0.25).values())
        if loss <= target:
            reports = self._measure(profile, "verification", 1)
            loss = upper_loss(reports)
            if loss <= target:
                self._verified, state.ending = reports, "reached"
        if inner_loss > 0:
            state.best_loss *= max(1.0, loss / inner_loss) / state.shortfall
            state.shortfall = max(1.0, loss / inner_loss)
        state.history[-1] = replace(state.history[-1], seconds=self._seconds(), outer_loss=loss)
        return loss

    def _measure(self, profile: Profile, label: str, share: float) -> Reports:
        problem, landscape = self.problem, getattr(self.method, "landscape", None)
        seed, effort = subseed(problem.seed, label, len(self.state.history)), problem.effort * share
        agents, workers = self.verified_agents, problem.workers
        return scan_agents(problem.game, profile, agents, seed, effort, workers, False, landscape)

    def _seconds(self) -> float:
        return time.monotonic() - self._began
