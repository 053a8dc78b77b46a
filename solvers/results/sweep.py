"""What `sweep` returns."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from dataclasses import asdict, dataclass, field, fields
from pathlib import Path
from typing import TYPE_CHECKING, Any

from auctiongym.support.files import PathLike
from solvers.results.blocks import Block, Picture, Table, as_text
from solvers.results.digits import is_exact, upward
from solvers.results.legend import Legend
from solvers.results.outcome import best_revenue, comparison_tables
from solvers.results.ranking import RANKED, Row, best_first, by_auction
from solvers.results.seeds import FIGURES
from solvers.results.wording import EPSILON_KIND, LIMIT_NOTE, MEASURES

if TYPE_CHECKING:
    from matplotlib.figure import Figure

TABLE, PLOT = "table.csv", "comparison.png"
_ROWS_IN_BRIEF, _ROWS_ON_A_PAGE = 20, 50
_COLUMNS = {each.name for each in fields(Row)}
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
        ``spreads`` has their standard deviations, and ``runs`` has a row for each seed. Last come
        the ``revenue_range``, each bidder's mean ``units_won``, the ``unsold`` ones, and the
        ``parameters``: the numbers in which the settings differ.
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
        goods = dict.fromkeys(good for row in self.rows for good in row.unsold)
        varied = dict.fromkeys(name for row in self.rows for name in row.parameters)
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
            | {f"unsold {g}": [row.unsold.get(g) for row in self.rows] for g in goods}
            | {p: [row.parameters.get(p) for row in self.rows] for p in varied if p not in _COLUMNS}
        )

    def cells(self) -> list[list[Any]]:
        """The table in rows, with its header."""
        table = self.table()
        return [list(table), *map(list, zip(*table.values(), strict=True))]

    def plot(self, path: PathLike | None = None) -> Figure:
        """Draw each measure against the numbers that vary, with its error band. If none does, draw
        efficiency, incentives and revenue against each other, and each setting's figures.

        Parameters
        ----------
        path : str or Path, optional
            A ``.png``, ``.svg`` or ``.pdf`` file to save the figure to.

        Returns
        -------
        matplotlib.figure.Figure
        """
        from solvers.results.curves import plot_curves
        from solvers.results.sweep_plots import plot_sweep

        is_curve = any(row.parameters and row.loss for row in self.rows)
        return (plot_curves if is_curve else plot_sweep)(self.rows, self._legend, path)

    @property
    def _legend(self) -> Legend:
        """That of the first game, if all are sales or all are procurements."""
        alike = len({bool(game.get("procurement")) for game in self.games.values()}) == 1
        return Legend(next(iter(self.games.values())) if alike else {})

    def to_html(
        self,
        path: PathLike | None = None,
        *,
        title: str = "",
        currency: str = "",
        command: str = "",
    ) -> str:
        """One self-contained page. It leads with each setting's revenue, efficiency and winners.

        Parameters
        ----------
        path, title, currency, command
            As for `Report.to_html`.

        Returns
        -------
        str
        """
        from solvers.results.page import page

        legend = self._legend
        rows = self.rows if len(self.rows) <= _ROWS_IN_BRIEF else best_first(self.rows)
        kinds = [("figure", "kind"), ("epsilon", legend.said(EPSILON_KIND))]
        for key, measure in MEASURES.items():
            if any(getattr(row, key) is not None for row in self.rows):
                kinds.append(
                    (legend.said(measure.name), legend.said(f"estimate: {measure.meaning}"))
                )
        blocks: list[Block] = [
            f"Amounts are in {currency}." * bool(currency),
            best_revenue(self.rows, legend),
            self._misses(),
            *comparison_tables(rows[:_ROWS_ON_A_PAGE], legend, currency),
            Picture("Comparison", self.plot(), "Bars and bands are the errors of the figures."),
            *_tables(rows, legend),
            self._tally(),
            Table("What the figures are", kinds),
        ]
        groups = by_auction(self.games)
        # Settings that differ in some numbers are all told by the first.
        for first, *others in groups[:1] if all(row.parameters for row in self.rows) else groups:
            game = self.games[first] | (
                {"rule": ""} if others and "rule" in self.games[first] else {}
            )
            blocks += Legend(game).tables(
                f"The auction of {first}" + " and its like" * bool(others)
            )
        return page(title or self._title(), blocks, command, path)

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
            return [
                *_tables(self.rows, self._legend),
                best_revenue(self.rows, self._legend),
                self._misses(),
                self._tally(),
            ]
        rows = best_first(self.rows)
        winners = {next(r.setting for r in rows if r.ranks.get(m) == 1) for m in RANKED}
        kept = {*winners, self.rows[0].setting, *(row.setting for row in rows[:_ROWS_IN_BRIEF])}
        shown = f"The best {_ROWS_IN_BRIEF} settings, the best by each measure, and the first:"
        tables = _tables([row for row in rows if row.setting in kept], self._legend)
        return [shown, *tables, self._misses(), self._tally()]

    def _repr_html_(self) -> str:
        from solvers.results.page import fragment

        return fragment(self._title(), self._brief_blocks())

    def __str__(self) -> str:
        wrote = f"wrote {self.folder / TABLE} and {self.folder / PLOT}"
        return as_text([*self._brief_blocks(), wrote])


def figures_of_rows(rows: Sequence[Row], legend: Legend) -> Table:
    """VCG's revenue moves with a design's numbers, so it is no yardstick between those."""
    keys = [
        k
        for k in MEASURES
        if k != "revenue_vs_vcg" or any(r.rank or not r.parameters for r in rows)
    ]

    def cell(row: Row, key: str) -> str:
        if (value := getattr(row, key)) is None:
            return ""
        place = f"({row.ranks[key]})" if key in row.ranks else ""
        written = MEASURES[key].written(MEASURES[key].shown(value, legend), row.errors.get(key))
        return " ".join(filter(None, [*written, place]))

    def epsilon(row: Row) -> tuple[str, str]:
        return ("", "") if row.loss is None else (str(row.loss), row.loss.error_text)

    names = (legend.said(MEASURES[key].name) for key in keys)
    headings = "rank", "setting", "status", "epsilon", "stderr", *names
    body = [
        (str(row.rank or ""), row.setting, row.status, *epsilon(row))
        + tuple(cell(row, key) for key in keys)
        for row in rows
    ]
    notes = (
        LIMIT_NOTE * any(row.epsilon_limit for row in rows),
        _ERROR_NOTE * any(row.errors for row in rows),
        _RANK_NOTE * any(row.rank for row in rows),
    )
    return Table("Settings", [headings, *body], legend.said("\n".join(filter(None, notes))))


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


def _tables(rows: Sequence[Row], legend: Legend) -> list[Table]:
    return [figures_of_rows(rows, legend), _spreads(rows)]
