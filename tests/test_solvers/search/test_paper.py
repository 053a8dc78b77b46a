import os
import subprocess
import sys
from functools import partial

import numpy as np
import pytest
from helpers import ROOT, distance, engine_of, interrupt_at

import auctiongym
import solvers
from auctiongym.known import SETTINGS, llg_equilibrium
from auctiongym.policies import read_profile
from auctiongym.pricing.rules import RULES
from solvers import PaperMethod
from solvers.games.structure import Structure
from solvers.responses.brent import brent_search
from solvers.support.sampling import Points
from solvers.support.workers import Workers
from solvers.utility.comparison import Comparison
from solvers.utility.integrals import by_integrals
from solvers.utility.samples import Plain


@pytest.mark.slow
@pytest.mark.parametrize("setting", SETTINGS, ids=str)
def test_llg_to_a_true_1e_5(setting):
    auction = auctiongym.llg(*setting)
    result = solvers.solve(auction, 1e-5, method="paper")
    assert result.converged and distance(result, *setting) < 0.005
    truth = solvers.evaluate(auction, result).epsilon
    assert truth <= 1e-5 and result.epsilon == pytest.approx(truth, rel=0.03)


@pytest.mark.slow
@pytest.mark.parametrize(
    "switches",
    [
        {"integration": "random", "common_numbers": False, "samples": 50_000, "search": "brent"},
        {"integration": "quadrature"},
        {"winning_region": False},
        {"dampening": "constant", "t_tests": False},
        {"search": "brent", "adaptive_points": False},
        {"common_numbers": False, "control_points": 12},
    ],
    ids=str,
)
def test_each_switch_leads_toward_the_equilibrium(switches):
    auction = auctiongym.llg("nearest_bid")
    problem = solvers.Problem(auction, {"local": ["local_0", "local_1"]}, 1e-5, 0, Workers())
    profile, memory = read_profile(auction, None), {}
    for iteration in range(5):
        profile = PaperMethod(**switches).step(problem, profile, iteration, memory).profile
    limit = 2e-4 if switches.get("common_numbers", True) else 3e-3  # Truthful bids lose 0.055.
    assert solvers.evaluate(auction, profile, agents="local_0").epsilon < limit


def test_control_points_gather_at_the_kink():
    method = PaperMethod(integration="quadrature")
    result = solvers.solve(auctiongym.llg(), 1e-4, method=method)
    (knots,) = result.profile["local_0"].axes
    assert result.converged and len(knots) == 40
    assert (abs(knots - (3 - 8**0.5)) < 0.05).sum() >= 10


@pytest.mark.parametrize(("stopping", "checked"), [("naive", [0, 1]), ("every_5", [4])])
def test_stopping_rules(stopping, checked):
    method = PaperMethod(stopping=stopping, integration="quadrature")
    history = solvers.solve(auctiongym.llg(), 3e-3, method=method).history
    assert [row.iteration for row in history if row.outer_loss is not None] == checked


@pytest.mark.parametrize("gamma", [0, 0.4])
@pytest.mark.parametrize("rule", RULES)
def test_all_ways_to_integrate_agree(rule, gamma):
    auction = auctiongym.llg(rule, 2, gamma)
    profile = read_profile(auction, {"local": lambda v: np.maximum(v - 0.3, 0)})
    setting = Structure(auction), "local_1", profile
    rng, points = np.random.default_rng(0), Points(1 << 14, auction.noise_dim, 0)
    types, bids = rng.random((5, 1)), rng.random((5, 3, 1)) * [[0], [1], [2]]
    truth = by_integrals(*setting, 2048).utilities(types, bids)
    sampled = partial(engine_of(auction).expectation, *setting[1:], Workers(), points=points)
    for way, error in (
        (sampled(region=True), 2e-5),
        (sampled(region=False), 2e-3),
        (Plain(*setting, points, Workers()), 2e-3),
    ):
        np.testing.assert_allclose(way.utilities(types, bids), truth, atol=error)


