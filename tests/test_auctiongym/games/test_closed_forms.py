"""No known equilibrium has a loss, by `evaluate` and by trying a grid of bids."""

import numpy as np
import pytest
from scipy.stats import qmc

import solvers
from auctiongym import games
from solvers.strategies.strategy import grid_points

EVALUATED = [
    ("first_price", {"reserve": 0.3}),
    ("third_price", {}),
    ("all_pay", {"attrition": 0.5}),
    ("crowdsourcing", {"bidders": 2}),
    ("mineral_rights", {}),
    ("affiliated_values", {}),
    ("bargaining", {}),
    ("split_award", {"share": 0.45}),
    ("uniform_price", {"units": 3, "demand": 2}),
    ("pay_as_bid", {"flat": True}),
]
TRIED = [
    ("first_price", {"reserve": 0.3, "risk_exponent": 0.5}),
    ("first_price", {"bidders": 3, "reserve": 0.3, "risk_aversion": 2}),
    ("second_price", {"budget": 0.4, "reserve": 0.2}),
    ("third_price", {"bidders": 4, "risk_aversion": 1}),
    ("all_pay", {"bidders": 3, "attrition": 0.5}),
    ("crowdsourcing", {}),
    ("mineral_rights", {"bidders": 2}),
    ("affiliated_values", {"rule": "second_price"}),
    ("bargaining", {"weight": 0.3}),
    ("split_award", {}),
    ("vickrey", {"bidders": 3, "units": 3, "demand": 2}),
    ("uniform_price", {}),
    ("uniform_price", {"flat": True}),
    ("llg", {"rule": "proxy"}),
]


@pytest.mark.slow
@pytest.mark.parametrize(("name", "parameters"), EVALUATED, ids=str)
def test_evaluate_finds_no_loss(name, parameters):
    profile, *_ = games.equilibria(name, **parameters).values()
    report = solvers.evaluate(games.make(name, **parameters), profile, precision=0.02)
    assert report.epsilon <= 3 * report.stderr + 1e-5


@pytest.mark.parametrize(("name", "parameters"), TRIED, ids=str)
def test_no_bid_on_a_grid_gains(name, parameters):
    game, known = games.make(name, **parameters), games.equilibria(name, **parameters)
    uniforms = qmc.Sobol(game.noise_dim, seed=0).random(2048)
    assert known
    for profile in known.values():
        for agent, *_ in game.roles.values():
            (low, high), ends = game.type_bounds(agent), np.transpose(game.bid_bounds(agent))
            grid = grid_points([np.linspace(*pair, 7 if len(ends) > 1 else 31) for pair in ends])
            for share in (0.4, 0.9):
                own = low + (high - low) * share ** np.arange(1, len(low) + 1)
                types = game.draw_types(uniforms, {agent: own})
                bids = {a: profile[r](types[a]) for r, agents in game.roles.items() for a in agents}
                plays = [bids, *(bids | {agent: np.tile(bid, (2048, 1))} for bid in grid)]
                played, *others = (game.utility(types, each)[agent].mean() for each in plays)
                assert max(others) - played < 2e-3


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
