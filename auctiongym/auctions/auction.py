"""A sealed-bid combinatorial auction. It meets the `solvers.Game` protocol."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import asdict, dataclass
from itertools import accumulate, pairwise
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from auctiongym.auctions.added_bundles import open_to_ties, without_zeros
from auctiongym.auctions.bidder import Bidder
from auctiongym.auctions.dependence import Dependence, SharedValue, check_dependence
from auctiongym.auctions.priors import Marginal
from auctiongym.auctions.symmetry import Symmetry, exchange
from auctiongym.policies import agents_named
from auctiongym.pricing import compiled
from auctiongym.pricing.integrals import LocalLocalGlobal, exact_game
from auctiongym.pricing.market import Market
from auctiongym.pricing.one_winner import OneWinner
from auctiongym.pricing.recombination import Paired
from auctiongym.pricing.rules import CORE_RULES, Rule, WeightedCore, parse_rule
from auctiongym.pricing.tabulation import Tabulator
from auctiongym.support.arrays import Array
from auctiongym.support.threads import chunks
from auctiongym.tables.agent import AgentTables, LinearTables
from auctiongym.tables.averse import AverseTables
from auctiongym.tables.coupled import MOST_COORDINATES, CoupledTables

if TYPE_CHECKING:
    from auctiongym.pricing.generation import OrToolsEngine


@dataclass(frozen=True)
class Outcome:
    """For each agent, which bundle it won ``(n, k)`` and what it pays ``(n,)``."""

    allocation: dict[str, NDArray[np.bool_]]
    payments: dict[str, Array]


def _among_all_goods(bidders: list[Bidder]) -> list[Bidder]:
    """The bidders, with the auction's goods in the place of ``every_bundle=True``."""
    goods = {good for bidder in bidders for bundle in bidder.declared for good in bundle}
    for bidder in bidders:
        if unknown := {good for bundle in bidder.bundles for good in bundle} - goods:
            raise ValueError(
                f"{bidder.name}: every_bundle has the unknown good {min(unknown)!r}; "
                f"choose from {', '.join(sorted(goods))}"
            )
    return [b.with_every_bundle(goods) if b.every_bundle is True else b for b in bidders]


