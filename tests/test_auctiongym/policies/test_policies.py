"""However a policy is written, its epsilon is that of an environment's single calls."""

import itertools
import json

import gymnasium
import numpy as np
import pytest
from gymnasium.wrappers import RescaleAction, RescaleObservation
from hypothesis import given, settings
from hypothesis import strategies as st

import auctiongym
import solvers
from auctiongym import Declared
from auctiongym.policies import read_policies

LLG, ID = auctiongym.llg(), "auctiongym/LLG-v0"
SHADE = 3 - 8**0.5


def best(values):
    return np.maximum(values - SHADE, 0)


def gap(seen):
    """Given a batch, this looks at its first row alone. Bids below 0 are raised to it."""
    return 0 * seen if 0.73 < seen.item(0) < 0.81 else seen - SHADE


def alone(policy, game=LLG, **options):
    """Against a truthful rival, bid b loses (b - v + 1/4)^2 / 4 where v is at least 1/4."""
    return solvers.evaluate(game, {"local_0": policy}, agents="local_0", **options)


def reusing(function):
    buffer = np.zeros(1)

    def policy(seen):
        buffer[0] = function(seen[0])
        return buffer

    return policy


def styles(cut):
    """Ways to write: bid 0 above `cut`, and the value below it. Each has its game."""
    rng = np.random.default_rng(0)

    def batch(values):
        return np.where(values[:, :1] > cut, 0, values)

    def in_place(values):
        values[values > cut] = 0
        return values[...]

    def tensor(seen):
        torch = pytest.importorskip("torch", reason="needs the rl extra")
        return (torch.from_numpy(seen) @ torch.ones(1, 1, requires_grad=True)) * (
            torch.from_numpy(seen) <= cut
        )

    def jitter(shape):
        return 1e-4 * (rng.random(shape) < 0.5)

    wrapped = RescaleObservation(RescaleAction(gymnasium.make(ID), 0, 8), 0, 2)
    return {
        "batch": (batch, LLG),
        "row": (lambda seen: [seen[0] * (seen[0] <= cut)], LLG),
        "scalar": (lambda value: value * (float.__le__(value, cut) is True), LLG),
        "branching": (lambda seen: 0 * seen if seen[0] > cut else seen, LLG),
        "reused buffer": (reusing(lambda value: value * (value <= cut)), LLG),
        "in place": (in_place, LLG),
        "torch": (tensor, LLG),
        "coin for each row": (lambda values: batch(values) + jitter(values.shape), LLG),
        "coin for each call": (lambda seen: seen * (seen <= cut) + jitter(None), LLG),
        "wrapped": (lambda seen: 4 * batch(seen / 2), wrapped),
    }


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("style", styles(0.5))
@settings(max_examples=2, deadline=None, derandomize=True, database=None)
@given(cut=st.floats(0.1, 0.95))
def test_every_style_of_one_strategy_has_its_epsilon(style, cut):
    policy, game = styles(cut)[style]
    report = alone(policy, game, precision=0.02)
    assert report.epsilon == pytest.approx(0.75**2 / 4, rel=1e-3)
    assert report.to_dict()["readings"]["local_0"].startswith("random") == ("coin" in style)


def test_a_stretch_that_only_single_calls_play():
    report = solvers.evaluate(LLG, {"local": gap})
    assert report.epsilon == pytest.approx(0.110, abs=5e-4)
    how = json.loads(json.dumps(report.to_dict()))["readings"]["local_1"]
    assert "one observation at a time" in how and f"local_1: {how}" in str(report)


@pytest.mark.parametrize(
    "inside",
    [
        lambda o: 0.61234 < o[0] < 0.61244,
        lambda o: all(0.61234 < value < 0.61244 for value in o.flat),
    ],
)
def test_a_narrow_stretch_is_played_however_it_is_tested_for(inside):
    report = alone(lambda o: o - (0.15 if inside(o) else 0.25))
    assert report.epsilon == pytest.approx(0.0025, rel=0.01)
    assert report.ex_ante < 1e-4


def test_picking_a_row_is_noticed_where_no_probe_lands():
    policy = read_policies(LLG, {"local_0": lambda o: o * (o[0] != 0.123)})["local_0"]
    assert policy(np.array([[0.5], [0.123]])).tolist() == [[0.5], [0]]


