"""`solve` in games of several rounds, against closed forms."""

import numpy as np
import pytest
from scipy import stats

import auctiongym
import solvers
from auctiongym import Auction, Bidder, ClockAuction, games
from auctiongym.games.plays import Plays
from solvers.rounds import costs

pytestmark = pytest.mark.slow


@pytest.fixture(autouse=True)
def small_sweeps(monkeypatch):
    """The closed forms judge these solves, and not their verifications."""
    monkeypatch.setattr(costs, "_MOST", costs._FEWEST)


def seen_by(game, agent, types, number):
    seen = np.zeros((len(types), len(game.observation_labels(agent))))
    seen[:, 0], seen[:, 1] = types, number
    return seen


@pytest.mark.parametrize(
    ("terms", "revenue"),
    [({"rule": "second_price", "bidders": 4}, 0.8), ({"reserves": [0, 0.5]}, 11 / 16)],
)
def test_sales_get_their_known_bids_and_revenue(terms, revenue):
    game = games.make("sequential_sales", **terms)
    result, known = solvers.solve(game), games.equilibria("sequential_sales", **terms)["symmetric"]
    assert result.converged
    assert abs(result.report.revenue - revenue) < min(1e-3 * revenue, result.errors["revenue"])
    for number in range(2):
        seen = seen_by(game, "bidder_0", np.linspace(0.2, 0.9, 15), number)
        assert result.profile["bidder_1"](seen) == pytest.approx(known["bidder"](seen), abs=2e-3)


@pytest.mark.parametrize("name", ["sequential_llg", "elimination_contest"])
def test_the_error_covers_the_revenue_of_the_closed_form(name):
    game, (known,) = games.make(name), games.equilibria(name).values()
    result = solvers.solve(game, 2e-3)
    truth = solvers.evaluate(game, known, agents=game.agents[0], precision=0.1).revenue
    assert result.converged
    assert abs(result.report.revenue - truth) < min(5e-3 * truth, result.errors["revenue"])


def test_a_follower_learns_to_match_and_the_result_is_saved_whole(tmp_path):
    game = games.make("stackelberg_bertrand")
    solvers.solve(game, 2e-3).save(tmp_path / "market.npz")
    result = solvers.load(tmp_path / "market.npz")
    asks = result.profile["leader_0"](seen_by(game, "leader_0", [0, 0.25, 0.5, 0.75], 0))[:, 0]
    assert result.converged and asks == pytest.approx([0.5359, 0.64403, 0.75794, 0.87686], abs=1e-3)
    assert result.profile["follower_0"]([0.3, 1, 0, 0.7, 0, 0]).tolist() == [0.7]
    assert set(result.table()["round"]) == {0, 1} and "in round 1" in result.to_html()


def test_a_learner_plays_its_agents():
    class Known:
        rounds = 1

        def respond(self, game, agent, profile, seed):
            return games.equilibria("sequential_llg")["symmetric"]["global"]

    result = solvers.solve(games.make("sequential_llg"), learners={"global": Known()})
    assert result.converged and result.methods == ["learning"]
    assert result.report.revenue == pytest.approx(17 / 30, abs=1e-3)


def exact_epsilon(clock, profile, suspect):
    """Of the first of two bidders, by recursion over its demands and what it then sees."""
    me, rival = clock.agents
    own = np.r_[np.linspace(0, 1, 41), suspect][:, None]
    theirs = (np.arange(4096)[:, None] + 0.5) / 4096
    values = clock.truthful(me, own)

    def best(plays):
        found = []
        for action in clock.choices(me):
            after, bids = plays.take(np.arange(len(plays))), np.tile(action, (len(plays), 1))
            outcome = after.advance({me: bids, rival: profile[rival](after.seen[rival])})
            found.append(values @ outcome.won[me].sum(axis=0) - outcome.payments[me].sum())
            histories = np.unique(after.seen[me], axis=0, return_inverse=True)[1].ravel()
            for history in np.unique(histories[~after.done[me]]):
                found[-1] += best(after.take(np.flatnonzero(histories == history)))
        return np.max(found, axis=0)

    most = best(Plays.begin(clock, {me: 0 * theirs, rival: theirs}, theirs[:, 0])) / len(theirs)
    env = auctiongym.BatchEnv(clock, len(own) * len(theirs))
    types = {me: own.repeat(len(theirs), 0), rival: np.tile(theirs, (len(own), 1))}
    seen, going, played = env.reset(options={"values": types})[0], True, 0.0
    while np.any(going):
        seen, rewards, ended, *_ = env.step({a: profile[a](seen[a]) for a in clock.agents})
        played, going = played + rewards[me] * going, going & ~ended[me]
    return (most - played.reshape(len(own), -1).mean(axis=1)).max()


def three_units(**options):
    """Two bidders cannot split them evenly, and best responses go in circles."""
    terms = [{"A": 1}, {"A": 2}, {"A": 3}], [stats.uniform()]
    bidders = [Bidder(name, *terms, value_map=[[1], [1.8], [2.4]], role="b") for name in "xy"]
    return ClockAuction(Auction(bidders, "vcg", supply={"A": 3}), 0.2, **options)


@pytest.mark.parametrize(
    ("reveal", "options"),
    [("demand", {}), ("prices", {"symmetric": False}), ("demand", {"fixed": {"y": "truthful"}})],
)
def test_a_solved_clock_has_the_epsilon_that_is_reported(reveal, options):
    clock = three_units(reveal=reveal)
    result = solvers.solve(clock, 0.005, **options)
    reported = result.report.agents["x"]
    exact = exact_epsilon(clock, result.profile, reported.worst_value)
    assert result.converged and exact == pytest.approx(reported.epsilon, abs=1e-3)
    assert result.plot().axes[0].get_title() == "price"


def test_a_clock_whose_start_is_an_equilibrium_keeps_it():
    result = solvers.solve(ClockAuction(auctiongym.llg(), 0.5))
    assert result.converged and result.methods == ["policy iteration"]


def test_a_clock_with_discrete_values_and_a_known_one_ends_at_the_split():
    """Each does best to ask for one of the two units at once."""
    terms = {"bundles": [{"A": 1}, {"A": 2}], "value_map": [[1], [1.5]]}
    bidders = [Bidder("x", prior=[stats.randint(3, 6)], **terms), Bidder("y", prior=[4], **terms)]
    result = solvers.solve(ClockAuction(Auction(bidders, "vcg", supply={"A": 2}), 0.6))
    assert result.converged and "fictitious play" in result.methods and result.report.revenue == 0
