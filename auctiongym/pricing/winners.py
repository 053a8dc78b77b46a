"""Winner determination with CP-SAT."""

from __future__ import annotations

import time
import warnings
from collections import defaultdict
from collections.abc import Sequence
from typing import Any

import numpy as np
from ortools.sat.python import cp_model

from auctiongym.pricing.market import Market
from auctiongym.pricing.rules import TIE
from auctiongym.support.arrays import Array

MAX_TIES = 4096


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
    """The best sets of compatible columns of one market. Bids are rounded to 50 bits."""

    def __init__(self, market: Market, time_limit: float | None = None) -> None:
        self.market = market
        self._deadline = time.monotonic() + (np.inf if time_limit is None else time_limit)
        groups: dict[object, list[int]] = defaultdict(list)
        for column, (owner, bundle) in enumerate(zip(market.owners, market.bundles, strict=True)):
            for key in (owner, *sorted(bundle)):
                groups[key].append(column)
        self._groups = list(groups.values())

    def best(self, bids: Array, hint: Sequence[int] = ()) -> list[int]:
        """The columns of one best allocation. Columns with no positive bid are left out."""
        model, chosen, total, weights = self._model(bids)
        model.maximize(total)
        hinted = set(hint)
        for column, variable in enumerate(chosen) if hinted else ():
            model.add_hint(variable, column in hinted)
        solver = self._solver()
        if solver.solve(model) != cp_model.OPTIMAL:
            raise TimeoutError("the time limit passed in a winner determination")
        return [c for c, variable in enumerate(chosen) if solver.value(variable) and weights[c]]

    def completed(self, columns: list[int]) -> list[int]:
        """An allocation with every further bid that fits: in a best one, these are zero."""
        chosen, claims = [], set[object]()
        for column in [*columns, *range(len(self.market.owners))]:
            wanted = {self.market.owners[column], *self.market.bundles[column]}
            if claims.isdisjoint(wanted):
                chosen.append(column)
                claims |= wanted
        return sorted(chosen)

    def tied(self, bids: Array) -> list[list[int]]:
        """The best allocations to which no bid can be added, in the compiled engine's order."""
        model, chosen, total, weights = self._model(bids)
        optimum = sum(weights[c] for c in self.best(bids))
        model.add(total >= optimum - round(optimum * TIE))
        for conflicts in self.market.conflicts:
            model.add_bool_or(v for c, v in enumerate(chosen) if conflicts >> c & 1)
        solver, collector = self._solver(), _Collector(chosen)
        solver.parameters.enumerate_all_solutions = True
        solver.solve(model, collector)
        if len(collector.found) > MAX_TIES:
            message = f"over {MAX_TIES} allocations tie; the draw is among the first found"
            warnings.warn(message, stacklevel=2)
        return sorted(collector.found, key=lambda columns: columns[::-1])

    def _model(self, bids: Array) -> tuple[cp_model.CpModel, list[cp_model.IntVar], Any, list[int]]:
        positive = np.maximum(bids, 0)
        unit = max(positive.max(), positive.sum() / 1024) or 1.0
        weights = np.rint(positive / unit * 2.0**50).astype(np.int64).tolist()
        model = cp_model.CpModel()
        chosen = [model.new_bool_var("") for _ in weights]
        for group in self._groups:
            model.add_at_most_one(chosen[column] for column in group)
        return model, chosen, cp_model.LinearExpr.weighted_sum(chosen, weights), weights

    def _solver(self) -> cp_model.CpSolver:
        solver = cp_model.CpSolver()
        solver.parameters.num_workers = 1
        solver.parameters.absolute_gap_limit = 0
        solver.parameters.cp_model_presolve = False
        solver.parameters.catch_sigint_signal = False
        solver.parameters.linearization_level = 2 if len(self.market.owners) > 32 else 0
        solver.parameters.max_time_in_seconds = max(self._deadline - time.monotonic(), 0.0)
        return solver
