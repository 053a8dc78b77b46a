"""`sweep`: solves many games, keeps each result as it comes, and compares them."""

from __future__ import annotations

import hashlib
import json
import operator
import re
from collections.abc import Callable, Generator, Iterable, Mapping, Sequence
from contextlib import closing, suppress
from dataclasses import dataclass, field, replace
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np

from auctiongym.support.files import PathLike, check_writable, names_a_format
from auctiongym.support.tables import write_csv
from solvers.engines.choice import engine_for
from solvers.games.structure import Structure
from solvers.intake.arguments import check_limits
from solvers.intake.inputs import View, unwrap
from solvers.intake.neighbours import is_worth_starting_from, neighbours_among
from solvers.results.parameters import with_parameters
from solvers.results.ranking import Row as Row
from solvers.results.ranking import ranked
from solvers.results.result import Result, load
from solvers.results.seeds import mean_of
from solvers.results.storage import plain
from solvers.results.sweep import PLOT, TABLE
from solvers.results.sweep import Sweep as Sweep
from solvers.results.wording import MEASURES
from solvers.search.choice import AUTO, choose_search
from solvers.search.method import Method
from solvers.solving import solve
from solvers.support.workers import Task, Workers

Spread = Callable[..., Generator[tuple[str, Any], None, None]]
Run = tuple[str, int]
"""A setting's name, and a seed."""


def _failure(run: Run, error: Exception) -> Row:
    message = " ".join(str(error).split()) or type(error).__name__
    return Row(run[0], "failed", message=message, seed=run[1])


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


def _has_errors(result: Result) -> bool:
    """Whether it can be compared with others. Formats before 6 hold no errors."""
    return all(key in result.errors for key in MEASURES if getattr(result.report, key) is not None)


def _solve(game: Any, options: dict[str, Any], neighbour: str) -> Result:
    result = solve(game, **options)
    if result.interrupted:
        raise KeyboardInterrupt
    start = {"neighbour": neighbour} if neighbour else {}
    return replace(result, settings=result.settings | start)


@dataclass
class _Ledger:
    """The settings of one sweep: their games, their files, and how far each seed has got."""

    home: Path
    options: dict[str, Any]
    seeds: Sequence[int]
    rows: dict[Run, Row]
    progress: Callable[[Row], None] | None
    games: dict[str, View] = field(default_factory=dict)
    descriptions: dict[str, dict[str, Any]] = field(default_factory=dict)
    paths: dict[Run, Path] = field(default_factory=dict)

    def note(self, run: Run, row: Row) -> None:
        self.rows[run] = row
        if self.progress is not None:
            self.progress(row)

    def enter(self, name: str, source: Any, inputs: Sequence[PathLike], neighbours: bool) -> None:
        """Build the setting's game, and take its earlier results if there are any."""
        options, runs = self.options, [(name, seed) for seed in self.seeds]
        try:
            view = unwrap(source() if callable(source) else source)
            known = described = view.given.describe()
            method: Mapping[str, Any] = AUTO
            if isinstance(game := view.given, Structure):
                method = choose_search(engine_for(game.solved()), options["method"]).settings()
                known = game.identity()
            for seed in self.seeds:
                identity = [name, known, options["epsilon"], seed, dict(method)]
                self.paths[name, seed] = self.home / _file_name(name, identity)
                check_writable(self.paths[name, seed], inputs=inputs)
        except Exception as error:
            for run in runs:
                self.note(run, _failure(run, error))
            return
        self.games[name], self.descriptions[name] = view, described
        for run in runs:
            if (saved := self._saved(run)) and (neighbours or "neighbour" not in saved.settings):
                self.note(run, Row.of(name, saved, file=self.paths[run].name, reused=True))

    def _saved(self, run: Run) -> Result | None:
        """An earlier result, unless it is damaged, lacks errors, or missed under another limit."""
        if not self.paths[run].is_file():
            return None
        with suppress(OSError, ValueError, KeyError):
            result = load(self.paths[run])
            if result.converged or result.settings["time_limit"] == self.options["time_limit"]:
                return result if _has_errors(result) else None
        return None

    def solve(self, starts: Mapping[str, str], spread: Spread) -> None:
        """Solve what waits of these settings, each from its neighbour where that helps. A seed
        starts only from the same seed, so that a setting's seeds stay independent."""
        runs = product(starts, self.seeds)
        waiting = {
            run: (starts[run[0]], run[1]) for run in runs if self.rows[run].status == "waiting"
        }
        solved = {n for n in waiting.values() if n[0] and self.rows[n].status == "converged"}
        results = ((neighbour, load(self.paths[neighbour])) for neighbour in solved)
        profiles = {n: result.profile for n, result in results if is_worth_starting_from(result)}
        tasks: dict[str, Task] = {}
        for (name, seed), neighbour in waiting.items():
            options = self.options | {"seed": seed, "initial": profiles.get(neighbour)}
            task = self.games[name].original, options, neighbour[0] * (neighbour in profiles)
            tasks[self.paths[name, seed].name] = task
        run_of = dict(zip(tasks, waiting, strict=True))
        with closing(spread(_solve, tasks)) as outcomes:
            for file, found in outcomes:
                run = run_of[file]
                if isinstance(found, Exception):
                    self.note(run, _failure(run, found))
                else:
                    found.save(self.paths[run])
                    self.note(run, Row.of(run[0], found, file=self.paths[run].name))


