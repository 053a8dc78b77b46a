"""`bound`: an epsilon that holds for every type, by a theorem."""

from __future__ import annotations

from dataclasses import dataclass, field, fields
from functools import partial
from typing import Any

import numpy as np

from auctiongym.policies import Truthful
from solvers.games.protocols import (
    Game,
    Profile,
    exact_of,
    linear_of,
    truthful_is_dominant,
    value_scale,
)
from solvers.intake.inputs import unwrap
from solvers.intake.limits import check_bound
from solvers.strategies.grids import PiecewiseConstant
from solvers.strategies.symmetry import twins
from solvers.support.sampling import is_random, lattice, power_of_two, subseed
from solvers.support.workers import Workers
from solvers.verification.bounds.certificate import certify
from solvers.verification.bounds.checks import Checks, in_steps
from solvers.verification.bounds.confidence import upper_limit
from solvers.verification.confirmed import confirmed
from solvers.verification.scan import RELATIVE_FLOOR
from solvers.verification.verify import check_precision

THEOREMS = ("corners", "monotone")
MAX_CELLS = 200_000
_FLOAT32 = 2.0**-23
"""The relative rounding of an environment's observations."""


@dataclass(frozen=True, eq=False)
class Bound:
    """No type of any agent loses more than `epsilon` in `profile`.

    A bound that is not `certified` rests on its `assumptions`. If it was sampled it includes
    `sampling_error`, and holds with probability `confidence`.
    """

    epsilon: float
    theorem: str
    cells: int
    relative: bool
    agents: dict[str, float]
    assumptions: list[str]
    sampling_error: float
    confidence: float | None
    profile: Profile = field(repr=False)

    @property
    def certified(self) -> bool:
        """Whether every step is proved."""
        return not self.assumptions

    def to_dict(self) -> dict[str, Any]:
        """JSON data, without the profile."""
        return {f.name: getattr(self, f.name) for f in fields(self) if f.repr} | {
            "certified": self.certified
        }

    def __str__(self) -> str:
        kind = ("certified " if self.certified else "") + (
            "relative bound" if self.relative else "bound"
        )
        lines = [
            f"{kind} {self.epsilon:.3g} ({self.theorem}, profile constant on {self.cells} cells)"
        ]
        if self.confidence is not None:
            lines.append(
                f"includes {self.sampling_error:.1g} for sampling, {self.confidence:.1%} confidence"
            )
        return "\n".join(lines + [f"assumes that {assumption}" for assumption in self.assumptions])


def refuse_unless_covered(game: Game, theorem: str) -> None:
    """Raise an error that names the assumption, if one of the theorem's fails."""
    if theorem not in THEOREMS:
        raise ValueError(f"unknown theorem {theorem!r}; choose from {', '.join(THEOREMS)}")
    exact = exact_of(game)
    if exact is not None and exact.coupled_agents and theorem == "monotone":
        raise ValueError(
            "Theorem 1 assumes independent types; use theorem='corners' for a shared value"
        )
    if exact is None and linear_of(game) is None:
        why = getattr(game, "nonlinearity", lambda: "the game does not show that it has them")()
        raise ValueError(f"a bound assumes independent types and quasi-linear utility, but {why}")


def _needs_no_grid(game: Game, profile: Profile) -> Profile:
    """Agents that bid truthfully where that is dominant lose nothing, and stay as they are."""
    types = game.draw_types(lattice(4096, game.noise_dim, 0))
    kept: Profile = {a: Truthful(game, a) for a in game.agents if truthful_is_dominant(game, a)}
    kept = {
        agent: truthful
        for agent, truthful in kept.items()
        if not is_random(game, agent, profile[agent])
        and np.allclose(profile[agent](types[agent]), truthful(types[agent]), _FLOAT32, 0)
    }
    exact = exact_of(game)
    if exact is None or len(kept) == len(game.agents):
        return kept
    return {agent: policy for agent, policy in kept.items() if agent in exact.continuous_agents}


