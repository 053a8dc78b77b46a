"""`bound`: an epsilon that holds for every type, by a theorem."""

from __future__ import annotations

from functools import partial
from typing import Any, cast

import numpy as np

from auctiongym.policies import Policy
from solvers.engines.choice import engine_for
from solvers.engines.engine import Engine
from solvers.games.protocols import Game, Profile
from solvers.games.structure import Structure
from solvers.intake.arguments import check_precision
from solvers.intake.inputs import unwrap
from solvers.intake.limits import check_bound
from solvers.oracles.tables.settings import ORACLE
from solvers.results.bound import Bound
from solvers.strategies.grids import PiecewiseConstant
from solvers.strategies.mended import MendedMenu
from solvers.strategies.menu import Menu
from solvers.strategies.purity import is_random
from solvers.strategies.restated import outward
from solvers.strategies.symmetry import twins
from solvers.support.sampling import lattice, power_of_two, subseed
from solvers.support.workers import Workers
from solvers.utility.integrals import Integrals
from solvers.verification.bounds.certificate import certify
from solvers.verification.bounds.checks import Checks, in_steps
from solvers.verification.bounds.confidence import upper_limit
from solvers.verification.bounds.polytopes import at_own_corners, has_polytopes
from solvers.verification.confirmed import confirmed
from solvers.verification.scan import RELATIVE_FLOOR

THEOREMS = ("corners", "monotone")
MAX_CELLS = 200_000
_FLOAT32 = 2.0**-23
"""The relative rounding of an environment's observations."""
_CELLS_ON_A_LINE, _CELLS_IN_SPACE = 1000, 2500
_SEARCHED = "no bid beats the best found among the cells' bids, a grid and a local search"
_INTERPOLATED = "a truthful bidder's prior equals its interpolation on 32,768 points"


def refuse_unless_covered(game: Game, theorem: str) -> None:
    """Raise an error that names the assumption, if one of the theorem's fails."""
    _refuse_unless_covered(engine_for(unwrap(game).game.solved()), theorem)


def _refuse_unless_covered(engine: Engine, theorem: str) -> None:
    if theorem not in THEOREMS:
        raise ValueError(f"unknown theorem {theorem!r}; choose from {', '.join(THEOREMS)}")
    game, exact = engine.game, engine.monotone_integrals
    if any(frame.finite is not None for frame in game.frames.values()):
        raise ValueError("a bound is for continuous types; evaluate tries every discrete one")
    if exact is not None and exact.coupled_agents and theorem == "monotone":
        raise ValueError(
            "Theorem 1 assumes independent types; use theorem='corners' for a shared value"
        )
    if exact is None and not game.is_linear:
        raise ValueError(
            f"a bound assumes independent types and quasi-linear utility, but {game.nonlinearity}"
        )


def _needs_no_grid(engine: Engine, profile: Profile) -> Profile:
    """Agents that bid truthfully where that is dominant lose nothing, and stay as they are."""
    game, exact = engine.game, engine.monotone_integrals
    types = game.draw_types(lattice(4096, game.noise_dim, 0))
    kept: Profile = {agent: game.truthful_policy(agent) for agent in game.dominant}
    kept = {
        agent: truthful
        for agent, truthful in kept.items()
        if not is_random(game, agent, profile[agent])
        and np.allclose(profile[agent](types[agent]), truthful(types[agent]), _FLOAT32, 0)
    }
    if exact is None or len(kept) == len(game.agents):
        return kept
    return {agent: policy for agent, policy in kept.items() if agent in exact.continuous_agents}


def _own_menu(engine: Engine, agent: str, policy: Policy) -> Menu | None:
    """The menu that can stay as it is, if there is one. The cells of a mended menu are not all
    convex, but those of the menu in it are."""
    menu = policy.menu if isinstance(policy, MendedMenu) else policy
    kept = engine.monotone_integrals is None and has_polytopes(engine.game, agent, menu)
    return cast(Menu, menu) if kept else None


def _tabulated(
    engine: Engine, profile: Profile, cells: int, theorem: str
) -> tuple[Profile, dict[str, Checks]]:
    """The profile that the bound is about, and the checks of the agents that it has in steps."""
    game, stepped, checks = engine.game, _needs_no_grid(engine, profile), dict[str, Checks]()
    for agent in (a for a in game.agents if a not in stepped):
        policy = profile[agent]
        if is_random(game, agent, policy):
            raise ValueError(
                f"a bound assumes pure strategies, but the policy of {agent} is random"
            )
        menu = _own_menu(engine, agent, policy) if theorem == "corners" else None
        if menu and len(menu.entries) <= cells and (own := at_own_corners(menu)) is not None:
            stepped[agent], checks[agent] = menu, own
        else:
            stepped[agent], checks[agent] = in_steps(game, agent, policy, cells, theorem)
    return stepped, checks


