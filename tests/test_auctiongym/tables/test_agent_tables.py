"""Tables for risk aversion and copulas, against sampling given each type."""

import pickle

import numpy as np
import pytest
from scipy import stats
from scipy.stats import qmc

from auctiongym import Auction, Bidder, ClaytonCopula, GaussianCopula
from auctiongym.auctions import domains
from auctiongym.auctions.priors import SciPyPrior
from auctiongym.support import threads
from auctiongym.tables import Basis

LOCALS, FOUR = ("local_0", "local_1"), tuple(f"local_{i}" for i in range(4))
EVERYBODY = (*LOCALS, "global_0")


def varied(auction, exponent=1.0, dependence=None, prior=None):
    bidders = [
        Bidder(b.name, b.bundles, prior or b.priors, value_map=b.value_map, risk_exponent=exponent)
        for b in auction.bidders
    ]
    return Auction(bidders, auction.rule, dependence=dependence)


def mapped(exponent, dependence):
    """Three bundles from two numbers, the second of which does not start at zero."""
    options = {"value_map": [[1, 0], [0, 1], [0.8, 0.8]], "risk_exponent": exponent}
    priors = [stats.uniform(0, 0.6), stats.uniform(0.2, 0.4)]
    bidders = [Bidder(name, [["A"], ["B"], ["A", "B"]], priors, **options) for name in EVERYBODY]
    return Auction(bidders, "proxy", dependence=dependence)


LLG, LLLGG = domains.llg(), domains.lllgg()
CASES = {
    "linear": LLLGG,
    "one winner": Auction([Bidder(n, [["A"]], stats.uniform()) for n in EVERYBODY], "first_price"),
    "averse": varied(LLG, 0.5),
    "averse, first price": varied(domains.lllgg("first_price"), 0.7),
    "averse, narrow": varied(LLG, 0.5, prior=stats.uniform(0.9, 0.1)),
    "averse, mapped": mapped(0.6, None),
    "rivals dependent": varied(LLG, 1, GaussianCopula(EVERYBODY[1:], 0.8)),
    "gaussian": varied(LLG, 1, GaussianCopula(LOCALS, 0.5)),
    "gaussian, negative": varied(domains.llg(alpha=2), 1, GaussianCopula(EVERYBODY, -0.4)),
    "gaussian, two numbers": varied(LLLGG, 1, GaussianCopula(FOUR, 0.5)),
    "clayton": varied(domains.llg("nearest_bid"), 1, ClaytonCopula(EVERYBODY, 2.0)),
    "clayton, mapped": mapped(1, ClaytonCopula(EVERYBODY, 0.3)),
    "both": varied(domains.beck_ott(), 0.5, ClaytonCopula(LOCALS, 1.0)),
    "both, mapped": mapped(0.7, GaussianCopula(LOCALS, 0.4)),
}


def sobol(rows, dimensions, seed=0):
    return qmc.Sobol(dimensions, seed=seed).random(rows)


def play(auction, types):
    """Shaded bids, with atoms at zero and at a ceiling."""
    return {a: np.clip(0.9 * auction.bundle_values(a, t) - 0.1, 0, 1.2) for a, t in types.items()}


def sample(auction, agent, rows, seed=0):
    tables = auction.tables(agent)
    types = tables.draw(sobol(rows, tables.noise_dim, seed))
    return tables, types, {a: b for a, b in play(auction, types).items() if a != agent}


def read(basis, planes, types):
    """The utility ``(types, bids)`` of every bid."""
    index, weight = basis.features(types)
    return np.einsum("mnz,nz->nm", planes[:, index], weight)


def types_at(auction, agent, places):
    low, high = auction.type_bounds(agent)
    return low + (high - low) * np.asarray(places)[:, : len(low)]


def brute_force(auction, agent, own_type, bid, uniforms):
    types = auction.draw_types(uniforms, given={agent: own_type})
    bids = play(auction, types) | {agent: np.tile(bid, (len(uniforms), 1))}
    return auction.utility(types, bids)[agent].mean()


