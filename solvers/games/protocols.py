"""What the solvers know about a game.

`Game` is all that is required. The other protocols are structure that a game may offer, and that
buys speed or a proof. Arrays are float64 with the batch first: ``d`` numbers in a type, ``k`` in a
bid.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Protocol, runtime_checkable

from auctiongym.policies import Policy
from auctiongym.support.arrays import Array
from auctiongym.tables import Basis

Profile = dict[str, Policy]
Symmetry = Mapping[str, tuple[str, tuple[int, ...]]]


@runtime_checkable
class Game(Protocol):
    """A one-shot Bayesian game with box-shaped types and bids.

    A *type* is what an agent knows, such as its values. An object need not inherit from this class:
    it is a game if it has the six members below. `check_game` tests one, and `FunctionGame` builds
    one from priors and a utility function.

    Notes
    -----
    These members are optional. Each is read once for a call of `solve`, `evaluate` or `bound`.

    - ``roles``: ``{role: [agents]}``, the agents that share a strategy.
    - ``truthful(agent, types)``: the bids of an agent that has been given no policy.
    - ``statistics(values, bids)``: ``revenue``, ``welfare`` and ``optimal_welfare``, each ``(n,)``.
    - ``describe()``: JSON data that identifies the game in results and checkpoints.
    - ``symmetries()``: relabellings that leave the game as it is. Each maps an agent to
      ``(image, order)``: its type and bid coordinate ``j`` become the image's ``order[j]``.
    - ``truthful_is_dominant(agent)``: whether truthful bidding is proved best against all bids.
    - ``independent``: True if giving one agent's type changes no other's draw, so that one sample
      of rivals can serve all its types.
    - ``slow``: True if `utility` loops over its rows in Python. Samples and grids are then small.
    - ``linear()`` and ``exact()``: a `LinearGame` and an `ExactGame`, or None.
    - ``tables(agent)``: the agent's `AgentTables`, or None. It needs `LinearGame.tabulate` too.
    - ``nonlinearity()``: why types are not independent or utility not quasi-linear, or None.
    - ``bundle_values(agent, types)``: the value of each bundle, if bids are money for bundles.
    - ``one_winner()``: anything but None if only one of independent single bids can win.

    Examples
    --------
    One agent, who does best to report half of its type:

    >>> import numpy as np
    >>> import solvers
    >>> class Halving:
    ...     agents, noise_dim = ["a"], 1
    ...     def type_bounds(self, agent):
    ...         return np.zeros(1), np.ones(1)
    ...     bid_bounds = type_bounds
    ...     def draw_types(self, uniforms, given=None):
    ...         return {"a": uniforms, **(given or {})}
    ...     def utility(self, values, bids):
    ...         return {"a": -((bids["a"] - values["a"] / 2)[:, 0] ** 2)}
    >>> isinstance(Halving(), solvers.Game)
    True
    >>> solvers.check_game(Halving())
    """

    @property
    def agents(self) -> Sequence[str]:
        """The agents' names."""

    @property
    def noise_dim(self) -> int:
        """How many uniform numbers `draw_types` turns into one type profile."""

    def type_bounds(self, agent: str) -> tuple[Array, Array]:
        """The lowest and highest type, each ``(d,)``."""

    def bid_bounds(self, agent: str) -> tuple[Array, Array]:
        """The lowest and highest bid, each ``(k,)``."""

    def draw_types(
        self, uniforms: Array, given: Mapping[str, Array] | None = None
    ) -> dict[str, Array]:
        """Turn ``(n, noise_dim)`` uniforms into everybody's types, conditional on `given`.

        Parameters
        ----------
        uniforms : (n, noise_dim) array
            Numbers between 0 and 1. They must be the only source of chance.
        given : dict of (n, d) arrays, optional
            The types of some agents, which are returned as they are.

        Returns
        -------
        dict of (n, d) arrays
        """

    def utility(self, values: Mapping[str, Array], bids: Mapping[str, Array]) -> dict[str, Array]:
        """Each agent's utility, averaged over any tie-breaking.

        Parameters
        ----------
        values : dict of (n, d) arrays
            Everybody's types.
        bids : dict of (n, k) arrays
            Everybody's bids.

        Returns
        -------
        dict of (n,) arrays
        """


