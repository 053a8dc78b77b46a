import shutil
from pathlib import Path

import numpy as np
import pytest

import auctiongym
import solvers
from auctiongym.known import llg_equilibrium
from solvers import storage

DATA = Path(__file__).parent / "data"


def test_format_1_opens():
    result, values = solvers.load(DATA / "format_1.npz"), np.linspace(0, 1, 4001)[:, None]
    assert result.converged and solvers.evaluate(auctiongym.llg(), result).epsilon <= 1e-5
    known = llg_equilibrium("quadratic", 1, 0)(values)
    np.testing.assert_allclose(result.profile["local_0"](values), known, atol=0.0038)


def test_a_format_1_checkpoint_resumes_with_its_averaged_tables(tmp_path):
    path = shutil.copy(DATA / "format_1_checkpoint.npz", tmp_path)
    earlier = storage.read(path, "checkpoint")["state"]["history"]
    result = solvers.solve(auctiongym.lllgg("proportional"), 0.012, checkpoint=path)
    assert result.converged and len(result.history) > len(earlier)
    assert [row.loss for row in result.history[: len(earlier)]] == [r["loss"] for r in earlier]


def test_format_2_opens_with_its_jump(tmp_path):
    solvers.load(DATA / "format_2.npz").save(tmp_path / "again.npz")
    for path in (DATA / "format_2.npz", tmp_path / "again.npz"):
        one, other = solvers.load(path).profile["global_0"]([[1.8001, 1.8], [1.8, 1.8001]])
        assert one[0] - one[1] > 0.2 and one == pytest.approx(other[::-1])


def test_a_later_format_is_refused(tmp_path, monkeypatch):
    result = solvers.load(DATA / "format_1.npz")
    with monkeypatch.context() as patch:
        patch.setattr(storage, "VERSION", 99)
        result.save(tmp_path / "later.npz")
    with pytest.raises(ValueError, match="format version 99"):
        solvers.load(tmp_path / "later.npz")
