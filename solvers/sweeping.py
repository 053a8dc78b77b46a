"""`sweep`: solves many games, keeps each result as it comes, and compares them."""

from __future__ import annotations

import hashlib
import json
import operator
import re
from collections.abc import Callable, Generator, Mapping, Sequence
from contextlib import closing, suppress
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from auctiongym.support.files import PathLike, check_writable, names_a_format
from auctiongym.support.tables import write_csv
from solvers.games.structure import Kind, Structure
from solvers.intake.arguments import check_limits
from solvers.intake.inputs import View, unwrap
from solvers.intake.neighbours import is_worth_starting_from, neighbours_among
from solvers.results.ranking import Row as Row
from solvers.results.ranking import ranked
from solvers.results.result import Result, load
from solvers.results.storage import plain
from solvers.results.sweep import PLOT, TABLE
from solvers.results.sweep import Sweep as Sweep
from solvers.search.choice import choose_searcher
from solvers.search.method import Method
from solvers.solving import solve
from solvers.support.workers import Task, Workers
from solvers.verification.verify import summarize

_RANKING_PRECISION = 4
"""Where there are tables, the measures get this many times a report's usual samples. That brings
their standard errors to a few parts in 10,000, which a game with integrals has anyway."""

Spread = Callable[..., Generator[tuple[str, Any], None, None]]


def _row(name: str, result: Result, path: Path, reused: bool) -> Row:
    report = result.report
    figures = (
        "epsilon",
        "stderr",
        "revenue",
        "efficiency",
        "incentives",
        "revenue_vs_vcg",
        "stderrs",
    )
    return Row(
        name,
        "converged" if result.converged else "missed",
        seconds=result.seconds,
        utilities={agent: each.utility for agent, each in report.agents.items()},
        file=path.name,
        message="" if result.converged else result.message,
        reused=reused,
        neighbour=result.settings.get("neighbour", ""),
        **{figure: getattr(report, figure) for figure in figures},
    )


def _failure(name: str, error: Exception) -> Row:
    return Row(name, "failed", message=" ".join(str(error).split()) or type(error).__name__)


def _file_name(name: str, identity: list[Any]) -> str:
    text = json.dumps(identity, sort_keys=True, default=plain)
    digest = hashlib.sha256(text.encode()).hexdigest()
    return f"{re.sub(r'[^A-Za-z0-9=.]+', '_', name).strip('_.')[-60:]}-{digest[:12]}.npz"


def prepare_folder(home: Path, inputs: Sequence[PathLike]) -> None:
    """Make the folder, and fail now if its table or its plot cannot be written."""
    if names_a_format(home) and not home.is_dir():
        raise ValueError(f"a sweep writes a folder, and {home} is the name of a file")
    home.mkdir(parents=True, exist_ok=True)
    check_writable(home / TABLE, inputs=inputs)
    check_writable(home / PLOT, inputs=[*inputs, home / TABLE])


def _measured(game: Structure, result: Result) -> Result:
    """The result, with measures that are fit for ranking. Earlier releases saved none."""
    sharper = game.kind in (Kind.LINEAR, Kind.TABLES)
    if result.report.bidding and not sharper:
        return result
    profile, precision = View(game).profile(result), _RANKING_PRECISION if sharper else 1
    report = summarize(game, profile, result.report.agents, result.seed, precision=precision)
    return replace(result, report=report)


def _solve(game: Any, options: dict[str, Any], neighbour: str) -> Result:
    result = solve(game, **options)
    if result.interrupted:
        raise KeyboardInterrupt
    start = {"neighbour": neighbour} if neighbour else {}
    return _measured(Structure(game), replace(result, settings=result.settings | start))


