"""Every face takes every game."""

import gymnasium
import numpy as np
import pettingzoo
import pytest
from gymnasium.envs.registration import EnvSpec
from gymnasium.spaces import Box
from gymnasium.utils.env_checker import check_env
from pettingzoo import test as zoo
from scipy import stats

import auctiongym
import solvers
from auctiongym import games
from solvers.intake.inputs import unwrap

NAMES = [n for n in games.names() if not (n.startswith("ll") or hasattr(games.make(n), "rounds"))]
pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


def guessing(aim=1.0, scribbles=True):
    """Types and bids that are negative, and of different sizes."""

    def utility(values, bids):
        misses = np.subtract(bids["a"], aim * values["a"], out=bids["a"] if scribbles else None)
        return {"a": -(misses**2).sum(axis=1), "b": bids["b"][:, 0] * values["b"].sum(axis=1)}

    return solvers.FunctionGame(
        {"a": stats.uniform(-3, 1), "b": [stats.uniform(), stats.uniform(1, 1)]},
        {"a": Box(-4, -1, (2,)), "b": Box(1, 3, (1,))},
        utility,
    )


class Halving:
    """Nothing but the protocol."""

    agents, noise_dim = ("a",), 1

    def type_bounds(self, agent):
        return np.zeros(1), np.ones(1)

    bid_bounds = type_bounds

    def draw_types(self, uniforms, given=None):
        return {"a": uniforms, **(given or {})}

    def utility(self, values, bids):
        return {"a": -((bids["a"] - values["a"] / 2)[:, 0] ** 2)}


def conform(key, **arguments):
    def parallel():
        return pettingzoo.make("parallel", key, **arguments)

    def aec():
        return pettingzoo.make("aec", key, **arguments)

    zoo.parallel_api_test(parallel(), 5)
    zoo.api_test(aec(), 5)
    zoo.parallel_seed_test(parallel, 5)
    zoo.seed_test(aec, 5)
    zoo.state_test(aec(), parallel())
    env = gymnasium.make(key, render_mode="ansi", **arguments).unwrapped
    env.spec = None  # With one, the checker also draws a picture, which is slow.
    check_env(env)


@pytest.mark.parametrize("name", NAMES)
def test_the_libraries_accept_every_game(name):
    conform(games.entry(name).id)


@pytest.mark.parametrize("options", [{}, {"normalize": True}, {"same_spaces": True}])
@pytest.mark.parametrize("make", [guessing, Halving])
def test_the_libraries_accept_a_users_game(make, options):
    conform("auctiongym/Game-v0", game=make(), **options)


def test_every_face_pays_the_third_price():
    game = games.make("third_price")
    values = {"bidder_0": [0.5], "bidder_1": [0.375], "bidder_2": [0.125]}
    options, bids = {"values": values}, {a: 2 * np.array(v) for a, v in values.items()}
    parallel = auctiongym.parallel_env(game, render_mode="ansi")
    parallel.reset(options=options)
    assert "0.5" not in parallel.render() and parallel.state().tolist() == [0.5, 0.375, 0.125]
    _, rewards, _, _, infos = parallel.step(bids)
    assert rewards == {"bidder_0": 0.25, "bidder_1": 0, "bidder_2": 0}
    assert (infos["bidder_0"]["won"].tolist(), infos["bidder_0"]["payment"]) == ([1], 0.25)
    assert "bidder_0: type [0.5], bids [1.], gets [1.] for 0.25, utility 0.25" in parallel.render()
    aec = auctiongym.env(game)
    aec.reset(options=options)
    for bid in bids.values():
        aec.step(bid)
    assert aec.rewards == rewards
    batch = auctiongym.BatchEnv(game, 2)
    seen, _ = batch.reset(options=options)
    assert batch.step({a: 2 * v for a, v in seen.items()})[1]["bidder_0"].tolist() == [0.25] * 2
    rivals = games.equilibria("third_price")["symmetric"]
    single = gymnasium.make("auctiongym/ThirdPrice-v0", opponents=rivals)
    single.reset(options=options)
    assert single.step(bids["bidder_0"])[1] == 0.25
    vector = gymnasium.make_vec("auctiongym/ThirdPrice-v0", 2, opponents=rivals)
    assert vector.step(2 * vector.reset(options=options)[0])[1].tolist() == [0.25] * 2


