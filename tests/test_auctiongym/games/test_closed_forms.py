"""No known equilibrium has a loss. This holds the games and the evaluator to each other."""

import pytest

import solvers
from auctiongym import games

SETTINGS = [
    ("first_price", {"bidders": 3}),
    ("first_price", {"reserve": 0.3, "risk_exponent": 0.5}),
    ("first_price", {"bidders": 3, "reserve": 0.3, "risk_aversion": 2}),
    ("second_price", {"budget": 0.4, "reserve": 0.2}),
    ("third_price", {}),
    ("third_price", {"bidders": 4, "risk_aversion": 1}),
    ("all_pay", {}),
    ("all_pay", {"bidders": 3, "attrition": 0.5}),
    ("crowdsourcing", {}),
    ("mineral_rights", {}),
    ("mineral_rights", {"bidders": 2}),
    ("affiliated_values", {}),
    ("affiliated_values", {"rule": "second_price"}),
    ("bargaining", {"weight": 0.3}),
    ("split_award", {}),
    ("vickrey", {"bidders": 3, "units": 3, "demand": 2}),
    ("uniform_price", {}),
    ("uniform_price", {"units": 3, "demand": 2}),
    ("uniform_price", {"flat": True}),
    ("pay_as_bid", {"flat": True}),
    ("llg", {"rule": "proxy"}),
]


@pytest.mark.parametrize(("name", "parameters"), SETTINGS, ids=str)
def test_no_type_gains_on_a_known_equilibrium(name, parameters):
    game, known = games.make(name, **parameters), games.equilibria(name, **parameters)
    assert known
    for profile in known.values():
        report = solvers.evaluate(game, profile, precision=0.1)
        assert report.epsilon <= 3 * report.stderr + 1e-5


@pytest.mark.parametrize(
    ("name", "parameters"),
    [
        ("first_price", {"budget": 0.3}),
        ("all_pay", {"risk_exponent": 0.5}),
        ("mineral_rights", {"rule": "first_price"}),
        ("pay_as_bid", {}),
        ("llg", {"reserves": 0.1}),
    ],
)
def test_no_closed_form_is_given_where_it_does_not_hold(name, parameters):
    assert games.equilibria(name, **parameters) == {}
