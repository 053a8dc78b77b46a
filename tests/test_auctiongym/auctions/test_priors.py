import itertools

import numpy as np
import pytest
from gymnasium.spaces import Box
from hypothesis import assume, given
from hypothesis import strategies as st
from scipy import special, stats

import auctiongym
import solvers
from auctiongym.auctions.priors import SciPyPrior, as_marginal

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
        (lambda: stats.make_distribution(stats.beta), "a SciPy distribution"),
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


def from_toml(folder, prior):
    text = f'[[bidders]]\nname = "a"\nbundles = [["A"]]\nprior = {{ distribution = {prior} }}'
    (folder / "a.toml").write_text(text)
    return auctiongym.load_auction(folder / "a.toml").marginals("a")[0]


def mean_of(prior, weight=np.ones_like):
    """The integral of the quantiles times a `weight` of the share, on cells fine in the tails."""
    edges = np.r_[0, special.expit(np.linspace(-35, 35, 400_001)), 1]
    middles = (edges[1:] + edges[:-1]) / 2
    return (prior.ppf(middles) * weight(middles)) @ np.diff(edges)


@pytest.mark.parametrize(
    "frozen",
    [
        stats.expon(scale=1e-3),
        stats.lognorm(1),
        stats.lognorm(2, scale=1e9),
        stats.pareto(2),
        stats.weibull_min(0.5),
        stats.norm(100, 10),
        stats.norm(5, 1),
        stats.gumbel_r(10),
    ],
)
def test_a_cut_keeps_the_mean_and_is_described(frozen):
    prior = as_marginal(frozen, "a")
    described = prior.describe()
    assert mean_of(prior) == pytest.approx(frozen.mean(), rel=1.5e-5)
    assert 0 <= prior.low == described["quantiles"][0]
    assert prior.high == described["quantiles"][-1]
    lost = frozen.cdf(prior.low), frozen.sf(prior.high)
    np.testing.assert_allclose(described["cut"], lost, rtol=1e-6)


@newer
def test_unbounded_newer_variables_equal_frozen_ones():
    normal = stats.Normal(mu=100, sigma=10)
    for variable, frozen in [
        (stats.exp(stats.Normal()), stats.lognorm(1)),
        (normal, stats.norm(100, 10)),
        (stats.Mixture([normal, normal]), stats.norm(100, 10)),
        (2 * stats.truncate(stats.Normal(), lb=0), stats.halfnorm(scale=2)),
    ]:
        prior, same = as_marginal(variable, "a"), as_marginal(frozen, "a")
        np.testing.assert_allclose(prior.support(), same.support(), rtol=1e-3)
        np.testing.assert_allclose(prior.ppf(SHARES[1:-1]), frozen.ppf(SHARES[1:-1]), rtol=1e-6)


@newer
def test_a_truncated_variable_is_never_integrated(monkeypatch):
    variable = stats.truncate(stats.Normal(mu=50, sigma=1), 0, 100)
    monkeypatch.setattr(type(variable), "cdf", None)
    values = np.linspace(40, 60, 1001)
    found = as_marginal(variable, "a").cdf(values)
    np.testing.assert_allclose(found, stats.norm.cdf(values - 50), rtol=0, atol=1e-9)


@pytest.mark.parametrize(
    ("prior", "message"),
    [
        (stats.pareto(1.1), "heavy"),
        (stats.halfcauchy(), "heavy"),
        (stats.lognorm(5), "heavy"),
        (stats.norm(100, 40), "0.0062 of its chance below 0.*truncnorm"),
        (stats.uniform(-2, 1), "negative"),
        (stats.lognorm(-1), "parameters"),
        (stats.randint(-1, 10), "negative"),
        (stats.randint(0, 10**7), "up to 100,000 values"),
    ],
)
def test_frozen_priors_that_are_refused(prior, message):
    with pytest.raises((TypeError, ValueError), match=f"bidder_1: .*{message}"):
        auctiongym.single_item([stats.uniform(), prior])


@pytest.mark.parametrize(
    ("prior", "mean"),
    [
        ('"normal", mean = 100, sd = 10', 100),
        ('"normal", mean = 0, sd = 1, low = 0', (2 / np.pi) ** 0.5),
        ('"lognormal", mu = 1, sigma = 1', np.exp(1.5)),
        ('"exponential", mean = 3', 3),
        ('"exponential", mean = 1, low = 20', 21),
        ('"exponential", mean = 1, high = 1', 1 - 1 / (np.e - 1)),
        ('"gamma", shape = 2, scale = 3', 6),
        ('"weibull", shape = 2, scale = 2', np.pi**0.5),
        ('"pareto", shape = 3, scale = 2', 3),
        ('"pareto", shape = 3, scale = 2, low = 20', 30),
        ('"pareto", shape = 1, scale = 1, high = 10', np.log(10) / 0.9),
    ],
)
def test_priors_in_toml(tmp_path, prior, mean):
    assert mean_of(from_toml(tmp_path, prior)) == pytest.approx(mean, rel=1.5e-5)