def _seeds(given: int | Iterable[int]) -> list[int]:
    try:
        seeds = list(map(operator.index, given if np.iterable(given) else [given]))
    except TypeError:
        raise TypeError(f"seed must be a whole number or a list of them, not {given!r}") from None
    if not seeds or len(set(seeds)) < len(seeds):
        raise ValueError(f"a sweep needs one seed or more, and none twice, not {seeds}")
    return seeds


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
    seed: int | Iterable[int] = 0,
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
    sweep goes on. Settings that differ only in their rule are ranked, and those that their errors
    cannot tell apart get equal ranks. If settings differ in a number, such as a reserve, the plot
    has each measure as a curve against that.

    Parameters
    ----------
    games : dict
        For each setting's name, a game, or a function with no arguments that builds one.
    folder : str or Path
        Where the results, ``table.csv`` and ``comparison.png`` go. It is made if need be.
    epsilon, method, force
        As for `solve`.
    seed : int or list of int
        With several seeds, each setting is solved with each, and its row has their mean and spread.
    time_limit : float, optional
        Seconds for each solve.
    workers : int, optional
        How many settings are solved at once, each in a process. By default one for each core, as
        soon as that pays. A game with code of your own stays in this process. It changes no result.
    executor : optional
        A Dask client or a `concurrent.futures` executor, on which each setting is one task.
    neighbours : bool
        Whether a setting may start from the equilibrium of an earlier one that is much like it.
        Otherwise all start from truthful bids.
    progress : callable, optional
        Called with the row of each setting and seed when that is done.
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
    >>> _, proxy = solvers.sweep(games, "rules", epsilon=1e-3, seed=[0, 1]).rows
    >>> [run.reused for run in proxy.runs], proxy.spreads["revenue"] < 0.01
    ([True, False], True)
    """
    if not games:
        raise ValueError("a sweep needs at least one game")
    games = {str(name): game for name, game in games.items()}
    epsilon, seeds, time_limit = plain(epsilon), _seeds(seed), plain(time_limit)
    check_limits(epsilon, time_limit)
    spread, home = _spread(executor, workers), Path(folder)
    prepare_folder(home, inputs)
    options = dict(epsilon=epsilon, method=method, time_limit=time_limit, force=force)
    runs = {(name, each): Row(name, seed=each) for name in games for each in seeds}
    ledger = _Ledger(home, options, seeds, runs, progress)
    for name, source in games.items():
        ledger.enter(name, source, inputs, neighbours)
    try:
        starts = neighbours_among(ledger.games) if neighbours else {}
        ledger.solve({name: "" for name in ledger.games if name not in starts}, spread)
        ledger.solve(starts, spread)
    finally:
        rows = [mean_of([ledger.rows[name, each] for each in seeds]) for name in games]
        rows = with_parameters(ranked(rows, ledger.descriptions), ledger.descriptions)
        done = Sweep(rows, home, ledger.descriptions)
        write_csv(home / TABLE, done.cells())
    done.plot(home / PLOT)
    return done
