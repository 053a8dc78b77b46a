import numpy as np
import pytest
from gymnasium.spaces import Box
from helpers import interrupt_at
from scipy import stats

import auctiongym
import solvers
from auctiongym import games


def pair(payoff, top=1.0):
    """A symmetric game from `payoff(value, bid, chance of winning)`."""

    def utility(values, bids):
        wins = {a: (1 + np.sign(bids[a] - bids[b])) / 2 for a, b in ("ab", "ba")}
        return {a: payoff(values[a], bids[a], wins[a])[:, 0] for a in "ab"}

    priors, boxes = dict.fromkeys("ab", stats.uniform()), dict.fromkeys("ab", Box(0, top, (1,)))
    return solvers.FunctionGame(priors, boxes, utility, roles={"all": ["a", "b"]})


@pytest.mark.parametrize(("n", "reserve"), [(2, 0.5), (3, 0.2), (4, 0.8), (5, 0.35)])
def test_first_price_with_a_reserve(n, reserve):
    result = solvers.solve(auctiongym.single_item(n, reserves=reserve), 1e-4)
    strategy, values = result.profile["bidder_0"], np.linspace(reserve + 0.005, 1, 99)[:, None]
    known = (n - 1) * values / n + reserve**n / (n * values ** (n - 1))
    assert result.converged and strategy([reserve - 0.005]) < reserve
    np.testing.assert_allclose(strategy(values), known, atol=0.005)


def test_a_bidder_under_the_reserve_stays_out():
    auction = auctiongym.single_item([stats.uniform(0, 0.4), stats.uniform()], reserves=0.5)
    result = solvers.solve(auction, 1e-4)
    assert result.converged and result.profile["bidder_0"]([0.4]) < 0.5
    assert result.profile["bidder_1"]([0.9]) == pytest.approx(0.5, abs=1e-3)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("game", "known"),
    [
        # All pay, and a bid under 1/4 cannot win: types from 1/2 up take part.
        (pair(lambda v, b, w: (b >= 0.25) * w * v - b), lambda v: (v > 0.5) * (v**2 / 2 + 1 / 8)),
        # First price with a cap of 1/3: at the value 1/2, a tie for it is as good as bidding 1/4.
        (pair(lambda v, b, w: w * (v - b), 1 / 3), lambda v: np.where(v < 0.5, v / 2, 1 / 3)),
    ],
    ids=["least bid", "cap"],
)
def test_a_utility_function_alone_shows_where_to_jump(game, known):
    result, values = solvers.solve(game, 1e-4), np.array([[0.2], [0.49], [0.51], [0.9]])
    assert result.converged
    np.testing.assert_allclose(result.profile["a"](values), known(values), atol=0.005)


@pytest.mark.slow
def test_a_start_that_is_an_equilibrium_stays():
    start = games.equilibria("bargaining")["one_price"]
    result = solvers.solve(games.make("bargaining"), 1e-4, initial=start)
    assert result.converged and result.profile["buyer_0"]([[0.9]])[0, 0] == 0.5


@pytest.mark.slow
def test_a_descent_resumes_to_the_same_answer(tmp_path):
    auction = auctiongym.single_item([stats.uniform(), stats.uniform(0, 2)], reserves=0.3)
    solvers.solve(auction, 1e-4, checkpoint=tmp_path / "run.npz", progress=interrupt_at(1))
    resumed, whole = (
        solvers.solve(auction, 1e-4, checkpoint=c) for c in (tmp_path / "run.npz", None)
    )
    assert whole.converged and resumed.report.to_dict() == whole.report.to_dict()


@pytest.mark.slow
@pytest.mark.parametrize("seed", [0, 1])
def test_restarts_find_several_equilibria_of_bargaining(seed):
    """The linear one, whose efficiency is 27/32, and one near a single price, with at most 3/4."""
    found = solvers.find_equilibria(games.make("bargaining"), restarts=2, epsilon=1e-2, seed=seed)
    linear, pooling = (result.report.efficiency for result in found)
    assert linear == pytest.approx(27 / 32, abs=0.03) and pooling < 0.8
    assert linear - pooling > 0.02
