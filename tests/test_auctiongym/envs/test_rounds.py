"""Games of several rounds, behind every face."""

import gymnasium
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env
from helpers import ROOT
from hypothesis import given, settings
from hypothesis import strategies as st
from pettingzoo.test import api_test, parallel_api_test, parallel_seed_test
from scipy import stats

import auctiongym
from auctiongym import Auction, Bidder, ClockAuction, games

NAMES = ["sequential_sales", "sequential_llg", "stackelberg_bertrand", "elimination_contest"]
GAMES = {name: games.make(name) for name in NAMES} | {
    "clock": ClockAuction(auctiongym.llg(), 0.25),
    "supplementary": ClockAuction(auctiongym.llg(), 0.25, supplementary=True),
}
pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


def played(game, values, act):
    """Each agent's winnings and payment in all, and the observations of every round."""
    env = auctiongym.parallel_env(game)
    history = [env.reset(seed=0, options={"values": values})[0]]
    won, paid = dict.fromkeys(game.agents, 0.0), dict.fromkeys(game.agents, 0.0)
    while env.agents:
        seen, *_, infos = env.step({a: act(a, len(history) - 1) for a in env.agents})
        history.append(seen)
        for agent, info in infos.items():
            won[agent], paid[agent] = won[agent] + info["won"], paid[agent] + info["payment"]
    return won, paid, history


@pytest.mark.parametrize("name", GAMES)
def test_pettingzoo_finds_no_fault(name):
    parallel_api_test(auctiongym.parallel_env(GAMES[name]), num_cycles=30)
    parallel_seed_test(lambda: auctiongym.parallel_env(GAMES[name]), num_cycles=30)
    api_test(auctiongym.env(GAMES[name]), num_cycles=30)


@pytest.mark.parametrize("name", [*NAMES, "LLGClock", "SpectrumClock"])
def test_gymnasium_finds_no_fault(name):
    known = games.entry(name).id if name in NAMES else f"auctiongym/{name}-v0"
    check_env(gymnasium.make(known).unwrapped, skip_render_check=True)


@pytest.mark.parametrize(("reveal", "shown"), [("price", [0.3]), ("bid", [0.5]), ("nothing", [])])
def test_a_loser_sees_what_the_rules_reveal_and_no_more(reveal, shown):
    game = games.make("sequential_sales", rule="second_price", reveal=reveal)
    bids = dict(zip(game.agents, [[0.5], [0.3], [0.1]], strict=True))
    _, paid, history = played(game, dict.fromkeys(game.agents, [0.9]), lambda a, _: bids[a])
    assert list(paid.values()) == pytest.approx([0.3, 0.1, 0])
    first = [0.1, 0, *shown]
    assert history[1]["bidder_2"] == pytest.approx([0.9, 1, *first, *[0] * len(first)])


def two_units():
    bidders = [Bidder(n, [{"A": 1}, {"A": 2}], [stats.uniform(0, 2)] * 2) for n in "ab"]
    return Auction(bidders, "vcg", supply={"A": 2})


def test_a_bidder_that_has_reduced_its_demand_cannot_raise_it():
    def act(agent, number):
        return [2, 0] if agent == "a" and number == 0 else [0.45, 2]

    clock = ClockAuction(two_units(), 0.1)
    won, paid, history = played(clock, dict.fromkeys("ab", [1, 2]), act)
    demands = clock.recorded("a", history[-1]["a"][None])["demand"][0]
    assert demands[:7].tolist() == [1, 1, 1, 1, 1, 0, 0]
    assert won["b"].tolist() == [0, 1] and paid == pytest.approx({"a": 0, "b": 1.0})


def test_a_supplementary_bid_is_capped_by_what_the_clock_revealed():
    """The first leaves at 0.3 a unit. So its bids count as 0.3 and 0.6, which VCG charges."""

    def act(agent, number):
        return [0, 2] if agent == "b" or number > 3 else [0.25, 0.5]

    clock = ClockAuction(two_units(), 0.1, supplementary=True)
    won, paid, _ = played(clock, dict.fromkeys("ab", [1, 2]), act)
    assert won["b"].tolist() == [0, 1] and paid == pytest.approx({"a": 0, "b": 0.6})


