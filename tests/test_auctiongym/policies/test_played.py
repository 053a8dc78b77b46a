"""Who plays what in an evaluation, and what the report says of it."""

import threading

import gymnasium
import numpy as np
import pytest
from first_price import FIRST_PRICE, epsilon
from gymnasium.vector import AsyncVectorEnv, SyncVectorEnv
from gymnasium.wrappers import ClipAction, RescaleAction

import auctiongym
import solvers
from auctiongym.known import llg_equilibrium
from solvers.intake.inputs import unwrap

LLG, ID, KNOWN = auctiongym.llg(), "auctiongym/LLG-v0", llg_equilibrium()
VALUES = np.linspace(0, 1, 9)[:, None]


def against(policy):
    return gymnasium.make(ID, opponents={"local_1": policy})


def rival_bids(env, policies=None):
    return unwrap(env).profile(policies)["local_1"](VALUES)


def test_an_agent_left_out_plays_the_opponents():
    env = against(KNOWN)
    report = solvers.evaluate(env, {"local_0": KNOWN}, agents="local_0")
    assert report.epsilon < 1e-6
    assert "from the environment's opponents" in report.readings["local_1"]
    assert report.readings["global_0"].startswith("truthful bids; no policy was given")
    assert solvers.bound(env, {"local_0": KNOWN}).epsilon < 1e-4
    best = solvers.best_response(env, {}, "local_0")
    assert best(VALUES) == pytest.approx(KNOWN(VALUES), abs=2e-3)


def test_a_given_policy_wins_and_swapped_opponents_count():
    env = against(KNOWN)
    assert rival_bids(env, {"local": "truthful"}) == pytest.approx(VALUES)
    env.unwrapped.set_opponents({"local": lambda v: v / 4})
    assert rival_bids(env) == pytest.approx(VALUES / 4)


@pytest.mark.filterwarnings("ignore:.*precision lowered")
def test_opponents_are_read_in_the_spaces_that_they_play_in():
    env = gymnasium.make(ID, normalize=True, opponents={"local_1": lambda seen: seen / 2})
    assert rival_bids(RescaleAction(env, 0, 10)) == pytest.approx(VALUES + 0.5)


def test_the_environments_of_a_vector_must_agree_on_an_opponent_that_is_needed():
    def vector(*shares):
        return SyncVectorEnv([lambda s=s: against(lambda v: s * v) for s in shares])

    assert rival_bids(vector(0.5, 0.5)) == pytest.approx(VALUES / 2)
    assert rival_bids(vector(0.5, 0.6), {"local_1": "truthful"}) == pytest.approx(VALUES)
    with pytest.raises(ValueError, match="play local_1 differently"):
        rival_bids(vector(0.5, 0.6))


@pytest.mark.filterwarnings("ignore::DeprecationWarning")
def test_opponents_come_out_of_other_processes_if_they_can():
    def locked():
        lock = threading.Lock()
        return against(lambda v: v * (not lock.locked()))

    sent, stuck = (
        AsyncVectorEnv([make], context="fork") for make in (lambda: against(np.sqrt), locked)
    )
    try:
        assert rival_bids(sent) == pytest.approx(VALUES**0.5)
        assert rival_bids(stuck, {"local_1": "truthful"}) == pytest.approx(VALUES)
        with pytest.raises(ValueError, match="cannot leave their processes"):
            rival_bids(stuck)
    finally:
        sent.close()
        stuck.close()


def test_measuring_takes_no_draws_from_a_sampled_opponent():
    torch = pytest.importorskip("torch", reason="needs the rl extra")
    model = auctiongym.Model(
        torch.nn.Identity(), deterministic=False, action=lambda v: torch.distributions.Normal(v, 1)
    )
    env = against(model)
    assert (rival_bids(env) == rival_bids(env)).all()


def test_the_callback_plays_the_opponents_of_the_moment():
    sb3 = pytest.importorskip("stable_baselines3", reason="needs the rl extra")
    from auctiongym.sb3 import make_vec_env
    from solvers.learners import EpsilonCallback

    env = make_vec_env(LLG, "local_0", {"local_1": KNOWN}, num_envs=8)
    model, callback = sb3.PPO("MlpPolicy", env, n_steps=8), EpsilonCallback(env, "local_0")
    env.set_opponents({"local_1": lambda v: 0 * v})
    # Until its first update the model bids about 0, where a bid of 1 gains a quarter.
    model.learn(8, callback=callback)
    assert callback.history[0][1] == pytest.approx(0.25, abs=0.02)


def test_unscaled_actions_are_reported_with_a_formula_that_cures_them():
    with pytest.warns(UserWarning, match=r"every action was clipped.*\(action \+ 1\) \* 1\b"):
        report = solvers.evaluate(FIRST_PRICE, {"bidder": lambda v: v / 2 - 1})
    assert "every action was clipped" in report.readings["bidder_1"]
    assert "rescale" in str(report)
    assert epsilon(lambda v: ((v / 2 - 1) + 1) * 1) < 1e-6


@pytest.mark.parametrize(
    ("game", "policy", "said"),
    [
        (LLG, lambda v: v, "no action was"),
        (LLG, lambda v: v - 0.25, "25% of the actions were"),
        (LLG, solvers.PiecewiseLinear([[0, 1]], [[-0.1], [0.9]]), "10% of the actions were"),
        (gymnasium.make(ID), lambda v: 2.5 * v, "20% of the actions were"),
        (ClipAction(gymnasium.make(ID)), lambda v: 2.5 * v, "20% of the actions were"),
        (gymnasium.make(ID, normalize=True), lambda seen: seen - 0.6, "30% of the actions were"),
    ],
)
def test_the_share_of_clipped_actions(game, policy, said):
    report = solvers.evaluate(game, {"local_0": policy}, agents="global")
    assert report.readings["local_0"].endswith(f"; {said} clipped") and not report.warnings
