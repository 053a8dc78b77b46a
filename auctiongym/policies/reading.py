"""Reads whatever is passed as policies."""

from __future__ import annotations

import warnings
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, cast

import numpy as np

from auctiongym.auctions.roles import agents_named
from auctiongym.auctions.truthful import Policy, Truthful
from auctiongym.policies.calling import Caller, Declared
from auctiongym.policies.checked import CheckedPolicy
from auctiongym.policies.lens import Lens
from auctiongym.policies.models import Model, is_model
from auctiongym.policies.networks import descends
from auctiongym.policies.spaces import Spaces
from auctiongym.support.arrays import Array


class _Clipped:
    """A tabulated strategy, some of whose bids lie outside the bid space."""

    tabulated = batched = True

    def __init__(self, strategy: Any, lens: Lens) -> None:
        self.strategy, self._lens = strategy, lens

    def bid_range(self) -> Array:
        return self._lens.bid(self.strategy.bid_range())

    def clipped_share(self, types: Array) -> float:
        return self._lens.clipped_share(self.strategy(types))

    def __call__(self, types: Array) -> Array:
        return self._lens.bid(self.strategy(types))


class Padded:
    """One of our own strategies for the declared bundles, with no bid on `added` further ones."""

    tabulated = batched = True

    def __init__(self, strategy: Policy, added: int) -> None:
        self.strategy, self.added = strategy, added

    def __call__(self, types: Array) -> Array:
        bids = self.strategy(types)
        return np.concatenate([bids, np.zeros((*bids.shape[:-1], self.added))], axis=-1)


class ByType:
    """Plays a game of several rounds by the first `size` numbers of an observation, which are the
    type. There is one of the `strategies` for all rounds, or one for each."""

    batched = over_rounds = True

    def __init__(self, size: int, strategies: Sequence[Policy]) -> None:
        self.size, self.strategies = size, list(strategies)

    def __call__(self, observations: Any) -> Array:
        seen = np.asarray(observations)[..., : self.size + 1].astype(np.float64)
        if seen.ndim == 1:
            return np.asarray(self(seen[None])[0])
        rounds = np.minimum(seen[:, self.size], len(self.strategies) - 1).astype(int)
        first, last = (rounds.min(), rounds.max()) if len(seen) else (0, 0)
        bids = self.strategies[first](seen[:, : self.size])
        for later in range(first + 1, last + 1):
            bids[rounds == later] = self.strategies[later](seen[rounds == later, : self.size])
        return bids


def _is_tabulated(policy: Any) -> bool:
    """Whether this is one of our own strategies, which are pure and take batches."""
    return bool(getattr(policy, "tabulated", False))


def _is_result(policy: Any) -> bool:
    """Whether this holds a profile of strategies, as the results of the solvers do."""
    return hasattr(policy, "profile")


def _read_table(strategy: Any, lens: Lens) -> Policy:
    """One of our own strategies, which needs no watching once its shapes are known to fit."""
    Caller(strategy, lens, "batch").singly(lens.type_bounds[0][None])
    ends = strategy.bid_range()
    return strategy if np.array_equal(lens.bid(ends), ends) else _Clipped(strategy, lens)


def _own_part(policy: Any, agent: str) -> Any:
    """The policy itself, out of any declaration, result or padding."""
    policy = policy.policy if isinstance(policy, Declared) else policy
    if _is_result(policy):
        if agent not in policy.profile:
            raise ValueError(
                f"the result has no strategy for {agent}, only for {', '.join(policy.profile)}"
            )
        policy = policy.profile[agent]
    return policy.strategy if isinstance(policy, Padded) else policy


def _restarted(source: Any, agent: str) -> Any:
    """The source of a policy that was read before, sharing no random numbers with that."""
    if isinstance(source, Declared):
        return replace(source, policy=_restarted(source.policy, agent))
    return source.restarted(agent) if isinstance(source, Model) else source