def _certified(
    game: Structure, agent: str, stepped: Profile, checks: Checks, floor: float | None
) -> tuple[float, bool]:
    """One agent's bound by integrals, and whether those are exact."""
    assert game.exact is not None
    steps = {
        rival: (policy.axes[0], policy.bids[:, 0])
        for rival, policy in stepped.items()
        if isinstance(policy, PiecewiseConstant)
    }
    table, is_exact = game.exact.step_table(agent, steps)
    integrals = Integrals(table, agent in game.exact.coupled_agents)
    (low,), (high,) = game.bid_bounds(agent)
    return certify(integrals, checks, low, high, game.value_scale, floor), is_exact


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
    """Bound the epsilon of a profile from above, for every type, by a theorem.

    Each agent's types are cut into cells, and its policy is made constant on each. The bound is
    about that profile, which is returned with it. Under ``"corners"``, a `Menu` with no more
    entries than `cells` has cells of its own, and stays as it is. A bound needs pure policies,
    quasi-linear utility and independent types; ``"corners"`` also covers LLG's shared value.

    Parameters
    ----------
    game : Auction, environment or Game
        An auction, one of its environments, a one-shot PettingZoo environment, or a `Game`.
    profile : dict, Result or path, optional
        The policies, as for `evaluate`. An agent left out is truthful.
    cells : int, optional
        About how many cells each agent has. By default 1,000, or 2,500 for several dimensions, or
        as many as a menu needs.
    theorem : str
        ``"monotone"`` is Theorem 1 of Bosshard et al., whose slack falls with the cells' width.
        That of ``"corners"`` falls with its square.
    relative : bool
        Divide each type's loss by the utility that it gets.
    confidence : float
        The probability with which the bound holds, where it has to be sampled.
    precision : float
        Multiplies those samples.
    seed : int
        The same seed gives the same result, whatever the threads or workers.
    executor : optional
        A Dask client or a `concurrent.futures` executor. It changes no result.
    force : bool
        Go ahead with work that would take hours or exhaust the memory, which is otherwise refused.

    Returns
    -------
    Bound

    Raises
    ------
    ValueError
        If an assumption of the theorem fails. The message names it.

    Examples
    --------
    >>> import auctiongym
    >>> import solvers
    >>> auction = auctiongym.llg()
    >>> proof = solvers.bound(auction, solvers.solve(auction))
    >>> proof.certified, proof.epsilon < 1e-5
    (True, True)
    """
    view, relative, confidence = unwrap(game), bool(relative), float(confidence)
    game, given = view.solved(view.profile(profile))
    engine = engine_for(game)
    _refuse_unless_covered(engine, theorem)
    check_precision(precision)
    if cells is None:
        on_a_line = all(game.type_size(agent) == 1 for agent in game.agents)
        cells = _CELLS_ON_A_LINE if on_a_line else _CELLS_IN_SPACE
        if theorem == "corners":
            menus = (_own_menu(engine, agent, given[agent]) for agent in game.agents)
            cells = max([cells, *(len(menu.entries) for menu in menus if menu)])
    if not isinstance(cells, int | np.integer) or not 1 <= cells <= MAX_CELLS:
        raise ValueError(f"cells must be a whole number from 1 to {MAX_CELLS:,}, not {cells}")
    if not 0.5 <= confidence < 1:
        raise ValueError(f"confidence must be at least 0.5 and below 1, not {confidence}")
    stepped, checks = confirmed(given, partial(_tabulated, engine, given, cells, theorem))
    floor = RELATIVE_FLOOR * game.value_scale if relative else None
    twin_of, sampled = twins(game, stepped, list(checks)), engine.monotone_integrals is None
    if not force:
        check_bound(engine, set(twin_of.values()), cells, precision, executor is not None)
    found: dict[str, tuple[float, float]] = {}
    assumptions: list[str] = []
    for agent in dict.fromkeys(twin_of.values()):
        setting = agent, stepped, checks[agent]
        if sampled:
            rows, own_seed = power_of_two(ORACLE.rows * precision), subseed(seed, "bound", agent)
            found[agent] = upper_limit(
                engine, *setting, rows, confidence, floor, own_seed, Workers(executor)
            )
            assumptions = [_SEARCHED]
        else:
            limit, is_exact = _certified(game, *setting, floor)
            found[agent] = limit, 0.0
            if not is_exact:
                assumptions = [_INTERPOLATED]
    for agent in found if game.frames and not relative else ():
        scale = game.frames[agent].utility_scale
        found[agent] = scale * found[agent][0], scale * found[agent][1]
    epsilon, error = max(found.values(), default=(0.0, 0.0))
    return Bound(
        epsilon=epsilon,
        theorem=theorem,
        cells=int(cells),
        relative=relative,
        agents={a: found[twin_of[a]][0] if a in checks else 0.0 for a in game.agents},
        assumptions=assumptions,
        sampling_error=error,
        confidence=confidence if sampled and found else None,
        profile=outward(game, {agent: stepped[agent] for agent in game.agents}, seed),
    )
