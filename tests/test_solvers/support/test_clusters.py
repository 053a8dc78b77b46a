import csv
import json
import os
import signal
import subprocess
import sys
import time
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from multiprocessing import get_context
from pathlib import Path

import pytest
from helpers import ROOT

import auctiongym
import solvers
from auctiongym.cli.cluster import connected
from auctiongym.tables.agent import LinearTables
from solvers.support import workers
from solvers.support.workers import Workers

AUCTION = auctiongym.locals_and_global(3)


@pytest.fixture(scope="module")
def client():
    distributed = pytest.importorskip("distributed", reason="needs the cluster extra")
    options = {"host": "127.0.0.1", "dashboard_address": None, "threads_per_worker": 1}
    cluster = distributed.LocalCluster(n_workers=2, **options)
    with cluster, distributed.Client(cluster, set_as_default=False) as client:
        yield client


def answers(executor):
    result = solvers.solve(AUCTION, 5e-3, executor=executor)
    report = solvers.evaluate(AUCTION, precision=0.25, executor=executor)
    proof = solvers.bound(AUCTION, result, cells=50, precision=0.25, executor=executor)
    return result.report.to_dict(), report.to_dict(), proof.to_dict()


@pytest.mark.slow
def test_processes_and_dask_change_nothing(client):
    alone = answers(None)
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        assert solvers.evaluate(AUCTION, precision=0.25, executor=pool).to_dict() == alone[1]
    assert answers(client) == alone


@pytest.mark.slow
def test_a_worker_killed_in_the_middle_of_a_task(client, tmp_path):
    marker, here = tmp_path / "killed", os.getpid()

    class FatalTables(LinearTables):
        """The first worker to tabulate dies at its work."""

        def tabulate(self, *arguments):
            if os.getpid() != here and not marker.exists():
                marker.write_text(str(os.getpid()))
                os.kill(os.getpid(), signal.SIGKILL)
            return super().tabulate(*arguments)

    class Fatal(auctiongym.Auction):
        def tables(self, agent):
            tables = super().tables(agent)
            tables.__class__ = FatalTables
            return tables

    result = solvers.solve(Fatal(AUCTION.bidders), 5e-3, executor=client)
    assert int(marker.read_text()) != os.getpid()
    assert result.report.to_dict() == solvers.solve(AUCTION, 5e-3).report.to_dict()


@pytest.mark.slow
def test_the_scheduler_option(client, run):
    lines = ["sweep llg --rule vcg,proxy --json --out {}", "evaluate lllgg --precision 0.02 --json"]
    address = f" --scheduler {client.scheduler.address}"
    alone, spread = (
        [json.loads(run(line.format(len(extra)) + extra)[1]) for line in lines]
        for extra in ("", address)
    )
    assert alone[1] == spread[1]
    for one, other in zip(alone[0]["settings"], spread[0]["settings"], strict=True):
        assert one | {"seconds": 0} == other | {"seconds": 0}


@pytest.fixture
def scheduler():
    """A process with a scheduler and one worker, and a client of that."""
    pytest.importorskip("distributed", reason="needs the cluster extra")
    code = (
        "import distributed, sys; cluster = distributed.LocalCluster(n_workers=1, processes=False,"
        "protocol='tcp', host='127.0.0.1', dashboard_address=None, threads_per_worker=1);"
        "print(cluster.scheduler_address, flush=True); sys.stdin.read()"
    )
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    with subprocess.Popen([sys.executable, "-c", code], **pipes) as process:
        with connected(process.stdout.readline().strip()) as client:
            yield process, client
        process.kill()


@pytest.mark.slow
def test_a_solve_outlives_its_scheduler(scheduler):
    process, client = scheduler
    with pytest.warns(RuntimeWarning, match="lost the Dask scheduler") as said:
        result = solvers.solve(AUCTION, 0.02, executor=client, progress=lambda _: process.kill())
    assert sum("lost" in str(warning.message) for warning in said) == 1
    assert result.report.to_dict() == solvers.solve(AUCTION, 0.02).report.to_dict()


