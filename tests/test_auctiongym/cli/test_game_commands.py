"""The catalogue on the command line."""

import json
from importlib.metadata import version
from pathlib import Path

import pytest

import auctiongym
import solvers
from auctiongym.cli.games import settings_from, with_set


def test_list_and_version(run):
    status, out, _ = run("list --json")
    listed = {game["name"]: game for game in json.loads(out)["games"]}
    assert status == 0 and list(listed) == auctiongym.games.names()
    assert listed["bargaining"]["equilibria"] == ["linear", "one_price"]
    assert listed["third_price"]["id"] in run("list")[1]
    assert run("--version")[:2] == (0, f"auctiongym {version('auctiongym')}\n")


def test_parameters_may_be_flags():
    line = "solve vickrey --flat --units=3 --risk-aversion 2 --seed 1 --rule vcg"
    expected = "--set flat=true --set units=3 --set risk_aversion=2 --seed 1 --rule vcg"
    assert with_set(line.split())[2:] == expected.split()


def test_a_sweep_is_a_grid_of_parameters():
    settings = settings_from(["mineral_rights"], ["bidders=2,4"], rule=["first_price,second_price"])
    made = [make().parameters for make in settings.values()]
    assert list(settings)[3] == "mineral_rights rule=second_price bidders=4"
    assert len(made) == 4 and made[1] == {"bidders": 4, "rule": "first_price"}


@pytest.mark.slow
def test_a_game_is_solved_and_measured_by_name(run):
    assert run("solve tullock --exponent 0.5 --epsilon 0.01 --out a.npz")[0] == 0
    assert solvers.load("a.npz").game["parameters"] == {"bidders": 2, "exponent": 0.5}
    status, out, _ = run("evaluate bargaining --policy known=one_price --precision 0.1 --json")
    assert status == 0 and json.loads(out)["epsilon"] < 1e-9
    assert json.loads(out)["efficiency"] == pytest.approx(0.75, abs=1e-3)


def test_a_users_function_makes_the_game(run):
    Path("own_games.py").write_text(
        "from auctiongym import games\n"
        "def contest(size=2):\n"
        "    return games.make('second_price', bidders=size)\n"
    )
    status, out, _ = run("evaluate own_games:contest --set size=3 --precision 0.1 --json")
    assert status == 0 and len(json.loads(out)["agents"]) == 3


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("solve fourth_price", "unknown game 'fourth_price'"),
        ("solve third_price --bidders 2", "bidders must be a whole number from 3"),
        ("solve third_price --bidders", "needs a value"),
        ("solve third_price --share 0.2", "applies to split_award only"),
        ("solve third_price --set players=3", "players is unknown"),
        ("solve third_price --bidders 3 --set bidders=4", "twice"),
        ("solve all_pay --every-bundle bidder", "auctions of bundles only"),
        ("solve nowhere:game", "cannot load the game"),
        ("evaluate tullock --policy known", "no equilibrium of tullock is known"),
        ("evaluate bargaining --policy known=best", "choose from linear, one_price"),
        ("sweep llg --rule proxy,lowest", "unknown rule 'lowest'"),
    ],
)
def test_a_bad_game_is_one_line(run, line, cause):
    status, out, error = run(line)
    assert (status, out, error.count("\n")) == (2, "", 1) and cause in error


@pytest.mark.slow
def test_a_clock_is_measured_and_swept_by_name(run):
    line = "evaluate llg --set clock.increment=0.5 --precision 0.02 --report clock.html --json"
    status, out, _ = run(line)
    assert status == 0 and json.loads(out)["epsilon"] == 0
    assert "needs a game of one round" in run("evaluate sequential_llg --bound")[2]
    assert run("sweep second_price --set clock.increment=0.5,1 --out clocks")[0] == 0
