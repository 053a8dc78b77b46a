import numpy as np
import pytest
from helpers import DOMAINS, ROOT, auction_of, awkward_bids
from scipy import stats

import auctiongym
import solvers
from auctiongym import Auction, Bidder, WeightedCore
from auctiongym.known import llg_equilibrium

EXAMPLES = ROOT / "examples"
LLG = (EXAMPLES / "llg.toml").read_text()
UNIFORM = '{ distribution = "uniform", low = 0, high = 2 }'


def load(tmp_path, text, encoding="utf-8"):
    (tmp_path / "own.toml").write_bytes(text.encode(encoding))
    return auctiongym.load_auction(tmp_path / "own.toml")


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be"])
def test_llg_as_toml_is_the_built_in_one(tmp_path, encoding):
    text = LLG.replace("\n", "\r\n").replace("prior", "Prior").replace("uniform", "UNIFORM")
    assert load(tmp_path, text, encoding).describe() == auctiongym.llg().describe()


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('bundles = [["B"]]', 'bundels = [["B"]]', "line 13: .*did you mean 'bundles'"),
        ('[["B"]]', '[["C"]]', "line 13: unknown good 'C'"),
        (UNIFORM, '{ distribution = "normal", mean = 1, sd = 1 }', "line 16: .*`low = 0`"),
        ("high = 2", "high = inf", "line 16: .*bounded"),
        ("quadratic", "dutch", "line 1: unknown rule"),
        ("high = 2", "high = 2,5", "line 20"),
    ],
)
def test_toml_errors_give_the_line(tmp_path, old, new, message):
    with pytest.raises(ValueError, match=f"own.toml.*{message}"):
        load(tmp_path, LLG.replace(old, new))


@pytest.mark.parametrize(
    ("prior", "mean"),
    [
        ('"power", alpha = 3, high = 2', 1.5),
        ('"beta", a = 1, b = 3, low = 1, high = 5', 2),
        ('"normal", mean = 1, sd = 3, high = 2', 1),
        ('"lognormal", mu = 0, sigma = 1, high = 1', 2 * np.exp(0.5) * stats.norm.cdf(-1)),
        ('"samples", values = [4, 1, 2]', 7 / 3),
    ],
)
def test_priors(tmp_path, prior, mean):
    auction = load(tmp_path, LLG.replace(UNIFORM, f"{{ distribution = {prior} }}"))
    assert auction.sample_values(100_000, 0)["global_0"].mean() == pytest.approx(mean, rel=0.01)


@pytest.mark.parametrize(
    ("copula", "parameter"), [(auctiongym.GaussianCopula, 0.5**0.5), (auctiongym.ClaytonCopula, 2)]
)
def test_copulas(copula, parameter):
    llg = auctiongym.llg(alpha=2)
    auction = Auction(llg.bidders, dependence=copula(llg.agents, parameter))
    one, _, other = (v[:, 0] for v in auction.sample_values(400_000, 0).values())
    assert stats.kendalltau(one, other)[0] == pytest.approx(0.5, abs=0.01)
    given = auction.draw_types(np.random.default_rng(1).random((50_000, 3)), {"global_0": [0.4]})
    assert stats.ks_2samp(given["local_0"][:, 0], one[abs(other - 0.4) < 0.01]).pvalue > 0.001
    with pytest.raises(ValueError, match="independent"):
        solvers.bound(auction)


@pytest.mark.parametrize("pricing", ["compiled", "ortools"])
@pytest.mark.parametrize(
    ("rule", "paid"),
    [(("vcg", "vcg"), 0.833), (("bid", "vcg"), 0.567), (("bid", "inverse_bid"), 0.757)],
)
def test_weighted_prices(rule, paid, pricing):
    auction = auction_of(["A", "B", "AB"], WeightedCore(*rule))
    payments = auction.run({"b0": [[0.9]], "b1": [[0.5]], "b2": [[1]]}, pricing=pricing).payments
    assert (payments["b0"][0], payments["b1"][0]) == pytest.approx((paid, 1 - paid), abs=1e-3)


@pytest.mark.slow
@pytest.mark.parametrize("rule", auctiongym.core_rules()[5::25], ids=str)
def test_engines_agree_on_weighted_rules(rule):
    auction = DOMAINS["lllgg"](rule)
    bids = awkward_bids(auction, 48, seed=1)
    fast, slow = (auction.run(bids, 2, pricing=name).payments for name in ("compiled", "ortools"))
    top = np.hstack(list(bids.values())).max(axis=1)
    assert max((abs(fast[a] - slow[a]) / top).max() for a in fast) <= 1e-9


