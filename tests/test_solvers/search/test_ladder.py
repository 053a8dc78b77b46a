"""A solve is good at any time, and goes on by default until its figures are."""

import numpy as np
import pytest
from helpers import slow_method
from scipy import stats

import auctiongym
import solvers
from auctiongym import Auction, Bidder
from solvers import solving
from solvers.search import loop
from solvers.verification import errors


def east_and_west():
    east = Bidder("east", [["A"], ["B"]], stats.uniform())
    return Auction([east, Bidder("west", [["A"]], stats.uniform())], "first_price")


def losses(result):
    return [row.loss for row in result.history]


@pytest.mark.slow
def test_a_target_only_says_where_to_stop(monkeypatch):
    efforts, scan = [], loop.scan_agents
    monkeypatch.setattr(loop, "scan_agents", lambda *a, **k: efforts.append(a[4]) or scan(*a, **k))
    modest = solvers.solve(east_and_west(), 1e-3)
    assert modest.converged
    steps, efforts[:] = len(modest.history), []
    greedy = solvers.solve(east_and_west(), 1e-6, max_iterations=steps)
    common = min(place for place, row in enumerate(modest.history) if row.outer_loss) + 1
    assert losses(greedy)[:common] == losses(modest)[:common]
    assert not greedy.converged and greedy.epsilon < 2e-3
    assert len(efforts) == 1 and efforts[0] < 8  # As fine as the loss needs, and not the target.


@pytest.mark.slow
def test_a_default_solve_goes_on_for_its_figures_and_resumes_alike(tmp_path, monkeypatch):
    monkeypatch.setattr(errors, "_GOOD_IF_SAMPLED", 1e-5)
    monkeypatch.setattr(loop, "_MOST_EXTRA", 2)
    auction, path = auctiongym.llg("first_price"), tmp_path / "run.npz"
    whole = solvers.solve(auction)
    asked = solvers.solve(auction, whole.settings["epsilon"])
    assert whole.converged and len(whole.history) > len(asked.history) + 1
    assert whole.errors["revenue"] < 0.6 * asked.errors["revenue"]
    assert sum(row.outer_loss is not None for row in whole.history) == 1
    solvers.solve(auction, checkpoint=path, max_iterations=len(asked.history) + 1)
    resumed = solvers.solve(auction, checkpoint=path)
    assert (losses(resumed), resumed.errors) == (losses(whole), whole.errors)


def test_a_target_out_of_reach_reserves_no_time_for_its_own_verification(monkeypatch):
    """Verifying the target would take 160 s, and a loss of 1 takes 10."""
    method = slow_method(monkeypatch, 20)
    monkeypatch.setattr(solving, "verification_seconds", lambda *_: lambda effort: 10 * effort)
    result = solvers.solve(auctiongym.llg(), 1e-9, method=method, time_limit=100)
    assert len(result.history) == 4


def test_a_default_solve_gives_up_after_a_counted_effort():
    class Stuck:
        def step(self, problem, profile, iteration, memory):
            return solvers.Step(profile, 1.0, evaluations=int(loop._MOST_EVALUATIONS / 2.5))

    assert len(solvers.solve(auctiongym.llg(), method=Stuck()).history) == 3
    assert len(solvers.solve(auctiongym.llg(), 1e-5, method=Stuck(), max_iterations=5).history) == 5


@pytest.mark.slow
def test_a_start_that_is_an_equilibrium_is_verified_once():
    """No coalition ever blocks VCG's prices, so truthful bids are best under the core rule."""
    bidders = [Bidder(name, [["A"], ["B"]], stats.uniform(1, 1)) for name in "abc"]
    result = solvers.solve(Auction(bidders, "quadratic"))
    assert result.converged and len(result.history) == 1 and result.report.incentives == 0
    assert result.errors["revenue"] < 1e-3 * result.report.revenue
    assert all(each.ex_ante <= each.epsilon for each in result.report.agents.values())
    assert np.isclose(result.report.revenue_vs_vcg, 1)
