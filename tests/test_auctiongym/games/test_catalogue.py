"""The built-in games' rules and draws, against plain loops and rejection sampling."""

import json
import pickle

import numpy as np
import pytest

import solvers
from auctiongym import games

NAMES = games.names()


def coarse_bids(game, count):
    """Bids on five levels, of which many tie."""
    rng, bounds = np.random.default_rng(0), map(game.bid_bounds, game.agents)
    return {
        agent: low + (high - low) * rng.integers(0, 5, (count, len(low))) / 4
        for agent, (low, high) in zip(game.agents, bounds, strict=True)
    }


@pytest.mark.parametrize("name", NAMES)
def test_every_game_is_sound(name):
    game = games.make(name)
    solvers.check_game(game)
    described = json.loads(json.dumps(game.describe()))
    assert described == pickle.loads(pickle.dumps(game)).describe() == games.make(name).describe()


@pytest.mark.parametrize("name", [n for n in NAMES if isinstance(games.make(n), games.Mechanism)])
def test_crossed_bids_have_the_outcomes_of_their_rows(name):
    game = games.make(name)
    bids = coarse_bids(game, 40)
    for agent in game.agents:
        crossed = game.against(agent, bids[agent], bids)
        for table, rows in zip(crossed, game.outcome(agent, bids), strict=True):
            assert table[np.arange(40), np.arange(40)] == pytest.approx(rows)
    assert all(game._broadcasts.values())


def sold_by_hand(name, units, bids):
    """Each bidder's units and payment in one auction."""
    pool = sorted((bid for own in bids for bid in own), reverse=True) + [0.0] * (units + 1)
    level = pool[units - 1]
    above, tied = (np.array([np.sum(test(own, level)) for own in bids]) for test in TESTS)
    amounts = above + tied * min(1, (units - above.sum()) / max(tied.sum(), 1))
    for i, (own, amount) in enumerate(zip(bids, amounts, strict=True)):
        won = np.clip(amount - np.arange(len(own)), 0, 1)
        others = sorted(np.delete(bids, i, axis=0).ravel(), reverse=True) + [0.0] * units
        prices = {
            "pay_as_bid": sorted(own, reverse=True),
            "uniform_price": [pool[units]] * len(own),
            "vickrey": others[:units][::-1][: len(own)],
        }
        yield won, won @ prices[name]


TESTS = np.greater, np.equal


@pytest.mark.parametrize("name", ["vickrey", "uniform_price", "pay_as_bid"])
@pytest.mark.parametrize("size", [(2, 2, 2), (2, 3, 2), (3, 4, 3), (2, 5, 2), (4, 2, 1)])
def test_units_go_to_the_highest_bids(name, size):
    game = games.make(name, **dict(zip(["bidders", "units", "demand"], size, strict=True)))
    bids = coarse_bids(game, 60)
    rows = [list(sold_by_hand(name, size[1], row)) for row in np.stack([*bids.values()], axis=1)]
    for i, agent in enumerate(game.agents):
        for part, found in enumerate(game.outcome(agent, bids)):
            np.testing.assert_allclose(found, [row[i][part] for row in rows], atol=1e-12)


@pytest.mark.parametrize("name", ["vickrey", "uniform_price", "pay_as_bid"])
@pytest.mark.parametrize("demand", [2, 3])
def test_payments_bid_by_bid_add_up(name, demand):
    game, rng = games.make(name, bidders=3, units=3, demand=demand), np.random.default_rng(0)
    rivals = {agent: rng.random((500, demand)) for agent in game.agents[1:]}
    levels = np.array([0.9, 0.7, 0.6][:demand])
    hurdles = np.sort(np.hstack([*rivals.values()]))[:, -3:][:, :demand, None]
    beaten = hurdles < levels
    parts = game.units().payments(levels, beaten.mean(axis=0), (beaten * hurdles).mean(axis=0))
    assert np.trace(parts) == pytest.approx(
        game.against("bidder_0", levels[None], rivals)[1].mean()
    )


