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
from solvers.results.bidding import Bidding
from solvers.results.history import Iteration
from solvers.results.report import AgentReport, Report, vector
from solvers.strategies.grids import GridStrategy, grid_points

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
        The time that the call took.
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
        history = [asdict(row) for row in self.history]
        report = {name: part for name, part in asdict(self.report).items() if name != "game"}
        own = {f.name: getattr(self, f.name) for f in fields(self)}
        storage.write(path, "result", own | {"report": report, "history": history})

    def plot(self, path: PathLike | None = None) -> Figure:
        """Draw each strategy, and the loss by iteration.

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
        'local'
        """
        from solvers.results.plots import plot_result

        losses = [row.loss for row in self.history]
        return plot_result(self.strategies, losses, self.settings["epsilon"], self.epsilon, path)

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
    content = storage.read(path, "result")
    try:
        saved = content["report"]
        agents = {name: AgentReport(**each) for name, each in saved["agents"].items()}
        bidding = {name: Bidding(**each) for name, each in saved.get("bidding", {}).items()}
        report = Report(**saved | {"agents": agents, "bidding": bidding, "game": content["game"]})
        history = [Iteration(**row) for row in content["history"]]
        content.update(report=report, history=history)
        return Result(**content)
    except (AttributeError, LookupError, TypeError) as error:
        raise ValueError(f"{path} is damaged: its header is not a result's") from error
