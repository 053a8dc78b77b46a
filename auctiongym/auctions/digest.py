"""Knows a game with users' code in it by what it does on fixed inputs."""

from __future__ import annotations

import hashlib
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

import numpy as np

from auctiongym.support.arrays import Array

PLAYS, _SLOW_PLAYS = 2048, 32
_TIED_SHARE = 16
"""One in so many plays has ties, since averaging over those is dear."""
_DIGITS = 8
"""Of each summary. Rounding in the last bits changes one of these about once in ten million."""


def _summary(arrays: Mapping[str, Array]) -> list[float]:
    """The arrays' mean size and, in units of that, their mean under fixed random weights."""
    numbers = np.concatenate([np.ravel(arrays[key]) for key in sorted(arrays)], dtype=np.float64)
    numbers = np.nan_to_num(numbers, posinf=0, neginf=0)
    size, weights = np.abs(numbers).mean(), np.random.default_rng(1).random(len(numbers))
    mean = (weights * numbers).mean() / (size or 1)
    return [float(f"{size:.{_DIGITS}g}"), round(float(mean), _DIGITS) + 0.0]


def _bids(
    game: Any, types: Mapping[str, Array], rng: np.random.Generator
) -> list[dict[str, Array]]:
    """Bids near the types, which may fill little of a box; all over the box; and fewer that tie."""
    near, anywhere, tied = {}, {}, {}
    for agent in game.agents:
        low, high = map(np.asarray, game.bid_bounds(agent))
        own, shares = types[agent], rng.random((len(types[agent]), len(low)))
        usual = own.mean(axis=1, keepdims=True)
        usual = game.truthful(agent, own) if hasattr(game, "truthful") else usual
        near[agent] = np.clip(usual * np.sqrt(1.5 * shares), low, high)
        anywhere[agent] = low + (high - low) * shares
        tied[agent] = low + (high - low) * np.round(4 * shares[::_TIED_SHARE]) / 4
    return [near, anywhere, tied]


def _answers(game: Any, plays: int) -> Iterator[Mapping[str, Array]]:
    rng = np.random.default_rng(0)
    types = game.draw_types(rng.random((plays, game.noise_dim)), None)
    yield types
    if not getattr(game, "independent", False):
        for agent in game.agents:
            yield game.draw_types(rng.random((plays, game.noise_dim)), {agent: types[agent]})
    for bids in _bids(game, types, rng):
        values = {agent: types[agent][: len(own)] for agent, own in bids.items()}
        yield bids
        yield game.utility(values, bids)
        if hasattr(game, "statistics"):
            yield game.statistics(values, bids)


def digest(game: Any, plays: int | None = None) -> str:
    """A short text that changes with a game's draws of types, its utilities and its statistics."""
    plays = plays or (_SLOW_PLAYS if getattr(game, "slow", False) else PLAYS)
    return digest_of(_answers(game, plays))


def digest_of(answers: Iterable[Mapping[str, Array]]) -> str:
    """The same for any arrays."""
    summaries = list(map(_summary, answers))
    return hashlib.sha256(repr(summaries).encode()).hexdigest()[:16]
