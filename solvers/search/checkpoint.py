"""All that a run needs to go on, and the file that holds it."""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

from auctiongym.support.arrays import Array
from auctiongym.support.files import PathLike
from solvers.games.protocols import Profile
from solvers.results import storage
from solvers.results.history import Iteration
from solvers.results.migration import migrated_checkpoint
from solvers.results.report import AgentReport
from solvers.search.search import Miss, Search
from solvers.verification.errors import Earlier

Reports = dict[str, AgentReport]


class Verified(NamedTuple):
    """A profile, what its verification found, and the `earlier` profiles that led to it."""

    profile: Profile
    reports: Reports
    earlier: list[Earlier]
    coarseness: float | None = None

    @property
    def loss(self) -> float:
        """What must be under the target."""
        return max(report.upper for report in self.reports.values())


@dataclass
class State:
    """Only the agents that move are in the profiles. `search` is the search's own state.

    `best` has the least `best_loss`, which is an estimate unless it `is_checked`. `Feedback`
    explains `misses` and `shortfall`. `deviations` are types and bids that every verification
    tries. The search aims at `aim` if that is under the target. It has done so for `extra`
    iterations.
    """

    current: Profile = field(default_factory=dict)
    search: Any = None
    best: Profile = field(default_factory=dict)
    best_loss: float = math.inf
    best_coarseness: float | None = None
    is_checked: bool = False
    verified: Verified | None = None
    earlier: list[Earlier] = field(default_factory=list)
    misses: dict[str, Miss] = field(default_factory=dict)
    shortfall: float = 1.0
    deviations: dict[str, list[list[Array]]] = field(default_factory=dict)
    aim: float = math.inf
    extra: int = 0
    history: list[Iteration] = field(default_factory=list)
    ending: str = ""


def saved_target(path: PathLike | None) -> float | None:
    """The target that the checkpoint at `path` was begun with, if there is one."""
    if path is None or not Path(path).exists():
        return None
    return float(storage.read(path, "checkpoint")[0]["identity"]["epsilon"])


def resumed(path: PathLike | None, identity: dict[str, Any], search: Search[Any]) -> State:
    """The state in the checkpoint at `path`, which must have this `identity`; or a new one."""
    if path is None or not Path(path).exists():
        return State()
    saved = migrated_checkpoint(*storage.read(path, "checkpoint"), identity)
    for key, value in identity.items():
        if saved["identity"].get(key) != value:
            raise ValueError(f"{path} is from a run with another {key}; choose a new file")
    state = storage.structured(saved["state"], State)
    state.search = state.search and search.load(state.search)
    return state


def save(path: PathLike, identity: dict[str, Any], state: State) -> None:
    storage.write(path, "checkpoint", {"identity": identity, "state": state})
