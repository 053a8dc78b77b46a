"""`evaluate` and `best_response` in games of several rounds, against quadrature and brute force."""

from itertools import product

import numpy as np
import pytest
from scipy import stats

import auctiongym
import solvers
from auctiongym import Auction, Bidder, ClockAuction, games
from auctiongym.games.plays import Plays

QUICK = 0.25


def by_round(*shares):
    return lambda seen: seen[:, :1] * np.take(shares, seen[:, 1].astype(int))[:, None]


def units(bidders, supply, both, top=1.0):
    terms = [{"A": 1}, {"A": 2}], [stats.uniform(0, top)]
    rivals = [Bidder(f"b{i}", *terms, value_map=[[1], [both]], role="b") for i in range(bidders)]
    return Auction(rivals, "vcg", supply={"A": supply})


def brute_force(bidders, supply, both, increment, shading):
    """Epsilon on a clock for values on [0, 1], by recursion over all own demands. In round r, the
    policy bids the share `shading(r)` of its value on both units."""
    own, cells = np.linspace(0, 1, 2001), (np.arange(240) + 0.5) / 240

    def demands(values, number, most):
        worth = np.array([0 * values, values, shading(number) * both * values])
        margins = worth - np.arange(3)[:, None] * increment * number
        return np.where(np.arange(3)[:, None] <= most, margins, -1).argmax(axis=0)

    def sums(number, most, rivals, theirs):
        theirs = np.array(
            [demands(*pair[:1], number, pair[1]) for pair in zip(rivals, theirs, strict=True)]
        )
        totals, found = theirs.sum(axis=0), np.zeros((2, 3, len(own)))
        for mine, total in product(range(1, most + 1), np.unique(totals)):
            these = totals == total
            if mine + total > supply:
                found[:, mine] += sums(number + 1, mine, rivals[:, these], theirs[:, these])
            else:
                found[:, mine] += these.sum() * (
                    own * [1, both][mine - 1] - mine * increment * number
                )
        return np.array(
            [found[0].max(axis=0), found[1, demands(own, number, most), range(len(own))]]
        )

    rivals = np.array(list(product(cells, repeat=bidders - 1))).T
    best, kept = sums(0, 2, rivals, np.full(rivals.shape, 2)) / rivals.shape[1]
    return (best - kept).max()


@pytest.mark.parametrize(
    ("rule", "reveal", "policy", "epsilon"),
    [
        ("first_price", "price", by_round(2 / 3, 1 / 2), 0.333),
        ("first_price", "nothing", by_round(2 / 3, 1 / 2), 0.272),
        ("second_price", "price", lambda seen: seen[:, :1] * (0.5 + seen[:, 4:5]), 0.083),
        ("second_price", "nothing", by_round(1 / 2, 1 / 2), 0.167),
    ],
)
def test_sales_have_the_epsilon_of_quadrature(rule, reveal, policy, epsilon):
    game = games.make("sequential_sales", rule=rule, reveal=reveal)
    report = solvers.evaluate(game, {"bidder": policy}, precision=QUICK)
    assert report.epsilon == pytest.approx(epsilon, rel=0.02)


def test_the_brute_force_has_the_known_figure():
    assert brute_force(2, 2, 1.5, 0.1, lambda _: 1) == pytest.approx(0.080, rel=0.01)


@pytest.mark.parametrize(
    ("bidders", "supply", "both", "increment", "top", "fall"),
    [(2, 3, 1.8, 0.15, 1000, 0.05), (3, 4, 1.6, 0.2, 0.01, -0.04)],
)
def test_a_clock_has_the_epsilon_of_brute_force(bidders, supply, both, increment, top, fall):
    def policy(seen):
        return np.column_stack([seen[:, 0], (0.9 - fall * seen[:, 1]) * both * seen[:, 0]])

    clock = ClockAuction(units(bidders, supply, both, top), increment * top)
    truth = top * brute_force(bidders, supply, both, increment, lambda r: 0.9 - fall * r)
    found = solvers.evaluate(clock, {"b": policy}, precision=QUICK).epsilon
    assert found == pytest.approx(truth, rel=0.02)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "terms"),
    [
        ("sequential_sales", {"reserves": [0, 0.4]}),
        ("sequential_sales", {"bidders": 4, "rule": "second_price"}),
        ("sequential_llg", {}),
        ("stackelberg_bertrand", {}),
        ("elimination_contest", {"reveal": "bid"}),
    ],
)
def test_closed_forms_read_zero(name, terms):
    (known,) = games.equilibria(name, **terms).values()
    report = solvers.evaluate(games.make(name, **terms), known, precision=QUICK / 2)
    assert all(own.epsilon <= 3 * own.stderr + 1e-6 for own in report.agents.values())


