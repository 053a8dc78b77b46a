"""Reads a game's optional members, once. No other module asks a game what it has."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from functools import cached_property, partial
from typing import Any, cast

import numpy as np

from auctiongym.auctions.digest import digest
from auctiongym.auctions.stepwise import BAND
from auctiongym.games.protocol import REQUIRED
from auctiongym.policies import Policy, Truthful
from auctiongym.support.arrays import Array
from auctiongym.support.utility import Utility
from solvers.games.box import Box, bulk_of
from solvers.games.cube import Quantiles, quantile_tables
from solvers.games.frames import Frame
from solvers.games.linear import LinearGameTables
from solvers.games.outcomes import OutcomeGame, OutcomeTables
from solvers.games.protocols import AgentTables, ExactGame, Game, LinearGame, Symmetry, UnitGame
from solvers.games.restating import Reframed, Restatement, restated
from solvers.games.walls import dominated_side, useful_range
from solvers.support.sampling import latin_hypercube, lattice

ByAgent = Mapping[str, Array]


_SHORTCUTS = "own_utility", "against", "units", "truthful_is_dominant", "symmetries"
"""Members that say what a mechanism's utility is, without calling it."""
_TYPICAL, _MONEY_PROBES = 1024, 256
MOST_LINE_BIDS = 2
"""The most numbers in a bid for which a grid can cover the bid space at every type."""


def require_game(game: object) -> None:
    """Raise an error that lists what is missing, unless `game` meets the `Game` protocol."""
    if not isinstance(game, Game):
        missing = ", ".join(name for name in REQUIRED if not hasattr(game, name))
        raise TypeError(
            "expected an auction, a PettingZoo environment or a solvers.Game, "
            f"not {type(game).__name__}, which lacks {missing}"
        )


def _overrides_utility(game: Game) -> bool:
    """Whether a subclass has changed `utility`, but not the `own_utility` that stands for it."""
    for kind in type(game).__mro__:
        if "own_utility" in vars(kind):
            return False
        if "utility" in vars(kind):
            return hasattr(game, "own_utility")
    return False


