"""What a verification found."""

from __future__ import annotations

from dataclasses import dataclass, field, fields
from typing import TYPE_CHECKING, Any

import numpy as np

from auctiongym.support.arrays import Array
from auctiongym.support.files import PathLike
from solvers.results.bid_tables import bids_table, wins_table
from solvers.results.bidding import Bidding
from solvers.results.blocks import Block, Picture, Table, as_text
from solvers.results.bound import Bound
from solvers.results.legend import Legend
from solvers.results.losses import Loss, worst_of
from solvers.results.outcome import outcome_tables
from solvers.results.wording import (
    BIDS_NOTE,
    CHARTS_NOTE,
    LOSS_NOTE,
    departures_table,
    figures_table,
    losses_table,
)

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_FINEST_SHARE, _LAST_BITS = 1e-12, 1e-15
"""A loss is lost in rounding under these shares of the types' spread, and of their size."""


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
    departure_round : int or None
        In a game of several rounds, the first in which the worst type's plan departs from the
        policy, if it gains by that. `best_bid` is then its action there.
    departure : str
        How it departs.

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
    departure_round: int | None = None
    departure: str = ""

    @property
    def upper(self) -> float:
        """Epsilon plus two standard errors: what must be under a target, so luck cannot pass."""
        return self.epsilon + 2 * self.stderr

    @property
    def spread(self) -> float:
        """About how far apart the types lie, in the narrowest of their numbers that vary. It goes
        by their quartiles, which no long tail moves."""
        quartiles = (np.quantile(np.unique(column), [0.25, 0.75]) for column in self.types.T)
        return min((2 * float(high - low) for low, high in quartiles if low < high), default=0.0)

    def loss(self, relative: bool = False) -> Loss:
        """Epsilon as it is written: under its noise, as an upper limit."""
        loss = Loss.measured(self.epsilon, self.stderr, _FINEST_SHARE if relative else self._floor)
        is_low = loss.limit and not relative and loss.limit < self.ex_ante
        return loss._replace(limit=self.ex_ante) if is_low else loss

    def mean_loss(self, relative: bool = False) -> Loss:
        """The ex-ante loss as it is written, with the noise of an epsilon that is not relative."""
        return Loss.measured(self.ex_ante, 0.0 if relative else self.stderr, self._floor)

    @property
    def _floor(self) -> float:
        size = float(np.median(np.abs(self.types)))
        return max(_FINEST_SHARE * self.spread, _LAST_BITS * size) or _FINEST_SHARE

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
        What each agent played in `evaluate`, how that was called, and how much was clipped.
    incentives : float or None
        How far bids are from values: the sum over bidders of the root of the mean squared distance
        between the two. It is 0 for truthful bids, and None where bids are not for bundles.
    revenue_vs_vcg : float or None
        The revenue over that of truthful bids under VCG, or None in a game that has none.
    stderrs : dict of float
        The standard errors of ``"revenue"``, ``"efficiency"``, ``"incentives"`` and
        ``"revenue_vs_vcg"``. With one seed, all rules are measured on the same draws of the types.
    errors : dict of float
        In the report of a `Result`, its ``errors``. `evaluate` leaves this empty: its figures are
        those of the policies given, and not of an equilibrium.
    win_chances : dict of (k,) arrays
        Each agent's chance of winning each of its bundles. It is empty in a game that has none.
    payments : dict of float
        Each agent's mean payment, which counts a loss too. It is empty in a game that has none.
    revenue_range : list of float
        The revenues that one auction in twenty falls short of, and exceeds, in a sample of 4,096.
        It is empty in a game that has no payments, and in a file of format 8 or earlier.
    charts : dict of dicts of arrays
        On a clock, the mean prices and demands in each round, over the auctions still open.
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
    errors: dict[str, float] = field(default_factory=dict, repr=False)
    revenue_range: list[float] = field(default_factory=list, repr=False)
    charts: dict[str, dict[str, Array]] = field(default_factory=dict, repr=False)

    @property
    def epsilon(self) -> float:
        """The worst agent's loss at its worst type."""
        return max(report.epsilon for report in self.agents.values())

    @property
    def stderr(self) -> float:
        """The standard error of `epsilon`."""
        return max(self.agents.values(), key=lambda report: report.epsilon).stderr

    @property
    def loss(self) -> Loss:
        """Epsilon as it is written: under its noise, as an upper limit."""
        return worst_of(report.loss(self.relative) for report in self.agents.values())

    @property
    def epsilon_limit(self) -> float | None:
        """An upper limit for an `epsilon` that cannot be told from 0, and otherwise None."""
        return self.loss.limit

    @property
    def ex_ante(self) -> float:
        """The largest of the agents' mean absolute losses."""
        return max(report.ex_ante for report in self.agents.values())

    @property
    def unsold(self) -> dict[str, float]:
        """The mean units of each good that nobody wins. It is empty in a game without goods."""
        return Legend(self.game).unsold(self.win_chances)

    def error_of(self, measure: str) -> float | None:
        """The error by which a measure is rounded: that of a solve, or else its standard error."""
        return self.errors.get(measure, self.stderrs.get(measure))

    def to_dict(self) -> dict[str, Any]:
        """JSON data."""
        losses = "epsilon", "stderr", "epsilon_limit", "ex_ante"
        means = "revenue", "efficiency", "incentives", "revenue_vs_vcg", "stderrs", "payments"
        names = *losses, *means, "revenue_range", "unsold", "relative", "warnings", "readings"
        return {name: getattr(self, name) for name in names} | {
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

        return plot_loss(Legend(self.game), self.agents, self.bidding, self.relative, path)

    def plot_bids(self, path: PathLike | None = None) -> Figure:
        """Draw each policy's bid on each bundle against its value, beside the truthful line.

        With several rounds, each has its panels. For a clock, it draws the `charts`.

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
        >>> solvers.evaluate(auctiongym.llg()).plot_bids().axes[0].get_ylabel()
        'bid on A'
        """
        from solvers.results.plots import plot_bids

        return plot_bids(Legend(self.game), self, None, path)

    def to_html(
        self,
        path: PathLike | None = None,
        *,
        title: str = "",
        currency: str = "",
        bound: Bound | None = None,
        command: str = "",
    ) -> str:
        """One self-contained page. It leads with the revenue, the efficiency and who wins what.

        Parameters
        ----------
        path : str or Path, optional
            An ``.html`` file to write the page to.
        title : str
            The page's heading. By default it names the game.
        currency : str
            The unit of all amounts, such as ``"$"`` or ``"EUR million"``.
        bound : Bound, optional
            A bound on the same profile, to show beside the estimate.
        command : str
            The command or the code that repeats the run, to show at the end.

        Returns
        -------
        str

        Examples
        --------
        >>> import auctiongym
        >>> import solvers
        >>> "under the proxy rule" in solvers.evaluate(auctiongym.llg("proxy")).to_html("llg.html")
        True
        """
        from solvers.results.page import page

        bids = self.plot_bids() if self.bidding or self.charts else None
        blocks = [*self._lead(title, currency), *self._page_blocks(bound, bids)]
        return page(title or Legend(self.game).title, blocks, command, path)

    def _lead(self, title: str, currency: str, caveat: str = "") -> list[Block]:
        legend = Legend(self.game)
        about = f"{legend.title}." * bool(title), f"Amounts are in {currency}." * bool(currency)
        return [
            " ".join(filter(None, about)),
            caveat,
            *self._warnings(),
            *outcome_tables(self, currency),
        ]

    def _page_blocks(self, bound: Bound | None, bids: Figure | None) -> list[Block]:
        legend = Legend(self.game)
        title, note = (
            ("The clock, by round", CHARTS_NOTE)
            if self.charts
            else ("Bid against value", BIDS_NOTE)
        )
        return [
            *legend.tables(),
            legend.cuts,
            *([Picture(legend.said(title), bids, legend.said(note))] if bids else []),
            self._bids(),
            figures_table(self, bound, kinds=True),
            *self._agent_tables(),
            Picture("Loss by type", self.plot(), legend.said(LOSS_NOTE)),
        ]

    def _bids(self) -> Table:
        money_error = self.errors.get("revenue", 0.0)
        return bids_table(Legend(self.game), self.bidding, self.win_chances, money_error)

    def _warnings(self) -> list[str]:
        return [f"warning: {note}" for note in self.warnings]

    def _agent_tables(self) -> list[Table]:
        legend, money_error = Legend(self.game), self.error_of("revenue")
        readings = [("what each agent played",), *zip(map(": ".join, self.readings.items()))]
        return [
            losses_table(legend, self.agents, self.relative, money_error),
            departures_table(self.agents),
            wins_table(legend, self.win_chances, self.payments, money_error),
            Table("Policies", readings),
        ]

    def _brief_blocks(self, kinds: bool) -> list[str | Table]:
        figures = figures_table(self, None, kinds)
        return [figures, Legend(self.game).cuts, *self._agent_tables(), *self._warnings()]

    def _repr_html_(self) -> str:
        from solvers.results.page import fragment

        return fragment(Legend(self.game).title, self._brief_blocks(kinds=True))

    def __str__(self) -> str:
        return as_text([Legend(self.game).title, *self._brief_blocks(kinds=False)])
