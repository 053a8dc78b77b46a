"""The scan of an agent that has only a few types, all of which are tried."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from auctiongym.support.threads import chunks
from solvers.results.report import AgentReport
from solvers.support.ranking import largest_first
from solvers.verification.scan import Deviation, Scan

_TOGETHER, _RACED = 32, 16
"""The types whose best bids are sought at once, and those that are then ranked with care."""


class FiniteScan(Scan):
    """Each type's best bid is chosen on one sample, and its loss scored on others."""

    def run(self, known: Sequence[Deviation] = ()) -> AgentReport:
        finite = self.game.frames[self.agent].finite
        assert finite is not None
        types, chances = finite
        bids = np.vstack(
            [self.search(types[some], True)[0] for some in chunks(len(types), _TOGETHER)]
        )
        best, own = next(self.oracle.heats(types, bids)).mean(axis=0)
        gains = np.maximum(best - own, 0)
        rows = largest_first(gains / self._unit(own), _RACED)
        worst, bids = map(np.vstack, zip((types[rows], bids[rows]), *known, strict=True))
        finalists = self._race(worst, bids)
        scores, errors = self._scored(worst[finalists], bids[finalists])
        top = int(scores.argmax())
        epsilon = max(float(scores[top]), 0.0)
        gains = gains if self.relative else np.minimum(gains, epsilon)
        return AgentReport(
            epsilon=epsilon,
            stderr=float(errors[top]),
            worst_value=worst[finalists[top]],
            best_bid=bids[finalists[top]],
            ex_ante=float(min(chances @ gains, gains.max())),
            types=types,
            losses=gains / self._unit(own),
        )
