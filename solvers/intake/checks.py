"""Tests a game on samples for what the solvers rely on."""

from __future__ import annotations

import numpy as np

from auctiongym.support.arrays import Array
from solvers.games.structure import Structure
from solvers.support.same_law import differ

_NUMBERS, _FEWEST_ROWS = 1 << 18, 8192
"""The numbers in all conditional draws of types together, and the fewest rows in each."""
_PLAYS = 256
_SEEN_ONCE = 0.01
"""The share of draws that occur once estimates the chance that is not in atoms."""
_ROUNDING = 1e-5
"""A game may compute in float32, and add up in an order that depends on the batch."""


def _alike(one: Array, other: Array) -> bool:
    return np.allclose(one, other, _ROUNDING, _ROUNDING * np.abs(one).mean())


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
        if agent in given and not _alike(own, given[agent]):
            raise ValueError(f"draw_types changed the given type of {agent}; return it as it is")
    return {agent: types[agent] for agent in game.agents}


def _check_continuous(game: Structure, types: dict[str, Array]) -> None:
    """The solvers look at types all over a box, so a loss might be that of one that never is."""
    for agent in game.agents:
        low, high = map(np.asarray, game.type_bounds(agent))
        for column in types[agent][:_FEWEST_ROWS, low < high].T:
            counts = np.unique(column, return_counts=True)[1]
            if (counts == 1).sum() < _SEEN_ONCE * len(column):
                raise ValueError(
                    f"a number in {agent}'s type took only {len(counts)} values, but types that "
                    "your code draws must be continuous; give a FunctionGame a discrete prior "
                    "instead, or a number that never varies equal bounds"
                )


def _differ(game: Structure, *samples: dict[str, Array]) -> bool:
    return differ(*(np.hstack([types[agent] for agent in game.agents]) for types in samples))


def _check_independent(game: Structure, joint: dict[str, Array], rng: np.random.Generator) -> None:
    uniforms = rng.random((len(joint[game.agents[0]]), game.noise_dim))
    fresh = _draw(game, uniforms, {})
    if _differ(game, joint, {a: own[rng.permutation(len(own))] for a, own in fresh.items()}):
        raise ValueError(
            "the agents' types are dependent; set independent = False, and draw rivals' types from "
            "their conditional distribution, given the types in `given`"
        )
    for agent in game.agents:
        given = _draw(game, uniforms[:_PLAYS], {agent: joint[agent][:_PLAYS]})
        for rival in game.agents:
            if rival != agent and not _alike(fresh[rival][:_PLAYS], given[rival]):
                raise ValueError(f"{rival}'s type depends on {agent}'s; set independent = False")


def _check_conditional(game: Structure, joint: dict[str, Array], rng: np.random.Generator) -> None:
    """Rivals drawn given a type from the prior must follow the same law as when drawn with it."""
    for agent, own in joint.items():
        given = _draw(game, rng.random((len(own), game.noise_dim)), {agent: own.copy()})
        if _differ(game, joint, given):
            raise ValueError(
                f"given the type of {agent}, its rivals' types do not follow the joint prior; "
                "draw them from their conditional distribution, given the types in `given`"
            )


def _check_types(game: Structure, rng: np.random.Generator) -> dict[str, Array]:
    numbers = len(game.agents) * sum(map(game.type_size, game.agents))
    rows = _FEWEST_ROWS if game.slow else max(_NUMBERS // max(numbers, 4), _FEWEST_ROWS)
    uniforms = rng.random((rows, game.noise_dim))
    once, again = (_draw(game, uniforms[:_PLAYS], {}) for _ in range(2))
    if not all(_alike(once[agent], again[agent]) for agent in game.agents):
        raise ValueError("the same uniforms gave two types; draw from the uniforms alone")
    joint = _draw(game, uniforms, {})
    _check_continuous(game, joint)
    (_check_independent if game.independent else _check_conditional)(game, joint, rng)
    return joint


def _check_utility(game: Structure, types: dict[str, Array], rng: np.random.Generator) -> None:
    values = {agent: own[:_PLAYS] for agent, own in types.items()}
    bounds = {agent: game.bid_bounds(agent) for agent in game.agents}
    bids = {a: rng.uniform(low, high, (_PLAYS, len(low))) for a, (low, high) in bounds.items()}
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
    if not _alike(whole, call(slice(None))):
        raise ValueError(
            "the same types and bids gave two utilities; average over ties and other chance, "
            "or in an environment draw it from the generator that reset(seed=) seeds"
        )
    if not game.slow and not _alike(whole[100:137], call(slice(100, 137))):
        raise ValueError("a row's utility depends on other rows; reduce along axis 1, not axis 0")


def check(game: Structure, always: bool = False) -> None:
    """Raise an error that says what to change, at the first fault found.

    A game that is ``built_in`` has none of the user's code in it, and is tested only if `always`.
    """
    if always or not getattr(game.original, "built_in", False):
        game, rng = game.solved(), np.random.default_rng(0)
        _check_bounds(game)
        _check_utility(game, _check_types(game, rng), rng)
