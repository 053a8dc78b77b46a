"""Finds the numbers in which the settings of a sweep differ."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from auctiongym.pricing.market import is_number
from solvers.results.ranking import Row

ASSIGNMENT = re.compile(
    r"(?<![^\s,;])([^\s,;=(]+)=([-+]?(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d+)?)(?![^\s,;])"
)
"""A number with its name, as in ``reserves.low=50``."""


def _described(game: Mapping[str, Any]) -> dict[str, Any]:
    """The numbers that a designer chooses."""
    found = dict(game.get("parameters") or {})
    bidders = game.get("bidders")
    for bidder in bidders if isinstance(bidders, list) else ():
        found[f"{bidder['name']}.credit"] = bidder.get("credit", 0.0)
        for good in (good for bundle in bidder["bundles"] for good in bundle):
            found[f"reserves.{good}"] = (game.get("reserves") or {}).get(good, 0.0)
            found[f"supply.{good}"] = (game.get("supply") or {}).get(good, 1)
    return {name: float(number) for name, number in found.items() if is_number(number)}


def _varied(numbers: Sequence[Mapping[str, float]]) -> list[str]:
    """The names of those that vary. Of several that are equal throughout, the first will do."""
    names = dict.fromkeys(name for each in numbers for name in each)
    columns = {tuple(each.get(name) for each in numbers): name for name in reversed(names)}
    return [name for column, name in columns.items() if len(set(column) - {None}) > 1][::-1]


def with_parameters(rows: Sequence[Row], games: Mapping[str, Mapping[str, Any]]) -> list[Row]:
    """The rows with their parameters: those in their names or, if none varies, in their games."""
    numbers = [{k: float(n) for k, n in ASSIGNMENT.findall(row.setting)} for row in rows]
    if not _varied(numbers):
        numbers = [_described(games.get(row.setting, {})) for row in rows]
    varied = _varied(numbers)
    return [
        replace(row, parameters={name: own[name] for name in varied if name in own})
        for row, own in zip(rows, numbers, strict=True)
    ]
