"""Ranks, neighbours and processes."""

import os
import warnings
from dataclasses import replace
from operator import call
from pathlib import Path

import pytest
from helpers import ROOT

import auctiongym
import solvers
from auctiongym.auctions.priors import Power
from auctiongym.cli.games import settings_from
from solvers.games.structure import Structure
from solvers.intake.neighbours import is_worth_starting_from, neighbours_among
from solvers.results.ranking import Row, ranked
from solvers.results.sweep import Sweep
from solvers.support.processes import Cores


@pytest.fixture
def no_plot(monkeypatch):
    monkeypatch.setattr(Sweep, "plot", lambda *_: None)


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


def test_all_stands_for_the_family():
    settings = settings_from(["llg"], rule=["all"])
    assert len(settings) == 366 and "llg rule=shapley:vcg_payoff:10" in settings


@pytest.mark.slow
def test_a_sweep_ranks_and_reports(run):
    status, out, _ = run("sweep llg --rule nearest_bid,quadratic,vcg --report sweep/rules.html")
    assert status == 0 and [line[0] for line in out.splitlines()[1:4]] == ["3", "2", "1"]
    page = Path("sweep/rules.html").read_text("utf-8")
    assert "100.00% (1)" in page and "uniform from 0 to 2" in page


@pytest.mark.slow
def test_a_miss_is_listed_and_crossed(tmp_path):
    games = {rule: auctiongym.llg(rule) for rule in ("vcg", "proxy")}
    done = solvers.sweep(games, tmp_path, time_limit=0)
    assert [(row.status, row.rank) for row in done.rows] == [("converged", None), ("missed", None)]
    assert "1 converged, 1 missed" in str(done) and "Missed the target" in done._repr_html_()
    assert [line.get_marker() for line in done.plot().axes[0].lines] == ["o", "x"]


def test_an_earlier_releases_result_is_measured_and_not_solved_again(tmp_path, no_plot):
    games = {"llg": auctiongym.llg()}
    (row,) = solvers.sweep(games, tmp_path).rows
    (tmp_path / row.file).write_bytes((ROOT / "tests/data/format_1.npz").read_bytes())
    (again,) = solvers.sweep(games, tmp_path).rows
    assert again.reused and again.incentives == pytest.approx(row.incentives, rel=0.01)


def test_a_neighbour_is_alike_and_has_none_itself():
    rules = "quadratic", "first_price", "vcg:bid:0.5", "vcg:bid:0.25"
    games = {rule: auctiongym.lllgg(rule) for rule in rules} | {"ring": auctiongym.ring(3)}
    found = neighbours_among({name: Structure(game) for name, game in games.items()})
    assert found == {"vcg:bid:0.5": "quadratic", "vcg:bid:0.25": "quadratic"}


def test_a_loose_target_is_not_worth_a_neighbour():
    result = solvers.load(ROOT / "tests/data/format_1.npz")  # Truthful bids lose 0.0156.
    loose = replace(result, settings={"epsilon": 0.01})
    assert is_worth_starting_from(result) and not is_worth_starting_from(loose)


@pytest.mark.slow
def test_workers_and_a_resume_change_nothing(tmp_path, no_plot):
    games = {f"{a}": auctiongym.single_item([Power(), Power(0, 2, a)]) for a in (1, 1.02, 1.04)}

    def rows(folder, **options):
        done = solvers.sweep(games, tmp_path / folder, epsilon=2e-3, **options)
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
