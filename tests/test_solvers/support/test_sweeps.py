"""Ranks, seeds, neighbours and processes."""

import csv
import json
import os
import re
import warnings
from dataclasses import replace
from operator import call
from pathlib import Path

import numpy as np
import pytest
from helpers import ROOT

import auctiongym
import solvers
from auctiongym.auctions.priors import Power
from auctiongym.cli.games import settings_from
from solvers import sweeping
from solvers.intake.inputs import unwrap
from solvers.intake.neighbours import is_worth_starting_from, neighbours_among
from solvers.results.ranking import Row, by_auction, ranked
from solvers.results.seeds import mean_of
from solvers.results.sweep import Sweep
from solvers.support.processes import Cores


@pytest.fixture
def no_plot(monkeypatch):
    monkeypatch.setattr(Sweep, "plot", lambda *_: None)


@pytest.fixture
def solved(monkeypatch, no_plot):
    """Stands in for `solve`, with a revenue of 0.3 + seed / 100. It lists the seeds asked for."""
    saved, seeds = solvers.load(ROOT / "tests/data/format_6.npz"), []

    def solve(game, seed, **_):
        seeds.append(seed)
        if seed == 13:
            raise RuntimeError("unlucky")
        return replace(saved, seed=seed, report=replace(saved.report, revenue=0.3 + seed / 100))

    monkeypatch.setattr(sweeping, "solve", solve)
    return seeds


def rules_with(error, **figures):
    """Ranked rows, from each one's efficiency, incentives and revenue."""
    measures = "efficiency", "incentives", "revenue_vs_vcg"
    errors = dict.fromkeys(measures, error)
    rows = [
        Row(name, "converged", 1e-3, 1e-5, errors=errors, **dict(zip(measures, own, strict=True)))
        for name, own in figures.items()
    ]
    return ranked(rows, {name: {"rule": name} for name in figures})


def test_rules_within_their_errors_tie():
    rows = rules_with(1e-4, vcg=(1, 0, 1), quadratic=(1, 1e-5, 1 + 1e-7), poor=(0.9, 0.1, 0.9))
    assert [row.rank for row in rows] == [1, 1, 3]
    assert [set(row.ranks.values()) for row in rows] == [{1}, {1}, {3}]


def test_a_rank_counts_only_the_rules_that_are_surely_better():
    rows = rules_with(0.01, a=(0.99, 0, 1), b=(0.975, 0, 1), c=(0.96, 0, 1), d=(0.9, 0, 1))
    assert [row.ranks["efficiency"] for row in rows] == [row.rank for row in rows] == [1, 1, 2, 4]


def test_a_smaller_sum_of_ranks_alone_is_not_surely_better():
    """Only c tells a from b."""
    rows = rules_with(0.01, a=(0.975, 0, 1), b=(0.96, 0, 1), c=(0.99, 0.5, 0.5))
    assert [sum(row.ranks.values()) for row in rows] == [3, 4, 7]
    assert [row.rank for row in rows] == [1, 1, 3]


def test_a_sweep_shows_errors_and_limits(tmp_path):
    first, second = rules_with(0.002, a=(0.98765, 0.12345, 1.05), b=(0.9, 0.5, 1))
    done = Sweep([first, replace(second, epsilon=0.0, epsilon_limit=2e-5)], tmp_path)
    for text in (str(done), done._repr_html_()):
        assert "98.8% ± 0.2% (1)" in text and "0.123 ± 0.002 (1)" in text
        assert " 2e-05" in text and "distance from equilibrium" in text
    table = done.table()
    assert (table["efficiency"], table["error of efficiency"]) == ([0.98765, 0.9], [0.002] * 2)
    assert table["epsilon_limit"] == [None, 2e-5] and "spread of revenue" not in table
    trade_off, _, _, epsilons, *_ = done.plot().axes
    across, up = (bars.get_segments()[0] for bars in trade_off.containers[0][2])
    np.testing.assert_allclose(across[:, 0], [0.98565, 0.98965])
    np.testing.assert_allclose(up[:, 1], [0.12145, 0.12545])
    assert [(line.get_marker(), *line.get_xdata()) for line in epsilons.lines] == [
        ("o", 1e-3),
        ("<", 2e-5),
    ]


