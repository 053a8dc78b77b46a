"""Supply, reserves and counted bundles, from the declaration to the bound."""

import pickle
from functools import partial

import numpy as np
import pytest
from helpers import ROOT, recombined_chances
from scipy import stats

import auctiongym
import solvers
from auctiongym import Auction, Bidder

SPECTRUM = ROOT / "examples/two-bands.toml"


def bidder(name, *bundles, **options):
    return Bidder(name, bundles, stats.uniform(), **options)


def test_a_bundle_is_a_list_unless_it_has_a_count():
    own = bidder("east", {"A": 1, "B": 0}, ["A", "B"], ["A", "A"], {"A": 2.0, "B": np.int64(1)})
    assert own.bundles == [["A"], ["A", "B"], {"A": 2}, {"A": 2, "B": 1}]
    assert own.labels == ["A", "A+B", "2*A", "2*A+B"]
    assert bidder("east", *own.bundles).describe() == own.describe()


@pytest.mark.parametrize(
    ("bundle", "terms", "message"),
    [
        ({"A": 3}, {"supply": {"A": 2}}, r"east: the bundle 3\*A, .* above the supply of 2"),
        ({"A": 1.5}, {}, "east: the count of 'A' must be a whole number"),
        ({"A": 0}, {}, "east: a bundle is empty"),
        (["A"], {"supply": {"A": -1}}, "the supply of 'A'"),
        (["A"], {"supply": {"a": 2}}, "supply has the unknown good 'a'; choose from A"),
        (["A"], {"reserves": {"B": 0.1}}, "reserves has the unknown good 'B'"),
        (["A"], {"reserves": {"A": -0.1}}, "the reserve of 'A'"),
        (["A"], {"reserves": float("nan")}, "the reserve of 'A'"),
        (["A"], {"reserves": [0.1]}, "reserves must be a number, or"),
    ],
)
def test_errors_name_the_bundle_or_the_good(bundle, terms, message):
    with pytest.raises(ValueError, match=message):
        Auction([bidder("east", bundle)], **terms)


def test_units_are_counted_however_many():
    bidders = [bidder(name, {"MW": 400_000_000}) for name in "abc"]
    auction = Auction(bidders, "vcg", supply={"MW": 10**9})
    payments = auction.run({"a": [[3]], "b": [[2]], "c": [[1]]}).payments
    assert [paid[0] for paid in payments.values()] == [1, 1, 0]


@pytest.mark.parametrize("pricing", ["compiled", "ortools"])
@pytest.mark.parametrize(
    ("reserves", "bid", "wins"),
    [
        ({"A": 0.1, "B": 0.2}, 0.3, True),
        ({"A": 0.7}, np.float32(0.7), True),
        ({"A": 0.7}, 0.7 - 1e-12, False),
        ({"A": 100_000_001}, 100_000_000, False),
    ],
)
def test_a_bid_at_its_reserve_wins_and_one_under_it_loses(reserves, bid, wins, pricing):
    auction = Auction([bidder("east", ["A", "B"])], reserves=reserves)
    outcome = auction.run({"east": [[bid]]}, pricing=pricing)
    assert outcome.allocation["east"][0, 0] == wins
    assert outcome.payments["east"][0] == wins * sum(reserves.values())


def test_ties_survive_taking_off_large_reserves():
    auction = auctiongym.llg(reserves=10)
    won, _ = auction.mean_outcome({"local_0": [[10.1]], "local_1": [[10.2]], "global_0": [[20.3]]})
    assert won["global_0"][0, 0] == 0.5


def test_a_float32_action_at_the_reserve_wins():
    env = auctiongym.parallel_env(auctiongym.single_item(2, reserves=0.7))
    env.reset(seed=0, options={"values": {"bidder_0": [1.0]}})
    rewards = env.step({"bidder_0": np.float32([0.7]), "bidder_1": np.float32([0.69])})[1]
    assert rewards == pytest.approx({"bidder_0": 0.3, "bidder_1": 0})


