"""The stepping core: draws types, takes bids and pays rewards, for a batch of auctions."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, NamedTuple, cast

import numpy as np

from auctiongym.auctions.auction import Auction
from auctiongym.envs.spaces import Observation, Spaces
from auctiongym.policies import Policy
from auctiongym.support.arrays import Array, side_by_side

METADATA: dict[str, Any] = {"render_modes": ["human", "ansi", "rgb_array"], "render_fps": 1}
_DRAWN_AHEAD = 1024
"""So many auctions are drawn at a time, which spreads the cost of a draw over many small steps."""
_ROUNDING = 1e-6
"""A given value may miss its range by this share of the top, as a float32 observation can."""


class _Draw(NamedTuple):
    """Auctions drawn ahead: types, everybody's values and observations side by side, tie-breaks."""

    types: dict[str, Array]
    values: Array
    seen: Observation
    ties: Array


class Core:
    """`count` auctions at a time; with None, one auction and no batch axis in the actions."""

    def __init__(
        self,
        auction: Auction,
        count: int | None,
        *,
        normalize: bool = False,
        same_spaces: bool = False,
        max_bid: float | Mapping[str, float] | None = None,
        render_mode: str | None = None,
    ) -> None:
        if not isinstance(auction, Auction):
            raise TypeError(
                f"expected an Auction, such as auctiongym.llg(), not {type(auction).__name__}"
            )
        if count is not None and (not isinstance(count, int | np.integer) or count < 1):
            raise ValueError(f"num_envs must be a whole number above 0, not {count}")
        if render_mode not in (None, *METADATA["render_modes"]):
            choices = ", ".join(METADATA["render_modes"])
            raise ValueError(f"unknown render_mode {render_mode!r}; choose from {choices}")
        self.auction = auction if max_bid is None else auction.with_max_bid(max_bid)
        self.spaces = Spaces(self.auction, normalize, same_spaces)
        self.render_mode = render_mode
        self._batch = () if count is None else (count,)
        self._count = count or 1
        self._columns = self.auction.columns
        self._tops = np.hstack([self.auction.bid_bounds(agent)[1] for agent in self._columns])[None]
        self._shapes = {a: (*self._batch, *box.shape) for a, box in self.spaces.action.items()}
        self._seen_at = side_by_side({a: b.shape[0] for a, b in self.spaces.observation.items()})
        self._draw: _Draw | None = None
        self._rows = slice(0, 0)
        self._last: tuple[Array, Array, Array, Array] | None = None
        self._open = False
        self._seed(None)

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
            unused = self._left * self._count * (self.auction.noise_dim + 1)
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
            uniforms = self._rng.random((self._left * self._count, self.auction.noise_dim + 1))
            types = self.auction.draw_types(uniforms[:, 1:], given)
            seen = np.hstack(
                [self.spaces.observe(*item) for item in types.items()], dtype=np.float32
            )
            self._draw = _Draw(types, self.auction.worth(types), seen, uniforms[:, 0].copy())
        self._rows = slice(start, start + self._count)
        self._left -= 1
        self._open = True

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
        values = self._draw.values[self._rows]
        bids = self._bids(self._draw, actions, opponents or {})
        won, payments = self.auction.settle(bids, self._draw.ties[self._rows])
        rewards = self.auction.rewards(values, won, payments)
        self._last, self._open = (values, bids, won, payments), False
        if self.render_mode == "human":
            self.render()
        return dict(
            zip(self._columns, rewards.T if self._batch else rewards[0].tolist(), strict=True)
        )

    def infos(self) -> dict[str, dict[str, Any]]:
        """What each agent won and paid in the last auctions."""
        assert self._last is not None
        _, _, won, paid = self._last
        if self._batch:
            pairs = zip(self._columns.items(), paid.T, strict=True)
            return {a: {"won": won[:, own] > 0, "payment": price} for (a, own), price in pairs}
        row, prices = won[0].astype(bool), iter(paid[0].tolist())
        return {a: {"won": row[own], "payment": next(prices)} for a, own in self._columns.items()}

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
        return np.minimum(np.maximum(bids, 0.0), self._tops)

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
        from auctiongym.envs.picture import Settled, draw

        title = f"{self.auction.describe()['rule']} auction"
        if self._last is None:
            return draw(self.auction, f"{title}: waiting for bids", None)
        outcome = Settled(*(array[0] for array in self._last))
        which = "last " if self._open else ""
        return draw(self.auction, f"{which}{title}: revenue {outcome.payments.sum():.3g}", outcome)

    def _text(self) -> str:
        """The outcome, or that the auction awaits bids."""
        lines = [f"{self.auction.rule} auction"]
        if self._last is None or (self._open and not self._batch):
            lines.append("waiting for bids from " + ", ".join(self.auction.agents))
        else:
            values, bids, won, payments = (array[0] for array in self._last)
            for bidder, paid in zip(self.auction.bidders, payments, strict=True):
                own = self._columns[bidder.name]
                goods = "+".join(bidder.bundles[won[own].argmax()])
                end = f"wins {goods} and pays {paid:.4g}" if won[own].any() else "loses"
                value, bid = values[own].round(4), bids[own].round(4)
                lines.append(f"{bidder.name}: values {value}, bids {bid}, {end}")
        return "\n".join(lines)

    def _require_agent(self, agent: str) -> None:
        if agent not in self.spaces.action:
            raise ValueError(
                f"unknown agent {agent!r}; choose from {', '.join(self.auction.agents)}"
            )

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
        low, high = self.auction.type_bounds(agent)
        if types.shape not in (low.shape, (self._count, *low.shape)):
            raise ValueError(f"{agent}: a value must have the shape {low.shape}, not {types.shape}")
        if (types < low - _ROUNDING * high).any() or (types > high * (1 + _ROUNDING)).any():
            raise ValueError(
                f"{agent}: a value must lie between {low.tolist()} and {high.tolist()}"
            )
        return np.clip(types, low, high)
