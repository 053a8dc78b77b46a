import itertools

import numpy as np
import pytest
from gymnasium.spaces import Box
from scipy import stats

import auctiongym
import solvers
from auctiongym.auctions.priors import as_marginal

SHARES = np.linspace(0, 1, 41)
newer = pytest.mark.skipif(not hasattr(stats, "Mixture"), reason="needs SciPy 1.15")


@newer
@pytest.mark.parametrize(
    ("make", "frozen"),
    [
        (
            lambda: stats.truncate(stats.Normal(mu=1, sigma=0.5), 0, 2),
            stats.truncnorm(-2, 2, 1, 0.5),
        ),
        (lambda: 3 * stats.make_distribution(stats.beta)(a=2, b=3) + 1, stats.beta(2, 3, 1, 3)),
        (lambda: stats.order_statistic(stats.Uniform(a=0, b=1), r=1, n=3), stats.beta(1, 3)),
        (
            lambda: stats.Mixture(
                [stats.make_distribution(stats.beta)(a=a, b=3) for a in (2, 2)], weights=[0.3, 0.7]
            ),
            stats.beta(2, 3),
        ),
    ],
)
def test_newer_variables_equal_frozen_ones(make, frozen):
    prior = as_marginal(make(), "a")
    np.testing.assert_allclose(prior.ppf(SHARES), frozen.ppf(SHARES), atol=1e-7)
    np.testing.assert_allclose(prior.cdf(5 * SHARES - 1), frozen.cdf(5 * SHARES - 1), atol=1e-8)


@newer
def test_a_mixture_with_a_gap():
    parts = [stats.Uniform(a=0, b=1), stats.Uniform(a=2, b=3)]
    prior = as_marginal(stats.Mixture(parts, weights=[0.25, 0.75]), "a")
    assert prior.ppf(np.array([0, 0.125, 0.625, 1])) == pytest.approx([0, 0.5, 2.5, 3])


@newer
def test_newer_uniforms_are_the_same_auction():
    auction = auctiongym.single_item([stats.Uniform(a=0, b=1), 2 * stats.Uniform(a=0, b=1)])
    same = auctiongym.single_item([stats.uniform(0, 1), stats.uniform(0, 2)])
    assert auction.describe() == same.describe()


@newer
def test_epsilon_under_a_newer_variable():
    """Against a truthful rival with F(b) = b^2, the value 1 gains the most of (1 - b) b^2."""
    auction = auctiongym.single_item([stats.make_distribution(stats.beta)(a=2, b=1)] * 2)
    assert solvers.evaluate(auction).epsilon == pytest.approx(4 / 27, rel=5e-3)


@newer
@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: stats.Normal(), "negative.*truncate"),
        (lambda: stats.Mixture([stats.Normal(), stats.Normal()]), "negative.*truncate"),
        (lambda: stats.Uniform(a=-1e-6, b=1), "negative"),
        (lambda: stats.Uniform(a=[0, 1], b=2), "list of priors"),
        (lambda: stats.make_distribution(stats.beta), "continuous"),
        (lambda: stats.binom(3, 0.5), "continuous"),
    ],
)
def test_priors_that_are_refused(make, message):
    with pytest.raises((TypeError, ValueError), match=f"east: .*{message}"):
        auctiongym.Bidder("east", [["A"]], make())


@pytest.mark.parametrize(
    "prior", [stats.beta(3, 1 / 3), stats.beta(0.7, 2), stats.triang(0.3), stats.truncnorm(0, 2)]
)
def test_many_quantiles_at_once_are_as_good_as_exact(prior):
    shares = np.r_[0, 1e-12, 1 - 1e-12, 1, np.random.default_rng(0).random(20_000)]
    (marginal,) = auctiongym.Bidder("one", [["A"]], prior).priors
    np.testing.assert_allclose(marginal.ppf(shares), prior.ppf(shares), rtol=0, atol=1e-9)
    values = np.r_[-1, 3, 1e-7, prior.ppf(shares), 2 * shares - 0.5]
    np.testing.assert_allclose(marginal.cdf(values), prior.cdf(values), rtol=0, atol=1e-9)
    assert marginal.cdf(values)[2] == pytest.approx(prior.cdf(1e-7), rel=1e-5)


def test_a_support_that_rounds_below_zero(tmp_path):
    rounded = 0
    for mean, sd, high in itertools.product((0.7, 0.9, 3.3e8), (0.3, 0.7), (1, 1e9)):
        if mean > high:
            continue
        scale = sd * mean / 0.7
        prior = f'{{ distribution = "normal", mean = {mean}, sd = {scale}, high = {high} }}'
        (tmp_path / "a.toml").write_text(f'[[bidders]]\nname="a"\nbundles=[["A"]]\nprior={prior}')
        (found,) = auctiongym.load_auction(tmp_path / "a.toml").marginals("a")
        frozen = stats.truncnorm(-mean / scale, (high - mean) / scale, mean, scale)
        rounded += frozen.support()[0] < 0
        assert found.low == max(frozen.support()[0], 0)
        assert found.ppf(SHARES[1:-1]) == pytest.approx(frozen.ppf(SHARES[1:-1]))
    assert rounded


@newer
def test_a_function_game_takes_newer_random_variables():
    priors = {"a": stats.Uniform(a=1, b=3), "b": [stats.Uniform(a=0, b=1)]}
    game = solvers.FunctionGame(priors, dict.fromkeys("ab", Box(0, 1, (1,))), lambda v, b: {})
    assert game.draw_types(np.full((1, 2), 0.25))["a"] == 1.5
