"""What `sweep` returns."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

from auctiongym.support.files import PathLike
from solvers.results.blocks import Block, Picture, Table, amount, as_text
from solvers.results.legend import Legend
from solvers.results.ranking import RANKED, Row, best_first, by_auction
from solvers.results.wording import EPSILON_KIND, MEASURES, standard_error

if TYPE_CHECKING:
    from matplotlib.figure import Figure

TABLE, PLOT = "table.csv", "comparison.png"
_ROWS_IN_BRIEF = 20
_RANK_NOTE = (
    "The converged rules of one auction are ranked by efficiency, by incentives and by revenue "
    "(in brackets), and overall by the sum of those three ranks."
)


@dataclass(frozen=True)
class Sweep:
    """What `sweep` returns: one row for each setting.

    Attributes
    ----------
    rows : list
        In the order given. Each row has the ``setting``'s name and its ``status``: converged,
        missed, failed or waiting. It has the figures of its `Report`: ``epsilon``, ``stderr``,
        ``revenue``, ``efficiency``, ``incentives``, ``revenue_vs_vcg`` and ``stderrs``, and each
        agent's ``utilities``. Among the converged settings that differ only in their rule, it has
        ``ranks`` by efficiency, incentives and revenue, and a ``rank`` by the sum of those. It also
        has the ``seconds``, the result's ``file``, a ``message`` after a miss or a failure, whether
        an earlier result was ``reused``, and the ``neighbour`` that it started from.
    folder : Path
        Holds ``table.csv``, ``comparison.png`` and each result.
    games : dict
        For each setting whose game could be built, JSON data that identifies it.

    Examples
    --------
    >>> import auctiongym
    >>> import solvers
    >>> games = {rule: auctiongym.llg(rule) for rule in ("proxy", "vcg")}
    >>> done = solvers.sweep(games, "rules", epsilon=1e-3)
    >>> done.converged, done.cells()[0][:3], [row.rank for row in done.rows]
    (True, ['setting', 'status', 'epsilon'], [2, 1])
    """

    rows: list[Row]
    folder: Path
    games: dict[str, dict[str, Any]] = field(default_factory=dict, repr=False)

    @property
    def converged(self) -> bool:
        """Whether every setting reached its target."""
        return all(row.status == "converged" for row in self.rows)

    def to_dict(self) -> dict[str, Any]:
        """JSON data."""
        files = {"table": str(self.folder / TABLE), "plot": str(self.folder / PLOT)}
        return {"converged": self.converged, **files, "settings": list(map(asdict, self.rows))}

    def table(self) -> dict[str, list[Any]]:
        """The columns of ``table.csv``, which `pandas.DataFrame` takes. None stands for a blank."""

        def columns(*names: str) -> dict[str, list[Any]]:
            return {name: [getattr(row, name) for row in self.rows] for name in names}

        agents = dict.fromkeys(agent for row in self.rows for agent in row.utilities)
        return (
            columns("setting", "status", "epsilon", "stderr", "revenue", "efficiency", "seconds")
            | {f"utility of {a}": [row.utilities.get(a) for row in self.rows] for a in agents}
            | columns("file", "message", "incentives", "revenue_vs_vcg", "rank")
            | {f"rank by {m}": [row.ranks.get(m) for row in self.rows] for m in RANKED}
            | {f"stderr of {m}": [row.stderrs.get(m) for row in self.rows] for m in MEASURES}
            | columns("neighbour")
        )

    def cells(self) -> list[list[Any]]:
        """The table in rows, with its header."""
        table = self.table()
        return [list(table), *map(list, zip(*table.values(), strict=True))]

    def plot(self, path: PathLike | None = None) -> Figure:
        """Draw efficiency, incentives and revenue against each other, and each setting's figures.

        Parameters
        ----------
        path : str or Path, optional
            A ``.png``, ``.svg`` or ``.pdf`` file to save the figure to.

        Returns
        -------
        matplotlib.figure.Figure
        """
        from solvers.results.sweep_plots import plot_sweep

        return plot_sweep(self.rows, path)

    def to_html(self, path: PathLike | None = None, *, command: str = "") -> str:
        """One self-contained page, with the plots, all settings' figures, and the games.

        Parameters
        ----------
        path, command
            As for `Report.to_html`.

        Returns
        -------
        str
        """
        from solvers.results.page import page

        kinds = [("figure", "kind"), ("epsilon", EPSILON_KIND)]
        for key, measure in MEASURES.items():
            if errors := [row.stderrs[key] for row in self.rows if key in row.stderrs]:
                error = f"Its standard error is at most {standard_error(measure, max(errors))}"
                kinds.append((measure.name, f"estimate: {measure.meaning}. {error}"))
        blocks: list[Block] = [
            self._tally(),
            Picture("Comparison", self.plot()),
            Table("What the figures are", kinds),
            self._misses(),
            _figures(self.rows if len(self.rows) <= _ROWS_IN_BRIEF else best_first(self.rows)),
        ]
        for first, *others in by_auction(self.games):
            game = self.games[first] | (
                {"rule": ""} if others and "rule" in self.games[first] else {}
            )
            blocks += Legend(game).tables(
                f"The auction of {first}" + " and its like" * bool(others)
            )
        return page(self._title(), blocks, command, path)

    def _title(self) -> str:
        return f"A sweep of {len(self.rows)} setting{'s' * (len(self.rows) > 1)}"

    def _tally(self) -> str:
        counts = Counter(row.status for row in self.rows)
        return ", ".join(f"{count} {status}" for status, count in counts.most_common())

    def _misses(self) -> Table:
        rows = [(row.setting, row.message) for row in self.rows if row.message]
        return Table("Misses and failures", [("setting", "what went wrong"), *rows])

    def _brief_blocks(self) -> list[str | Table]:
        if len(self.rows) <= _ROWS_IN_BRIEF or all(row.rank is None for row in self.rows):
            return [_figures(self.rows), self._misses(), self._tally()]
        rows = best_first(self.rows)
        winners = {next(r.setting for r in rows if r.ranks.get(m) == 1) for m in RANKED}
        kept = {*winners, self.rows[0].setting, *(row.setting for row in rows[:_ROWS_IN_BRIEF])}
        shown = f"The best {_ROWS_IN_BRIEF} settings, the best by each measure, and the first:"
        table = _figures([row for row in rows if row.setting in kept])
        return [shown, table, self._misses(), self._tally()]

    def _repr_html_(self) -> str:
        from solvers.results.page import fragment

        return fragment(self._title(), self._brief_blocks())

    def __str__(self) -> str:
        wrote = f"wrote {self.folder / TABLE} and {self.folder / PLOT}"
        return as_text([*self._brief_blocks(), wrote])


def _figures(rows: Sequence[Row]) -> Table:
    def cell(row: Row, key: str) -> str:
        place = f" ({row.ranks[key]})" if key in row.ranks else ""
        return MEASURES[key].written(getattr(row, key)) + place

    headings = "rank", "setting", "status", "epsilon", *(m.name for m in MEASURES.values())
    body = [
        (str(row.rank or ""), row.setting, row.status, amount(row.epsilon, 3))
        + tuple(cell(row, key) for key in MEASURES)
        for row in rows
    ]
    return Table("Settings", [headings, *body], _RANK_NOTE * any(row.rank for row in rows))
