"""A plain solve gives the revenue and the bids that theory does."""

import runpy

import numpy as np
import pytest
from helpers import ROOT, engine_of
from hypothesis import given, settings
from hypothesis import strategies as st
from revenues import TEXTBOOK, Sale, position_auction, random_sale, uniform
from scipy import stats

import auctiongym
import solvers
from auctiongym import Auction, Bidder, games
from auctiongym.auctions.priors import SciPyPrior
from solvers.games.structure import Structure


def most_overbid(game, result):
    types = game.sample_values(20_000, seed=1)
    return max((result.profile[a](types[a]) - game.bundle_values(a, types[a])).max() for a in types)


def assert_right(result, revenue, surplus, rounding=0.0):
    off = abs(result.report.revenue - revenue)
    assert result.converged and off <= min(0.002 * revenue, 0.005 * surplus)
    assert off - rounding <= result.errors["revenue"] <= 0.002 * revenue


@pytest.mark.parametrize("name", TEXTBOOK)
def test_a_textbook_auction_has_its_revenue_and_top_bid(name):
    sale, revenue, top = TEXTBOOK[name]
    auction = sale.auction()
    result = solvers.solve(auction)
    assert_right(result, revenue, sale.welfare() - revenue, rounding=5e-5)
    assert most_overbid(auction, result) <= 1e-12 * revenue
    if top is not None:
        tops = [result.profile[a](auction.type_bounds(a)[1]) for a in auction.agents]
        assert np.max(tops) == pytest.approx(top, rel=3e-4)


def test_the_solver_of_the_tests_knows_the_textbook():
    for name in ("weak and strong", "ring of 4", "lognormal 1", "averse, in millions"):
        sale, revenue, _ = TEXTBOOK[name]
        assert sale.revenue() == pytest.approx(revenue, rel=1e-4)


@pytest.mark.slow
@pytest.mark.parametrize("seed", [0, 1, 2, 6, 7, 8, 11, 18, 24, 33, 35])
def test_a_drawn_sale_has_the_revenue_and_bids_of_theory(seed):
    sale = random_sale(seed)
    result, revenue = solvers.solve(sale.auction()), sale.revenue()
    assert_right(result, revenue, sale.welfare() - revenue)
    if len(set(sale.priors)) == 1:
        ranks, values, bids = sale.bids()
        likely = (ranks > ranks[0] + 0.02) & (ranks < 0.999)
        found = result.profile["b0"](values[likely, None])[:, 0]
        np.testing.assert_allclose(found, bids[likely], rtol=0, atol=2e-3 * np.ptp(values[likely]))


def test_absolute_risk_aversion_has_its_closed_form():
    sale = Sale([uniform(2, 5)] * 3, reserve=3.0, risk_aversion=1.5)
    assert_right(solvers.solve(sale.auction()), sale.revenue(), sale.welfare() - sale.revenue())


@pytest.mark.parametrize("rule", ["vcg", "quadratic"])
def test_a_bidder_who_would_bid_its_value_keeps_to_its_ceiling(rule):
    capped, free = (
        Bidder("a", [["A"]], uniform(0, 1), max_bid=0.5),
        Bidder("b", [["A"]], uniform(0, 1)),
    )
    result = solvers.solve(Auction([capped, free], rule))
    assert result.profile["a"]([1.0]) == 0.5
    assert abs(result.report.revenue - 7 / 24) <= result.errors["revenue"] <= 1e-3


def test_bidders_who_can_only_win_alone_bid_their_values_under_a_core_rule():
    """Values under 1 never win, and yet set the price: the larger of two, or 2/3 on average."""
    weak = Bidder("weak", [["A", "B"], ["A", "C"]], uniform(0, 1))
    strong = Bidder("strong", [["A"], ["A", "D"]], uniform(1, 2), max_bid=1.5)
    result = solvers.solve(Auction([weak, strong], "proxy"))
    assert abs(result.report.revenue - 2 / 3) <= result.errors["revenue"] <= 0.004


@pytest.mark.slow
def test_a_ceiling_on_the_global_holds_in_llg():
    result = solvers.solve(auctiongym.llg().with_max_bid({"global": 1.2}), 2e-3)
    assert result.converged and result.profile["global_0"]([2.0]) == pytest.approx(1.2, abs=1e-3)


