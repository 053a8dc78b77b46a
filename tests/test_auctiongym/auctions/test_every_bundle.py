"""A bidder that may bid on every bundle, each worth the best declared one inside it."""

import json
import pickle
from dataclasses import asdict

import gymnasium
import numpy as np
import pytest
from helpers import ROOT

import auctiongym
import solvers
from auctiongym import Auction, Bidder
from auctiongym.auctions.priors import Power
from auctiongym.policies import Truthful, read_profile
from auctiongym.tables.basis import Basis

RULES = ["quadratic", "nearest_bid", "proxy", "proportional", "vcg", "first_price"]
LLG = auctiongym.llg()


def plain(rule="quadratic", risk=1.0, dependence=None):
    bidders = [
        Bidder("x", [["A"], ["B"]], Power(), risk_exponent=risk),
        Bidder("y", [["A"], ["B", "C"]], Power()),
        Bidder("z", [["C"]], Power()),
    ]
    return Auction(bidders, rule, dependence=dependence)


def coarse_bids(auction, count, seed=0):
    """Mostly zeros and ties."""
    rng = np.random.default_rng(seed)
    return {b.name: rng.choice([0, 0, 0.5, 1], (count, len(b.bundles))) for b in auction.bidders}


def test_each_bundle_is_worth_the_best_inside_it():
    wide = plain().with_every_bundle("x")
    assert list(map("".join, wide.bidders[0].bundles)) == ["A", "B", "C", "AB", "AC", "BC", "ABC"]
    values = wide.bundle_values("x", np.array([[0.25, 0.5]]))
    assert values.tolist() == [[0.25, 0.5, 0, 0.5, 0.25, 0.5, 0.5]]
    assert len(wide.type_bounds("x")[0]) == 2 and wide.linear() is None
    assert wide.with_max_bid(3).bidders[0].bundles == wide.bidders[0].bundles
    assert wide.as_declared().describe() == plain().describe() != wide.describe()
    with pytest.raises(ValueError, match="values of x are not linear"):
        solvers.bound(plain().with_every_bundle("x", goods=["A", "B"]))


@pytest.mark.slow
@pytest.mark.parametrize("rule", RULES)
def test_zeros_on_added_bundles_change_no_outcome(rule):
    narrow = plain(rule)
    wide, bids = pickle.loads(pickle.dumps(narrow.with_every_bundle())), coarse_bids(narrow, 300)
    padded = {a: np.pad(own, ((0, 0), (0, 7 - own.shape[1]))) for a, own in bids.items()}
    before, after = narrow.run(bids, seed=1), wide.run(padded, seed=1)
    types = narrow.sample_values(300, seed=0)
    for agent, own in bids.items():
        assert np.array_equal(before.allocation[agent], after.allocation[agent][:, : own.shape[1]])
        assert not after.allocation[agent][:, own.shape[1] :].any()
        assert after.payments[agent] == pytest.approx(before.payments[agent])
        expected = narrow.utility(types, bids)[agent]
        assert wide.utility(types, padded)[agent] == pytest.approx(expected)


def test_the_engines_agree():
    wide = plain().with_every_bundle("x", "z")
    bids = coarse_bids(wide, 20)
    one, other = (wide.run(bids, seed=0, pricing=name) for name in ("compiled", "ortools"))
    for agent in wide.agents:
        assert np.array_equal(one.allocation[agent], other.allocation[agent])
        assert one.payments[agent] == pytest.approx(other.payments[agent], abs=1e-6)


@pytest.mark.slow
@pytest.mark.parametrize(("risk", "error"), [(1.0, 1e-12), (0.5, 1e-3)])
def test_tables_match_the_auction_itself(risk, error):
    """Under risk aversion the auction averages a large tie over only 60 draws."""
    wide = plain(risk=risk).with_every_bundle()
    tables, types = wide.tables("x"), wide.sample_values(256, seed=0)
    rivals, own = coarse_bids(wide, 256), coarse_bids(wide, 6, seed=1)["x"]
    del rivals["x"]
    mine = np.array([[0.3, 0.8]])
    alike = types | {"x": np.repeat(mine, 256, axis=0)}
    truth = [wide.utility(alike, rivals | {"x": np.tile(b, (256, 1))})["x"].mean() for b in own]
    assert tables.utilities(types, rivals, mine, own[None])[0] == pytest.approx(truth, abs=error)
    index, weight = Basis(**asdict(tables.basis)).features(mine)
    assert tables.tabulate(types, rivals, own)[:, index[0]] @ weight[0] == pytest.approx(
        truth, abs=error
    )
    assert np.isfinite(tables.tabulate(types, rivals, own, pairings=8)).all()


