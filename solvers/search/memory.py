"""Typed views of a method's memory, which is a dict so that a checkpoint can hold it."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, fields
from typing import Any, NamedTuple

import numpy as np

from auctiongym.support.arrays import Array
from solvers.results.report import AgentReport
from solvers.verification.scan import Deviation

Memory = dict[str, Any]
"""A method's state between steps. Its values are JSON data or arrays."""

_BETTER = 0.9
"""A loss counts as progress if it is under this share of the mark."""
_STALL_WEIGHT = 2
"""A stall is a run of steps without progress, whose weights add up to this."""
_MOST_STALLS = 6
_MOST_DEVIATIONS = 8
"""So many are kept for each agent."""


@dataclass
class Progress:
    """How a damped search is faring.

    `mark` is the loss to better, `idle` the weight of the steps that have failed to, and `least`
    the smallest loss of all.
    """

    idle: float = 0.0
    mark: float = math.inf
    least: float = math.inf
    stalls: int = 0

    @classmethod
    def recall(cls, memory: Memory) -> Progress:
        return cls(**{f.name: memory[f.name] for f in fields(cls) if f.name in memory})

    def store(self, memory: Memory) -> None:
        memory.update(idle=self.idle, mark=self.mark, least=self.least)
        if self.stalls:
            memory["stalls"] = self.stalls

    def note(self, loss: float, weight: float) -> None:
        """Count a step that found this `loss`, and went this share of the way."""
        self.idle += weight
        if loss < _BETTER * self.mark:
            self.mark, self.idle = loss, 0.0
        elif self.idle >= _STALL_WEIGHT:
            self.mark, self.idle = loss, 0.0
            self.stalls += 1
        self.least = min(loss, self.least)

    @property
    def exhausted(self) -> bool:
        """Whether to give up."""
        return self.stalls > _MOST_STALLS


class Miss(NamedTuple):
    """What a failed verification found for one agent: its loss, its worst type and the best bid
    of that."""

    loss: float
    type: Array
    bid: Array = np.empty(0)  # Older checkpoints have none.


def store_misses(memory: Memory, reports: Mapping[str, AgentReport]) -> None:
    """Leave the findings of a failed verification for the method's next step."""
    misses = {
        a: Miss(found.upper, found.worst_value, found.best_bid) for a, found in reports.items()
    }
    memory["verified"] = {agent: miss._asdict() for agent, miss in misses.items()}


def take_misses(memory: Memory) -> dict[str, Miss]:
    """The findings that were left since the last step, if any."""
    return {agent: Miss(**found) for agent, found in memory.pop("verified", {}).items()}


def store_deviations(memory: Memory, found: Mapping[str, Deviation]) -> None:
    """Keep some agents' worst types and their best bids, for the next verifications to try."""
    known = known_deviations(memory)
    for agent, deviation in found.items():
        known[agent] = [list(deviation), *known.get(agent, [])][:_MOST_DEVIATIONS]
    memory["deviations"] = known


def known_deviations(memory: Memory) -> dict[str, list[list[Array]]]:
    """What was last stored, by agent."""
    return dict(memory.get("deviations", {}))