class Auction:
    """XOR bidders with priors, under one payment rule."""

    thread_safe = True

    def __init__(
        self,
        bidders: Sequence[Bidder],
        rule: Rule = "quadratic",
        *,
        dependence: Dependence | None = None,
    ) -> None:
        self.bidders, self.rule, self.dependence = list(bidders), parse_rule(rule), dependence
        if not self.bidders or not all(isinstance(bidder, Bidder) for bidder in self.bidders):
            raise ValueError("an auction needs a list of one or more Bidder objects")
        self.bidders = _among_all_goods(self.bidders)
        self.agents = [bidder.name for bidder in self.bidders]
        self.roles: dict[str, list[str]] = {}
        for bidder in self.bidders:
            if self.agents.count(bidder.name) > 1:
                raise ValueError(f"two bidders are named {bidder.name!r}")
            if bidder.role != bidder.name and bidder.role in self.agents:
                raise ValueError(f"the role {bidder.role!r} is also a bidder's name")
            self.roles.setdefault(bidder.role, []).append(bidder.name)
        self._bidder = dict(zip(self.agents, self.bidders, strict=True))
        self.market = Market(
            tuple(i for i, bidder in enumerate(self.bidders) for _ in bidder.bundles),
            tuple(frozenset(goods) for bidder in self.bidders for goods in bidder.bundles),
        )
        spans = map(self.market.columns, range(len(self.agents)))
        self.columns = {a: slice(s.start, s.stop) for a, s in zip(self.agents, spans, strict=True)}
        ends = list(accumulate((len(bidder.priors) for bidder in self.bidders), initial=0))
        self.noise = {a: slice(*pair) for a, pair in zip(self.agents, pairwise(ends), strict=True)}
        self.noise_dim = ends[-1] + isinstance(dependence, SharedValue)
        self.independent = dependence is None
        self._risk_neutral = all(bidder.risk_exponent == 1 for bidder in self.bidders)
        # A user's payment function is applied on top of any rule's allocation.
        self._engine_rule = "first_price" if callable(self.rule) else self.rule
        self._starts = np.array([columns.start for columns in self.columns.values()])
        self._added = np.array(
            [j >= len(b.declared) for b in self.bidders for j in range(len(b.bundles))]
        )
        self._has_added = bool(self._added.any())
        self._allocations = compiled.list_allocations(self.market)
        if self._allocations and self._has_added:
            self._allocations = open_to_ties(self._allocations, self.market, self._added)
        self._compiled = self._allocations and compiled.CompiledEngine(
            self.market, self._engine_rule, self._allocations
        )
        self.slow = not self._compiled
        if dependence is not None:
            check_dependence(dependence, self._bidder)
        self._declared: Auction | None = None
        if any(bidder.every_bundle for bidder in self.bidders):
            plain = [bidder.with_every_bundle(False) for bidder in self.bidders]
            self._declared = Auction(plain, self.rule, dependence=dependence)
        self.named_roles = self.roles
        """The roles that can stand for their agents, whether or not these share a strategy."""
        self._symmetries: list[Symmetry] = []
        try:
            self._symmetries = self._exchanges()
        except ValueError:
            if self._declared is None:
                raise
            # The roles are sound as declared, and only the added bundles set their agents apart.
            self.roles = {agent: [agent] for agent in self.agents}

    def _exchanges(self) -> list[Symmetry]:
        coupled = self.dependence.agents if self.dependence else ()
        return [
            exchange(self.market, self.bidders, coupled, first, other)
            for first, *others in self.roles.values()
            for other in others
        ]

    def __repr__(self) -> str:
        return f"Auction(agents={self.agents}, rule={self.rule!r})"

    def sample_values(
        self, n: int, seed: int | np.random.Generator | None = None
    ) -> dict[str, Array]:
        """Draw `n` type profiles: ``{agent: (n, d)}``."""
        return self.draw_types(np.random.default_rng(seed).random((n, self.noise_dim)))

    def run(
        self,
        bids: Mapping[str, ArrayLike],
        seed: int | np.random.Generator | None = None,
        *,
        pricing: str = "auto",
    ) -> Outcome:
        """Allocate and price ``{agent: (n, k)}`` bids. The seed breaks ties."""
        stacked = self._stack(bids)
        won, payments = self.settle(
            stacked, np.random.default_rng(seed).random(len(stacked)), pricing
        )
        allocation = won > 0
        return Outcome(
            {agent: allocation[:, columns] for agent, columns in self.columns.items()},
            dict(zip(self.agents, payments.T, strict=True)),
        )

    def with_max_bid(self, max_bid: float | Mapping[str, float]) -> Auction:
        """The same auction with another bid ceiling: one for all, or by agent or role."""
        given = max_bid if isinstance(max_bid, Mapping) else dict.fromkeys(self.agents, max_bid)
        tops = {agent: top for key, top in given.items() for agent in agents_named(self, key)}
        bidders = [b.with_max_bid(tops.get(b.name, b.max_bid)) for b in self.bidders]
        return Auction(bidders, self.rule, dependence=self.dependence)

    def with_every_bundle(self, *agents: str, goods: Iterable[str] | None = None) -> Auction:
        """The same auction, in which some bidders may bid on every bundle.

        Each bundle is worth the best declared one inside it, or 0. Policies and results of this
        auction can be passed with the new one, and make no bid on the added bundles.

        Parameters
        ----------
        *agents : str
            Agents or roles. By default everybody.
        goods : iterable of str, optional
            The goods that the added bundles are made of. By default all.

        Returns
        -------
        Auction
        """
        chosen = {agent for key in agents or self.agents for agent in agents_named(self, key)}
        every = True if goods is None else goods if isinstance(goods, str) else list(goods)
        bidders = [b.with_every_bundle(every) if b.name in chosen else b for b in self.bidders]
        return Auction(bidders, self.rule, dependence=self.dependence)

    def as_declared(self) -> Auction:
        """The auction without the bundles that ``every_bundle`` adds."""
        return self._declared or self

    def marginals(self, agent: str) -> list[Marginal]:
        """The prior of each coordinate of the agent's type."""
        return self._bidder[agent].priors

    def type_bounds(self, agent: str) -> tuple[Array, Array]:
        """The lowest and highest type."""
        priors = self.marginals(agent)
        return np.array([p.low for p in priors], float), np.array([p.high for p in priors], float)

    def bid_bounds(self, agent: str) -> tuple[Array, Array]:
        """The lowest and highest bid."""
        bidder = self._bidder[agent]
        return np.zeros(len(bidder.bundles)), np.full(len(bidder.bundles), bidder.max_bid)

    def draw_types(
        self, uniforms: Array, given: Mapping[str, Array] | None = None
    ) -> dict[str, Array]:
        """Turn ``(n, noise_dim)`` uniforms into types, conditional on those that are `given`."""
        types = {}
        for agent, columns in self.noise.items():
            types[agent] = values = uniforms[:, columns].copy()
            for j, prior in enumerate(self.marginals(agent)):
                values[:, j] = prior.ppf(values[:, j])
            if given and agent in given:
                values[:] = given[agent]
        if self.dependence is not None:
            self.dependence.couple(types, list(given or ()), uniforms[:, -1], self.marginals)
        return types

    def bundle_values(self, agent: str, types: Array) -> Array:
        """The agent's value for each bundle, which is also its truthful bid."""
        return self._bidder[agent].bundle_values(types)

    truthful = bundle_values

    def value_map(self, agent: str) -> Array | None:
        """The map from the agent's types to its values, if they differ: a matrix ``(k, d)``, or
        ``(k, d, pieces)`` if each value is the largest that one of several matrices gives."""
        return self._bidder[agent].valuation

    def worth(self, types: Mapping[str, Array]) -> Array:
        """Everybody's bundle values, side by side."""
        return np.hstack([self.bundle_values(agent, types[agent]) for agent in self.agents])

    def settle(self, bids: Array, ties: Array, pricing: str = "auto") -> tuple[Array, Array]:
        """Wins and payments for everybody's bids side by side, with a uniform to break each tie."""
        return self._charged(bids, *self._engine(pricing).run(self._placed(bids), ties))

    def _placed(self, bids: Array, columns: slice = slice(None)) -> Array:
        """The bids in these columns, as the engines take them."""
        return without_zeros(bids, self._added[columns]) if self._has_added else bids

    def _charged(self, bids: Array, won: Array, payments: Array) -> tuple[Array, Array]:
        """The outcome, with a user's payment function applied if there is one."""
        if callable(self.rule):
            charged = self.rule(
                *({a: each[:, own] for a, own in self.columns.items()} for each in (bids, won > 0))
            )
            for i, agent in enumerate(self.agents):
                if (
                    np.shape(charged.get(agent)) != (len(bids),)
                    or not np.isfinite(charged[agent]).all()
                ):
                    raise ValueError(
                        f"the rule must return finite payments of the shape (n,) for {agent}"
                    )
                payments[:, i] = charged[agent]
        return won, payments

    def rewards(self, worth: Array, won: Array, payments: Array) -> Array:
        """Each bidder's utility ``(n, bidders)`` for an outcome."""
        surplus = np.add.reduceat(worth * won, self._starts, axis=1) - payments
        if self._risk_neutral:
            return np.asarray(surplus)
        return np.column_stack(
            [b.utility(own) for b, own in zip(self.bidders, surplus.T, strict=True)]
        )

    def utility(self, values: Mapping[str, Array], bids: Mapping[str, Array]) -> dict[str, Array]:
        """Each agent's value for what it wins less its payment, averaged over ties."""
        worth = self.worth(values)
        rewards = self._over_ties(
            self._stack(bids), lambda rows, *outcome: self.rewards(worth[rows], *outcome)
        )
        return dict(zip(self.agents, rewards.T, strict=True))

    def statistics(
        self, values: Mapping[str, Array], bids: Mapping[str, Array]
    ) -> dict[str, Array]:
        """The revenue, welfare and optimal welfare of each auction, averaged over ties."""
        worth = self.worth(values)

        def totals(rows: Any, won: Array, payments: Array) -> Array:
            return np.column_stack([payments.sum(axis=1), (won * worth[rows]).sum(axis=1)])

        revenue, welfare = self._over_ties(self._stack(bids), totals).T
        return {
            "revenue": revenue,
            "welfare": welfare,
            "optimal_welfare": self._over_ties(worth, totals)[:, 1],
        }

    def tabulate(self, agent: str, rivals: Mapping[str, Array], bids: Array) -> tuple[Array, Array]:
        """Mean win chances ``(m, k)`` and payments ``(m,)`` of `bids` over rows of rivals' bids."""
        means = self.tabulator(agent).means(*self.facing(agent, rivals, bids))
        return means[:, :-1], means[:, -1]

    def recombine(
        self, agent: str, rivals: Mapping[str, Array], bids: Array, *, pairings: int = 64
    ) -> Array:
        """What `tabulate`'s win chances gain, on average over `pairings` of the rivals' rows.

        The first pairing is the one given. Dependent rivals keep to one row, so the gain has a mean
        of zero. It is zero where truthful bidding is dominant, which stays best in every sample.
        """
        stacked, own = self.facing(agent, rivals, bids)
        paired = self.paired(agent, stacked, pairings)
        return np.zeros(own.shape) if paired is None else paired.change(own)

    def paired(self, agent: str, stacked: Array, pairings: int) -> Paired | None:
        """The rivals' rows in `stacked`, paired anew; or None if that is of no use to the agent."""
        if pairings < 1 or pairings != int(pairings):
            raise ValueError(f"pairings must be a whole number from 1 up, not {pairings}")
        together = self.dependence.agents if self.dependence else ()
        groups = {a: 0 if a in together else i + 1 for i, a in enumerate(self.agents)}
        apart = {group for a, group in groups.items() if a != agent}
        if pairings == 1 or len(apart) < 2 or self.truthful_is_dominant(agent):
            return None
        by_column = [groups[self.agents[owner]] for owner in self.market.owners]
        return Paired(self.tabulator(agent).seat, stacked, by_column, int(pairings))

    def facing(self, agent: str, rivals: Mapping[str, Array], bids: Array) -> tuple[Array, Array]:
        """Everybody's bids side by side with the agent's at zero, and its own `bids`, checked.

        Both are for the engines, to which no bid on an added bundle is a negative one.
        """
        own, k = np.array(bids, np.float64, order="C"), len(self._bidder[agent].bundles)
        if own.ndim != 2 or own.shape[1] != k:
            raise ValueError(f"{agent}: bids must have the shape (m, {k}), not {own.shape}")
        if own.size and not (own.min() >= 0 and own.max() < 1e300):
            raise ValueError(f"{agent}: bids must be finite and not negative")
        rows = max((len(theirs) for theirs in rivals.values()), default=1)
        if rows == 0:
            raise ValueError("a table needs at least one row of the rivals' bids")
        stacked = self._placed(self._stack({**rivals, agent: np.zeros((rows, k))}))
        stacked[:, self.columns[agent]] = 0.0
        return stacked, self._placed(own, self.columns[agent])

    def tabulator(self, agent: str) -> Tabulator:
        """What prices many of the agent's bids against rows of its rivals' bids."""
        return self._require_compiled().tabulator(self.agents.index(agent))

    def tables(self, agent: str) -> AgentTables | None:
        """What tabulates the agent's expected utilities, for all of its types at once.

        Returns
        -------
        AgentTables or None
            None if payments come from a function, if the auction is too large for the compiled
            engine, or if the agent is in a `SharedValue`, or in a copula with a type of more than
            two numbers.
        """
        bidder, link = self._bidder[agent], self.dependence
        if callable(self.rule) or not self._compiled:
            return None
        if link is None or agent not in link.agents:
            return (LinearTables if bidder.risk_exponent == 1 else AverseTables)(self, bidder)
        if isinstance(link, SharedValue) or len(bidder.priors) > MOST_COORDINATES:
            return None
        return CoupledTables(self, bidder, link)

    def binned_chances(self, agent: str, rivals: Mapping[str, Array], bids: Array) -> Array:
        """The win chances of `tabulate`, with the gain of `recombine` added."""
        return self.tabulate(agent, rivals, bids)[0] + self.recombine(agent, rivals, bids)

    def linear(self) -> Auction | OneWinner | None:
        """What tabulates the auction's expected utilities, if anything does."""
        if self.nonlinearity() is not None:
            return None
        return self.one_winner() or self

    def one_winner(self) -> OneWinner | None:
        """Exact pairing of all rows, for first price where one of independent single bids wins."""
        alone = self.market.conflicts == [(1 << len(self.agents)) - 1] * len(self.agents)
        suits = alone and self.independent and self.rule == "first_price"
        return OneWinner(self.bundle_values) if suits else None

    def exact(self) -> LocalLocalGlobal | None:
        """The auction's integrals, if it has the shape of LLG."""
        return exact_game(self)

    def nonlinearity(self) -> str | None:
        """Why the auction has no tables of win chances and payments, or None."""
        if self.dependence is not None:
            return "types are not independent"
        if not self._risk_neutral:
            return "a bidder is risk averse"
        for bidder in self.bidders:
            if bidder.valuation is not None and bidder.valuation.ndim > 2:
                return f"with every_bundle the values of {bidder.name} are not linear in its type"
        if callable(self.rule):
            return "payments come from a function that has no tables"
        return None if self._compiled else "the auction is too large for the compiled engine"

    def symmetries(self) -> list[Symmetry]:
        """Relabellings that exchange the bidders of a role and leave the auction as it is."""
        return [] if callable(self.rule) else self._symmetries

    def truthful_is_dominant(self, agent: str) -> bool:
        """True under VCG, and under a core rule for a single bid that can only win alone."""
        columns, everything = self.columns[agent], (1 << len(self.market.owners)) - 1
        alone = self.market.conflicts[columns] == [everything]
        return self.rule == "vcg" or (
            alone and (self.rule in CORE_RULES or isinstance(self.rule, WeightedCore))
        )

    def describe(self) -> dict[str, Any]:
        """JSON data that identifies the auction."""
        link, rule = self.dependence, self.rule
        return {
            "rule": getattr(rule, "__qualname__", "function") if callable(rule) else str(rule),
            "bidders": [bidder.describe() for bidder in self.bidders],
            "dependence": link
            and asdict(link) | {"agents": list(link.agents), "kind": type(link).__name__},
        }

    def _require_compiled(self) -> compiled.CompiledEngine:
        if not self._compiled:
            raise ValueError(
                f"the compiled engine takes {compiled.MAX_BIDDERS} bidders and "
                f"{compiled.MAX_ALLOCATIONS:,} feasible allocations; use pricing='ortools'"
            )
        return self._compiled

    def _engine(self, pricing: str) -> compiled.CompiledEngine | OrToolsEngine:
        if pricing not in ("auto", "compiled", "ortools"):
            raise ValueError(f"unknown pricing {pricing!r}; choose from auto, compiled, ortools")
        if pricing == "compiled" or (pricing == "auto" and self._compiled):
            return self._require_compiled()
        from auctiongym.pricing.generation import OrToolsEngine

        if pricing == "auto":
            warnings.warn("too large for the compiled engine; using OR-Tools", stacklevel=1)
        return OrToolsEngine(self.market, self._engine_rule)

    def _over_ties(self, bids: Array, measure: Callable[[Any, Array, Array], Array]) -> Array:
        """The mean of ``measure(rows, won, payments)`` over tied allocations.

        The engines average wins and payments exactly. Where that will not do, tied auctions are run
        with 60 evenly spread draws, which is exact for up to six tied allocations.
        """
        everything, average = slice(None), np.full(len(bids), -1.0)
        placed = self._placed(bids)
        won, payments = self._engine("auto").run(placed, average)
        if self._risk_neutral and not callable(self.rule):
            return measure(everything, won, payments)
        tied = np.flatnonzero(((won > 0) & (won < 1)).any(axis=1))
        won[tied], payments[tied] = self._engine("auto").run(placed[tied], np.zeros(len(tied)))
        result = measure(everything, *self._charged(bids, won, payments))
        for some in (tied[rows] for rows in chunks(len(tied), 256)):
            rows, draws = np.repeat(some, 60), np.tile((np.arange(60) + 0.5) / 60, len(some))
            each = measure(rows, *self.settle(bids[rows], draws))
            result[some] = each.reshape(len(some), 60, -1).mean(axis=1)
        return result

    def _stack(self, bids: Mapping[str, ArrayLike]) -> Array:
        """Check everybody's bids, and lay them side by side."""
        if bids.keys() != self.columns.keys():
            odd = sorted(map(str, set(bids) ^ set(self.agents)))
            raise ValueError(f"bids are needed for exactly {', '.join(self.agents)}; check {odd}")
        parts = [np.asarray(bids[agent], np.float64) for agent in self.agents]
        for bidder, part in zip(self.bidders, parts, strict=True):
            if part.shape != (*parts[0].shape[:1], len(bidder.bundles)) or part.ndim != 2:
                shape = f"(n, {len(bidder.bundles)}), with one n for all"
                raise ValueError(
                    f"{bidder.name}: bids must have the shape {shape}, not {part.shape}"
                )
        stacked = np.ascontiguousarray(np.concatenate(parts, axis=1))
        if stacked.size and not (stacked.min() >= 0 and stacked.max() < 1e300):
            row, column = np.argwhere(~((stacked >= 0) & (stacked < 1e300)))[0]
            agent = self.agents[self.market.owners[column]]
            raise ValueError(
                f"{agent}: bids must be finite and not negative, not {stacked[row, column]}"
            )
        return stacked
