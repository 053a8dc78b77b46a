import numpy as np
import pytest
from gymnasium.spaces import Box, MultiDiscrete
from scipy import special, stats

import auctiongym
import solvers
from auctiongym import games
from solvers.games.structure import Structure
from solvers.intake.checks import check
from solvers.support.same_law import differ

UNIT = Box(0, 1, (1,))


def game(sampler=None, agents="ab", prior=UNIT, bids=UNIT):
    def utility(values, bids):
        return {agent: -bids[agent][:, 0] for agent in agents}

    spaces = dict.fromkeys(agents, prior), dict.fromkeys(agents, bids)
    return solvers.FunctionGame(*spaces, utility, sampler=sampler)


def gaussian(correlation, heeds_given):
    def sampler(uniforms, given):
        first, second = "ba" if "b" in given and heeds_given else "ab"
        known = given.get(first, uniforms[:, :1]) if heeds_given else uniforms[:, :1]
        noise = (1 - correlation**2) ** 0.5 * special.ndtri(uniforms[:, 1:])
        return {first: known, second: special.ndtr(correlation * special.ndtri(known) + noise)}

    return sampler


@pytest.mark.parametrize("correlation", [0.07, -0.3, 0.99])
def test_a_sampler_must_heed_the_given_types(correlation):
    check(Structure(game(gaussian(correlation, True))))
    with pytest.raises(ValueError, match="conditional"):
        check(Structure(game(gaussian(correlation, False))))


def test_independent_types_need_no_conditioning():
    assert check(Structure(game(gaussian(0, False)))) is None


@pytest.mark.parametrize(
    "sampler",
    [gaussian(0.1, False), lambda u, given: {"a": u[:, :1], "b": given.get("a", u[:, 1:])}],
)
def test_a_false_claim_of_independence(sampler):
    claiming = game(sampler)
    claiming.independent = True
    with pytest.raises(ValueError, match="set independent = False"):
        check(Structure(claiming))


def uncorrelated(uniforms, given):
    return {"a": uniforms[:, :1], "b": np.abs(2 * uniforms[:, :1] - 1)}


def other_marginal(uniforms, given):
    return {"a": uniforms[:, :1], "b": uniforms[:, 1:] ** (1.1 if given else 1)}


def rivals_apart(uniforms, given):
    """b and c are twins, which it forgets when it is given a."""
    twin = given.get("b", given.get("c", uniforms[:, 1:2]))
    return {"a": uniforms[:, :1], "b": twin, "c": uniforms[:, 2:] if "a" in given else twin}


@pytest.mark.parametrize(
    "wrong", [game(uncorrelated), game(other_marginal), game(rivals_apart, "abc")]
)
def test_other_wrong_samplers(wrong):
    with pytest.raises(ValueError, match="conditional"):
        check(Structure(wrong))


def test_equal_laws_never_differ():
    rng = np.random.default_rng(0)
    for _ in range(200):
        own, one, other = rng.standard_cauchy((3, 500, 2)).round()
        assert not differ(np.hstack([own, own + one]), np.hstack([own, own + other]))


@pytest.mark.parametrize(
    "make",
    [
        lambda: game(prior=stats.uniform(), bids=Box(0, 10, (1,), np.int64)),
        lambda: game(prior=stats.uniform(), bids=MultiDiscrete([3])),
        lambda: game(uncorrelated, prior=Box(0, 10, (1,), np.uint8)),
        lambda: game(lambda u, given: {"a": u[:, :1], "b": u[:, 1:].round(2)}),
        lambda: game(lambda u, given: {"a": u[:, :1], "b": 0 * u[:, 1:]}),
        lambda: games.Role("a", 2, {"value": (0, 1)}, {"bid": range(2)}),
    ],
)
def test_discrete_bids_and_draws_are_refused(make):
    with pytest.raises((TypeError, ValueError), match="must be (a )?continuous"):
        check(Structure(make()))


def test_repeated_samples_and_a_lone_atom_are_continuous_enough():
    assert check(Structure(game(prior=auctiongym.Samples([1, 1, 2, 2])))) is None
    mostly_zero = game(lambda u, given: {"a": u[:, :1], "b": np.maximum(u[:, 1:] - 0.9, 0)})
    assert check(Structure(mostly_zero)) is None


@pytest.mark.parametrize("name", ["llg", "first_price", "mineral_rights", "vickrey"])
def test_a_built_in_game_is_not_run(name):
    built_in = games.make(name)
    built_in.draw_types = lambda uniforms, given: {}
    check(Structure(built_in))
    with pytest.raises(ValueError, match="draw_types must return"):
        solvers.check_game(built_in)


def test_a_payment_function_is_checked():
    def pooled(bids, won):
        return {agent: won[agent][:, 0] * bids[agent].mean() for agent in bids}

    with pytest.raises(ValueError, match="other rows"):
        check(Structure(auctiongym.single_item(2, pooled)))
