"""Estimates and bounds on the cells that a menu has of its own."""

import numpy as np
import pytest
from helpers import engine_of
from scipy import stats

import solvers
from auctiongym import Auction, Bidder
from auctiongym.tables import Basis
from solvers.search.menus.splitting import split
from solvers.strategies.features import features_of
from solvers.strategies.shortlists import best_entries
from solvers.support.workers import Workers
from solvers.verification.bounds.confidence import _largest_limit
from solvers.verification.bounds.polytopes import at_own_corners, has_polytopes
from solvers.verification.verify import scan_agents

PRICE = 0.25


def shop(asked, orders=None):
    """A chooser that buys a good as if it cost what is `asked`. Under VCG each costs `PRICE`."""
    count, goods = len(asked), "ABC"[: len(asked)]
    bidders = [Bidder(good, [[good]], stats.uniform()) for good in goods]
    auction = Auction([Bidder("chooser", list(map(list, goods)), stats.uniform()), *bidders], "vcg")
    entries = np.vstack([np.zeros(count), np.eye(count)])
    planes, bounds = np.column_stack([entries, [0, *asked]]), auction.type_bounds("chooser")
    menu = solvers.Menu(entries, planes, Basis.linear(np.eye(count)), bounds, orders)
    rivals = dict.fromkeys(goods, lambda values: np.full(values.shape, PRICE))
    return auction, rivals | {"chooser": menu}


def many_cells(auction, rng, count, orders=None):
    """A menu for a chooser of three goods. Each cell buys the good that is best at its home."""
    homes, basis = rng.random((count, 3)), Basis.linear(np.eye(3))
    entries = np.eye(3)[homes.argmax(axis=1)] * rng.uniform(0.5, 1, (count, 1))
    entries[homes.max(axis=1) < PRICE] = 0
    planes = np.column_stack([homes, (homes**2).sum(axis=1) / 2])
    return solvers.Menu(entries, planes, basis, auction.type_bounds("chooser"), orders)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("asked", "orders", "loss"),
    [
        ([0.353, 0.2], None, 0.153),
        ([0.353, 9], [[1, 0], [0, 1]], 0.103),
        ([0.3, 0.1, 0.27], None, 0.2),
    ],
)
def test_the_bound_of_a_menu_is_its_loss(asked, orders, loss):
    auction, profile = shop(asked, orders)
    proof = solvers.bound(auction, profile, cells=9, precision=1 / 16)
    assert proof.profile["chooser"] is profile["chooser"] and not proof.certified
    assert proof.agents["chooser"] == pytest.approx(loss, abs=1e-9)


@pytest.mark.slow
def test_a_menu_with_more_entries_than_cells_is_put_in_steps():
    proof = solvers.bound(*shop([0.353, 0.2]), cells=2, precision=1 / 16)
    assert isinstance(proof.profile["chooser"], solvers.PiecewiseConstant)


@pytest.mark.slow
@pytest.mark.parametrize(("orders", "seed"), [(None, 1), ([[0, 1, 2], [1, 0, 2]], 2)])
def test_an_estimate_finds_the_worst_corner_of_thousands_of_cells(orders, seed):
    """Qhull gives the true loss."""
    auction, profile = shop([0, 0, 0])
    menu = many_cells(auction, np.random.default_rng(seed), 4000, orders)
    checks = at_own_corners(menu)
    gains, bids = checks.best_at - PRICE, checks.bid
    truth = (gains.max(axis=1, initial=0) - (gains * (bids > 0)).sum(axis=1)).max()
    report = solvers.evaluate(auction, profile | {"chooser": menu}, seed=seed)
    assert 0.99 * truth <= report.agents["chooser"].epsilon <= truth + 1e-9


@pytest.mark.slow
@pytest.mark.parametrize("seed", [0, 1])
def test_an_estimate_finds_the_worst_type_of_a_mended_menu(seed):
    """Each bid buys one good. Its worth is off a little, so the loss peaks at corners of the
    borders where types leave the menu. A far denser search, which calls the policy alone, must find
    hardly more. Over seeds it finds up to 5% more."""
    auction, profile = shop([0, 0, 0])
    rng = np.random.default_rng(seed)
    menu = many_cells(auction, rng, 2000)
    worth = np.column_stack([menu.entries > 0, PRICE * menu.entries.any(axis=1)])
    worth = worth + rng.normal(0, 0.004, worth.shape)
    mended = solvers.MendedMenu(menu, np.empty((0, 3)), worth, 0.03)

    def losses(types):
        gains = types - PRICE
        return gains.max(axis=1, initial=0) - (gains * (mended(types) > 0)).sum(axis=1)

    types = np.clip(rng.uniform(-0.1, 1.1, (500_000, 3)), 0, 1)
    for reach in 0.02 * 0.7 ** np.arange(16):
        worst = types[np.argsort(-losses(types))[:1000]]
        nearby = worst.repeat(30, axis=0) + rng.normal(0, reach, (30_000, 3))
        types = np.vstack([worst, np.clip(nearby, 0, 1)])
    found = solvers.evaluate(auction, profile | {"chooser": mended}, seed=seed).agents["chooser"]
    assert found.epsilon >= 0.9 * losses(types).max() > 0.02
    assert found.epsilon == pytest.approx(losses(found.worst_value[None])[0])


