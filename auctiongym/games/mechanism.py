"""A game that gives its allocation and payments apart from its values."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from functools import cached_property
from itertools import pairwise
from typing import Any, Literal

import numpy as np
from gymnasium.spaces import Box

from auctiongym.auctions.dependence import Dependence
from auctiongym.auctions.digest import digest
from auctiongym.auctions.symmetry import Symmetry
from auctiongym.games.function_game import FunctionGame, Sampler
from auctiongym.games.probe import fixed_plays, signature
from auctiongym.games.role import Role
from auctiongym.support.arrays import Array

ByAgent = Mapping[str, Array]
Outcome = Callable[[Array, list[Array]], tuple[Array, Array]]
CommonValues = Callable[[Array, list[Array]], Array]
Optimum = Callable[[list[Array]], Array]

_LOTTERIES = "winner_pays", "all_pay", "none"


class Mechanism(FunctionGame):
    """A game in which bids decide who gets which prizes and who pays what.

    An agent's utility is its value for what it gets, less its payment, unless its role says
    otherwise. The outcome does not depend on the values, so it can serve all types at once.

    Parameters
    ----------
    roles : sequence of Role
        The agents, with their types, bids and values.
    outcome : callable, or dict of callables by role
        ``outcome(own, rivals)`` takes one agent's bids ``(n, k)`` and a list of the others' bids,
        in the agents' order. It returns that agent's allocation ``(n, j)``, which is its chance or
        amount of each prize, and its payment ``(n,)``. Both are averaged over ties. A seller's
        payment is negative. A function that also takes further batch axes, by indexing with
        ``[..., 0]`` and broadcasting, is solved faster.
    common_values : callable, optional
        ``common_values(own, rivals)`` takes types in the same way, and returns the agent's values
        ``(n, j)``. Without it, an agent's values follow from its own type, as its role says.
    optimum : callable or "truthful", optional
        The largest welfare ``(n,)``, from a list of everybody's values ``(n, j)``; or
        ``"truthful"`` if truthful bids reach it. Without it no efficiency is reported.
    lottery : {"winner_pays", "all_pay", "none"}, optional
        What an allocation means, which matters only under risk aversion or a budget. It is the
        chances of prizes of which an agent wins at most one, and then pays one price; or the
        same, with the payment due in any case; or amounts that are certain.
    dependence, sampler, noise_dim : optional
        Dependent types, as for `FunctionGame`.
    exchangeable : bool
        Whether dependent types treat the agents of a role alike. One of them is then verified for
        all, as with independent types.
    name : str
        What results and plots call the game.

    Examples
    --------
    An all-pay auction for two:

    >>> import numpy as np
    >>> from auctiongym.games import Mechanism, Role
    >>> def all_pay(own, rivals):
    ...     return (1 + np.sign(own - rivals[0])) / 2, own[..., 0]
    >>> game = Mechanism([Role("bidder", 2, {"value": (0, 1)}, {"bid": (0, 1)})], all_pay)
    >>> values = {"bidder_0": np.array([[1.0]]), "bidder_1": np.array([[0.5]])}
    >>> utilities = game.utility(values, {a: v**2 / 2 for a, v in values.items()})
    >>> {agent: float(each[0]) for agent, each in utilities.items()}
    {'bidder_0': 0.5, 'bidder_1': -0.125}
    """

    def __init__(
        self,
        roles: Sequence[Role],
        outcome: Outcome | Mapping[str, Outcome],
        *,
        common_values: CommonValues | None = None,
        optimum: Optimum | Literal["truthful"] | None = None,
        lottery: Literal["winner_pays", "all_pay", "none"] | None = None,
        dependence: Dependence | None = None,
        sampler: Sampler | None = None,
        noise_dim: int | None = None,
        exchangeable: bool = False,
        name: str = "mechanism",
    ) -> None:
        if not isinstance(roles, Sequence) or not roles or {*map(type, roles)} != {Role}:
            raise ValueError("a mechanism needs a list of one or more Role objects")
        self.role_of = {agent: role for role in roles for agent in role.agents}
        names = [role.name for role in roles]
        if len({*names, *self.role_of}) < len(names) + sum(len(role.agents) for role in roles):
            raise ValueError(f"the roles {', '.join(names)} give one name to two things")
        self._outcomes = outcome if isinstance(outcome, Mapping) else dict.fromkeys(names, outcome)
        if set(self._outcomes) != set(names) or not all(map(callable, self._outcomes.values())):
            raise ValueError(f"outcome is a function, or one for each of {', '.join(names)}")
        if not (optimum in (None, "truthful") or callable(optimum)):
            raise ValueError(f'optimum is a function or "truthful", not {optimum!r}')
        self.quasi_linear = all(role.utility.quasi_linear for role in roles)
        if lottery not in _LOTTERIES and not (lottery is None and self.quasi_linear):
            raise ValueError(
                f"under risk aversion or a budget, lottery must be one of {', '.join(_LOTTERIES)}"
            )
        precise: Any = np.float64  # A box is float32 otherwise, which would move its ends.
        super().__init__(
            {agent: role.priors for agent, role in self.role_of.items()},
            {a: Box(r.lowest_bid, r.highest_bid, dtype=precise) for a, r in self.role_of.items()},
            self._utilities,
            roles={role.name: role.agents for role in roles},
            dependence=dependence,
            sampler=sampler,
            noise_dim=noise_dim,
        )
        self.name, self.parameters = name, dict[str, Any]()
        self.built_in = False
        self.private_values = common_values is None
        self._common_values, self._optimum, self._lottery = common_values, optimum, lottery
        self._exchangeable = exchangeable or self.independent
        types, bids = fixed_plays(self)
        self.prizes = {agent: self.values(agent, types).shape[1] for agent in self.agents}
        self.utility(types, bids)  # A function of the wrong shape is an error now, not later.

    def __repr__(self) -> str:
        return f"Mechanism({self.name!r}, agents={self.agents})"

    def truthful(self, agent: str, types: Array) -> Array:
        """The bids of an agent with no policy: the values or costs that its own type shows."""
        return self.role_of[agent].truthful(types)

    def values(self, agent: str, types: ByAgent) -> Array:
        """What the prizes are worth to the agent, ``(n, j)``.

        With `private_values`, only its own entry of `types` is read.
        """
        if self._common_values is None:
            return self.role_of[agent].values(types[agent])
        values = np.asarray(self._common_values(*self._sides(agent, types)), np.float64)
        if values.shape[:-1] != types[agent].shape[:-1] or not np.isfinite(values.sum()):
            raise ValueError(
                f"{agent}: common_values must return finite numbers of the shape (n, j)"
            )
        return values

    def outcome(self, agent: str, bids: ByAgent) -> tuple[Array, Array]:
        """The agent's allocation ``(n, j)`` and payment ``(n,)``, from everybody's bids."""
        return self._outcome(agent, bids, bids[agent].shape[:-1])

    def against(self, agent: str, bids: Array, rivals: ByAgent) -> tuple[Array, Array]:
        """The allocation ``(m, s, j)`` and payment ``(m, s)`` of each of the agent's `bids`
        ``(m, k)`` against each row of its rivals' bids ``(s, k)``. They may be read-only."""
        return self._against(agent, bids, rivals, self._broadcasts[agent])

    def own_utility(self, agent: str, values: ByAgent, bids: ByAgent) -> Array:
        """One agent's part of `utility`, ``(n,)``."""
        allocation, payment = self.outcome(agent, bids)
        worth, utility = self.values(agent, values), self.role_of[agent].utility
        if utility.quasi_linear or self._lottery == "none":
            return utility(np.einsum("nj,nj->n", allocation, worth), payment)
        chance, in_any_case = allocation.sum(axis=1), self._lottery == "all_pay"
        price = payment if in_any_case else payment / np.where(chance > 0, chance, 1)
        winning = np.einsum("nj,nj->n", allocation, utility(worth, price[:, None]))
        return winning + (1 - chance) * utility(0 * price, price) if in_any_case else winning

    def mean_outcome(self, bids: ByAgent) -> tuple[dict[str, Array], dict[str, Array]]:
        """Everybody's `outcome`: the allocations by agent, and the payments."""
        found = {agent: self.outcome(agent, bids) for agent in self.agents}
        return {a: pair[0] for a, pair in found.items()}, {a: pair[1] for a, pair in found.items()}

    def statistics(self, values: ByAgent, bids: ByAgent) -> dict[str, Array]:
        """The ``revenue``, the ``welfare`` and, if known, the ``optimal_welfare``, each ``(n,)``.

        Revenue is the sum of the payments, and welfare that of the values of what is allocated.
        """
        worth = [self.values(agent, values) for agent in self.agents]

        def totals(bids: ByAgent) -> tuple[Array, Array]:
            allocations, payments = (list(side.values()) for side in self.mean_outcome(bids))
            return np.sum(payments, axis=0), (np.hstack(allocations) * np.hstack(worth)).sum(axis=1)

        found = dict(zip(("revenue", "welfare"), totals(bids), strict=True))
        if callable(self._optimum):
            found["optimal_welfare"] = np.asarray(self._optimum(worth), np.float64)
        elif self._optimum is not None:
            truthful = {agent: self.truthful(agent, values[agent]) for agent in self.agents}
            found["optimal_welfare"] = totals(truthful)[1]
        return found

    def symmetries(self) -> list[Symmetry]:
        """Exchanges of neighbours in a role, who call one function with the same arguments."""
        pairs = [pair for agents in self.roles.values() for pair in pairwise(agents)]
        same = {a: (a, tuple(range(len(self.bid_bounds(a)[0])))) for a in self.agents}
        return [same | {a: same[b], b: same[a]} for a, b in pairs] if self._exchangeable else []

    def describe(self) -> dict[str, Any]:
        """JSON data that identifies the game, and labels its types and bids."""
        return {
            "name": self.name,
            "parameters": self.parameters,
            "agents": self.agents,
            "roles": self.roles,
            "labels": {agent: role.labels for agent, role in self.role_of.items()},
            "falling": [agent for agent, role in self.role_of.items() if role.falling],
            "types": [np.array(self.type_bounds(agent)).tolist() for agent in self.agents],
            "bids": [np.array(self.bid_bounds(agent)).tolist() for agent in self.agents],
        } | ({"signature": signature(self)} if self.built_in else {"digest": digest(self)})

    def _utilities(self, values: ByAgent, bids: ByAgent) -> dict[str, Array]:
        return {agent: self.own_utility(agent, values, bids) for agent in self.agents}

    def _sides(self, agent: str, numbers: ByAgent) -> tuple[Array, list[Array]]:
        """Everybody's types or bids, as the agent's own and its rivals'."""
        ordered = {a: role.ordered(numbers[a]) for a, role in self.role_of.items()}
        return ordered.pop(agent), list(ordered.values())

    def _outcome(self, agent: str, bids: ByAgent, batch: tuple[int, ...]) -> tuple[Array, Array]:
        found = self._outcomes[self.role_of[agent].name](*self._sides(agent, bids))
        shape = (*batch, self.prizes[agent])
        with suppress(TypeError, ValueError):
            allocation, payment = (np.asarray(each, np.float64) for each in found)
            if allocation.shape[-1:] == shape[-1:] and np.isfinite(
                allocation.sum() + payment.sum()
            ):
                return _spread(allocation, shape), _spread(payment, batch)
        raise ValueError(
            f"{agent}: outcome must return an allocation of the shape (n, {shape[-1]}) and a "
            "payment of the shape (n,), both finite"
        )

    def _against(
        self, agent: str, bids: Array, rivals: ByAgent, broadcast: bool
    ) -> tuple[Array, Array]:
        others = {a: rivals[a] for a in self.agents if a != agent}
        batch = len(bids), max(map(len, others.values()), default=1)
        if broadcast:
            crossed = {a: theirs[None] for a, theirs in others.items()}
            return self._outcome(agent, crossed | {agent: bids[:, None]}, batch)
        tiled = {a: np.tile(theirs, (batch[0], 1)) for a, theirs in others.items()}
        allocation, payment = self.outcome(agent, tiled | {agent: np.repeat(bids, batch[1], 0)})
        return allocation.reshape(*batch, self.prizes[agent]), payment.reshape(batch)

    @cached_property
    def _broadcasts(self) -> dict[str, bool]:
        """For each agent, whether its function answers crossed bids as it does their rows."""
        bids, found = fixed_plays(self)[1], dict.fromkeys(self.agents, False)
        for agent in self.agents:
            own = bids[agent][1:]
            by_rows = self._against(agent, own, bids, False)
            with suppress(Exception):  # A function for two axes may fail in any way on three.
                crossed = self._against(agent, own, bids, True)
                found[agent] = all(map(np.allclose, crossed, by_rows))
        return found


def _spread(numbers: Array, shape: tuple[int, ...]) -> Array:
    return numbers if numbers.shape == shape else np.broadcast_to(numbers, shape)
