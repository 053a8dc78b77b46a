"""What `solve` returns, and saves."""

from __future__ import annotations

from dataclasses import asdict, dataclass, field, fields, replace
from typing import TYPE_CHECKING, Any

from auctiongym.policies import ByType, Policy
from auctiongym.support.arrays import Array
from auctiongym.support.files import PathLike, check_writable
from auctiongym.support.tables import write_csv
from solvers.games.protocols import Profile
from solvers.results import storage
from solvers.results.advice import ADVICE
from solvers.results.bid_tables import Columns, csv_rows, stacked, strategy_columns
from solvers.results.bidding import Bidding
from solvers.results.blocks import Table, as_text
from solvers.results.bound import Bound
from solvers.results.history import Iteration
from solvers.results.legend import Legend, in_words
from solvers.results.migration import migrated_result
from solvers.results.report import AgentReport, Report
from solvers.strategies.restated import Restated
from solvers.strategies.strategy import Overlay, Strategy

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True, eq=False)
class Result:
    """What `solve` found: a strategy for every agent, and the verification of those.

    A result can be passed wherever policies are, as to `evaluate`, `bound` or ``initial=``.

    Attributes
    ----------
    converged : bool
        Whether the verified epsilon is under the target by two standard errors.
    message : str
        How the run ended and, after a miss, what to try next.
    seconds : float
        The time that the call took, without compiling kernels.
    seed : int
        The seed of the run.
    settings : dict
        The target ``epsilon``, the method and the other arguments, as JSON data.
    profile : dict of policies
        For each agent, a function from types ``(n, d)`` to bids ``(n, k)``.
    report : Report
        The verification of `profile`.
    history : list of Iteration
        The rounds of the search.
    game : dict
        JSON data that identifies the game.
    groups : dict of lists
        The agents that were solved for, under the name of the strategy that they share.
    errors : dict of float
        Half-widths for the report's ``"revenue"``, ``"efficiency"``, ``"revenue_vs_vcg"`` and
        ``"incentives"``: the exact equilibrium's figure lies that close in at least nine solves of
        ten. They cover the sampling and the distance from equilibrium. A result that was saved
        without them has none.

    Examples
    --------
    >>> import auctiongym
    >>> import solvers
    >>> result = solvers.solve(auctiongym.llg(), 1e-3)
    >>> result.message
    'Reached the target 0.001'
    >>> result.groups
    {'local': ['local_0', 'local_1']}
    >>> result.profile["local_0"]([[0.25], [0.75]]).shape
    (2, 1)
    """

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
    errors: dict[str, float] = field(default_factory=dict)

    def __post_init__(self) -> None:
        # A report that is printed by itself must not pass its sampling off as its whole error.
        object.__setattr__(self, "report", replace(self.report, errors=self.errors))

    @property
    def epsilon(self) -> float:
        """The verified epsilon of `profile`, over the agents that were not held fixed."""
        return self.report.epsilon

    @property
    def methods(self) -> list[str]:
        """The searches that made `profile`, in their order, such as ``["descent", "menus"]``."""
        return list(dict.fromkeys(row.method for row in self.history if row.method))

    @property
    def interrupted(self) -> bool:
        """Whether Ctrl-C ended the search short of the target."""
        return self.message.endswith(ADVICE["interrupted"])

    @property
    def strategies(self) -> dict[str, Policy]:
        """The tabulated strategy of each role or agent that was solved for."""
        found = {name: self.profile[agents[0]] for name, agents in self.groups.items()}
        return {
            name: own
            for name, own in found.items()
            if isinstance(own, Strategy | Restated | ByType | Overlay)
        }

    @property
    def win_chances(self) -> dict[str, Array]:
        """Each agent's chance of winning each of its bundles; see `Report`."""
        return self.report.win_chances

    @property
    def payments(self) -> dict[str, float]:
        """Each agent's mean payment; see `Report`."""
        return self.report.payments

    def to_dict(self) -> dict[str, Any]:
        """JSON data: everything but the strategies and the history."""
        own = {f.name: getattr(self, f.name) for f in fields(self) if f.repr}
        search = {"iterations": len(self.history), "methods": self.methods}
        return own | self.report.to_dict() | search | {"game": self.game}

    def save(self, path: PathLike) -> None:
        """Write the result to a file that `load` reads.

        An earlier file is replaced only once the new one is whole. A function of your own that was
        passed as ``fixed=`` is noted, but not stored.

        Parameters
        ----------
        path : str or Path
            The file, whose name ends in ``.npz``.

        Examples
        --------
        >>> import tempfile
        >>> import auctiongym
        >>> import solvers
        >>> result = solvers.solve(auctiongym.llg(), 1e-3)
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     result.save(f"{folder}/llg.npz")
        ...     loaded = solvers.load(f"{folder}/llg.npz")
        >>> loaded.converged
        True
        """
        own = {f.name: getattr(self, f.name) for f in fields(self)}
        report = {name: part for name, part in asdict(self.report).items() if name not in own}
        storage.write(path, "result", own | {"report": report})

    def plot(self, path: PathLike | None = None) -> Figure:
        """Draw each strategy's bid on each bundle against its value, and the loss by iteration.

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
        >>> figure = solvers.solve(auctiongym.llg(), 1e-3).plot()
        >>> figure.axes[0].get_title()
        'local, as local_0: A (wins ...%)'
        """
        from solvers.results.plots import Convergence, plot_bids

        losses = [row.loss for row in self.history]
        search = Convergence(losses, self.settings["epsilon"], self.report.loss)
        return plot_bids(Legend(self.game), self.report, search, path)

    def table(self, agent: str | None = None, points: int | None = None) -> Columns:
        """The strategies on an even grid of types, as columns that `pandas.DataFrame` takes.

        A row is one type of one agent. It has the ``rule``, the ``agent``, whether that is
        ``truthful``, and its value of and bid on each bundle. Other agents' bundles have NaN.
        The grid leaves out the last hundredth of a prior's long tail. An agent with a few discrete
        types has a row for each at every ``quantile`` of its mixed strategy. With several rounds, a
        row is of one ``round``; where the bids depend on more than the type, the rows are those of
        some sampled plays.

        Parameters
        ----------
        agent : str, optional
            An agent or a role. By default everybody whose policy the result holds.
        points : int, optional
            How many points the grid has along each number of a type. By default 101 for one
            number, 21 for two, and fewer for more.

        Returns
        -------
        dict of (n,) arrays

        Examples
        --------
        >>> import auctiongym
        >>> import solvers
        >>> columns = solvers.solve(auctiongym.llg(), 1e-3).table("local_1", points=3)
        >>> columns["value of B"].tolist(), columns["bid on B"].round(1).tolist()
        ([0.0, 0.5, 1.0], [0.0, 0.3, 0.8])
        """
        if self.report.charts:
            raise ValueError(
                "a clock has no table of bids; read report.charts, or call the profile"
            )
        legend = Legend(self.game)
        samples = {a: each for each in self.report.bidding.values() for a in each.agents}
        held = [a for a, policy in self.profile.items() if a in samples and storage.is_held(policy)]
        names = legend.roles | self.groups | {a: [a] for a in held}
        agents = [a for a in held if agent is None or a in names.get(agent, ())]
        if not agents:
            raise ValueError(
                f"the result has no strategy for {agent!r}, only for {', '.join(held)}"
            )
        shown = (
            (a, own) for a in agents for own in self.report.bidding.values() if a in own.agents
        )
        return stacked(
            [strategy_columns(legend, a, own, self.profile[a], points) for a, own in shown]
        )

    def to_csv(self, path: PathLike, agent: str | None = None, points: int | None = None) -> None:
        """Write `table` to a CSV file.

        Parameters
        ----------
        path : str or Path
            The file.
        agent, points
            As for `table`.

        Examples
        --------
        >>> import auctiongym
        >>> import solvers
        >>> solvers.solve(auctiongym.llg(), 1e-3).to_csv("bids.csv", "local")
        """
        check_writable(path, endings=[".csv"])
        write_csv(path, csv_rows(self.table(agent, points)))

    def to_html(
        self,
        path: PathLike | None = None,
        *,
        title: str = "",
        currency: str = "",
        bound: Bound | None = None,
        command: str = "",
    ) -> str:
        """One self-contained page, as of a `Report`, with the search and its settings last.

        Parameters
        ----------
        path, title, currency, bound, command
            As for `Report.to_html`.

        Returns
        -------
        str

        Examples
        --------
        >>> import auctiongym
        >>> import solvers
        >>> "Reached the target" in solvers.solve(auctiongym.llg(), 1e-3).to_html("llg.html")
        True
        """
        from solvers.results.page import page

        given = {"seed": self.seed} | self.settings
        rows = [(name, in_words(value)) for name, value in given.items() if value not in (None, [])]
        settings = Table("Settings of the search", [("setting", "value"), *rows])
        lead = self.report._lead(title, currency, "" if self.converged else self.message)
        blocks = [*lead, *self.report._page_blocks(bound, self.plot()), settings, self._ending()]
        return page(title or Legend(self.game).title, blocks, command, path)

    def _ending(self) -> str:
        methods = f", by {' and '.join(self.methods)}" if self.methods else ""
        return f"{self.message} ({len(self.history)} iterations, {self.seconds:.1f} s{methods})"

    def _repr_html_(self) -> str:
        from solvers.results.page import fragment

        blocks = self._ending(), *self.report._brief_blocks(kinds=True), self.report._bids()
        return fragment(Legend(self.game).title, blocks)

    def __str__(self) -> str:
        parts = as_text([self._ending()]), str(self.report), str(self.report._bids())
        return "\n\n".join(filter(None, parts))


