"""TorchRL's actors as policies, and its environments as games."""

import gymnasium
import numpy as np
import pytest
import torch
from first_price import FIRST_PRICE, NOISY_LOSS, epsilon, halving, linear
from tensordict.nn import NormalParamExtractor, TensorDictModule, TensorDictSequential
from torch.distributions import Categorical, Normal
from torchrl import envs
from torchrl.collectors import Collector
from torchrl.modules import MultiAgentMLP, ProbabilisticActor, TanhNormal

import auctiongym
import solvers
from auctiongym import Model
from auctiongym.torchrl import make_env
from solvers.intake.inputs import unwrap

LLG, ID = auctiongym.llg(), "auctiongym/LLG-v0"
VALUES = np.linspace(0, 1, 9)[:, None]
SHADE = 3 - 8**0.5
pytestmark = pytest.mark.filterwarnings("ignore")


def probabilistic(function, distribution, keys=("loc", "scale"), **options):
    module = TensorDictModule(function, ["observation"], list(keys))
    actor = ProbabilisticActor(module, list(keys), distribution_class=distribution, **options)
    return auctiongym.Declared(actor, "batch")  # That spares thousands of single calls.


def bids(game, policies, agent="local_0"):
    return unwrap(game).profile(policies)[agent](VALUES)


def group_actor(group, agents, **options):
    network = MultiAgentMLP(1, 1, agents, depth=1, num_cells=8, **options)
    return TensorDictModule(network, [(group, "observation")], [(group, "action")])


def test_a_squashed_actor_plays_its_action_and_not_its_loc():
    actor = probabilistic(
        lambda v: (torch.atanh((v / 2 - 1).clamp(min=-1 + 1e-7)), torch.ones_like(v)),
        TanhNormal,
        distribution_kwargs={"low": 0.0, "high": 2.0},
        default_interaction_type="random",
        return_log_prob=True,
    )
    assert epsilon(actor) < 1e-5


def test_an_actor_is_sampled_when_that_is_asked_for():
    actor = probabilistic(lambda v: (v / 2, torch.full_like(v, 0.2)), Normal).policy
    sampled = auctiongym.Declared(Model(actor, deterministic=False), "batch")
    assert epsilon(sampled) == pytest.approx(NOISY_LOSS, rel=0.05)


def test_a_module_that_returns_a_squashed_distribution_plays_its_centre():
    network = torch.nn.Sequential(torch.nn.Linear(1, 2), NormalParamExtractor())
    model = Model(network, action=lambda output: TanhNormal(*output, low=0.0, high=2.0))
    loc = network(torch.tensor(VALUES).float())[0].detach().numpy()
    assert bids(LLG, {"local": model}) == pytest.approx(np.tanh(loc) + 1, abs=1e-5)


def test_what_declares_no_action_is_refused_with_a_line_that_works():
    unnamed = TensorDictModule(halving(), ["observation"], ["bid"])
    with pytest.raises(ValueError, match=r"action=lambda data: data\['bid'\]"):
        epsilon(unnamed)
    assert epsilon(Model(unnamed, action=lambda data: data["bid"])) < 1e-6

    choosing = probabilistic(lambda v: torch.cat([0.5 - v, v - 0.5], -1), Categorical, ["logits"])
    with pytest.raises(ValueError, match=r"bids\[data\['action'\]\]"):
        epsilon(choosing)
    levels = torch.tensor([0.1, 0.3])
    model = Model(choosing.policy, action=lambda data: levels[data["action"]])
    assert bids(LLG, {"local": model})[[0, -1], 0] == pytest.approx([0.1, 0.3])

    with pytest.raises(ValueError, match="one observation"):
        epsilon(TensorDictModule(torch.add, ["observation", "memory"], ["action"]))


@pytest.mark.parametrize("agent", ["local_0", "local", ["local", "global"], ["local_1"]])
@pytest.mark.parametrize("game", [LLG, auctiongym.lllgg()], ids=["llg", "lllgg"])
def test_the_environment_meets_its_specs(game, agent):
    envs.check_env_specs(make_env(game, agent, num_envs=5, normalize=agent == "local"))


@pytest.mark.parametrize("game", [LLG, auctiongym.games.make("all_pay", bidders=3)])
def test_every_layout_pays_what_the_batch_environment_does(game):
    role, members = next(iter(game.roles.items()))
    batch = auctiongym.BatchEnv(game, 64)
    seen, _ = batch.reset(seed=3)
    rewards = batch.step({a: (0.7 if a in members else 0.9) * v for a, v in seen.items()})[1]
    expected = np.array([rewards[a] for a in members])
    rivals = dict.fromkeys(game.roles, lambda v: 0.9 * v)

    flat = make_env(game, role, rivals, num_envs=64, seed=3)
    data = flat.reset()
    data["action"] = 0.7 * data["observation"]
    data = flat.step(data)["next"]
    assert data["reward"].numpy().ravel() == pytest.approx(expected.ravel(), abs=1e-6)
    assert data["terminated"].all() and np.ptp(expected) > 0.1

    grouped = make_env(game, [role], rivals, num_envs=64, seed=3)
    data = grouped.reset()
    data[role, "action"] = 0.7 * data[role, "observation"]
    paid = grouped.step(data)["next", role, "reward"]
    assert pytest.approx(expected, abs=1e-6) == paid.numpy()[..., 0].T


