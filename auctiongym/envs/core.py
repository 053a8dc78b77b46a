"""The stepping core: draws types, takes bids and pays rewards, for a batch of plays."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, NamedTuple, cast

import numpy as np

from auctiongym.auctions.auction import Auction
from auctiongym.envs.referees import Infos, Play, referee_of
from auctiongym.envs.spaces import Observation, Spaces
from auctiongym.games.protocol import Game
from auctiongym.policies import Policy
from auctiongym.support.arrays import Array, Flags, side_by_side

METADATA: dict[str, Any] = {"render_modes": ["human", "ansi", "rgb_array"], "render_fps": 1}
_DRAWN_AHEAD = 1024
"""So many auctions are drawn at a time, which spreads the cost of a draw over many small steps."""
_ROUNDING = 1e-6
"""A given value may miss its range by this share of the top, as a float32 observation can."""


class _Draw(NamedTuple):
    """Auctions drawn ahead: types, everybody's stakes and observations side by side, tie-breaks."""

    types: dict[str, Array]
    stakes: Array
    seen: Observation
    ties: Array


class Core:
    """`count` plays of a game at a time; with None, one play and no batch axis in the actions."""

    def __init__(
        self,
        game: Game,
        count: int | None,
        *,
        normalize: bool = False,
        same_spaces: bool = False,
        max_bid: float | Mapping[str, float] | None = None,
        render_mode: str | None = None,
    ) -> None:
        if max_bid is not None:
            if not isinstance(game, Auction):
                raise ValueError("max_bid is for auctions; another game sets its own bid spaces")
            game = game.with_max_bid(max_bid)
        self.game = game
        self._refereeing()
        if count is not None and (not isinstance(count, int | np.integer) or count < 1):
            raise ValueError(f"num_envs must be a whole number above 0, not {count}")
        if render_mode not in (None, *METADATA["render_modes"]):
            choices = ", ".join(METADATA["render_modes"])
            raise ValueError(f"unknown render_mode {render_mode!r}; choose from {choices}")
        self.spaces = Spaces(self.game, normalize, same_spaces)
        self.render_mode = render_mode
        self._batch = () if count is None else (count,)
        self._count = count or 1
        self._agents = list(game.agents)
        lows, highs = map(np.hstack, zip(*map(game.bid_bounds, self._agents), strict=True))
        self._floors, self._tops = lows[None] if lows.any() else 0.0, highs[None]
        self._shapes = {a: (*self._batch, *box.shape) for a, box in self.spaces.action.items()}
        self._seen_at = side_by_side({a: b.shape[0] for a, b in self.spaces.observation.items()})
        self._draw: _Draw | None = None
        self._rows = slice(0, 0)
        self._last: Play | None = None
        self._open = False
        self._seed(None)

    def _refereeing(self) -> None:
        self._referee = referee_of(self.game)

    def __setstate__(self, state: dict[str, Any]) -> None:
        """A copy draws its own values until it is seeded: libraries clone by pickling."""
        vars(self).update(state)
        self._seed(None)

    def _seed(self, seed: int | None) -> None:
        self._rng, self._left, self._shared = np.random.default_rng(seed), 0, False

    @property
    def generator(self) -> np.random.Generator:
        """The source of the next auction. Once another holds it, nothing is drawn ahead."""
        self._put_back()
        self._shared = True
        return self._rng

    @generator.setter
    def generator(self, generator: np.random.Generator) -> None:
        if not isinstance(generator, np.random.Generator):
            raise TypeError(f"np_random must be a numpy.random.Generator, not {generator!r}")
        self._rng, self._left, self._shared = generator, 0, True

    def _put_back(self) -> None:
        """Return the auctions that were drawn ahead to the generator, one step for each number."""
        if self._left:
            unused = self._left * self._count * (self.game.noise_dim + 1)
            cast(np.random.PCG64, self._rng.bit_generator).advance(-unused)
            self._left = 0

    def reset(self, seed: int | None = None, options: Mapping[str, Any] | None = None) -> None:
        """Draw new types, given those in ``options["values"]``."""
        values = (options or {}).get("values") or {}
        given = {agent: self._given(agent, value) for agent, value in values.items()}
        if seed is not None:
            self._seed(seed)
            self._last = None
        start = self._rows.stop
        if given or not self._left:
            self._put_back()
            ahead = 1 if given or self._shared else max(1, _DRAWN_AHEAD // self._count)
            start, self._left = 0, ahead
            uniforms = self._rng.random((self._left * self._count, self.game.noise_dim + 1))
            types = self.game.draw_types(uniforms[:, 1:], given or None)
            seen = np.hstack(
                [self.spaces.observe(a, types[a]) for a in self._agents], dtype=np.float32
            )
            self._draw = _Draw(types, self._referee.stakes(types), seen, uniforms[:, 0].copy())
        self._rows = slice(start, start + self._count)
        self._left -= 1
        self._open = True

    @property
    def ended(self) -> Flags:
        """Which plays are over. Those of one round all end together."""
        return np.full(self._count, not self._open)

    def restart(self, which: Flags) -> None:
        """Begin new plays in the place of some."""
        if which.all():
            self.reset()
        elif which.any():
            raise ValueError("all the auctions of a batch end together, so reset all of them")

    def observations(self) -> dict[str, Observation]:
        """Fresh arrays of each agent's own types."""
        if self._draw is None:
            raise RuntimeError("call reset() first")
        if self._batch:
            return {a: self._draw.seen[self._rows, own].copy() for a, own in self._seen_at.items()}
        row = self._draw.seen[self._rows.start].copy()
        return {agent: row[own] for agent, own in self._seen_at.items()}

    def check(self, agent: str, action: Any) -> Array:
        """An action as finite numbers of the right shape."""
        self._require_agent(agent)
        numbers = self._numbers(agent, "action", action)
        if numbers.shape != self._shapes[agent]:
            shapes = f"{self._shapes[agent]}, not {numbers.shape}"
            raise ValueError(f"{agent}: an action must have the shape {shapes}")
        return numbers

    def step(
        self, actions: Mapping[str, Any], opponents: Mapping[str, Policy] | None = None
    ) -> dict[str, Any]:
        """Run the auctions, and return everybody's rewards. An error changes nothing."""
        if not self._open or self._draw is None:
            raise RuntimeError("there is no auction to bid in; call reset() first")
        draw, rows = self._draw, self._rows
        bids = self._bids(draw, actions, opponents or {})
        rewards, self._last = self._referee.settle(draw.stakes[rows], bids, draw.ties[rows])
        self._open = False
        if self.render_mode == "human":
            self.render()
        return dict(
            zip(self._agents, rewards.T if self._batch else rewards[0].tolist(), strict=True)
        )

    def infos(self) -> Infos:
        """What each agent won and paid in the last auctions."""
        assert self._last is not None
        return self._referee.infos(self._last, bool(self._batch))

    def _bids(
        self, draw: _Draw, actions: Mapping[str, Any], opponents: Mapping[str, Policy]
    ) -> Array:
        """Everybody's bids, clipped. The cause is sought only when one test of them all fails."""
        parts, convert = [], self.spaces.converts or bool(opponents)
        for agent, shape in self._shapes.items():
            action = actions.get(agent)
            if (
                convert
                or type(action) is not np.ndarray
                or action.shape != shape
                or action.dtype.kind != "f"
            ):
                if agent in opponents:
                    action = opponents[agent](draw.types[agent][self._rows])
                elif agent in actions:
                    action = self.spaces.bid(agent, self.check(agent, action)).reshape(
                        self._count, -1
                    )
                else:
                    raise ValueError(f"{agent}: no action was given")
                action = action if self._batch else action[0]
            parts.append(action)
        bids = np.concatenate(parts, axis=-1).astype(np.float64, order="C").reshape(self._count, -1)
        if (
            len(actions) + len(opponents) > len(parts)
            or np.count_nonzero(np.isfinite(bids)) < bids.size
        ):
            for agent, action in actions.items():
                self.check(agent, action)
        return np.minimum(np.maximum(bids, self._floors), self._tops)

    def render(self) -> Any:
        """The first auction of the batch, as `render_mode` says."""
        if self.render_mode == "rgb_array":
            return self._picture()
        if self.render_mode == "ansi":
            return self._text()
        if self.render_mode == "human":
            print(self._text())
        return None

    def _picture(self) -> Any:
        """The last outcome stays in view, or an environment that resets itself would show none."""
        title = self._referee.title
        if self._last is None:
            return self._referee.picture(f"{title}: waiting for bids", None)
        return self._referee.picture(f"last {title}" if self._open else title, self._last)

    def _text(self) -> str:
        """The outcome, or that the auction awaits bids."""
        if self._last is None or (self._open and not self._batch):
            lines = ["waiting for bids from " + ", ".join(self._agents)]
        else:
            lines = self._referee.lines(self._last)
        return "\n".join([self._referee.title, *lines])

    def _require_agent(self, agent: str) -> None:
        if agent not in self.spaces.action:
            raise ValueError(f"unknown agent {agent!r}; choose from {', '.join(self._agents)}")

    def _numbers(self, agent: str, what: str, given: Any) -> Array:
        try:
            numbers = np.asarray(given, np.float64)
        except (TypeError, ValueError):
            raise ValueError(
                f"{agent}: the {what} must be an array of numbers, not {given!r}"
            ) from None
        if np.count_nonzero(np.isfinite(numbers)) != numbers.size:
            raise ValueError(f"{agent}: the {what} must be finite, not NaN or infinite")
        return numbers

    def _given(self, agent: str, value: Any) -> Array:
        self._require_agent(agent)
        types = self._numbers(agent, "value", value)
        low, high = self.game.type_bounds(agent)
        if types.shape not in (low.shape, (self._count, *low.shape)):
            raise ValueError(f"{agent}: a value must have the shape {low.shape}, not {types.shape}")
        slack = _ROUNDING * np.maximum(-low, high)
        if (types < low - slack).any() or (types > high + slack).any():
            raise ValueError(
                f"{agent}: a value must lie between {low.tolist()} and {high.tolist()}"
            )
        return np.clip(np.broadcast_to(types, (self._count, len(low))), low, high)
