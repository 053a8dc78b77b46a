import shutil

import numpy as np
import pytest
from helpers import ROOT
from scipy import stats

import auctiongym
import solvers
from auctiongym.known import llg_equilibrium
from solvers.results import storage

DATA = ROOT / "tests/data"
FORMAT_9 = {"range": [-8.161032, -8.0097589], "draws": [3.055106, 3.0486993]}
FORMAT_3_BIDS = [[0.3436107218393387, 0.0], [0.0, 0.0010697698887616423]]


def east_and_west():
    east = auctiongym.Bidder("east", [["A"], ["B"]], stats.uniform())
    return auctiongym.Auction(
        [east, auctiongym.Bidder("west", [["A"]], stats.uniform())], "first_price"
    )


def small_and_large(exponent):
    small = auctiongym.Bidder("small", [["A"]], stats.beta(2, 2, scale=0.2), risk_exponent=exponent)
    return auctiongym.Auction(
        [small, auctiongym.Bidder("large", [["A"]], stats.uniform())], "first_price"
    )


def test_format_1_opens():
    result, values = solvers.load(DATA / "format_1.npz"), np.linspace(0, 1, 4001)[:, None]
    assert result.converged and solvers.evaluate(auctiongym.llg(), result).epsilon <= 1e-5
    known = llg_equilibrium("quadratic", 1, 0)(values)
    np.testing.assert_allclose(result.profile["local_0"](values), known, atol=0.0038)


@pytest.mark.slow
def test_a_format_1_checkpoint_resumes(tmp_path):
    path = shutil.copy(DATA / "format_1_checkpoint.npz", tmp_path)
    earlier = storage.read(path, "checkpoint")[0]["state"]["history"]
    result = solvers.solve(auctiongym.lllgg("proportional"), 0.012, checkpoint=path)
    assert result.converged and len(result.history) > len(earlier)
    assert [row.loss for row in result.history[: len(earlier)]] == [r["loss"] for r in earlier]


def test_format_2_opens_with_its_jump(tmp_path):
    solvers.load(DATA / "format_2.npz").save(tmp_path / "again.npz")
    for path in (DATA / "format_2.npz", tmp_path / "again.npz"):
        one, other = solvers.load(path).profile["global_0"]([[1.8001, 1.8], [1.8, 1.8001]])
        assert one[0] - one[1] > 0.2 and one == pytest.approx(other[::-1])


def test_format_3_opens_with_its_menus_and_readings(tmp_path):
    solvers.load(DATA / "format_3.npz").save(tmp_path / "again.npz")
    for path in (DATA / "format_3.npz", tmp_path / "again.npz"):
        result = solvers.load(path)
        assert isinstance(result.profile["east"], solvers.Menu)
        np.testing.assert_array_equal(
            result.profile["east"]([[0.9, 0.2], [0.3, 0.8]]), FORMAT_3_BIDS
        )
        assert "batch" in result.report.readings["west"]


@pytest.mark.slow
def test_a_format_3_checkpoint_goes_on_from_its_menus(tmp_path):
    path = shutil.copy(DATA / "format_3_checkpoint.npz", tmp_path)
    result = solvers.solve(east_and_west(), 0.01, checkpoint=path)
    assert result.converged and len(result.history) > 2
    assert result.history[-1].loss < result.history[1].loss


@pytest.mark.slow
@pytest.mark.parametrize(("name", "exponent"), [("tables", 1.0), ("paper", 0.8)])
def test_a_format_2_checkpoint_keeps_its_default_target(tmp_path, name, exponent, monkeypatch):
    monkeypatch.setattr(solvers.Problem, "effort", 0.1)  # The verification is not at issue.
    path = shutil.copy(DATA / f"format_2_checkpoint_{name}.npz", tmp_path)
    saved = storage.read(path, "checkpoint")[0]["identity"]
    result = solvers.solve(small_and_large(exponent), checkpoint=path, max_iterations=1)
    assert len(result.history) == 1
    assert result.settings["epsilon"] == saved["epsilon"] == pytest.approx(2e-4)


def test_format_4_opens_with_its_measures_and_its_schedule(tmp_path):
    solvers.load(DATA / "format_4.npz").save(tmp_path / "again.npz")
    for path in (DATA / "format_4.npz", tmp_path / "again.npz"):
        result = solvers.load(path)
        report, schedule = result.report, result.profile["east"]
        np.testing.assert_allclose(schedule([[0.4, 0.8]]), [[0.4, 0.2]], rtol=1e-6)
        assert (report.incentives, report.revenue_vs_vcg) == pytest.approx((0.497256, 3.088926))
        assert report.stderrs["revenue"] < 1e-4 and report.game["supply"] == {"A": 2}
        # West bids its value, and wins whenever that is over the reserve of 0.1.
        assert report.win_chances["west"] == pytest.approx([0.9], abs=1e-4)
        assert report.payments["west"] == pytest.approx(0.495, abs=1e-4)
        assert [each.is_truthful for each in report.bidding.values()] == [False, True]


