"""What a verification found."""

from __future__ import annotations

from dataclasses import dataclass, field, fields
from typing import TYPE_CHECKING, Any

import numpy as np

from auctiongym.support.files import PathLike
from auctiongym.support.tables import text_table
from solvers.games.protocols import Array

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def vector(numbers: Array) -> str:
    """A type or a bid, for people."""
    return ", ".join(f"{round(number, 8):.4g}" for number in numbers)


@dataclass(frozen=True, eq=False)
class AgentReport:
    """One agent's ex-interim loss at its worst type, and its mean (ex-ante) loss and utility.

    `losses` are the first scan's rough figures at `types`, for plots.
    """

    epsilon: float
    stderr: float
    worst_value: Array
    best_bid: Array
    ex_ante: float
    types: Array = field(repr=False)
    losses: Array = field(repr=False)
    utility: float = 0.0

    @property
    def upper(self) -> float:
        """Epsilon plus two standard errors: what must be under a target, so luck cannot pass."""
        return self.epsilon + 2 * self.stderr

    def to_dict(self) -> dict[str, Any]:
        """JSON data, without the scan."""
        return {f.name: np.asarray(getattr(self, f.name)).tolist() for f in fields(self) if f.repr}


@dataclass(frozen=True, eq=False)
class Report:
    """The losses of a profile. Revenue and efficiency are None in a game that has none.

    `readings` says, for each agent that plays a user's function or model, how that was read.
    """

    agents: dict[str, AgentReport]
    revenue: float | None
    efficiency: float | None
    relative: bool
    warnings: list[str]
    readings: dict[str, str] = field(default_factory=dict)

    @property
    def epsilon(self) -> float:
        """The worst agent's loss at its worst type."""
        return max(report.epsilon for report in self.agents.values())

    @property
    def stderr(self) -> float:
        """The standard error of `epsilon`."""
        return max(self.agents.values(), key=lambda report: report.epsilon).stderr

    @property
    def ex_ante(self) -> float:
        """The largest of the agents' mean absolute losses."""
        return max(report.ex_ante for report in self.agents.values())

    def to_dict(self) -> dict[str, Any]:
        """JSON data."""
        names = ("epsilon", "stderr", "ex_ante", "revenue", "efficiency", "relative", "warnings")
        agents = {agent: report.to_dict() for agent, report in self.agents.items()}
        return {name: getattr(self, name) for name in (*names, "readings")} | {"agents": agents}

    def plot(self, path: PathLike | None = None) -> Figure:
        """Each agent's loss over its types, saved to `path` if one is given."""
        from solvers.results.plots import plot_loss

        return plot_loss(self, path)

    def __str__(self) -> str:
        name = "relative epsilon" if self.relative else "epsilon"
        totals = [(name, f"{self.epsilon:.3g} (standard error {self.stderr:.1g})")]
        if self.revenue is not None:
            totals += [("revenue", f"{self.revenue:.4g}"), ("efficiency", f"{self.efficiency:.2%}")]
        rows = [("agent", "epsilon", "stderr", "worst type", "best bid", "ex-ante loss", "utility")]
        for agent, r in self.agents.items():
            place = vector(r.worst_value), vector(r.best_bid)
            rows.append(
                (
                    agent,
                    f"{r.epsilon:.3g}",
                    f"{r.stderr:.1g}",
                    *place,
                    f"{r.ex_ante:.3g}",
                    f"{r.utility:.4g}",
                )
            )
        notes = [f"warning: {note}" for note in self.warnings]
        read = "\n".join(f"{agent}: {how}" for agent, how in self.readings.items())
        return "\n\n".join(filter(None, [text_table(totals), text_table(rows), read, *notes]))
