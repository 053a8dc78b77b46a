import pickle

import gymnasium
import numpy as np
import pettingzoo
import pytest
from gymnasium.utils.env_checker import check_env
from pettingzoo import test as zoo

import auctiongym
import solvers

IDS = ["auctiongym/LLG-v0", "auctiongym/LLLGG-v0"]
VALUES = {"local_0": [0.6], "local_1": [0.3], "global_0": [0.5]}
pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


@pytest.mark.parametrize("normalize", [False, True])
@pytest.mark.parametrize("key", IDS)
def test_the_libraries_accept_the_environments(key, normalize):
    def parallel(**options):
        return pettingzoo.make("parallel", key, rule="proxy", normalize=normalize, **options)

    def aec(**options):
        return pettingzoo.make("aec", key, normalize=normalize, **options)

    zoo.parallel_api_test(parallel())
    zoo.api_test(aec())
    zoo.parallel_seed_test(parallel)
    zoo.seed_test(aec)
    zoo.state_test(aec(), parallel())
    zoo.render_test(aec)
    check_env(gymnasium.make(key, agent="global_0", normalize=normalize).unwrapped)


def test_every_face_pays_value_less_price():
    auction, options = auctiongym.llg(), {"values": VALUES}
    expected = {"local_0": 0.25, "local_1": 0.15, "global_0": 0}
    parallel = auctiongym.parallel_env(auction, render_mode="ansi")
    parallel.reset(options=options)
    assert parallel.step(VALUES)[1] == pytest.approx(expected)
    assert "wins A and pays 0.35" in parallel.render()
    aec, rewards = auctiongym.env(auction), {}
    aec.reset(options=options)
    for agent in aec.agent_iter():
        _, rewards[agent], ended, _, _ = aec.last()
        aec.step(None if ended else VALUES[agent])
    assert rewards == pytest.approx(expected)
    batch = auctiongym.BatchEnv(auction, num_envs=3)
    before, _ = batch.reset(seed=0, options=options)
    after, rewards, *_ = batch.step(before)
    assert rewards["local_0"] == pytest.approx([0.25] * 3)
    assert len(set(after["local_0"].ravel())) == 3
    single = gymnasium.make(IDS[0], agent="local_0", opponents={"local_1": lambda v: 0 * v})
    single.reset(options=options)
    assert single.step(np.array([0.6]))[1] == pytest.approx(0.1)


@pytest.mark.parametrize(("mode", "second"), [("SameStep", True), ("NextStep", False)])
def test_vector_autoreset(mode, second):
    envs = gymnasium.make_vec(
        IDS[0], num_envs=50_000, agent="local_0", rule="vcg", autoreset_mode=mode
    )
    observations, rewards, *_ = envs.step(envs.reset(seed=0)[0])
    assert rewards.mean() == pytest.approx(0.20833, abs=0.005)
    assert (envs.step(observations)[2] == second).all()


def test_nothing_shows_a_rivals_value_before_the_bids_are_in():
    def seen(rival):
        env = auctiongym.env(auctiongym.llg(), render_mode="ansi")
        env.reset(seed=0, options={"values": VALUES | {"local_0": [rival]}})
        env.step([rival])
        return str((env.last(), env.infos, env.rewards, env.render()))

    assert seen(0.1) == seen(0.9)


@pytest.mark.parametrize("bad", [[np.nan], [np.inf], [0.1, 0.2], "high", None])
def test_a_bad_action_names_the_agent_and_changes_nothing(bad):
    env = auctiongym.parallel_env(auctiongym.llg())
    env.reset(options={"values": VALUES})
    actions = {a: v for a, v in (VALUES | {"local_1": bad}).items() if v is not None}
    with pytest.raises(ValueError, match="local_1"):
        env.step(actions)
    assert env.step(VALUES)[1]["local_0"] == pytest.approx(0.25)


def test_actions_are_clipped_to_max_bid():
    env = auctiongym.parallel_env(auctiongym.llg("first_price"), max_bid={"local": 0.75})
    env.reset(options={"values": VALUES})
    rewards = env.step(VALUES | {"local_0": [9.0], "local_1": [-1.0]})[1]
    assert (rewards["local_0"], rewards["local_1"]) == pytest.approx((-0.15, 0.3))


def test_others_are_drawn_given_the_values_set():
    batch = auctiongym.BatchEnv(auctiongym.llg(alpha=2, gamma=0.3), 40_000)
    other = batch.reset(seed=0, options={"values": {"local_1": [0.5]}})[0]["local_0"]
    assert (other == 0.5).mean() == pytest.approx(0.3, abs=0.01)
    assert other[other != 0.5].mean() == pytest.approx(2 / 3, abs=0.01)


def test_copies_draw_their_own_values():
    env = auctiongym.parallel_env(auctiongym.lllgg())
    env.reset(seed=0)
    one, two = (pickle.loads(pickle.dumps(env)) for _ in range(2))
    assert str(one.reset()) != str(two.reset())
    assert str(one.reset(seed=1)) == str(two.reset(seed=1))


def test_a_policy_is_read_in_the_spaces_of_its_environment():
    env = gymnasium.make(IDS[0], normalize=True)
    truthful = {"local": lambda seen: (seen + 1) / 2 - 1}
    assert solvers.evaluate(env, truthful).epsilon == pytest.approx(0.015625, rel=1e-3)
    with pytest.raises(ValueError, match="TransformAction"):
        solvers.evaluate(gymnasium.wrappers.TransformAction(env, np.sqrt, None), truthful)
