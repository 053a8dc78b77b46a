"""Winner determination with CP-SAT, for which bids are rounded to 50 bits."""

from __future__ import annotations

import warnings
from collections import defaultdict
from collections.abc import Iterator
from concurrent.futures import Future
from typing import Any

import numpy as np
from ortools.sat.python import cp_model

from auctiongym.pricing.market import Market
from auctiongym.pricing.rules import TIE
from auctiongym.pricing.stopping import solve_into
from auctiongym.support.arrays import Array
from auctiongym.support.deadline import Deadline

MAX_TIES = 4096
_KEPT = 20
"""The allocations that a search hands back of those it met. Each may give core constraints."""
_WORTH_RELAXING = 32
"""Fewer bids are searched faster with no linear relaxation."""


class _Collector(cp_model.CpSolverSolutionCallback):
    def __init__(self, chosen: dict[int, cp_model.IntVar]) -> None:
        super().__init__()
        self._chosen = chosen
        self.found: list[list[int]] = []

    def on_solution_callback(self) -> None:
        self.found.append([c for c, variable in self._chosen.items() if self.value(variable)])
        if len(self.found) > MAX_TIES:
            self.stop_search()


class Packing:
    """The choice among some columns of a market, with no bid under zero. It serves one search."""

    def __init__(self, market: Market, bids: Array, columns: list[int], deadline: Deadline) -> None:
        self._market, self._deadline = market, deadline
        self._model = model = cp_model.CpModel()
        self._chosen = {column: model.new_bool_var("") for column in deadline.watch(columns)}
        self._users = defaultdict[str | int, dict[int, int]](dict)
        """For each good and each bidder, the units that its columns take."""
        for column in deadline.watch(columns):
            self._users[market.owners[column]][column] = 1
            for good, count in market.bundles[column].items():
                self._users[good][column] = count
        for key, counts in deadline.watch(self._users.items()):
            if self._stock(key) == 1:
                model.add_at_most_one(self._chosen[column] for column in counts)
            else:
                model.add(self._sum(counts) <= self._stock(key))
        # No total overflows CP-SAT's integers if this amount counts as 2^50.
        self._scale = float(max(bids[columns].max(), bids[columns].sum() / 1024)) or 1.0
        weights = np.rint(bids[columns] / self._scale * 2.0**50).astype(np.int64).tolist()
        self._weights = dict(zip(columns, weights, strict=True))
        self._solver = cp_model.CpSolver()
        self._status = Future[Any]()
        settings = self._solver.parameters
        settings.num_workers, settings.absolute_gap_limit = 1, 0
        settings.catch_sigint_signal = False
        # Presolving, probing and cuts cost these problems more than they save.
        settings.cp_model_presolve = settings.use_sat_inprocessing = False
        settings.cp_model_probing_level = settings.symmetry_level = settings.cut_level = 0
        settings.linearization_level = 2 if len(columns) > _WORTH_RELAXING else 0
        settings.add_lp_constraints_lazily, settings.root_lp_iterations = False, 100_000

    def search(self, hint: list[int]) -> None:
        """Find a best allocation. At Ctrl-C or the deadline, `met` and `bound` still hold."""
        model, solver, hinted = self._model, self._solver, set(hint)
        model.maximize(self._sum(self._weights))
        for column, variable in self._deadline.watch(self._chosen.items()):
            model.add_hint(variable, column in hinted)
        solver.parameters.solution_pool_size = _KEPT
        solver.parameters.fill_additional_solutions_in_response = True
        solve_into(self._status, lambda: solver.solve(model), solver.stop_search, self._deadline)
        if self._status.result() != cp_model.OPTIMAL:
            raise ArithmeticError("CP-SAT did not solve a winner determination")

    @property
    def met(self) -> list[list[int]]:
        """The allocations that the search met, with the best last."""
        if not self._has_answer:
            return []
        response, columns = self._solver.response_proto, np.array(list(self._chosen))
        answers = [*(each.values for each in response.additional_solutions), response.solution]
        return [columns[np.flatnonzero(list(answer))].tolist() for answer in answers]

    @property
    def bound(self) -> float:
        """A total that no allocation of the columns exceeds. Rounding took under 1 off a weight."""
        if not self._has_answer:
            return np.inf
        return (self._solver.best_objective_bound + len(self._chosen)) / 2.0**50 * self._scale

    def tied(self, best: list[int]) -> list[list[int]]:
        """The allocations as good as `best` to which none of the columns can be added."""
        optimum = sum(self._weights[column] for column in best)
        slack = min(self._market.slack / self._scale * 2.0**50, optimum)
        self._model.add(self._sum(self._weights) >= optimum - round(optimum * TIE + slack))
        crowded = dict[tuple[str | int, int], list[Any]]()
        for column in self._chosen:
            needs: list[tuple[str | int, int]] = [(self._market.owners[column], 1)]
            needs += self._market.bundles[column].items()
            for need in needs:
                if need not in crowded:
                    crowded[need] = list(self._signs_of_lack(*need))
            self._model.add_bool_or(sign for need in needs for sign in crowded[need])
        collector = _Collector(self._chosen)
        self._solver.parameters.enumerate_all_solutions = True
        self._solver.solve(self._model, collector)
        if len(collector.found) > MAX_TIES:
            message = f"over {MAX_TIES} allocations tie; the draw is among the first found"
            warnings.warn(message, stacklevel=2)
        return collector.found

    def _signs_of_lack(self, key: str | int, count: int) -> Iterator[Any]:
        """Literals of which one holds just if fewer than `count` units are left."""
        room, users = self._stock(key) - count, self._users[key]
        if room == 0:
            yield from (self._chosen[column] for column in users)
        else:
            lack = self._model.new_bool_var("")
            self._model.add(self._sum(users) > room).only_enforce_if(lack)
            self._model.add(self._sum(users) <= room).only_enforce_if(~lack)
            yield lack

    @property
    def _has_answer(self) -> bool:
        status = self._status
        ended = status.done() and not status.cancelled() and status.exception() is None
        return ended and status.result() in (cp_model.OPTIMAL, cp_model.FEASIBLE)

    def _stock(self, key: str | int) -> int:
        return self._market.units[key] if isinstance(key, str) else 1

    def _sum(self, weights: dict[int, int]) -> Any:
        chosen = [self._chosen[column] for column in weights]
        return cp_model.LinearExpr.weighted_sum(chosen, list(weights.values()))