def test_t_tests_spend_samples_only_on_close_calls():
    auction = auctiongym.llg()
    sampler = engine_of(auction).sampler("local_0", read_profile(auction, None), Workers(), True)
    # Against a truthful local, the value 0.75 does best with 0.5, and alike with 0.4 and 0.6.
    for bids, spent in (([0.5, 0.9], 2 * 1024), ([0.4, 0.6], 2 * (1024 + 8192))):
        comparison = Comparison(sampler, Points(8192, auction.noise_dim, 0))
        comparison.contest(np.array([[0.75]]), np.reshape(bids, (1, 2, 1)))
        assert comparison.evaluations == spent


@pytest.mark.parametrize("power", [1, 2, 4])
def test_brent_finds_the_maximum(power):
    types = np.linspace(-0.2, 1.2, 29)[:, None]
    bids = brent_search(lambda v, b: -(abs(b[..., 0] - v) ** power), types, 0.0, 1.0, 1e-6)
    np.testing.assert_allclose(bids, types.clip(0, 1), atol=1e-5)


@pytest.mark.slow
def test_the_verification_finds_a_narrow_fault():
    known = llg_equilibrium()
    policy = {"local": lambda v: np.where(abs(v - 0.6123) < 1e-4, 0.2, known(v))}
    fast, paper = (solvers.evaluate(auctiongym.llg(), policy, method=m) for m in ("auto", "paper"))
    assert fast.epsilon > 0.01 and paper.epsilon == pytest.approx(fast.epsilon, rel=0.01)


@pytest.mark.slow
def test_both_verifications_agree_in_lllgg():
    fast, paper = (
        solvers.evaluate(auctiongym.lllgg(), agents="global_0", precision=0.25, method=method)
        for method in ("auto", "paper")
    )
    assert abs(fast.epsilon - paper.epsilon) < 3 * np.hypot(fast.stderr, paper.stderr)
    assert fast.epsilon > 10 * fast.stderr


@pytest.mark.slow
def test_a_checkpoint_knows_the_switches(tmp_path):
    auction, options = auctiongym.llg(), {"epsilon": 1e-4, "method": PaperMethod(samples=1024)}
    path = tmp_path / "run.npz"
    solvers.solve(auction, **options, checkpoint=path, progress=interrupt_at(1))
    with pytest.raises(ValueError, match="another method"):
        solvers.solve(auction, 1e-4, method="paper", checkpoint=path)
    resumed, whole = (solvers.solve(auction, **options, checkpoint=c) for c in (path, None))
    assert resumed.report.to_dict() == whole.report.to_dict()


@pytest.mark.parametrize(
    ("switches", "cause"),
    [
        ({"search": "newton"}, "pattern, brent"),
        ({"samples": 0}, "samples"),
        ({"search": "brent"}, "one number"),
        ({"integration": "quadrature"}, "shape of LLG"),
    ],
)
def test_bad_switches(switches, cause):
    with pytest.raises(ValueError, match=cause):
        solvers.solve(auctiongym.lllgg(), method=PaperMethod(**switches))


@pytest.mark.slow
def test_the_quick_reproduction(tmp_path):
    scripts = os.environ | {"PYTHONPATH": str(ROOT / "scripts")}
    command = [sys.executable, "-m", "reproduction", "--quick", "--out", tmp_path]
    lines = subprocess.check_output(command, env=scripts, encoding="utf-8").splitlines()
    rows = {cells[1].strip(): cells[2].strip() for line in lines if (cells := line.split("|"))[1:]}
    assert rows["+ adaptive control points"] == rows["adaptive"] == "1 of 1"
    assert float(rows["relative epsilon, five bids a good"]) < 0.002
    assert float(rows["relative epsilon, any bid"]) > 0.5
    assert float(rows["ex ante, by another factor"]) < 1e-8 < float(rows["ex interim: epsilon"])
    assert float(rows["shapley:vcg_payoff:10"]) < 1e-3
    written = sorted(path.name for path in tmp_path.iterdir())
    assert written == ["figure-1.png", "figure-2.png", "llg-rules"]