def test_a_weak_bidder_stops_short_of_the_top_bid():
    sale = Sale([uniform(0, 1), *[uniform(0, 2)] * 2])
    result = solvers.solve(sale.auction())
    assert_right(result, sale.revenue(), sale.welfare() - sale.revenue())
    assert result.profile["b0"]([1.0]) < 0.9 * result.profile["b1"]([2.0])


@pytest.mark.parametrize("rule", ["first_price", "quadratic"])
def test_where_a_prior_is_cut_changes_nothing(rule):
    def solved(cut):
        prior = SciPyPrior(stats.lognorm(0.5), 0, cut)
        bundles = [["A"], ["B"], ["A", "B"]] if rule == "quadratic" else [["A"]] * 3
        return solvers.solve(
            Auction([Bidder(f"b{i}", [own], prior) for i, own in enumerate(bundles)], rule)
        )

    near, far = solved(15), solved(1e6)
    assert near.converged and far.converged and len(far.history) <= len(near.history) + 2
    assert far.settings["epsilon"] == near.settings["epsilon"]
    assert far.report.revenue == pytest.approx(near.report.revenue, rel=5e-5)


@pytest.mark.slow
@pytest.mark.parametrize("prior", [stats.pareto(2), stats.lognorm(1, scale=1e6)])
def test_a_long_tail_on_menus_has_the_revenue_of_theory(prior):
    """Four bid for two units, which by revenue equivalence each go for the third highest value."""
    bidders = [Bidder(f"b{i}", [["A"]], prior, role="bidder") for i in range(4)]
    result = solvers.solve(Auction(bidders, "first_price", supply=2))
    revenue = 2 * stats.beta(2, 3).expect(prior.ppf)
    assert result.converged
    assert abs(result.report.revenue - revenue) <= result.errors["revenue"] <= 0.005 * revenue


@pytest.mark.slow
def test_a_long_tail_in_the_descent_has_the_revenue_of_theory():
    """In an all-pay auction, two Pareto bidders pay the lower value on average."""

    def all_pay(own, rivals):
        return (1 + np.sign(own - rivals[0])) / 2, own[..., 0]

    bidder = games.Role("bidder", 2, types={"value": stats.pareto(3)}, bids={"bid": (0, 20)})
    assert_right(solvers.solve(games.Mechanism([bidder], all_pay, optimum="truthful")), 1.2, 0.6)


@pytest.mark.slow
@settings(max_examples=12, derandomize=True, deadline=None)
@given(
    scale=st.floats(-3, 9).map(lambda power: 10**power),
    shift=st.sampled_from([0, 3, 1000]),
    exponent=st.sampled_from([1, 0.5]),
    aversion=st.sampled_from([0, 2]),
    strong=st.floats(1, 2),
)
def test_scaling_and_shifting_the_money_does_the_same_to_the_answer(
    scale, shift, exponent, aversion, strong
):
    def solved(scale, shift):
        priors = [stats.uniform(scale * shift, scale), stats.expon(scale * shift, scale * strong)]
        risk = exponent, 0 if exponent < 1 else aversion / scale
        return solvers.solve(Sale(priors, scale * shift, *risk).auction())

    plain, moved, values = solved(1, 0), solved(scale, shift), np.linspace(0.1, 0.9, 9)[:, None]
    assert plain.converged and moved.converged
    assert moved.report.revenue / scale - shift == pytest.approx(plain.report.revenue, abs=1e-3)
    for agent in ("b0", "b1"):
        bids = moved.profile[agent](scale * (values + shift)) / scale - shift
        np.testing.assert_allclose(bids, plain.profile[agent](values), atol=2e-3)
    in_units = moved.settings["epsilon"] / scale**exponent / plain.settings["epsilon"]
    assert in_units == pytest.approx(1, rel=0.1) if not shift else 0.9 < in_units < 20


@pytest.mark.slow
def test_scaling_the_money_scales_a_search_on_menus_under_risk_aversion():
    def solved(scale):
        locals_ = [
            Bidder(good, [[good]], uniform(0, scale), role="local", risk_exponent=0.5)
            for good in "AB"
        ]
        return solvers.solve(Auction([*locals_, Bidder("g", [["A", "B"]], uniform(0, 2 * scale))]))

    small, large = solved(1), solved(1e6)
    assert large.settings["epsilon"] == pytest.approx(1e3 * small.settings["epsilon"])
    off = abs(large.report.revenue / 1e6 - small.report.revenue)
    assert large.converged and off <= small.errors["revenue"] <= 0.01 * small.report.revenue


