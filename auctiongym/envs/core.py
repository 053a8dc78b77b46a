"""The stepping core: draws types, takes bids and pays rewards, for a batch of auctions."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

from auctiongym.auction import Auction, Outcome
from auctiongym.envs.spaces import Observation, Spaces
from auctiongym.policies import Policy
from auctiongym.priors import Array

_DRAWN_AHEAD = 256


class Core:
    """`count` auctions at a time; with None, one auction and no batch axis in the actions."""

    def __init__(
        self,
        auction: Auction,
        count: int | None,
        *,
        normalize: bool = False,
        max_bid: float | Mapping[str, float] | None = None,
        render_mode: str | None = None,
    ) -> None:
        if not isinstance(auction, Auction):
            raise TypeError(
                f"expected an Auction, such as auctiongym.llg(), not {type(auction).__name__}"
            )
        if count is not None and (not isinstance(count, int | np.integer) or count < 1):
            raise ValueError(f"num_envs must be a whole number above 0, not {count}")
        if render_mode not in (None, "human", "ansi"):
            raise ValueError(f"unknown render_mode {render_mode!r}; choose from human, ansi")
        self.auction = auction if max_bid is None else auction.with_max_bid(max_bid)
        self.spaces, self.render_mode = Spaces(self.auction, normalize), render_mode
        self._batch, self._count = () if count is None else (count,), count or 1
        self.values: dict[str, Array] = {}
        self._last: tuple[dict[str, Array], dict[str, Array], Outcome] | None = None
        self._open = False
        self._seed(None)

    def __setstate__(self, state: dict[str, Any]) -> None:
        """A copy draws its own values until it is seeded: libraries clone by pickling."""
        vars(self).update(state)
        self._seed(None)

    def _seed(self, seed: int | None) -> None:
        self._rng = np.random.default_rng(seed)
        self._ahead: dict[str, Array] = {}
        self._used = _DRAWN_AHEAD

    def reset(self, seed: int | None = None, options: Mapping[str, Any] | None = None) -> None:
        """Draw new types, given those in ``options["values"]``."""
        given = {a: self._given(a, v) for a, v in ((options or {}).get("values") or {}).items()}
        if seed is not None:
            self._seed(seed)
        if given or self._count > 1:
            uniforms = self._rng.random((self._count, self.auction.noise_dim))
            self.values = self.auction.draw_types(uniforms, given)
        else:
            if self._used == _DRAWN_AHEAD:
                self._ahead, self._used = self.auction.sample_values(_DRAWN_AHEAD, self._rng), 0
            self.values = {
                a: drawn[self._used : self._used + 1] for a, drawn in self._ahead.items()
            }
            self._used += 1
        self._open = True

    def observe(self, agent: str) -> Observation:
        """A fresh array of the agent's own types."""
        if not self.values:
            raise RuntimeError("call reset() first")
        seen = self.spaces.observe(agent, self.values[agent]).astype(np.float32)
        return seen if self._batch else seen[0]

    def bids(self, agent: str, action: Any) -> Array:
        """Check an action, and clip it to the box."""
        numbers = self._numbers(agent, "action", action)
        if numbers.shape != (*self._batch, *self.spaces.action[agent].shape):
            expected = (*self._batch, *self.spaces.action[agent].shape)
            raise ValueError(
                f"{agent}: an action must have the shape {expected}, not {numbers.shape}"
            )
        bids = self.spaces.bid(agent, numbers.reshape(self._count, -1))
        return np.minimum(np.maximum(bids, 0.0), self.auction.max_bid(agent))

    def step(
        self, actions: Mapping[str, Any], opponents: Mapping[str, Policy] | None = None
    ) -> dict[str, Array]:
        """Run the auctions, and return everybody's rewards. An error changes nothing."""
        if not self._open:
            raise RuntimeError("there is no auction to bid in; call reset() first")
        bids = {agent: policy(self.values[agent]) for agent, policy in (opponents or {}).items()}
        for agent in actions:
            self._require_agent(agent)
            bids[agent] = self.bids(agent, actions[agent])
        for agent in self.auction.agents:
            if agent not in bids:
                raise ValueError(f"{agent}: no action was given")
        outcome = self.auction.run(bids, self._rng)
        self._last, self._open = (self.values, bids, outcome), False
        if self.render_mode == "human":
            self.render()
        return {
            agent: np.vecdot(self.values[agent], won) - outcome.payments[agent]
            for agent, won in outcome.allocation.items()
        }

    def info(self, agent: str) -> dict[str, Any]:
        """What the agent won and paid in the last auctions."""
        assert self._last is not None
        won, paid = self._last[2].allocation[agent], self._last[2].payments[agent]
        return (
            {"won": won, "payment": paid}
            if self._batch
            else {"won": won[0], "payment": float(paid[0])}
        )

    def render(self) -> str | None:
        """The first auction of the batch as text: its outcome, or that it awaits bids."""
        if self.render_mode is None:
            return None
        lines = [f"{self.auction.rule} auction"]
        if self._last is None or (self._open and not self._batch):
            lines.append("waiting for bids from " + ", ".join(self.auction.agents))
        else:
            values, bids, outcome = self._last
            for bidder in self.auction.bidders:
                name = bidder.name
                won = [
                    b
                    for b, wins in zip(bidder.bundles, outcome.allocation[name][0], strict=True)
                    if wins
                ]
                end = (
                    f"wins {'+'.join(won[0])} and pays {outcome.payments[name][0]:.4g}"
                    if won
                    else "loses"
                )
                value, bid = values[name][0].round(4), bids[name][0].round(4)
                lines.append(f"{name}: values {value}, bids {bid}, {end}")
        if self.render_mode == "ansi":
            return "\n".join(lines)
        print(*lines, sep="\n")
        return None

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
        types, (low, high) = self._numbers(agent, "value", value), self.auction.type_bounds(agent)
        if types.shape not in (low.shape, (self._count, *low.shape)):
            raise ValueError(f"{agent}: a value must have the shape {low.shape}, not {types.shape}")
        if (types < low - 1e-6 * high).any() or (types > high * (1 + 1e-6)).any():
            raise ValueError(
                f"{agent}: a value must lie between {low.tolist()} and {high.tolist()}"
            )
        return np.clip(types, low, high)
