import os
import subprocess
import sys

import numpy as np
import pytest
from helpers import ROOT, engine_of, slow_method, two_for_one
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats
from scipy.optimize import linprog

import auctiongym
import solvers
from auctiongym import Auction, Bidder
from auctiongym.support.packs import WIDE
from auctiongym.tables import Basis
from solvers import solving
from solvers.games.structure import Structure
from solvers.responses.exploring import Entries
from solvers.responses.proposals import Proposer
from solvers.responses.witnesses import Region, witnesses
from solvers.search.menus.annealing import Annealing
from solvers.search.menus.line import LinePlayer
from solvers.search.menus.logit import Odds, logit_play, purifying_offsets, raised
from solvers.search.menus.player import Played, Usage
from solvers.search.menus.splitting import split
from solvers.strategies.directory import Directory
from solvers.strategies.features import features_of
from solvers.strategies.menu import fold, fold_walls
from solvers.strategies.shortlists import best_entries, leading_entries, shortlists
from solvers.support.workers import Workers

quick = settings(max_examples=15, deadline=None, derandomize=True)


def bowl(rng, count, dim):
    """Planes that touch a paraboloid from below, or lie a little under it."""
    slopes = rng.random((count, dim))
    return np.column_stack([slopes, (slopes**2).sum(axis=1) / 2 + 0.01 * rng.random(count)])


def plain(types):
    return features_of(Basis.linear(np.eye(types.shape[1])), types)


@quick
@given(st.integers(0, 99), st.integers(1, 7), st.sampled_from([1e-4, 0.03]))
def test_shortlists_drop_no_entry_that_counts(seed, dim, slack):
    rng = np.random.default_rng(seed)
    planes, types = bowl(rng, 400, dim), rng.random((rng.choice([5, 200, 2500]), dim))
    heights = types @ planes[:, :-1].T - planes[:, -1]
    gaps = heights.max(axis=1, keepdims=True) - heights
    for lists in shortlists(plain(types), planes, slack):
        np.testing.assert_array_equal(lists.best, heights[lists.rows].argmax(axis=1))
        for leaf, listed in enumerate(map(slice, lists.starts, lists.starts[1:])):
            theirs = gaps[lists.rows[leaf * WIDE :][:WIDE]]
            near = np.flatnonzero((theirs < slack).any(axis=0))
            np.testing.assert_array_equal(lists.entries[listed], near)
            found = lists.gaps.reshape(-1, WIDE)[listed, : len(theirs)]
            np.testing.assert_allclose(found.T, theirs[:, near], rtol=1e-6, atol=1e-14)
    leaders, top = leading_entries(plain(types), planes, slack, 3)
    order = np.argsort(gaps, axis=1)[:, :3]
    near = np.take_along_axis(gaps, order, axis=1) < slack
    np.testing.assert_array_equal(leaders, np.where(near, order, order[:, :1]))
    np.testing.assert_allclose(top, heights.max(axis=1), atol=1e-14)


@quick
@given(
    st.integers(0, 99),
    st.sampled_from([1, 7, 3000]),
    st.sampled_from([1e-6, 1.0, 1e9]),
    st.sampled_from([1, 1000]),
)
def test_a_directory_finds_the_first_best_entry(seed, count, unit, tail):
    rng, bounds = np.random.default_rng(seed), unit * np.array([[0.1, -0.3], [0.9, 2.0]])
    planes = bowl(rng, count, 2)[rng.integers(count, size=count + 3)] * [1, 1, unit]
    types = bounds[0] + np.ptp(bounds, axis=0) * np.clip(rng.normal(0.5, 0.5, (2000, 2)), 0, 1)
    heights = types[:, :1] * planes[:, 0] + types[:, 1:] * planes[:, 1] - planes[:, 2]
    found = Directory(Basis.linear(np.eye(2)), bounds * [[1], [tail]], planes).best(plain(types))
    np.testing.assert_array_equal(found, heights.argmax(axis=1))


