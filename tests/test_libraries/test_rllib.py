"""RLlib's modules and wrappers. Ray is never started."""

import gymnasium
import numpy as np
import pytest
from ray.rllib.algorithms.ppo import PPOConfig
from ray.rllib.algorithms.sac import SACConfig
from ray.rllib.core.rl_module import MultiRLModuleSpec
from ray.rllib.env.single_agent_env_runner import SingleAgentEnvRunner
from ray.rllib.env.wrappers.pettingzoo_env import ParallelPettingZooEnv, PettingZooEnv
from ray.rllib.utils.spaces.space_utils import unsquash_action

import auctiongym
import solvers
from auctiongym import Model
from solvers.intake.inputs import unwrap

LLG, ID = auctiongym.llg(), "auctiongym/LLG-v0"
pytestmark = pytest.mark.filterwarnings("ignore")


def played(config, explore=False, count=16, **options):
    """RLlib's own runner plays. This gives its module, and the values and bids that came of it."""
    config = config.environment(ID, env_config=options).debugging(seed=0)
    runner, values, bids = SingleAgentEnvRunner(config=config), [], []
    core = runner.env.unwrapped.envs[0].unwrapped.core
    settle = core._referee.settle

    def recorded(stakes, made, ties):
        values.append(stakes[0, :1])
        bids.append(made[0, :1])
        return settle(stakes, made, ties)

    core._referee.settle = recorded
    runner.sample(num_timesteps=count, explore=explore)
    return runner.module, np.array(values), np.array(bids)


def read(policy, **options):
    return unwrap(gymnasium.make(ID, **options)).read({"local_0": policy})["local_0"]


@pytest.mark.parametrize("config", [PPOConfig, SACConfig])
def test_a_module_bids_what_it_does_in_rllib(config):
    module, values, bids = played(config(), normalize=True)
    assert read(module, normalize=True)(values) == pytest.approx(bids, abs=1e-5)


@pytest.mark.parametrize("rescaled", [True, False])
def test_in_other_spaces_the_user_says_whether_actions_were_rescaled(rescaled):
    config = (PPOConfig if rescaled else SACConfig)().environment(normalize_actions=rescaled)
    module, values, bids = played(config)
    with pytest.raises(ValueError, match=r"unsquash_action\(raw.numpy\(\), module.action_space\)"):
        solvers.evaluate(LLG, {"local_0": module})

    def action(raw):
        return unsquash_action(raw.numpy(), module.action_space) if rescaled else raw

    assert read(Model(module, action=action))(values) == pytest.approx(bids, abs=1e-5)


def test_sampled_bids_spread_as_in_rllib():
    module, values, bids = played(PPOConfig(), explore=True, count=200, normalize=True)
    ours = read(Model(module, deterministic=False), normalize=True)(np.tile(values, (20, 1)))
    assert (ours.mean(), ours.std()) == pytest.approx((bids.mean(), bids.std()), abs=0.25)


def test_a_module_needs_its_own_spaces_and_one_name():
    spec = PPOConfig().get_rl_module_spec(env=gymnasium.make(ID, normalize=True))
    with pytest.raises(ValueError, match="pass the environment that it was trained in"):
        read(spec.build())
    with pytest.raises(TypeError, match="get_module"):
        read(MultiRLModuleSpec(rl_module_specs={"local": spec}).build())


def test_the_wrappers_step_and_are_seen_through():
    parallel = ParallelPettingZooEnv(auctiongym.parallel_env(LLG, normalize=True))
    parallel.reset(options={"values": {"local_0": [1.0]}})
    _, rewards, ended, *_ = parallel.step({"local_0": [0], "local_1": [0], "global_0": [-0.75]})
    assert ended["__all__"] and rewards["local_0"] == pytest.approx(0.75)  # They split 0.5.
    for env in (parallel, PettingZooEnv(auctiongym.env(LLG, normalize=True))):
        truthful = {"local": lambda seen: (seen - 1) / 2}
        assert solvers.evaluate(env, truthful).epsilon == pytest.approx(1 / 64, rel=1e-3)