@pytest.mark.slow
def test_a_payment_function_of_ones_own():
    all_pay = auctiongym.single_item(2, lambda bids, won: {a: b[:, 0] for a, b in bids.items()})
    assert solvers.evaluate(all_pay, agents="bidder_0", precision=0.25).epsilon == pytest.approx(
        0.25, abs=2e-3
    )
    assert (
        solvers.evaluate(
            all_pay, {"bidder": lambda v: v**2 / 2}, agents="bidder_0", precision=0.25
        ).epsilon
        < 2e-4
    )


def test_risk_aversion():
    bidders = [Bidder(name, [["A"]], stats.uniform(), risk_exponent=0.5) for name in "ab"]
    auction = Auction(bidders, "first_price")
    tie = auction.utility(
        dict.fromkeys("ab", np.ones((1, 1))), dict.fromkeys("ab", np.full((1, 1), 0.75))
    )
    assert tie["a"] == pytest.approx([0.25])
    assert (
        solvers.evaluate(
            auction, dict.fromkeys("ab", lambda v: v / 1.5), agents="a", precision=0.25
        ).epsilon
        < 2e-4
    )
    with pytest.raises(ValueError, match="risk averse"):
        solvers.bound(auction)


def test_a_value_map_reaches_environments_and_saved_results(tmp_path):
    synergy = Bidder("a", [["A"], ["A", "B"]], stats.uniform(), value_map=[[1], [3]])
    auction = Auction([synergy, Bidder("b", [["B"]], stats.uniform())], "vcg")
    env = auctiongym.parallel_env(auction)
    env.reset(options={"values": {"a": [0.5], "b": [0.25]}})
    assert env.step({"a": [0.5, 1.5], "b": [0.25]})[1] == {"a": 1.25, "b": 0}
    solvers.solve(auction).save(tmp_path / "a.npz")
    assert solvers.load(tmp_path / "a.npz").profile["a"]([[0.5]]).tolist() == [[0.5, 1.5]]


@pytest.mark.slow
@pytest.mark.parametrize("count", [2, 3, 4, 5])
def test_first_price(count):
    result = solvers.solve(auctiongym.single_item(count))
    assert result.converged
    assert result.profile["bidder_0"]([[0.8]])[0, 0] == pytest.approx(
        0.8 * (count - 1) / count, abs=0.03
    )


@pytest.mark.slow
def test_first_price_with_unequal_priors():
    auction = auctiongym.single_item([stats.uniform(0, 1), stats.uniform(0, 2)])
    known = {
        "bidder_0": lambda v: v / (1 + np.sqrt(1 - 0.75 * v**2)),
        "bidder_1": lambda v: v / (1 + np.sqrt(1 + 0.75 * v**2)),
    }
    assert solvers.evaluate(auction, known).epsilon < 1e-4
    result = solvers.solve(auction, 1e-3)
    assert result.converged
    for top, (agent, bid) in enumerate(known.items(), start=1):
        values = np.linspace(0.3, top, 50)[:, None]
        np.testing.assert_allclose(result.profile[agent](values), bid(values), atol=0.04)


@pytest.mark.slow
@pytest.mark.parametrize("spans", [[(0, 1), (0.5, 1), (0, 2)], [(0, 1 + i / 4) for i in range(5)]])
def test_first_price_with_many_unequal_bidders(spans):
    """There is no closed form, so the loss is recomputed from the bids' distribution functions."""
    auction = auctiongym.single_item([stats.uniform(*span) for span in spans])
    result, shares = solvers.solve(auction, 1e-3), np.linspace(0, 1, 20_001)[:, None]
    values = [low + width * shares for low, width in spans]
    bids = [result.profile[a](v)[:, 0] for a, v in zip(auction.agents, values, strict=True)]
    loss = 0.0
    for i, own in enumerate(values):
        tried = np.r_[bids[i][::8], np.linspace(0, 2, 4001)]
        beaten = [np.searchsorted(np.sort(b), tried) / len(b) for b in bids[:i] + bids[i + 1 :]]
        utility = (own[::8] - tried) * np.prod(beaten, axis=0)
        loss = max(loss, (utility.max(axis=1) - utility.diagonal()).max())
    assert result.converged and result.epsilon == pytest.approx(loss, abs=1.5e-4)


def test_restarts_merge_the_same_equilibrium():
    (found,) = solvers.find_equilibria(auctiongym.llg(), restarts=3)
    assert found.profile["local_1"]([[0.5]])[0, 0] == pytest.approx(0.328427, abs=0.004)


