"""The actors of Stable-Baselines3, TorchRL, RLlib and Tianshou, each by its own conventions."""

from __future__ import annotations

import copy
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager
from typing import Any

import numpy as np

from auctiongym.policies.actors import Actor, Choice, Groups, Predictor, model_line
from auctiongym.policies.answers import UnclearAction
from auctiongym.policies.networks import descends
from auctiongym.support.arrays import Array
from auctiongym.support.threads import chunks

_NOISE_ROWS = 4096
"""State-dependent exploration draws a matrix for each row, so its batches are kept this small."""


def is_algorithm(policy: Any) -> bool:
    """Whether this is a whole model of Stable-Baselines3."""
    return hasattr(policy, "get_vec_normalize_env")


class SB3Actor(Actor):
    """A model or policy of Stable-Baselines3, whose ``predict`` gives actions and a state."""

    method = "predict"

    def __init__(self, model: Any, deterministic: bool, choice: Choice | None) -> None:
        super().__init__(model.policy if is_algorithm(model) else model, deterministic, choice)
        self._model, self._head = model, getattr(self.network, "actor", self.network)

    def _output(self, seen: Any) -> Any:
        if self._deterministic or not getattr(self._head, "use_sde", False):
            return self._predict(seen)
        return self._explore(seen)

    def _predict(self, seen: Any) -> Any:
        actions, _state = self._model.predict(seen, deterministic=self._deterministic)
        return actions

    def _explore(self, seen: Any) -> Any:
        """Actions under state-dependent exploration, with new noise for every observation."""
        noise = vars(self._head.action_dist)
        found, rows, actions = dict(noise), np.atleast_2d(seen), []
        try:
            for some in chunks(len(rows), _NOISE_ROWS):
                self._head.reset_noise(len(rows[some]))
                actions.append(self._predict(rows[some]))
        finally:
            noise.update(found)
        return np.vstack(actions) if seen.ndim == 2 else actions[0][0]


class TorchRLActor(Actor):
    """A TensorDict module, which names its observation and its action.

    Under a key such as ``("local", "observation")`` it sees all the agents of a group at once.
    """

    _place, _members = 0, 1

    @property
    def by_agent(self) -> bool:
        return any(isinstance(key, tuple) for key in self.network.in_keys)

    def seated(self, agent: str, groups: Groups, seen: Array) -> Actor:
        if not self.by_agent:
            return self
        keys = self.network.in_keys
        own = [key for key in keys if isinstance(key, tuple) and agent in groups.get(key[0], ())]
        if not own:
            raise UnclearAction(
                f"reads {keys}, and none of these is a group with {agent} in it; pass the "
                "environment that it was trained in, and give each group its own actor"
            )
        actor, members = copy.copy(self), groups[own[0][0]]
        actor._place, actor._members = members.index(agent), len(members)
        if len(keys) > 1 and hasattr(self.network, "select_subsequence"):
            actor.network = self.network.select_subsequence(in_keys=own)
        actor._require_private(seen)
        return actor

    def mode(self) -> AbstractContextManager[Any]:
        from tensordict.nn import InteractionType, set_interaction_type

        kind = InteractionType.DETERMINISTIC if self._deterministic else InteractionType.RANDOM
        return set_interaction_type(kind)

    def _act(self, seen: Any) -> Array:
        rows = np.atleast_2d(seen)
        if not self.by_agent:
            return super()._act(rows)
        return super()._act(np.repeat(rows[:, None], self._members, axis=1))[:, self._place]

    def _output(self, seen: Any) -> Any:
        from tensordict import TensorDict

        keys = self.network.in_keys
        if len(keys) != 1:
            raise UnclearAction(
                f"reads {keys}, but a policy sees one observation; pass a function that fills "
                "a TensorDict from it, calls the actor, and returns the action"
            )
        data = TensorDict(batch_size=seen.shape[:1])
        if self.by_agent:
            data[keys[0][0]] = TensorDict(batch_size=seen.shape[:2])
        data = self.network(data.set(keys[0], self._tensor(seen)))
        return data if self._choice else self._declared_action(data)

    def _declared_action(self, data: Any) -> Any:
        keys = self.network.out_keys
        named = [key for key in keys if (key if isinstance(key, str) else key[-1]) == "action"]
        if len(named) != 1:
            raise UnclearAction(
                f"writes {keys}, not one key called 'action'; say which it is, as in "
                + model_line(f"lambda data: data[{keys[-1]!r}]")
            )
        if not data[named[0]].is_floating_point():
            raise UnclearAction(
                "makes a discrete choice, which does not say what bid it stands for. Give a tensor "
                f"of the bids, as in {model_line(f'lambda data: bids[data[{named[0]!r}]]')}"
            )
        return data[named[0]]

    def _require_private(self, seen: Array) -> None:
        """Refuse a centralised network, whose bids depend on what the other agents see."""
        import torch

        def actions(others: Array) -> Array:
            group = np.repeat(others[:, None], self._members, axis=1).astype(np.float32)
            group[:, self._place] = seen
            with torch.random.fork_rng(devices=[]):
                return Actor._act(self, group)[:, self._place]

        if not np.array_equal(actions(seen), actions(seen[::-1]), equal_nan=True):
            raise UnclearAction(
                "depends on the observations of the other agents in its group, but types are "
                "private; train an actor that is not centralized"
            )