def test_format_5_opens_with_its_mended_menu(tmp_path):
    solvers.load(DATA / "format_5.npz").save(tmp_path / "again.npz")
    for path in (DATA / "format_5.npz", tmp_path / "again.npz"):
        result = solvers.load(path)
        # East turns to A where that is worth over 0.125 more: v[0] - 0.5 against v[1] - 0.01.
        assert result.profile["east"]([[0.8, 0.2], [0.8, 0.1]]).tolist() == [[0, 0.01], [0.5, 0]]
        assert result.epsilon == pytest.approx(0.463, abs=1e-3)


def test_format_6_opens_with_its_errors(tmp_path):
    solvers.load(DATA / "format_6.npz").save(tmp_path / "again.npz")
    for path in (DATA / "format_6.npz", tmp_path / "again.npz"):
        result = solvers.load(path)
        errors = {"revenue": 3e-4, "efficiency": 2e-5, "revenue_vs_vcg": 9e-4, "incentives": 4e-3}
        assert result.errors == result.to_dict()["errors"] == errors
        assert result.report.revenue == pytest.approx(1 / 3, abs=errors["revenue"])


def test_format_7_opens_with_its_caps(tmp_path):
    solvers.load(DATA / "format_7.npz").save(tmp_path / "again.npz")
    for path in (DATA / "format_7.npz", tmp_path / "again.npz"):
        profile = solvers.load(path).profile
        # Uncapped, east would bid 0.5 and 0.25, and west twice its value.
        assert profile["east"]([[0.8, 0.1], [0.3, 0.9]]).tolist() == [[0.5, 0.1], [0.3, 0.25]]
        assert profile["west"]([[0.3]]).tolist() == [[0.3]]


def test_format_8_opens_with_its_methods():
    result = solvers.load(DATA / "format_8.npz")
    assert result.methods == result.to_dict()["methods"] == ["envelope"]
    assert "by envelope" in str(result) and solvers.load(DATA / "format_7.npz").methods == []


@pytest.mark.parametrize("version", [7, 8])
def test_a_checkpoint_of_llg_resumes_with_its_target(tmp_path, version):
    path = shutil.copy(DATA / f"format_{version}_checkpoint.npz", tmp_path)
    result = solvers.solve(auctiongym.llg("proxy"), checkpoint=path)
    assert result.converged and result.settings["epsilon"] == 1e-3
    assert result.report.revenue == pytest.approx(0.5360, abs=1e-4)


@pytest.mark.parametrize("version", range(1, 6))
def test_an_earlier_format_has_no_errors(version):
    assert solvers.load(DATA / f"format_{version}.npz").errors == {}


def test_a_padded_strategy_is_saved(tmp_path):
    widened = auctiongym.llg().with_every_bundle("local_0")
    held = {"local_0": solvers.load(DATA / "format_1.npz")}
    solvers.solve(widened, 0.1, fixed=held, time_limit=0).save(tmp_path / "wide.npz")
    bids = solvers.load(tmp_path / "wide.npz").profile["local_0"](np.array([[0.75]]))
    np.testing.assert_allclose(bids, [[0.578, 0, 0]], atol=0.004)


def test_a_later_format_is_refused(tmp_path, monkeypatch):
    result = solvers.load(DATA / "format_1.npz")
    with monkeypatch.context() as patch:
        patch.setattr(storage, "VERSION", 99)
        result.save(tmp_path / "later.npz")
    with pytest.raises(ValueError, match="format version 99"):
        solvers.load(tmp_path / "later.npz")


def test_format_9_opens_with_its_mixed_asks_and_its_range(tmp_path):
    solvers.load(DATA / "format_9.npz").save(tmp_path / "again.npz")
    for path in (DATA / "format_9.npz", tmp_path / "again.npz"):
        result = solvers.load(path)
        assert result.methods == ["mixtures"] and result.game["procurement"]
        assert result.report.revenue_range == pytest.approx(FORMAT_9["range"])
        assert result.profile["west"]([[2.0], [2.0]])[:, 0] == pytest.approx(FORMAT_9["draws"])


def test_format_10_opens_with_its_curves_and_plans(tmp_path):
    solvers.load(DATA / "format_10.npz").save(tmp_path / "again.npz")
    for path in (DATA / "format_10.npz", tmp_path / "again.npz"):
        result = solvers.load(path)
        assert [each.round for each in result.report.bidding.values()] == [0, 1]
        assert result.profile["leader_0"]([0.5, 0, 0, 0, 0, 0]) == pytest.approx(0.758, abs=1e-3)
        assert result.profile["follower_0"]([0.3, 1, 0, 0.7, 0, 0]).tolist() == [0.7]


def test_format_11_opens_with_its_demands_on_a_clock(tmp_path):
    solvers.load(DATA / "format_11.npz").save(tmp_path / "again.npz")
    seen = np.zeros((3, 83))
    seen[:, :9] = [
        [v, 1, 0.2, d, 3 + d, 0, d, 3 + d, 0.2] for v, d in ((0.1, 1), (0.5, 2), (0.95, 3))
    ]
    for path in (DATA / "format_11.npz", tmp_path / "again.npz"):
        result = solvers.load(path)
        assert (result.strategies["b"](seen) > 0).tolist() == [[0, 0, 0], [1, 0, 0], [0, 0, 1]]
        assert "units of A demanded (supply 3)" in result.report.charts