@pytest.mark.parametrize(
    ("prior", "message"),
    [
        ('"exponential", mean = 0', "mean must be finite and above 0"),
        ('"gamma", shape = 2', "'scale' is missing"),
        ('"pareto", shape = 1, scale = 1', "heavy.*`high`"),
        ('"pareto", shape = 2, scale = 5, high = 3', "no mass"),
        ('"lognormal", mu = 0, sigma = 1, low = -1', "0 <= low < high"),
        ('"beta", a = 1, b = 2, high = inf', "bounded"),
    ],
)
def test_bad_priors_in_toml(tmp_path, prior, message):
    with pytest.raises(ValueError, match=f"a.toml, line .*{message}"):
        from_toml(tmp_path, prior)


class Counted:
    """A frozen distribution that counts the numbers that it is asked about."""

    def __init__(self, frozen):
        self.frozen, self.count = frozen, 0

    def ppf(self, shares):
        self.count += np.size(shares)
        return self.frozen.ppf(shares)

    def cdf(self, values):
        self.count += np.size(values)
        return self.frozen.cdf(values)


@pytest.mark.parametrize("scale", [1e-3, 1, 1e9])
@pytest.mark.parametrize(
    ("make", "high"),
    [
        *((lambda scale: stats.lognorm(0.25, scale=scale), high) for high in (10, 1e3, 1e9)),
        (lambda scale: stats.norm(50 * scale, scale), 100),
        (lambda scale: stats.triang(0.5, 1000 * scale, scale), 1001),
    ],
)
def test_tables_serve_where_the_types_are(make, high, scale):
    frozen, shares = make(scale), np.random.default_rng(0).random(20_000)
    prior = SciPyPrior(counted := Counted(frozen), 0, high * scale)
    prior.cdf(prior.ppf(shares))
    counted.count, values = 0, frozen.ppf(shares)
    np.testing.assert_allclose(prior.ppf(shares), values, rtol=0, atol=1e-8 * frozen.std())
    np.testing.assert_allclose(prior.cdf(values), shares, rtol=0, atol=1e-9)
    assert counted.count < len(shares) / 20


@pytest.mark.parametrize(
    ("values", "revenue"),
    [([1] * 90 + [2] * 10, 1.01), ([0] * 60 + [*range(61, 101)], 11.814), ([1, 1, 2, 3, 3], 1.52)],
)
def test_a_repeated_value_keeps_its_weight(values, revenue):
    """Under second price, two bidders raise the mean of the lower value."""
    prior = auctiongym.Samples(values)
    assert mean_of(prior, lambda shares: 2 * (1 - shares)) == pytest.approx(revenue, rel=1e-3)
    band = prior.cdf(values[0] + np.array([-1e-5, 0]))
    assert band == pytest.approx([0, values.count(values[0]) / len(values)])


@given(st.lists(st.integers(0, 30) | st.floats(1e-3, 1e9), min_size=2, max_size=30))
def test_samples_have_the_samples_mean_and_range(values):
    assume(len(set(values)) > 1)
    described = auctiongym.Samples(values).describe()
    points, shares = np.array(described["values"]), np.array(described["shares"])
    assert (np.diff(points) >= 0).all() and (np.diff(shares) >= 0).all()
    assert (shares[0], shares[-1]) == (0, 1)
    assert (points[0], points[-1]) == pytest.approx((min(values), max(values)), rel=1e-6)
    mean = np.diff(shares) @ (points[1:] + points[:-1]) / 2
    assert mean == pytest.approx(np.mean(values), rel=1e-5)


def test_an_outlier_weighs_as_one_value():
    prior = auctiongym.Samples(np.r_[stats.lognorm(0.5).ppf((np.arange(500) + 0.5) / 500), 1000])
    assert 1 - prior.cdf(np.array([10, 900])) == pytest.approx(1 / 501, rel=0.02)


def test_samples_are_one_column():
    assert auctiongym.Samples([[1], [2]]).describe() == auctiongym.Samples([1, 2]).describe()
    with pytest.raises(ValueError, match=r"one column.*\(3, 2\)"):
        auctiongym.Samples(np.arange(6).reshape(3, 2))


def test_other_games_take_unbounded_priors_and_samples():
    priors = {"a": stats.norm(), "b": [stats.expon(), auctiongym.Samples([1, 3])]}
    game = solvers.FunctionGame(priors, dict.fromkeys("ab", Box(0, 1, (1,))), lambda v, b: {})
    assert np.ravel(game.type_bounds("a")) == pytest.approx(stats.norm.ppf([1e-9, 1 - 1e-9]))
    assert game.draw_types(np.full((1, 3), 0.5))["b"][0] == pytest.approx([np.log(2), 2])
