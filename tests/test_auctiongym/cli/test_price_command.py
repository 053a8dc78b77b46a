"""Stopping `price`, and the files that it writes."""

import itertools
import json
import shutil
import signal
import sys
import threading
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest
from helpers import ROOT

import auctiongym
from auctiongym import Bid
from auctiongym.support.deadline import Deadline

DATA = ROOT / "tests/data/bids"


def assert_feasible(prices):
    goods = [good for winner in prices.winners for good in winner.goods]
    bidders = [winner.bidder for winner in prices.winners]
    assert len(set(goods)) == len(goods) and len(set(bidders)) == len(bidders)
    assert prices.welfare == pytest.approx(sum(winner.bid for winner in prices.winners))


def test_it_says_what_it_read(run):
    shutil.copy(DATA / "lots.csv", ".")
    status, out, err = run("price lots.csv --json")
    assert err == "lots.csv: read 3 bids from 3 bidders on 2 goods: 'Lot 1', 'Lot 2'\n"
    assert status == 0 and json.loads(out).items() >= {"gap": 0, "stopped": None}.items()


def test_the_time_limit_leaves_an_allocation_and_its_gap(run):
    shutil.copy(DATA / "hard.csv", ".")
    status, out, _ = run("price hard.csv --time-limit 2 --out p.csv --json")
    found, saved = json.loads(out), pd.read_csv("p.csv")
    assert status == 1 and not found["optimal"] and not found["allocation_proved"]
    assert found["revenue"] is None and found["stopped"] == "time_limit"
    assert found["gap"] == pytest.approx(1 - found["welfare"] / found["welfare_bound"])
    assert saved.bid.sum() == pytest.approx(found["welfare"])
    assert set(saved.allocation) == {"not proved"} and saved.gap[0] == pytest.approx(found["gap"])


@pytest.mark.skipif(sys.platform == "win32", reason="sends a POSIX signal")
def test_ctrl_c_stops_the_solver(monkeypatch):
    from ortools.sat.python import cp_model

    class Interrupting(cp_model.CpSolverSolutionCallback):
        sent = False

        def on_solution_callback(self):
            if not self.sent:
                self.sent = True
                signal.pthread_kill(threading.main_thread().ident, signal.SIGINT)

    solve = cp_model.CpSolver.solve
    monkeypatch.setattr(cp_model.CpSolver, "solve", lambda *given: solve(*given, Interrupting()))
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        prices = auctiongym.price(DATA / "hard.csv")
    finally:
        signal.signal(signal.SIGINT, before)
    assert_feasible(prices)
    assert prices.stopped == "interrupted" and 0 < prices.gap < 0.5
    assert f"{prices.gap:.2%}" in str(prices) and "not proved to be the best" in str(prices)


@pytest.mark.parametrize("stop", [TimeoutError, KeyboardInterrupt])
def test_whatever_is_shown_at_any_stop_is_true(monkeypatch, tmp_path, stop):
    rng = np.random.default_rng(3)
    bids = [
        (f"b{i // 2}", set(rng.choice(list("ABCDE"), 2).tolist()), rng.integers(1, 20))
        for i in range(8)
    ]
    best = max(
        sum(amount for *_, amount in chosen)
        for size in range(1, 5)
        for chosen in itertools.combinations(bids, size)
        if all(a[0] != b[0] and not a[1] & b[1] for a, b in itertools.combinations(chosen, 2))
    )
    rows = [f"{bidder},{'+'.join(goods)},{amount}\n" for bidder, goods, amount in bids]
    (tmp_path / "b.csv").write_text("bidder,bundle,bid\n" + "".join(rows))
    whole, phases = auctiongym.price(tmp_path / "b.csv"), set()
    for allowed in itertools.count(0, 5):
        checks = itertools.count()

        def check(self, checks=checks, allowed=allowed):
            if next(checks) >= allowed:
                raise stop

        monkeypatch.setattr(Deadline, "check", check)
        prices = auctiongym.price(tmp_path / "b.csv")
        if prices.optimal:
            break
        assert "not proved" in str(prices) and prices.revenue is None
        phases.add((bool(prices.winners), prices.allocation_proved))
        if prices.winners:
            assert_feasible(prices)
            assert prices.welfare <= best <= prices.welfare_bound
            assert prices.welfare == best or not prices.allocation_proved
    assert prices == whole and phases == {(False, False), (True, False), (True, True)}


def test_each_output_has_the_format_of_its_name(run):
    shutil.copy(DATA / "lots.csv", ".")
    for name in ("p.csv", "p.tsv", "p.XLSX", "p.json"):
        assert run(f"price lots.csv --out {name}")[0] == 0
    for saved in (
        pd.read_csv("p.csv"),
        pd.read_csv("p.tsv", sep="\t"),
        pd.read_excel("p.XLSX"),
        pd.DataFrame(json.loads(Path("p.json").read_text())["winners"]),
    ):
        assert saved.payment.tolist() == pytest.approx([7, 5])


@pytest.mark.parametrize("out", ["lots.csv", "./lots.csv", "link.csv", "p.xls", "p.pdf", "p.xlsb"])
def test_outputs_that_are_refused(run, out):
    shutil.copy(DATA / "lots.csv", ".")
    Path("link.csv").symlink_to("lots.csv")
    status, _, err = run(f"price lots.csv --out {out}")
    assert status == 2 and err.count("\n") == 1 and "cannot write" in err
    with pytest.raises(ValueError, match="cannot write"):
        auctiongym.price("lots.csv").save(out)
    assert Path("lots.csv").read_bytes() == (DATA / "lots.csv").read_bytes()
    assert len(list(Path().iterdir())) == 2


def test_names_stay_text_in_a_workbook(tmp_path):
    names = ["=1+1", "#N/A", "007", "bell\a"]
    auctiongym.price([Bid(name, (name,), 2.5) for name in names]).save(tmp_path / "p.xlsx")
    _, *rows = openpyxl.load_workbook(tmp_path / "p.xlsx").active
    assert [row[0].value for row in rows] == [*names[:3], "bell\\x07"]
    assert {(row[0].data_type, row[2].value, row[5].data_type) for row in rows} == {("s", 2.5, "s")}
