"""The strategy that plays from a menu, except where that loses too much."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from auctiongym.policies import Policy
from auctiongym.support.arrays import Array
from solvers.strategies.features import Features, Rows
from solvers.strategies.menu import FromList, Menu
from solvers.strategies.shortlists import best_entries


def regrets(types: Features, planes: Array, worth: Array) -> tuple[Rows, Rows, Array]:
    """Each type's choice by `planes`, its best bid by `worth`, and what that would gain it."""
    chosen, (best, top) = best_entries(types, planes)[0], best_entries(types, worth)
    return chosen, best, top - types.heights(worth, chosen)


class MendedMenu(FromList):
    """A `Menu` that no type follows at a loss of more than a tolerance.

    A menu's planes make each bid as frequent as an equilibrium needs, and are not quite what the
    bids earn. Here each bid has a second plane, its worth. A type that gains more than the
    `tolerance` by the bid that is worth most to it makes that bid instead.

    Parameters
    ----------
    menu : Menu
        What most types play.
    added : (n, k) array
        Further bids, which only the others make.
    worth : (m + n, F) array
        A plane for each of the menu's entries, and then for each added bid.
    tolerance : float

    Attributes
    ----------
    best : Menu
        All the bids, with their worth as their planes.

    Examples
    --------
    Everybody would bid 0.2, but a bid of 0.5 is worth more to types above 0.8, and over 0.05 more
    to those above 0.9:

    >>> import numpy as np
    >>> import solvers
    >>> from auctiongym.tables import Basis
    >>> menu = solvers.Menu([[0.2]], [[0, 0]], Basis.linear(np.eye(1)), [[0], [1]])
    >>> mended = solvers.MendedMenu(menu, [[0.5]], [[0.5, 0.1], [1, 0.5]], tolerance=0.05)
    >>> mended([[0.85], [0.95]]).tolist()
    [[0.2], [0.5]]
    """

    def __init__(self, menu: Menu, added: ArrayLike, worth: ArrayLike, tolerance: float) -> None:
        if not isinstance(menu, Menu):
            raise TypeError(f"only a Menu can be mended, not {type(menu).__name__}")
        self.menu, self.added = menu, np.asarray(added, np.float64)
        if self.added.shape[1:] != menu.entries.shape[1:]:
            raise ValueError(f"added bids of the shape {self.added.shape} do not fit {menu}")
        if not 0 <= tolerance < np.inf:
            raise ValueError(f"the tolerance must be finite and not negative, not {tolerance}")
        frame = menu.basis, menu.type_bounds, menu.orders, menu.capped
        self.best = Menu(np.vstack([menu.entries, self.added]), worth, *frame)
        self.tolerance = float(tolerance)
        super().__init__(self.best.entries, *frame)

    def maps_to(self, image: Policy, order: Sequence[int]) -> bool:
        return (
            isinstance(image, MendedMenu)
            and self.tolerance == image.tolerance
            and self.menu.maps_to(image.menu, order)
            and self.best.maps_to(image.best, order)
        )

    def choices(self, types: Features) -> Rows:
        chosen, best, gains = regrets(types, self.menu.planes, self.best.planes)
        return np.where(gains > self.tolerance, best, chosen)