def _tabulated(
    game: Game, profile: Profile, cells: int, theorem: str
) -> tuple[Profile, dict[str, Checks]]:
    """The profile that the bound is about, and the checks of the agents that it has in steps."""
    stepped, checks = _needs_no_grid(game, profile), dict[str, Checks]()
    for agent in (a for a in game.agents if a not in stepped):
        policy = profile[agent]
        if is_random(game, agent, policy):
            raise ValueError(
                f"a bound assumes pure strategies, but the policy of {agent} is random"
            )
        stepped[agent], checks[agent] = in_steps(game, agent, policy, cells, theorem)
    return stepped, checks


def bound(
    game: Any,
    profile: Any = None,
    cells: int | None = None,
    theorem: str = "corners",
    *,
    relative: bool = False,
    confidence: float = 0.99,
    precision: float = 1.0,
    seed: int = 0,
    executor: Any = None,
    force: bool = False,
) -> Bound:
    """Bound the epsilon of `profile` made constant on about `cells` cells of each type space.

    ``"monotone"`` is Theorem 1 of Bosshard et al., and first order in the cell width;
    ``"corners"`` is second order. `cells` defaults to 1,000, or 2,500 for several dimensions.
    Work that would take hours or exhaust the memory is refused, unless `force` is set.
    """
    view, relative, confidence = unwrap(game), bool(relative), float(confidence)
    game, given = view.game, view.profile(profile)
    refuse_unless_covered(game, theorem)
    check_precision(precision)
    if cells is None:
        cells = 1000 if all(len(game.type_bounds(a)[0]) == 1 for a in game.agents) else 2500
    if not isinstance(cells, int | np.integer) or not 1 <= cells <= MAX_CELLS:
        raise ValueError(f"cells must be a whole number from 1 to {MAX_CELLS:,}, not {cells}")
    if not 0.5 <= confidence < 1:
        raise ValueError(f"confidence must be at least 0.5 and below 1, not {confidence}")
    stepped, checks = confirmed(given, partial(_tabulated, game, given, cells, theorem))
    exact, scale = exact_of(game), value_scale(game)
    floor = RELATIVE_FLOOR * scale if relative else None
    found, assumptions, twin_of = (
        dict[str, tuple[float, float]](),
        [],
        twins(game, stepped, list(checks)),
    )
    if not force:
        check_bound(game, set(twin_of.values()), cells, precision, executor is not None)
    for agent in dict.fromkeys(twin_of.values()):
        if exact is None:
            samples, own_seed = power_of_two(4096 * precision), subseed(seed, "bound", agent)
            found[agent] = upper_limit(
                game,
                agent,
                stepped,
                checks[agent],
                samples,
                confidence,
                floor,
                own_seed,
                Workers(executor),
            )
            assumptions = [
                "no bid beats the best found among the cells' bids, a grid and a local search"
            ]
            continue
        steps = {
            a: (s.axes[0], s.bids[:, 0])
            for a, s in stepped.items()
            if isinstance(s, PiecewiseConstant)
        }
        table, is_exact = exact.step_table(agent, steps)
        (low,), (high,) = game.bid_bounds(agent)
        found[agent] = certify(table, checks[agent], low, high, scale, floor), 0.0
        if not is_exact:
            assumptions = ["a truthful bidder's prior equals its interpolation on 32,768 points"]
    epsilon, error = max(found.values(), default=(0.0, 0.0))
    return Bound(
        epsilon=epsilon,
        theorem=theorem,
        cells=int(cells),
        relative=relative,
        agents={a: found[twin_of[a]][0] if a in checks else 0.0 for a in game.agents},
        assumptions=assumptions,
        sampling_error=error,
        confidence=confidence if exact is None and found else None,
        profile={agent: stepped[agent] for agent in game.agents},
    )
