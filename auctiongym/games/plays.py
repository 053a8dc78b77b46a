"""A batch of plays of a game of several rounds. The environments and the solvers both step this."""

from __future__ import annotations

from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from auctiongym.auctions.digest import digest_of
from auctiongym.support.arrays import Array, Flags, Ints
from auctiongym.support.jit import kernel

Rows = NDArray[np.intp]
_PLAYS = 256
_MIXERS = np.array([0x9E3779B97F4A7C15, 0xBF58476D1CE4E5B9, 0x94D049BB133111EB], np.uint64)


def _chance(lots: NDArray[np.uint64], rounds: Ints) -> Array:
    """A uniform number for each play's lot and round, by the SplitMix64 hash."""
    mixed = lots + rounds.astype(np.uint64) * _MIXERS[0]
    for shift, factor in zip((30, 27), _MIXERS[1:], strict=True):
        mixed = (mixed ^ mixed >> np.uint64(shift)) * factor
    return np.asarray((mixed >> np.uint64(11)) * 2.0**-53)


@kernel(boundscheck=True)
def _write(
    seen: NDArray[Any],
    size: int,
    announced: int,
    rounds: Ints,
    going: Flags,
    told: Array,
    status: Array,
) -> None:
    """Fill in observations as `Layout` has them, for types of this `size`."""
    for row in range(len(seen)):
        seen[row, size] = rounds[row]
        for j in range(status.shape[1]):
            seen[row, size + 1 + j] = status[row, j]
        record = size + 1 + status.shape[1] + rounds[row] * (announced + told.shape[1])
        for j in range(told.shape[1]):
            seen[row, record - told.shape[1] + j] = told[row, j]
        for j in range(announced * going[row]):
            seen[row, record + j] = status[row, j]


@dataclass
class Plays:
    """Each play's types, its round and state, what each agent has `seen`, and who is `done`.

    A play's `lots` decide all of its chance, so that a copy of it meets the same. The `game` is a
    `Rounds`.
    """

    game: Any
    types: dict[str, Array]
    lots: NDArray[np.uint64]
    rounds: Ints
    state: dict[str, NDArray[Any]]
    seen: dict[str, NDArray[Any]]
    done: dict[str, Flags]

    @classmethod
    def begin(
        cls,
        game: Any,
        types: Mapping[str, Array],
        uniforms: Array,
        kind: type = float,
        blind: Collection[str] = (),
    ) -> Plays:
        """Plays before their first round, with observations of this `kind`. Those of the `blind`
        end after the type and the round, which saves time."""
        count, seen = len(uniforms), {}
        for agent, layout in game.layouts.items():
            size = layout.first_record + game.rounds * len(layout.record)
            seen[agent] = np.zeros((count, len(layout.types) + 1 if agent in blind else size), kind)
            seen[agent][:, : len(layout.types)] = types[agent]
        lots, rounds = (uniforms * 2.0**62).astype(np.uint64), np.zeros(count, np.int64)
        done = {agent: np.zeros(count, bool) for agent in game.agents}
        plays = cls(game, dict(types), lots, rounds, dict(game.start(count)), seen, done)
        plays._show()
        return plays

    @classmethod
    def joined(cls, batches: Sequence[Plays]) -> Plays:
        """Several batches as one."""
        types, state, seen, done = (
            {key: np.concatenate([each[key] for each in parts]) for key in parts[0]}
            for parts in zip(*(batch._parts for batch in batches), strict=True)
        )
        lots, rounds = (
            np.concatenate([getattr(b, name) for b in batches]) for name in ("lots", "rounds")
        )
        return cls(batches[0].game, types, lots, rounds, state, seen, done)

    def __len__(self) -> int:
        return len(self.rounds)

    @property
    def over(self) -> Flags:
        return np.asarray(np.logical_and.reduce(list(self.done.values())))

    def acts(self, agent: str) -> Flags:
        return np.asarray(self.game.acts(agent, self.rounds, self.state) & ~self.done[agent])

    def bids_by(self, agent: str, policy: Callable[[Array], Array]) -> Array:
        """The policy is asked only where the agent has a move to make. Elsewhere it bids 0."""
        if (acts := self.acts(agent)).all():
            return policy(self.seen[agent])
        bids = np.zeros((len(self), len(self.game.bid_bounds(agent)[0])))
        if acts.any():
            bids[acts] = policy(self.seen[agent].compress(acts, axis=0))
        return bids

    def take(self, rows: Rows) -> Plays:
        """A copy of some plays, of which any may come several times."""
        types, state, seen, done = (
            {key: array.take(rows, axis=0) for key, array in part.items()} for part in self._parts
        )
        return Plays(self.game, types, self.lots[rows], self.rounds[rows], state, seen, done)

    def put(self, rows: Rows, others: Plays) -> None:
        """Replace some plays. What a game has returned may be shared, and is not written to."""
        self.lots[rows], self.rounds[rows] = others.lots, others.rounds
        for part, theirs in zip(self._parts, others._parts, strict=True):
            for key in part:
                part[key] = part[key] if part is self.seen else part[key].copy()
                part[key][rows] = theirs[key]

    @property
    def _parts(self) -> tuple[dict[str, NDArray[Any]], ...]:
        return self.types, self.state, self.seen, self.done

    def advance(self, bids: Mapping[str, Array]) -> Any:
        """Play a round of every play, none of which is over. Returns the game's `Round`."""
        game, rounds = self.game, self.rounds
        bids = {agent: bids[agent] * self.acts(agent)[:, None] for agent in game.agents}
        outcome = game.play(rounds, self.state, self.types, bids, _chance(self.lots, rounds))
        records = {}
        for agent, layout in game.layouts.items():
            told = outcome.signals[agent]
            if np.shape(told) != (len(self), count := len(layout.signals)):
                raise ValueError(f"play must give {agent} signals of the shape (n, {count})")
            is_recorded = layout.bids and self._watches(agent)
            records[agent] = np.column_stack([bids[agent], told]) if is_recorded else told
            ended = self.done[agent] | (rounds + 1 >= game.rounds)
            self.done[agent] = ended if outcome.done is None else ended | outcome.done[agent]
        self.rounds, self.state = rounds + 1, dict(outcome.state)
        self._show(records)
        return outcome

    def _watches(self, agent: str) -> bool:
        return bool(self.seen[agent].shape[1] > len(self.game.layouts[agent].types) + 1)

    def _show(self, records: Mapping[str, Array] | None = None) -> None:
        """Write the rest of the last round's `records`, the round that has come, and its status."""
        going = ~self.over
        for agent, layout in self.game.layouts.items():
            seen, size, nothing = self.seen[agent], len(layout.types), np.empty((len(self), 0))
            if not self._watches(agent):
                seen[:, size] = self.rounds
                continue
            told = nothing if records is None else records[agent]
            status = self.game.status(agent, self.state) if layout.status else nothing
            numbers = (np.ascontiguousarray(own, np.float64) for own in (told, status))
            _write(seen, size, layout.announced, self.rounds, going, *numbers)


