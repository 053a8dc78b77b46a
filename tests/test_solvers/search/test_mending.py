"""Mended menus, and the work that makes them."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import solvers
from auctiongym import Auction, Bidder
from auctiongym.tables import Basis
from solvers.responses.exploring import Entries
from solvers.results import storage
from solvers.search.menus.annealing import Annealing
from solvers.search.menus.mending import Mending
from solvers.search.menus.regrets import Regrets
from solvers.search.menus.search import MenuSearch
from solvers.search.menus.space import SpacePlayer
from solvers.search.menus.state import MenuState
from solvers.search.method import Problem
from solvers.search.search import Feedback
from solvers.strategies.strategy import grid_points
from solvers.strategies.symmetry import twins
from solvers.support.workers import Workers
from solvers.utility.play import Play

PLAIN, SQUARE = Basis.linear(np.eye(2)), [[0, 0], [1, 1]]
ANNEALING = Annealing(temperature=1e-3, stakes=0.25, most_rows=4096, burn_in=4)


def heights(types, planes):
    return types @ planes[:, :-1].T - planes[:, -1]


def two_sellers():
    """East can win A or B at first price, against a rival for each."""
    rivals = [Bidder(good, [[good]], stats.uniform()) for good in "AB"]
    return Auction([Bidder("east", [["A"], ["B"]], stats.uniform()), *rivals], "first_price")


def state_of(menu, homes):
    entries = Entries(menu.entries, menu.planes, homes)
    return MenuState(entries, menu.planes, homes[:0], homes[:0], marginal_utility=1.0, loss=1.0)


@settings(max_examples=15, deadline=None, derandomize=True)
@given(st.integers(0, 99), st.integers(0, 30), st.sampled_from([0, 0.01, 0.05, 9]))
def test_a_type_leaves_the_menu_just_where_it_gains_more_than_the_tolerance(seed, added, tolerance):
    rng = np.random.default_rng(seed)
    bids, types = rng.random((2, 50 + added, 2))
    worth = np.column_stack([bids, (bids**2).sum(axis=1) / 2])
    planes = worth[:50] + 0.03 * rng.standard_normal((50, 3))
    menu = solvers.Menu(bids[:50], planes, PLAIN, SQUARE)
    earned, usual = heights(types, worth), heights(types, planes).argmax(axis=1)
    stays = earned.max(axis=1) - earned[range(len(types)), usual] <= tolerance
    expected = bids[np.where(stays, usual, earned.argmax(axis=1))]
    assert (solvers.MendedMenu(menu, bids[50:], worth, tolerance)(types) == expected).all()


@pytest.mark.parametrize(
    ("added", "worth", "tolerance", "message"),
    [
        ([[0.5]], np.zeros((2, 3)), 0.1, "do not fit"),
        ([[0.5, 0]], np.zeros((1, 3)), 0.1, "do not fit"),
        ([[0.5, np.nan]], np.zeros((2, 3)), 0.1, "finite"),
        ([[0.5, 0]], np.zeros((2, 3)), np.nan, "tolerance"),
        ([[0.5, 0]], np.zeros((2, 3)), -1, "tolerance"),
    ],
)
def test_a_mended_menu_checks_its_parts(added, worth, tolerance, message):
    menu = solvers.Menu([[0, 0]], [[0, 0, 0]], PLAIN, SQUARE)
    with pytest.raises(ValueError, match=message):
        solvers.MendedMenu(menu, added, worth, tolerance)


def test_bidders_are_twins_only_if_they_are_mended_alike():
    bidders = [Bidder(name, [["A"], ["B"]], stats.uniform(), role="both") for name in "xy"]
    game = Problem(Auction(bidders), {}, 1e-3, 0, Workers()).structure
    menu = solvers.Menu([[0.1, 0.1]], [[0, 0, 0]], PLAIN, SQUARE)
    one, same, other = (
        solvers.MendedMenu(menu, [[0.5, 0.5]], [[0, 0, 0], [1, 1, 1]], tolerance)
        for tolerance in (0.1, 0.1, 0.2)
    )
    for theirs, measured in (same, 1), (other, 2), (menu, 2):
        assert len(set(twins(game, {"x": one, "y": theirs}, game.agents).values())) == measured


@pytest.mark.slow
def test_mending_fills_a_hole_in_a_menu():
    """Under VCG truthful bids are best. This menu has none near (1, 1), where few types are."""
    auction = Auction(two_sellers().bidders, "vcg")
    problem = Problem(auction, {"east": ["east"]}, 2e-3, 0, Workers())
    bids = grid_points([np.linspace(0, 1, 41)] * 2)
    bids = bids[bids.sum(axis=1) < 1.7]
    menu = solvers.Menu(bids, np.column_stack([bids, (bids**2).sum(axis=1) / 2]), PLAIN, SQUARE)
    profile = {agent: problem.structure.truthful_policy(agent) for agent in "AB"} | {"east": menu}
    players, state = [SpacePlayer(problem.structure, ["east"])], state_of(menu, bids)
    mended, claimed = Mending(
        problem, players, [state], profile, ANNEALING, problem.epsilon, 0
    ).run()

    def loss(policy):
        """Of the type (1, 1), which gains the dearer of what it saves on either good."""
        prices = grid_points([np.linspace(0, 1, 1001)] * 2)
        margins, saved = policy([[1, 1]]) - prices, 1 - prices
        got = saved[range(len(prices)), margins.argmax(axis=1)] * (margins.max(axis=1) > 0)
        return (saved.max(axis=1) - got).mean()

    assert loss(menu) > 3e-3 and loss(mended["east"]) < 1e-3
    assert solvers.evaluate(auction, mended).epsilon < 2e-3 and claimed < 2e-3


def test_what_rivals_change_is_priced_on_the_changed_rows():
    """A bid b on A wins with the chance b, until the rival's types under 1/4 bid 1/4 instead. Then
    a bid of 0.2 no longer wins, and the top type gains 0.5 * 0.5 by a bid of 0.5."""
    problem = Problem(two_sellers(), {"east": ["east"]}, 1e-3, 0, Workers())
    menu = solvers.Menu([[0.2, 0], [0.5, 0]], [[0, 0, 0], [0, 0, 1]], PLAIN, SQUARE)
    before = {"east": menu, "A": lambda values: values, "B": lambda values: values * 0 + 1}
    player, state = SpacePlayer(problem.structure, ["east"]), state_of(menu, np.zeros((2, 2)))
    own = Regrets(problem, player, state, Play(before), ANNEALING, 0)
    never = {"east": solvers.MendedMenu(menu, np.empty((0, 2)), menu.planes, 0)}
    assert own.loss_in(Play(before | never)) == pytest.approx(0.25 - 0.16, abs=2e-3)
    raised = {"A": lambda values: np.maximum(values, 0.25)}
    assert own.loss_in(Play(before | never | raised)) == pytest.approx(0.25, abs=2e-3)


@pytest.mark.slow
def test_a_stage_is_mended_when_no_other_fits(tmp_path):
    """Also after a checkpoint, and the mended profile is the better one."""
    auction, path = two_sellers(), tmp_path / "run.npz"
    problem = Problem(auction, {agent: [agent] for agent in auction.agents}, 1e-3, 0, Workers())
    profile, search = (
        {a: problem.structure.truthful_policy(a) for a in auction.agents},
        MenuSearch(),
    )
    state, step = search.init(problem, profile, Feedback())
    for iteration in (1, 2, 3):
        step = search.step(problem, step.profile, state, Feedback(iteration))
    profile = step.profile
    assert type(profile["east"]) is solvers.Menu and step.next_seconds == 0
    state.seconds, problem.workers.deadline = np.inf, 1e18
    storage.write(path, "checkpoint", {"state": state})
    state = search.load(storage.read(path, "checkpoint")[0]["state"])
    step = search.step(problem, profile, state, Feedback(4))
    assert step.profile["east"].menu is profile["east"] and step.next_seconds == np.inf
    before, after = (solvers.evaluate(auction, each) for each in (profile, step.profile))
    assert after.agents["east"].epsilon < before.agents["east"].epsilon