def test_seeds_give_their_mean_and_spread_and_are_reused(tmp_path, solved):
    games = {"llg": auctiongym.llg()}
    (one,) = solvers.sweep(games, tmp_path, seed=1).rows
    assert (one.seed, one.runs, one.spreads, one.revenue) == (1, [], {}, 0.31)
    (row,) = solvers.sweep(games, tmp_path, seed=range(3), workers=1).rows
    assert solved == [1, 0, 2] and [run.reused for run in row.runs] == [False, True, False]
    assert (row.revenue, row.spreads["revenue"]) == pytest.approx((0.31, 0.01))
    # The seeds disagree in revenue by more than their errors, and agree in incentives.
    assert (row.errors["revenue"], row.errors["incentives"]) == pytest.approx((0.01, 4e-3))
    assert [solvers.load(tmp_path / run.file).seed for run in row.runs] == [0, 1, 2]


def test_a_seed_that_fails_is_named(tmp_path, solved):
    (row,) = solvers.sweep({"llg": auctiongym.llg()}, tmp_path, seed=[2, 13], workers=1).rows
    assert (row.status, row.message, row.revenue) == ("failed", "seed 13: unlucky", 0.32)


def test_a_mean_epsilon_is_a_limit_if_any_seeds_is():
    runs = [Row("a", "converged", 0.0, 1e-5, epsilon_limit=2e-5), Row("a", "missed", 4e-5, 1e-5)]
    row = mean_of(runs)
    assert (row.status, str(row.loss)) == ("missed", "< 4e-05")


@pytest.mark.parametrize("seed", [[], [1, 1], "0,1", 0.5])
def test_bad_seeds_are_refused(tmp_path, seed):
    with pytest.raises((TypeError, ValueError), match="seed"):
        solvers.sweep({"llg": auctiongym.llg()}, tmp_path, seed=seed)


def test_seeds_on_the_command_line(run, solved):
    status, out, err = run("sweep llg --seed 0,2 --seed 4 --workers 1 --json")
    assert status == 0 and "3/3 llg, seed 4: converged" in err.splitlines()
    assert [each["seed"] for each in json.loads(out)["settings"][0]["runs"]] == [0, 2, 4]
    with open("sweep/table.csv", encoding="utf-8-sig", newline="") as file:
        (row,) = csv.DictReader(file)
    assert [float(row[key]) for key in ("revenue", "spread of revenue")] == pytest.approx(
        [0.32, 0.02]
    )
    out = run("sweep llg --seed 0,2,4")[1]
    assert solved == [0, 2, 4] and "0.32 ± 0.02" in out and "standard deviations" in out


def test_only_converged_rules_of_one_auction_are_ranked():
    figures = {"a": (0.9, 0.1, 1.0), "b": (0.95, 0.2, 1.1), "c": (0.9, 0.3, 0.9), "best": (1, 0, 2)}
    rows = [
        Row(name, "converged", efficiency=e, incentives=i, revenue_vs_vcg=r)
        for name, (e, i, r) in figures.items()
    ]
    rows += [replace(rows[-1], setting="missed", status="missed"), Row("failed", "failed")]
    games = {row.setting: {"rule": row.setting, "bidders": row.setting == "best"} for row in rows}
    found = ranked(rows, games)
    assert [row.rank for row in found] == [2, 1, 3, None, None, None]
    assert found[2].ranks == {"efficiency": 2, "incentives": 3, "revenue_vs_vcg": 3}


def test_a_payment_function_is_ranked_with_the_named_rules():
    games = {"vcg": {"rule": "vcg"}, "own": {"rule": "own", "digest": "1"}}
    games |= {"game": {"digest": "2"}, "another game": {"digest": "3"}}
    assert by_auction(games) == [["vcg", "own"], ["game"], ["another game"]]