class Structure:
    """A game as the solvers hold it: its required members, and typed answers for optional ones.

    What takes work to build is built when first asked for, and kept. Users' code, and whatever
    reads policies, is given the `original` instead. If that stands for a game that was `stated`
    otherwise, each agent has one of the `frames`.
    """

    def __init__(self, game: Game, restatement: Restatement | None = None) -> None:
        self.original = game
        self.stated, _, self.frames = restatement or Restatement(game, game, {})
        self.agents, self.noise_dim = game.agents, game.noise_dim
        self.type_bounds, self.bid_bounds = game.type_bounds, game.bid_bounds
        self.draw_types, self.utility = game.draw_types, game.utility
        self.independent = bool(getattr(game, "independent", False))
        self.slow = bool(getattr(game, "slow", False))
        self.truthful_bids: Callable[[str, Array], Array] | None = getattr(game, "truthful", None)
        self.bundle_values: Callable[[str, Array], Array] | None = getattr(
            game, "bundle_values", None
        )
        self.statistics: Callable[[ByAgent, ByAgent], ByAgent] | None = getattr(
            game, "statistics", None
        )
        self.mean_outcome: Callable[[ByAgent], tuple[ByAgent, ByAgent]] | None = getattr(
            game, "mean_outcome", None
        )
        self._outdated = _SHORTCUTS if _overrides_utility(game) else ()
        self._own_tables: dict[str, AgentTables | None] = {}
        self._linear_tables: dict[str, LinearGameTables] = {}
        self._reserves: dict[str, Array] = {}
        self._useful: dict[str, Array] = {}

    def solved(self, with_declines: bool = False) -> Structure:
        """What is solved in this game's place; see `restated`."""
        found = restated(self.original, with_declines)
        return self if found is None else Structure(found.solved, found)

    @cached_property
    def as_stated(self) -> Structure:
        """The game with the utilities and figures of the one that was stated."""
        return Structure(Reframed(self.stated, self.frames, self.original)) if self.frames else self

    def frame_of_atoms(self, agent: str) -> Frame | None:
        """The agent's frame, if some of its types have a chance of their own."""
        frame = self.frames.get(agent)
        return frame if frame is not None and frame.has_atoms else None

    def marginals(self, agent: str) -> list[Any]:
        """The priors that the types of a restated game are drawn from."""
        return list(self._optional("marginals", agent))

    @property
    def has_atoms(self) -> bool:
        return any(map(self.frame_of_atoms, self.agents))

    def __reduce__(self) -> tuple[type[Structure], tuple[Game]]:
        """Only the game goes to an executor, and not all that was built from it."""
        return Structure, (self.original,)

    def _optional(self, name: str, *arguments: Any) -> Any:
        member = self._member(name)
        return None if member is None else member(*arguments)

    def _member(self, name: str) -> Any:
        return None if name in self._outdated else getattr(self.original, name, None)

    @cached_property
    def exact(self) -> ExactGame | None:
        """The game's integrals, if it has them."""
        return cast("ExactGame | None", self._optional("exact"))

    def tail_types(self, agent: str) -> Array:
        """In a game with integrals, the types ``(m,)`` that an even grid would not resolve."""
        tails = getattr(self.exact, "tail_types", None)
        return np.empty(0) if tails is None else tails(agent)

    @cached_property
    def _linear(self) -> LinearGame | None:
        return cast("LinearGame | None", self._optional("linear")) or self._from_outcomes()

    def _from_outcomes(self) -> OutcomeTables | None:
        """Tables from the game's allocation and payments, unless it has a still faster way."""
        needs = "against", "independent", "private_values", "quasi_linear"
        if not all(map(self._member, needs)):
            return None
        tables = OutcomeTables(cast(OutcomeGame, self.original))
        faster = self.has_small_spaces or self.units is not None
        return tables if not faster and all(map(tables.fits, self.agents)) else None

    @property
    def has_small_spaces(self) -> bool:
        """Whether types are one number, and a grid can cover the bid space at each."""
        return self.has_scalar_types and max(map(self.bid_size, self.agents)) <= MOST_LINE_BIDS

    @property
    def is_linear(self) -> bool:
        """Whether the game has tables of win chances and payments. One with integrals may too."""
        return self._linear is not None

    @cached_property
    def has_tables(self) -> bool:
        """Whether every agent has tables of either sort."""
        return self.is_linear or all(self.own_tables(a) is not None for a in self.agents)

    def own_tables(self, agent: str) -> AgentTables | None:
        """The agent's tables, if the game makes them itself."""
        if agent not in self._own_tables:
            self._own_tables[agent] = self._optional("tables", agent)
        return self._own_tables[agent]

    def linear_tables(self, agent: str) -> LinearGameTables:
        """The agent's tables of win chances and payments, in a game that `is_linear`."""
        if agent not in self._linear_tables:
            assert self._linear is not None
            self._linear_tables[agent] = LinearGameTables(self.original, agent, self._linear)
        return self._linear_tables[agent]

    def chances_and_payments(self, agent: str, rivals: ByAgent, bids: Array) -> Array:
        """The means ``(m, k + 1)`` over rows of rivals' bids, in a game with `own_tables`."""
        return np.column_stack(cast(LinearGame, self.original).tabulate(agent, rivals, bids))

    @property
    def nonlinearity(self) -> str:
        """Why a game is not linear."""
        return self._optional("nonlinearity") or "the game does not show that it has them"

    @cached_property
    def has_one_winner(self) -> bool:
        """Whether only one of independent single bids can win, and is paid."""
        wins = self._optional("one_winner") is not None and self.has_tables
        return wins and self.bundle_values is not None and self.quantiles is not None

    def preferences(self, agent: str) -> Utility:
        """What values and payments are worth to the agent, in a game that `has_one_winner`."""
        return cast(Utility, self._optional("preferences", agent))

    @cached_property
    def pays_bids(self) -> bool:
        """Whether the game shows that winners pay their bids, so that overbidding is dominated."""
        if self.units is None:
            return bool(self._member("pays_bids"))
        levels, ones = np.array([1.0, 3.0]), np.ones((2, 2))
        return bool((self.units.payments(levels, ones, ones / 2) == levels).all())

    def reserve_prices(self, agent: str) -> Array:
        """The reserve ``(k,)`` of each of the agent's bids, which is zero if the game has none."""
        if agent not in self._reserves:
            found = self._optional("reserve_prices", agent)
            self._reserves[agent] = np.zeros(self.bid_size(agent)) if found is None else found
        return self._reserves[agent]

    def useful_bids(self, agent: str) -> Array:
        """The lowest and highest bid ``(2, k)`` that can do better than the bound beyond it."""
        if agent not in self._useful:
            found = np.array(self.bid_bounds(agent))
            if self.has_one_winner and self.bundle_values is not None:
                top = self.bundle_values(agent, np.array(self.type_bounds(agent))).max()
                if (reserve := self.reserve_prices(agent)) < min(top, found[1, 0]):
                    found[0] = reserve
            elif self.bid_size(agent) == 1:
                utility = partial(self.own_utility, agent)
                found = useful_range(self.original, agent, self.typical, utility)
            self._useful[agent] = found
        return self._useful[agent]

    def dominated_side(self, agent: str) -> int:
        """1 if the truthful bid weakly dominates all higher ones, -1 if all lower ones, or else 0.

        It is only known where winners pay their bids, or all types and bids are one number.
        """
        if self.pays_bids or not self.has_scalar_types or max(map(self.bid_size, self.agents)) > 1:
            return int(self.pays_bids)
        truthful = {
            a: np.clip(self.truthful_policy(a)(types), *self.bid_bounds(a))
            for a, types in self.typical.items()
        }
        utility = partial(self.own_utility, agent)
        return dominated_side(self.original, agent, self.typical, truthful, utility)

    @cached_property
    def has_scalar_types(self) -> bool:
        """Whether every agent's type is one number that varies."""
        spans = (np.ptp(self.type_bounds(agent), axis=0) for agent in self.agents)
        return all(len(span) == 1 and span[0] > 0 for span in spans)

    @cached_property
    def quantiles(self) -> Mapping[str, Quantiles] | None:
        """Every agent's quantile table, if types are independent and one number each."""
        return (
            quantile_tables(self.original) if self.independent and self.has_scalar_types else None
        )

    @cached_property
    def typical(self) -> dict[str, Array]:
        """A fixed sample of everybody's types."""
        return self.draw_types(lattice(_TYPICAL, self.noise_dim, 0))

    def type_box(self, agent: str) -> Box:
        """The agent's types, with the bulk of its prior."""
        return self._type_boxes[agent]

    @cached_property
    def _type_boxes(self) -> dict[str, Box]:
        """In a Latin hypercube, equal independent priors get the very same bulk."""
        drawn, boxes = self.draw_types(latin_hypercube(_TYPICAL, self.noise_dim, 0)), {}
        for agent in self.agents:
            bounds = np.array(self.type_bounds(agent), np.float64)
            boxes[agent] = Box(bounds, bulk_of(drawn[agent], bounds))
        return boxes

    @cached_property
    def units(self) -> UnitGame | None:
        """The sale of identical units that the game is, if some bidder wants several."""
        several = max(map(self.bid_size, self.agents)) > 1
        return cast("UnitGame | None", self._optional("units")) if several else None

    def own_utility(self, agent: str, values: ByAgent, bids: ByAgent) -> Array:
        """One agent's part of `utility`, which the game may find at less cost."""
        found = self._optional("own_utility", agent, values, bids)
        return self.utility(values, bids)[agent] if found is None else cast(Array, found)

    @property
    def is_widened(self) -> bool:
        """Whether ``every_bundle`` has added bundles to those that were declared."""
        declared = self._optional("as_declared")
        return declared is not None and declared is not self.original

    @cached_property
    def roles(self) -> dict[str, list[str]]:
        """Every agent under its role; an agent without one is its own."""
        named = getattr(self.original, "roles", {})
        roles = {role: list(agents) for role, agents in named.items()}
        placed = {agent for agents in roles.values() for agent in agents}
        return roles | {agent: [agent] for agent in self.agents if agent not in placed}

    @cached_property
    def symmetries(self) -> list[Symmetry]:
        """Generators of the game's symmetries."""
        return list(self._optional("symmetries") or [])

    @cached_property
    def dominant(self) -> list[str]:
        """The agents that the game proves can do no better than bid truthfully."""
        return [agent for agent in self.agents if self._optional("truthful_is_dominant", agent)]

    def truthful_policy(self, agent: str) -> Truthful:
        """What the agent plays if it is given no policy."""
        return Truthful(self.original, agent)

    def plays_dominant(self, agent: str, policy: Policy) -> bool:
        """Whether no bid can gain on `policy` against any one draw of the rivals."""
        return isinstance(policy, Truthful) and agent in self.dominant

    def describe(self) -> dict[str, Any]:
        """JSON data that identifies the game."""
        if self.frames:
            return Structure(self.stated).describe()
        described = self._optional("describe") or {
            "class": type(self.original).__name__,
            "agents": list(self.agents),
            "types": [np.asarray(self.type_bounds(agent)).tolist() for agent in self.agents],
            "bids": [np.asarray(self.bid_bounds(agent)).tolist() for agent in self.agents],
        }
        known = "digest" in described or getattr(self.original, "built_in", False)
        return described if known else {**described, "digest": digest(self.original)}

    def identity(self) -> dict[str, Any]:
        """What a checkpoint or a sweep knows the game by: no name of code that has a digest."""
        described = self.describe()
        names = ("rule", "class") if "digest" in described else ()
        return {key: part for key, part in described.items() if key not in names}

    def type_size(self, agent: str) -> int:
        """How many numbers are in the agent's type."""
        return len(self.type_bounds(agent)[0])

    def bid_size(self, agent: str) -> int:
        """How many numbers are in the agent's bid."""
        return len(self.bid_bounds(agent)[0])

    def reserves(self, agent: str) -> Array:
        """The lowest bid ``(k,)`` that can win each bundle, or the lowest of all if none can."""
        (low, high), found = self.bid_bounds(agent), self.reserve_prices(agent)
        return np.where((found > 0) & (found <= high), np.maximum(found, low), low)

    def _amounts(self, agent: str, types: Array) -> Array:
        """What the `types` value their prizes at or, in a game that does not say, the types."""
        if self.bundle_values is not None:
            return self.bundle_values(agent, types)
        if self._member("private_values"):
            return cast(OutcomeGame, self.original).values(agent, {agent: types})
        return types

    @cached_property
    def _bulk_amounts(self) -> dict[str, Array]:
        return {agent: self._amounts(agent, box.bulk) for agent, box in self._type_boxes.items()}

    def stake_share(self, agent: str) -> float:
        """The share of the agent's top value in its bulk that is at stake. It is 1, unless that is
        over twice as large as any bulk is wide: far from zero, only differences matter."""
        top = np.abs(self._bulk_amounts[agent]).max()
        widest = max(np.ptp(ends, axis=0).max() for ends in self._bulk_amounts.values())
        is_known = self.has_atoms and widest < 2 * BAND * top
        return float(2 * widest / top) if 0 < 2 * widest < top and not is_known else 1.0

    @cached_property
    def stakes(self) -> list[float]:
        """What each agent has at stake, if anything, in the units of its values."""
        found = (np.abs(ends).max() * self.stake_share(a) for a, ends in self._bulk_amounts.items())
        return [float(stake) for stake in found if stake > 0] or [1.0]

    @cached_property
    def value_scale(self) -> float:
        """The smallest of the `stakes`."""
        return min(self.stakes)

    @property
    def utility_scale(self) -> float:
        """The `value_scale`, in units of utility."""
        return self.value_scale * self.marginal_utility

    @cached_property
    def marginal_utility(self) -> float:
        """The least of the `marginal_utilities`."""
        return min(self.marginal_utilities.values())

    @cached_property
    def marginal_utilities(self) -> dict[str, float]:
        """For each agent, the utility of one unit of its values, at the size of the stakes."""
        if self.exact is not None or self.is_linear or self._member("quasi_linear"):
            return dict.fromkeys(self.agents, 1.0)
        found = {agent: self._marginal_utility(agent) for agent in self.agents}
        usual = max(found.values()) or 1.0
        return {agent: own or usual for agent, own in found.items()}

    def _marginal_utility(self, agent: str) -> float:
        """How much more the top of the bulk gets than a lower type, for each unit that it is
        higher, if both make the lower one's truthful bid and rivals make their lowest."""
        values = {a: types[:_MONEY_PROBES] for a, types in self.typical.items()}
        own, top = values[agent], self.type_box(agent).bulk[1]
        bids = {a: np.tile(self.bid_bounds(a)[0], (len(own), 1)) for a in self.agents}
        truthful = self.truthful_policy(agent)(own)
        if truthful.shape == bids[agent].shape:
            bids[agent] = np.clip(truthful, *self.bid_bounds(agent))
        higher = self.utility(values | {agent: np.tile(top, (len(own), 1))}, bids)[agent]
        rises = np.abs(higher - self.utility(values, bids)[agent])
        below = (rises > 0) & (own < top).all(axis=1)
        lower = np.abs(self._bulk_amounts[agent][1] - self._amounts(agent, own))[below]
        return float(rises[below].max() / lower.max()) if lower.any() else 0.0