def _checked(game: Any, plays: Plays, bids: Mapping[str, Array]) -> Any:
    """As `Plays.advance`, with an error that says what is wrong with a user's rules."""
    count, arguments = len(plays), (plays.rounds, plays.state, plays.types, bids)
    before = [array.copy() for part in arguments[1:] for array in part.values()]
    tried = game.play(*arguments, np.full(count, 0.5))
    if not all(map(np.array_equal, before, (a for part in arguments[1:] for a in part.values()))):
        raise ValueError("play changed its arguments; copy them before writing to them")
    for agent, layout in game.layouts.items():
        prizes = game.role_of[agent].values(plays.types[agent]).shape[1]
        shapes = {
            "signals": (count, len(layout.signals)),
            "won": (count, prizes),
            "payments": (count,),
        }
        for name, shape in shapes.items():
            found = getattr(tried, name).get(agent)
            if np.shape(found) != shape or not np.isfinite(found).all():
                wanted = str(shape).replace(str(count), "n", 1)
                raise ValueError(f"play must give {agent} finite {name} of the shape {wanted}")
        for (label, (low, high)), told in zip(
            layout.signals.items(), tried.signals[agent].T, strict=True
        ):
            if told.min() < min(low, 0) or told.max() > max(high, 0):
                raise ValueError(f"the signal {label!r} left its range ({low}, {high}); widen that")
    return plays.advance(bids)


def _scattered(
    game: Any, count: int, rng: np.random.Generator
) -> Iterator[tuple[Plays, dict[str, Array]]]:
    """Plays before each of their rounds, with bids around the values, which the caller plays."""
    plays = Plays.begin(
        game, game.draw_types(rng.random((count, game.noise_dim))), rng.random(count)
    )
    while len(plays):
        bids = {
            a: game.truthful(a, own) * rng.uniform(0.3, 1.5, (len(own), 1))
            for a, own in plays.types.items()
        }
        yield plays, {agent: np.clip(own, *game.bid_bounds(agent)) for agent, own in bids.items()}
        plays = plays.take(np.flatnonzero(~plays.over))


def scattered_observations(game: Any, agent: str, count: int, rng: np.random.Generator) -> Array:
    """So many observations at which the agent has a move to make, if it ever has."""
    found, firsts = [], []
    for plays, bids in _scattered(game, min(count, max(_PLAYS, 2 * count // game.rounds)), rng):
        found.append(plays.seen[agent][plays.acts(agent)])
        firsts.append(plays.seen[agent][:1].copy())
        plays.advance(bids)
    seen = np.vstack(found if any(map(len, found)) else firsts)
    return np.resize(rng.permutation(seen), (count, seen.shape[1]))


def digest(game: Any) -> str:
    """A short text that changes with what a user's game does on fixed inputs, which is checked."""
    answers: list[Mapping[str, Array]] = []
    for plays, bids in _scattered(game, _PLAYS, np.random.default_rng(0)):
        rewards = game.rewards(plays.types, _checked(game, plays, bids), game.agents)
        answers += [rewards, {agent: own.copy() for agent, own in plays.seen.items()}]
    return digest_of(answers)
