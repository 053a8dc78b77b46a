"""`sweep`: solves many games, keeps each result as it comes, and compares them."""

from __future__ import annotations

import hashlib
import json
import operator
import re
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any

from auctiongym.support.files import PathLike, check_writable, names_a_format
from auctiongym.support.tables import text_table, write_csv
from solvers.intake.arguments import check_limits
from solvers.intake.inputs import unwrap
from solvers.results.result import Result, load
from solvers.results.storage import plain
from solvers.search.choice import choose_searcher
from solvers.search.method import Method
from solvers.solving import solve
from solvers.support.workers import Workers

TABLE, PLOT = "table.csv", "comparison.png"


@dataclass(frozen=True)
class Row:
    """One setting. Its `status` is converged, missed, failed or waiting; a failure has a `message`.

    `reused` says that the result was read from `file`, and not solved anew.
    """

    setting: str
    status: str = "waiting"
    epsilon: float | None = None
    stderr: float | None = None
    revenue: float | None = None
    efficiency: float | None = None
    seconds: float | None = None
    utilities: dict[str, float] = field(default_factory=dict)
    file: str = ""
    message: str = ""
    reused: bool = False


@dataclass(frozen=True)
class Sweep:
    """What `sweep` returns: one row for each setting.

    Attributes
    ----------
    rows : list
        In the order given. Each row has the ``setting``'s name and its ``status``: converged,
        missed, failed or waiting. It also has ``epsilon``, ``stderr``, ``revenue``, ``efficiency``,
        ``seconds``, each agent's ``utilities``, the result's ``file``, a ``message`` after a miss
        or a failure, and whether an earlier result was ``reused``.
    folder : Path
        Holds ``table.csv``, ``comparison.png`` and each result.

    Examples
    --------
    >>> import tempfile
    >>> import auctiongym
    >>> import solvers
    >>> games = {rule: auctiongym.llg(rule) for rule in ("vcg", "proxy")}
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     done = solvers.sweep(games, folder, epsilon=1e-3)
    >>> done.converged, done.cells()[0][:3]
    (True, ['setting', 'status', 'epsilon'])
    """

    rows: list[Row]
    folder: Path

    @property
    def converged(self) -> bool:
        """Whether every setting reached its target."""
        return all(row.status == "converged" for row in self.rows)

    def to_dict(self) -> dict[str, Any]:
        """JSON data."""
        files = {"table": str(self.folder / TABLE), "plot": str(self.folder / PLOT)}
        return {"converged": self.converged, **files, "settings": list(map(asdict, self.rows))}

    def cells(self) -> list[list[Any]]:
        """The table, with its header."""
        names = ["setting", "status", "epsilon", "stderr", "revenue", "efficiency", "seconds"]
        agents = list(dict.fromkeys(agent for row in self.rows for agent in row.utilities))
        body = [
            [
                *(getattr(row, n) for n in names),
                *map(row.utilities.get, agents),
                row.file,
                row.message,
            ]
            for row in self.rows
        ]
        return [[*names, *(f"utility of {agent}" for agent in agents), "file", "message"], *body]

    def __str__(self) -> str:
        cells = [
            [f"{c:.4g}" if isinstance(c, float) else c or "" for c in r[:6]] for r in self.cells()
        ]
        notes = [[row.setting, row.message] for row in self.rows if row.message]
        wrote = f"wrote {self.folder / TABLE} and {self.folder / PLOT}"
        return "\n\n".join(filter(None, [text_table(cells), text_table(notes), wrote]))


def _row(name: str, result: Result, path: Path, reused: bool) -> Row:
    report = result.report
    figures = report.epsilon, report.stderr, report.revenue, report.efficiency, result.seconds
    utilities = {agent: each.utility for agent, each in report.agents.items()}
    status, message = ("converged", "") if result.converged else ("missed", result.message)
    return Row(name, status, *figures, utilities, path.name, message, reused)


def _failure(name: str, error: Exception) -> Row:
    return Row(name, "failed", message=" ".join(str(error).split()) or type(error).__name__)


def _file_name(name: str, identity: list[Any]) -> str:
    text = json.dumps(identity, sort_keys=True, default=plain)
    digest = hashlib.sha256(text.encode()).hexdigest()
    return f"{re.sub(r'[^A-Za-z0-9=.]+', '_', name).strip('_.')[-60:]}-{digest[:12]}.npz"


