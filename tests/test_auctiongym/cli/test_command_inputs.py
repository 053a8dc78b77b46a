"""What the commands start from, and what they must leave whole."""

import json
import signal
import subprocess
import sys
from pathlib import Path

import pytest
from helpers import ROOT

import auctiongym
import solvers


def test_a_solve_goes_on_from_its_own_output(run):
    assert run("solve llg --out a.npz")[0] == 0
    for initial in ("a.npz --out a.npz", "local=a.npz"):
        assert run(f"solve llg --time-limit 0 --epsilon 1e-4 --initial {initial}")[0] == 0
    assert solvers.load("a.npz").epsilon < 1e-4
    before = Path("a.npz").read_bytes()
    for line in ("a.npz --out a.npz --rule proxy", "a.npz --checkpoint a.npz --out a.npz"):
        status, _, error = run(f"solve llg --initial {line}")
        assert status == 2 and "would overwrite" in error
    assert Path("a.npz").read_bytes() == before


def test_a_solve_starts_from_a_function_that_prints(run):
    Path("loud.py").write_text("def bid(v):\n    print('hello')\n    return v - 3 + 8**0.5\n")
    status, out, _ = run("solve llg --time-limit 0 --initial local=loud:bid --json")
    assert status == 0 and json.loads(out)["epsilon"] < 1e-5


@pytest.mark.parametrize(
    ("name", "line"),
    [
        ("a.toml", "a.toml"),
        ("a.npz", "llg --policy a.npz"),
        ("a.zip", "llg --policy local=a.zip"),
        ("a.pkl", "llg --statistics a.pkl"),
    ],
)
def test_the_plot_of_an_evaluation_overwrites_no_input(run, name, line):
    Path(name).write_bytes((ROOT / "examples/llg.toml").read_bytes())
    Path("link.png").symlink_to(name)
    status, _, error = run(f"evaluate {line} --plot link.png")
    assert status == 2 and "would overwrite" in error


@pytest.mark.parametrize("name", ["run.json", "run.pkl"])
def test_an_existing_checkpoint_resumes_under_any_name(tmp_path, name):
    game, path = auctiongym.llg(), tmp_path / name
    with pytest.raises(ValueError, match="would not be a"):
        solvers.solve(game, checkpoint=path)
    first = solvers.solve(game, checkpoint=tmp_path / "run.npz", max_iterations=1)
    (tmp_path / "run.npz").rename(path)
    resumed = solvers.solve(game, checkpoint=path)
    assert resumed.converged and resumed.history[0] == first.history[0]


def test_ctrl_c_while_the_libraries_load_is_quiet():
    program = (
        "import os, signal, sys, auctiongym_command\n"
        "signal.signal(signal.SIGINT, signal.default_int_handler)\n"
        "def hook(event, details):\n"
        "    if event == 'import' and details[0] == 'numpy':\n"
        "        os.kill(os.getpid(), signal.SIGINT)\n"
        "sys.addaudithook(hook)\n"
        "auctiongym_command.main()\n"
    )
    done = subprocess.run([sys.executable, "-c", program], cwd=ROOT, capture_output=True)
    assert (done.returncode, done.stderr) == (-signal.SIGINT, b"")
