"""What `solve` returns, and saves."""

from __future__ import annotations

from dataclasses import asdict, dataclass, field, fields
from typing import TYPE_CHECKING, Any

import numpy as np

from auctiongym.support.files import PathLike
from auctiongym.support.tables import text_table
from solvers.games.protocols import Profile
from solvers.results import storage
from solvers.results.advice import ADVICE
from solvers.results.report import AgentReport, Report, vector
from solvers.search.method import Iteration
from solvers.strategies.grids import GridStrategy, grid_points

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True, eq=False)
class Result:
    """A profile with its verified report. `message` says how the run ended and what to try next."""

    converged: bool
    message: str
    seconds: float
    seed: int
    settings: dict[str, Any]
    profile: Profile = field(repr=False)
    report: Report = field(repr=False)
    history: list[Iteration] = field(repr=False)
    game: dict[str, Any] = field(repr=False)
    groups: dict[str, list[str]] = field(repr=False)

    @property
    def epsilon(self) -> float:
        """The verified epsilon of `profile`, over the agents that were not held fixed."""
        return self.report.epsilon

    @property
    def interrupted(self) -> bool:
        """Whether Ctrl-C ended the search short of the target."""
        return self.message.endswith(ADVICE["interrupted"])

    @property
    def strategies(self) -> dict[str, GridStrategy]:
        """The tabulated strategy of each role or agent that was solved for."""
        found = {name: self.profile[agents[0]] for name, agents in self.groups.items()}
        return {name: policy for name, policy in found.items() if isinstance(policy, GridStrategy)}

    def to_dict(self) -> dict[str, Any]:
        """JSON data: everything but the strategies and the history."""
        own = {f.name: getattr(self, f.name) for f in fields(self) if f.repr}
        return own | self.report.to_dict() | {"iterations": len(self.history), "game": self.game}

    def save(self, path: PathLike) -> None:
        """Write a ``.npz`` that `load` reads."""
        history = [asdict(row) for row in self.history]
        storage.write(
            path, "result", vars(self) | {"report": asdict(self.report), "history": history}
        )

    def plot(self, path: PathLike | None = None) -> Figure:
        """The strategies and the convergence, saved to `path` if one is given."""
        from solvers.results.plots import plot_result

        return plot_result(self, path)

    def __str__(self) -> str:
        rows = [("strategy", "type", "bid")]
        for name, strategy in self.strategies.items():
            shares = [0.25, 0.5, 0.75, 1] if len(strategy.axes) == 1 else [0.5, 1]
            types = grid_points(
                [np.interp(shares, [0, 1], axis[[0, -1]]) for axis in strategy.axes]
            )
            rows += [
                (name, vector(v), vector(b)) for v, b in zip(types, strategy(types), strict=True)
            ]
        parts = [
            f"{self.message} ({len(self.history)} iterations, {self.seconds:.1f} s)",
            str(self.report),
        ]
        return "\n\n".join(parts + [text_table(rows)] * (len(rows) > 1))


def load(path: PathLike) -> Result:
    """Read a saved result. No code is run."""
    content = storage.read(path, "result")
    try:
        agents = {name: AgentReport(**each) for name, each in content["report"]["agents"].items()}
        report = Report(**content["report"] | {"agents": agents})
        history = [Iteration(**row) for row in content["history"]]
        content.update(report=report, history=history)
        return Result(**content)
    except (AttributeError, LookupError, TypeError) as error:
        raise ValueError(f"{path} is damaged: its header is not a result's") from error
