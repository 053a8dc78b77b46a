"""The kernel cache after an edit to the packs, and under a Numba that it does not fit."""

import shutil
import subprocess
import sys

import pytest
from helpers import ROOT
from numba.core import caching

from auctiongym.support.jit import kernel

PROGRAM = """
from auctiongym.support.jit import kernel
from auctiongym.support.packs import full, root, summed

@kernel
def total(x):
    return summed(root(full(x, 8)) + 1.0)

print(total(9.0), len(total.stats.cache_hits))
"""


@pytest.fixture
def answer(tmp_path):
    """Runs the program on a copy of `support`; returns its figure, and whether it was cached."""
    shutil.copytree(
        ROOT / "auctiongym/support",
        tmp_path / "auctiongym/support",
        ignore=shutil.ignore_patterns("__pycache__"),
    )
    (tmp_path / "auctiongym/__init__.py").touch()
    (tmp_path / "program.py").write_text(PROGRAM)

    def answer(first=""):
        command = [sys.executable, "-B", "-c", f"{first}\nimport program"]
        figure, hits = subprocess.check_output(command, cwd=tmp_path).split()
        return float(figure), bool(int(hits))

    return answer


@pytest.mark.slow
def test_an_edit_to_an_intrinsic_or_an_operator_is_noticed(answer, tmp_path):
    packs = tmp_path / "auctiongym/support/packs.py"
    assert [answer(), answer()] == [(32, False), (32, True)]
    for old, new, right in (
        ('_llvm("sqrt")', '_llvm("fabs")', 80),
        ('"add": _arithmetic("add")', '"add": _arithmetic("sub")', 64),
    ):
        packs.write_text(packs.read_text().replace(old, new))
        assert answer() == (right, False)


@pytest.mark.slow
def test_a_numba_that_lacks_a_part(answer):
    assert answer("import numba.core.caching as c; del c.IndexDataCacheFile") == (32, False)


@pytest.mark.parametrize(
    ("owner", "name"),
    [
        (caching.CacheImpl, "__init__"),
        (caching.CompileResultCacheImpl, "rebuild"),
        (caching.CompileResultCacheImpl, "reduce"),
        (caching.IndexDataCacheFile, "__init__"),
        (caching.IndexDataCacheFile, "load"),
        (caching.IndexDataCacheFile, "save"),
    ],
)
def test_a_numba_whose_part_takes_other_arguments(monkeypatch, tmp_path, owner, name):
    def double(x):
        return 2 * x

    monkeypatch.setattr(caching.config, "CACHE_DIR", str(tmp_path))
    monkeypatch.setattr(owner, name, lambda: None)
    for compiled in (kernel(double), kernel(double)):
        assert compiled(21) == 42 and not compiled.stats.cache_hits
