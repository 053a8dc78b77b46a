"""What the environments and the solvers require of a game.

Arrays are float64 with the batch first: ``d`` numbers in a type, ``k`` in a bid.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Protocol, runtime_checkable

from auctiongym.support.arrays import Array

REQUIRED = "agents", "noise_dim", "type_bounds", "bid_bounds", "draw_types", "utility"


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
    - ``marginals(agent)``: the priors that `draw_types` draws from, beside any ``dependence``. Only
      a `FunctionGame` or an `Auction` has them, and only with them can types be discrete.
    - ``truthful(agent, types)``: the bids of an agent that has been given no policy.
    - ``statistics(values, bids)``: ``revenue`` and ``welfare``, and perhaps ``optimal_welfare`` and
      ``vcg_revenue``, each ``(n,)``.
    - ``mean_outcome(bids)``: by agent, the chances ``(n, j)`` of its prizes, and its payment.
    - ``own_utility(agent, values, bids)``: one agent's part of `utility`, at less cost.
    - ``units()``: a `UnitGame`, if identical units go to the highest of falling bids; or None.
    - ``describe()``: JSON data that identifies the game in results and checkpoints. The solvers add
      a ``digest`` of what the game does on fixed inputs.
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
    - ``reserve_prices(agent)``: for each bundle, the least bid that can win.
    - ``one_winner()``: anything but None if only one of independent single bids can win.
    - ``pays_bids``: True if winners pay their bids, so that no search bids above a value.
    - ``preferences(agent)``: the agent's `Utility` of a surplus. `one_winner` needs it.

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