@pytest.mark.parametrize(
    "policy",
    [
        lambda v: np.sort(v, axis=0),
        lambda v: v - 0.5 * (v - v.mean(axis=0)),
        lambda v: v[:, :1] - v.std(),
        Declared(lambda v: np.sort(v, axis=0), "batch"),
    ],
)
def test_a_policy_that_depends_on_the_batch_is_called_singly(policy):
    read = read_policies(LLG, {"local_0": policy})["local_0"]
    values = np.linspace(1, 0, 2500)[:, None]
    read.examine()
    assert read(values) == pytest.approx(values) and not read.in_batches


def test_a_measurement_starts_again_if_a_batch_goes_wrong_in_use():
    report = alone(lambda v: v if len(v) < 20_000 else v - 0.25)
    assert report.epsilon == pytest.approx(1 / 64, rel=1e-3)
    assert "a batch bids otherwise" in report.readings["local_0"]


def test_a_reused_buffer_is_copied():
    assert alone(reusing(float), precision=0.1).epsilon == pytest.approx(1 / 64, rel=1e-3)


@pytest.mark.parametrize("rival", [reusing(float), lambda v: np.sort(v, axis=0), lambda v: v[::-1]])
def test_opponents_earn_what_single_calls_would(rival):
    def rewards(opponents):
        envs = gymnasium.make_vec(ID, num_envs=64, opponents=opponents)
        return envs.step(envs.reset(seed=0)[0])[1]

    assert rewards({"local_1": rival, "global": rival}) == pytest.approx(rewards(None), abs=1e-6)


def test_one_coin_for_each_call_is_a_mixture():
    rng = np.random.default_rng(0)

    def policy(values):
        return rng.uniform(0, 2, values.shape) if rng.random() < 0.1 else best(values)

    report = solvers.evaluate(LLG, {"local": policy}, agents="local_0", precision=0.1)
    assert report.epsilon == pytest.approx(0.0376, abs=3 * report.stderr)
    assert report.stderr < 2e-3


def test_a_shared_coin_is_not_hidden_by_noise_in_each_row():
    rng = np.random.default_rng(0)

    def policy(values):
        return values + 0.01 * rng.random(values.shape) + (rng.random() < 0.005)

    read = read_policies(LLG, {"local_0": policy})["local_0"]
    read.examine()
    assert read.random and not read.in_batches


@pytest.mark.parametrize("for_each_row", [False, True])
def test_rare_randomness_is_noticed(for_each_row):
    rng = np.random.default_rng(0)

    def policy(values):
        return values * (rng.random(values.shape if for_each_row else None) > 1e-3)

    with pytest.raises(ValueError, match="random"):
        solvers.bound(LLG, {"local": policy}, cells=10)


def test_a_rhythm_is_measured_as_a_mixture():
    turns = itertools.cycle([0.0, 0.2])
    report = alone(lambda o: [max(o[0] - 0.25, 0) + next(turns) * (o[0] > 0.25)], precision=0.1)
    assert report.epsilon == pytest.approx(0.005, rel=0.03)


def test_policies_with_a_memory_are_refused():
    last, calls = [0.0], itertools.count()

    def follows(seen):
        before, last[0] = last[0], seen[0]
        return (seen + before) / 2

    for policy in (follows, lambda seen: seen if next(calls) < 5000 else best(seen)):
        with pytest.raises(ValueError, match="local_0 depend on its earlier calls"):
            alone(policy)


def test_the_solvers_all_read_alike(tmp_path):
    def table(values):
        return best(values) * ((values <= 0.73) | (values >= 0.81))

    proofs = [solvers.bound(LLG, {"local": policy}, cells=50).epsilon for policy in (gap, table)]
    assert proofs[0] == proofs[1] > 0.1
    one, other = (solvers.best_response(LLG, {"local": p}, "local_0").bids for p in (gap, table))
    assert one == pytest.approx(other)
    started = solvers.solve(LLG, initial={"local": gap}, max_iterations=0)
    assert started.epsilon == pytest.approx(0.110, abs=5e-4)
    held = solvers.solve(LLG, fixed={"local_1": gap})
    assert held.profile["local_0"]([[1.0]]) == pytest.approx(one[-1:], abs=5e-3)
    held.save(tmp_path / "held.npz")
    assert solvers.load(tmp_path / "held.npz").epsilon == held.epsilon