def _saved(path: Path, time_limit: float | None) -> Result | None:
    """An earlier result, unless it is damaged, or missed its target under another time limit."""
    if not path.is_file():
        return None
    with suppress(OSError, ValueError, KeyError):
        result = load(path)
        if result.converged or result.settings["time_limit"] == time_limit:
            return result
    return None


def _prepare(home: Path, inputs: Sequence[PathLike]) -> None:
    """Make the folder, and fail now if its table or its plot cannot be written."""
    if names_a_format(home) and not home.is_dir():
        raise ValueError(f"a sweep writes a folder, and {home} is the name of a file")
    home.mkdir(parents=True, exist_ok=True)
    check_writable(home / TABLE, inputs=inputs)
    check_writable(home / PLOT, inputs=[*inputs, home / TABLE])


def _plot(rows: Sequence[Row], path: Path) -> None:
    from solvers.results.plots import plot_comparison

    names = [r.setting + ("" if r.status == "converged" else f" ({r.status})") for r in rows]
    figures = {
        "epsilon": [row.epsilon for row in rows],
        "revenue": [row.revenue for row in rows],
        "efficiency": [row.efficiency for row in rows],
    }
    plot_comparison(names, figures, [row.utilities for row in rows], path)


def _solve(game: Any, options: dict[str, Any]) -> Result:
    result = solve(game, **options)
    if result.interrupted:
        raise KeyboardInterrupt
    return result


def sweep(
    games: Mapping[str, Any],
    folder: PathLike,
    *,
    epsilon: float | None = None,
    seed: int = 0,
    method: str | Method = "auto",
    time_limit: float | None = None,
    executor: Any = None,
    progress: Callable[[Row], None] | None = None,
    force: bool = False,
    inputs: Sequence[PathLike] = (),
) -> Sweep:
    """Solve many games, save each result as it comes, and write a table and a plot of them all.

    A setting whose result is already in `folder` is skipped. One that fails is noted, and the
    sweep goes on.

    Parameters
    ----------
    games : dict
        For each setting's name, a game, or a function with no arguments that builds one.
    folder : str or Path
        Where the results, ``table.csv`` and ``comparison.png`` go. It is made if need be.
    epsilon, seed, method, force
        As for `solve`.
    time_limit : float, optional
        Seconds for each setting.
    executor : optional
        A Dask client or a `concurrent.futures` executor, on which each setting is one task.
    progress : callable, optional
        Called with each setting's row when it is done.
    inputs : sequence of paths
        Files that must not be written over, such as those that the games are read from.

    Returns
    -------
    Sweep

    Examples
    --------
    >>> import tempfile
    >>> import auctiongym
    >>> import solvers
    >>> games = {rule: auctiongym.llg(rule) for rule in ("vcg", "proxy")}
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     done = solvers.sweep(games, folder, epsilon=1e-3)
    >>> [(row.setting, row.status) for row in done.rows]
    [('vcg', 'converged'), ('proxy', 'converged')]
    """
    if not games:
        raise ValueError("a sweep needs at least one game")
    epsilon, seed, time_limit = plain(epsilon), operator.index(seed), plain(time_limit)
    check_limits(epsilon, time_limit)
    workers, home = Workers(executor), Path(folder)
    _prepare(home, inputs)
    options = dict(epsilon=epsilon, seed=seed, method=method, time_limit=time_limit, force=force)
    rows, paths, tasks = {name: Row(name) for name in games}, {}, {}

    def note(row: Row) -> None:
        rows[row.setting] = row
        if progress is not None:
            progress(row)

    for name, source in games.items():
        try:
            game = unwrap(source() if callable(source) else source).game
            identity = [
                game.describe(),
                epsilon,
                seed,
                dict(choose_searcher(game, method).settings()),
            ]
            paths[name] = home / _file_name(name, [name, *identity])
            check_writable(paths[name], inputs=inputs)
        except Exception as error:
            note(_failure(name, error))
            continue
        if (saved := _saved(paths[name], time_limit)) is None:
            tasks[name] = game.original, options
        else:
            note(_row(name, saved, paths[name], reused=True))
    try:
        for name, found in workers.as_done(_solve, tasks):
            if isinstance(found, Exception):
                note(_failure(name, found))
            else:
                found.save(paths[name])
                note(_row(name, found, paths[name], reused=False))
    finally:
        done = Sweep(list(rows.values()), home)
        write_csv(home / TABLE, done.cells())
    _plot(done.rows, home / PLOT)
    return done
