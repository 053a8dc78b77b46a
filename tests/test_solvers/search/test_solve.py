import json
import os
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from helpers import VALUES, distance, interrupt_at
from scipy import stats

import auctiongym
import solvers
from auctiongym.known import SETTINGS, llg_equilibrium
from solvers.games.structure import Structure
from solvers.strategies.symmetry import twins


@pytest.mark.parametrize(
    ("setting", "bids"),
    [
        (("quadratic", 1, 0), [0.078427, 0.328427, 0.578427, 0.828427]),
        (("proportional", 2, 0.5), [0.111050, 0.311050, 0.511050, 0.711050]),
        (("nearest_bid", 2, 0.5), [0.125657, 0.255413, 0.394229, 0.549306]),
        (("proxy", 1, 0.5), [0.059993, 0.424636, 0.732937, 1]),
        (("proxy", 2, 0), [0, 0, 2 / 3, 1]),
    ],
)
def test_closed_forms(setting, bids):
    assert llg_equilibrium(*setting)(np.array([0.25, 0.5, 0.75, 1])) == pytest.approx(
        bids, abs=2e-6
    )


@pytest.mark.parametrize("setting", SETTINGS, ids=str)
def test_llg_is_solved_and_certified(setting):
    auction = auctiongym.llg(*setting)
    result = solvers.solve(auction)
    assert result.converged and result.epsilon <= 1e-5
    assert distance(result, *setting) <= 0.0038
    proof = solvers.bound(auction, result.profile, cells=1000)
    assert proof.certified and proof.epsilon <= 1e-5


@pytest.mark.slow
@pytest.mark.parametrize("setting", SETTINGS, ids=str)
def test_llg_to_high_precision(setting):
    result = solvers.solve(auctiongym.llg(*setting), epsilon=1e-7)
    assert result.converged and result.epsilon <= 1e-7
    assert distance(result, *setting) <= 0.0009


@pytest.mark.slow
@pytest.mark.parametrize("rule", ["quadratic", "nearest_bid", "proxy", "proportional"])
@pytest.mark.parametrize(
    ("alpha", "gamma"), [(0.05, 0), (0.3, 0.9), (1, 1), (3, 0.97), (40, 0.2), (40, 0)]
)
def test_llg_with_any_parameters(rule, alpha, gamma):
    assert solvers.solve(auctiongym.llg(rule, alpha, gamma)).converged


@pytest.mark.parametrize(
    ("rule", "gamma", "figures"),
    [
        ("vcg", 0, (0.5833, 1, 0.20833, 0.29167)),
        ("quadratic", 0, (0.5327, 0.9804, 0.13316, 0.46734)),
        ("nearest_bid", 0.5, (0.4522, 0.9524, 0.125, 0.54782)),
        ("proxy", 0.5, (0.5852, 0.9935, 0.15198, 0.41478)),
    ],
)
def test_equilibrium_outcomes(rule, gamma, figures):
    report = solvers.solve(auctiongym.llg(rule, gamma=gamma)).report
    utilities = report.agents["local_0"].utility, report.agents["global_0"].utility
    assert (report.revenue, report.efficiency, *utilities) == pytest.approx(figures, abs=7e-4)


@pytest.mark.slow
def test_lllgg():
    result = solvers.solve(auctiongym.lllgg(), epsilon=0.002)
    assert result.converged and set(result.report.agents) == set(result.profile)
    assert (result.report.revenue, result.report.efficiency) == pytest.approx(
        (1.604, 0.995), abs=0.04
    )
    assert result.profile["global_0"]([[2.0, 0.5]])[0, 1] > 0.55
    assert result.profile["local_0"] is result.profile["local_3"]


def test_an_own_auction_in_billions():
    wishes = {"east": ["E"], "all": ["E", "W"], "west": ["W"]}
    bidders = [auctiongym.Bidder(n, [b], stats.uniform(0, 1e9 * len(b))) for n, b in wishes.items()]
    result = solvers.solve(auctiongym.Auction(bidders))
    assert result.converged
    assert result.profile["west"]([[5e8]])[0, 0] == pytest.approx(3.28427e8, rel=0.005)


def test_a_false_role_is_refused():
    bidders = [auctiongym.Bidder(f"b{i}", [["A"]], stats.uniform(0, i), role="b") for i in (1, 2)]
    with pytest.raises(ValueError, match="b1 and b2"):
        auctiongym.Auction(bidders)


def test_fixed_agents_stay_and_are_not_counted():
    result = solvers.solve(auctiongym.llg(), fixed={"local_1": "truthful"})
    assert result.converged and "local_1" not in result.report.agents
    assert result.profile["local_0"]([[0.75]])[0, 0] == pytest.approx(0.5, abs=1e-3)


