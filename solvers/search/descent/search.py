"""The steps of the descent, on ever finer curves."""

from __future__ import annotations

import logging
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from auctiongym.support.arrays import Array
from solvers.games.protocols import Profile
from solvers.games.structure import MOST_LINE_BIDS
from solvers.search.descent.curves import Curve
from solvers.search.descent.settings import DESCENT
from solvers.search.descent.shapes import best_responses, first_curve, with_jumps
from solvers.search.descent.survey import Survey, playing
from solvers.search.method import Problem, Step
from solvers.search.search import Feedback, Miss, Search
from solvers.strategies.copies import quick_copies
from solvers.strategies.purity import is_pure
from solvers.support.sampling import subseed
from solvers.utility.quadrature import Quadratures

_LOG = logging.getLogger(__name__)


def _can_descend(problem: Problem, profile: Profile) -> bool:
    """Whether every type is one number, moving bids are few, and no policy is random. A slow game
    cannot afford the integrals."""
    game, leaders = problem.structure, [agents[0] for agents in problem.groups.values()]
    sizes = [game.bid_size(agent) for agent in leaders]
    fits = bool(sizes) and max(sizes) <= MOST_LINE_BIDS and 4 * sum(sizes) <= DESCENT.most_unknowns
    return fits and game.has_scalar_types and not game.slow and is_pure(game, profile)


def _loss(made: Quadratures, agent: str, target: float) -> float:
    """About the agent's largest loss, whatever kind of policy it has."""
    types = made.game.type_box(agent).diagonal(DESCENT.first_types)
    own = made.of(agent).utilities(types, made.profile[agent](types)[:, None])[:, 0]
    return float((best_responses(made, agent, types, target / 10)[1] - own).max(initial=0))


@dataclass
class Descent:
    """A descent's state. `focus` has each group's types at which a verification failed, `moves`
    counts all moves, and `lately` those since the curves last changed shape. `resolution` is the
    target as a share of the stakes."""

    seed: int
    curves: list[Curve]
    focus: list[Array]
    resolution: float
    damping: float = DESCENT.first_damping
    moves: int = 0
    lately: int = 0
    reshapings: int = 0

    def step(self, problem: Problem, profile: Profile, misses: Mapping[str, Miss]) -> Step:
        """Some moves down."""
        given, profile, target = profile, quick_copies(problem.structure, profile), problem.epsilon
        for place, (leader, *_) in enumerate(problem.groups.values()):
            if leader in misses and misses[leader].loss > DESCENT.ready * target:
                self.focus[place] = np.vstack([self.focus[place], misses[leader].type])
        self.resolution /= 2 if misses else 1
        best = survey = self._survey(problem, profile)
        evaluations, exhausted, first = 0, False, self.moves
        while not exhausted and self.moves - first < self._moves_allowed(best, target):
            exhausted = not self._move(survey)
            evaluations += sum(each.evaluations for each in survey.gains)
            survey = self._survey(problem, profile)
            best = survey if survey.flaw < best.flaw else best
        self.moves += 1  # The next step measures on other nodes, even if this one made no move.
        moved = playing(problem, given, best.curves)
        return Step(moved, best.loss, evaluations, exhausted, settled=True)

    def _moves_allowed(self, best: Survey, target: float) -> int:
        """How long a step may go on. Under the target, its end brings on a verification."""
        if best.loss > target:
            return DESCENT.moves_per_step
        few = sum(len(curve.numbers) for curve in self.curves) <= DESCENT.few_unknowns
        quick = few and all(map(best.made.is_quick, best.leaders))
        goal = target / DESCENT.depths[best.cheap] if quick else DESCENT.ready * target
        return (
            DESCENT.moves_per_step + DESCENT.deep_moves
            if best.loss > goal or best.flaw > DESCENT.gap * target
            else 0
        )

    def _survey(self, problem: Problem, profile: Profile) -> Survey:
        wanted, seed = min(self.resolution, DESCENT.coarsest), subseed(self.seed, self.moves)
        survey = Survey(problem, profile, self.curves, self.focus, wanted, seed)
        shapes = [(curve.pieces, *curve.cuts.round(4).tolist()) for curve in self.curves]
        _LOG.debug("loss %.2g, damping %.1g, curves %s", survey.loss, self.damping, shapes)
        return survey

    def _move(self, survey: Survey) -> bool:
        """Move, and give the curves another shape once that gains little. False if none is left."""
        move = survey.move(self.damping)
        self.curves, self.damping = move.curves, move.damping
        self.moves, self.lately = self.moves + 1, self.lately + 1
        patience = DESCENT.most_moves if move.left < DESCENT.slow_move else DESCENT.fewest_moves
        if move.promised < DESCENT.good_move and self.lately < patience:
            return True
        self.lately, self.damping = 0, min(self.damping, DESCENT.first_damping)
        if self.reshapings < DESCENT.most_reshapings:
            pairs = zip(survey.leaders, self.curves, strict=True)
            curves = [with_jumps(survey.made, *pair, survey.tolerance) for pair in pairs]
            if curves != self.curves:
                self.curves, self.reshapings = curves, self.reshapings + 1
                return True
        curves = _refined(self.curves, move.blame)
        before, after = (sum(len(c.numbers) for c in each) for each in (self.curves, curves))
        most = min(DESCENT.most_unknowns, DESCENT.most_unknowns_each * len(curves))
        if not before < after <= most:
            return False
        self.curves = curves
        return True


class DescentSearch(Search[Descent]):
    name, state_type = "descent", Descent

    def init(
        self, problem: Problem, profile: Profile, feedback: Feedback
    ) -> tuple[Descent, Step] | None:
        """Measure `profile`, and set out from the curves nearest to it."""
        if not _can_descend(problem, profile):
            return None
        game, groups = problem.structure, problem.groups.values()
        seed = subseed(problem.seed, "descent", feedback.iteration)
        made = Quadratures(
            game, quick_copies(game, profile), DESCENT.coarsest, seed, problem.workers
        )
        curves = [first_curve(made, own[0], len(own) < len(profile)) for own in groups]
        loss = max(_loss(made, own[0], problem.epsilon) for own in groups)
        focus = [np.empty((0, 1)) for _ in curves]
        state = Descent(seed, curves, focus, problem.epsilon / made.stakes)
        return state, Step(playing(problem, profile, curves), loss)

    def step(self, problem: Problem, profile: Profile, state: Descent, feedback: Feedback) -> Step:
        return state.step(problem, profile, feedback.misses)


def _refined(curves: list[Curve], blame: list[Array]) -> list[Curve]:
    """The curves, with that half of all pieces halved which is most to blame for the cost."""
    pieces = [curve.blame_by_piece(own) for curve, own in zip(curves, blame, strict=True)]
    least = max(np.quantile(np.concatenate(pieces), 0.5, method="higher"), 1e-300)
    chosen = (np.flatnonzero(own >= least) for own in pieces)
    return [curve.split(own) for curve, own in zip(curves, chosen, strict=True)]
