import io
import json
import re
import sys
import threading
from contextlib import contextmanager

import auctiongym
import solvers
from solvers.intake import announcing
from solvers.search import progress


def recorded(monkeypatch):
    """What a bar would draw."""
    drawn = []

    @contextmanager
    def bar_for(workers):
        workers.watcher = progress.Bar(lambda *frame: drawn.append(frame))
        yield workers.watcher

    for module in (progress, announcing):
        monkeypatch.setattr(module, "bar_for", bar_for)
    return drawn


def test_the_bar_moves_within_one_agents_verification(monkeypatch):
    drawn = recorded(monkeypatch)
    solvers.evaluate(auctiongym.ring(3), agents="global", precision=0.1, progress=True)
    shares, texts = zip(*drawn, strict=True)
    assert all(text.startswith("verifying") for text in texts)
    assert list(shares) == sorted(set(shares)) and len(shares) > 5 and shares[-1] == 1


def test_a_solve_tells_its_search_from_its_verification(monkeypatch):
    drawn, rows = recorded(monkeypatch), []
    solvers.solve(auctiongym.llg(), 1e-3, progress=True)
    assert {text.split()[0] for _, text in drawn} == {"iteration", "verifying:"}
    assert solvers.solve(auctiongym.llg(), 1e-3, progress=rows.append).history == rows


class Pipe(io.StringIO):
    """Standard error, on which a test can wait for a line about an iteration."""

    def __init__(self):
        super().__init__()
        self.heard = threading.Event()

    def write(self, text):
        if "iteration" in text:
            self.heard.set()
        return super().write(text)


def test_a_long_solve_writes_plain_lines_to_a_pipe_and_keeps_its_json_clean(run, monkeypatch):
    pipe, searched = Pipe(), progress.Bar.searched

    def slowly(*arguments):
        searched(*arguments)
        assert pipe.heard.wait(60)

    monkeypatch.setattr(sys, "stderr", pipe)
    monkeypatch.setattr(progress, "_FIRST_PAUSE", 0.01)
    monkeypatch.setattr(progress.Bar, "searched", slowly)
    monkeypatch.setenv("FORCE_COLOR", "1")
    status, out, _ = run("solve llg --epsilon 1e-3 --json")
    assert status == 0 and json.loads(out)["converged"] and "\x1b" not in pipe.getvalue()
    assert re.search(r"^\[\d:\d\d:\d\d\] iteration 1: loss about ", pipe.getvalue(), re.MULTILINE)


def test_work_that_ends_within_the_first_pause_writes_nothing(monkeypatch, capsys):
    monkeypatch.setattr(progress, "_FIRST_PAUSE", 3600)
    solvers.solve(auctiongym.llg(), 1e-3, progress=True)
    assert capsys.readouterr() == ("", "")