def test_a_collector_gets_fresh_auctions_and_their_own_rewards():
    env = make_env(FIRST_PRICE, opponents={"bidder": lambda v: v / 2}, num_envs=4096, seed=0)
    actor = TensorDictModule(halving(), ["observation"], ["action"])
    (data,) = Collector(env, actor, frames_per_batch=4 * 4096, total_frames=4 * 4096)
    seen, rewards = data["observation"], data["next", "reward"]
    assert seen.shape == (4096, 4, 1) and (seen[:, 0] != seen[:, 1]).float().mean() > 0.99
    assert ((rewards == 0) | torch.isclose(rewards, seen / 2)).all()
    assert rewards.mean() == pytest.approx(1 / 6, abs=0.01)


def test_bad_steps_and_agents_are_refused():
    env = make_env(LLG, "local", num_envs=4)
    data = env.reset()
    with pytest.raises(ValueError, match="finite"):
        env.step(data.set("action", torch.full((8, 1), torch.nan)))
    with pytest.raises(ValueError, match=r"shape \(8, 1\)"):
        env.step(data.set("action", torch.zeros(8, 2)))
    with pytest.raises(ValueError, match="reset all"):
        env.reset(data.set("_reset", torch.arange(8)[:, None] < 4))
    with pytest.raises(ValueError, match="only once"):
        make_env(LLG, ["local", "local_0"])


def test_evaluate_sees_the_spaces_and_the_opponents():
    known = solvers.PiecewiseLinear([[0, SHADE, 1]], [[0], [0], [1 - SHADE]])
    env = make_env(LLG, "local_0", {"local_1": known}, num_envs=2, normalize=True)
    env = env.append_transform(envs.RewardSum())
    actor = TensorDictModule(linear(0.5, -0.5 - SHADE), ["observation"], ["action"])
    assert solvers.evaluate(env, {"local_0": actor}, agents="local_0").epsilon < 1e-6


@pytest.mark.parametrize("standard", [False, True])
def test_observation_norm_is_applied_as_the_environment_does(standard):
    norm = envs.ObservationNorm(0.25, 2.0, ["observation"], standard_normal=standard)
    env = envs.TransformedEnv(make_env(LLG, num_envs=9), envs.Compose(envs.StepCounter(), norm))
    seen = env.reset(options={"values": {"local_0": VALUES}})["observation"].numpy()
    assert bids(env, {"local_0": lambda o: o / 2 + 0.1}) == pytest.approx(seen / 2 + 0.1)


def test_the_wrappers_of_other_environments_are_followed_or_refused():
    def single():
        return envs.GymWrapper(gymnasium.make(ID, normalize=True))

    parallel = auctiongym.parallel_env(LLG, normalize=True)
    zoo = envs.PettingZooWrapper(parallel, categorical_actions=False)
    serial = envs.SerialEnv(2, single)
    serial.reset()
    for env in (single(), serial, zoo):
        assert bids(env, {"local_0": lambda seen: seen}) == pytest.approx(2 * VALUES)
    with pytest.raises(ValueError, match="cannot follow what the wrapper RewardClipping"):
        unwrap(single().append_transform(envs.RewardClipping(0, 0.1)))
    with pytest.raises(ValueError, match="inside this ParallelEnv; pass one environment"):
        unwrap(envs.ParallelEnv(2, single))


@pytest.mark.parametrize("together", [False, True])
def test_each_agent_of_a_group_plays_its_own_network(together):
    actors = {
        role: group_actor(role, len(agents), centralized=False, share_params=False)
        for role, agents in LLG.roles.items()
    }
    env = make_env(LLG, list(actors), num_envs=9, normalize=True)
    data = env.reset(options={"values": dict.fromkeys(LLG.agents, VALUES)})
    whole = TensorDictSequential(*actors.values())
    actions = whole(data)["local", "action"].detach().numpy()
    policies = dict.fromkeys(actors, whole) if together else actors
    for place, agent in enumerate(LLG.roles["local"]):
        expected = np.clip(actions[:, place] + 1, 0, 2)
        assert bids(env, policies, agent) == pytest.approx(expected, abs=1e-5)


def test_groups_are_those_of_the_environment():
    actor = group_actor("agents", 3, centralized=False, share_params=False)
    order = {"agents": ["global_0", "local_1", "local_0"]}
    parallel = auctiongym.parallel_env(LLG, normalize=True)
    env = envs.PettingZooWrapper(parallel, categorical_actions=False, group_map=order)
    seen = torch.tensor(2 * VALUES - 1).float()[:, None].expand(9, 3, 1)
    expected = np.clip(actor(seen)[:, 2].detach().numpy() + 1, 0, 2)
    assert bids(env, {"local": actor}) == pytest.approx(expected, abs=1e-5)
    with pytest.raises(ValueError, match="none of these is a group with local_0"):
        bids(LLG, {"local": actor})


def test_an_actor_that_sees_its_partners_type_is_refused():
    actor = group_actor("local", 2, centralized=True, share_params=True)
    with pytest.raises(ValueError, match="types are private"):
        bids(LLG, {"local": actor})


def test_auctions_of_several_rounds_end_and_restart_one_by_one():
    """Truthful bids under second price leave each of three bidders a sixth."""
    sales = auctiongym.games.make("sequential_sales", rule="second_price")
    envs.check_env_specs(make_env(sales, "bidder_0", num_envs=4))
    env = make_env(sales, "bidder_0", num_envs=4096, seed=0)
    actor = TensorDictModule(lambda seen: seen[..., :1], ["observation"], ["action"])
    after = env.rollout(20, actor, break_when_any_done=False)["next"]
    assert (after["reward"].sum() / after["done"].sum()).item() == pytest.approx(1 / 6, rel=0.03)