@pytest.mark.parametrize("case", CASES)
def test_tables_and_utilities_match_sampling_given_the_type(case):
    auction, agent = CASES[case], "local_0"
    own = types_at(auction, agent, [[0, 1], [1, 1], [0.37, 0.6], [0.999, 0.01], [0.02, 0.2]])
    bids = 0.75 * auction.bundle_values(agent, own) + 0.01
    uniforms = sobol(1 << 14, auction.noise_dim, 1)
    truth = [brute_force(auction, agent, *pair, uniforms) for pair in zip(own, bids, strict=True)]
    tables, types, rivals = sample(auction, agent, 1 << 15)
    noise = 1e-3 if own.shape[1] == 1 else 6e-3 if tables.coupled else 3e-3
    exact = tables.utilities(types, rivals, own, bids[:, None])[:, 0]
    np.testing.assert_allclose(exact, truth, atol=noise)
    for pairings in (1, 6):
        planes = tables.tabulate(types, rivals, bids, pairings)
        assert planes.shape == (len(bids), tables.basis.size)
        np.testing.assert_allclose(read(tables.basis, planes, own).diagonal(), truth, atol=noise)


@pytest.mark.parametrize("cut", [20, 1e6])
def test_averse_tables_resolve_the_likely_values_wherever_a_tail_is_cut(cut):
    auction = varied(domains.llg("first_price"), 0.5, prior=SciPyPrior(stats.lognorm(1), 0, cut))
    own = np.array([[0.6], [1.0], [2.5], [15.0]])
    tables, types, rivals = sample(auction, "local_0", 4096)
    exact = tables.utilities(types, rivals, own, 0.7 * own[:, None])[:, 0]
    planes = tables.tabulate(types, rivals, 0.7 * own)
    np.testing.assert_allclose(read(tables.basis, planes, own).diagonal(), exact, rtol=2e-3)


def test_focused_tables_give_a_corner_the_same_utility_with_less_noise():
    auction, own, bid = CASES["gaussian, two numbers"], np.array([[1.0, 0.0]]), np.array([0.7, 0.1])
    truth = brute_force(auction, "local_0", own[0], bid, sobol(1 << 15, auction.noise_dim))

    def error(tables, seed):
        types = tables.draw(sobol(2048, tables.noise_dim, seed))
        return tables.utilities(types, play(auction, types), own, bid[None, None])[0, 0] - truth

    usual = auction.tables("local_0")
    wide, narrow = (
        [error(each, seed) for seed in range(8)] for each in (usual, usual.focused(own))
    )
    assert np.abs(narrow).mean() < min(3e-3, np.abs(wide).mean() / 2)


@pytest.mark.parametrize("rule", ["quadratic", "proxy", "first_price"])
def test_averse_utilities_average_ties_exactly(rule):
    auction = varied(domains.lllgg(rule), 0.7)
    tables, types, _ = sample(auction, "local_1", 64)
    rivals = {a: np.round(t) / 2 for a, t in types.items()}
    own, bids = np.array([[0.3, 0.9]]), np.array([[[0.5, 0.5], [0, 0], [0, 0.5]]])
    found = tables.utilities(types, rivals, own, bids)[0]
    draws = (np.arange(64) + 0.5) / 64
    for bid, utility in zip(bids[0], found, strict=True):
        played, means = rivals | {"local_1": np.tile(bid, (64, 1))}, []
        for row in np.hstack([played[a] for a in auction.agents]):
            won, paid = auction.settle(np.tile(row, (len(draws), 1)), draws)
            won, tied = np.unique(won, axis=0, return_index=True)
            means.append(auction.bidders[1].utility(won[:, 2:4] @ own[0] - paid[tied, 1]).mean())
        assert utility == pytest.approx(np.mean(means), abs=1e-9)


@pytest.mark.parametrize(
    ("auction", "agent", "most"),
    [
        (CASES["averse"], "local_0", 2e-5),
        (CASES["averse"], "global_0", 2e-5),
        (CASES["gaussian"], "local_0", 2e-5),
        (varied(LLLGG, 0.7), "global_0", 3e-4),
        (CASES["gaussian, two numbers"], "local_0", 3e-4),
    ],
)
def test_the_best_bid_by_the_table_loses_little(auction, agent, most):
    tables, types, rivals = sample(auction, agent, 1 << 14)
    rng, high = np.random.default_rng(0), auction.type_bounds(agent)[1]
    edges = rng.choice([0, 1e-6, 2e-4, 0.01, 0.5, 0.999, 1], (20, 2))
    own = types_at(auction, agent, np.vstack([edges, rng.random((20, 2))]))
    menu = np.vstack([own, high * rng.random((400, len(high))) ** 2, 0 * own[:1]])
    by_table = read(tables.basis, tables.tabulate(types, rivals, menu), own)
    exact = tables.utilities(types, rivals, own, menu[np.argsort(-by_table)[:, :8]])
    assert (exact.max(axis=1) - exact[:, 0]).max() < most


