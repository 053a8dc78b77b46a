"""Sales of identical units, and other games that give their outcome apart from their values."""

from itertools import combinations_with_replacement

import numpy as np
import pytest

import solvers
from auctiongym import games
from auctiongym.policies import read_profile
from solvers.engines.units import UnitEngine
from solvers.games.structure import Structure
from solvers.support.workers import Workers
from solvers.utility.units import UnitTable, rivals_play
from solvers.verification.envelope_gap import envelope_gaps


@pytest.mark.parametrize("name", ["vickrey", "uniform_price", "pay_as_bid"])
def test_the_best_falling_bids_beat_all_on_a_grid(name):
    game = games.make(name, bidders=3, units=4, demand=3)
    structure, profile = Structure(game), read_profile(game, {"bidder": lambda v: 0.7 * v})
    rivals = rivals_play(structure, "bidder_0", profile, 256, 0)
    table, types = UnitTable(structure, "bidder_0", rivals), np.random.default_rng(0).random((9, 3))

    def utilities(bids):
        allocation, payment = game.against("bidder_0", bids, rivals)
        return -np.sort(-types) @ allocation.mean(axis=1).T - payment.mean(axis=1)

    bids, best = table.best(types)
    np.testing.assert_allclose(best, np.diag(utilities(bids)), atol=1e-12)
    np.testing.assert_allclose(table.utilities(types, bids), best, atol=1e-12)
    grid = np.array([*combinations_with_replacement(np.linspace(0, 0.75, 13), 3)])
    assert (best >= utilities(grid).max(axis=1) - 1e-3).all()


@pytest.mark.parametrize(("shading", "gap"), [(1.0, 2 / 5), (0.0, 0.0)])
def test_the_envelope_gap_of_pay_as_bid(shading, gap):
    """A truthful bidder gets nothing, where the theorem gives it its utility in a Vickrey auction.
    If all bid nothing, a neighbour's bid is no other."""
    game = games.make("pay_as_bid")
    profile = read_profile(game, {"bidder": lambda values: shading * values})
    gaps = envelope_gaps(UnitEngine(Structure(game)), profile, ["bidder_0"], 0.0, 0, Workers())
    assert gaps["bidder_0"] == pytest.approx(gap, abs=0.01)


def test_a_cold_schedule_plays_the_best_falling_levels():
    rng, levels = np.random.default_rng(0), np.linspace(0, 1, 9)
    chances, payments, types = rng.random((3, 9)), rng.random((3, 9)), rng.random((70, 3))
    falling = np.array([*combinations_with_replacement(range(8, -1, -1), 3)])
    scores = -np.sort(-types) @ chances[range(3), falling].T - payments[range(3), falling].sum(
        axis=1
    )
    schedule = solvers.Schedule(levels, chances, payments, 1e-9, [[0] * 3, [1] * 3])
    np.testing.assert_allclose(schedule(types), levels[falling[scores.argmax(axis=1)]], atol=1e-6)


@pytest.mark.parametrize(
    ("name", "policy", "loss"),
    [
        # The hurdles are the lower and the higher of two uniform numbers, and the top type does
        # best to bid 1/2 on both, since it would like to bid more on the second than on the first.
        ("pay_as_bid", None, 0.5),
        # Both bid nothing, and share the units. A hair more wins both.
        ("pay_as_bid", np.zeros_like, 1.0),
        # Each wins one unit for 1/2. Values of zero would rather not.
        ("uniform_price", lambda v: 0 * v + 0.5, 0.5),
    ],
)
def test_losses_in_closed_form(name, policy, loss):
    report = solvers.evaluate(games.make(name), policy and {"bidder": policy}, precision=0.1)
    assert report.epsilon == pytest.approx(loss, abs=3 * report.stderr + 1e-3)


@pytest.mark.slow
def test_uniform_price_reaches_its_closed_form_and_resumes(tmp_path):
    game, path = games.make("uniform_price", units=3, demand=2), tmp_path / "run.npz"
    solvers.solve(game, 3e-3, checkpoint=path, max_iterations=2)
    result = solvers.solve(game, 3e-3, checkpoint=path)
    assert result.converged and len(result.history) > 2
    np.testing.assert_allclose(result.profile["bidder_0"]([0.5, 0.8]), [0.8, 0.25], atol=0.04)


@pytest.mark.slow
def test_a_bid_that_makes_no_difference_stays_above_its_value():
    """Against second bids of zero, any first bid that deters is part of an equilibrium."""
    start = {"bidder": lambda v: np.minimum(1.4 * v, 1)}
    result = solvers.solve(games.make("uniform_price"), 3e-3, initial=start)
    first, second = result.profile["bidder_0"]([0.5, 0.2])
    assert result.converged and first > 0.6 and second < 0.01


def two_lots(values=None):
    def second_prices(own, rivals):
        won = (1 + np.sign(own - rivals[0])) / 2
        return won, (won * rivals[0]).sum(axis=-1)

    lots = {"x": (0, 1), "y": (0, 1)}
    return games.Mechanism([games.Role("bidder", 2, lots, lots, values=values)], second_prices)


def test_only_linear_values_get_tables_from_outcomes():
    assert Structure(two_lots()).is_linear
    assert not Structure(two_lots(np.square)).has_tables


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:.*bid ceiling")
def test_tables_from_outcomes_give_the_closed_form():
    """On each lot the value v gains v - 3 v^2 / 4 - 1/4 by bidding 1/2, which is 1/12 at most."""
    report = solvers.evaluate(two_lots(), {"bidder": lambda v: v / 2}, precision=0.1)
    assert report.epsilon == pytest.approx(1 / 6, abs=2e-3)
