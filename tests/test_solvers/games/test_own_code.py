import pytest
from gymnasium.spaces import Box
from scipy import stats

import auctiongym
import solvers

BOXES = dict.fromkeys("ab", Box(0, 1, (1,)))


def guessing(share, **options):
    def utility(values, bids):
        return {a: -((bids[a] - share * values[a])[:, 0] ** 2) for a in "ab"}

    return solvers.FunctionGame(dict.fromkeys("ab", stats.uniform()), BOXES, utility, **options)


@pytest.mark.parametrize("solver", [solvers.solve, solvers.evaluate, solvers.bound])
def test_the_solvers_refuse_a_sampler_that_ignores_the_given_types(solver):
    with pytest.raises(ValueError, match="conditional"):
        solver(guessing(0.5, sampler=lambda u, given: dict.fromkeys("ab", u[:, :1])))


def reused(games, folder):
    return [solvers.sweep({"own": game}, folder, epsilon=0.02).rows[0].reused for game in games]


@pytest.mark.slow
def test_a_sweep_solves_an_edited_utility_anew(tmp_path):
    assert reused(map(guessing, (0.5, 0.5, 0.6)), tmp_path) == [False, True, False]


@pytest.mark.slow
def test_a_sweep_knows_a_renamed_payment_function(tmp_path):
    def one(bids, won):
        return {a: (bids[a] * won[a]).sum(axis=1) for a in bids}

    def other(bids, won):
        return one(bids, won)

    assert reused((auctiongym.single_item(2, f) for f in (one, other)), tmp_path) == [False, True]
