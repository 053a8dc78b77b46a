"""The stepping core for games of several rounds, in which plays end at different times."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

from auctiongym.envs.core import Core
from auctiongym.envs.referees import Infos
from auctiongym.envs.spaces import Observation
from auctiongym.games.plays import Plays
from auctiongym.games.rounds import Rounds
from auctiongym.policies import Policy, Truthful
from auctiongym.support.arrays import Array, Flags
from auctiongym.support.threads import thread_map

_MANY_NUMBERS = 1 << 19
"""Observations of more are worth copying on several threads."""


class RoundCore(Core):
    game: Any
    _plays: Plays | None = None
    _finished: Plays | None = None  # The first play that has ended last, for pictures.

    def _refereeing(self) -> None:
        """The game runs its own rounds."""

    @property
    def plays(self) -> Plays:
        if self._plays is None:
            raise RuntimeError("call reset() first")
        return self._plays

    @property
    def ended(self) -> Flags:
        return self.plays.over

    def _begun(self, count: int, given: Mapping[str, Array]) -> Plays:
        uniforms = self._rng.random((count, self.game.noise_dim + 1))
        types = self.game.draw_types(uniforms[:, 1:], given or None)
        return Plays.begin(self.game, types, uniforms[:, 0], np.float32)

    def reset(self, seed: int | None = None, options: Mapping[str, Any] | None = None) -> None:
        values = (options or {}).get("values") or {}
        given = {agent: self._given(agent, value) for agent, value in values.items()}
        if seed is not None:
            self._seed(seed)
        self._plays, self._finished = self._begun(self._count, given), None

    def restart(self, which: Flags) -> None:
        if len(rows := np.flatnonzero(which)):
            self.plays.put(rows, self._begun(len(rows), {}))

    def observations(self) -> dict[str, Observation]:
        rows = slice(None) if self._batch else 0
        seen = [self.spaces.observe(a, own[rows]) for a, own in self.plays.seen.items()]
        copies = thread_map(
            lambda own: own.astype(np.float32), seen, long=seen[0].size > _MANY_NUMBERS
        )
        return dict(zip(self.plays.seen, copies, strict=True))

    def step(
        self, actions: Mapping[str, Any], opponents: Mapping[str, Policy] | None = None
    ) -> dict[str, Any]:
        """Play a round. A play that has ended and was not restarted stays as it is."""
        if self._plays is None or not len(rows := np.flatnonzero(~self.ended)):
            raise RuntimeError("there is no auction to bid in; call reset() first")
        some = self._plays if len(rows) == self._count else self._plays.take(rows)
        given = {agent: self.check(agent, action) for agent, action in actions.items()}
        bids: dict[str, Any] = {}
        for agent in self._agents:
            if agent in (opponents or {}):
                bid = _played(some, agent, (opponents or {})[agent])
            elif agent in given:
                bid = self.spaces.bid(agent, given[agent]).reshape(self._count, -1)[rows]
            else:
                raise ValueError(f"{agent}: no action was given")
            bids[agent] = self.game.rounded(agent, bid)
        outcome = some.advance(bids)
        parts = self.game.rewards(some.types, outcome, self._agents), outcome.won, outcome.payments
        rewards, self._won, self._paid = (
            {agent: self._spread(own, rows) for agent, own in part.items()} for part in parts
        )
        if some is not self._plays:
            self._plays.put(rows, some)
        if self.render_mode is not None and self.ended[0]:
            self._finished = self._plays.take(np.zeros(1, np.intp))
        if self.render_mode == "human":
            self.render()
        return rewards if self._batch else {agent: float(own[0]) for agent, own in rewards.items()}

    def _spread(self, numbers: Array, rows: Any) -> Array:
        whole = np.zeros((self._count, *numbers.shape[1:]))
        whole[rows if len(rows) < self._count else slice(None)] = numbers
        return whole

    def infos(self) -> Infos:
        if self._batch:
            return {a: {"won": self._won[a], "payment": self._paid[a]} for a in self._agents}
        return {
            a: {"won": self._won[a][0], "payment": float(self._paid[a][0])} for a in self._agents
        }

    def _shown(self) -> tuple[str, dict[str, dict[str, Array]]]:
        """A title, and the charts of the first play so far; or of the last, if that has just
        ended."""
        if self._plays is None:
            return f"{self.game.name}: waiting for bids", {}
        plays = self._plays if self._plays.rounds[0] or self._finished is None else self._finished
        count, charts = (
            plays.rounds[0],
            self.game.charts({a: own[:1] for a, own in plays.seen.items()}),
        )
        lines = {
            title: {n: each[0, :count] for n, each in own.items()} for title, own in charts.items()
        }
        return (
            f"{self.game.name}: {'ended after' if plays.over[0] else 'after'} {count} rounds",
            lines,
        )

    def _picture(self) -> Any:
        from auctiongym.envs.picture import draw_rounds

        title, charts = self._shown()
        empty = Plays.begin(
            self.game, self.game.draw_types(np.full((1, self.game.noise_dim), 0.5)), np.zeros(1)
        )
        return draw_rounds(
            title, {name: charts.get(name, {}) for name in self.game.charts(empty.seen)}
        )

    def _text(self) -> str:
        title, charts = self._shown()
        lines = (
            f"{panel}, {name}: {' '.join(f'{number:.4g}' for number in numbers)}"
            for panel, own in charts.items()
            for name, numbers in own.items()
        )
        return "\n".join([title, *lines])


def _played(plays: Plays, agent: str, policy: Policy) -> Array:
    """An opponent's bids."""
    if isinstance(policy, Truthful):
        return policy(plays.types[agent])
    return plays.bids_by(agent, lambda seen: policy(seen.astype(np.float64)))


def core_for(game: Any, count: int | None, **options: Any) -> Core:
    """The core that steps `count` plays of the game."""
    return (RoundCore if isinstance(game, Rounds) else Core)(game, count, **options)
