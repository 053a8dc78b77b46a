"""LLG's shape with a copula between the locals, against plain simulation."""

import numpy as np
import pytest
from scipy import stats

import auctiongym
import solvers
from auctiongym import Auction, Bidder, ClaytonCopula, GaussianCopula

LOCALS = "local_0", "local_1"


def tied(rule, copula, prior=None):
    first, second, package = auctiongym.llg().bidders
    second = Bidder(second.name, second.bundles, prior or second.priors)
    return Auction(
        [Bidder(first.name, first.bundles, first.priors), second, package], rule, dependence=copula
    )


CASES = [
    ("quadratic", GaussianCopula(LOCALS, 0.5), None),
    ("proxy", GaussianCopula(LOCALS, -0.9), stats.beta(2, 3)),
    ("first_price", ClaytonCopula(LOCALS, 8.0), None),
    ("zero:vcg_payoff:2", ClaytonCopula(LOCALS[::-1], 0.5), stats.uniform(0.2, 0.6)),
]


def simulated(auction, profile, agent, value, bid):
    uniforms = stats.qmc.Sobol(3, seed=0).random(1 << 15)
    types = auction.draw_types(uniforms, given={agent: np.array([value])})
    bids = {a: profile[a](own) for a, own in types.items()} | {agent: np.full((1 << 15, 1), bid)}
    return auction.utility(types, bids)[agent].mean()


@pytest.mark.parametrize("case", CASES, ids=[case[0] for case in CASES])
def test_integrals_match_simulation_up_to_the_ends_of_the_prior(case):
    auction = tied(*case)
    profile = {
        "local_0": lambda v: np.where(v > 0.9999, 0.3, np.maximum(v - 0.2, 0)),
        "local_1": lambda v: np.where(v > 0.5, 0.9 * v, 0.4 * v),
        "global_0": lambda v: 0.8 * v,
    }
    for agent in auction.agents:
        (low,), (high,) = auction.type_bounds(agent)
        types = low + (high - low) * np.array([0, 1e-5, 0.4, 0.999, 1])
        table, bids = auction.exact().table(agent, profile, 1024), 0.6 * types + 0.1
        chances, payments = table.of(types, bids)
        truth = [
            simulated(auction, profile, agent, *pair) for pair in zip(types, bids, strict=True)
        ]
        np.testing.assert_allclose(types * chances - payments, truth, atol=5e-4)


def test_without_correlation_the_equilibrium_is_the_known_one():
    result = solvers.solve(tied("quadratic", GaussianCopula(LOCALS, 0.0)), 1e-6)
    bids = result.profile["local_1"](np.array([[0.25], [1.0]]))[:, 0]
    np.testing.assert_allclose(bids, [0.078427, 0.828427], atol=1e-3)
    assert result.converged and result.report.revenue == pytest.approx(0.5327, abs=1e-4)


def test_a_loss_in_a_thin_tail_is_found():
    """Types from 1 - 1e-7 to 1 - 1e-9 bid nothing. Their partners bid about 1."""
    auction = tied("vcg", GaussianCopula(LOCALS, 0.99))
    careless = {"local_0": lambda v: np.where((v > 1 - 1e-7) & (v < 1 - 1e-9), 0.0, v)}
    assert solvers.evaluate(auction, careless).epsilon == pytest.approx(0.25, rel=1e-3)


@pytest.mark.slow
def test_the_solution_is_a_best_response_in_simulation():
    auction = tied("quadratic", GaussianCopula(LOCALS, 0.5))
    result = solvers.solve(auction)
    assert result.converged and result.epsilon <= 1e-5
    for value in (0.3, 0.8, 1.0):
        bid = result.profile["local_0"]([value])[0]
        low, own, high = (
            simulated(auction, result.profile, "local_0", value, bid + step)
            for step in (-0.05, 0, 0.05)
        )
        assert own > max(low, high) and abs(high - low) < 1e-4
    with pytest.raises(ValueError, match="not independent"):
        solvers.bound(auction, result)
