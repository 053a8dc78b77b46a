"""Games of several rounds: their rules as batched functions, and what each agent observes."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from gymnasium.spaces import Box
from numpy.typing import NDArray

from auctiongym.auctions.dependence import Dependence
from auctiongym.games.function_game import FunctionGame
from auctiongym.games.plays import digest, scattered_observations
from auctiongym.games.role import Role
from auctiongym.support.arrays import Array, Flags, Ints

ByAgent = Mapping[str, Array]
State = dict[str, NDArray[Any]]
Ranges = Mapping[str, tuple[float, float]]
Charts = dict[str, dict[str, Array]]
"""For each panel's title, lines of one number for each round, by name."""


class Round(NamedTuple):
    """What one round of a `RoundGame` brings, in a batch of ``n`` plays.

    Attributes
    ----------
    state : dict of arrays
        The state after it. Every array has the batch first.
    signals : dict of (n, s) arrays
        What each agent is told.
    won : dict of (n, j) arrays
        Each agent's chance or amount of each prize, in this round.
    payments : dict of (n,) arrays
        What each agent pays in this round.
    done : dict of (n,) bool arrays, optional
        The agents that will win and pay nothing more. A play ends when all are, or after the last
        round.

    Examples
    --------
    >>> import numpy as np
    >>> from auctiongym.games import Round
    >>> Round({}, {"a": np.zeros((1, 0))}, {"a": np.ones((1, 1))}, {"a": np.zeros(1)}).done is None
    True
    """

    state: State
    signals: ByAgent
    won: ByAgent
    payments: ByAgent
    done: Mapping[str, Flags] | None = None


class Layout(NamedTuple):
    """An agent's observation is its `types`, the round, its `status`, and a *record* for each
    round.

    A record has the first `announced` numbers of the status in that round, the agent's `bids` if
    those are recorded, and its `signals`.
    """

    types: Ranges
    bids: Ranges
    signals: Ranges
    status: Ranges = {}
    announced: int = 0

    @property
    def record(self) -> list[tuple[str, tuple[float, float]]]:
        return [
            *list(self.status.items())[: self.announced],
            *self.bids.items(),
            *self.signals.items(),
        ]

    @property
    def first_record(self) -> int:
        """The column at which the records begin."""
        return len(self.types) + 1 + len(self.status)


