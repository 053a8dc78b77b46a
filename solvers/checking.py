"""`check_game`: tests a game for what the solvers rely on."""

from __future__ import annotations

from typing import Any

from auctiongym.games.rounds import Rounds
from solvers.intake.checks import check
from solvers.intake.inputs import unwrap


def check_game(game: Any) -> None:
    """Raise an error that says what to change, unless the solvers can rely on `game`.

    It tests the bounds, the draws of types and the utility on samples, so it is no proof. The
    solvers run the same tests before they start.

    Parameters
    ----------
    game : Auction, environment or Game
        An auction, one of its environments, a one-shot PettingZoo environment, or a `Game`.

    Raises
    ------
    TypeError or ValueError
        At the first fault found.

    Examples
    --------
    >>> import auctiongym
    >>> import solvers
    >>> solvers.check_game(auctiongym.llg())
    >>> solvers.check_game("llg")
    Traceback (most recent call last):
        ...
    TypeError: expected an auction, a PettingZoo environment or a solvers.Game, not str, ...
    """
    if isinstance(given := unwrap(game).given, Rounds):
        given.describe()  # Its digest plays the rules, and checks what they return.
    else:
        check(given, always=True)
