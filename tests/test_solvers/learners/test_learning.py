import gymnasium
import numpy as np
import pytest

import auctiongym
import solvers
from solvers.learners import NeuralLearner

LLG = auctiongym.llg()
VALUES = np.linspace(0, 1, 2001)[:, None]
pytestmark = pytest.mark.filterwarnings("ignore")


@pytest.fixture
def sb3():
    return pytest.importorskip("stable_baselines3", reason="needs the rl extra")


def vec_env(*args, **options):
    from auctiongym.sb3 import make_vec_env

    return make_vec_env(LLG, *args, seed=0, **options)


def measured(game, policy):
    return solvers.evaluate(game, {"local_0": policy}, agents="local_0").epsilon


def by_hand(bids):
    """The same bids as a table, which no environment transforms."""
    return measured(LLG, solvers.PiecewiseLinear([VALUES[:, 0]], np.clip(bids, 0, 2)))


def test_the_neural_learner_learns_saves_and_is_polished(tmp_path):
    learned = solvers.solve(LLG, 2e-3, learners={"local": NeuralLearner()})
    assert learned.converged
    learned.save(tmp_path / "a.npz")
    assert solvers.evaluate(LLG, tmp_path / "a.npz").epsilon == pytest.approx(
        learned.epsilon, rel=0.01
    )
    assert solvers.solve(LLG, initial=learned).converged


def test_a_learner_beside_the_solver():
    class Zero:
        rounds = 15

        def respond(self, game, agent, profile, seed):
            return lambda v: 0 * v

    result = solvers.solve(
        LLG, 1e-3, learners={"local_1": Zero()}, initial={"local": lambda v: 0 * v}
    )
    assert not result.converged and result.profile["local_1"](VALUES).max() == 0
    assert result.report.agents["local_1"].epsilon == result.epsilon > 0.1


@pytest.mark.slow
def test_ppo_learns_and_the_callback_logs(sb3):
    from solvers.learners import EpsilonCallback

    env = vec_env("local", normalize=True)
    model = sb3.PPO(
        "MlpPolicy",
        env,
        n_steps=16,
        batch_size=512,
        learning_rate=1e-3,
        policy_kwargs={"log_std_init": -1.5},
        seed=0,
    )
    callback = EpsilonCallback(env, "local", every=36_000)
    model.learn(40_000, callback=callback)
    assert env.num_envs == 128
    assert callback.history[-1][1] < callback.history[0][1] / 3


@pytest.mark.slow
@pytest.mark.parametrize("name", ["PPO", "SAC"])
def test_a_model_is_read_with_its_statistics(sb3, name, tmp_path):
    env = sb3.common.vec_env.VecNormalize(vec_env("local_0", num_envs=8, normalize=True))
    model = getattr(sb3, name)(
        "MlpPolicy", env, seed=0, **({"n_steps": 32} if name == "PPO" else {})
    ).learn(512)
    expected = by_hand(model.predict(env.normalize_obs(2 * VALUES - 1), deterministic=True)[0] + 1)
    assert measured(env, model) == pytest.approx(expected, rel=0.01)
    path, plain = tmp_path / "model.zip", auctiongym.parallel_env(LLG, normalize=True)
    model.save(path)
    env.save(tmp_path / "statistics.pkl")
    loaded = auctiongym.Model(path, statistics=tmp_path / "statistics.pkl")
    assert measured(plain, loaded) == pytest.approx(expected, rel=0.01)
    with pytest.raises(ValueError, match="VecNormalize"):
        measured(plain, path)
    with pytest.raises(ValueError, match="space"):
        measured(LLG, model)


@pytest.mark.slow
def test_torch_modules_deterministic_and_sampled():
    torch = pytest.importorskip("torch", reason="needs the rl extra")

    class Noisy(torch.nn.Module):
        def forward(self, values):
            return torch.distributions.Uniform(
                (values - 0.35).relu(), (values - 0.15).relu() + 1e-6
            )

    assert measured(LLG, torch.nn.Identity()) == pytest.approx(1 / 64, rel=0.01)
    # With w = v - 0.15, the worst losses are (w^2/3 + w(0.1 - w))/4 and (w^2/4 + w(0.1 - w))/4.
    sampled = auctiongym.Model(Noisy(), deterministic=False)
    assert measured(LLG, sampled) == measured(LLG, sampled) == pytest.approx(0.075**2 / 6, rel=0.02)
    assert measured(LLG, Noisy()) == pytest.approx(1 / 1200, rel=0.02)


def test_rescaling_wrappers_are_followed():
    env = gymnasium.wrappers.RescaleAction(gymnasium.make("auctiongym/LLG-v0"), 0, 20)
    env = gymnasium.wrappers.RescaleObservation(env, 0, 5)
    assert measured(env, lambda seen: 2 * seen) == pytest.approx(1 / 64, rel=0.01)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["PPO", "SAC"])
def test_sb3_in_the_loop(sb3, name):
    from solvers.learners import SB3Learner

    def run():
        learner = SB3Learner(getattr(sb3, name), steps=1024, rounds=1, num_envs=16)
        result = solvers.solve(LLG, learners={"local": learner})
        assert learner.models["local_0"].num_timesteps == 2048
        return [row.loss for row in result.history]

    assert run() == run()


def test_supersuit_shares_one_policy(sb3):
    supersuit = pytest.importorskip("supersuit", reason="needs the dev extra")
    env = auctiongym.parallel_env(LLG, normalize=True, same_spaces=True)
    shared = supersuit.pettingzoo_env_to_vec_env_v1(env)
    shared = supersuit.concat_vec_envs_v1(shared, 4, base_class="stable_baselines3")
    assert len(np.unique(shared.reset())) == 12
    model = sb3.PPO("MlpPolicy", shared, n_steps=32).learn(768)
    expected = by_hand(model.predict(2 * VALUES - 1, deterministic=True)[0] + 1)
    assert measured(env, model) == pytest.approx(expected, rel=0.01)


def test_same_spaces_pad_and_ignore():
    from scipy import stats

    wishes = {"one": [["A"]], "two": [["A"], ["B"]]}
    auction = auctiongym.Auction(
        [auctiongym.Bidder(n, b, stats.uniform()) for n, b in wishes.items()], "first_price"
    )
    env = auctiongym.parallel_env(auction, same_spaces=True)
    seen, _ = env.reset(options={"values": {"one": [0.5], "two": [1, 1]}})
    assert seen["one"].tolist() == [0.5, 0] and env.action_space("one") == env.action_space("two")
    assert env.step({"one": [0.25, 2], "two": [0, 0.5]})[1] == {"one": 0.25, "two": 0.5}