class Rounds(ABC):
    """What the environments and the solvers know of a game of several rounds.

    `cast` is a one-shot game that has the agents, their roles, their types and their bids.
    """

    exchangeable = built_in = False

    def __init__(self, cast: Any, rounds: int, layouts: Mapping[str, Layout], name: str) -> None:
        self.cast, self.rounds, self.layouts, self.name = cast, rounds, layouts, name
        self.agents, self.roles, self.noise_dim = cast.agents, cast.roles, cast.noise_dim
        self.named_roles = getattr(cast, "named_roles", cast.roles)
        self.type_bounds, self.bid_bounds = cast.type_bounds, cast.bid_bounds
        self.draw_types, self.parameters = cast.draw_types, dict[str, Any]()

    def __repr__(self) -> str:
        return f"{type(self).__name__}({self.name!r}, agents={self.agents})"

    def start(self, count: int) -> State:
        """The state of so many plays before the first round. Every array has the batch first."""
        return {}

    @abstractmethod
    def play(
        self, rounds: Ints, state: State, types: ByAgent, bids: ByAgent, chance: Array
    ) -> Round:
        """Play one round, and change none of the arguments.

        Parameters
        ----------
        rounds : (n,) integer array
            Each play's round, from 0. Plays of one batch may be in different rounds.
        state : dict of arrays
            From `start` or the round before.
        types : dict of (n, d) arrays
        bids : dict of (n, k) arrays
            Everybody's, within their bounds. Those of agents that do not act are 0.
        chance : (n,) array
            A uniform number, which must be the only source of chance.

        Returns
        -------
        Round
        """

    def acts(self, agent: str, rounds: Ints, state: State) -> Flags:
        """In which plays the agent has a move to make. By default in all."""
        return np.ones(len(rounds), bool)

    def status(self, agent: str, state: State) -> Array:
        """What the agent is shown before a round, if its layout has a status."""
        raise NotImplementedError

    def choices(self, agent: str) -> Array | None:
        """Actions ``(m, k)`` that do all that any can, in every round but a sealed one; or None."""
        return None

    def sealed_column(self, agent: str) -> int | None:
        """The column of an observation that is 1 in a last round whose number varies, if any."""
        return None

    def least_bids(self, agent: str) -> Array:
        """The least bid that can win in each round, or 0."""
        return np.zeros(self.rounds)

    @abstractmethod
    def rewards(self, types: ByAgent, outcome: Round, agents: Sequence[str]) -> dict[str, Array]:
        """What a round's `outcome` is worth to some `agents`."""

    @abstractmethod
    def yardsticks(self, types: ByAgent, won: ByAgent) -> dict[str, Array]:
        """The ``welfare`` of what was `won` in all, and if known the ``optimal_welfare``."""

    def truthful(self, agent: str, observations: Array) -> Array:
        """The bids of an agent with no policy: its values, in every round."""
        types = observations[..., : len(self.layouts[agent].types)]
        return np.asarray(self._values_as_bids(agent, types))

    def _values_as_bids(self, agent: str, types: Array) -> Array:
        return np.asarray(self.cast.truthful(agent, types))

    def rounded(self, agent: str, bids: Array) -> Array:
        """Within their bounds, and as in float32, so that a bid which is shown can be matched."""
        with np.errstate(over="ignore"):
            found = bids.astype(np.float32).astype(np.float64)
        for column, low, high in zip(found.T, *self.bid_bounds(agent), strict=True):
            column.clip(low, high, out=column)
        return found

    def observation_labels(self, agent: str) -> list[str]:
        """What each number of the agent's observation is.

        Parameters
        ----------
        agent : str

        Returns
        -------
        list of str
            The type, the round, and then all that it has seen and done. A label that ends in a
            round's number is 0 until that round has come.

        Examples
        --------
        >>> from auctiongym import games
        >>> games.make("sequential_sales").observation_labels("bidder_0")
        ['value', 'round', 'bid_0', 'won_0', 'price_0', 'bid_1', 'won_1', 'price_1']
        """
        own = self._layout(agent)
        records = (f"{label}_{r}" for r in range(self.rounds) for label, _ in own.record)
        return [*own.types, "round", *own.status, *records]

    def observation_bounds(self, agent: str) -> tuple[Array, Array]:
        """The lowest and the highest observation."""
        own = self._layout(agent)
        record = [(min(low, 0), max(high, 0)) for _, (low, high) in own.record]
        ranges = [
            *own.types.values(),
            (0, self.rounds),
            *own.status.values(),
            *record * self.rounds,
        ]
        low, high = np.array(ranges, np.float64).T
        return low, high

    def _layout(self, agent: str) -> Layout:
        if agent not in self.layouts:
            raise ValueError(f"unknown agent {agent!r}; choose from {', '.join(self.agents)}")
        return self.layouts[agent]

    def recorded(self, agent: str, observations: Array) -> dict[str, Array]:
        """Each label of the agent's records, with its numbers ``(n, rounds)``."""
        own = self.layouts[agent]
        records = observations[:, own.first_record :].reshape(len(observations), self.rounds, -1)
        return {label: records[..., j] for j, (label, _) in enumerate(own.record)}

    def charts(self, observations: ByAgent) -> Charts:
        """Lines ``(n, rounds)`` that show some plays, from everybody's last observations."""
        found: Charts = {}
        for agent in self.agents:
            for label, numbers in self.recorded(agent, observations[agent]).items():
                found.setdefault(label, {})[agent] = numbers
        return found

    def describe_move(self, agent: str, observation: Array, action: Array) -> str:
        """An action in words, which are the same for actions that do the same."""
        return f"bids {', '.join(f'{number:.4g}' for number in action)}"

    @abstractmethod
    def describe(self) -> dict[str, Any]:
        """JSON data that identifies the game."""

    def sample_observations(self, agent: str, count: int, rng: np.random.Generator) -> Array:
        """Some that the agent may get, from plays with scattered bids."""
        return scattered_observations(self, agent, count, rng)