def test_a_missed_target_reports_the_true_epsilon():
    result = solvers.solve(auctiongym.llg(), time_limit=0)
    assert not result.converged and "time_limit" in result.message
    assert result.epsilon == pytest.approx(0.015625, rel=1e-3)


def test_an_interrupt_keeps_the_best_profile():
    result = solvers.solve(auctiongym.llg(), progress=interrupt_at(2))
    assert not result.converged and 1e-5 < result.epsilon < 0.01
    assert result.epsilon == pytest.approx(
        solvers.evaluate(auctiongym.llg(), result).epsilon, rel=0.01
    )


def test_a_checkpoint_resumes_to_the_same_answer(tmp_path):
    auction, path = auctiongym.llg(gamma=0.5), tmp_path / "run.npz"
    solvers.solve(auction, checkpoint=path, progress=interrupt_at(3))
    whole, saved = solvers.solve(auction), path.read_bytes()
    with pytest.raises(ValueError, match="another game"):
        solvers.solve(auctiongym.llg(), checkpoint=path)
    assert path.read_bytes() == saved
    for _ in range(2):
        resumed = solvers.solve(auction, checkpoint=path)
        assert resumed.report.to_dict() == whole.report.to_dict()


def test_results_save_and_load(tmp_path):
    result = solvers.solve(auctiongym.llg("proxy"), seed=3)
    result.save(tmp_path / "llg.npz")
    loaded = solvers.load(tmp_path / "llg.npz")
    assert (loaded.to_dict(), loaded.history) == (result.to_dict(), result.history)
    assert (loaded.seed, loaded.game["rule"]) == (3, "proxy")
    for agent, policy in result.profile.items():
        np.testing.assert_array_equal(loaded.profile[agent](VALUES), policy(VALUES))


def test_a_failed_write_leaves_the_earlier_file(tmp_path, monkeypatch):
    result, path = solvers.solve(auctiongym.llg("vcg")), tmp_path / "llg.npz"
    path.write_text("earlier")

    def full(descriptor):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(OSError, match="No space"):
        result.save(path)
    assert [p.read_text() for p in tmp_path.iterdir()] == ["earlier"]


@pytest.mark.slow
def test_threads_and_executors_change_nothing():
    code = (
        "import auctiongym, json, solvers; print(json.dumps("
        "solvers.evaluate(auctiongym.lllgg('proxy'), precision=0.1).to_dict()))"
    )
    alone = subprocess.check_output(
        [sys.executable, "-c", code], env=os.environ | {"NUMBA_NUM_THREADS": "1"}
    )
    with ThreadPoolExecutor(3) as pool:
        report = solvers.evaluate(auctiongym.lllgg("proxy"), precision=0.1, executor=pool)
    assert json.loads(alone) == report.to_dict()


@pytest.mark.slow
def test_a_strategy_jumps_where_the_best_response_does():
    """A continuous strategy loses over 0.015 here, where a global's two values cross."""
    auction = auctiongym.lllgg("proportional")
    result = solvers.solve(auction, 0.003)
    one, other = result.profile["global_0"]([[1.8001, 1.8], [1.8, 1.8001]])
    assert result.converged and abs(one[0] - other[0]) > 0.2
    twin_of = twins(Structure(auction), result.profile, auction.agents)
    assert set(twin_of.values()) == {"local_0", "global_0"}


@pytest.mark.parametrize("kind", ["branched", "schedule"])
def test_a_strategy_that_is_more_than_its_grid_proves_no_symmetry(kind):
    auction, axes, levels = auctiongym.lllgg(), [[0, 2], [0, 2]], np.linspace(0, 1, 9)
    scores = solvers.PiecewiseLinear.from_policy(np.copy, axes)
    branches = [solvers.PiecewiseConstant(axes, [[bid]]) for bid in ([1, 0.5], [0.6, 1])]
    branched = solvers.Branched(branches, scores)
    assert branched([[1.01, 1], [1, 1.01]]).tolist() == [[1, 0.5], [0.6, 1]]
    schedule = solvers.Schedule(levels, [levels] * 2, [levels**2] * 2, 1e-3, [[0, 0], [2, 2]])
    for policy, measured in (scores, 2), ({"branched": branched, "schedule": schedule}[kind], 6):
        profile = {a: policy if "global" in a else scores for a in auction.agents}
        assert len(set(twins(Structure(auction), profile, auction.agents).values())) == measured


@pytest.mark.parametrize(
    ("axes", "bids", "cause"),
    [([[0, 1], [0, 1]], [[[1]]], "bids of one size"), ([[0, 1]], [[1, 0]], "types of one size")],
)
def test_branches_of_other_shapes_are_refused(axes, bids, cause):
    scores = solvers.PiecewiseLinear.from_policy(np.copy, [[0, 1], [0, 1]])
    with pytest.raises(ValueError, match=cause):
        solvers.Branched([scores, solvers.PiecewiseConstant(axes, bids)], scores)