@pytest.mark.slow
def test_a_mended_menu_is_bounded_by_the_menu_in_it():
    auction, profile = shop([0.353, 0.2])
    menu = profile["chooser"]
    profile["chooser"] = solvers.MendedMenu(menu, np.empty((0, 2)), menu.planes, 0.1)
    proof = solvers.bound(auction, profile, cells=9, precision=1 / 16)
    assert proof.profile["chooser"] is menu and proof.agents["chooser"] == pytest.approx(0.153)


def test_a_deviation_that_was_found_once_is_tried_again():
    auction, profile = shop([PRICE, PRICE])
    needle, right = np.array([0.7123456, 0.1234567]), profile["chooser"]
    profile["chooser"] = lambda values: right(values) * (values != needle).any(axis=1)[:, None]
    arguments = engine_of(auction), profile, ["chooser"], 0, 1 / 16, Workers()
    assert scan_agents(*arguments)["chooser"].epsilon < 1e-9
    known = {"chooser": [[needle, np.array([1.0, 0.0])]]}
    found = scan_agents(*arguments, known=known)["chooser"]
    assert found.epsilon == pytest.approx(needle[0] - PRICE)


def test_a_loss_that_is_near_the_target_gets_more_samples():
    """Bids of 0.2 win either bundle with the chance 0.1. The type (1, 0) then gets 0.1 * 0.8 and
    loses 0.1 * 0.2, where a bid of 0.5 would get 1/4."""
    auction = Auction(
        [Bidder("x", [["A"], ["A", "B"]], stats.uniform()), Bidder("y", [["A"]], stats.uniform())],
        "first_price",
    )
    profile = {"x": lambda values: np.full(values.shape, 0.2), "y": lambda values: values * 777 % 1}
    arguments = engine_of(auction), profile, ["x"], 0, 1 / 16, Workers()
    usual = scan_agents(*arguments)["x"]
    near, far = (scan_agents(*arguments, target=each)["x"] for each in (usual.epsilon, 1.0))
    assert far.stderr == usual.stderr and near.stderr < 0.7 * usual.stderr
    assert abs(near.epsilon - (0.25 - 0.06)) < 4 * near.stderr + 2e-3


def test_orders_that_are_no_group_give_no_polytopes():
    for orders, expected in ([[0, 1, 2], [1, 0, 2]], True), ([[0, 1, 2], [1, 2, 0]], False):
        auction, profile = shop([0.2, 0.3, 0.4], orders)
        assert has_polytopes(auction, "chooser", profile["chooser"]) is expected


@pytest.mark.parametrize("orders", [[[0, 1]], [[1, 0], [0, 1]], [[1, 2, 0], [2, 1, 0]]])
def test_every_type_lies_among_the_corners_of_its_bid(orders):
    """Slices of one entry have planes that differ by 1e-9."""
    rng, dim = np.random.default_rng(0), len(orders[0])
    homes, types, basis = (
        rng.random((150, dim)),
        rng.random((20_000, dim)),
        Basis.linear(np.eye(dim)),
    )
    planes = np.column_stack([homes, (homes**2).sum(axis=1) / 2])
    chosen = best_entries(features_of(basis, types), planes)[0]
    ends = homes + 0.01 * rng.standard_normal((2, *homes.shape))
    parts = split(ends, planes, np.full(150, 5), chosen, types, 1.0)
    menu = solvers.Menu(*parts, basis, np.outer([0, 1], np.ones(dim)), orders)
    checks, types = at_own_corners(menu), types.round(2)
    bids, where = np.unique(np.vstack([checks.bid, menu(types)]), axis=0, return_inverse=True)
    checked, played = np.split(where.ravel(), [len(checks.bid)])
    for direction in rng.standard_normal((20, dim)):
        furthest = np.full(len(bids), -np.inf)
        np.maximum.at(furthest, checked, checks.best_at @ direction)
        assert (types @ direction <= furthest[played] + 1e-5).all()
    assert (checks.lowest <= checks.best_at).all()


@pytest.mark.parametrize("noise", [1e-3, 0.3])
def test_ruling_out_pairs_changes_no_limit(noise):
    rng = np.random.default_rng(1)
    planes = rng.random((60, 3)) + noise * rng.random((60, 1)) * rng.standard_normal((16, 60, 3))
    values, unit = rng.random((90, 2)), rng.uniform(0.5, 1, 90)
    played = 0.1 * rng.random(90) + noise * rng.standard_normal((16, 90))
    heights = np.einsum("nk,rmk->rnm", values, planes[..., :2]) - planes[:, None, :, 2]
    gains = (heights - played[..., None]) / unit[:, None]
    limit = (gains.mean(axis=0) + 0.65 * gains.std(axis=0, ddof=1)).max()
    assert _largest_limit(planes, played, values, unit, 0.65)[0] == pytest.approx(limit)
