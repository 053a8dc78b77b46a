import pickle
from collections import Counter
from functools import partial

import numpy as np
import pytest
from gymnasium.spaces import Box
from helpers import engine_of
from scipy import stats

import auctiongym
import auctiongym.games
import solvers
from solvers.games.structure import Structure


def averse():
    bidders = [auctiongym.Bidder(n, [["A"]], stats.uniform(), risk_exponent=0.5) for n in "ab"]
    return auctiongym.Auction(bidders, "first_price")


def guessing():
    def utility(values, bids):
        return {"a": -((values["a"] - bids["a"])[:, 0] ** 2)}

    return solvers.FunctionGame({"a": stats.uniform()}, {"a": Box(0, 1, (1,))}, utility)


@pytest.mark.parametrize(
    ("build", "searches"),
    [
        (auctiongym.llg, "envelope menus"),
        (partial(auctiongym.llg, "first_price"), "menus"),
        (partial(auctiongym.single_item, 3), "shooting descent menus"),
        (auctiongym.lllgg, "menus"),
        (averse, "shooting descent menus"),
        (partial(auctiongym.games.make, "all_pay"), "response descent paper"),
        (partial(auctiongym.games.make, "uniform_price"), "schedules"),
        (partial(auctiongym.games.make, "split_award"), "response descent paper"),
    ],
)
def test_the_engine_names_its_searches(build, searches):
    assert engine_of(build()).searches == tuple(searches.split())


def test_only_the_game_is_pickled():
    game = Structure(auctiongym.lllgg())
    assert game.own_tables("local_0") is game.own_tables("local_0")
    assert game.__reduce__() == (Structure, (game.original,))
    assert pickle.loads(pickle.dumps(game)).describe() == game.describe()


def test_a_solve_reads_each_optional_member_once():
    calls = Counter()

    class Counting(auctiongym.Auction):
        def exact(self):
            calls["exact"] += 1
            return super().exact()

        def symmetries(self):
            calls["symmetries"] += 1
            return super().symmetries()

    assert solvers.solve(Counting(auctiongym.llg().bidders), 1e-3).converged
    assert calls == {"exact": 1, "symmetries": 1}


def test_methods_and_learners_get_the_users_own_game():
    auction, seen = auctiongym.llg(), []

    class Watcher:
        rounds = 0

        def step(self, problem, profile, iteration, memory):
            seen.append(problem.game)
            return solvers.Step(profile, 1.0)

        def respond(self, game, agent, profile, seed):
            seen.append(game)
            return profile[agent]

    solvers.solve(auction, 1e-3, method=Watcher(), learners={"local_0": Watcher()})
    assert len(seen) == 2 and all(game is auction for game in seen)


def test_a_subclass_that_changes_a_mechanisms_utility_is_heard():
    game = auctiongym.games.make("vickrey")

    class Taxed(type(game)):
        def utility(self, values, bids):
            return {a: u - bids[a][:, 0] for a, u in super().utility(values, bids).items()}

    game.__class__ = Taxed
    structure, values = Structure(game), dict.fromkeys(game.agents, np.full((1, 2), 0.5))
    agent = game.agents[0]
    assert structure.own_utility(agent, values, values) == game.utility(values, values)[agent]
    assert structure.units is None and not structure.dominant and not structure.has_tables
