import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import auctiongym
import solvers
from auctiongym.known import SETTINGS, llg_equilibrium
from auctiongym.pricing.rules import RULES
from solvers.games.structure import Structure
from solvers.support.sampling import Points
from solvers.utility.integrals import by_integrals

EQUILIBRIUM = llg_equilibrium()
TRUTHFUL = {
    "quadratic": [0.015625, 0.035156, 0.027778, 0.043403],
    "nearest_bid": [0.054738, 0.089102, 0.086187, 0.105527],
    "proxy": [0.032692, 0.016346, 0.056090, 0.028045],
}
EXACT = [
    *TRUTHFUL["quadratic"],
    *TRUTHFUL["nearest_bid"],
    *TRUTHFUL["proxy"],
    *TRUTHFUL["quadratic"],
]


def loss_of(policy, agent="local_0", **options):
    """Against a truthful rival under the quadratic rule, bid b loses (b - v + 1/4)^2 / 4."""
    return solvers.evaluate(auctiongym.llg(), {agent: policy}, agents=[agent], **options)


def simulated(auction, profile, agent, value, bid, count=1 << 16):
    values = auction.draw_types(
        np.vstack(list(Points(count, auction.noise_dim, 5))), {agent: np.array(value)}
    )
    bids = {a: profile.get(a, np.copy)(values[a]) for a in auction.agents}
    return auction.utility(values, bids | {agent: np.tile(bid, (count, 1))})[agent].mean()


@pytest.mark.parametrize(("setting", "exact"), list(zip(SETTINGS, EXACT, strict=True)), ids=str)
def test_truthful_bidding_in_llg(setting, exact):
    assert solvers.evaluate(auctiongym.llg(*setting)).epsilon == pytest.approx(exact, rel=1e-3)


@pytest.mark.parametrize("auction", [auctiongym.llg("vcg", 2, 0.5), auctiongym.lllgg("vcg")])
def test_truthful_bidding_under_vcg_loses_nothing(auction):
    assert solvers.evaluate(auction, precision=0.25).epsilon < 1e-12


@pytest.mark.parametrize("rule", RULES)
def test_integrals_agree_with_the_pricing_engine(rule):
    auction = auctiongym.llg(rule, 2, 0.3)
    profile = {
        "local_0": lambda v: np.round(v * 4) / 8,
        "local_1": lambda v: np.abs(v - 0.5) * (v < 0.8),
        "global_0": lambda v: np.clip(v, 0.5, 1.25),
    }
    bids = np.array([[0, 0.125, 0.5, 0.77, 1.25, 1.9]])
    for agent in auction.agents:
        integrals = by_integrals(Structure(auction), agent, profile, 4096)
        exact = integrals.utilities(np.array([[0.9]]), bids[..., None])
        assert exact[0] == pytest.approx(
            [simulated(auction, profile, agent, [0.9], [b]) for b in bids[0]], abs=1e-3
        )


@pytest.mark.parametrize(
    ("policy", "exact"),
    [
        (lambda v: 0 * v, 0.75**2 / 4),
        (lambda v: np.full_like(v, 0.5), (0.75**2 - 0.25**2) / 4),
        (lambda v: 1 - v, (1.25**2 - 0.25**2) / 4),
        (lambda v: np.minimum(v + 0.2, 1), 0.45**2 / 4),
        (lambda v: np.where(v == 1, 0, v), 0.75**2 / 4),
        (lambda v: [v[0] / 2], 0.25**2 / 4),
        (lambda v: 0.0 if v[0] > 0.5 else v[0], 0.75**2 / 4),
        (lambda v: v[::-1], 1 / 64),
        (lambda v: v / v.sum() * v.sum() if v.sum() else v, 1 / 64),
    ],
)
def test_odd_policies(policy, exact):
    assert loss_of(policy).epsilon == pytest.approx(exact, rel=0.01)


