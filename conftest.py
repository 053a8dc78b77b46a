"""What the tests and the docstrings' examples share."""

import os
import sys
from importlib.util import find_spec

import pytest

# The networks are tiny, and torch's idle threads would compete with the kernels.
os.environ.setdefault("OMP_NUM_THREADS", "1")

# Looking for examples in a file imports it, which would run these.
collect_ignore = ["auctiongym/__main__.py", "examples", "scripts"]
# Only one of the two modules called conftest can be imported under that name.
collect_ignore += ["conftest.py", "tests/conftest.py"]
if not (find_spec("stable_baselines3") and find_spec("torch")):
    collect_ignore += ["auctiongym/sb3.py", "solvers/learners/sb3.py"]
# These run only if they are named, as by `scripts/test --libraries`, and then never skip.
collect_ignore += ["auctiongym/torchrl.py", "tests/test_libraries"]

# A word in an example, and the library of an extra that it shows the example to need.
NEEDS = {
    "torch": "torch",
    "stable_baselines3": "stable_baselines3",
    "sb3": "stable_baselines3",
    "SB3Learner": "stable_baselines3",
    "dask": "distributed",
    "distributed": "distributed",
}


def pytest_addoption(parser):
    parser.addoption(
        "--redraw", action="store_true", help="keep the pictures that the tutorials draw, in docs/"
    )


@pytest.fixture(autouse=True)
def _without_ray(monkeypatch):
    """RLlib starts Ray's servers by itself whenever it wants them. No test may."""
    if "ray" in sys.modules:
        monkeypatch.setattr("ray.init", lambda *_, **__: pytest.fail("this would start Ray"))


@pytest.fixture(autouse=True)
def _doctest_setting(request):
    """Runs a docstring's examples in an empty folder, or skips them if they lack an extra."""
    if not isinstance(request.node, pytest.DoctestItem):
        return
    code = "".join(example.source for example in request.node.dtest.examples)
    for word, library in NEEDS.items():
        if word in code and not find_spec(library):
            pytest.skip(f"needs {library}")
    request.getfixturevalue("monkeypatch").chdir(request.getfixturevalue("tmp_path"))
