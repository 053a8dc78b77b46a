"""Winner determination with CP-SAT."""

from __future__ import annotations

import warnings
from collections import defaultdict
from collections.abc import Iterable, Sequence
from concurrent.futures import Future
from functools import cached_property
from typing import Any

import numpy as np
from ortools.sat.python import cp_model

from auctiongym.pricing.market import Market
from auctiongym.pricing.rules import TIE
from auctiongym.pricing.stopping import Incumbent, solve_into
from auctiongym.support.arrays import Array
from auctiongym.support.deadline import NEVER, Deadline

MAX_TIES = 4096


def _scale(bids: Array) -> float:
    """The amount that CP-SAT counts as 2^50, so that no total overflows its integers."""
    positive = np.maximum(bids, 0)
    return float(max(positive.max(), positive.sum() / 1024)) or 1.0


class _Collector(cp_model.CpSolverSolutionCallback):
    def __init__(self, chosen: list[cp_model.IntVar]) -> None:
        super().__init__()
        self._chosen = chosen
        self.found: list[list[int]] = []

    def on_solution_callback(self) -> None:
        self.found.append([c for c, variable in enumerate(self._chosen) if self.value(variable)])
        if len(self.found) > MAX_TIES:
            self.stop_search()


class WinnerDetermination:
    """The best sets of compatible columns of one market. Bids are rounded to 50 bits.

    With a `deadline`, even one that never comes, a search can be stopped by Ctrl-C. That takes a
    thread for each search, which batches of tiny ones do without.
    """

    def __init__(self, market: Market, deadline: Deadline | None = None) -> None:
        self.market = market
        self._stoppable, self.deadline = deadline is not None, deadline or NEVER

    def best(self, bids: Array, hint: Sequence[int] = ()) -> list[int]:
        """The columns of one best allocation. Columns with no positive bid are left out."""
        found = Incumbent()
        self._search(bids, hint, found)
        return found.columns

    def improve(self, bids: Array, found: Incumbent) -> None:
        """Make `found` a best allocation, starting from greedy ones.

        If Ctrl-C or the deadline comes first, `found` keeps what was reached by then.
        """
        sizes = np.array([len(bundle) for bundle in self.market.bundles])
        found.bound = self._plain_bound(bids, sizes)
        for merit in (bids / np.sqrt(sizes), bids / sizes, bids):
            order = np.argsort(-merit, kind="stable").tolist()
            found.offer(bids, self._fitting(self.deadline.watch(order)))
        self._search(bids, (), found)

    def _plain_bound(self, bids: Array, sizes: Array) -> float:
        """No bidder gives more than its top bid, and no good fetches more than its top share."""
        top_bids = np.zeros(self.market.bidder_count)
        np.maximum.at(top_bids, list(self.market.owners), bids)
        shares, priced, by_goods = bids / sizes, set[str](), 0.0
        for column in self.deadline.watch(np.argsort(-shares).tolist()):
            before = len(priced)
            priced |= self.market.bundles[column]
            by_goods += shares[column] * (len(priced) - before)
        return float(min(top_bids.sum(), by_goods))

    def _search(self, bids: Array, hint: Sequence[int], found: Incumbent) -> None:
        model, chosen, total, weights = self._model(bids)
        model.maximize(total)
        hinted = set(hint)
        for column, variable in self.deadline.watch(enumerate(chosen) if hinted else ()):
            model.add_hint(variable, column in hinted)
        solver, status = self._solver(), Future[Any]()
        try:
            if self._stoppable:
                solve_into(status, solver, model, self.deadline)
            else:
                status.set_result(solver.solve(model))
        finally:
            ended = status.result() if status.done() and not status.cancelled() else None
            if ended in (cp_model.OPTIMAL, cp_model.FEASIBLE):
                taken = np.flatnonzero(list(solver.response_proto.solution)).tolist()
                columns = [column for column in taken if weights[column]]
                if ended == cp_model.OPTIMAL:
                    found.columns, found.proved = columns, True
                else:
                    found.offer(bids, columns)
                    # Each weight is rounded by less than 1.
                    bound = (solver.best_objective_bound + len(bids)) / 2.0**50 * _scale(bids)
                    found.bound = min(found.bound, bound)
        if not found.proved:
            raise TimeoutError("the time limit passed in a winner determination")

    def _fitting(self, order: Iterable[int]) -> list[int]:
        """The allocation that takes each column in turn if it fits."""
        chosen, served, sold = [], set[int](), set[str]()
        for column in order:
            owner, bundle = self.market.owners[column], self.market.bundles[column]
            if owner not in served and sold.isdisjoint(bundle):
                chosen.append(column)
                served.add(owner)
                sold |= bundle
        return sorted(chosen)

    def completed(self, columns: list[int]) -> list[int]:
        """An allocation with every further bid that fits: in a best one, these are zero."""
        return self._fitting([*columns, *range(len(self.market.owners))])

    def tied(self, bids: Array) -> list[list[int]]:
        """The best allocations to which no bid can be added, in the compiled engine's order.

        A negative bid is no bid.
        """
        model, chosen, total, weights = self._model(bids)
        optimum = sum(weights[c] for c in self.best(bids))
        model.add(total >= optimum - round(optimum * TIE))
        for column, conflicts in enumerate(self.market.conflicts):
            if bids[column] < 0:
                model.add(chosen[column] == 0)
            else:
                model.add_bool_or(v for c, v in enumerate(chosen) if conflicts >> c & 1)
        solver, collector = self._solver(), _Collector(chosen)
        solver.parameters.enumerate_all_solutions = True
        solver.solve(model, collector)
        if len(collector.found) > MAX_TIES:
            message = f"over {MAX_TIES} allocations tie; the draw is among the first found"
            warnings.warn(message, stacklevel=2)
        return sorted(collector.found, key=lambda columns: columns[::-1])

    @cached_property
    def _groups(self) -> list[list[int]]:
        """The columns of each bidder, and those of each good."""
        groups: dict[object, list[int]] = defaultdict(list)
        for column, bundle in enumerate(self.deadline.watch(self.market.bundles)):
            for key in (self.market.owners[column], *sorted(bundle)):
                groups[key].append(column)
        return list(groups.values())

    def _model(self, bids: Array) -> tuple[cp_model.CpModel, list[cp_model.IntVar], Any, list[int]]:
        weights = np.rint(np.maximum(bids, 0) / _scale(bids) * 2.0**50).astype(np.int64).tolist()
        model = cp_model.CpModel()
        chosen = [model.new_bool_var("") for _ in self.deadline.watch(weights)]
        for group in self.deadline.watch(self._groups):
            model.add_at_most_one(chosen[column] for column in group)
        return model, chosen, cp_model.LinearExpr.weighted_sum(chosen, weights), weights

    def _solver(self) -> cp_model.CpSolver:
        solver = cp_model.CpSolver()
        solver.parameters.num_workers = 1
        solver.parameters.absolute_gap_limit = 0
        solver.parameters.cp_model_presolve = False
        solver.parameters.catch_sigint_signal = False
        solver.parameters.linearization_level = 2 if len(self.market.owners) > 32 else 0
        solver.parameters.max_time_in_seconds = self.deadline.remaining
        return solver