def test_a_frozen_scheduler_is_given_up(scheduler, monkeypatch):
    process, client = scheduler
    monkeypatch.setattr(workers, "PATIENCE", 0.3)
    process.send_signal(signal.SIGSTOP)
    with pytest.warns(RuntimeWarning, match="lost the Dask scheduler"):
        assert dict(Workers(client).as_done(abs, {"a": (-1,), "b": (-2,)})) == {"a": 1, "b": 2}
    process.kill()


def table(path):
    with open(path, encoding="utf-8-sig", newline="") as file:
        return list(csv.DictReader(file))


@pytest.mark.slow
def test_a_sweep_skips_what_is_done_and_passes_what_fails(run):
    line = "sweep llg --rule quadratic --rule Nearest-Bid --gamma 0,2 --json"
    status, out, _ = run(line)
    rows = table("sweep/table.csv")
    assert status == 1 and [row["status"] for row in rows] == ["converged", "failed"] * 2
    assert "between 0 and 1" in rows[1]["message"]
    names = "revenue", "efficiency", "utility of local_0", "utility of global_0"
    assert [float(rows[2][n]) for n in names] == pytest.approx([0.5, 0.9677, 0.125, 0.5], abs=7e-4)
    assert Path(json.loads(out)["plot"]).read_bytes()[:4] == b"\x89PNG"
    Path("sweep", rows[0]["file"]).write_bytes(b"cut short")
    again = json.loads(run(line)[1])["settings"]
    assert [row["reused"] for row in again] == [False, False, True, False]
    assert not any(row["reused"] for row in json.loads(run(line + " --seed 1")[1])["settings"])


def test_a_sweep_of_files_notices_edits_and_keeps_names_as_text(run):
    text = (ROOT / "examples/llg.toml").read_text().replace("global_0", "$x^{$")
    Path("=a.toml").write_text(text)
    assert run("sweep =a.toml absent.toml")[0] == 1
    first, absent = table("sweep/table.csv")
    assert first["setting"] == "'=a.toml" and "absent.toml" in absent["message"]
    Path("=a.toml").write_text(text.replace("quadratic", "vcg"))
    assert run("sweep =a.toml")[0] == 0
    assert float(table("sweep/table.csv")[0]["revenue"]) == pytest.approx(7 / 12, abs=1e-3)


def test_an_interrupted_sweep_keeps_what_is_done(tmp_path):
    class Impatient(solvers.PaperMethod):
        def step(self, problem, *rest):
            if problem.game.rule == "proxy":
                raise KeyboardInterrupt
            return super().step(problem, *rest)

    games = {rule: partial(auctiongym.llg, rule) for rule in ("quadratic", "proxy")}
    with pytest.raises(KeyboardInterrupt):
        solvers.sweep(games, tmp_path, epsilon=0.01, method=Impatient())
    assert [row["status"] for row in table(tmp_path / "table.csv")] == ["converged", "waiting"]
    done = solvers.sweep(games, tmp_path, epsilon=0.01, method="paper")
    assert done.converged and [row.reused for row in done.rows] == [True, False]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("game", "late"),
    [
        ("games.make('bargaining'), 1e-4", 2),
        ("beck_ott(), 1e-3", 2),
    ],
)
def test_a_run_killed_again_and_again_gives_the_unbroken_answer(game, late, tmp_path):
    """The two games pass through the descent and through menus."""
    path = tmp_path / "run.npz"
    code = (
        "import json, sys, solvers; from auctiongym import beck_ott, games;"
        f"r = solvers.solve({game}, max_iterations=5, checkpoint=(sys.argv[1:] or [None])[0],"
        "progress=lambda row: print(row.iteration, flush=True));"
        "print(json.dumps(r.report.to_dict()))"
    )
    command = [sys.executable, "-c", code]
    for last, delay in ((1, 0.0), (late, 0.02)):
        with subprocess.Popen([*command, path], stdout=subprocess.PIPE, text=True) as process:
            assert any(int(line) >= last for line in process.stdout)
            time.sleep(delay)
            process.kill()
    resumed, whole = (subprocess.check_output(command + a).splitlines() for a in ([path], []))
    assert resumed[-1] == whole[-1] and len(resumed) < len(whole) - late
