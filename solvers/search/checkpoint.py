"""All that a run needs to go on, and the file that holds it."""

from __future__ import annotations

import math
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

from auctiongym.support.files import PathLike
from solvers.games.protocols import Profile
from solvers.results import storage
from solvers.results.history import Iteration
from solvers.results.report import AgentReport
from solvers.search.memory import Memory
from solvers.verification.errors import Earlier

Reports = dict[str, AgentReport]


class Verified(NamedTuple):
    """A profile, what its verification found, and the `earlier` profiles that led to it."""

    profile: Profile
    reports: Reports
    earlier: list[Earlier]

    @property
    def loss(self) -> float:
        """What must be under the target."""
        return max(report.upper for report in self.reports.values())


@dataclass
class State:
    """Only the agents that move are in the profiles.

    `best` has the least `best_loss`, which is an estimate unless it `is_checked`. `shortfall` is
    the last checked loss over the estimate for the same profile. The search aims at `aim` if that
    is under the target. It has done so for `extra` iterations, the last `idle` of them in vain.
    """

    current: Profile = field(default_factory=dict)
    best: Profile = field(default_factory=dict)
    best_loss: float = math.inf
    is_checked: bool = False
    verified: Verified | None = None
    earlier: list[Earlier] = field(default_factory=list)
    shortfall: float = 1.0
    aim: float = math.inf
    extra: int = 0
    idle: int = 0
    memory: Memory = field(default_factory=dict)
    history: list[Iteration] = field(default_factory=list)
    ending: str = ""


def resumed(path: PathLike | None, identity: dict[str, Any]) -> State:
    """The state in the checkpoint at `path`, which must have this `identity`; or a new one."""
    if path is None or not Path(path).exists():
        return State()
    saved = storage.read(path, "checkpoint")
    if "digest" in identity["game"] and "digest" not in saved["identity"]["game"]:
        # Before format 6, users' code was known by name. Whatever is resumed is verified anew.
        named = {k: v for k, v in saved["identity"]["game"].items() if k not in ("rule", "class")}
        saved["identity"]["game"] = named | {"digest": identity["game"]["digest"]}
    for key, value in identity.items():
        if saved["identity"].get(key) != value:
            raise ValueError(f"{path} is from a run with another {key}; choose a new file")
    state = State(**saved["state"])
    state.history = [Iteration(**row) for row in saved["state"]["history"]]
    state.earlier = [Earlier(*each) for each in state.earlier]
    if state.verified is not None:
        profile, reports, earlier = saved["state"]["verified"]
        reports = {agent: AgentReport(**report) for agent, report in reports.items()}
        state.verified = Verified(profile, reports, [Earlier(*each) for each in earlier])
    return state


def save(path: PathLike, identity: dict[str, Any], state: State) -> None:
    content = vars(state) | {"history": [asdict(row) for row in state.history]}
    if state.verified is not None:
        reports = {agent: asdict(report) for agent, report in state.verified.reports.items()}
        content["verified"] = state.verified._replace(reports=reports)  # type: ignore[arg-type]
    storage.write(path, "checkpoint", {"identity": identity, "state": content})
