"""Torch modules and Stable-Baselines3 models as policies."""

import gymnasium
import numpy as np
import pytest
from first_price import halving

import auctiongym
import solvers
from solvers.intake.inputs import unwrap

torch = pytest.importorskip("torch", reason="needs the rl extra")
sb3 = pytest.importorskip("stable_baselines3", reason="needs the rl extra")
pytestmark = pytest.mark.filterwarnings("ignore")
LLG, ID = auctiongym.llg(), "auctiongym/LLG-v0"
VALUES = np.linspace(0, 1, 9)[:, None]
QUICK = {"learning_starts": 48, "batch_size": 16, "buffer_size": 64, "seed": 0}


def read(policy, game=LLG, agent="local_0"):
    return unwrap(game).read({agent: policy})[agent]


def vec_env(count=1):
    return sb3.common.env_util.make_vec_env(ID, count, seed=0)


def actions(model, seen=VALUES):
    return pytest.approx(model.predict(seen, deterministic=True)[0], abs=1e-5)


class Squashed(torch.nn.Module):
    def forward(self, seen):
        normal = torch.distributions.Normal(torch.atanh(seen / 2), 0.1)
        squash = torch.distributions.TanhTransform()
        return torch.distributions.TransformedDistribution(normal, squash)


class Predicting(torch.nn.Module):
    def forward(self, seen):
        return seen / 2

    def predict(self, seen):
        return "a label"


class OnlyPredicting(torch.nn.Module):
    def predict(self, seen, deterministic):
        return seen.mul(0.5)


@pytest.mark.parametrize(
    "module", [Squashed(), Predicting(), OnlyPredicting(), halving(torch.bfloat16)]
)
def test_modules_of_many_kinds(module):
    policy = read(module)
    assert policy(VALUES) == pytest.approx(VALUES / 2, abs=1e-6)
    assert policy.in_batches and not policy.random


def test_a_module_is_left_as_it_was_found():
    network = torch.nn.Sequential(torch.nn.BatchNorm1d(1), torch.nn.Dropout().eval())
    state = torch.random.get_rng_state()
    report = solvers.evaluate(LLG, {"local": network})
    assert report.epsilon == pytest.approx(1 / 64, rel=1e-3)
    assert [layer.training for layer in network.modules()] == [True, True, False]
    assert network[0].num_batches_tracked == 0 and torch.random.get_rng_state().equal(state)
    with pytest.raises(ValueError, match=r"depend on the batch, so call eval\(\)"):
        solvers.evaluate(LLG, {"local": lambda v: network(torch.tensor(v).float().view(-1, 1))})
    assert network[0].running_mean == 0


@pytest.mark.slow
@pytest.mark.parametrize("name", ["PPO", "SAC"])
def test_state_dependent_noise_is_drawn_anew(name):
    options = {"policy_kwargs": {"log_std_init": -2.0, "net_arch": [16]}, "seed": 0}
    model = getattr(sb3, name)("MlpPolicy", ID, use_sde=True, **options)
    seen, truth = np.ones((1, 1)), []
    for _ in range(400):
        model.policy.reset_noise()
        truth.append(model.predict(seen)[0].item())
    frozen = model.predict(seen)[0]
    one, again, other = (
        read(auctiongym.Model(model, deterministic=False, seed=seed))(np.ones((4200, 1)))
        for seed in (1, 1, 2)
    )
    assert (one == again).all() and (one != other).any() and model.predict(seen)[0] == frozen
    assert (one.mean(), one.std()) == pytest.approx((np.mean(truth), np.std(truth)), rel=0.2)


def test_the_first_line_of_a_script_trains_and_its_own_policy_class_loads(tmp_path):
    class Own(sb3.common.policies.ActorCriticPolicy):
        pass

    Own.__module__ = "__main__"
    for policy in ("MlpPolicy", Own):
        model = sb3.PPO(policy, ID, n_steps=64, n_epochs=1).learn(64)
        model.save(tmp_path / "model.zip")
        assert read(tmp_path / "model.zip", model.get_env())(VALUES) == actions(model)
    assert model.get_env().render().shape[2] == 3


@pytest.mark.parametrize("name", ["TQC", "ARS"])
def test_files_of_sb3_contrib(name, tmp_path):
    contrib = pytest.importorskip("sb3_contrib", reason="needs the dev extra")
    options = {"zero_policy": False} if name == "ARS" else {}
    model = getattr(contrib, name)("MlpPolicy", vec_env(), seed=0, **options)
    model.save(tmp_path / "model.zip")
    assert read(tmp_path / "model.zip")(VALUES) == actions(model)


@pytest.mark.parametrize("name", ["PPO", "SAC"])
def test_only_the_statistics_of_training_will_do(name, tmp_path):
    algorithm, normalize = getattr(sb3, name), sb3.common.vec_env.VecNormalize
    options = {"n_steps": 64, "n_epochs": 1} if name == "PPO" else QUICK
    env, path = normalize(vec_env()), tmp_path / "model.zip"
    model = algorithm("MlpPolicy", env, **options).learn(64)
    model.save(path)
    assert read(path, env)(VALUES) == actions(model, env.normalize_obs(VALUES))
    assert read(lambda v: v, env, "local_1")(VALUES) == pytest.approx(VALUES)
    fresh, once = normalize(vec_env()), normalize(vec_env(4))
    once.reset()
    for policy, game in [
        (path, LLG),
        (path, fresh),
        (path, once),
        (algorithm.load(path, env=fresh), LLG),
        (algorithm.load(path, env=vec_env()), LLG),
    ]:
        with pytest.raises(ValueError, match="VecNormalize"):
            read(policy, game)
    assert read(auctiongym.Model(path, statistics=False))(VALUES) == actions(model)
    plain = algorithm("MlpPolicy", vec_env(), **options).learn(64)
    plain.save(path)
    for policy in (path, algorithm.load(path, env=vec_env())):
        assert read(policy)(VALUES) == actions(plain)


def test_environments_in_other_processes():
    def rescaled():
        return gymnasium.wrappers.RescaleAction(gymnasium.make(ID), -1, 1)

    def normalized():
        return sb3.common.monitor.Monitor(gymnasium.make(ID, normalize=True))

    plain, wrapped = (
        sb3.common.vec_env.SubprocVecEnv([make], "fork") for make in (normalized, rescaled)
    )
    try:
        assert read(lambda seen: seen, plain)(VALUES) == pytest.approx(2 * VALUES)
        with pytest.raises(ValueError, match="RescaleAction inside a SubprocVecEnv; pass one"):
            unwrap(wrapped)
    finally:
        plain.close()
        wrapped.close()


@pytest.mark.parametrize("base", ["gymnasium", "stable_baselines3"])
def test_supersuit_vector_environments(base):
    supersuit = pytest.importorskip("supersuit", reason="needs the dev extra")
    env = auctiongym.parallel_env(LLG, normalize=True, same_spaces=True)
    env = supersuit.concat_vec_envs_v1(supersuit.pettingzoo_env_to_vec_env_v1(env), 2, 0, base)
    assert read(lambda seen: seen, env, "local_1")(VALUES) == pytest.approx(2 * VALUES)
