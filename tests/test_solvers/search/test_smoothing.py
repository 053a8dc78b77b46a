"""Smoothed planes, in the search for very small targets and in their verification."""

import numpy as np
import pytest
from helpers import two_for_one
from scipy import stats
from scipy.spatial import KDTree

import auctiongym
import solvers
from auctiongym import Auction, Bidder
from solvers.games.structure import Structure
from solvers.oracles.oracle import FINALISTS, Oracle, Query
from solvers.oracles.tables.ladder import Ladder
from solvers.oracles.tables.smoothed import smoothed_losses
from solvers.responses.patches import patches_of
from solvers.responses.surfaces import Layout, Surface
from solvers.search.menus import search
from solvers.search.method import Problem
from solvers.support.sampling import covering
from solvers.support.workers import Workers
from solvers.utility.play import Play
from solvers.utility.tables import Table
from solvers.verification.scan import Scan


def east(auction):
    return Table(Structure(auction), "east")


def searches(caplog):
    """Whether each logged step was a stage or a level of smoothing."""
    names = [record.name.rsplit(".", 1)[1] for record in caplog.records]
    return [name for name in names if name in ("stage", "smoothing")]


@pytest.mark.parametrize("dim", [1, 2, 3])
def test_a_covering_leaves_only_small_holes(dim):
    points, anywhere = covering(4000, dim, 0), np.random.default_rng(0).random((20_000, dim))
    assert KDTree(points).query(anywhere.round(2))[0].max() < 2 * 4000 ** (-1 / dim)
    assert (points.min(axis=0) == 0).all() and (points.max(axis=0) == 1).all()


@pytest.mark.parametrize("reserves", [{}, {"A": 0.3}, {"A": 0.1, "B": 0.2}])
def test_each_bid_has_a_place_in_just_one_patch(reserves):
    rng, table = np.random.default_rng(0), east(Auction(two_for_one().bidders, reserves=reserves))
    floors = table.game.reserves("east")
    bids = (floors + (1 - floors) * rng.random((300, 2))) * (rng.random((300, 2)) < 0.7)
    homes = np.zeros(len(bids))
    for patch in patches_of(table):
        inside, places = patch.places(bids)
        np.testing.assert_allclose(patch.bids(places), bids[inside], atol=1e-12)
        homes += inside
    assert (homes == 1).all()


def test_best_bids_on_noisy_planes_lose_far_less_than_the_noise():
    """A bid b on each good wins it with the chance b, and pays its bid. So b = v / 2 is best."""
    table, rng = east(two_for_one()), np.random.default_rng(0)
    layout, values = Layout(patches_of(table), (12, 8)), rng.random((500, 2))

    def planes(bids):
        return np.column_stack([bids, (bids**2).sum(axis=1)])

    noisy = planes(layout.bids()) + [0, 0, 1e-4] * rng.normal(size=(len(layout.bids()), 3))
    surface = Surface(layout, noisy)
    bids, found = surface.best(table.features(values))
    assert ((bids - values / 2) ** 2).sum(axis=1).mean() < 2e-5
    np.testing.assert_allclose(found, planes(bids), atol=5e-4)
    np.testing.assert_allclose(surface.planes(values), planes(values), atol=1e-3)


def test_a_small_loss_is_traced_to_its_type_and_bid():
    """Under VCG against uniform rivals, a bid that is d too high loses d² / 2, here 2e-5."""
    table, home = east(two_for_one("vcg")), np.array([0.7, 0.3])

    def policy(values):
        return values + [6e-3, 0] * (np.abs(values - home) < 0.02).all(axis=1, keepdims=True)

    profile = {agent: table.game.truthful_policy(agent) for agent in "AB"} | {"east": policy}
    types, bids = next(smoothed_losses(Ladder(table, Play(profile), 0, 1, Workers()), policy, 1, 0))
    np.testing.assert_allclose(types[0], home, atol=0.02)
    np.testing.assert_allclose(bids[0], types[0], atol=2e-3)


def test_noisy_types_do_not_crowd_a_sure_loss_out_of_the_last_score():
    """Eight types seem to lose 0.5, with a standard error above 1. The ninth loses just 0.1."""

    class Noisy(Oracle):
        scan_points, search = 9, None

        def score(self, types, bids):
            gains = np.random.default_rng(0).normal(0, 5, (16, 9))
            gains[:, :8] += 0.5 - gains[:, :8].mean(axis=0)
            gains[:, 8] = 0.1
            return np.stack([gains, 0 * gains], axis=1)

    game, types = Structure(two_for_one()), np.zeros((9, 2))
    play = Play({"east": game.truthful_policy("east")})
    scan = Scan(Query(game, "east", play, 0, 1, Workers()), Noisy())
    finalists = scan._race(types, types)
    assert 8 in finalists and len(finalists) <= FINALISTS


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:east's best deviation is on the bid ceiling")
@pytest.mark.parametrize(
    ("goods", "options", "reserve", "loss"),
    [
        ("A", {}, 0.0, 0.25),
        ("AB", {"max_bid": 0.3}, 0.0, None),
        ("AB", {}, 0.4, None),
        ("AB", {}, 1.5, 0.0),
    ],
)
def test_the_search_for_small_losses_spoils_no_plain_one(goods, options, reserve, loss):
    """East never bids. Rivals bid their values, as far as those meet the reserves."""
    chooser = Bidder("east", [[good] for good in goods], stats.uniform(), **options)
    rivals = [Bidder(good, [[good]], stats.uniform()) for good in goods]
    auction = Auction([chooser, *rivals], "first_price", reserves=dict.fromkeys(goods, reserve))
    if loss is None:
        bids = np.linspace(reserve, options.get("max_bid", 1), 2001)
        loss = ((1 - bids) * (1 - (1 - bids) ** 2)).max()
    report = solvers.evaluate(auction, {"east": lambda v: 0 * v}, agents="east", precision=4)
    assert report.epsilon == pytest.approx(loss, rel=2e-3)


@pytest.mark.slow
def test_smoothing_reaches_a_target_that_the_stages_before_do_not(caplog, monkeypatch):
    monkeypatch.setattr(Problem, "effort", 3)  # The verification is not at issue.
    with caplog.at_level("DEBUG", "solvers"):
        result = solvers.solve(auctiongym.lllgg(), 4.5e-4)
    assert result.converged and searches(caplog)[-1] == "smoothing"


@pytest.mark.slow
def test_stages_go_on_where_smoothing_fails(tmp_path, caplog, monkeypatch):
    """Rivals' bids pile up at the ceiling. The run is stopped once, and resumed."""
    auction, path = auctiongym.lllgg().with_max_bid(0.7), tmp_path / "run.npz"
    # So that smoothing is tried at once, and the verifications, which are not at issue, are short.
    monkeypatch.setattr(search, "suits", lambda *_: True)
    monkeypatch.setattr(Problem, "effort", 0.25)
    with caplog.at_level("DEBUG", "solvers"):
        for iterations in (2, 3):
            solvers.solve(auction, 1e-4, checkpoint=path, max_iterations=iterations)
    assert searches(caplog) == ["smoothing", "stage", "stage"]