@dataclass
class _Ledger:
    """The settings of one sweep: their games, their files, and how far each has got."""

    home: Path
    options: dict[str, Any]
    rows: dict[str, Row]
    progress: Callable[[Row], None] | None
    games: dict[str, Structure] = field(default_factory=dict)
    descriptions: dict[str, dict[str, Any]] = field(default_factory=dict)
    paths: dict[str, Path] = field(default_factory=dict)

    def note(self, row: Row) -> None:
        self.rows[row.setting] = row
        if self.progress is not None:
            self.progress(row)

    def enter(self, name: str, source: Any, inputs: Sequence[PathLike], neighbours: bool) -> None:
        """Build the setting's game, and take its earlier result if there is one."""
        options = self.options
        try:
            game = unwrap(source() if callable(source) else source).game
            described, method = game.describe(), choose_searcher(game, options["method"]).settings()
            identity = [name, described, options["epsilon"], options["seed"], dict(method)]
            path = self.home / _file_name(name, identity)
            check_writable(path, inputs=inputs)
        except Exception as error:
            return self.note(_failure(name, error))
        self.games[name], self.descriptions[name], self.paths[name] = game, described, path
        if (saved := self._saved(name)) and (neighbours or "neighbour" not in saved.settings):
            self.note(_row(name, saved, path, reused=True))

    def _saved(self, name: str) -> Result | None:
        """An earlier result, unless it is damaged, or is a miss under another time limit."""
        if not self.paths[name].is_file():
            return None
        with suppress(OSError, ValueError, KeyError):
            result = load(self.paths[name])
            if result.converged or result.settings["time_limit"] == self.options["time_limit"]:
                return result if result.report.bidding else _measured(self.games[name], result)
        return None

    def solve(self, starts: Mapping[str, str], spread: Spread) -> None:
        """Solve those of these settings that wait, each from its neighbour where that helps."""
        waiting = {name: n for name, n in starts.items() if self.rows[name].status == "waiting"}
        solved = {n for n in waiting.values() if n and self.rows[n].status == "converged"}
        results = ((neighbour, load(self.paths[neighbour])) for neighbour in solved)
        profiles = {n: result.profile for n, result in results if is_worth_starting_from(result)}
        tasks: dict[str, Task] = {}
        for name, neighbour in waiting.items():
            options = self.options | {"initial": profiles.get(neighbour)}
            tasks[name] = self.games[name].original, options, neighbour * (neighbour in profiles)
        with closing(spread(_solve, tasks)) as outcomes:
            for name, found in outcomes:
                if isinstance(found, Exception):
                    self.note(_failure(name, found))
                else:
                    found.save(self.paths[name])
                    self.note(_row(name, found, self.paths[name], reused=False))


def _spread(executor: Any, workers: int | None) -> Spread:
    if workers is not None and operator.index(workers) < 1:
        raise ValueError(f"workers must be 1 or more, not {workers}")
    if executor is not None:
        if workers is not None:
            raise ValueError("give an executor or a number of workers, not both")
        return Workers(executor).as_done
    from solvers.support.processes import Cores

    return Cores(workers).as_done


def sweep(
    games: Mapping[str, Any],
    folder: PathLike,
    *,
    epsilon: float | None = None,
    seed: int = 0,
    method: str | Method = "auto",
    time_limit: float | None = None,
    workers: int | None = None,
    executor: Any = None,
    neighbours: bool = True,
    progress: Callable[[Row], None] | None = None,
    force: bool = False,
    inputs: Sequence[PathLike] = (),
) -> Sweep:
    """Solve many games, save each result as it comes, and write a table and a plot of them all.

    A setting whose result is already in `folder` is skipped. One that fails is noted, and the
    sweep goes on. Settings that differ only in their rule are ranked.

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
    workers : int, optional
        How many settings are solved at once, each in a process. By default one for each core, as
        soon as that pays. A game with code of your own stays in this process. It changes no result.
    executor : optional
        A Dask client or a `concurrent.futures` executor, on which each setting is one task.
    neighbours : bool
        Whether a setting may start from the equilibrium of an earlier one that is much like it.
        Otherwise all start from truthful bids.
    progress : callable, optional
        Called with each setting's row when it is done.
    inputs : sequence of paths
        Files that must not be written over, such as those that the games are read from.

    Returns
    -------
    Sweep

    Examples
    --------
    >>> import auctiongym
    >>> import solvers
    >>> games = {rule: auctiongym.llg(rule) for rule in ("vcg", "proxy")}
    >>> done = solvers.sweep(games, "rules", epsilon=1e-3)
    >>> [(row.setting, row.status) for row in done.rows]
    [('vcg', 'converged'), ('proxy', 'converged')]
    """
    if not games:
        raise ValueError("a sweep needs at least one game")
    epsilon, seed, time_limit = plain(epsilon), operator.index(seed), plain(time_limit)
    check_limits(epsilon, time_limit)
    spread, home = _spread(executor, workers), Path(folder)
    prepare_folder(home, inputs)
    options = dict(epsilon=epsilon, seed=seed, method=method, time_limit=time_limit, force=force)
    ledger = _Ledger(home, options, {name: Row(name) for name in games}, progress)
    for name, source in games.items():
        ledger.enter(name, source, inputs, neighbours)
    try:
        starts = neighbours_among(ledger.games) if neighbours else {}
        ledger.solve({name: "" for name in ledger.games if name not in starts}, spread)
        ledger.solve(starts, spread)
    finally:
        rows = ranked(list(ledger.rows.values()), ledger.descriptions)
        done = Sweep(rows, home, ledger.descriptions)
        write_csv(home / TABLE, done.cells())
    done.plot(home / PLOT)
    return done