@pytest.mark.parametrize("rule", ["quadratic", "proxy", "mirrored_shapley:reserve:10"])
def test_the_engines_draw_the_same_outcome(rule):
    auction = auctiongym.load_auction(SPECTRUM, rule=rule)
    bids = {a: np.round(0.6 * v / 0.04) * 0.04 for a, v in auction.sample_values(12, 0).items()}
    fast, slow = auction.run(bids, seed=1), auction.run(bids, seed=1, pricing="ortools")
    for agent in auction.agents:
        np.testing.assert_array_equal(fast.allocation[agent], slow.allocation[agent])
        np.testing.assert_allclose(fast.payments[agent], slow.payments[agent], atol=1e-10)


def test_copies_and_descriptions_keep_the_terms():
    auction = auctiongym.load_auction(SPECTRUM)
    wide = auction.with_every_bundle("entrant", goods=["high"])
    assert wide.bidders[-1].labels[3:] == ["high", "3*high", "4*high"]
    values = wide.bundle_values("entrant", np.array([[0.1, 0.2, 0.3]]))
    assert values[0, 3:].tolist() == [0, 0.1, 0.1]
    assert len(auction.with_every_bundle("entrant").bidders[-1].bundles) == 24
    for copy in wide.as_declared(), pickle.loads(pickle.dumps(auction)), auction.with_max_bid(2):
        assert copy.describe()["supply"] == {"high": 4, "low": 4}
        assert copy.reserve_prices("north") == pytest.approx([0.08, 0.14, 0.18])
    assert auctiongym.llg(reserves=0).describe().keys() == {"rule", "bidders", "dependence"}


def test_terms_that_set_agents_apart_split_their_role():
    assert len(auctiongym.lllgg(reserves=0.1).roles) == 2
    for terms in {"reserves": {"A": 0.1}}, {"supply": {"A": 2}}:
        auction = Auction(auctiongym.llg().bidders, **terms)
        assert list(auction.roles) == auction.agents and not auction.symmetries()
        assert auction.exact() is None and "local" in auction.named_roles


def test_a_role_must_use_the_units_alike():
    """No two of these bids conflict, so only the three on A tell the twins apart."""
    twins = [bidder("a", ["A"], role="twin"), bidder("b", ["B"], role="twin")]
    with pytest.raises(ValueError, match="share a role"):
        Auction([*twins, bidder("c", ["A"]), bidder("d", ["A"])], supply=2)


def test_only_a_bid_that_wins_alone_is_truthful_in_the_core():
    auction = Auction([bidder("a", ["A"]), bidder("b", ["A"]), bidder("c", {"A": 2})], supply=2)
    assert list(map(auction.truthful_is_dominant, auction.agents)) == [False, False, True]
    assert auction.exact() is not None
    assert not auction.with_max_bid(0.5).truthful_is_dominant("c")


def test_welfare_is_measured_against_an_auction_without_reserves():
    auction = auctiongym.single_item(2, reserves=0.5)
    values = {"bidder_0": np.array([[0.4], [0.9]]), "bidder_1": np.array([[0.3], [0.2]])}
    figures = auction.statistics(values, values)
    assert {key: each.tolist() for key, each in figures.items()} == {
        "revenue": [0, 0.9],
        "welfare": [0, 0.9],
        "optimal_welfare": [0.4, 0.9],
        "vcg_revenue": [0, 0.5],
    }


def test_one_winner_is_the_best_bid_net_of_its_reserve():
    bidders = [bidder("a", ["A"]), bidder("b", ["A", "B"]), bidder("c", ["A"])]
    auction = Auction(bidders, "first_price", reserves={"A": 0.1, "B": 0.2})
    own = np.arange(7)[:, None] / 10
    rows = {"b": np.repeat(own, 7, axis=0), "c": np.tile(own, (7, 1))}
    found = auction.one_winner().tabulate("a", {"b": own, "c": own}, own)
    np.testing.assert_allclose(np.c_[found], np.c_[auction.tabulate("a", rows, own)], atol=1e-14)


