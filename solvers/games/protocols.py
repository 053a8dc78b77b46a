"""What the solvers know about a game.

`Game` is all that is required. The other protocols are structure that a game may offer, and that
buys speed or a proof. Arrays are float64 with the batch first: ``d`` numbers in a type, ``k`` in a
bid.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Protocol

from auctiongym.games.protocol import Game as Game
from auctiongym.policies import Policy
from auctiongym.support.arrays import Array
from auctiongym.tables import Basis

Profile = dict[str, Policy]
Symmetry = Mapping[str, tuple[str, tuple[int, ...]]]


class LinearGame(Protocol):
    """Independent types and quasi-linear utility: ``u(v, b) = values(v) . x(b) - p(b)``.

    An optional member ``thread_safe`` says whether several threads may call it at once.
    """

    def bundle_values(self, agent: str, types: Array) -> Array:
        """The value of each bundle, ``(n, k)``: a linear map of the types."""

    def tabulate(self, agent: str, rivals: Mapping[str, Array], bids: Array) -> tuple[Array, Array]:
        """Win chances ``(m, k)`` and payments ``(m,)`` of `bids`, from a sample of rivals' bids."""


class UnitGame(Protocol):
    """Identical units go to the `supply` highest bids. Types are independent, utility is
    quasi-linear, and an agent's bids count in falling order.

    Its j-th highest bid must beat a *hurdle*: the j-th lowest of the `supply` highest rival bids.
    """

    @property
    def supply(self) -> int:
        """How many units are sold."""

    def payments(self, levels: Array, chances: Array, displaced: Array) -> Array:
        """What each of the ``k`` bids adds to the expected payment at each of ``m`` `levels`.

        It is linear in the `chances` ``(k, m)`` of beating the hurdles, and in `displaced`, the
        means of the hurdles that are beaten, with the others counted as 0.
        """


class AgentTables(Protocol):
    """One agent's expected utilities for all types at once, also under risk aversion or dependence.

    `auctiongym.tables.AgentTables` explains the members, the optional ``focused``, and
    ``utilities``, which a basis that is not linear needs. They must be safe on threads.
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

    It may also have ``tail_types(agent)``: types ``(m,)`` near the ends of the prior among which
    the best bid changes fast.
    """

    @property
    def monotone(self) -> bool:
        """Whether types are independent or shared, and in every outcome a winner's payment does not
        fall as its bid rises and is at least the lowest bid that would have won. A certificate
        needs this."""

    @property
    def coupled_agents(self) -> Sequence[str]:
        """The agents whose types depend on each other."""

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