def test_the_plan_that_is_reported_gains_that_much_in_the_environment():
    clock = ClockAuction(units(2, 2, 1.5), 0.2)
    worst = solvers.evaluate(clock, precision=QUICK).agents["b0"]
    plan, returns = solvers.best_response(clock, {}, "b0", precision=QUICK), []
    assert "demands A, where the policy demands 2*A" in worst.departure

    def truthful(seen):
        return seen[:, :1] * [1, 1.5]

    for policy in (plan, truthful):
        env = auctiongym.BatchEnv(clock, 1 << 15)
        seen, _ = env.reset(seed=0, options={"values": {"b0": worst.worst_value}})
        going, total = np.ones(env.num_envs, bool), 0.0
        while going.any():
            seen, rewards, ended, *_ = env.step(
                {"b0": policy(seen["b0"]), "b1": truthful(seen["b1"])}
            )
            total, going = total + rewards["b0"] @ going, going & ~ended["b0"]
        returns.append(total / env.num_envs)
    assert returns[0] - returns[1] == pytest.approx(worst.epsilon, rel=0.05)


def test_a_seed_fixes_the_report_and_a_sealed_bid_policy_plays_unchanged():
    clock, options = ClockAuction(units(2, 2, 1.5), 0.3), {"precision": 0.02, "seed": 3}
    policies = [lambda values: values * [1, 1.7], lambda seen: seen[:, :1] * [1, 1.7]]
    first, second = (solvers.evaluate(clock, {"b": each}, **options) for each in policies)
    assert first.epsilon == second.epsilon > 0 and first.revenue == second.revenue


def test_what_cannot_be_done_is_refused():
    sales = games.make("sequential_sales")
    with pytest.raises(ValueError, match="too large to measure"):
        solvers.evaluate(ClockAuction(auctiongym.lllgg(), 0.02))
    with pytest.raises(ValueError, match="supplementary round cannot be solved"):
        solvers.solve(ClockAuction(auctiongym.llg(), 0.1, supplementary=True))
    with pytest.raises(ValueError, match="takes no relative"):
        solvers.evaluate(sales, relative=True)
    with pytest.raises(ValueError, match="needs a game of one round"):
        solvers.bound(sales, {})


@pytest.mark.slow
def test_a_supplementary_bid_uses_all_that_the_clock_has_shown():
    """The highest local stays straightforward, and tries every sealed bid after each history."""
    clock, count = ClockAuction(auctiongym.llg(), 0.25, supplementary=True), 1 << 14
    uniforms = stats.qmc.Sobol(4, seed=0).random(count)
    types = clock.draw_types(uniforms[:, :3], {"local_0": np.ones((count, 1))})
    plays, gain = Plays.begin(clock, types, uniforms[:, 3]), 0.0
    while len(plays):
        last = plays.take(np.flatnonzero(sealed := plays.state["sealed"]))
        history, sums = np.unique(last.seen["local_0"], axis=0, return_inverse=True)[1].ravel(), []
        for bid in np.linspace(0, 1, 41):
            bids = last.types | {"local_0": np.full((len(last), 1), bid)}
            outcome = clock.play(last.rounds, last.state, last.types, bids, np.zeros(len(last)))
            sums.append(np.bincount(history, clock.rewards(last.types, outcome, bids)["local_0"]))
        gain += (np.max(sums, axis=0) - sums[-1]).sum() / count
        if len(plays := plays.take(np.flatnonzero(~sealed))):
            plays.advance(plays.types)
    found = solvers.evaluate(clock, agents="local_0").epsilon
    assert found == pytest.approx(gain, rel=0.02)


@pytest.mark.slow
def test_a_small_loss_that_needs_two_exact_bids_is_found():
    """All bid 1% of their values too much at first. The highest type gains that by waiting, and by
    then bidding just what the first price shows that no rival can pass."""
    game, policy = games.make("sequential_sales"), by_round(1 / 3 + 0.01, 1 / 2)
    assert solvers.evaluate(game, {"bidder": policy}).epsilon == pytest.approx(0.01, abs=1e-3)


def test_known_values_and_a_random_rival_are_measured():
    """The rival stays to 0.25 or, by a coin in each round, leaves. The policy leaves at once."""
    rng, bidders = np.random.default_rng(0), [Bidder(n, [["A"]], 0.7) for n in ("me", "rival")]
    policies = {
        "me": lambda seen: 0 * seen[:, :1],
        "rival": lambda seen: 0.25 * (rng.random((len(seen), 1)) < 0.5),
    }
    clock = ClockAuction(Auction(bidders, "vcg"), 0.1)
    report = solvers.evaluate(clock, policies, agents="me", precision=QUICK)
    assert report.epsilon == pytest.approx(0.7 / 2 + 0.6 / 4 + 0.5 / 8 + 0.4 / 8, rel=0.02)
