"""What `optimize` returns."""

from __future__ import annotations

from dataclasses import asdict, dataclass, field
from typing import TYPE_CHECKING, Any

from auctiongym.support.files import PathLike
from solvers.results.blocks import Block, Picture, Table, as_text
from solvers.results.digits import upward, within
from solvers.results.legend import Legend
from solvers.results.outcome import ties_text
from solvers.results.ranking import Row
from solvers.results.result import Result
from solvers.results.sweep import figures_of_rows
from solvers.results.wording import MEASURES

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def design_name(parameters: dict[str, float]) -> str:
    return " ".join(f"{name}={number:.10g}" for name, number in parameters.items())


@dataclass(frozen=True)
class Optimum:
    """The best design that `optimize` found.

    Attributes
    ----------
    parameters : dict of float
        Its parameters.
    result : Result
        Its equilibrium.
    objective : str
        The name of what was maximised.
    value, error : float
        The objective there, and its error, which follows from the errors of the result.
    ties : list of dict
        The parameters of the other designs tried that are not worse beyond both errors.
    trials : list
        A row for each design that was solved, as in a `Sweep`, with its ``parameters``.

    Examples
    --------
    >>> import auctiongym
    >>> import solvers
    >>> def auction(reserve):
    ...     return auctiongym.games.make("second_price", reserve=reserve)
    >>> best = solvers.optimize(auction, {"reserve": (0, 1)})
    >>> round(best.parameters["reserve"], 1), round(best.value, 2)
    (0.5, 0.42)
    """

    parameters: dict[str, float]
    result: Result = field(repr=False)
    objective: str
    value: float
    error: float
    ties: list[dict[str, float]]
    trials: list[Row] = field(repr=False)

    def to_dict(self) -> dict[str, Any]:
        """JSON data."""
        rest = {"result": self.result.to_dict(), "trials": list(map(asdict, self.trials))}
        return vars(self) | rest

    def plot(self, path: PathLike | None = None) -> Figure:
        """Draw each measure of the designs tried against each parameter.

        Parameters
        ----------
        path : str or Path, optional
            A ``.png``, ``.svg`` or ``.pdf`` file to save the figure to.

        Returns
        -------
        matplotlib.figure.Figure
        """
        from solvers.results.curves import plot_curves

        return plot_curves(self.trials, Legend(self.result.game), path)

    def to_html(
        self,
        path: PathLike | None = None,
        *,
        title: str = "",
        currency: str = "",
        command: str = "",
    ) -> str:
        """One self-contained page, with the best design's outcome and the designs tried.

        Parameters
        ----------
        path, title, currency, command
            As for `Report.to_html`.

        Returns
        -------
        str
        """
        from solvers.results.page import page

        report, title = self.result.report, title or "The best design"
        blocks: list[Block] = [*self._verdict(), *report._lead(title, currency)]
        blocks += [Picture("The designs tried", self.plot()), self._table()]
        return page(title, [*blocks, *report._page_blocks(None, self.result.plot())], command, path)

    def _verdict(self) -> list[str]:
        legend, name = Legend(self.result.game), self.objective
        figure = f"{within(self.value, self.error)} ± {upward(self.error)}"
        if measure := MEASURES.get(name):
            name = legend.said(measure.name)
            figure = " ".join(measure.written(measure.shown(self.value, legend), self.error))
        best = f"The best design found is {design_name(self.parameters)}: {name} {figure}."
        missed = sum(row.status != "converged" for row in self.trials)
        caveat = f"{missed} of the {len(self.trials)} designs missed their target." * bool(missed)
        return [f"{best} {ties_text(list(map(design_name, self.ties)))}", caveat]

    def _table(self) -> Table:
        rows = sorted(self.trials, key=lambda row: list(row.parameters.values()))
        return figures_of_rows(rows, Legend(self.result.game))

    def __str__(self) -> str:
        return as_text([*self._verdict(), self._table()])