@pytest.mark.parametrize(("start", "width"), [(0.3137, 0.002), (0.9001, 0.002), (0.61234, 0.0001)])
def test_a_narrow_bad_stretch_is_found(start, width):
    report = loss_of(lambda v: np.maximum(v - 0.25, 0) + 0.1 * ((v > start) & (v < start + width)))
    assert report.epsilon == pytest.approx(0.0025, rel=0.01)
    assert start <= report.agents["local_0"].worst_value[0] <= start + width


@pytest.mark.parametrize(("chance", "exact"), [(0.5, 0.005), (0.05, 0.0005)])
def test_a_mixture_loses_the_mean_of_its_losses(chance, exact):
    rng = np.random.default_rng(0)
    report = loss_of(
        lambda v: np.maximum(v - 0.25, 0) + 0.2 * (rng.random(v.shape) < chance) * (v > 0.25)
    )
    assert report.epsilon == pytest.approx(exact, rel=0.01, abs=3 * report.stderr)
    assert report.epsilon == pytest.approx(exact, rel=0.03)


def test_a_random_rival():
    rng = np.random.default_rng(0)
    report = solvers.evaluate(
        auctiongym.llg(), {"local_1": lambda v: rng.random(v.shape)}, agents="local_0"
    )
    assert report.epsilon == pytest.approx(1 / 64, rel=0.01)


def test_the_global_is_checked():
    report = solvers.evaluate(auctiongym.llg(), {"global": lambda v: 0 * v})
    assert report.agents["global_0"].epsilon == pytest.approx(1, rel=1e-3)


def test_bidding_just_above_an_atom():
    atoms = {"local": lambda v: 0 * v + 0.2, "global": lambda v: 0 * v + 0.4}
    report = solvers.evaluate(auctiongym.llg("first_price"), atoms).agents["global_0"]
    assert report.epsilon == pytest.approx(0.8, rel=1e-6)
    assert 0.4 < report.best_bid[0] < 0.4001


def test_a_deviation_on_the_ceiling_warns():
    with pytest.warns(UserWarning, match="ceiling"):
        solvers.evaluate(auctiongym.llg().with_max_bid({"local": 0.3}), {"local": lambda v: 0 * v})


def test_ex_ante_and_relative_loss():
    assert loss_of(np.copy).ex_ante == pytest.approx(0.75 / 64 + 1 / 384, rel=0.01)
    report = loss_of(np.copy, relative=True).agents["local_0"]
    auction, value = auctiongym.llg(), report.worst_value
    best, played = (
        simulated(auction, {}, "local_0", value, b, 1 << 20) for b in (report.best_bid, value)
    )
    assert report.epsilon == pytest.approx(best / max(played, 1e-3) - 1, rel=0.02)


def test_best_response():
    policy = solvers.best_response(auctiongym.llg(), {}, "local_0")
    assert policy([[0.1], [0.5], [1.0]])[:, 0] == pytest.approx([0, 0.25, 0.75], abs=1e-3)


def test_lllgg_finds_a_small_bad_patch_of_one_agent():
    def policy(values):
        return np.where((np.abs(values - [0.81, 0.43]) < 0.006).all(axis=1)[:, None], 0, values)

    auction = auctiongym.lllgg("vcg")
    report = solvers.evaluate(auction, {"local_2": policy}, agents="local_2", precision=0.25)
    best, played = (
        simulated(auction, {}, "local_2", [0.816, 0.436], b) for b in ([0.816, 0.436], [0, 0])
    )
    assert report.epsilon == pytest.approx(best - played, rel=0.03)