class RoundGame(Rounds):
    """A game of several rounds. A subclass gives its rules in `play`, and perhaps `start` and
    `acts`.

    An agent observes its type, the round, its own earlier bids, and the signals that `play` gave
    it. So nothing else can reach a policy. Its reward in a round is its value for what it won in
    that round, less its payment.

    Parameters
    ----------
    roles : sequence of Role
        The agents, with their types, their bids in one round, and their values.
    rounds : int
        The most rounds.
    signals : dict
        For each number that an agent is told after a round, its label and its range ``(low,
        high)``.
    optimum : callable, optional
        The largest welfare ``(n,)``, from a list of everybody's values ``(n, j)``.
    dependence : optional
        Dependent types, as for `FunctionGame`.
    exchangeable : bool
        Whether the rules treat the agents of a role alike, so that one can be verified for all.
    name : str
        What results and plots call the game.

    Examples
    --------
    A buyer makes two offers to a seller, who takes any of at least 0.5:

    >>> import numpy as np
    >>> from auctiongym.games import Role, Round, RoundGame
    >>> class Haggling(RoundGame):
    ...     def play(self, rounds, state, types, bids, chance):
    ...         offer = bids["buyer_0"]
    ...         taken = 1.0 * (offer >= 0.5)
    ...         parts = taken, taken, (taken * offer)[:, 0], taken[:, 0] > 0
    ...         return Round(state, *({"buyer_0": part} for part in parts))
    >>> buyer = Role("buyer", 1, {"value": (0, 1)}, {"offer": (0, 1)})
    >>> Haggling([buyer], rounds=2, signals={"taken": (0, 1)}).observation_labels("buyer_0")
    ['value', 'round', 'offer_0', 'taken_0', 'offer_1', 'taken_1']
    """

    def __init__(
        self,
        roles: Sequence[Role],
        rounds: int,
        signals: Ranges,
        *,
        optimum: Callable[[list[Array]], Array] | None = None,
        dependence: Dependence | None = None,
        exchangeable: bool = False,
        name: str = "game of rounds",
    ) -> None:
        if not isinstance(roles, Sequence) or not roles or {*map(type, roles)} != {Role}:
            raise ValueError("a game of rounds needs a list of one or more Role objects")
        if not isinstance(rounds, int | np.integer) or rounds < 1:
            raise ValueError(f"rounds must be a whole number above 0, not {rounds!r}")
        if not all(role.utility.quasi_linear and not role.falling for role in roles):
            raise ValueError("the roles of a game of rounds take no utility, and are not falling")
        self.role_of = {agent: role for role in roles for agent in role.agents}
        precise: Any = np.float64
        cast = FunctionGame(
            {agent: role.priors for agent, role in self.role_of.items()},
            {a: Box(r.lowest_bid, r.highest_bid, dtype=precise) for a, r in self.role_of.items()},
            dict,  # type: ignore[arg-type]
            roles={role.name: role.agents for role in roles},
            dependence=dependence,
        )

        def ranges(labels: list[str], bounds: tuple[Array, Array]) -> Ranges:
            return dict(zip(labels, zip(*bounds, strict=True), strict=True))

        layouts = {
            a: Layout(
                ranges(role.labels["types"], cast.type_bounds(a)),
                ranges(role.labels["bids"], cast.bid_bounds(a)),
                dict(signals),
            )
            for a, role in self.role_of.items()
        }
        super().__init__(cast, int(rounds), layouts, name)
        self._optimum, self.exchangeable = optimum, exchangeable

    def _values_as_bids(self, agent: str, types: Array) -> Array:
        return self.role_of[agent].truthful(types)

    def _worth(self, agent: str, types: ByAgent, won: ByAgent) -> Array:
        return np.asarray(
            np.einsum("nj,nj->n", self.role_of[agent].values(types[agent]), won[agent])
        )

    def rewards(self, types: ByAgent, outcome: Round, agents: Sequence[str]) -> dict[str, Array]:
        return {a: self._worth(a, types, outcome.won) - outcome.payments[a] for a in agents}

    def yardsticks(self, types: ByAgent, won: ByAgent) -> dict[str, Array]:
        found = {"welfare": np.sum([self._worth(a, types, won) for a in self.agents], axis=0)}
        if self._optimum is not None:
            values = [role.values(types[agent]) for agent, role in self.role_of.items()]
            found["optimal_welfare"] = self._optimum(values)
        return found

    def describe(self) -> dict[str, Any]:
        return {
            "name": self.name,
            "parameters": self.parameters,
            "rounds": self.rounds,
            "agents": self.agents,
            "roles": self.roles,
            "labels": {agent: role.labels for agent, role in self.role_of.items()},
            "types": [np.array(self.type_bounds(agent)).tolist() for agent in self.agents],
            "bids": [np.array(self.bid_bounds(agent)).tolist() for agent in self.agents],
        } | ({} if self.built_in else {"digest": digest(self)})