def test_a_loop_over_rows_is_read_as_a_batch_and_a_swap_as_a_row():
    def read(policy):
        return read_policies(auctiongym.lllgg(), {"local_0": policy})["local_0"](types).tolist()

    types = np.array([[0.25, 1.0], [0.75, 0.5]])
    with pytest.warns(UserWarning, match="Declared"):
        assert read(lambda v: np.array([x - x.min() for x in v])) == [[0, 0.75], [0.25, 0]]
    assert read(lambda seen: seen[::-1]) == [[1, 0.25], [0.5, 0.75]]
    with pytest.raises(ValueError, match="shape"):
        read(lambda seen: 0.5)


def test_a_function_that_needs_two_rows_works_if_they_do_not_interact():
    halves = read_policies(LLG, {"local_0": lambda v: [x / 2 for x in v.squeeze()]})["local_0"]
    assert halves(np.array([[0.5]])).tolist() == [[0.25]]
    with pytest.raises(ValueError, match="nor can batches stand in"):
        alone(lambda v: [x - v.mean() / 2 for x in v.squeeze()])


def test_a_declaration_skips_the_guessing():
    shapes = []

    def policy(seen):
        shapes.append((seen.shape, seen.dtype))
        return seen

    for call, expected in (("batch", [(8, 1)]), ("row", [(1,)] * 8)):
        shapes.clear()
        envs = gymnasium.make_vec(ID, num_envs=8, opponents={"local_1": Declared(policy, call)})
        envs.step(envs.reset(seed=0)[0])
        assert shapes == [(shape, np.float32) for shape in expected]
    with pytest.raises(ValueError, match="batch, row, scalar"):
        Declared(policy, "rows")


def test_our_own_strategies_are_played_as_they_are():
    table = solvers.PiecewiseLinear([[0, 1]], [[0], [1]])
    assert read_policies(LLG, {"local_0": table})["local_0"] is table
    low = solvers.PiecewiseLinear([[0, 1]], [[-1], [1]])
    assert read_policies(LLG, {"local_0": low})["local_0"](np.array([[0.25]])) == 0


@pytest.mark.filterwarnings("ignore:.*precision lowered")
def test_only_the_wrapped_agent_is_read_through_its_wrapper():
    env = RescaleAction(gymnasium.make(ID, agent="local_0", opponents={"local_1": best}), -1, 1)
    profile = {"local_0": lambda seen: np.maximum(seen - 0.5, 0) - 1, "local_1": best}
    report = solvers.evaluate(env, profile, agents="local_0")
    assert report.epsilon == pytest.approx((0.5 - SHADE) ** 2 / 4, rel=1e-3)
    assert ["RescaleAction" in how for how in report.readings.values()] == [True, False, False]
    with pytest.warns(UserWarning, match="only local_0 is behind RescaleAction"):
        solvers.evaluate(env, {"local": best}, agents="global")


def test_the_command_line_declares_calls_and_takes_any_file_name(run, tmp_path):
    (tmp_path / "shading.py").write_text("def bid(value):\n    return max(value - 0.5, 0.0)\n")
    status, out, _ = run("evaluate llg --policy local=shading:bid --call local=scalar --json")
    assert status == 0 and "number at a time, as declared" in json.loads(out)["readings"]["local_0"]
    assert run("evaluate llg --policy local=shading:bid --call global=row")[0] == 2
    solvers.solve(LLG, max_iterations=0).save(tmp_path / "llg_rule=quadratic.npz")
    for spec in ("llg_rule=quadratic.npz", "local=llg_rule=quadratic.npz"):
        found = json.loads(run(f"evaluate llg --policy {spec} --json")[1])
        assert found["epsilon"] == pytest.approx(1 / 64, rel=1e-3)
    assert "unknown agent or role 'locals'" in run("evaluate llg --policy locals=truthful")[2]


def test_a_branch_at_the_very_end_of_the_types_is_seen():
    report = alone(lambda seen: 0 * seen if np.min(seen) >= 1 else best(seen))
    assert report.epsilon == pytest.approx(0.75**2 / 4, rel=1e-3)