def _read_plan(policy: Any, game: Any, agent: str) -> Policy:
    """One of our own strategies for several rounds, once it is known to fit."""
    lens = Lens(game, agent)
    Caller(policy, lens, "batch").singly(lens.spread(1, np.random.default_rng(0)))
    return cast(Policy, policy)


def _is_sealed_bid(
    policy: Any, game: Any, agent: str, spaces: Spaces | None, declared: Declared | None
) -> bool:
    """Whether a policy for a game of several rounds takes a bare type, and no observation."""
    if _is_tabulated(policy) or hasattr(policy, "frame"):
        return True
    if (
        (spaces and (spaces.converts or spaces.wrappers))
        or is_model(policy)
        or isinstance(policy, Model)
        or not callable(policy)
    ):
        return False

    def answers(seen_in: Any) -> bool:
        lens = Lens(seen_in, agent)
        try:
            Caller(policy, lens, declared.call if declared else None).singly(
                lens.spread(1, np.random.default_rng(0))
            )
        except ValueError:
            return False
        return True

    return not answers(game) and answers(game.cast)


def _read(policy: Any, game: Any, agent: str, spaces: Spaces | None) -> Policy:
    declared = policy if isinstance(policy, Declared) else None
    policy = _own_part(policy, agent)
    if isinstance(policy, Truthful) or (isinstance(policy, str) and policy == "truthful"):
        return Truthful(game, agent)
    if hasattr(game, "observation_bounds") and not isinstance(policy, CheckedPolicy):
        if getattr(policy, "over_rounds", False):
            return _read_plan(policy, game, agent)
        if _is_sealed_bid(policy, game, agent, spaces, declared):
            return ByType(
                len(game.type_bounds(agent)[0]), [_read(declared or policy, game.cast, agent, None)]
            )
    if isinstance(policy, CheckedPolicy):
        # It keeps the spaces that it was first read in, but may have changed since.
        own = Lens(game, agent)
        if own.bounds == policy.lens.bounds:
            return CheckedPolicy(_restarted(policy.source, agent), policy.lens)
        return CheckedPolicy(policy, own)
    if _is_tabulated(policy):
        return _read_table(policy, Lens(game, agent, clip=spaces is not None))
    if descends(policy, "ray", "Algorithm") or descends(policy, "ray", "MultiRLModule"):
        raise TypeError(
            f"the policy of {agent} holds several of RLlib's modules; pass one, as "
            "algorithm.get_module(name) or multi_module[name] gives it"
        )
    if isinstance(policy, Model) or is_model(policy):
        model = policy if isinstance(policy, Model) else Model(policy)
        policy, spaces = model.in_spaces(spaces or Spaces(game), agent)
    if not callable(policy):
        raise TypeError(
            f"the policy of {agent} must be a callable, model or result, not {policy!r}"
        )
    if declared is not None:
        policy = replace(declared, policy=policy)
    return CheckedPolicy(policy, Lens(game, agent, spaces, clip=spaces is not None))


def _read_and_try(policy: Any, game: Any, agent: str, spaces: Spaces | None) -> Policy:
    """As `_read`, but a bid of the wrong size is an error at once."""
    found = _read(policy, game, agent, spaces)
    low, high = game.type_bounds(agent)
    if isinstance(found, CheckedPolicy):
        found.singly((low + high)[None] / 2)
    return found


def _same_map(one: Array | None, other: Array | None) -> bool:
    return one is other if one is None or other is None else np.array_equal(one, other)


