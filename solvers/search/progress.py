"""A progress bar on standard error."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from solvers.results.history import Iteration

Listener = Callable[[Iteration], None]


@contextmanager
def listen(progress: bool | Listener | None, target: float) -> Iterator[Listener]:
    """The user's own listener, none, or a bar of the loss's way to the target on a log scale."""
    if callable(progress) or not progress:
        yield progress if callable(progress) else lambda row: None
        return
    from rich import progress as bars
    from rich.console import Console

    columns = bars.SpinnerColumn(), bars.BarColumn(), bars.TimeElapsedColumn(), "{task.description}"
    with bars.Progress(
        *columns, console=Console(stderr=True), transient=True, redirect_stdout=False
    ) as bar:
        task, gaps = bar.add_task("starting", total=1.01), [1e-9]

        def show(row: Iteration) -> None:
            gaps.append(math.log(max(row.loss / target, 1)))
            text = f"iteration {row.iteration + 1}: loss about {row.loss:.1e}, target {target:g}"
            bar.update(task, completed=1 - gaps[-1] / max(gaps), description=text)

        yield show
