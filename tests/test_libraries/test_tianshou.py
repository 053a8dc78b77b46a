"""Tianshou's policies and vector environments."""

import gymnasium
import numpy as np
import pytest
import torch
from tianshou.algorithm import Reinforce
from tianshou.algorithm.modelfree.ddpg import ContinuousDeterministicPolicy
from tianshou.algorithm.modelfree.reinforce import ProbabilisticActorPolicy
from tianshou.algorithm.modelfree.sac import SACPolicy
from tianshou.algorithm.optim import AdamOptimizerFactory
from tianshou.env import DummyVectorEnv, VectorEnvNormObs
from tianshou.utils.net.common import Net
from tianshou.utils.net.continuous import (
    ContinuousActorDeterministic,
    ContinuousActorProbabilistic,
)

import auctiongym
import solvers
from solvers.intake.inputs import unwrap

ID, VALUES = "auctiongym/LLG-v0", np.linspace(0, 1, 9)[:, None]
ENVS = DummyVectorEnv([lambda: gymnasium.make(ID, opponents={"local_1": lambda v: v / 2})] * 2)
pytestmark = pytest.mark.filterwarnings("ignore")


def parts(actor=ContinuousActorProbabilistic):
    network = actor(preprocess_net=Net(state_shape=(1,), hidden_sizes=[8]), action_shape=(1,))
    return {"actor": network, "action_space": ENVS.action_space[0]}


def gaussian():
    return ProbabilisticActorPolicy(**parts(), dist_fn=lambda x: torch.distributions.Normal(*x))


def read(policy):
    return unwrap(ENVS).read({"local_0": policy})["local_0"]


@pytest.mark.parametrize(
    "build",
    [
        gaussian,
        lambda: SACPolicy(**parts()),
        lambda: ContinuousDeterministicPolicy(**parts(ContinuousActorDeterministic)),
    ],
)
def test_a_policy_bids_what_tianshou_computes(build):
    policy = build()
    before = dict(vars(policy))
    ours = read(policy)(VALUES)
    assert vars(policy) == before
    policy.deterministic_eval = True
    assert ours == pytest.approx(np.array([policy.compute_action(v) for v in VALUES]), abs=1e-5)


def test_an_algorithm_stands_for_its_policy_and_may_be_sampled():
    policy = gaussian()
    algorithm = Reinforce(policy=policy, optim=AdamOptimizerFactory())
    assert (read(algorithm)(VALUES) == read(policy)(VALUES)).all()
    truth = [policy.compute_action(np.ones(1)).item() for _ in range(400)]
    ours = read(auctiongym.Model(policy, deterministic=False))(np.ones((8000, 1)))
    assert (ours.mean(), ours.std()) == pytest.approx((np.mean(truth), np.std(truth)), abs=0.22)


@pytest.mark.parametrize("actor", [ContinuousActorDeterministic, ContinuousActorProbabilistic])
def test_the_network_inside_a_policy_is_refused(actor):
    with pytest.raises(ValueError, match="returns a tuple"):
        solvers.evaluate(ENVS, {"local_0": parts(actor)["actor"]})


def test_the_vector_environment_brings_its_opponents():
    assert unwrap(ENVS).profile({})["local_1"](VALUES) == pytest.approx(VALUES / 2)
    with pytest.raises(ValueError, match="cannot follow what the wrapper VectorEnvNormObs"):
        unwrap(VectorEnvNormObs(ENVS))
