"""Bounds on the cells that a menu has of its own."""

import numpy as np
import pytest
from scipy import stats

import solvers
from auctiongym import Auction, Bidder
from auctiongym.tables import Basis
from solvers.search.menus.splitting import split
from solvers.strategies.features import features_of
from solvers.strategies.shortlists import best_entries
from solvers.verification.bounds.confidence import _largest_limit
from solvers.verification.bounds.polytopes import at_own_corners, has_polytopes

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