@pytest.mark.parametrize(
    ("shape", "power"), [(Odds(8.0, 3), 8), (Odds(3.0, 1), 2), (Odds(2.2, 0), 1)]
)
@quick
@given(st.integers(0, 99), st.integers(1, 4), st.integers(1, 300), st.sampled_from([0.0, 0.7]))
def test_logit_play_has_the_odds_of_its_formula(shape, power, seed, dim, count, highest):
    rng = np.random.default_rng(seed)
    planes, types, weights = bowl(rng, 50, dim), rng.random((count, dim)), rng.random(50)
    heights, coins = types @ planes[:, :-1].T - planes[:, -1], rng.random(count)
    gaps = heights.max(axis=1, keepdims=True) - heights
    utilities = np.clip(heights.max(axis=1, keepdims=True) / highest, 1e-3, 1) if highest else 1
    odds = weights * np.maximum(1 - gaps / (0.01 * utilities**0.5 * shape.reach), 0) ** power
    odds /= odds.sum(axis=1, keepdims=True)
    chosen, shares = logit_play(
        plain(types), planes, weights, 0.01, shape, highest=highest, uniforms=coins
    )
    np.testing.assert_allclose(shares, odds.mean(axis=0), atol=1e-6)
    np.testing.assert_array_equal(chosen // 1, (odds.cumsum(axis=1) < coins[:, None]).sum(axis=1))


@quick
@given(st.integers(0, 99), st.integers(2, 7), st.integers(0, 3))
def test_a_witness_solves_its_linear_program(seed, dim, walls):
    rng = np.random.default_rng(seed)
    menu, planes, bounds = bowl(rng, 200, dim), bowl(rng, 4, dim), np.outer([0.1, 0.9], [1] * dim)
    planes[:, -1] -= 0.01
    near = rng.integers(200, size=(4, 3))
    pairs = np.sort(rng.permuted(np.tile(range(dim), (walls, 1)), axis=1)[:, :2])
    region, units = Region(bounds, pairs), np.eye(dim + 1)
    types, leads = witnesses(Basis.linear(np.eye(dim)), region, planes, menu, near, 1e-5)
    for plane, own, lead in zip(planes, types, leads, strict=True):
        sides = np.column_stack([menu[:, :-1] - plane[:-1], np.ones(200)])
        sides = np.vstack([sides, units[pairs[:, 1]] - units[pairs[:, 0]]])
        limits = np.r_[menu[:, -1] - plane[-1], np.zeros(walls)]
        box = [*bounds.T, (None, None)]
        truth = -linprog([0] * dim + [-1], sides, limits, bounds=box).fun
        assert max(lead, 1e-5) == pytest.approx(max(truth, 1e-5), abs=1e-5)
        if lead > 0:
            assert ((plane - menu) @ np.r_[own, -1]).min() == pytest.approx(lead, abs=1e-5)


@pytest.mark.parametrize(
    "generators", [[(1, 0, 2, 3)], [(1, 2, 3, 0)], [(1, 0, 3, 2), (0, 2, 1, 3)]]
)
def test_the_walls_of_a_fold_hold_just_the_folded_types(generators):
    group = [(0, 1, 2, 3)]
    for order in group:
        group += {tuple(order[j] for j in step) for step in generators} - {*group}
    orders, types = np.array(sorted(group)), np.random.default_rng(0).random((500, 4))
    higher, lower = fold_walls(orders).T
    inside = (types[:, higher] >= types[:, lower]).all(axis=1)
    largest = [max(map(tuple, own[orders])) for own in types]
    np.testing.assert_array_equal(fold(types, orders)[0], largest)
    np.testing.assert_array_equal(inside, (types == largest).all(axis=1))


@quick
@given(st.integers(0, 999), st.sampled_from([1e-4, 1e-2, 1.0]))
def test_along_a_segment_no_own_bid_passes_another(seed, size):
    """Bids of 1.5e-4 and 1.6e-4 may win different bundles, so a slice between them lost 5e-3."""
    rng, low, high = np.random.default_rng(seed), np.zeros(3), np.ones(3)
    bids = size * rng.integers(9, size=(200, 3)) / 8
    ends = Proposer(low, low, high, 1.0, np.empty(0), 1e-6, rng).segments(bids, 0.2 * size)
    assert (ends[0] != ends[1]).any(axis=1).mean() > 0.5
    for end in ends:
        signs = (np.sign(each[:, :, None] - each[:, None]) for each in (end, bids))
        np.testing.assert_array_equal(*signs)


@pytest.mark.parametrize(
    ("harm", "reached"), [(1e3, [0.37, 0.27, 0.36]), (1e-3, [0.35, 0.3, 0.35])]
)
def test_offsets_give_each_entry_its_share_if_that_matters(harm, reached):
    types, slopes = plain((np.arange(8192)[:, None] * 0.6180339887) % 1), np.array([0.2, 0.5, 0.8])
    planes, shares = np.column_stack([slopes, slopes**2 / 2]), np.array([0.37, 0.27, 0.36])
    offsets = purifying_offsets(types, planes, shares, 0.01, np.full(3, harm), Workers())
    chosen = best_entries(types, raised(planes, offsets))[0]
    np.testing.assert_allclose(np.bincount(chosen) / 8192, reached, atol=0.003)


def test_a_free_riders_pure_bids_are_spread_as_its_play_is():
    """Its utility falls slowly from a bid of zero. A rival gains much if the tail is cut off."""
    player = LinePlayer(Structure(auctiongym.llg("first_price")), ["local_0"])
    bids, types = np.linspace(0, 0.2, 201)[:, None], np.linspace(0, 1, 20_001)[:, None]
    entries = Entries(bids, np.column_stack([np.full(201, 0.02), 0.012 * bids]), 0 * bids)
    annealing, zeros = Annealing(temperature=2e-4, stakes=0.2, most_rows=256), np.zeros(201)
    use = Usage(zeros, zeros, player.weights(entries, annealing.temperature))
    extent = player.extent(entries, np.array([bids] * 2), use, annealing, player.proposer(0), [])
    drawn = {"local_0": types}
    mixed, shares = player.play(entries, extent, annealing.temperature, drawn, drawn)
    pure = player.strategies(entries, extent, Played(shares, zeros, []), annealing, 0, Workers())
    assert np.ptp(mixed["local_0"]) > 0.02
    assert stats.ks_2samp(mixed["local_0"][:, 0], pure["local_0"](types)[:, 0]).statistic < 0.005


def test_splitting_slices_each_entry_evenly_and_moves_no_border():
    types, slopes = plain((np.arange(4096)[:, None] + 0.5) / 4096), np.array([0.25, 0.75])
    planes, ends = np.column_stack([slopes, slopes**2 / 2]), np.array([[0.1, 0.5], [0.2, 0.3]])
    chosen = best_entries(types, planes)[0]
    bids, sliced = split(ends[:, :, None], planes, np.array([4, 2]), chosen, types.types, 1.0)
    played = bids[best_entries(types, sliced)[0], 0]
    wanted = np.repeat([0.1125, 0.1375, 0.1625, 0.1875, 0.35, 0.45], [512] * 4 + [1024] * 2)
    np.testing.assert_allclose(played, wanted)


@pytest.mark.slow
def test_menus_find_the_jump_at_a_reserve():
    """Nobody else wants A or B, so the best bid is the reserve, on the bundle that gains more."""
    east = Bidder("east", [["A"], ["B"]], stats.uniform())
    west = Bidder("west", [["C"]], stats.uniform())
    auction = Auction([east, west], "first_price", reserves={"A": 0.2, "B": 0.5, "C": 0.4})
    result = solvers.solve(auction, 5e-3)
    values = auction.sample_values(1000, seed=0)
    earned = auction.utility(values, {a: result.profile[a](v) for a, v in values.items()})
    for agent, reserves in (("east", [0.2, 0.5]), ("west", [0.4])):
        best = np.maximum(values[agent] - reserves, 0).max(axis=1)
        assert (best - earned[agent]).max() <= result.report.agents[agent].epsilon + 1e-5
    assert result.converged


def test_a_menu_plays_its_highest_plane_and_checks_its_arrays():
    parts = [[1, 0], [0, 2]], [[1, 0, 0.1], [0, 1, 0.3]], Basis.linear(np.eye(2)), [[0, 0], [1, 1]]
    assert solvers.Menu(*parts)([[0.5, 0.6], [0.5, 0.8], [5, 1.1]]).tolist() == [
        [1, 0],
        [0, 2],
        [1, 0],
    ]
    mirrored = solvers.Menu(*parts, orders=[[0, 1], [1, 0]])
    assert mirrored([[0.9, 0.2], [0.2, 0.9]]).tolist() == [[1, 0], [0, 1]]
    with pytest.raises(ValueError, match="do not fit"):
        solvers.Menu([[1, 0]], *parts[1:])


@pytest.mark.slow
def test_a_binding_ceiling_is_played_exactly():
    auction = two_for_one(max_bid=0.2)
    result = solvers.solve(auction, 0.01)
    assert result.converged and result.profile["east"].bid_range().max() <= 0.2


@pytest.mark.slow
def test_llg_under_first_price_goes_over_to_menus():
    assert solvers.solve(auctiongym.llg("first_price"), 3e-4).converged


@pytest.mark.slow
def test_a_checkpoint_of_menus_resumes_to_the_same_answer(tmp_path):
    path, auction = tmp_path / "run.npz", two_for_one()
    solvers.solve(auction, 0.01, checkpoint=path, max_iterations=2)
    resumed, whole = solvers.solve(auction, 0.01, checkpoint=path), solvers.solve(auction, 0.01)
    assert len(whole.history) > 2 and resumed.report.to_dict() == whole.report.to_dict()


@pytest.mark.slow
def test_threads_change_no_menu():
    code = (
        "import solvers, helpers; "
        "print(solvers.solve(helpers.two_for_one(), 0.01).report.to_dict())"
    )
    variables = os.environ | {"PYTHONPATH": str(ROOT / "tests")}
    one, three = (
        subprocess.check_output(
            [sys.executable, "-c", code], env=variables | {"NUMBA_NUM_THREADS": n}
        )
        for n in "13"
    )
    assert one == three and b"epsilon" in one


def test_a_miss_says_who_is_behind_in_the_words_of_the_interface(run):
    result = solvers.solve(auctiongym.llg(), time_limit=0)
    assert "local_0 gains 0.0156 at the type (" in result.message
    assert "local_1 is behind too" in result.message and result.message.endswith("initial=")
    status, out, _ = run("solve llg --time-limit 0")
    assert status == 1 and "--time-limit" in out and "--initial" in out and "initial=" not in out


def test_a_time_limit_leaves_room_for_the_verification(monkeypatch):
    monkeypatch.setattr(solving, "verification_seconds", lambda *_: lambda effort: 1e6)
    monkeypatch.setattr("solvers.search.budget._LEAST_SEARCH", 0.0)
    with pytest.warns(UserWarning, match="verification alone takes about"):
        result = solvers.solve(auctiongym.llg(), time_limit=1e5)
    assert not result.history and result.epsilon == pytest.approx(0.015625, rel=1e-3)


def test_a_step_that_runs_out_of_time_is_abandoned():
    class Endless:
        def step(self, problem, profile, iteration, memory):
            while True:
                list(problem.workers.map(int, [()]))

    result = solvers.solve(auctiongym.llg(), method=Endless(), time_limit=1.0)
    assert not result.history and "time limit" in result.message


def test_a_step_that_cannot_end_in_time_is_not_begun(monkeypatch):
    method = slow_method(monkeypatch, 40)
    result = solvers.solve(auctiongym.llg(), method=method, time_limit=100)
    assert len(result.history) == 2 and result.seconds == 80 and "time limit" in result.message


@pytest.mark.parametrize(
    ("game", "target"),
    [(auctiongym.llg(), 1e-5), (auctiongym.lllgg(), 1e-3), (two_for_one(), 1e-3)],
)
def test_default_targets(game, target):
    assert engine_of(game).default_target == pytest.approx(target)
