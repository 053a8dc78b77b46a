import runpy

import numpy as np
import pytest
from gymnasium.spaces import Box, Discrete
from helpers import ROOT
from pettingzoo.utils import parallel_to_aec
from scipy import stats

import auctiongym
import solvers

EXAMPLES = ROOT / "examples"
EXAMPLE = runpy.run_path(str(EXAMPLES / "games.py"))
FirstPrice = runpy.run_path(str(EXAMPLES / "own_environment.py"))["FirstPrice"]
HALF = dict.fromkeys("ab", lambda v: v / 2)


@pytest.mark.slow
@pytest.mark.parametrize("name", EXAMPLE["GAMES"])
def test_example_games_reach_their_closed_forms(name):
    game, known = EXAMPLE["GAMES"][name]
    solvers.check_game(game)
    result, values = solvers.solve(game, 1e-4), np.linspace(0.2, 1, 81)[:, None]
    assert result.converged
    assert np.abs(result.profile["a"](values) - known(values)).max() < 0.02


def test_correlated_losses_match_the_closed_form():
    """Bidding v against 2w wins if w < v / 2. At v = 1, w has the density 2w, so that bidding 2
    gains the integral of (1 - w) 2w from 1/2 to 1."""
    game = EXAMPLE["GAMES"]["common value"][0]
    report = solvers.evaluate(game, {"b": lambda w: 2 * w}, agents="a")
    assert report.epsilon == pytest.approx(1 / 6, abs=1e-3)


def guessing(prior, size, target):
    """Each agent wants to bid `target(own type)` plus half the other's mean bid."""

    def utility(values, bids):
        aims = {a: target(values[a]) + bids[b].mean(axis=1)[:, None] / 2 for a, b in ("ab", "ba")}
        return {a: -np.square(bids[a] - aims[a]).sum(axis=1) for a in "ab"}

    boxes = dict.fromkeys("ab", Box(0, 2, (size,)))
    return solvers.FunctionGame(dict.fromkeys("ab", prior), boxes, utility, roles={"all": "ab"})


@pytest.mark.slow
@pytest.mark.parametrize(
    ("dim", "size", "target"),
    [(2, 1, lambda v: (v[:, :1] + 3 * v[:, 1:]) / 4), (1, 2, lambda v: np.hstack([v, 1 - v]))],
)
def test_types_and_bids_of_different_sizes(dim, size, target):
    """Targets average 1/2, so the mean bid m is 1/2 + m / 2."""
    method = solvers.PaperMethod(control_points=5)
    result = solvers.solve(guessing([stats.uniform()] * dim, size, target), 1e-3, method=method)
    types = np.random.default_rng(0).random((50, dim))
    assert result.converged
    np.testing.assert_allclose(result.profile["b"](types), target(types) + 0.5, atol=0.07)


def test_global_starts_find_a_far_narrow_peak():
    def utility(values, bids):
        peaks = {a: 1.5 * np.exp(-(((b - 0.837) / 0.004) ** 2)) for a, b in bids.items()}
        return {a: (1 - (bids[a] - 0.1) ** 2 + peaks[a])[:, 0] for a in bids}

    game = solvers.FunctionGame({"a": stats.uniform()}, {"a": Box(0, 1, (1,))}, utility)
    report = solvers.evaluate(game, {"a": lambda v: 0 * v + 0.1}, precision=0.25)
    assert report.epsilon == pytest.approx(1.5 - 0.737**2, abs=1e-3)


@pytest.mark.slow
def test_a_third_partys_environment():
    env = FirstPrice()
    solvers.check_game(parallel_to_aec(type("Turns", (FirstPrice,), {"render_mode": None})()))
    assert solvers.evaluate(env, agents="a", precision=0.25).epsilon == pytest.approx(
        0.25, abs=0.01
    )
    result = solvers.solve(env)
    assert result.converged and result.profile["a"]([[0.9]])[0, 0] == pytest.approx(0.45, abs=0.1)


class Deaf(FirstPrice):
    def reset(self, seed=None, options=None):
        return super().reset(seed)


class Unseeded(FirstPrice):
    def reset(self, seed=None, options=None):
        return super().reset(None, options)


class Endless(FirstPrice):
    def step(self, actions):
        seen, rewards, _, cut, infos = super().step(actions)
        return seen, rewards, cut, cut, infos


class Choices(FirstPrice):
    def action_space(self, agent):
        return Discrete(5)


class Unbounded(FirstPrice):
    def observation_space(self, agent):
        return Box(0, np.inf, (1,))


class Twins(FirstPrice):
    conditions = True

    def reset(self, seed=None, options=None):
        seen, infos = super().reset(seed)
        given = (options or {}).get("values", {})
        shared = next(iter(given.values())) if given and self.conditions else seen["a"]
        self.values = dict.fromkeys("ab", shared) | given
        return dict(self.values), infos


class Overwrites(Twins):
    conditions = False


@pytest.mark.slow
def test_an_environment_with_dependent_types():
    """Both have one value, so bidding a hair more than v / 2 doubles the utility of v / 4."""
    solvers.check_game(Twins())
    report = solvers.evaluate(Twins(), HALF, agents="a", precision=0.1)
    assert report.epsilon == pytest.approx(0.25, abs=0.005)


def changed(utility=None, **options):
    utility = utility or (lambda values, bids: {a: -bids[a][:, 0] for a in "ab"})
    boxes = dict.fromkeys("ab", Box(0, 1, (1,)))
    return solvers.FunctionGame(dict.fromkeys("ab", stats.uniform()), boxes, utility, **options)


def overwriting(values, bids):
    bids["a"] *= 2
    return {a: bids[a][:, 0] for a in "ab"}


@pytest.mark.parametrize(
    ("game", "advice"),
    [
        (Deaf(), "ignored the types.*options="),
        (Unseeded(), "seed"),
        (Endless(), "one-shot"),
        (Choices(), "Box"),
        (Unbounded(), "finite low and high"),
        (Overwrites(), "dependent.*given these"),
        (object(), "lacks agents"),
        (changed(lambda v, b: b), r"shape \(n,\)"),
        (changed(lambda v, b: {a: b[a][:, 0] - b[a].max() for a in b}), "other rows"),
        (changed(lambda v, b: {a: np.random.default_rng().random(len(b[a])) for a in b}), "ties"),
        (changed(overwriting), "copy"),
        (changed(sampler=lambda u, given: {"a": u[:, :1], "b": u[:, :1]}), "conditional"),
        (changed(sampler=lambda u, given: {"a": u[:, :1], "b": 2 * u[:, 1:]}), "widen"),
        (changed(sampler=lambda u, given: {"a": u[:, :1]}), "sampler must return"),
    ],
)
def test_check_game_says_what_to_fix(game, advice):
    with pytest.raises((ValueError, TypeError), match=advice):
        solvers.check_game(game)


@pytest.mark.parametrize(
    "game",
    [
        auctiongym.llg(gamma=0.5),
        auctiongym.parallel_env(auctiongym.lllgg()),
        auctiongym.beck_ott(),
        changed(dependence=auctiongym.ClaytonCopula(["a", "b"], 3)),
        changed(dependence=auctiongym.SharedValue(["a", "b"], 0.3)),
    ],
)
def test_check_game_passes_sound_games(game):
    assert solvers.check_game(game) is None
