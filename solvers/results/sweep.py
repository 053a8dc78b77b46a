"""What `sweep` returns."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

from auctiongym.support.files import PathLike
from solvers.results.blocks import Block, Picture, Table, as_text
from solvers.results.digits import is_exact, upward
from solvers.results.legend import Legend
from solvers.results.ranking import RANKED, Row, best_first, by_auction
from solvers.results.seeds import FIGURES
from solvers.results.wording import EPSILON_KIND, LIMIT_NOTE, MEASURES

if TYPE_CHECKING:
    from matplotlib.figure import Figure

TABLE, PLOT = "table.csv", "comparison.png"
_ROWS_IN_BRIEF = 20
_ERROR_NOTE = (
    "The errors of the measures cover the sampling and the distance from equilibrium, in at least "
    "nine solves of ten."
)
_RANK_NOTE = (
    "The converged rules of one auction are ranked by efficiency, by incentives and by revenue "
    "(in brackets), and overall by the sum of those three ranks.\n"
    "A rank counts only the rules that are better beyond both errors, so close rules share it."
)


@dataclass(frozen=True)
class Sweep:
    """What `sweep` returns: one row for each setting.

    Attributes
    ----------
    rows : list
        In the order given. Each row has the ``setting``'s name and its ``status``: converged,
        missed, failed or waiting. It has the figures of its `Report`: ``epsilon``, ``stderr``,
        ``epsilon_limit``, ``revenue``, ``efficiency``, ``incentives``, ``revenue_vs_vcg``, their
        ``errors`` and ``stderrs``, and each agent's ``utilities``. Among the converged settings
        that differ only in their rule, it has ``ranks`` by efficiency, incentives and revenue, and
        a ``rank`` by the sum of those. It also has the ``seed``, the ``seconds``, the result's
        ``file``, a ``message`` after a miss or a failure, whether an earlier result was ``reused``,
        and the ``neighbour`` that it started from. With several seeds the figures are means,
        ``spreads`` has their standard deviations, and ``runs`` has a row for each seed.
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
        spread = FIGURES if any(row.runs for row in self.rows) else ()
        return (
            columns("setting", "status", "epsilon", "stderr", "revenue", "efficiency", "seconds")
            | {f"utility of {a}": [row.utilities.get(a) for row in self.rows] for a in agents}
            | columns("file", "message", "incentives", "revenue_vs_vcg", "rank")
            | {f"rank by {m}": [row.ranks.get(m) for row in self.rows] for m in RANKED}
            | {f"stderr of {m}": [row.stderrs.get(m) for row in self.rows] for m in MEASURES}
            | columns("neighbour", "epsilon_limit")
            | {f"error of {m}": [row.errors.get(m) for row in self.rows] for m in MEASURES}
            | {f"spread of {f}": [row.spreads.get(f) for row in self.rows] for f in spread}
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
            if any(getattr(row, key) is not None for row in self.rows):
                kinds.append((measure.name, f"estimate: {measure.meaning}"))
        blocks: list[Block] = [
            self._tally(),
            Picture("Comparison", self.plot(), "The bars are the errors of the table below."),
            Table("What the figures are", kinds),
            self._misses(),
            *_tables(self.rows if len(self.rows) <= _ROWS_IN_BRIEF else best_first(self.rows)),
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
            return [*_tables(self.rows), self._misses(), self._tally()]
        rows = best_first(self.rows)
        winners = {next(r.setting for r in rows if r.ranks.get(m) == 1) for m in RANKED}
        kept = {*winners, self.rows[0].setting, *(row.setting for row in rows[:_ROWS_IN_BRIEF])}
        shown = f"The best {_ROWS_IN_BRIEF} settings, the best by each measure, and the first:"
        tables = _tables([row for row in rows if row.setting in kept])
        return [shown, *tables, self._misses(), self._tally()]

    def _repr_html_(self) -> str:
        from solvers.results.page import fragment

        return fragment(self._title(), self._brief_blocks())

    def __str__(self) -> str:
        wrote = f"wrote {self.folder / TABLE} and {self.folder / PLOT}"
        return as_text([*self._brief_blocks(), wrote])


def _figures(rows: Sequence[Row]) -> Table:
    def cell(row: Row, key: str) -> str:
        if (value := getattr(row, key)) is None:
            return ""
        place = f"({row.ranks[key]})" if key in row.ranks else ""
        return " ".join(filter(None, [*MEASURES[key].written(value, row.errors.get(key)), place]))

    def epsilon(row: Row) -> tuple[str, str]:
        return ("", "") if row.loss is None else (str(row.loss), row.loss.error_text)

    names = (measure.name for measure in MEASURES.values())
    headings = "rank", "setting", "status", "epsilon", "stderr", *names
    body = [
        (str(row.rank or ""), row.setting, row.status, *epsilon(row))
        + tuple(cell(row, key) for key in MEASURES)
        for row in rows
    ]
    notes = (
        LIMIT_NOTE * any(row.epsilon_limit for row in rows),
        _ERROR_NOTE * any(row.errors for row in rows),
        _RANK_NOTE * any(row.rank for row in rows),
    )
    return Table("Settings", [headings, *body], "\n".join(filter(None, notes)))


def _spreads(rows: Sequence[Row]) -> Table:
    def cell(row: Row, key: str) -> str:
        if key not in row.spreads:
            return ""
        spread = 0.0 if is_exact(getattr(row, key), row.spreads[key]) else row.spreads[key]
        is_share = key in MEASURES and MEASURES[key].is_share
        return f"{upward(100 * spread)}%" if is_share else upward(spread)

    headings = "spread of", "seeds", "epsilon", *(m.name for m in MEASURES.values())
    body = [
        (row.setting, str(sum(run.loss is not None for run in row.runs)))
        + tuple(cell(row, key) for key in FIGURES)
        for row in rows
        if row.spreads
    ]
    note = "The settings' figures are means over the seeds, and these are the standard deviations."
    return Table("Spread over the seeds", [headings, *body], note)


def _tables(rows: Sequence[Row]) -> list[Table]:
    return [_figures(rows), _spreads(rows)]