def test_lllgg_as_toml_is_the_built_in_one():
    own, built_in = auctiongym.load_auction(EXAMPLES / "lllgg.toml"), auctiongym.lllgg()
    assert own.describe() == built_in.describe() and own.symmetries() == built_in.symmetries()
    assert own.linear() is own


@pytest.mark.parametrize("bidders", [3, 9, 12])
def test_rings(bidders):
    auction = auctiongym.ring(bidders)
    bids = awkward_bids(auction, 12, seed=0)
    fast, slow = (auction.run(bids, 0, pricing=name).payments for name in ("compiled", "ortools"))
    top = np.hstack(list(bids.values())).max(axis=1)
    assert len(fast) == bidders and max((abs(fast[a] - slow[a]) / top).max() for a in fast) <= 1e-9


def test_one_winners_table_is_the_mean_over_all_combinations():
    auction, rng = auctiongym.single_item(4), np.random.default_rng(0)
    rivals = {agent: rng.integers(0, 4, (6, 1)) / 3 for agent in auction.agents[1:]}
    mixed = dict(zip(rivals, np.reshape(np.meshgrid(*rivals.values()), (3, -1, 1)), strict=True))
    bids = np.arange(8)[:, None] / 6
    quick = auction.linear().tabulate("bidder_0", rivals, bids)
    np.testing.assert_allclose(
        np.column_stack(quick), np.column_stack(auction.tabulate("bidder_0", mixed, bids))
    )


def test_solving_with_risk_aversion():
    bidders = [Bidder(name, [["A"]], stats.uniform(), risk_exponent=0.5) for name in "ab"]
    result = solvers.solve(Auction(bidders, "first_price"), fixed={"b": lambda v: v / 1.5})
    assert result.converged and result.profile["a"]([[0.9]])[0, 0] == pytest.approx(0.6, abs=0.03)


@pytest.mark.slow
def test_solving_with_a_payment_function():
    """Paying half the bid is first price with bids doubled, so the equilibrium is truthful."""
    auction = auctiongym.single_item(2, lambda b, won: {a: (b[a] * won[a])[:, 0] / 2 for a in b})
    result = solvers.solve(auction, initial={"bidder": np.sqrt}, fixed={"bidder_1": "truthful"})
    assert result.converged
    assert result.profile["bidder_0"]([[0.3]])[0, 0] == pytest.approx(0.3, abs=0.05)


@pytest.mark.slow
def test_solving_with_a_copula():
    """In LLG under the quadratic rule, a local bids its value less half the other's mean bid."""
    copula = auctiongym.GaussianCopula(["local_0", "local_1"], 0.7)
    auction = Auction(auctiongym.llg().bidders, dependence=copula)
    result, shares = solvers.solve(auction), np.random.default_rng(0).random((20_000, 3))
    assert result.converged
    for value in (0.5, 0.9):
        others = auction.draw_types(shares, {"local_0": [value]})["local_1"]
        best = value - result.profile["local_1"](others).mean() / 2
        assert result.profile["local_0"]([[value]])[0, 0] == pytest.approx(best, abs=0.06)


@pytest.mark.slow
def test_beck_and_otts_locals_overbid():
    auction, plain = auctiongym.beck_ott(), llg_equilibrium()
    honest = {"local": lambda v: plain(v) * [1, 0]}
    local = solvers.evaluate(auction, honest, agents="local_0").agents["local_0"]
    assert local.epsilon > 0.02 and local.best_bid[1] > local.worst_value[0] + 0.02
    result = solvers.solve(auction, 0.003)
    good, package = result.profile["local_0"](np.linspace(0.5, 1, 6)[:, None]).T
    assert result.converged and (package > good + 0.05).all()


def test_the_solvers_use_what_a_subclass_overrides():
    """Against a truthful rival who is uniform up to t, the top type gains its best surplus."""

    class WeakRival(Auction):
        def draw_types(self, uniforms, given=None):
            types = super().draw_types(uniforms, given)
            return types | {"bidder_1": types["bidder_1"] / 4} | (given or {})

    class Keen(Auction):
        def bundle_values(self, agent, types):
            return 1.5 * types

    bidders = auctiongym.single_item([stats.uniform(), stats.uniform()]).bidders
    policies = dict.fromkeys(["bidder_0", "bidder_1"], np.copy)
    for kind, loss in ((WeakRival, 0.75), (Keen, 0.75**2 - 0.5)):
        report = solvers.evaluate(kind(bidders, "first_price"), policies, agents="bidder_0")
        assert report.epsilon == pytest.approx(loss, rel=0.02)
