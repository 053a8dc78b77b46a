import copy
import pickle

import gymnasium
import numpy as np
import pettingzoo
import pytest
from gymnasium import wrappers
from gymnasium.envs.registration import EnvSpec
from gymnasium.utils.env_checker import check_env
from pettingzoo import test as zoo
from scipy import stats

import auctiongym
import solvers
from solvers.intake.inputs import unwrap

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


def vector(mode="sync", **options):
    return gymnasium.make_vec(IDS[0], 2, vectorization_mode=mode, **options)


@pytest.mark.parametrize(
    ("make", "policy"),
    [
        (lambda: wrappers.FlattenObservation(gymnasium.make(IDS[0])), np.copy),
        (lambda: wrappers.NormalizeReward(gymnasium.make(IDS[0])), np.copy),
        (lambda: vector(wrappers=[lambda env: wrappers.RescaleAction(env, 0, 4)]), lambda v: 2 * v),
        (lambda: vector("async", normalize=True), lambda seen: (seen - 1) / 2),
        (lambda: wrappers.vector.RescaleAction(vector(None), -1, 1), lambda v: v - 1),
        (
            lambda: wrappers.vector.RescaleObservation(
                wrappers.vector.ClipAction(vector(None, autoreset_mode="NextStep")), 0, 4
            ),
            lambda seen: seen / 4,
        ),
    ],
)
def test_the_usual_wrappers_are_followed(make, policy):
    env, values = make(), np.linspace(0, 1, 5)[:, None]
    assert unwrap(env).read({"local_0": policy})["local_0"](values) == pytest.approx(values)
    env.close()


def test_normalized_observations_are_read_without_an_update():
    env = wrappers.NormalizeObservation(gymnasium.make(IDS[0]))
    with pytest.raises(ValueError, match="no observation"):
        unwrap(env)
    for seed in range(5):
        env.reset(seed=seed)
    bids = unwrap(env).read({"local_0": np.abs})["local_0"](np.array([[0.9]]))
    assert env.obs_rms.count == pytest.approx(5, abs=0.01)
    env.update_running_mean = False
    assert bids[0] == pytest.approx(abs(env.reset(options={"values": {"local_0": [0.9]}})[0]))


def test_a_vector_of_different_auctions_is_refused():
    makers = [lambda rule=rule: gymnasium.make(IDS[0], rule=rule) for rule in ("vcg", "proxy")]
    with pytest.raises(ValueError, match="differ"):
        unwrap(gymnasium.vector.SyncVectorEnv(makers))


@pytest.mark.parametrize("make", [lambda: gymnasium.make(IDS[0]), lambda: vector(None)])
def test_np_random_draws_the_auctions(make):
    def next_three(env):
        return np.array([env.reset()[0] for _ in range(3)]).tolist()

    one, other, untouched = make(), make(), make()
    one.reset(seed=3)
    untouched.reset(seed=3)
    other.unwrapped.np_random = copy.deepcopy(one.unwrapped.np_random)
    state, expected = one.np_random.bit_generator.state, next_three(untouched)
    assert next_three(one) == next_three(other) == expected and one.np_random_seed == 3
    one.np_random.bit_generator.state = state
    assert next_three(one) == expected


@pytest.mark.parametrize("key", IDS)
def test_a_spec_survives_json(key):
    env = gymnasium.make(key, rule="proxy", agent="global_0")
    again = gymnasium.make(EnvSpec.from_json(env.spec.to_json()))
    assert again.unwrapped.auction.rule == "proxy"
    assert (again.reset(seed=0)[0] == env.reset(seed=0)[0]).all()
    assert gymnasium.make_vec(EnvSpec.from_json(gymnasium.make_vec(key, 3).spec.to_json()))


def test_recorded_returns_are_the_rewards():
    envs = wrappers.vector.RecordEpisodeStatistics(gymnasium.make_vec(IDS[0], 16))
    seen, episodes = envs.reset(seed=0)[0], 0
    for _ in range(6):
        seen, rewards, ended, _, info = envs.step(seen)
        if ended.all():
            episodes += 1
            assert rewards.any() and info["episode"]["r"] == pytest.approx(rewards)
            assert (info["episode"]["l"] == 1).all() and info["_episode"].all()
    assert episodes >= 3 and len(envs.return_queue) == 16 * episodes


def test_the_picture_shows_the_outcome_and_no_sealed_value():
    names = ["$x^$", "a\nb" * 20, "東京"]
    bidders = [auctiongym.Bidder(name, [["$_$"], [name]], stats.uniform()) for name in names]
    env = auctiongym.parallel_env(auctiongym.Auction(bidders), render_mode="rgb_array")
    waiting, settled = [], []
    for seed in (0, 1):
        seen, _ = env.reset(seed=seed)
        waiting.append(env.render())
        env.step(seen)
        settled.append(env.render())
    assert waiting[0].dtype == np.uint8 and waiting[0].shape == settled[1].shape == (352, 800, 3)
    assert (waiting[0] == waiting[1]).all() and (settled[0] != settled[1]).any()
