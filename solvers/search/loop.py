"""The loop: cheap inner steps, a precise outer check, and a verification on fresh samples."""

from __future__ import annotations

import math
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

from auctiongym.support.files import PathLike
from solvers.games.protocols import Profile
from solvers.results.history import Iteration
from solvers.search import checkpoint
from solvers.search.budget import Budget
from solvers.search.checkpoint import Reports, Verified
from solvers.search.method import Problem, Step, adaptive_due
from solvers.search.search import RUNG, Feedback, Miss, Search
from solvers.support.sampling import subseed
from solvers.support.workers import OutOfTime
from solvers.verification.errors import Distance, Earlier, Figures, with_latest
from solvers.verification.verify import scan_agents

_OUTER_EFFORT = 0.25
"""The outer check has this share of the verification's samples. A loss that seems to be under
this share of the target needs none."""
_AGING = 1.07
"""The best profile's loss counts for this much more with each settled step. Such steps get finer,
and an early estimate that stays the lowest was most likely a lucky one."""
_MOST_SHORTFALL = 1.3
"""How far a settled step is distrusted after a failed verification, whose findings it can use."""
_MOST_DEVIATIONS = 8
"""So many are kept for each agent, for later verifications to try."""
_LONGEST_WAIT = 20
"""The most iterations for which a check that is due is put off."""
_MOST_EVALUATIONS, _MOST_FOR_FIGURES = 6e10, 2e10
"""The utilities that a run computes if it was given no target: in all, and before it lets its
figures be."""
_ON_A_LINE = 3
"""There a utility is an integral, and the second limit is so many times what the target took."""
_FINER = 0.85
"""A step that meets its aim has at most this share of that as its coarseness."""

_MOST_EXTRA = 16
"""The iterations that it spends on its figures."""