def test_recombining_under_reserves_nears_the_true_chances():
    auction = auctiongym.lllgg("first_price", reserves=0.2)
    own = auction.sample_values(200, seed=0)["local_0"]
    truth = auction.tabulate("local_0", auction.sample_values(20_000, seed=1), own)[0]
    errors = []
    for table in partial(recombined_chances, auction), lambda *given: auction.tabulate(*given)[0]:
        found = [table("local_0", auction.sample_values(128, seed), own) for seed in range(2, 22)]
        errors.append(np.abs(found - truth).mean())
        assert not np.array(found)[:, own < 0.4].any()
    assert errors[0] < errors[1]


@pytest.mark.slow
def test_first_price_with_a_reserve_against_its_closed_form():
    auction = auctiongym.single_item(2, reserves=0.4)

    def known(values):
        return np.where(values < 0.4, 0, values / 2 + 0.08 / np.maximum(values, 0.4))

    report = solvers.evaluate(auction, {"bidder": known})
    assert report.epsilon < 1e-4
    assert report.revenue == pytest.approx(1 / 3 + 0.4**2 - 4 * 0.4**3 / 3, abs=1e-3)
    # Against a rival who stays out, the top type gains 0.6 by bidding just the reserve.
    absent = {"bidder": np.zeros_like}
    assert solvers.evaluate(auction, absent).epsilon == pytest.approx(0.6, abs=1e-6)
    proof = solvers.bound(auction, absent, cells=20, precision=0.1)
    assert not proof.certified and proof.epsilon == pytest.approx(0.6, abs=1e-9)


def test_a_bound_with_a_shared_value_and_reserves_is_refused():
    with pytest.raises(ValueError, match="not independent"):
        solvers.bound(auctiongym.llg(gamma=0.5, reserves=0.1))


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("low = 4, high = 4", "low = 2, high = 4", r"line 35: challenger: the bundle 3\*low"),
        ("low = 4, high = 4", "low = 4, High = 4", "line 5: supply has the unknown good 'High'"),
        ("low = 4, high = 4", "low = 4, high = 4.5", "line 5: the supply of 'high'"),
        ("low = 0.06", "low = -0.06", "line 6: the reserve of 'low'"),
        ("low = 0.06", 'low = "0,06"', "line 6: the reserve of 'low'"),
        ("reserves =", "reserve =", "line 6: .*did you mean 'reserves'"),
        ("[{ low = 1 }", "[{ low = true }", "line 35: challenger: the count of 'low'"),
        ('"reserve" }', '"reserve", amplification = -1 }', "line 3: amplification"),
    ],
)
def test_toml_errors_give_the_line_and_the_good(tmp_path, old, new, message):
    (tmp_path / "own.toml").write_text(SPECTRUM.read_text().replace(old, new))
    with pytest.raises(ValueError, match=message):
        auctiongym.load_auction(tmp_path / "own.toml")


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("{ low = 2, high = 1 }", '["2*low", "high"]'),
        ("{ low = 2, high = 1 }", '["low", "high", "low"]'),
        ("{ low = 4, high = 4 }", "4"),
        ('"high"]\nsupply = {', '"high", "unwanted"]\nsupply = { unwanted = 2,'),
        ('{ reference = "vcg", weights = "reserve" }', '"VCG:reserve"'),
    ],
)
def test_other_ways_to_write_the_same_toml(tmp_path, old, new):
    assert old in SPECTRUM.read_text()
    (tmp_path / "own.toml").write_text(SPECTRUM.read_text().replace(old, new))
    same = auctiongym.load_auction(tmp_path / "own.toml")
    assert same.describe() == auctiongym.load_auction(SPECTRUM).describe()


def test_a_list_repeats_a_good_only_if_there_are_several_units():
    east = auctiongym.Bidder("east", [["A", "B", "B"]], stats.uniform())
    assert auctiongym.Auction([east], supply={"B": 2}).bidders[0].labels == ["A+2*B"]
    with pytest.warns(UserWarning, match="lists 'B' 2 times"):
        assert auctiongym.Auction([east]).bidders[0].labels == ["A+B"]
    with pytest.warns(UserWarning, match="lists 'B' 2 times"):
        prices = auctiongym.price([auctiongym.Bid("east", ("B", "B"), 5.0)])
    assert (prices.winners[0].goods, prices.unsold) == (["B"], {})
