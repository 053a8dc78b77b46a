"""Where a policy that makes few distinct bids loses most.

Its loss is convex on each cell of types that make one bid, so it peaks where many cells meet. A
sample of types all but never hits such a corner, and linear programs look for them.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from auctiongym.support.arrays import Array
from auctiongym.tables import Basis
from solvers.oracles.tables.settings import ORACLE
from solvers.responses.exploring import Entries, leads_over
from solvers.responses.witnesses import Region, witnesses
from solvers.strategies.features import features_of, over_box
from solvers.strategies.menu import Menu, fold, fold_bounds, fold_walls, group_of, uncapped, unfold
from solvers.strategies.shortlists import best_entries, leading_entries
from solvers.support.ranking import largest_first
from solvers.utility.bids import distinct_rows
from solvers.utility.estimates import Estimates
from solvers.utility.tables import Table


def listed(played: Array, types: Array, estimates: Estimates) -> Entries:
    """The distinct bids that are `played` at `types`, each at home at one of those."""
    bids, where = distinct_rows(played)
    homes = np.empty((len(bids), types.shape[1]))
    homes[where] = types
    return Entries(bids, estimates.planes(bids), homes)


class Gaps:
    """For each deviation, the type at which it leads all the policy's `own` bids by most.

    Those are the ones seen so far. A cell too thin for a sample shows up when a gap lies in it.
    """

    def __init__(
        self, own: Entries, played: Callable[[Array], Array], table: Table, estimates: Estimates
    ) -> None:
        self._own, self._played, self._table, self._estimates = own, played, table, estimates
        self._region = Region(table.box.bounds)
        self._seen = {bid.tobytes() for bid in own.bids}
        self.types, self.leads = own.homes[:0], np.empty(0)

    def update(self, deviations: Entries, least: float) -> Entries:
        """Measure the `deviations` beyond those of the last call. Returns own bids that are new."""
        types, leads = self._measured(deviations[len(self.leads) :], least)
        self.types, self.leads = np.vstack([self.types, types]), np.r_[self.leads, leads]
        rows, count = len(self.leads) - len(leads) + np.flatnonzero(leads > least), len(self._own)
        for _ in range(ORACLE.passes):
            played = self._played(self.types[rows]) if len(rows) else self._own.bids[:0]
            unseen = np.array([bid.tobytes() not in self._seen for bid in played], bool)
            if not unseen.any():
                break
            new = listed(played[unseen], self.types[rows[unseen]], self._estimates)
            self._own += new
            self._seen.update(bid.tobytes() for bid in new.bids)
            rows = np.flatnonzero(self.leads > least)
            features = self._table.features(self.types[rows])
            level = features.heights(deviations.planes, rows) - self.leads[rows]
            rows = rows[best_entries(features, new.planes)[1] > level]
            again = replace(deviations[rows], homes=self.types[rows])
            self.types[rows], self.leads[rows] = self._measured(again, least)
            rows = rows[self.leads[rows] > least]
        return self._own[count:]

    def _measured(self, deviations: Entries, least: float) -> tuple[Array, Array]:
        return leads_over(self._own.planes, deviations, self._table, self._region, least)


def worst_corners(
    menu: Menu, types: Array, deviations: Array, table: Table, estimates: Estimates
) -> Array:
    """Where the cells of the worst `types` lose most against the planes `deviations`.

    A menu need not play the best of its bids, so these are not the `Gaps`.
    """
    found, bounds = [], table.box.bounds
    for most, tilt in ORACLE.climbs:
        features, (bids, cells) = table.features(types), distinct_rows(uncapped(menu)(types))
        own, (best, top) = estimates.planes(bids), best_entries(features, deviations)
        order = largest_first(top - features.heights(own, cells), len(types))
        rows = order[np.sort(np.unique(cells[order], return_index=True)[1])[:most]]
        slopes = (deviations[best[rows]] - own[cells[rows]])[:, :-1] @ table.basis.value_map
        found.append(np.clip(_uphill(menu, bounds, types[rows], slopes, tilt), *bounds))
        types = np.vstack([types[rows], found[-1]])
    return np.vstack(found)


def _uphill(menu: Menu, bounds: Array, types: Array, slopes: Array, tilt: float) -> Array:
    """Each type, moved as far up its `slopes` ``(n, d)`` as it can go within the `bounds`, and
    still make the same bid.

    A plane that is tilted a little leads the menu by most at that corner of its own cell.
    """
    bounds = fold_bounds(np.clip(bounds, *menu.type_bounds), menu.orders)
    region = Region(bounds, fold_walls(group_of(menu)))
    folded, orders = fold(np.clip(types, *menu.type_bounds), menu.orders)
    basis = Basis.linear(np.eye(types.shape[1]))
    planes = np.column_stack([menu.planes[:, :-1] @ menu.basis.value_map, menu.planes[:, -1]])
    unit, rises = over_box(basis, region.bounds, planes)[1], np.take_along_axis(slopes, orders, 1)
    lift, spans = ORACLE.lift * unit, np.abs(rises) @ np.ptp(region.bounds, axis=0)
    near = leading_entries(features_of(basis, folded), planes, ORACLE.near * lift, ORACLE.walls)[0]
    tilts = tilt * unit * rises / np.where(spans > 0, spans, 1.0)[:, None]
    tilted = planes[near[:, 0]] + np.column_stack([tilts, (tilts * folded).sum(axis=1) - lift])
    corners, leads = witnesses(basis, region, tilted, planes, near, lift / 2)
    moves = np.where(np.isfinite(leads)[:, None], corners - folded, 0.0)
    return unfold(folded + (1 - ORACLE.inside) * moves, orders)