@dataclass
class Run:
    """One search from `start`. `identity` is what a checkpoint must match.

    `by_default`, the user named no target. The run then goes on past it until its figures are
    good, and its effort is bounded.
    """

    problem: Problem
    search: Search[Any]
    start: Profile
    verified_agents: Sequence[str]
    checkpoint: PathLike | None
    identity: dict[str, Any]
    budget: Budget
    by_default: bool

    def __post_init__(self) -> None:
        self.state = checkpoint.resumed(self.checkpoint, self.identity, self.search)
        spent = self.state.history[-1].seconds if self.state.history else 0
        self._began = time.monotonic() - spent
        self._next_step = 0.0  # About how many seconds it takes.
        self._planned = self.problem  # Whose verification the last step left time for.
        self._figures: Figures | None = None  # Of the verified profile.
        self._judged: tuple[Profile, Distance] | None = None  # The last before its verification.

    def iterate(self, max_iterations: int, progress: Callable[[Iteration], None]) -> str:
        """Iterate until the run ends, and say why it did."""
        try:
            while not self.state.ending:
                if len(self.state.history) >= max_iterations:
                    return "iterations"
                problem = replace(self.problem, epsilon=self._aim)
                if (step := self._step(problem, self.start | self.state.current)) is None:
                    return "stalled"
                self._take(problem, step)
                progress(self.state.history[-1])
        except OutOfTime:
            return "time"
        except KeyboardInterrupt:
            return "interrupted"
        return self.state.ending

    def outcome(self) -> tuple[Profile, Figures]:
        """The best verified profile, and its figures.

        The search's best is verified first, if it is another and the time limit leaves room. That
        is as fine as its loss needs or, if only that fits, as the loss before the last step did.
        """
        state, fits = self.state, self.budget.allows_verification
        problem = self._resolving(state.best_loss) if state.history else self.problem
        problem = problem if fits(problem.effort) else self._planned
        if state.verified is None or (not state.is_checked and fits(problem.effort)):
            label = "verification" if state.ending == "reached" else "last"
            self._verify(state.best, state.best_coarseness, label, problem)
        assert state.verified is not None
        return self.start | state.verified.profile, self._figures or self._measured_figures()

    def _resolving(self, loss: float) -> Problem:
        """The problem whose verification suits a `loss`: one above the target needs less effort."""
        return replace(self.problem, epsilon=max(self.problem.epsilon, loss))

    @property
    def _aim(self) -> float:
        return min(self.problem.epsilon, self.state.aim)

    def _take(self, problem: Problem, step: Step) -> None:
        """Record the `step`, check its profile if that is due, and save the state."""
        state = self.state
        method = "" if state.search is None else self.search.name_in(state.search)
        state.history.append(
            Iteration(
                len(state.history), self._seconds(), step.loss, None, step.evaluations, method
            )
        )
        moved = {a: step.profile[a] for agents in problem.groups.values() for a in agents}
        measured, loss = moved if step.settled else state.current, step.loss * state.shortfall
        rule = adaptive_due if step.settled else self.search.due
        due = not step.early and (step.due or rule(problem, state.history))
        verified = False
        if step.coarseness and self._is_too_coarse(measured, step.coarseness, due):
            state.aim = min(self._aim, _FINER * step.coarseness)
        elif due and self._worth_checking(loss, step):
            loss, verified = self._check(measured, step)
        elif state.aim < math.inf and state.verified and problem.engine.on_a_line:
            # A later profile shows as well as an earlier one how far the figures still move.
            state.verified = state.verified._replace(earlier=[Earlier(loss, measured)])
            state.ending = "reached" if self._measured_figures().are_good else ""
        # A stage that cycles must not push out the warmer ones, which show how the figures move.
        finest = state.earlier[-1].loss if state.earlier else math.inf
        if measured and (step.coarseness or 0.0) <= finest:
            state.earlier = with_latest(state.earlier, Earlier(step.coarseness or loss, measured))
        state.best_loss *= _AGING if step.settled else 1.0
        state.extra += state.aim < math.inf
        if loss <= state.best_loss or state.ending:
            state.best, state.best_loss, state.is_checked = measured, loss, verified
            state.best_coarseness = step.coarseness
        state.current = moved
        state.ending = state.ending or ("stalled" if step.exhausted or self._is_spent() else "")
        if self.checkpoint is not None:
            checkpoint.save(self.checkpoint, self.identity, state)

    def _step(self, problem: Problem, profile: Profile) -> Step | None:
        """The search's next step, unless it would run into the verification's time, or does."""
        state, workers = self.state, problem.workers
        if not problem.groups:
            return Step(profile, 0.0, exhausted=True, settled=True)
        planned = self._resolving(state.best_loss)
        workers.deadline = self.budget.search_deadline(planned.effort, profile)
        enough = self.problem.epsilon if state.aim < math.inf else 0.0
        feedback = Feedback(
            len(state.history), state.misses, state.shortfall, state.best, state.best_loss, enough
        )
        try:
            began = time.monotonic()
            workers.check_time(self._next_step)
            if state.search is None:
                state.search, step = self.search.init(problem, profile, feedback) or (None, None)
            else:
                step = self.search.step(problem, profile, state.search, feedback)
        finally:
            workers.deadline = math.inf
        if step is not None:
            usual = time.monotonic() - began if step.settled else 0.0
            self._next_step = usual if step.next_seconds is None else step.next_seconds
            state.misses, self._planned = {}, planned
        return step

    def _is_spent(self) -> bool:
        """Whether a run that was given no target has used up its effort."""
        state, evaluations = self.state, sum(row.evaluations for row in self.state.history)
        if state.verified is not None and state.verified.loss <= self.problem.epsilon:
            return not self._seeks_figures()
        return self.by_default and evaluations > _MOST_EVALUATIONS

    def _seeks_figures(self) -> bool:
        """Whether the run would go on past its target, for better figures."""
        state, most = self.state, _MOST_FOR_FIGURES
        evaluations = [row.evaluations for row in state.history]
        if self.problem.engine.on_a_line:
            most = _ON_A_LINE * sum(evaluations[: -state.extra + 1 or None])
        has_effort = state.extra <= _MOST_EXTRA and sum(evaluations) <= most
        return self.by_default and (has_effort or not state.extra)

    def _is_too_coarse(self, moved: Profile, coarseness: float, due: bool) -> bool:
        """Whether a profile that is fine enough for its aim has poor figures, and needs no
        check."""
        if not ((due or coarseness <= _FINER * self._aim) and self._seeks_figures()):
            return False
        self._judged = moved, self._distance(moved, coarseness, self.state.earlier)
        return not self._judged[1].figures({}).are_good

    def _worth_checking(self, loss: float, step: Step) -> bool:
        """Once the inner loop has proved too hopeful, wait until it has made up for that."""
        enough = self.problem.epsilon if step.coarseness else self._aim
        lately = self.state.history[-_LONGEST_WAIT:]
        return loss <= enough or all(row.outer_loss is None for row in lately)

    def _check(self, moved: Profile, step: Step) -> tuple[float, bool]:
        """The loss by the outer check and, if that passes, by the verification; and which."""
        state, problem, loss = self.state, self.problem, 0.0
        doubtful = not step.settled and step.loss > _OUTER_EFFORT * problem.epsilon
        if doubtful and self.budget.allows_verification(problem.effort, 1 + _OUTER_EFFORT**0.5):
            outer = self._measure(problem, moved, "outer", _OUTER_EFFORT)
            loss = max(report.epsilon for report in outer.values())
        if passed := loss <= problem.epsilon:
            with self.budget.verifying(problem.effort):
                found = self._verify(moved, step.coarseness, "verification", problem)
                if (loss := found.loss) <= problem.epsilon:
                    self._conclude(loss)
            if loss > problem.epsilon:
                worst = {a: (each.worst_value, each.best_bid) for a, each in found.reports.items()}
                for agent, deviation in worst.items():
                    known = [list(deviation), *state.deviations.get(agent, [])]
                    state.deviations[agent] = known[:_MOST_DEVIATIONS]
                if step.settled:
                    state.misses = {a: Miss(r.upper, *worst[a]) for a, r in found.reports.items()}
        # The start is unlike the profiles that follow, and says little of how hopeful they are.
        if step.loss > 0 and len(state.history) > 1:
            shortfall = max(1.0, loss / step.loss)
            state.best_loss *= shortfall / state.shortfall
            state.shortfall = min(shortfall, _MOST_SHORTFALL if step.settled else math.inf)
        state.history[-1] = replace(state.history[-1], seconds=self._seconds(), outer_loss=loss)
        return loss, passed

    def _conclude(self, loss: float) -> None:
        """This `loss` is under the target. End the run, or aim lower for better figures."""
        state, figures = self.state, self._measured_figures()
        if not self._seeks_figures() or figures.are_good or not loss > 0:
            state.ending = "reached"
            return
        state.aim = min(RUNG * self._aim, loss)

    def _verify(
        self, moved: Profile, coarseness: float | None, label: str, problem: Problem
    ) -> Verified:
        """Verify a profile, and keep it unless it misses the target by more than an earlier one."""
        state = self.state
        found = Verified(moved, self._measure(problem, moved, label, 1), state.earlier, coarseness)
        if state.verified is None or found.loss <= max(state.verified.loss, self.problem.epsilon):
            state.verified, self._figures = found, None
        return found

    def _measured_figures(self) -> Figures:
        verified = self.state.verified
        assert verified is not None
        if self._judged is not None and self._judged[0] is verified.profile:
            distance = self._judged[1]
        else:
            loss = verified.coarseness or verified.loss
            distance = self._distance(verified.profile, loss, verified.earlier)
        self._figures = distance.figures(verified.reports)
        return self._figures

    def _distance(self, moved: Profile, loss: float, earlier: Sequence[Earlier]) -> Distance:
        problem, start = self.problem, self.start
        has_moved = any(policy is not start[agent] for agent, policy in moved.items())
        return Distance(
            problem.engine,
            Earlier(loss, start | moved),
            [Earlier(own, start | each) for own, each in earlier] if has_moved else [],
            [agent for agents in problem.groups.values() for agent in agents],
            problem.seed,
            problem.workers,
        )

    def _measure(self, problem: Problem, moved: Profile, label: str, share: float) -> Reports:
        return scan_agents(
            self.search.verifier(problem.engine),
            self.start | moved,
            self.verified_agents,
            subseed(problem.seed, label, len(self.state.history)),
            problem.effort * share,
            problem.workers,
            known=self.state.deviations,
            target=self.problem.epsilon if share == 1 else math.inf,
        )

    def _seconds(self) -> float:
        return time.monotonic() - self._began