@pytest.mark.slow
def test_stable_baselines_steps_any_game():
    pytest.importorskip("stable_baselines3", reason="needs the rl extra")
    from auctiongym.sb3 import make_vec_env

    venv = make_vec_env(games.make("all_pay"), "bidder", num_envs=20_000, seed=0)
    rewards = venv.step(venv.reset() ** 2 / 2)[1]
    assert len(rewards) == 40_000 and rewards.mean() == pytest.approx(1 / 6, abs=0.005)
    assert unwrap(venv).game.original.name == "all_pay"


def test_boxes_that_do_not_start_at_zero():
    options = {"values": {"a": [-2.0], "b": [0.25, 2.0]}}
    env = auctiongym.parallel_env(guessing(), normalize=True)
    seen, _ = env.reset(options=options)
    assert (seen["a"].tolist(), seen["b"].tolist()) == ([1], [-0.5, 1])
    assert env.step({"a": [-9, 0], "b": [0.5]})[1] == {"a": -4.25, "b": 2.5 * 2.25}
    same = auctiongym.parallel_env(guessing(), same_spaces=True)
    assert same.reset(options=options)[0]["a"].tolist() == [-2, 0]
    assert same.step({"a": [0, -2], "b": [-4, 3]})[1] == {"a": -1, "b": 2.25}


def test_the_solvers_see_through_wrappers_to_the_game():
    env = gymnasium.make("auctiongym/SplitAward-v0", normalize=True)
    view = unwrap(gymnasium.wrappers.RescaleAction(env, 0, 1))
    policy = view.read({"bidder_0": lambda seen: (seen + 1) / 2 * np.ones(2)})["bidder_0"]
    assert view.game.original is env.unwrapped.game
    assert policy(np.array([[1.0], [1.4]])) == pytest.approx(np.array([[0.6, 0.3], [2.8, 1.4]]))
    halving = auctiongym.env(Halving(), normalize=True)
    report = solvers.evaluate(halving, {"a": np.copy}, precision=0.1)
    assert report.epsilon == pytest.approx(0.25, abs=1e-3)


def test_a_vector_of_different_functions_is_refused():
    def vector(*aims):
        def maker(aim):
            return lambda: gymnasium.make("auctiongym/Game-v0", game=guessing(aim, False))

        return gymnasium.vector.SyncVectorEnv(list(map(maker, aims)))

    assert unwrap(vector(1, 1)).game.agents == ["a", "b"]
    with pytest.raises(ValueError, match="differ"):
        unwrap(vector(1, 2))


def test_a_spec_keeps_the_parameters():
    env = gymnasium.make("auctiongym/UniformPrice-v0", bidders=3, units=4, demand=3, budget=1.0)
    again = gymnasium.make(EnvSpec.from_json(env.spec.to_json())).unwrapped
    assert (
        again.action_space.shape == (3,) and again.game.describe() == env.unwrapped.game.describe()
    )


@pytest.mark.slow
def test_a_games_picture_shows_no_sealed_type():
    env, pictures = auctiongym.parallel_env(guessing(), render_mode="rgb_array"), []
    for seed in (0, 1):
        env.reset(seed=seed)
        pictures.append(env.render())
    env.step({"a": [-2, -3], "b": [2]})
    settled = env.render()
    assert (pictures[0] == pictures[1]).all() and (settled != pictures[0]).any()
    assert settled.dtype == np.uint8 and settled.shape == (288, 800, 3)


@pytest.mark.parametrize("normalize", [False, True])
def test_a_float32_action_can_meet_a_reserve(normalize):
    bidders = [auctiongym.Bidder(name, [{"A": 2}], stats.uniform()) for name in "ab"]
    for reserve in (0.05, 0.15, 0.35):
        auction = auctiongym.Auction(bidders, supply={"A": 3}, reserves={"A": reserve})
        env = auctiongym.parallel_env(auction, normalize=normalize, render_mode="ansi")
        env.reset(seed=0)
        env.step({"a": np.float32([2 * reserve - normalize]), "b": np.float32([-1])})
        assert f"wins 2*A and pays {2 * reserve:g}" in env.render()


def test_what_an_environment_refuses():
    with pytest.raises(TypeError, match="not str, which lacks agents"):
        auctiongym.parallel_env("all_pay")
    with pytest.raises(ValueError, match="max_bid"):
        auctiongym.parallel_env(guessing(), max_bid=1)
    env = auctiongym.parallel_env(games.make("affiliated_values", bidders=3))
    with pytest.raises(ValueError, match="differ by at most 1"):
        env.reset(options={"values": {"bidder_0": [0.1], "bidder_1": [1.9]}})
