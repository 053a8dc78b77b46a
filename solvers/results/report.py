"""What a verification found."""

from __future__ import annotations

from dataclasses import dataclass, field, fields
from typing import TYPE_CHECKING, Any

import numpy as np

from auctiongym.support.arrays import Array
from auctiongym.support.files import PathLike
from auctiongym.support.tables import text_table
from solvers.results.bidding import Bidding

if TYPE_CHECKING:
    from matplotlib.figure import Figure


_HEADINGS: tuple[str, ...] = (
    "agent",
    "epsilon",
    "stderr",
    "worst type",
    "best bid",
    "ex-ante loss",
    "utility",
)


def vector(numbers: Array) -> str:
    """A type or a bid, for people."""
    return ", ".join(f"{round(number, 8):.4g}" for number in numbers)


@dataclass(frozen=True, eq=False)
class AgentReport:
    """What the verification found for one agent.

    A type's *loss* is what it would gain, in expectation over its rivals, by its best other bid.

    Attributes
    ----------
    epsilon : float
        The loss of the worst type: the ex-interim epsilon.
    stderr : float
        The standard error of `epsilon`.
    worst_value : (d,) array
        That type.
    best_bid : (k,) array
        The bid by which it gains `epsilon`.
    ex_ante : float
        The mean loss over the agent's prior. It is never relative.
    types : (n, d) array
        A grid of types, for plots.
    losses : (n,) array
        Rough losses at those types.
    utility : float
        The agent's mean utility.

    Examples
    --------
    >>> import auctiongym
    >>> import solvers
    >>> local = solvers.evaluate(auctiongym.llg()).agents["local_0"]
    >>> round(local.epsilon, 4), bool(local.best_bid[0] < local.worst_value[0])
    (0.0156, True)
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
    """How far a profile is from equilibrium, and what it yields. `evaluate` returns one.

    Attributes
    ----------
    agents : dict of AgentReport
        The losses of each agent that was checked.
    revenue : float or None
        The mean of all payments, or None in a game that has none.
    efficiency : float or None
        The mean welfare over the mean optimal welfare, or None in a game that has none.
    relative : bool
        Whether each loss is divided by the utility played.
    warnings : list of str
        Reasons to doubt the figures, such as a best bid that lies on the bid ceiling.
    readings : dict of str
        For each agent that plays a function or model of yours, how that was called.
    incentives : float or None
        How far bids are from values: the sum over bidders of the root of the mean squared distance
        between the two. It is 0 for truthful bids, and None in a game whose bids are not for bundles.
    revenue_vs_vcg : float or None
        The revenue over that of truthful bids under VCG, or None in a game that has none.
    stderrs : dict of float
        The standard errors of ``"revenue"``, ``"efficiency"``, ``"incentives"`` and
        ``"revenue_vs_vcg"``. With one seed, all rules are measured on the same draws of the types.
    win_chances : dict of (k,) arrays
        Each agent's chance of winning each of its bundles. It is empty in a game that has none.
    payments : dict of float
        Each agent's mean payment, which counts a loss too. It is empty in a game that has none.
    game : dict
        JSON data that identifies the game.

    Examples
    --------
    >>> import auctiongym
    >>> import solvers
    >>> report = solvers.evaluate(auctiongym.llg())
    >>> round(report.epsilon, 4), round(report.efficiency, 2), list(report.agents)
    (0.0156, 1.0, ['local_0', 'local_1', 'global_0'])
    >>> report.incentives, report.win_chances["global_0"].round(2).tolist()
    (0.0, [0.5])
    """

    agents: dict[str, AgentReport]
    revenue: float | None
    efficiency: float | None
    relative: bool
    warnings: list[str]
    readings: dict[str, str] = field(default_factory=dict)
    incentives: float | None = None
    revenue_vs_vcg: float | None = None
    stderrs: dict[str, float] = field(default_factory=dict, repr=False)
    win_chances: dict[str, Array] = field(default_factory=dict, repr=False)
    payments: dict[str, float] = field(default_factory=dict, repr=False)
    game: dict[str, Any] = field(default_factory=dict, repr=False)
    bidding: dict[str, Bidding] = field(default_factory=dict, repr=False)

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
        names = "epsilon", "stderr", "ex_ante", "revenue", "efficiency", "incentives"
        others = "revenue_vs_vcg", "stderrs", "payments", "relative", "warnings", "readings"
        return {name: getattr(self, name) for name in (*names, *others)} | {
            "win_chances": {agent: each.tolist() for agent, each in self.win_chances.items()},
            "agents": {agent: report.to_dict() for agent, report in self.agents.items()},
        }

    def plot(self, path: PathLike | None = None) -> Figure:
        """Draw each agent's loss over its types.

        Parameters
        ----------
        path : str or Path, optional
            A ``.png``, ``.svg`` or ``.pdf`` file to save the figure to.

        Returns
        -------
        matplotlib.figure.Figure

        Examples
        --------
        >>> import auctiongym
        >>> import solvers
        >>> len(solvers.evaluate(auctiongym.llg()).plot().axes)
        3
        """
        from solvers.results.plots import plot_loss

        return plot_loss(self.agents, self.relative, path)

    def __str__(self) -> str:
        name = "relative epsilon" if self.relative else "epsilon"
        totals = [(name, f"{self.epsilon:.3g} (standard error {self.stderr:.1g})")]
        if self.revenue is not None:
            totals += [("revenue", f"{self.revenue:.4g}"), ("efficiency", f"{self.efficiency:.2%}")]
        rows = [_HEADINGS]
        rows += [(agent, *_cells(report)) for agent, report in self.agents.items()]
        notes = [f"warning: {note}" for note in self.warnings]
        read = "\n".join(f"{agent}: {how}" for agent, how in self.readings.items())
        return "\n\n".join(filter(None, [text_table(totals), text_table(rows), read, *notes]))


def _cells(report: AgentReport) -> list[str]:
    """An agent's figures, under `_HEADINGS`."""
    loss = f"{report.epsilon:.3g}", f"{report.stderr:.1g}"
    place = vector(report.worst_value), vector(report.best_bid)
    return [*loss, *place, f"{report.ex_ante:.3g}", f"{report.utility:.4g}"]