@settings(max_examples=25, deadline=None, derandomize=True)
@given(
    st.sampled_from([auctiongym.llg, auctiongym.lllgg]),
    st.sampled_from(["vcg", "quadratic", "first_price"]),
    st.floats(0.07, 0.5),
    st.integers(0, 2**31),
)
def test_truthful_bidders_get_the_outcome_of_the_sealed_auction(domain, rule, increment, seed):
    auction = domain(rule)
    drawn = auction.draw_types(np.random.default_rng(seed).random((1, auction.noise_dim)))
    values = {agent: own[0].astype(np.float32) for agent, own in drawn.items()}
    sealed, clocked = (
        played(game, values, lambda agent, _: values[agent])
        for game in (auction, ClockAuction(auction, increment, supplementary=True))
    )
    assert clocked[1] == pytest.approx(sealed[1], abs=1e-6)
    assert all(np.array_equal(clocked[0][agent], sealed[0][agent]) for agent in values)


def test_a_batch_restarts_each_auction_when_it_ends():
    """Among two straightforward bidders, the price is the lower value, rounded up."""
    env = auctiongym.BatchEnv(ClockAuction(auctiongym.single_item(rule="vcg"), 0.25), 4096)
    seen, revenue, sales = env.reset(seed=0)[0], 0.0, 0
    for _ in range(100):
        seen, _, ended, _, infos = env.step({agent: own[:, :1] for agent, own in seen.items()})
        assert np.array_equal(seen["bidder_0"][:, 1] == 0, ended["bidder_0"])
        revenue += sum(info["payment"].sum() for info in infos.values())
        sales += ended["bidder_0"].sum()
    assert revenue / sales == pytest.approx((6 * 0.25 + 4 * 0.5 + 2 * 0.75) / 16, rel=0.02)


@pytest.mark.parametrize(
    ("terms", "message"),
    [
        ({"increment": 0}, "could not end"),
        ({"increment": {"A": 0.1}}, "'B' never"),
        ({"growth": 0.1}, "opening price is 0"),
        ({"increment": 1e-6}, "could take"),
        ({"increment": -1}, "not negative"),
        ({}, "either an increment or a growth"),
    ],
)
def test_a_clock_that_could_not_end_is_refused(terms, message):
    with pytest.raises(ValueError, match=message):
        ClockAuction(auctiongym.llg(), **terms)


def test_a_clock_comes_from_a_file(tmp_path):
    text = (ROOT / "examples/spectrum.toml").read_text()
    (tmp_path / "clock.toml").write_text(f"{text}\n[clock]\ngrowth = 0.2\nsupplementary = true\n")
    made = ClockAuction(auctiongym.spectrum(), growth=0.2, supplementary=True)
    assert auctiongym.load_auction(tmp_path / "clock.toml").describe() == made.describe()


def test_a_picture_is_drawn_by_round():
    env = auctiongym.parallel_env(GAMES["clock"], render_mode="rgb_array")
    seen, _ = env.reset(seed=0)
    before = env.render()
    env.step({agent: own[:1] for agent, own in seen.items()})
    assert env.render().shape == before.shape and (env.render() != before).any()


def test_a_vector_environment_returns_what_the_clock_pays():
    """Against straightforward rivals, as `BatchEnv` does."""
    env = gymnasium.make_vec("auctiongym/LLGClock-v0", 2048, increment=0.25)
    batch = auctiongym.BatchEnv(GAMES["clock"], 2048)
    seen, all_seen, sums = env.reset(seed=0)[0], batch.reset(seed=1)[0], np.zeros((2, 2))
    for _ in range(100):
        seen, reward, ended, *_ = env.step(seen[:, :1])
        all_seen, rewards, over, *_ = batch.step({a: own[:, :1] for a, own in all_seen.items()})
        sums += [[reward.sum(), ended.sum()], [rewards["local_0"].sum(), over["local_0"].sum()]]
    assert sums[0, 0] / sums[0, 1] == pytest.approx(sums[1, 0] / sums[1, 1], rel=0.03)