def test_all_stands_for_the_family():
    settings = settings_from(["llg"], rule=["all"])
    assert len(settings) == 366 and "llg rule=shapley:vcg_payoff:10" in settings


@pytest.mark.slow
def test_a_sweep_ranks_and_reports(run):
    status, out, _ = run("sweep llg --rule nearest_bid,quadratic,vcg --report sweep/rules.html")
    assert status == 0 and [line[0] for line in out.splitlines()[1:4]] == ["3", "2", "1"]
    page = Path("sweep/rules.html").read_text("utf-8")
    assert re.search(r"100(\.0+)?% ± \S+ \(1\)", page) and "uniform from 0 to 2" in page


@pytest.mark.slow
def test_a_miss_is_listed_and_crossed(tmp_path):
    games = {rule: auctiongym.llg(rule) for rule in ("vcg", "proxy")}
    done = solvers.sweep(games, tmp_path, time_limit=0)
    assert [(row.status, row.rank) for row in done.rows] == [("converged", None), ("missed", None)]
    assert "1 converged, 1 missed" in str(done) and "Missed the target" in done._repr_html_()
    assert [line.get_marker() for line in done.plot().axes[0].lines] == ["o", "x"]


@pytest.mark.parametrize("version", [1, 5])
def test_a_result_without_errors_is_solved_again(tmp_path, solved, version):
    games, earlier = {"llg": auctiongym.llg()}, ROOT / f"tests/data/format_{version}.npz"
    (row,) = solvers.sweep(games, tmp_path).rows
    (tmp_path / row.file).write_bytes(earlier.read_bytes())
    assert solvers.sweep(games, tmp_path).rows == [row] and solved == [0, 0]


def test_a_neighbour_is_alike_and_has_none_itself():
    rules = "quadratic", "first_price", "vcg:bid:0.5", "vcg:bid:0.25"
    games = {rule: auctiongym.lllgg(rule) for rule in rules} | {"ring": auctiongym.ring(3)}
    found = neighbours_among({name: unwrap(game) for name, game in games.items()})
    assert found == {"vcg:bid:0.5": "quadratic", "vcg:bid:0.25": "quadratic"}


def test_a_loose_target_is_not_worth_a_neighbour():
    result = solvers.load(ROOT / "tests/data/format_1.npz")  # Truthful bids lose 0.0156.
    loose = replace(result, settings={"epsilon": 0.01})
    assert is_worth_starting_from(result) and not is_worth_starting_from(loose)


@pytest.mark.slow
def test_workers_and_a_resume_change_nothing(tmp_path, no_plot):
    def chain(alpha):
        priors = {"AB": Power(0, 2, alpha), "BC": Power(), "A": Power(), "C": Power()}
        bidders = [auctiongym.Bidder(goods, [list(goods)], own) for goods, own in priors.items()]
        return auctiongym.Auction(bidders, "first_price")

    games = {f"{alpha}": chain(alpha) for alpha in (1, 1.02, 1.04)}

    def rows(folder, **options):
        done = solvers.sweep(games, tmp_path / folder, epsilon=0.02, **options)
        return [replace(row, seconds=0, reused=False) for row in done.rows]

    spread = rows("spread", workers=2)
    assert [row.neighbour for row in spread] == ["", "1", "1"]
    (tmp_path / "spread" / spread[1].file).unlink()
    assert rows("spread", workers=1) == spread


@pytest.mark.slow
def test_processes_pass_on_warnings_and_deaths_and_leave_users_code_here():
    tasks = {
        "dies": (os._exit, 1),
        "warns": (warnings.warn, "careful"),
        "elsewhere": (os.getpid,),
        "here": (lambda: os.getpid(),),
    }
    with pytest.warns(UserWarning, match="careful"):
        found = dict(Cores(2).as_done(call, tasks))
    assert "died" in str(found["dies"]) and found["here"] == os.getpid() != found["elsewhere"]