def test_tables_in_a_copula():
    wide = plain(dependence=auctiongym.GaussianCopula(("x", "y"), 0.3)).with_every_bundle("x")
    tables = wide.tables("x")
    types = tables.draw(np.random.default_rng(0).random((512, tables.noise_dim)))
    rivals, mine = {a: types[a] for a in "yz"}, np.array([[0.3, 0.8]])
    own = coarse_bids(wide, 4)["x"]
    index, weight = tables.basis.features(mine)
    assert tables.tabulate(types, rivals, own)[:, index[0]] @ weight[0] == pytest.approx(
        tables.utilities(types, rivals, mine, own[None])[0], abs=2e-3
    )


@pytest.mark.parametrize(
    "policy",
    [
        lambda seen: seen,
        auctiongym.Declared(lambda value: value, "scalar"),
        Truthful(LLG, "local_0"),
        solvers.PiecewiseLinear([[0, 1]], [[0], [1]]),
    ],
)
def test_a_policy_of_the_plain_auction_makes_no_other_bid(policy):
    wide, types = LLG.with_every_bundle("local"), np.array([[0.25], [0.5]])
    profile = read_profile(wide, {"local_0": policy})
    for each in (profile, read_profile(wide, profile)):
        assert each["local_0"](types).tolist() == [[0.25, 0, 0], [0.5, 0, 0]]
        assert each["local_1"](types).tolist() == [[0.25, 0, 0.25], [0.5, 0, 0.5]]


def test_a_plain_opponent_in_a_normalized_environment():
    rewards = []
    for auction in (LLG, LLG.with_every_bundle("local_1")):
        options = {"agent": "local_0", "opponents": {"local_1": lambda seen: seen - 0.5}}
        env = gymnasium.make_vec(
            "auctiongym/Auction-v0", 32, auction=auction, normalize=True, **options
        )
        env.reset(seed=0)
        rewards.append(env.step(np.full((32, 1), -0.5, np.float32))[1])
    assert rewards[0].any() and rewards[0] == pytest.approx(rewards[1])


def test_roles_share_a_strategy_only_while_they_are_alike():
    assert LLG.with_every_bundle("local").roles == LLG.roles
    uneven = LLG.with_every_bundle("local_0")
    assert list(uneven.roles) == uneven.agents and not uneven.symmetries()
    assert uneven.with_every_bundle("local").roles == LLG.roles


@pytest.mark.slow
def test_one_command_measures_what_the_bundles_add(run):
    run("solve llg --out a.npz")
    line = "evaluate llg --policy a.npz --every-bundle local_0 --precision 0.1 --json"
    found = json.loads(run(line)[1])
    assert found["revenue"] == pytest.approx(solvers.load("a.npz").report.revenue, abs=1e-3)
    own = found["agents"]["local_0"]
    assert own["epsilon"] > 0.01 and max(own["best_bid"][1:]) > 0


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("llg --every-bundle lokal", "unknown agent or role"),
        ("llg --every-bundle local=A+Z", "unknown good 'Z'"),
        ("lllgg --every-bundle local", "bids on 255 packages"),
    ],
)
def test_refusals(run, line, cause):
    status, _, error = run(f"evaluate {line}")
    assert status == 2 and cause in error


def test_toml(tmp_path):
    text, path = (ROOT / "examples/llg.toml").read_text(), tmp_path / "a"
    path.write_text(text + "every_bundle = true\n")
    assert auctiongym.load_auction(path).bidders[2].bundles == [["A", "B"], ["A"], ["B"]]
    path.write_text(text + 'every_bundle = "false"\n')
    with pytest.raises(ValueError, match="true or a list of goods"):
        auctiongym.load_auction(path)
