"""The method of Bosshard, Bünz, Lubin and Seuken (2017), which needs only a utility function."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import asdict, dataclass
from functools import partial

import numpy as np

from solvers.games.protocols import Array, Profile, is_slow, value_scale
from solvers.responses.brent import brent_search
from solvers.responses.pattern import pattern_search
from solvers.results.storage import plain
from solvers.search.method import (
    Iteration,
    Memory,
    Problem,
    Step,
    adaptive_due,
    damped,
    track_progress,
)
from solvers.strategies.grids import grid_points, type_axes
from solvers.support.sampling import is_pure, subseed
from solvers.utility.comparison import INTEGRATIONS, Judge, Techniques, ordinary_samples
from solvers.utility.planes import bid_axes, usual_bids
from solvers.verification.general import SEARCH_ROUNDS, GeneralLandscape
from solvers.verification.landscape import LandscapeFactory

_CHOICES = {
    "integration": INTEGRATIONS,
    "dampening": ("adaptive", "constant"),
    "search": ("pattern", "brent"),
    "stopping": ("adaptive", "every_5", "naive"),
}
_LEAST_WEIGHT, _MOST_WEIGHT = 0.2, 0.7
_FIRST_POINTS, _WAVE = 10, 5
Respond = Callable[[Array], Array]
"""For each type, its best bid and then its loss: ``(m, k + 1)``."""


def _grow(knots: Array, respond: Respond, count: int) -> tuple[Array, Array]:
    """Halve the segments beside the sharpest bends until there are `count` knots."""
    found = respond(knots[:, None])
    while len(knots) < count:
        widths = np.diff(knots)
        turns = np.abs(np.diff(np.diff(found[:, :-1], axis=0) / widths[:, None], axis=0)).max(
            axis=1
        )
        # A turn in slope times the width is the second derivative times the width squared: the
        # error of a straight segment.
        errors = widths * np.maximum(np.r_[0.0, turns], np.r_[turns, 0.0])
        errors[widths < np.ptp(knots) / (8 * count)] = -1.0
        chosen = np.lexsort([-widths, -errors])[: min(_WAVE, count - len(knots))]
        middles = knots[chosen] + widths[chosen] / 2
        knots, found = np.r_[knots, middles], np.vstack([found, respond(middles[:, None])])
        knots, found = np.sort(knots), found[np.argsort(knots)]
    return knots, found


def _smoothed(knots: Array, bids: Array, degree: int) -> Array:
    """The nearest polynomial, which has no wiggles for the next response to magnify."""
    basis = np.vander(np.interp(knots, knots[[0, -1]], [-1, 1]), degree + 1)
    return np.asarray(basis @ np.linalg.lstsq(basis, bids)[0])


@dataclass(frozen=True, kw_only=True)
class PaperMethod:
    """A Monte Carlo search at each control point. By default every technique is on.

    - `integration`: ``"sobol"``, ``"random"`` or ``"quadrature"`` (Remark 3; LLG's shape only).
    - `samples`: for one expected utility. By default they follow the game and the target.
    - `winning_region`: draw only auctions that the bidder wins, where the game knows them.
    - `common_numbers`: compare bids on the same samples.
    - `dampening`: ``"adaptive"`` (Equation 4) or ``"constant"`` (0.5).
    - `search`: ``"pattern"``, or ``"brent"`` for bids of one number.
    - `t_tests`: stop a pattern's comparison at a tenth of the samples if p < 0.01.
    - `adaptive_points`: grow from 10 control points where the response bends, for types of one
      number.
    - `control_points`: along each axis of a type. By default 40 if adaptive, and otherwise 160, or
      about 900 in all for several axes.
    - `stopping`: run the outer loop when it looks due (``"adaptive"``), ``"every_5"`` iterations,
      or after each (``"naive"``).
    - `rescue`: hand a stalled search over to a descent on the loss or, in a slow game, smooth its
      responses. Neither is in the paper.

    No switch weakens the verification.
    """

    integration: str = "sobol"
    samples: int | None = None
    winning_region: bool = True
    common_numbers: bool = True
    dampening: str = "adaptive"
    search: str = "pattern"
    t_tests: bool = True
    adaptive_points: bool = True
    control_points: int | None = None
    stopping: str = "adaptive"
    rescue: bool = True

    def __post_init__(self) -> None:
        for name, given in list(vars(self).items()):
            object.__setattr__(self, name, plain(given))
        for name, choices in _CHOICES.items():
            if getattr(self, name) not in choices:
                given = getattr(self, name)
                raise ValueError(f"unknown {name} {given!r}; choose from {', '.join(choices)}")
        for name, least in (("samples", 16), ("control_points", 2)):
            given = getattr(self, name)
            if given is not None and not (isinstance(given, int) and given >= least):
                raise ValueError(f"{name} must be a whole number of {least} or more, not {given!r}")

    def settings(self) -> dict[str, object]:
        return {"name": "paper"} | asdict(self)

    @property
    def landscape(self) -> LandscapeFactory:
        quadrature = self.integration == "quadrature"
        return partial(GeneralLandscape, least_samples=self.samples or 0, quadrature=quadrature)

    def due(self, problem: Problem, history: Sequence[Iteration]) -> bool:
        if self.stopping == "adaptive":
            return adaptive_due(problem, history)
        return self.stopping == "naive" or len(history) % 5 == 0

    def step(self, problem: Problem, profile: Profile, iteration: int, memory: Memory) -> Step:
        game, stalls = problem.game, memory.get("stalls", 0)
        samples = self.samples or ordinary_samples(game, problem.effort * 2 ** min(stalls, 3))
        region = self.winning_region and is_pure(game, profile)
        techniques = Techniques(self.integration, region, self.common_numbers, self.t_tests)
        moved, loss, evaluations = dict(profile), 0.0, 0
        for name, agents in problem.groups.items():
            seed = subseed(problem.seed, "step", iteration, name)
            judge = Judge(game, agents[0], profile, samples, seed, problem.workers, techniques)
            respond = partial(self._respond, problem, profile, agents[0], judge, memory.get("loss"))
            axes, found = self._at_control_points(problem, agents[0], respond)
            weight = self._weight(found[:, -1:], problem.epsilon) * 0.6**stalls
            bids = found[:, :-1]
            if self.rescue and is_slow(game) and 1 <= stalls <= 3 and len(axes) == 1:
                bids, weight = _smoothed(axes[0], bids, 1 + stalls), 0.5 * 0.6**stalls
            moved |= damped(game, profile, agents, axes, bids, weight)
            loss, evaluations = (
                max(loss, float(found[:, -1].max())),
                evaluations + judge.evaluations,
            )
        memory["loss"] = loss
        return Step(moved, loss, evaluations, track_progress(memory, loss, 0.5 * 0.6**stalls))

    def _weight(self, losses: Array, target: float) -> Array | float:
        if self.dampening == "constant":
            return 0.5
        urgency = 2 / np.pi * np.arctan(losses / (2 * target))
        return np.asarray(_LEAST_WEIGHT + urgency * (_MOST_WEIGHT - _LEAST_WEIGHT))

    def _at_control_points(
        self, problem: Problem, agent: str, respond: Respond
    ) -> tuple[list[Array], Array]:
        game, dim = problem.game, len(problem.game.type_bounds(agent)[0])
        adaptive = self.adaptive_points and dim == 1
        usual = 40 if adaptive else 160 if dim == 1 else 900
        count = self.control_points or max(
            3, round((usual / (4 if is_slow(game) else 1)) ** (1 / dim))
        )
        axes = type_axes(game, agent, min(count, _FIRST_POINTS) if adaptive else count)
        if not adaptive or len(axes[0]) < 3:
            return axes, respond(grid_points(axes))
        knots, found = _grow(axes[0], respond, count)
        return [knots], found

    def _respond(
        self,
        problem: Problem,
        profile: Profile,
        agent: str,
        judge: Judge,
        last_loss: float | None,
        types: Array,
    ) -> Array:
        game, scale = problem.game, value_scale(problem.game)
        bounds, (low, high) = game.bid_bounds(agent), usual_bids(game, agent)
        played = np.clip(profile[agent](types), *bounds)[:, None]
        if self.search == "brent":
            if len(low) > 1:
                raise ValueError(f"Brent search takes bids of one number, and {agent}'s have more")
            precision = (high[0] - low[0]) * (problem.epsilon / scale) ** 0.5 / 30
            bids = brent_search(judge.utility, types, low[0], high[0], precision)
        else:
            # Precision follows the loss: bids are about its square root from their best.
            loss = max(scale / 50 if last_loss is None else last_loss, problem.epsilon)
            step = (high - low) * min((loss / scale) ** 0.5, 0.125)
            grid = grid_points(bid_axes(game, agent, 9 if len(low) == 1 else 4, 1))
            grid = np.broadcast_to(grid, (len(types), *grid.shape))
            leader = grid[0, judge.rough(types, grid).argmax(axis=1), None]
            starts, tolerance = np.concatenate([played, leader], axis=1), loss / 50
            noisy = self.t_tests or not self.common_numbers
            bids, _ = pattern_search(
                judge.contest, types, starts, step, bounds, tolerance, SEARCH_ROUNDS, noisy
            )
        best, own = judge.utility(types, np.concatenate([bids[:, None], played], axis=1)).T
        return np.column_stack(
            [np.where((best > own)[:, None], bids, played[:, 0]), np.maximum(best - own, 0)]
        )
