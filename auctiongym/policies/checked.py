"""Plays a user's function as an environment would, one observation at a time, only faster.

Single calls define the policy. Batches stand in for them for as long as every comparison of the
two agrees: on a probe, on a share of the types really used, and for the solvers on a dense set of
types and at the worst one. Where there are no batches, a table may stand in on the same terms.
"""

from __future__ import annotations

import math
import time
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np

from auctiongym.policies.calling import Caller, Declared
from auctiongym.policies.comparing import differ, lopsided
from auctiongym.policies.interpolation import GRIDS, Interpolation
from auctiongym.policies.lens import Lens
from auctiongym.policies.models import Model
from auctiongym.support.arrays import Array

_PROBE = 256
"""The types on which every function is tried before its first use."""
_DENSE = 1 << 14
"""The types tried before a measurement. With one number in a type, none is 1e-4 from the next."""
_ROWS_PER_SINGLE, _ROWS_PER_CHECK, _SHUFFLED = 512, 1024, 4096
"""In use: the rows that earn a single call, that earn a check, and that a check asks for again."""
_REPEATED_SHARE = 8
"""Of single calls in a measurement, one in this many is repeated, to notice rare randomness."""
_COPIES, _SUSPECTS = 128, 8
"""The draws at one type that a comparison of mixtures gets, and the types that get them."""
_FEW_ROUNDS, _MANY_ROUNDS = 64, 2048
"""The searches for a draw that a whole batch shares: before use, and before a measurement."""
_ROUNDING = 1e-5
"""The share of the bid range by which float32 arithmetic may differ with the size of a batch."""
_NEVER_TABULATED = 64
"""So few types are always put to the policy itself, as those of a last score are."""
_TIMED = 4
"""The single calls in one timing."""
_SINGLE_CALLS = {
    "row": "one observation at a time",
    "batch": "on batches of one observation",
    "scalar": "one number at a time",
}


def _seconds(call: Callable[[Array], Any], types: Array) -> float:
    began = time.perf_counter()
    call(types)
    return time.perf_counter() - began


