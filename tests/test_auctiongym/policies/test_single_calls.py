"""A policy that takes no batch is called far less often, for the same epsilon."""

import itertools

import numpy as np
import pytest
from first_price import FIRST_PRICE, epsilon

import auctiongym
import solvers
from auctiongym import Declared
from auctiongym.policies import checked, read_policies
from solvers.intake import announcing


class Counted:
    def __init__(self, function):
        self.function, self.seen = function, []

    def __call__(self, seen):
        self.seen.append(seen.item())
        return self.function(seen)


def tabulated(game, function):
    agent, rng = game.agents[0], np.random.default_rng(0)
    policy = read_policies(game, {agent: Declared(function, "row")})[agent]
    policy.tabulate(game.sample_values(1024, rng)[agent])
    return policy, game.sample_values(20_000, rng)[agent]


def test_the_equilibrium_takes_few_calls():
    policy = Counted(lambda v: v / 2)
    assert epsilon(policy) < 1e-9 and len(policy.seen) < 60_000


@pytest.mark.parametrize(
    "function",
    [
        lambda v: 0.4 * np.sin(2 * v),
        lambda v: np.floor(10 * v) / 20,
        lambda v: v / 2 - 0.2 * ((v > 0.7312) & (v < 0.7314)),
    ],
    ids=["smooth", "ties", "narrow"],
)
def test_the_epsilon_is_that_of_batches_and_the_worst_type_is_asked(function):
    policy = Counted(function)
    report = solvers.evaluate(FIRST_PRICE, {"bidder": policy})
    assert report.epsilon == pytest.approx(epsilon(Declared(function, "batch")), rel=1e-3)
    assert report.agents["bidder_0"].worst_value[0] in policy.seen and len(policy.seen) < 120_000


def test_a_table_keeps_flat_bids_kinks_and_jumps_exact():
    def function(v):
        return np.maximum(v - 0.3, 0.1) + 0.2 * (v > 0.77)

    policy, types = tabulated(auctiongym.llg(), function)
    assert "interpolated" in policy.reading
    assert policy(types) == pytest.approx(function(types), abs=1e-12)
    assert (policy(types)[types < 0.4] == 0.1).all()


def test_a_table_for_types_of_two_numbers():
    def function(v):
        return np.tanh(v) * (v.sum(axis=-1, keepdims=True) > 0.6) + 0.1 * v[..., ::-1]

    calls = itertools.count()
    policy, types = tabulated(auctiongym.lllgg(), lambda v: (next(calls), function(v))[1])
    before = next(calls)
    assert policy(types) == pytest.approx(function(types), abs=5e-5)
    assert next(calls) - before < len(types) / 10


def test_a_stretch_between_the_knots_keeps_the_table_out():
    def function(v):
        return v + 0.5 * (np.abs(v[..., :1] - 0.4021) < 1e-4)

    policy, types = tabulated(auctiongym.lllgg(), function)
    types[:100, 0] = 0.4021
    assert (policy(types) == function(types)).all()


def test_a_table_that_goes_wrong_in_use_is_dropped():
    share = [0.5]
    policy, types = tabulated(auctiongym.llg(), lambda v: share[0] * v)
    share[0] = 0.25
    assert (policy(types) == types / 4).all() and "interpolated" not in policy.reading


def test_types_that_coincide_get_no_table():
    report = solvers.evaluate(
        auctiongym.llg(gamma=0.5), {"local": Counted(lambda v: v / 2)}, precision=0.1
    )
    assert "interpolated" not in report.readings["local_0"]


def take(monkeypatch, seconds):
    """Let every timed bid seem to take so long."""
    monkeypatch.setattr(checked, "_seconds", lambda call, types: seconds * len(types))


def test_a_slow_policy_is_refused_after_a_few_calls(monkeypatch):
    take(monkeypatch, 1.0)
    policy = Counted(lambda v: v / 2)
    with pytest.raises(ValueError, match="calls of its policies.* hours.* force=True"):
        epsilon(policy)
    assert len(policy.seen) < 20
    assert epsilon(policy, force=True, progress=False) < 1e-9


def test_a_long_evaluation_states_its_time_and_shows_progress(monkeypatch, capsys):
    take(monkeypatch, 1e-3)
    bars, bar_for = [], announcing.bar_for
    monkeypatch.setattr(announcing, "bar_for", lambda workers: bars.append(1) or bar_for(workers))
    policy = Counted(lambda v: v / 2)
    epsilon(policy)
    (said,) = (line for line in capsys.readouterr().err.splitlines() if "will take" in line)
    assert 0.5 < int(said.split()[5]) / (1e-3 * len(policy.seen)) < 2 and bars == [1]
    epsilon(policy, progress=False)
    assert "will take" not in capsys.readouterr().err and bars == [1]