@pytest.mark.parametrize("case", ["linear", "one winner", "averse", "gaussian"])
def test_pairings_cut_the_noise(case):
    auction = CASES[case]
    own = types_at(auction, "local_0", [[0.9, 0.6]])
    steps = {1: [], 16: []}
    for seed in range(30):
        tables, types, rivals = sample(auction, "local_0", 128, seed)
        for pairings, found in steps.items():
            planes = tables.tabulate(types, rivals, own * [[0.4], [0.45]], pairings)
            found.append(np.diff(read(tables.basis, planes, own)[0]))
    assert np.std(steps[16]) < 0.6 * np.std(steps[1])


@pytest.mark.parametrize("copula", [GaussianCopula(LOCALS, 0.95), ClaytonCopula(LOCALS, 20.0)])
def test_weights_have_a_mean_of_one_at_every_type(copula):
    """A bidder with no rival for its good always wins it for nothing."""
    bidders = [Bidder(name, [[name]], stats.uniform(1, 1)) for name in LOCALS]
    tables, types, rivals = sample(Auction(bidders, dependence=copula), "local_0", 1 << 15)
    own = 1 + np.array([[0], [1e-10], [1e-5], [0.5], [1 - 1e-9], [1]])
    found = tables.utilities(types, rivals, own, np.ones((len(own), 1, 1)))
    np.testing.assert_allclose(found, own, rtol=0.02)


@pytest.mark.parametrize("case", ["linear", "averse, mapped", "gaussian, two numbers", "both"])
def test_copies_and_threads_give_the_same_planes(case, monkeypatch):
    tables, types, rivals = sample(CASES[case], "local_0", 256)
    bids = 3 * np.random.default_rng(0).random((300, len(tables.basis.value_map)))
    monkeypatch.setattr(threads, "THREADS", 1)
    planes = tables.tabulate(types, rivals, bids, 4)
    monkeypatch.setattr(threads, "THREADS", 3)
    copy = pickle.loads(pickle.dumps(tables))
    np.testing.assert_array_equal(copy.tabulate(types, rivals, bids, 4), planes)
    rebuilt, own = Basis(**vars(tables.basis)), types["local_1"]
    np.testing.assert_array_equal(read(rebuilt, planes, own), read(tables.basis, planes, own))
    assert tables.tabulate(types, rivals, bids[:0], 4).shape == (0, rebuilt.size)


def test_who_has_which_tables():
    shared = domains.llg(gamma=0.5)
    assert shared.tables("local_0") is None and shared.tables("global_0").basis.is_linear
    assert not shared.tables("global_0").coupled and CASES["gaussian"].tables("local_1").coupled
    assert not CASES["averse"].tables("local_0").basis.is_linear
    assert domains.llg(lambda bids, won: bids).tables("local_0") is None
    assert domains.single_item(15).tables("bidder_0") is None
    three = [Bidder(name, [["A"], ["B"], ["C"]], stats.uniform()) for name in LOCALS]
    assert Auction(three, dependence=GaussianCopula(LOCALS, 0.5)).tables("local_0") is None


def test_a_linear_basis_weighs_values_and_the_payment():
    basis = Basis.linear([[1, 0], [1, 2]])
    index, weight = basis.features(np.array([[0.5, 1.0]]))
    assert basis.size == 3 and index.dtype == np.int32
    assert index.tolist() == [[0, 1, 2]] and weight.tolist() == [[0.5, 2.5, -1]]


def test_bad_input_is_refused():
    tables, types, rivals = sample(CASES["gaussian"], "local_0", 8)
    with pytest.raises(ValueError, match="all the types that draw gave"):
        tables.tabulate({a: types[a] for a in rivals}, rivals, np.ones((1, 1)))
    with pytest.raises(ValueError, match="shapes"):
        tables.utilities(types, rivals, np.ones((2, 1)), np.ones((3, 1, 1)))
    with pytest.raises(ValueError, match="do not make a basis"):
        Basis(**vars(tables.basis) | {"value_map": np.eye(2)})