class CheckedPolicy:
    """A user's callable or model, as a function from types to bids.

    Attributes
    ----------
    random : bool
        Whether it has answered one type with two bids. Call `examine` first.
    in_batches : bool
        Whether batches stand in for single calls.
    """

    def __init__(self, source: Callable[..., Any], lens: Lens) -> None:
        self.source, self.lens = source, lens
        function = source
        self._call: str | None = None
        self.random = False
        if isinstance(source, Declared):
            self._call, self.random, function = source.call, source.random, source.policy
        self._model = function if isinstance(function, Model) else None
        self._caller = Caller(function, lens, self._call)
        self.in_batches = self._call in (None, "batch")
        self._remark = ""
        rounding = max(_ROUNDING, self._model.rounding if self._model else 0.0)
        self._tolerance = rounding * lens.bid_range
        self._rng = np.random.default_rng(0)
        self._probe = lens.spread(_PROBE, self._rng)
        self._varied = self._probe
        self._chosen = 0, np.arange(0)
        self._first_answers: Array | None = None
        self._examined = self._remembers = False
        self._unchecked_rows = 0
        self._table: Interpolation | None = None
        self._dense: tuple[Array, Array] | None = None

    def __call__(self, types: Array) -> Array:
        types = np.asarray(types, np.float64)
        if self._call is None:
            self.try_out()
        if self.in_batches and len(types) > 1:
            bids = self._in_a_batch(types)
            if bids is not None:
                return bids
        if not self._examined or self.random:
            return self.singly(types)
        if self._table is not None and len(types) > _NEVER_TABULATED:
            return self._by_table(self._table, types)
        return self._once_each(types)

    def singly(self, types: Array) -> Array:
        """The bids of one call for each type. A random order keeps any rhythm from lining up."""
        if len(types) < 2:
            return self._caller.singly(types)
        order = self._rng.permutation(len(types))
        bids = self._caller.singly(types.take(order, axis=0))
        return self._unshuffled(bids, order)

    @property
    def reading(self) -> str:
        """How the policy is read, for people. A figure holds only if this stayed as it was."""
        form = self._caller.forms[0]
        how = "in batches" if self.in_batches else _SINGLE_CALLS[form.shape]
        if self._remark:
            how += f" ({self._remark})"
        elif self._call is not None:
            how += ", as declared"
        elif self.in_batches:
            how += ", checked against single calls"
        if self._table is not None:
            how += ", and interpolated where its bids are straight"
        what = "function" if self._model is None else self._model.describe(self.random)
        kind = "random" if self.random else "pure"
        return f"{kind} {what}, called {how}; sees {self.lens.describe(form.dtype)}"

    def examine(self) -> None:
        """Look as closely as a measurement needs. This is done once."""
        if self._examined:
            return
        self.try_out()
        vouched = self._vouched
        types = np.vstack([self.lens.spread(_DENSE, self._rng), *self.lens.corners])
        suspects = self._audit(types, _PROBE if vouched else len(types))
        if self.random and self.in_batches and self._call is None:
            self._require_own_draws(_FEW_ROUNDS if vouched else _MANY_ROUNDS)
        self._examined = True
        self.confirm(suspects if self.random else types[:0])
        if self._model is not None and self._model.must_vary and not self.random:
            raise ValueError(
                f"the model of {self.lens.agent} is to be sampled, but always gives the same "
                "actions; leave out deterministic=False (--sample), or give their distribution, "
                "as in auctiongym.Model(module, deterministic=False, "
                "action=lambda mean: torch.distributions.Normal(mean, spread))"
            )

    def tabulate(self, typical: Array) -> None:
        """Let a table stand in for a pure policy's single calls, if it passes the dense check.

        `typical` is a sample of the types. An interpolated bid is off in its last bits, so no two
        agents' types may coincide, as those bits would decide their tie.
        """
        self.examine()
        low, high = self.lens.type_bounds
        if self._dense is None or self.random or len(low) not in GRIDS or (low == high).any():
            return
        table = Interpolation(self.singly, (low, high), typical)
        if table.agrees(*self._dense):
            self._table = table

    def clipped_share(self, types: Array) -> float:
        """The share of its actions at these types that lie outside their space."""
        actions = self._caller.batch_actions(types) if self.in_batches else None
        return self.lens.clipped_share(self._caller.actions(types) if actions is None else actions)

    def seconds_ahead(self, rows: float) -> float:
        """About how long its calls take in a measurement that asks for so many bids.

        This times a few calls. What is not known yet is taken to turn out well.
        """
        single = min(_seconds(self.singly, self._probe[:_TIMED]) for _ in range(3)) / _TIMED
        calls, each = 0.0, 0.0
        if not self._examined:
            calls = 6 * _PROBE + (_DENSE * (2 - self.in_batches) if not self._vouched else 0)
        if self.in_batches:
            calls += rows / _ROWS_PER_SINGLE
            if self._first_answers is not None:
                batch = min(_seconds(self._caller.together, self._probe) for _ in range(3))
                each = max(batch - single, 0) / _PROBE
        elif self.random or self._examined:
            calls += rows * (1 - (self._table.coverage if self._table else 0))
        return calls * single + rows * each

    def confirm(self, types: Array) -> None:
        """Hold the policy to single calls at the few `types` that a figure rests on.

        Raises
        ------
        ValueError
            If its bids depend on earlier calls, so that it has no one epsilon.
        """
        assert self._first_answers is not None
        rows = np.vstack([np.repeat(types, _COPIES, axis=0), self._probe[:_SUSPECTS]])
        self._audit(rows, len(rows))
        now = self.singly(self._probe)
        self._notice(self._probe, self._first_answers, now)
        drifts = self.random and differ(
            self._first_answers, now, self.singly(self._probe), self._tolerance
        )
        if self._remembers or drifts:
            raise ValueError(
                f"the bids of the policy of {self.lens.agent} depend on its earlier calls, so it "
                "has no one epsilon; freeze its state (statistics, schedules, memory) first"
            )

    def try_out(self) -> None:
        """Find a way to make single calls, and see whether batches deserve a start."""
        if self._first_answers is not None:
            return
        first = self.singly(self._probe)
        if self.in_batches and self._call is None:
            first = self._choose_between_rows_and_batches(first)
        if self.in_batches and self._caller.together(self._probe) is None:
            self._distrust("it takes no batch")
        self._notice(self._probe, first, self.singly(self._probe))
        if self.in_batches:
            self._audit(self._probe, _PROBE // 2)
        if self.in_batches and self._call is None and self._caller.picks_a_row():
            self._distrust("it picks a row out of a batch")
        self._first_answers = first

    @property
    def _vouched(self) -> bool:
        """Whether its user or its library promises that batches are as good as single calls."""
        stock = self._model is not None and self._model.is_stock
        return self.in_batches and (self._call == "batch" or stock)

    def _once_each(self, types: Array) -> Array:
        """A pure policy's single calls. A few are repeated, in case it is not pure after all."""
        types, places = np.unique(types, axis=0, return_inverse=True)
        bids, rows = self.singly(types), self._rows(len(types), len(types) // _REPEATED_SHARE)
        self._notice(types[rows], bids[rows], self.singly(types[rows]))
        return bids[places.ravel()]

    def _by_table(self, table: Interpolation, types: Array) -> Array:
        """Bids from the table where it has them. One that fails a check is never used again."""
        bids, usable = table(types)
        asked = ~usable
        asked[self._rows(len(types), math.ceil(len(types) / _ROWS_PER_SINGLE))] = True
        true = self._once_each(types[asked])
        if self.random or not table.agrees(types[asked], true):
            self._table = None
            return self(types)
        bids[~usable] = true[~usable[asked]]
        return bids

    def _choose_between_rows_and_batches(self, by_row: Array) -> Array:
        """The probe's single answers, once it is clear what a single call is.

        A loop over the rows of a batch, given one observation, loops over its numbers instead.
        A function that is consistent on batches, and means something else for a row, is such a one.
        """
        if self._caller.forms[0].shape != "row" or self.lens.observation_size == 1:
            return by_row
        together = self._caller.together(self._probe)
        if together is None or self._agree(together, by_row):
            return by_row
        as_batch = Caller(self._caller.function, self.lens, "batch")
        try:
            alone = as_batch.singly(self._probe)
        except ValueError:
            return by_row
        if not self._agree(together, alone):
            return by_row
        self._caller, self._remark = as_batch, "it bids otherwise when given a bare observation"
        warnings.warn(
            f"the policy of {self.lens.agent} bids differently for (d,) and (1, d), and is read as "
            "taking batches; say which is meant with auctiongym.Declared(policy, 'batch' or 'row')",
            stacklevel=2,
        )
        return alone

    def _in_a_batch(self, types: Array) -> Array | None:
        """The bids of one call, or None if they cannot be trusted."""
        bids = self._caller.together(types)
        self._unchecked_rows += len(types)
        if bids is None:
            self._caller.singly(types[:1])  # A declared function may need the other precision.
            bids = self._caller.together(types)
        if bids is None:
            self.singly(types)  # A type that fails is the better thing to report.
            self._distrust("it takes no batch")
        elif self._call is None and self._unchecked_rows >= _ROWS_PER_CHECK:
            self._compare(types, bids, self._unchecked_rows // _ROWS_PER_SINGLE)
            self._unchecked_rows = 0
        return bids if self.in_batches else None

    def _audit(self, types: Array, singles: int) -> Array:
        """Check `singles` of the types by single calls, and return those that differed most."""
        if self.in_batches:
            bids = self._caller.together(types)
            if bids is None:
                self._distrust("it takes no batch")
            else:
                few, alone = self._compare(types, bids, singles)
                if self.in_batches:
                    gaps = np.abs(alone - bids[few]).max(axis=1)
                    return types[few[np.argsort(-gaps, kind="stable")[:_SUSPECTS]]]
        if not self.random:
            bids = self.singly(types)
            self._notice(types, bids, self.singly(types))
            if not self._examined:
                self._dense = types, bids
        return types[:0]

    def _compare(self, types: Array, bids: Array, singles: int) -> tuple[Any, Array]:
        """Hold a batch's `bids` to a shuffled part of it, and to single calls on some of that.

        It returns the rows that were called singly, and their bids.
        """
        rows = self._rows(len(types), max(singles, _SHUFFLED))
        few, shuffled = rows[:singles], types.take(rows, axis=0)
        alone, again = self._caller.singly(shuffled[:singles]), self._caller.together(shuffled)
        if again is None:
            self._distrust("it fails on some batches")
            return few, alone
        expected = bids.take(rows, axis=0)
        agree = self._agree(expected, again) and self._agree(expected[:singles], alone)
        if not agree and not self.random:
            # The very same calls once more tell chance from a dependence on the batch.
            self._notice(types[few], alone, self.singly(types[few]))
            self._notice(shuffled, again, self._caller.together(shuffled))
            self._notice(types, bids, self._caller.together(types))
        if not agree and self.random:
            shifted = lopsided(expected - again, self._tolerance)
            agree = not (shifted or differ(alone, again[:singles], bids[few], self._tolerance))
        if not agree:
            self._distrust("a batch bids otherwise")
        return few, alone

    def _notice(self, types: Array, bids: Array, again: Array | None) -> None:
        """Take note if the same call gave other bids the second time."""
        if self.random or again is None or np.array_equal(bids, again):
            return
        self.random, self._varied = True, types[(bids != again).any(axis=1)]
        self._table = None
        self._remembers = self._follows_the_last_observation()
        if self._remembers:
            self._distrust("it remembers earlier calls")
        if self.in_batches:
            self._require_own_draws(_FEW_ROUNDS)

    def _follows_the_last_observation(self) -> bool:
        """Whether bids after a low observation differ from those after a high one."""
        own = np.repeat(self._rng.choice(self._varied, _PROBE), 2, axis=0)
        heights = self._probe.sum(axis=1)
        before = np.tile(self._probe[[heights.argmin(), heights.argmax()]], (_PROBE, 1))
        order = self._rng.permutation(len(own))
        calls = np.stack([before[order], own[order]], axis=1).reshape(-1, own.shape[1])
        bids = self._unshuffled(self._caller.singly(calls)[1::2], order)
        return lopsided(bids[::2] - bids[1::2], 0.0)

    def _require_own_draws(self, rounds: int) -> None:
        """Distrust batches unless copies of one type in a batch are seen to draw independently."""
        batches = np.repeat(self._rng.choice(self._varied, rounds)[:, None], _COPIES, axis=1)
        answers = [self._caller.together(batch) for batch in batches for _ in range(3)]
        answered = [bids for bids in answers if bids is not None]
        if len(answered) < len(answers):
            self._distrust("it fails on some batches")
            return
        one, other, third = (np.hstack(answered[start::3]) for start in range(3))
        if (one == one[:1]).all() or differ(one, other, third, self._tolerance):
            self._distrust("a batch shares its random draws")

    def _distrust(self, why: str) -> None:
        if self._caller.forms[0].shape == "pair":
            raise ValueError(f"{self._caller.refusal}; nor can batches stand in, as {why}")
        if self.in_batches:
            self.in_batches, self._remark = False, why

    def _agree(self, one: Array, other: Array) -> bool:
        return not np.count_nonzero(np.abs(one - other) > self._tolerance)

    def _rows(self, total: int, count: int) -> Any:
        """Up to `count` of `total` rows, in random order.

        Choosing costs more than most policies do, so the last choice is rotated where it fits.
        """
        count, (last_total, rows) = min(total, count), self._chosen
        if (last_total, len(rows)) != (total, count):
            rows = self._rng.choice(total, count, replace=False)
            self._chosen = total, rows
            return rows
        rows = rows + int(self._rng.random() * total)
        return rows - total * (rows >= total)

    @staticmethod
    def _unshuffled(bids: Array, order: Any) -> Array:
        restored = np.empty_like(bids)
        restored[order] = bids
        return restored
