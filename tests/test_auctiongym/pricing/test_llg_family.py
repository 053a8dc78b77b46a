"""LLG's closed forms and integrals under the weighted rules, against the general engine."""

import numpy as np
import pytest
from exact import Sale
from helpers import awkward_bids
from scipy import stats

import auctiongym
from auctiongym import Auction, Bidder, WeightedCore
from auctiongym.policies import read_profile

RULES = [*auctiongym.core_rules(), WeightedCore("bid", "reserve"), WeightedCore("zero", "vcg", 1.7)]
LOCALS = auctiongym.llg().bidders[:2]


def by_the_general_kernels(rule, bids):
    """A fourth bidder who bids nothing on both goods changes the shape, but no payment."""
    idle = Bidder("idle", [["A", "B"]], auctiongym.llg().bidders[2].priors)
    auction = Auction([*auctiongym.llg().bidders, idle], rule)
    return auction.run(bids | {"idle": 0 * bids["local_0"]}, seed=0).payments


def test_closed_forms_agree_with_the_general_kernels():
    bids = awkward_bids(auctiongym.llg(), 300, seed=0)
    clear = (bids["local_0"] + bids["local_1"] != bids["global_0"])[:, 0]
    bids = {agent: own[clear] for agent, own in bids.items()}
    top = np.hstack(list(bids.values())).max(axis=1)
    for rule in RULES:
        general = by_the_general_kernels(rule, bids)
        for agent, paid in auctiongym.llg(rule).run(bids, seed=0).payments.items():
            assert (np.abs(paid - general[agent]) <= 1e-8 * top).all(), rule


def test_an_amplification_of_ten_agrees_with_rational_arithmetic():
    rows = [(0.9, 0.5, 1), (0.5, 0.5001, 0.51), (1e-5, 1, 0.3), (0.7, 0.6, 0.2), (2, 0.25, 0.2501)]
    sales = [Sale([[({"A": 1}, a)], [({"B": 1}, b)], [({"A": 1, "B": 1}, g)]]) for a, b, g in rows]
    bids = dict(zip(auctiongym.llg().agents, np.transpose(rows)[..., None], strict=True))
    for rule in (rule for rule in RULES if rule.amplification == 10):
        paid = np.column_stack(list(auctiongym.llg(rule).run(bids).payments.values()))
        right = [sale.payments((0, 0, None), rule) for sale in sales]
        np.testing.assert_allclose(paid, np.array(right, float), 0, 1e-12, err_msg=str(rule))


@pytest.mark.parametrize("rule", RULES[8::45], ids=str)
@pytest.mark.parametrize(
    ("prior", "policy"),
    [
        (stats.uniform(0, 2), None),
        (stats.uniform(0.3, 0.6), None),
        (stats.triang(0.3, 0, 1.5), None),
        (stats.uniform(0, 2), lambda values: np.clip(values, 0.5, 1.25)),
    ],
    ids=["uniform", "narrow", "peaked", "atoms"],
)
def test_integrals_agree_with_a_sum_over_auctions(rule, prior, policy):
    """The partner always bids 0.4, as does the bidder's twin."""
    shared = auctiongym.SharedValue(["local_0", "local_1"], 0.25)
    auction = Auction([*LOCALS, Bidder("global_0", [["A", "B"]], prior)], rule, dependence=shared)
    profile = read_profile(auction, None) | {"local_1": lambda values: 0 * values + 0.4}
    profile |= {"global_0": policy} if policy else {}
    table, own = auction.exact().table("local_0", profile, 1024), np.array([0.02, 0.39, 0.4, 0.7])
    found = np.add(table.independent(own), np.array(table.coupled(np.ones(1), own[None]))[:, 0])
    rivals = profile["global_0"](prior.ppf((np.arange(20_000)[:, None] + 0.5) / 20_000))
    for bid, (chance, payment) in zip(own, found.T, strict=True):
        bids = {"local_0": bid + 0 * rivals, "local_1": 0.4 + 0 * rivals, "global_0": rivals}
        outcome = auction.run(bids)
        won, paid = outcome.allocation["local_0"].mean(), outcome.payments["local_0"].mean()
        assert chance == pytest.approx(won, abs=1e-4)
        # The discount is zero where the bid only just wins, so its sum is far more exact.
        assert bid * chance - payment == pytest.approx(bid * won - paid, abs=6e-6)