@pytest.mark.parametrize(
    ("name", "parameters", "bids", "allocation", "payment"),
    [
        ("third_price", {"bidders": 4}, [[0.9], [0.2], [0.5], [0.4]], [1], 0.4),
        ("third_price", {}, [[0.5], [0.5], [0.2]], [0.5], 0.1),
        ("all_pay", {"attrition": 0.25}, [[0.8], [0.4]], [1], 0.7),
        ("all_pay", {"attrition": 0.25}, [[0.4], [0.8]], [0], 0.4),
        ("crowdsourcing", {"bidders": 4}, [[0.2], [0.5], [0.2], [0.2]], [0, 1 / 3], 0.2),
        ("crowdsourcing", {}, [[0.2], [0.2], [0.1]], [0.5, 0.5], 0.2),
        ("tullock", {"exponent": 2}, [[0.1], [0.2]], [0.2], 0.1),
        ("tullock", {"bidders": 4}, [[0.0]] * 4, [0.25], 0),
        ("bargaining", {"weight": 0.25}, [[0.8], [0.4]], [1], 0.5),
        ("split_award", {}, [[1.5, 0.5], [1.25, 0.75]], [0, 1], -0.5),
        ("split_award", {}, [[1.25, 0.75], [1.25, 0.75]], [0.5, 0], -0.625),
    ],
)
def test_the_first_agents_outcome(name, parameters, bids, allocation, payment):
    game = games.make(name, **parameters)
    won, paid = game.outcome(game.agents[0], dict(zip(game.agents, np.array(bids)[:, None])))  # noqa: B905
    assert (*won[0], paid[0]) == pytest.approx((*allocation, payment))


@pytest.mark.parametrize("known", [[0.6], [1.5], [0.6, 0.9]])
@pytest.mark.parametrize("name", ["mineral_rights", "affiliated_values"])
def test_signals_given_others_follow_the_joint_prior(name, known):
    game, rng = games.make(name, bidders=3), np.random.default_rng(0)
    hidden, noise = rng.random((400_000, 1)), rng.random((400_000, 3))
    signals = 2 * hidden * noise if name == "mineral_rights" else hidden + noise
    near = (np.abs(signals[:, : len(known)] - known) < 0.04).all(axis=1)
    given = {f"bidder_{i}": np.array([signal]) for i, signal in enumerate(known)}
    drawn = game.draw_types(rng.random((20_000, game.noise_dim)), given)
    quartiles = [np.quantile(x, [0.25, 0.5, 0.75]) for x in (drawn["bidder_2"], signals[near, 2])]
    assert quartiles[0] == pytest.approx(quartiles[1], abs=0.04)
    if name == "mineral_rights":
        worth = game.values("bidder_0", drawn)
        assert worth.mean() == pytest.approx(hidden[near].mean(), abs=0.015)


@pytest.mark.parametrize(
    ("name", "parameters", "cause"),
    [
        ("fourth_price", {}, "unknown game 'fourth_price'.*third_price"),
        ("third_price", {"bidders": 2}, "bidders must be a whole number from 3"),
        ("third_price", {"bidders": 3.5}, "bidders"),
        ("third_price", {"players": 4}, "no parameter 'players'.*bidders"),
        ("all_pay", {"attrition": float("nan")}, "attrition"),
        ("crowdsourcing", {"second_prize": 0.8}, "second_prize"),
        ("vickrey", {"demand": 3}, "demand"),
        ("vickrey", {"flat": "no"}, "flat"),
        ("mineral_rights", {"rule": "proxy"}, "first_price or second_price"),
    ],
)
def test_a_bad_parameter_is_named(name, parameters, cause):
    for function in (games.make, games.equilibria):
        with pytest.raises(ValueError, match=cause):
            function(name, **parameters)
