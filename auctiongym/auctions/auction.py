"""A sealed-bid combinatorial auction: a model, a pricer and a table maker behind one front."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import asdict, dataclass
from typing import Any, get_args

import numpy as np
from numpy.typing import ArrayLike, NDArray

from auctiongym.auctions.bidder import Bidder
from auctiongym.auctions.dependence import Dependence
from auctiongym.auctions.digest import digest
from auctiongym.auctions.integrals import LocalLocalGlobal
from auctiongym.auctions.model import AuctionModel, PerGood
from auctiongym.auctions.pricer import Pricer
from auctiongym.auctions.priors import Marginal
from auctiongym.auctions.roles import agents_named
from auctiongym.auctions.symmetry import Symmetry
from auctiongym.auctions.table_maker import TableMaker
from auctiongym.pricing.one_winner import OneWinner
from auctiongym.pricing.recombination import Paired
from auctiongym.pricing.rules import Rule, WeightedCore, parse_rule, rule_name
from auctiongym.pricing.tabulation import Tabulator
from auctiongym.support.arrays import Array, Ints
from auctiongym.support.utility import Utility
from auctiongym.tables import AgentTables


@dataclass(frozen=True)
class Outcome:
    """Who won what in a batch of ``n`` auctions, and at what price. `Auction.run` returns it.

    Attributes
    ----------
    allocation : dict of (n, k) bool arrays
        For each agent, which of its ``k`` bundles it won: at most one in each auction.
    payments : dict of (n,) arrays
        What each agent pays, after any credit. A seller's payment is negative.

    Examples
    --------
    >>> import auctiongym
    >>> outcome = auctiongym.llg().run({"local_0": [[1]], "local_1": [[2]], "global_0": [[4]]})
    >>> outcome.allocation["global_0"].tolist(), outcome.payments["global_0"].tolist()
    ([[True]], [3.0])
    """

    allocation: dict[str, NDArray[np.bool_]]
    payments: dict[str, Array]


class Auction:
    """A sealed-bid combinatorial auction: bidders with priors, under one payment rule.

    Each bidder bids on each of its bundles, and wins at most one. The winning bids are those with
    the largest total that the supply allows, an unsold unit counting at its reserve. Arrays have
    the batch first: ``n`` auctions, ``d`` numbers in a bidder's type (what it knows privately), and
    ``k`` bundles.

    An auction meets the `solvers.Game` protocol, so the solvers take it as it is.

    Parameters
    ----------
    bidders : sequence of Bidder
        The bidders, each with a name of its own.
    rule : str, WeightedCore or callable
        The payment rule: ``"quadratic"``, ``"nearest_bid"``, ``"proxy"``, ``"proportional"``,
        ``"vcg"`` or ``"first_price"``, or a `WeightedCore`. A function is called with the bids and
        the allocation, each ``{agent: (n, k)}``, and returns the payments ``{agent: (n,)}``.
    dependence : SharedValue, GaussianCopula or ClaytonCopula, optional
        How some bidders' types depend on each other. By default all are independent.
    supply : dict or int, optional
        The identical units of each good, and 1 where left out; or one number for every good.
    reserves : dict or float, optional
        The least price of a unit of each good, and 0 where left out; or one for every good. A bid
        under its bundle's reserve loses. The rule prices what the other bids offer beyond theirs.
    procurement : bool
        Whether the bidders sell. Their priors are then costs and their bids asks, `supply` is the
        most that is bought, and `reserves`, which are required, the most that is paid for a unit.
        It is the sale in which a value is the reserve less the cost, and a bid the reserve less the
        ask. Payments are negative, and so the revenue is minus the spending.

    Attributes
    ----------
    agents : list of str
        The bidders' names, in order.
    roles : dict of lists of str
        For each role, the agents that share its strategy.
    named_roles : dict of lists of str
        The roles that can stand for their agents, whether or not these share a strategy.
    columns : dict of slices
        Where each agent's bundles lie when everybody's bids are side by side.
    supply, reserves : dict
        Those of every good.

    Examples
    --------
    >>> import auctiongym
    >>> from scipy import stats
    >>> east = auctiongym.Bidder("east", [["A"], ["A", "B"]], stats.uniform(0, 1))
    >>> west = auctiongym.Bidder("west", [["B"]], stats.beta(2, 1))
    >>> auctiongym.Auction([east, west], rule="Nearest-VCG")
    Auction(agents=['east', 'west'], rule='quadratic')

    With a second unit of B, both can win, and pay only the reserves.

    >>> auction = auctiongym.Auction([east, west], supply={"B": 2}, reserves=0.125)
    >>> auction.run({"east": [[0.5, 0.9]], "west": [[0.3]]}).payments
    {'east': array([0.25]), 'west': array([0.125])}
    """

    thread_safe = True

    def __init__(
        self,
        bidders: Sequence[Bidder],
        rule: Rule = "quadratic",
        *,
        dependence: Dependence | None = None,
        supply: PerGood = None,
        reserves: PerGood = None,
        procurement: bool = False,
    ) -> None:
        if not isinstance(procurement, bool | np.bool_):
            raise ValueError(f"procurement must be true or false, not {procurement!r}")
        self.rule, self.procurement = parse_rule(rule), bool(procurement)
        self._model = model = AuctionModel(bidders, dependence, supply, reserves, self.procurement)
        self._pricer = Pricer(model, self.rule)
        self._table_maker = TableMaker(model, self._pricer)

        self.bidders, self.agents = model.bidders, model.agents
        self.roles, self.named_roles = model.roles, model.named_roles
        self.market, self.columns = model.market, model.columns
        self.noise, self.noise_dim = model.noise, model.noise_dim
        self.supply, self.reserves = model.supply, model.reserves
        self.dependence = dependence
        self.independent = dependence is None
        self.pays_bids = self.rule == "first_price" and model.is_plain
        self.slow = self._pricer.compiled is None

        self._declared: Auction | None = None
        if model.widened:  # This also checks the roles, as they were declared.
            self._declared = self._with([b.with_every_bundle(False) for b in self.bidders])

    def __repr__(self) -> str:
        return f"Auction(agents={self.agents}, rule={self.rule!r})"

    # Running auctions.

    def sample_values(
        self, n: int, seed: int | np.random.Generator | None = None
    ) -> dict[str, Array]:
        """Draw everybody's types from the priors.

        Parameters
        ----------
        n : int
            The number of auctions.
        seed : int or numpy.random.Generator, optional
            The same seed gives the same types.

        Returns
        -------
        dict of (n, d) arrays
            Each agent's types. Unless it has a value map, they are its values for its bundles.

        Examples
        --------
        >>> import auctiongym
        >>> auctiongym.lllgg().sample_values(1000, seed=0)["local_0"].shape
        (1000, 2)
        """
        return self.draw_types(np.random.default_rng(seed).random((n, self.noise_dim)))

    def run(
        self,
        bids: Mapping[str, ArrayLike],
        seed: int | np.random.Generator | None = None,
        *,
        pricing: str = "auto",
    ) -> Outcome:
        """Find the winners and the payments of a batch of auctions.

        Parameters
        ----------
        bids : dict of (n, k) arrays
            Every agent's bids, finite and not negative.
        seed : int or numpy.random.Generator, optional
            Breaks ties between allocations.
        pricing : {"auto", "compiled", "ortools"}
            The engine. The compiled one is fast but takes only small auctions, and OR-Tools takes
            any. ``"auto"`` picks the first where it can.

        Returns
        -------
        Outcome
            The allocation and the payments.

        Examples
        --------
        The locals outbid the global, and together pay its bid.

        >>> import auctiongym
        >>> bids = {"local_0": [[12]], "local_1": [[6]], "global_0": [[10]]}
        >>> outcome = auctiongym.llg("quadratic").run(bids)
        >>> {agent: round(float(paid[0]), 3) for agent, paid in outcome.payments.items()}
        {'local_0': 7.0, 'local_1': 3.0, 'global_0': 0.0}
        """
        stacked = self._pricer.stack(bids)
        ties = np.random.default_rng(seed).random(len(stacked))
        won, payments = self.settle(stacked, ties, pricing)
        allocation = won > 0
        return Outcome(
            {agent: allocation[:, columns] for agent, columns in self.columns.items()},
            dict(zip(self.agents, payments.T, strict=True)),
        )

    def utility(self, values: Mapping[str, Array], bids: Mapping[str, Array]) -> dict[str, Array]:
        """Each agent's value for what it wins less its payment, averaged over ties.

        Parameters
        ----------
        values : dict of (n, d) arrays
            Every agent's types.
        bids : dict of (n, k) arrays
            Every agent's bids.

        Returns
        -------
        dict of (n,) arrays
            Each agent's utility, with its risk aversion and its budget applied.

        Examples
        --------
        >>> import auctiongym
        >>> auction = auctiongym.llg("first_price")
        >>> values = auction.sample_values(100, seed=0)
        >>> float(auction.utility(values, bids=values)["local_0"].max())
        0.0
        """
        worth = self.worth(values)

        def rewards(rows: slice | Ints, won: Array, payments: Array) -> Array:
            return self.rewards(worth[rows], won, payments)

        means = self._pricer.over_ties(self._pricer.stack(bids), rewards)
        return dict(zip(self.agents, means.T, strict=True))

    def statistics(
        self, values: Mapping[str, Array], bids: Mapping[str, Array]
    ) -> dict[str, Array]:
        """The revenue and the welfare of each auction, averaged over ties, and their yardsticks.

        Parameters
        ----------
        values, bids : dict of arrays
            As for `utility`.

        Returns
        -------
        dict of (n,) arrays
            ``revenue`` is the total payment, and ``welfare`` the winners' total value.
            ``optimal_welfare`` is the largest total value of any allocation, whatever the
            reserves. ``vcg_revenue`` is that of VCG with its dominant bids, and the same reserves
            and credits. In a procurement, a win is worth its reserve less its cost.

        Examples
        --------
        >>> import auctiongym
        >>> auction = auctiongym.llg()
        >>> values = auction.sample_values(100, seed=0)
        >>> figures = auction.statistics(values, bids=values)
        >>> bool((figures["welfare"] == figures["optimal_welfare"]).all())
        True
        """
        worth = self.worth(values)
        gains = self._model.gains(worth)

        def totals(rows: slice | Ints, won: Array, payments: Array) -> Array:
            return np.column_stack([payments.sum(axis=1), (won * gains[rows]).sum(axis=1)])

        revenue, welfare = self._pricer.over_ties(self._pricer.stack(bids), totals).T
        return {"revenue": revenue, "welfare": welfare, **self.yardsticks(worth)}

    def yardsticks(self, worth: Array) -> dict[str, Array]:
        """The two `statistics` that do not depend on the bids, from everybody's `worth`."""
        optimal_welfare, vcg_revenue = self._pricer.yardsticks(worth)
        return {"optimal_welfare": optimal_welfare, "vcg_revenue": vcg_revenue}

    def mean_outcome(self, bids: Mapping[str, Array]) -> tuple[dict[str, Array], dict[str, Array]]:
        """Each agent's win chances ``(n, k)`` and its payments ``(n,)``, averaged over ties."""
        means = self._pricer.over_ties(self._pricer.stack(bids), lambda _, *both: np.hstack(both))
        payments = means[:, -len(self.agents) :].T
        won = {agent: means[:, columns] for agent, columns in self.columns.items()}
        return won, dict(zip(self.agents, payments, strict=True))

    def settle(self, bids: Array, ties: Array, pricing: str = "auto") -> tuple[Array, Array]:
        """Wins and payments for everybody's bids side by side, with a uniform to break each tie."""
        return self._pricer.settle(bids, ties, pricing)

    # Related auctions.

    def with_max_bid(self, max_bid: float | Mapping[str, float]) -> Auction:
        """The same auction with another top of the bid space.

        Parameters
        ----------
        max_bid : float or dict of floats
            One for everybody, or one for each of some agents or roles.

        Returns
        -------
        Auction
            A new auction; this one stays as it is.

        Examples
        --------
        >>> import auctiongym
        >>> [bidder.max_bid for bidder in auctiongym.llg().with_max_bid({"local": 1}).bidders]
        [1.0, 1.0, 4.0]
        """
        given = max_bid if isinstance(max_bid, Mapping) else dict.fromkeys(self.agents, max_bid)
        tops = {agent: top for key, top in given.items() for agent in agents_named(self, key)}
        return self._with([b.with_max_bid(tops.get(b.name, b.max_bid)) for b in self.bidders])

    def with_every_bundle(self, *agents: str, goods: Iterable[str] | None = None) -> Auction:
        """The same auction, in which some bidders may bid on every bundle.

        Each bundle is worth the best declared one inside it, or 0. Policies and results of this
        auction can be passed with the new one, and make no bid on the added bundles.

        Parameters
        ----------
        *agents : str
            Agents or roles. By default everybody.
        goods : iterable of str or dict, optional
            The goods that the added bundles are made of, up to their supply; or the most units of
            each. By default all.

        Returns
        -------
        Auction
            A new auction; this one stays as it is.

        Examples
        --------
        >>> import auctiongym
        >>> auctiongym.llg().with_every_bundle("local").bidders[0].bundles
        [['A'], ['B'], ['A', 'B']]
        """
        chosen = {agent for key in agents or self.agents for agent in agents_named(self, key)}
        every = True if goods is None else list(goods) if isinstance(goods, Iterator) else goods
        bidders = [b.with_every_bundle(every) if b.name in chosen else b for b in self.bidders]
        return self._with(bidders)

    def as_declared(self) -> Auction:
        """The auction without the bundles that ``every_bundle`` adds."""
        return self._declared or self

    def _with(self, bidders: Sequence[Bidder]) -> Auction:
        terms: dict[str, Any] = {"supply": self.supply, "reserves": self.reserves}
        terms |= {"dependence": self.dependence, "procurement": self.procurement}
        return Auction(bidders, self.rule, **terms)

    # The model.

    def marginals(self, agent: str) -> list[Marginal]:
        """The prior of each coordinate of the agent's type."""
        return self._model.marginals(agent)

    def type_bounds(self, agent: str) -> tuple[Array, Array]:
        """The agent's lowest and highest type, each ``(d,)``."""
        return self._model.type_bounds(agent)

    def bid_bounds(self, agent: str) -> tuple[Array, Array]:
        """The agent's lowest and highest bid, each ``(k,)``."""
        return self._model.bid_bounds(agent)

    def reserve_prices(self, agent: str) -> Array:
        """The reserve ``(k,)`` of each of the agent's bundles: the last bid that can win it."""
        return self.market.reserve_prices[self.columns[agent]].copy()

    def draw_types(
        self, uniforms: Array, given: Mapping[str, Array] | None = None
    ) -> dict[str, Array]:
        """Turn ``(n, noise_dim)`` uniforms into types, conditional on those that are `given`."""
        return self._model.draw_types(uniforms, given)

    def bundle_values(self, agent: str, types: Array) -> Array:
        """The agent's value or cost for each bundle, which is also its truthful bid."""
        return self._model.bundle_values(agent, types)

    truthful = bundle_values

    def value_map(self, agent: str) -> Array | None:
        """The map from the agent's types to its values, if they differ: a matrix ``(k, d)``, or
        ``(k, d, pieces)`` if each value is the largest that one of several matrices gives."""
        return self._model.by_name[agent].valuation

    def worth(self, types: Mapping[str, Array]) -> Array:
        """Everybody's bundle values, side by side."""
        return np.hstack([self.bundle_values(agent, types[agent]) for agent in self.agents])

    def rewards(self, worth: Array, won: Array, payments: Array) -> Array:
        """Each bidder's utility ``(n, bidders)`` for an outcome of `settle`."""
        return self._model.rewards(worth, won, payments)

    def preferences(self, agent: str) -> Utility:
        """The agent's attitude to risk and to spending."""
        return self._model.by_name[agent].preferences

    def symmetries(self) -> list[Symmetry]:
        """Relabellings that exchange the bidders of a role and leave the auction as it is."""
        return [] if callable(self.rule) else self._model.symmetries

    def truthful_is_dominant(self, agent: str) -> bool:
        """True under VCG, and under a core rule for a bidder that can only win alone; but never for
        one with a budget, a credit, or a ceiling under its top value."""
        return self._pricer.truthful_is_dominant(agent)

    @property
    def built_in(self) -> bool:
        """Whether the auction has no payment function, and no subclass of its own or of a part."""
        parts = {type(part) for part in (self, self.dependence, *self.bidders) if part is not None}
        return parts <= {Auction, Bidder, *get_args(Dependence)} and not callable(self.rule)

    def describe(self) -> dict[str, Any]:
        """JSON data that identifies the auction. Unless it is `built_in`, that has a ``digest`` of
        what it does on fixed inputs."""
        rule, dependence = self.rule, None
        if self.dependence is not None:
            agents, kind = list(self.dependence.agents), type(self.dependence).__name__
            dependence = asdict(self.dependence) | {"agents": agents, "kind": kind}
        terms: dict[str, Any] = {
            "supply": {good: units for good, units in self.supply.items() if units != 1},
            "reserves": {good: reserve for good, reserve in self.reserves.items() if reserve},
            "procurement": self.procurement,
            "digest": None if self.built_in else digest(self),
        }
        return {
            "rule": repr(rule) if isinstance(rule, WeightedCore) else rule_name(rule),
            "bidders": [bidder.describe() for bidder in self.bidders],
            "dependence": dependence,
        } | {key: used for key, used in terms.items() if used}

    # Tables and integrals, for the solvers.

    @property
    def pricing_steps(self) -> int:
        """The sums that the compiled engine forms in one auction."""
        return self._pricer.require_compiled().steps

    def nonlinearity(self) -> str | None:
        """Why the auction has no tables of win chances and payments, or None."""
        return self._table_maker.nonlinearity()

    def linear(self) -> Auction | OneWinner | None:
        """What tabulates the auction's expected utilities, if anything does."""
        if self.nonlinearity() is not None:
            return None
        return self.one_winner() or self

    def one_winner(self) -> OneWinner | None:
        """Exact pairing of all rows, for first price where one of independent single bids wins."""
        return self._table_maker.one_winner(self.bundle_values)

    def exact(self) -> LocalLocalGlobal | None:
        """The auction's integrals, if it has the shape of LLG and its rule has closed forms."""
        return self._table_maker.exact()

    def tables(self, agent: str) -> AgentTables | None:
        """What tabulates the agent's expected utilities, for all of its types at once.

        It is None if payments come from a function, if the auction is too large for the compiled
        engine, or if the agent is in a `SharedValue`, or in a copula with a type of more than two
        numbers.
        """
        kind = type(self)
        if kind.bundle_values is not Auction.bundle_values or kind.tabulate is not Auction.tabulate:
            return None  # These tables would pass over what a subclass has changed.
        return self._table_maker.tables(agent, self)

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

    def facing(self, agent: str, rivals: Mapping[str, Array], bids: Array) -> tuple[Array, Array]:
        """Everybody's bids side by side with the agent's at zero, and its own `bids`, checked.

        Both are for the engines, which take a negative bid for none.
        """
        return self._table_maker.facing(agent, rivals, bids)

    def paired(self, agent: str, stacked: Array, pairings: int) -> Paired | None:
        """The rivals' rows in `stacked`, paired anew; or None if that is of no use to the agent."""
        return self._table_maker.paired(agent, stacked, pairings)

    def tabulator(self, agent: str) -> Tabulator:
        """What prices many of the agent's bids against rows of its rivals' bids."""
        return self._table_maker.tabulator(agent)