def load(path: PathLike) -> Result:
    """Read a result that `Result.save` wrote, in this release or an earlier one. No code is run.

    Parameters
    ----------
    path : str or Path
        The ``.npz`` file.

    Returns
    -------
    Result

    Raises
    ------
    ValueError
        If the file is damaged, is not a result, or is from a later release.

    Examples
    --------
    >>> import tempfile
    >>> import auctiongym
    >>> import solvers
    >>> result = solvers.solve(auctiongym.llg(), 1e-3)
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     result.save(f"{folder}/llg.npz")
    ...     loaded = solvers.load(f"{folder}/llg.npz")
    >>> loaded.epsilon == result.epsilon
    True
    """
    content, version = storage.read(path, "result")
    try:
        content = migrated_result(content, version)
        saved = content["report"]
        agents = {name: AgentReport(**each) for name, each in saved["agents"].items()}
        bidding = {name: Bidding(**each) for name, each in saved.get("bidding", {}).items()}
        report = Report(**saved | {"agents": agents, "bidding": bidding, "game": content["game"]})
        history = [Iteration(**row) for row in content["history"]]
        content.update(report=report, history=history)
        return Result(**content)
    except (AttributeError, LookupError, TypeError) as error:
        raise ValueError(f"{path} is damaged: its header is not a result's") from error
