"""Games that users write."""

import gymnasium
import numpy as np
import pytest
from scipy import stats

import solvers
from auctiongym import Utility, games
from auctiongym.games import Mechanism, Role

VALUE, BID = {"value": (0, 1)}, {"bid": (0, 1)}
PAIR = Role("bidder", 2, VALUE, BID)


def all_pay(own, rivals):
    """For two axes alone. On three it gives the right shapes and wrong numbers."""
    return (own[:, :1] > rivals[0][:, :1]) * 1.0, own.sum(axis=1)


def first_utility(game, values, bids):
    sides = (
        {a: np.array([x], float) for a, x in zip(game.agents, s, strict=True)}
        for s in (values, bids)
    )
    return game.utility(*sides)[game.agents[0]][0]


def test_a_function_that_cannot_broadcast_is_crossed_row_by_row():
    own, theirs = np.array([[0.2], [0.6]]), np.array([[0.1], [0.5], [0.7]])
    won, paid = Mechanism([PAIR], all_pay).against("bidder_1", own, {"bidder_0": theirs})
    assert won[..., 0].tolist() == [[1, 0, 0], [1, 1, 0]]
    assert paid.tolist() == [[0.2] * 3, [0.6] * 3]


@pytest.mark.parametrize(
    ("name", "parameters", "values", "bids", "expected"),
    [
        # Half a chance of a surplus of 0.64, and not a surplus of 0.32.
        ("third_price", {"risk_exponent": 0.5}, [[0.74]] * 3, [[1], [1], [0.1]], 0.8 / 2),
        ("tullock", {"risk_exponent": 0.5}, [[0.25]] * 2, [[0.09], [0.27]], 0.4 / 4 - 0.3 * 3 / 4),
        ("all_pay", {"risk_aversion": 2}, [[1]] * 2, [[0.5], [0.6]], (1 - np.e) / 2),
        ("all_pay", {"budget": 0.25, "interest": 2}, [[1]] * 2, [[0.5], [0.4]], 0),
        ("split_award", {"risk_exponent": 0.5}, [[1]] * 2, [[1.25, 1]] * 2, 0.5 / 2),
        ("pay_as_bid", {"budget": 0.5}, [[0.7, 0.9]] * 2, [[0.3, 0.4], [0, 0]], 1.6 - 0.9),
    ],
)
def test_utility_is_the_mean_over_certain_outcomes(name, parameters, values, bids, expected):
    assert first_utility(games.make(name, **parameters), values, bids) == pytest.approx(expected)


@pytest.mark.parametrize(
    ("name", "equilibrium", "revenue", "welfare", "optimum"),
    [
        ("third_price", "symmetric", 1 / 2, 3 / 4, 3 / 4),
        ("bargaining", "linear", 0, 9 / 64, 1 / 6),
        ("split_award", "winner_takes_all", -19 / 15, -17 / 15, -0.72),
        ("uniform_price", "demand_reduction", 0, 4 / 3, 7 / 5),
    ],
)
def test_statistics_in_equilibrium(name, equilibrium, revenue, welfare, optimum):
    game, known = games.make(name), games.equilibria(name)[equilibrium]
    types = game.draw_types(np.random.default_rng(0).random((50_000, game.noise_dim)))
    bids = {a: known[role](types[a]) for role, agents in game.roles.items() for a in agents}
    means = [each.mean() for each in game.statistics(types, bids).values()]
    assert means == pytest.approx([revenue, welfare, optimum], abs=0.005)


def test_an_outcome_that_is_not_a_number_is_never_passed_on():
    game = Mechanism([PAIR], lambda own, rivals: (np.where(own == 0.123, np.nan, own), 0.0))
    bids = dict.fromkeys(game.agents, np.array([[0.123]]))
    with pytest.raises(ValueError, match="bidder_0.*finite"):
        game.own_utility("bidder_0", bids, bids)


def test_only_agents_that_are_known_to_be_alike_are_exchanged():
    def lopsided(uniforms, given):
        return {"bidder_0": uniforms[:, :1], "bidder_1": uniforms[:, 1:] ** 2}

    assert Mechanism([PAIR], all_pay).symmetries()
    assert not Mechanism([PAIR], all_pay, sampler=lopsided).symmetries()


def test_a_description_tells_functions_and_priors_apart():
    other_prior = Role("bidder", 2, {"value": stats.beta(2, 1)}, BID)
    made = [
        Mechanism([PAIR], all_pay),
        Mechanism([PAIR], lambda own, rivals: (all_pay(own, rivals)[0], 0.0)),
        Mechanism([other_prior], all_pay),
        Mechanism([Role("bidder", 2, VALUE, BID, values=np.sqrt)], all_pay),
    ]
    assert len({str(game.describe()) for game in made}) == len(made)


def test_a_registered_game_has_a_name_an_id_and_equilibria():
    def contest(prize=1.0, **utility):
        role = Role("bidder", 2, VALUE, BID, values=[[prize]], utility=Utility(**utility))
        return Mechanism([role], all_pay, lottery="all_pay")

    games.register("own_contest", contest, lambda prize, **_: {"only": {"bidder": prize}})
    game = gymnasium.make("auctiongym/OwnContest-v0", prize=0.5, budget=0.25).unwrapped.game
    solvers.check_game(game)
    assert (game.name, game.parameters) == ("own_contest", {"prize": 0.5, "budget": 0.25})
    assert first_utility(game, [[1], [1]], [[0.5], [0]]) == -0.25
    assert games.equilibria("own-contest", prize=2) == {"only": {"bidder": 2}}


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: Role("a", 0, VALUE, BID), "count"),
        (lambda: Role("a", 2, VALUE, {"bid": (1, 0)}), "'bid' needs a finite range"),
        (lambda: Role("a", 2, stats.uniform(), BID), "by label"),
        (lambda: Role("a", 2, VALUE, BID, values=[1, 2]), "a row of 1"),
        (lambda: Mechanism([Role("a", 2, {"value": stats.cauchy()}, BID)], all_pay), "heavy"),
        (lambda: Mechanism([PAIR, PAIR], all_pay), "one name to two"),
        (lambda: Mechanism([PAIR], {"buyer": all_pay}), "one for each of bidder"),
        (lambda: Mechanism([PAIR], lambda own, rivals: (own, own)), r"payment of the shape \(n,\)"),
        (lambda: Mechanism([PAIR], lambda own, rivals: (own[:, 0], 0)), r"shape \(n, 1\)"),
        (lambda: Mechanism([Role("a", 2, VALUE, BID, utility=Utility(0.5))], all_pay), "lottery"),
        (lambda: games.register("all_pay", lambda: None), "taken"),
        (lambda: games.register("My Game", lambda: None), "lower-case"),
        (lambda: games.register("mine", lambda bidders: None), "'bidders' needs a default"),
    ],
)
def test_a_bad_game_says_what_to_change(make, cause):
    with pytest.raises(ValueError, match=cause):
        make()