def test_the_default_targets_of_the_paper_and_of_other_units():
    def target(game):
        return engine_of(game).default_target

    assert (target(auctiongym.llg()), target(auctiongym.lllgg())) == (1e-5, 1e-3)
    assert target(position_auction(1e6)) == pytest.approx(1e3)
    in_cents = [Bidder(n, [["A"]], uniform(0, 1), value_map=[[100]]) for n in "ab"]
    assert target(Auction(in_cents, "first_price")) == pytest.approx(0.1)


@pytest.mark.slow
@pytest.mark.parametrize(("top", "seed"), [(1, 0), (1e6, 1)])
def test_the_position_auction_has_its_closed_form(top, seed):
    result, values = (
        solvers.solve(position_auction(top), seed=seed),
        np.linspace(0, 1, 101)[:, None],
    )
    assert_right(result, 0.5 * top, 0.5 * top)
    bids = result.profile["bidder_0"](top * values) / top
    np.testing.assert_allclose(bids, np.log1p(values), atol=0.01)
    assert (bids <= values + 1e-8).all()


@pytest.mark.slow
def test_a_binding_ceiling_goes_to_the_descent():
    """Lower values bid half of themselves, and higher ones pool at the cap."""
    cap = 0.4
    first = cap / (1 - cap)  # It is indifferent between bidding half its value and the cap.
    revenue = 2 * first**3 / 6 + cap * (1 - first**2)
    result = solvers.solve(auctiongym.single_item(2).with_max_bid(cap))
    assert_right(result, revenue, 0.3)


@pytest.mark.slow
def test_types_who_seldom_win_do_not_bias_the_revenue_on_menus():
    """Two first-price sales side by side, each of which raises the second highest of three
    values."""
    bidders = [Bidder(g + n, [[g]], stats.uniform(), role=g) for g in "AB" for n in "123"]
    result = solvers.solve(Auction(bidders, "first_price"))
    assert result.methods == ["menus"] and result.converged
    assert abs(result.report.revenue - 1) <= min(result.errors["revenue"], 1.5e-3)


@pytest.mark.slow
@pytest.mark.parametrize(("seed", "epsilon", "later"), [(14004, 1.2e-3, 0.7), (15018, 1e-3, 0.587)])
def test_the_error_covers_a_revenue_that_rises_with_every_stage(seed, epsilon, later):
    """Far colder stages take it past `later`. In the first, play cycles on the way. The second
    starts so near its target that it passes no coarser profile."""
    drawn = runpy.run_path(str(ROOT / "scripts" / "benchmarks" / "generated.py"))
    result = solvers.solve(drawn["random_auction"](seed), epsilon)
    assert result.converged and result.report.revenue + result.errors["revenue"] > later


@pytest.mark.slow
def test_llg_under_first_price_reaches_its_default_target_and_never_overbids():
    auction = auctiongym.llg("first_price")
    result = solvers.solve(auction)
    assert result.converged and most_overbid(auction, result) <= 1e-12
    assert abs(result.report.revenue - 0.5472) <= result.errors["revenue"] <= 0.01 * 0.5472


@pytest.mark.slow
@pytest.mark.parametrize(("rule", "overbids"), [("first_price", False), ("quadratic", True)])
def test_menus_overbid_only_where_that_pays(rule, overbids):
    auction = auctiongym.lllgg(rule)
    result = solvers.solve(auction, 0.005)
    assert (
        result.converged and (most_overbid(auction, result) > (0.1 if overbids else 0)) == overbids
    )


@pytest.mark.slow
def test_schedules_never_overbid_under_pay_as_bid():
    result = solvers.solve(games.make("pay_as_bid"), 0.005)
    values = -np.sort(-(np.random.default_rng(0).random((5000, 2)) ** 3))
    assert result.converged and (result.profile["bidder_0"](values) <= values).all()


@pytest.mark.parametrize(
    ("name", "sides"),
    [("first_price", {1}), ("third_price", {-1}), ("all_pay", {0}), ("bargaining", {1, -1})],
)
def test_dominated_bids_are_found_from_the_utility(name, sides):
    game = Structure(games.make(name))
    assert set(map(game.dominated_side, game.agents)) == sides