class RLlibActor(Actor):
    """An ``RLModule``. Only its algorithm's configuration knows if its actions are rescaled."""

    def __init__(self, module: Any, deterministic: bool, choice: Choice | None) -> None:
        super().__init__(module, deterministic, choice)
        self.method = "forward_inference" if deterministic else "forward_exploration"

    def _output(self, seen: Any) -> Any:
        module, box = self.network, self.network.action_space
        if self._choice is None and not ((box.low == -1).all() and (box.high == 1).all()):
            raise UnclearAction(
                "is an RLModule, which does not record whether RLlib rescaled its actions. By "
                "default it did: write "
                f"{model_line('lambda raw: unsquash_action(raw.numpy(), module.action_space)')}"
                ", with that function from ray.rllib.utils.spaces.space_utils. After training with "
                "normalize_actions=False, write action=lambda raw: raw"
            )
        output = getattr(module, self.method)({"obs": self._tensor(np.atleast_2d(seen))})
        if "actions" in output:
            return output["actions"].cpu()
        inputs = output["action_dist_inputs"]
        if self._deterministic:
            chances = module.get_inference_action_dist_cls().from_logits(inputs).to_deterministic()
        else:
            chances = module.get_exploration_action_dist_cls().from_logits(inputs)
        return chances.sample().cpu()


class TianshouActor(Actor):
    """A Tianshou policy, which bounds and scales its own actions."""

    @contextmanager
    def mode(self) -> Iterator[None]:
        wanted = {"deterministic_eval": self._deterministic, "is_within_training_step": False}
        state = vars(self.network)
        found = {name: state[name] for name in wanted if name in state}
        state.update({name: wanted[name] for name in found})
        try:
            yield
        finally:
            state.update(found)

    def _output(self, seen: Any) -> Any:
        from tianshou.data import Batch

        return self.network.map_action(self.network(Batch(obs=np.atleast_2d(seen), info={})).act)


def actor_of(model: Any, deterministic: bool, choice: Choice | None) -> Actor:
    """The way to run a model, by the library that it comes from."""
    kind: type[Actor] = Actor
    if descends(model, "tianshou", "Algorithm"):
        model = model.policy
    if is_algorithm(model) or descends(model, "stable_baselines3", "BasePolicy"):
        kind = SB3Actor
    elif descends(model, "tensordict", "TensorDictModuleBase"):
        kind = TorchRLActor
    elif descends(model, "ray", "RLModule"):
        kind = RLlibActor
    elif descends(model, "tianshou", "Policy"):
        kind = TianshouActor
    elif Predictor.suits(model):
        kind = Predictor
    return kind(model, deterministic, choice)