@pytest.mark.parametrize(
    "policy", [lambda v: np.where(v > 0.5, np.nan, v), lambda v: np.hstack([v, v]), lambda v: 1 / 0]
)
def test_a_broken_policy_names_the_agent_and_type(policy):
    with pytest.raises(ValueError, match=r"local_1 .* at the type \[0\.\d+\]"):
        loss_of(policy, "local_1")


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::UserWarning")
@settings(max_examples=40, deadline=None, derandomize=True, database=None)
@given(
    rule=st.sampled_from(RULES),
    gamma=st.sampled_from([0, 0, 0.4, 1]),
    cells=st.integers(1, 12),
    knots=st.lists(st.sampled_from([0, 0.1, 0.25, 0.5, 0.83, 1.2]), min_size=9, max_size=9),
    monotone=st.booleans(),
    relative=st.booleans(),
    honest=st.booleans(),
)
def test_a_dense_search_never_beats_the_bound(
    rule, gamma, cells, knots, monotone, relative, honest
):
    auction = auctiongym.llg(rule, 1.5, gamma)
    rows = np.reshape(knots, (3, 3, 1))
    profile = {
        a: solvers.PiecewiseLinear([[0, 0.5, 1]], r)
        for a, r in zip(auction.agents[: 3 - honest], rows, strict=False)
    }
    theorem = "monotone" if monotone and not gamma else "corners"
    proof = solvers.bound(auction, profile, cells=cells, theorem=theorem, relative=relative)
    report = solvers.evaluate(auction, proof.profile, relative=relative)
    assert proof.certified
    # The search's quadrature places a jump in a rival's bids to within about 1e-4.
    assert report.epsilon <= proof.epsilon * 1.001 + 3 * report.stderr
    if theorem == "corners" and not relative:
        assert proof.epsilon <= report.epsilon * 1.03 + 1e-4


def test_theorem_1_is_first_order_and_needs_independence():
    coarse, fine = (
        solvers.bound(auctiongym.llg(), {"local": EQUILIBRIUM}, n, "monotone") for n in (100, 1000)
    )
    chance_at_top = (0.828427 + 0.343146) / 2
    assert (coarse.epsilon, fine.epsilon) == pytest.approx(
        (chance_at_top / 100, chance_at_top / 1000), rel=0.02
    )
    assert coarse.profile["local_0"]([[1.0]])[0, 0] == pytest.approx(0.828427)
    with pytest.raises(ValueError, match="independent"):
        solvers.bound(auctiongym.llg(gamma=0.5), {}, theorem="monotone")


@pytest.mark.slow
def test_a_sampled_bound_says_what_it_assumes():
    auction = auctiongym.lllgg("proxy")
    proof = solvers.bound(auction, {}, cells=16, precision=0.25)
    assert not proof.certified and "assumes" in str(proof) and proof.sampling_error > 0
    found = solvers.evaluate(auction, proof.profile, precision=0.5)
    assert 0.85 * proof.epsilon <= found.epsilon <= proof.epsilon + 3 * found.stderr


@pytest.mark.slow
def test_a_rare_blunder_in_lllgg_is_counted():
    rng, auction = np.random.default_rng(0), auctiongym.lllgg("vcg")
    policy = {"local_0": lambda v: v * (rng.random((len(v), 1)) > 0.02)}
    report = solvers.evaluate(auction, policy, agents="local_0", precision=0.5)
    best, zero = (simulated(auction, {}, "local_0", [1, 1], b) for b in ([1, 1], [0, 0]))
    assert report.epsilon == pytest.approx(0.02 * (best - zero), rel=0.1)


@pytest.mark.slow
def test_one_draw_for_each_call_is_still_a_mixture():
    rng = np.random.default_rng(0)
    report = loss_of(lambda v: np.maximum(v - 0.25, 0) + 0.2 * (rng.random() < 0.5) * (v > 0.25))
    assert report.epsilon == pytest.approx(0.005, rel=0.01)


def test_the_loss_is_measured_right_beside_a_jump():
    """Under VCG against a uniform rival, bidding b with the value v loses (v - b)^2 / 2."""
    steps = {"bidder_0": lambda v: np.where(v < 0.70123, 0, v)}
    report = solvers.evaluate(auctiongym.single_item(2, "vcg"), steps, agents="bidder_0")
    assert report.agents["bidder_0"].worst_value == pytest.approx([0.70123], abs=1e-8)
    assert report.epsilon == pytest.approx(0.70123**2 / 2, abs=2e-5)


def test_a_certificate_is_as_tight_in_small_batches(monkeypatch):
    profile = {"local": llg_equilibrium()}
    monkeypatch.setattr("solvers.verification.bounds.certificate._BATCH", 512)
    assert solvers.bound(auctiongym.llg(), profile, cells=500).epsilon < 3e-6
