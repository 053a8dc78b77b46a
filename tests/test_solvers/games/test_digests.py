import runpy

import numpy as np
import pytest
from gymnasium.spaces import Box
from helpers import ROOT
from scipy import stats

import auctiongym
import solvers
from auctiongym import games
from auctiongym.auctions.digest import digest
from auctiongym.auctions.priors import SciPyPrior
from solvers.games.environment_game import EnvironmentGame

FirstPrice = runpy.run_path(str(ROOT / "examples" / "own_environment.py"))["FirstPrice"]


def paying(price, prior):
    def rule(bids, won):
        return {agent: (won[agent] * price(bids[agent]))[:, 0] for agent in bids}

    return auctiongym.single_item([prior] * 2, rule)


@pytest.mark.parametrize("prior", [stats.uniform(), SciPyPrior(stats.lognorm(1), 0, 1e9)])
def test_a_payment_function_is_known_by_what_it_does(prior):
    prices = [
        lambda b: 0.3 * b,
        lambda b: 0.30001 * b,
        lambda b: np.where((b > 0.4) & (b < 0.41), 0, 0.3 * b),
    ]
    described = [paying(price, prior).describe() for price in prices]
    assert len({each["digest"] for each in described}) == len(prices)
    assert paying(lambda b: b / 10 + b / 5, prior).describe() == described[0]


def mechanism(share=1.0, prior=(0, 1), **options):
    def outcome(own, rivals):
        return (1 + np.sign(own - rivals[0])) / 2, share * own[..., 0]

    role = games.Role("bidder", 2, {"value": prior}, {"bid": (0, 1)})
    return games.Mechanism([role], outcome, **options)


def test_every_function_of_a_mechanism_counts():
    def apart(uniforms, given):
        return {"bidder_0": uniforms[:, :1], "bidder_1": uniforms[:, 1:]}

    def twins_if_given(uniforms, given):
        return apart(uniforms, given) | {a: v for v in given.values() for a in apart(uniforms, {})}

    variants = [
        mechanism(),
        mechanism(share=0.999),
        mechanism(prior=stats.beta(1.01, 1)),
        mechanism(common_values=lambda own, rivals: (own + rivals[0]) / 2),
        mechanism(optimum=lambda values: np.maximum(*values)[:, 0]),
        mechanism(optimum=lambda values: np.add(*values)[:, 0]),
        mechanism(sampler=apart),
        mechanism(sampler=twins_if_given),
    ]
    assert len({game.describe()["digest"] for game in variants}) == len(variants)


def test_a_change_in_ties_alone_counts():
    def game(tie):
        def utility(values, bids):
            return {a: np.heaviside(bids[a] - bids[b], tie)[:, 0] for a, b in ("ab", "ba")}

        spaces = dict.fromkeys("ab", stats.uniform()), dict.fromkeys("ab", Box(2, 3, (1,)))
        return solvers.FunctionGame(*spaces, utility)

    assert digest(game(0.5)) == digest(game(0.5)) != digest(game(0))


def test_subclasses_are_known_by_what_they_do():
    def keen(factor):
        class Keen(auctiongym.Bidder):
            def bundle_values(self, types):
                return factor * types

        return auctiongym.Auction([Keen(name, [["A"]], stats.uniform()) for name in "ab"])

    def taxed(tax):
        class Taxed(auctiongym.Auction):
            def rewards(self, worth, won, payments):
                return super().rewards(worth, won, (1 + tax) * payments)

        return Taxed(auctiongym.llg().bidders)

    for make in (keen, taxed):
        assert make(1).describe() == make(1).describe() != make(1.1).describe()


@pytest.mark.slow
def test_an_environment_is_known_by_its_rewards_for_any_bid():
    class Fined(FirstPrice):
        def step(self, actions):
            seen, rewards, *rest = super().step(actions)
            return seen, {a: r - (actions[a][0] > 0.9) for a, r in rewards.items()}, *rest

    digests = [EnvironmentGame(kind()).describe()["digest"] for kind in (FirstPrice, Fined)]
    assert digests[0] != digests[1]


@pytest.mark.parametrize("name", ["llg", "first_price", "all_pay", "mineral_rights", "vickrey"])
def test_built_in_games_have_no_digest(name):
    assert "digest" not in games.make(name).describe()


def test_a_checkpoint_of_an_edited_function_is_refused(tmp_path):
    options = {"epsilon": 0.05, "max_iterations": 1, "checkpoint": tmp_path / "run.npz"}
    solvers.solve(mechanism(), **options)
    with pytest.raises(ValueError, match="game"):
        solvers.solve(mechanism(share=0.9), **options)
