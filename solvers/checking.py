"""`check_game`: tests a game for what the solvers rely on."""

from __future__ import annotations

from typing import Any

import numpy as np

from auctiongym.support.arrays import Array
from solvers.games.structure import Structure
from solvers.intake.inputs import unwrap
from solvers.support.sampling import association_differs

_ROWS = 8192


def _check_bounds(game: Structure) -> None:
    for agent in game.agents:
        for name, bounds in (("type_bounds", game.type_bounds), ("bid_bounds", game.bid_bounds)):
            low, high = map(np.asarray, bounds(agent))
            flat = low.ndim == 1 and low.shape == high.shape
            if not (flat and np.isfinite([low, high]).all() and (low <= high).all()):
                raise ValueError(
                    f"{name}({agent!r}) must return two finite, flat arrays, the lower one first"
                )


def _draw(game: Structure, uniforms: Array, given: dict[str, Array]) -> dict[str, Array]:
    types = game.draw_types(uniforms, given or None)
    for agent in game.agents:
        (low, high), own = game.type_bounds(agent), types.get(agent, np.empty(0))
        if np.shape(own) != (len(uniforms), len(low)):
            raise ValueError(f"draw_types must return the shape (n, {len(low)}) for {agent}")
        slack = 1e-6 * np.abs([low, high]).max()
        if not ((own >= low - slack) & (own <= high + slack)).all():
            raise ValueError(f"{agent} was drawn a type outside {low} to {high}; widen its bounds")
        if agent in given and not np.allclose(own, given[agent]):
            raise ValueError(f"draw_types changed the given type of {agent}; return it as it is")
    return types


def _check_types(game: Structure, rng: np.random.Generator) -> dict[str, Array]:
    """Rivals drawn given a type from the prior must follow the same law as when drawn with it."""
    uniforms, fresh = rng.random((2, _ROWS, game.noise_dim))
    joint, again = _draw(game, uniforms, {}), _draw(game, uniforms, {})
    if not all(np.array_equal(joint[agent], again[agent]) for agent in game.agents):
        raise ValueError("the same uniforms gave two types; draw from the uniforms alone")
    for agent in game.agents:
        given = _draw(game, fresh, {agent: joint[agent]})
        free = _draw(game, fresh, {}) if game.independent else given
        for rival in (other for other in game.agents if other != agent):
            if association_differs(joint[agent], joint[rival], given[rival]):
                raise ValueError(
                    f"given the type of {agent}, {rival}'s does not follow the joint prior; "
                    "draw it from its conditional distribution"
                )
            if not np.array_equal(free[rival], given[rival]):
                raise ValueError(f"{rival}'s type depends on {agent}'s; set independent = False")
    return joint


def _check_utility(game: Structure, types: dict[str, Array], rng: np.random.Generator) -> None:
    values = {agent: own[:256] for agent, own in types.items()}
    bounds = {agent: game.bid_bounds(agent) for agent in game.agents}
    bids = {a: rng.uniform(low, high, (256, len(low))) for a, (low, high) in bounds.items()}
    for agent, (low, high) in bounds.items():
        bids[agent][:2] = low, high

    def call(rows: slice) -> Array:
        arguments = [{a: each[rows].copy() for a, each in side.items()} for side in (values, bids)]
        found = game.utility(*arguments)
        for side, given in zip((values, bids), arguments, strict=True):
            if not all(np.array_equal(side[a][rows], given[a]) for a in game.agents):
                raise ValueError("utility changed its arguments; copy them before writing to them")
        for agent in game.agents:
            own = found.get(agent, ())
            if np.shape(own) != (len(values[agent][rows]),) or not np.isfinite(own).all():
                raise ValueError(
                    f"utility must return finite numbers of the shape (n,) for {agent}"
                )
        return np.column_stack([found[agent] for agent in game.agents])

    whole = call(slice(None))
    if not np.array_equal(whole, call(slice(None))):
        raise ValueError(
            "the same types and bids gave two utilities; average over ties and other chance, "
            "or in an environment draw it from the generator that reset(seed=) seeds"
        )
    if not game.slow and not np.allclose(whole[100:137], call(slice(100, 137))):
        raise ValueError("a row's utility depends on other rows; reduce along axis 1, not axis 0")


def check_game(game: Any) -> None:
    """Raise an error that says what to change, unless the solvers can rely on `game`.

    It tests the bounds, the draws of types and the utility on samples, so it is no proof.

    Parameters
    ----------
    game : Auction, environment or Game
        An auction, one of its environments, a one-shot PettingZoo environment, or a `Game`.

    Raises
    ------
    TypeError or ValueError
        At the first fault found.

    Examples
    --------
    >>> import auctiongym
    >>> import solvers
    >>> solvers.check_game(auctiongym.llg())
    >>> solvers.check_game("llg")
    Traceback (most recent call last):
        ...
    TypeError: expected an auction, a PettingZoo environment or a solvers.Game, not str, ...
    """
    game, rng = unwrap(game).game, np.random.default_rng(0)
    _check_bounds(game)
    _check_utility(game, _check_types(game, rng), rng)