class LinearGame(Protocol):
    """Independent types and quasi-linear utility: ``u(v, b) = values(v) . x(b) - p(b)``.

    These members are optional:

    - ``recombine(agent, rivals, bids)``: a change ``(m, k)`` to the win chances that has mean zero
      and cancels their noise.
    - ``thread_safe``: True if several threads may call all of these at once.
    """

    def bundle_values(self, agent: str, types: Array) -> Array:
        """The value of each bundle, ``(n, k)``: a linear map of the types."""

    def tabulate(self, agent: str, rivals: Mapping[str, Array], bids: Array) -> tuple[Array, Array]:
        """Win chances ``(m, k)`` and payments ``(m,)`` of `bids`, from a sample of rivals' bids."""


class AgentTables(Protocol):
    """One agent's expected utilities for all types at once, also under risk aversion or dependence.

    `auctiongym.tables.AgentTables` explains the members. They must be safe on threads.
    """

    basis: Basis
    noise_dim: int
    coupled: bool
    exhaustive: bool

    def draw(self, uniforms: Array) -> dict[str, Array]:
        """The types to tabulate on, from ``(n, noise_dim)`` uniforms."""

    def tabulate(
        self, types: Mapping[str, Array], rivals: Mapping[str, Array], bids: Array, pairings: int, /
    ) -> Array:
        """The planes ``(m, basis.size)`` of `bids`, from rows of types and of the rivals' bids."""

    def utilities(
        self, types: Mapping[str, Array], rivals: Mapping[str, Array], own: Array, bids: Array, /
    ) -> Array:
        """The utilities ``(m, j)`` of `own` types with their bids ``(m, j, k)``, uninterpolated."""


class ExactTable(Protocol):
    """One agent's win chance and expected payment, by integration, against given rivals."""

    def independent(self, bids: Array) -> tuple[Array, Array]:
        """The part that is the same for every own type, for ``(m,)`` bids."""

    def coupled(self, types: Array, bids: Array) -> tuple[Array, Array]:
        """The part to add for own types ``(m,)``, each with its bids ``(m, j)``."""

    def thresholds(self) -> Array:
        """The own bids at which the win chance jumps most."""


class RegionSampler(Protocol):
    """Monte Carlo that draws only auctions that the agent wins, and weights them."""

    def draw(self, uniforms: Array) -> Array:
        """Turn ``(n, noise_dim)`` uniforms into a sample."""

    def means(self, drawn: Array, types: Array, bids: Array) -> Array:
        """The mean utilities ``(m, j)`` of types ``(m, 1)`` with their bids ``(m, j, 1)``."""


class ExactGame(Protocol):
    """One number per type and bid, quasi-linear utility, and integrals in place of samples.

    In every outcome, a winner's payment does not fall as its bid rises, and is at least the lowest
    bid that would have won.
    """

    @property
    def coupled_agents(self) -> Sequence[str]:
        """The agents whose types coincide with positive probability."""

    @property
    def continuous_agents(self) -> Sequence[str]:
        """The agents that `step_table` lets bid truthfully, and not in steps."""

    def table(
        self, agent: str, profile: Mapping[str, Policy], nodes: int, draws: int = 1
    ) -> ExactTable:
        """Integrate over about `nodes` types of each rival, calling its policy `draws` times."""

    def step_table(
        self, agent: str, steps: Mapping[str, tuple[Array, Array]]
    ) -> tuple[ExactTable, bool]:
        """Integrate against ``{rival: (cell edges, bids)}``, other rivals being truthful.

        The flag says whether the integrals are exact.
        """

    def winning_region(self, agent: str, profile: Mapping[str, Policy]) -> RegionSampler | None:
        """The agent's sampler against a pure profile, if the region's boundary is known."""
