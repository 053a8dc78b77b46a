"""The method of Bosshard, Bünz, Lubin and Seuken (2017), which needs only a utility function."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import asdict, dataclass
from functools import partial

import numpy as np

from auctiongym.support.arrays import Array
from solvers.engines.costs import FLOAT, LARGEST, Cost
from solvers.engines.engine import Engine
from solvers.engines.paper import PaperEngine
from solvers.games.protocols import Profile
from solvers.games.structure import Structure
from solvers.oracles.pattern import SEARCH_ROUNDS
from solvers.responses.brent import brent_search
from solvers.responses.pattern import pattern_search
from solvers.results.history import Iteration
from solvers.results.storage import plain
from solvers.search.method import Memory, Problem, Step, adaptive_due, damped
from solvers.search.stalls import Stalls
from solvers.strategies.strategy import grid_points
from solvers.support.sampling import Points, subseed
from solvers.utility.bids import bid_axes, bid_box
from solvers.utility.comparison import Comparison

_CHOICES = {
    "integration": ("sobol", "random", "quadrature"),
    "dampening": ("adaptive", "constant"),
    "search": ("pattern", "brent"),
    "stopping": ("adaptive", "every_5", "naive"),
}
_LEAST_WEIGHT, _MOST_WEIGHT, _CONSTANT_WEIGHT = 0.2, 0.7, 0.5
"""The share of the way that a step goes: the range of Equation 4, and its constant alternative."""
_SLOWING, _MOST_DOUBLINGS = 0.6, 3
"""Each stall multiplies the steps by this, and each of the first few doubles the samples."""
_FIRST_POINTS, _WAVE = 10, 5
"""The control points that an adaptive grid starts with, and that it adds at a time."""
_ADAPTIVE_POINTS, _EVEN_POINTS, _POINTS_IN_SPACE = 40, 160, 900
"""The default control points. A slow game has a quarter of them."""
_FIRST_LOSS = 50
"""Before it is measured, the loss is taken to be one part in so many of the utility scale."""
_LONGEST_STEP, _TOLERANCE = 0.125, 50
"""A pattern search starts with at most this share of the bids' range, and stops at gains of one
part in so many of the loss."""
RESCUES = 3
"""So many stalls get a remedy."""
Respond = Callable[[Array], Array]
"""For each type, its best bid and then its loss: ``(m, k + 1)``."""


def _grow(knots: Array, respond: Respond, count: int) -> tuple[Array, Array]:
    """Halve the segments beside the sharpest bends until there are `count` knots."""
    found = respond(knots[:, None])
    while len(knots) < count:
        widths = np.diff(knots)
        slopes = np.diff(found[:, :-1], axis=0) / widths[:, None]
        turns = np.abs(np.diff(slopes, axis=0)).max(axis=1)
        # A turn in slope times the width is the second derivative times the width squared: the
        # error of a straight segment.
        errors = widths * np.maximum(np.r_[0.0, turns], np.r_[turns, 0.0])
        errors[widths < np.ptp(knots) / (8 * count)] = -1.0
        chosen = np.lexsort([-widths, -errors])[: min(_WAVE, count - len(knots))]
        middles = knots[chosen] + widths[chosen] / 2
        knots, found = np.r_[knots, middles], np.vstack([found, respond(middles[:, None])])
        knots, found = np.sort(knots), found[np.argsort(knots)]
    return knots, found


def _polynomial(knots: Array, bids: Array, degree: int) -> Array:
    """The polynomial nearest to the `bids`, which has no wiggles for the next response to
    magnify."""
    basis = np.vander(np.interp(knots, knots[[0, -1]], [-1, 1]), degree + 1)
    return np.asarray(basis @ np.linalg.lstsq(basis, bids)[0])


@dataclass(frozen=True, kw_only=True)
class PaperMethod:
    """The method of Bosshard, Bünz, Lubin and Seuken (2017), with a switch for each technique.

    It searches for a best bid by Monte Carlo at each of some types, the *control points*, and moves
    the strategy part of the way there. By default every technique is on. No switch weakens the
    verification.

    Attributes
    ----------
    integration : str
        ``"sobol"``, ``"random"``, or ``"quadrature"`` (Remark 3) for an auction of LLG's shape.
    samples : int or None
        The samples for one expected utility. By default they follow the game and the target.
    winning_region : bool
        Draw only auctions that the bidder wins, where the game knows them.
    common_numbers : bool
        Compare bids on the same samples.
    dampening : str
        How far a step goes: ``"adaptive"`` (Equation 4) or ``"constant"`` (half of the way).
    search : str
        ``"pattern"``, or ``"brent"`` for bids of one number.
    t_tests : bool
        Stop a comparison of bids at a tenth of the samples if p < 0.01.
    adaptive_points : bool
        Start with 10 control points and add more where the response bends, for types of one number.
    control_points : int or None
        How many lie along each axis of a type. By default 40 if adaptive, and otherwise 160, or
        about 900 in all for several axes.
    stopping : str
        When to check the profile: once it looks good (``"adaptive"``), ``"every_5"`` iterations, or
        after each (``"naive"``).
    rescue : bool
        Hand a stalled search over to a descent on the loss or, in a slow game, smooth its
        responses. Neither is in the paper.

    Examples
    --------
    >>> import auctiongym
    >>> import solvers
    >>> method = solvers.PaperMethod(integration="quadrature", stopping="every_5")
    >>> solvers.solve(auctiongym.llg(), 1e-2, method=method).converged
    True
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
        """The switches, as JSON data for results and checkpoints."""
        return {"name": "paper"} | asdict(self)

    def engine(self, fastest: Engine) -> Engine:
        """What samples its utilities, and verifies its profiles as the paper does."""
        return PaperEngine(fastest, self.samples or 0, self.integration == "quadrature")

    def cost(self, problem: Problem) -> Cost:
        """About what one step takes: for each group, a pattern search at each control point."""
        game, engine, cost = problem.structure, self.engine(problem.engine), Cost()
        each = min(engine.sample_count(problem.effort), LARGEST) * engine.rates.pair
        for agent, *_ in problem.groups.values():
            points = min(self.control_points or 3, LARGEST) ** game.type_size(agent)
            cost += Cost(points * 20 * game.bid_size(agent) ** 2 * each, points * 100 * FLOAT)
        return cost

    def due(self, problem: Problem, history: Sequence[Iteration]) -> bool:
        """Whether `stopping` calls for a check after these iterations."""
        if self.stopping == "adaptive":
            return adaptive_due(problem, history)
        return self.stopping == "naive" or len(history) % 5 == 0

    def step(self, problem: Problem, profile: Profile, iteration: int, memory: Memory) -> Step:
        """One damped best response by every group. See `Method.step`."""
        game, engine = problem.structure, self.engine(problem.engine)
        progress = Stalls(**{key: memory[key] for key in vars(Stalls()) if key in memory})
        slowing, doublings = _SLOWING**progress.stalls, min(progress.stalls, _MOST_DOUBLINGS)
        samples = self.samples or engine.sample_count(problem.effort * 2**doublings)
        moved, loss, evaluations = dict(profile), 0.0, 0
        for name, agents in problem.groups.items():
            seed = subseed(problem.seed, "step", iteration, name)
            comparison = Comparison(
                engine.sampler(agents[0], profile, problem.workers, self.winning_region),
                Points(samples, game.noise_dim, seed, self.integration != "random"),
                self.common_numbers,
                self.t_tests,
            )
            respond = partial(
                self._respond, problem, profile, agents[0], comparison, memory.get("loss")
            )
            axes, found = self._at_control_points(game, agents[0], respond)
            bids, losses = found[:, :-1], found[:, -1:]
            weight = self._weight(losses, problem.epsilon)
            # A slow game cannot afford the descent that rescues others.
            if self.rescue and game.slow and 1 <= progress.stalls <= RESCUES and len(axes) == 1:
                bids, weight = _polynomial(axes[0], bids, 1 + progress.stalls), _CONSTANT_WEIGHT
            moved |= damped(game, profile, agents, axes, bids, weight * slowing)
            loss = max(loss, float(losses.max()))
            evaluations += comparison.evaluations
        progress.note(loss, _CONSTANT_WEIGHT * slowing)
        memory.update(vars(progress), loss=loss)
        return Step(moved, loss, evaluations, progress.exhausted)

    def _weight(self, losses: Array, target: float) -> Array | float:
        if self.dampening == "constant":
            return _CONSTANT_WEIGHT
        urgency = 2 / np.pi * np.arctan(losses / (2 * target))
        return np.asarray(_LEAST_WEIGHT + urgency * (_MOST_WEIGHT - _LEAST_WEIGHT))

    def _at_control_points(
        self, game: Structure, agent: str, respond: Respond
    ) -> tuple[list[Array], Array]:
        dim = game.type_size(agent)
        adaptive = self.adaptive_points and dim == 1
        usual = _ADAPTIVE_POINTS if adaptive else _EVEN_POINTS if dim == 1 else _POINTS_IN_SPACE
        affordable = usual / (4 if game.slow else 1)
        count = self.control_points or max(3, round(affordable ** (1 / dim)))
        axes = game.type_box(agent).axes(min(count, _FIRST_POINTS) if adaptive else count)
        if not adaptive or len(axes[0]) < 3:
            return axes, respond(grid_points(axes))
        knots, found = _grow(axes[0], respond, count)
        return [knots], found

    def _respond(
        self,
        problem: Problem,
        profile: Profile,
        agent: str,
        comparison: Comparison,
        last_loss: float | None,
        types: Array,
    ) -> Array:
        game, scale = problem.structure, problem.structure.utility_scale
        bounds, (low, high) = game.bid_bounds(agent), bid_box(game, agent).bulk
        played = np.clip(profile[agent](types), *bounds)[:, None]
        if self.search == "brent":
            if len(low) > 1:
                raise ValueError(f"Brent search takes bids of one number, and {agent}'s have more")
            precision = (high[0] - low[0]) * (problem.epsilon / scale) ** 0.5 / 30
            bids = brent_search(comparison.utility, types, low[0], high[0], precision)
        else:
            # Precision follows the loss: bids are about its square root from their best.
            loss = max(scale / _FIRST_LOSS if last_loss is None else last_loss, problem.epsilon)
            step = (high - low) * min((loss / scale) ** 0.5, _LONGEST_STEP)
            grid = grid_points(bid_axes(game, agent, 9 if len(low) == 1 else 4, 1))
            grid = np.broadcast_to(grid, (len(types), *grid.shape))
            leader = grid[0, comparison.rough(types, grid).argmax(axis=1), None]
            starts, tolerance = np.concatenate([played, leader], axis=1), loss / _TOLERANCE
            noisy = self.t_tests or not self.common_numbers
            bids, _ = pattern_search(
                comparison.contest, types, starts, step, bounds, tolerance, SEARCH_ROUNDS, noisy
            )
        best, own = comparison.utility(types, np.concatenate([bids[:, None], played], axis=1)).T
        bids = np.where((best > own)[:, None], bids, played[:, 0])
        return np.column_stack([bids, np.maximum(best - own, 0)])
