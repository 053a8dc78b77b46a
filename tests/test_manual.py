import re
import shutil
import subprocess
import sys

import pytest
from helpers import ROOT

PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted(ROOT.glob("docs/**/*.md"))]
RECIPES = ROOT / "docs/rl-libraries.md"
"""Its code runs in tests/test_libraries, which has the libraries for it."""


def code_of(page):
    return "\n".join(re.findall(r"```python\n(.*?)```", page.read_text("utf-8"), re.DOTALL))


def links_of(page):
    prose = re.sub(r"```.*?```", "", page.read_text("utf-8"), flags=re.DOTALL)
    return re.findall(r"\]\(([^)#]+)", prose)


def name_of(page):
    return page.relative_to(ROOT).as_posix()


@pytest.mark.slow
@pytest.mark.parametrize("example", sorted(ROOT.glob("examples/*.py")), ids=lambda path: path.name)
def test_example_runs(example, tmp_path):
    if "stable_baselines3" in example.read_text():
        pytest.importorskip("stable_baselines3", reason="needs the rl extra")
    assert subprocess.check_output([sys.executable, example, "--quick"], cwd=tmp_path)


@pytest.mark.slow
@pytest.mark.parametrize("page", [p for p in PAGES if code_of(p) and p != RECIPES], ids=name_of)
def test_the_manual_runs(page, tmp_path, pytestconfig):
    code = code_of(page)
    if "stable_baselines3" in code:
        pytest.importorskip("stable_baselines3", reason="needs the rl extra")
    assert subprocess.run([sys.executable, "-c", code], cwd=tmp_path, check=False).returncode == 0
    if page.parent.name == "tutorials":
        pictures = {link for link in links_of(page) if link.endswith(".png")}
        assert pictures and pictures == {path.name for path in tmp_path.glob("*.png")}
        if pytestconfig.getoption("redraw"):
            for picture in pictures:
                shutil.copy(tmp_path / picture, page.parent)


@pytest.mark.parametrize("page", PAGES, ids=name_of)
def test_links_lead_somewhere(page):
    assert [link for link in links_of(page) if not (page.parent / link).exists()] == []
