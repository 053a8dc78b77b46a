"""The record of a search."""

from __future__ import annotations

from dataclasses import dataclass


@dataclass(frozen=True)
class Iteration:
    """One round of a search: a row of `Result.history`, and what ``progress=`` is called with.

    Attributes
    ----------
    iteration : int
        The round's number, from 0.
    seconds : float
        The time from the start of the search to the end of the round.
    loss : float
        The search's own cheap estimate of epsilon. It is not verified.
    outer_loss : float or None
        A careful measurement of epsilon, or None if the round was not checked.
    evaluations : int
        About how many utilities the round computed.
    method : str
        The search that made the round. It is empty in a file of format 7 or earlier.

    Examples
    --------
    >>> import auctiongym
    >>> import solvers
    >>> first, *_, last = solvers.solve(auctiongym.llg(), 1e-3).history
    >>> first.iteration, first.outer_loss, last.outer_loss < 1e-3
    (0, None, True)
    """

    iteration: int
    seconds: float
    loss: float
    outer_loss: float | None = None
    evaluations: int = 0
    method: str = ""
