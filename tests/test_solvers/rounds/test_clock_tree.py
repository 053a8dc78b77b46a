"""The tree of a clock and its backward induction, against plays of the game itself."""

import numpy as np
import pytest
from scipy import stats

from auctiongym import Auction, Bidder, ClockAuction
from auctiongym.policies import Truthful
from solvers.rounds.clock.held import Held
from solvers.rounds.clock.induction import TYPES, payoffs, process_of, response
from solvers.rounds.clock.responses import Response
from solvers.rounds.clock.tree import Tree
from solvers.rounds.verifying import rollouts_of


def grown(clock, groups):
    """The whole tree, and the plans of straightforward bidding."""
    rollouts = rollouts_of(clock, {a: Truthful(clock.auction, a) for a in clock.agents})
    tree = Tree(clock, groups)
    while True:
        ones = [np.ones(len(side)) for side in tree.sides]
        if not len(edges := np.flatnonzero(tree.relevance(ones, ones))):
            return rollouts, tree, [Held(side, rollouts, 0).plan() for side in tree.sides]
        tree.expand(edges)


def test_straightforward_bidders_for_three_units_have_the_known_epsilon():
    terms = [{"A": 1}, {"A": 2}], [stats.uniform()]
    bidders = [Bidder(name, *terms, value_map=[[1], [1.7]], role="b") for name in "xyz"]
    clock = ClockAuction(Auction(bidders, "vcg", supply={"A": 3}), 0.125)
    rollouts, tree, plans = grown(clock, [clock.agents])
    side, types = tree.sides[0], np.linspace(0.7, 1, TYPES)[:, None] - 1e-6
    best = response(process_of(side, tree.chances(plans)[0]), payoffs(side, types, 1), 0)[1]
    played = rollouts.interim("x", types, rollouts.draws(2048, 0))
    assert (best - played).max() == pytest.approx(0.105, rel=0.04)


@pytest.mark.parametrize("groups", [[["x", "y", "z"]], [["x"], ["y", "z"]]])
@pytest.mark.parametrize("reveal", ["demand", "prices"])
def test_a_best_plan_gets_in_the_game_what_the_tree_says(groups, reveal):
    values = {"A": stats.uniform(20, 80), "B": stats.uniform(0, 50)}
    terms = {"role": "b", "credit": 0.2, "max_bid": 150, "risk_aversion": 0.01}
    bidders = [Bidder.from_goods(name, values, **terms) for name in "xyz"]
    auction = Auction(bidders, "vcg", supply={"A": 1, "B": 2}, reserves={"A": 30})
    clock = ClockAuction(auction, {"A": 40, "B": 50}, reveal=reveal)
    rollouts, tree, plans = grown(clock, groups)
    side, own = tree.sides[0], np.array([90.0, 35.0])
    process = process_of(side, tree.chances(plans)[0])
    plan = Response(side, None, process, 0).of_one_type(own, rollouts.profile["x"])
    said = response(process, payoffs(side, np.tile(own, (TYPES, 1)), 1), 0)[1][0]
    got = rollouts.playing("x", plan).interim("x", own[None], rollouts.draws(8192, 1))[0]
    assert got == pytest.approx(said, rel=0.01)