def _read_widened(policy: Any, game: Any, plain: Any, agent: str, spaces: Spaces | None) -> Policy:
    """A policy for all the bundles of `game`, or else for those of the `plain` auction alone."""
    own = _own_part(policy, agent)
    added = len(game.bid_bounds(agent)[0]) - len(plain.bid_bounds(agent)[0])
    if isinstance(own, Truthful) and _same_map(own.matrix, plain.value_map(agent)):
        return Padded(Truthful(plain, agent), added)
    try:
        return _read_and_try(policy, game, agent, spaces)
    except ValueError as error:
        if not added or (spaces and spaces.wrappers and not _is_tabulated(own)):
            raise
        narrow = spaces and Spaces(plain, spaces.normalize, spaces.same)
        try:
            found = _read_and_try(policy, plain, agent, narrow)
        except ValueError:
            raise error from error.__cause__
    if isinstance(found, CheckedPolicy):
        return CheckedPolicy(found.source, found.lens.widened(game))
    return Padded(found, added)


def _has_own_spaces(policy: Any) -> bool:
    """Whether this is a model that knows the spaces that it learned in."""
    policy = policy.policy if isinstance(policy, Declared) else policy
    model = policy.model if isinstance(policy, Model) else policy
    return is_model(model) and (not callable(model) or hasattr(model, "action_space"))


def _spaces_for(
    agent: str, chosen: Mapping[str, Any], game: Any, spaces: Spaces | None
) -> Spaces | None:
    """The spaces that the agent's policy is read in: wrappers count only for whom they wrap."""
    if spaces is None or not spaces.wrappers or agent in spaces.seats:
        return spaces
    policy, bounds = chosen[agent], Lens(game, agent).bounds
    sharers = [seat for seat in spaces.seats if chosen.get(seat) is policy]
    if _has_own_spaces(policy):
        if any(Lens(game, seat).bounds == bounds for seat in sharers):
            return spaces
    elif sharers and callable(policy) and not _is_tabulated(policy):
        warnings.warn(
            f"{sharers[0]} and {agent} have one policy, but only {sharers[0]} is behind "
            f"{', '.join(spaces.wrappers)}; {agent} sees and bids without the wrappers",
            stacklevel=2,
        )
    return spaces.bare


def _is_shareable(read: Policy) -> bool:
    """Whether what was read for one agent is also what a like agent would play."""
    if not isinstance(read, CheckedPolicy):
        return False
    source = read.source.policy if isinstance(read.source, Declared) else read.source
    return not (isinstance(source, Model) and source.by_agent)


def by_agent(game: Any, policies: Any) -> dict[str, Any]:
    """What was passed for each agent named. An agent's own entry overrides its role's."""
    if policies is None:
        return {}
    if _is_result(policies):
        policies = policies.profile
    if not isinstance(policies, Mapping):
        raise TypeError("policies are a mapping from agents or roles, such as {'local': policy}")
    keys = sorted(policies, key=lambda key: key in game.agents)
    return {agent: policies[key] for key in keys for agent in agents_named(game, key)}


def read_policies(game: Any, policies: Any, spaces: Spaces | None = None) -> dict[str, Policy]:
    """The policies of the agents named.

    With an environment's `spaces`, a user's function is read in them, and clipped to them.
    Agents that read one function in one way share the object returned.
    """
    chosen = by_agent(game, policies)
    profile: dict[str, Policy] = {}
    shared: dict[Any, Policy] = {}
    plain = game.as_declared() if hasattr(game, "as_declared") else game
    for agent, policy in chosen.items():
        own = _spaces_for(agent, chosen, game, spaces)
        way = id(policy), id(own), Lens(game, agent).bounds, Lens(plain, agent).bounds
        if way in shared:
            profile[agent] = shared[way]
        elif plain is game or _same_map(plain.value_map(agent), game.value_map(agent)):
            profile[agent] = _read(policy, game, agent, own)
        else:
            profile[agent] = _read_widened(policy, game, plain, agent, own)
        if _is_shareable(profile[agent]) and not _is_result(policy):
            shared[way] = profile[agent]
    return profile


def read_profile(game: Any, policies: Any, spaces: Spaces | None = None) -> dict[str, Policy]:
    """Everybody's policy; an agent left out is truthful."""
    truthful: dict[str, Policy] = {agent: Truthful(game, agent) for agent in game.agents}
    return truthful | read_policies(game, policies, spaces)
