from contextlib import contextmanager

import auctiongym
import solvers
from solvers import evaluating
from solvers.search import progress


def recorded(monkeypatch):
    """What a bar would draw."""
    drawn = []

    @contextmanager
    def bar_for(workers):
        workers.watcher = progress.Bar(lambda *frame: drawn.append(frame))
        yield workers.watcher

    for module in (progress, evaluating):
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
