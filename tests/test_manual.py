import re
import subprocess
import sys

import pytest
from helpers import ROOT


@pytest.mark.parametrize("example", sorted(ROOT.glob("examples/*.py")), ids=lambda path: path.name)
def test_example_runs(example, tmp_path):
    if "stable_baselines3" in example.read_text():
        pytest.importorskip("stable_baselines3", reason="needs the rl extra")
    assert subprocess.check_output([sys.executable, example, "--quick"], cwd=tmp_path)


@pytest.mark.parametrize(
    "page", [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))], ids=lambda p: p.name
)
def test_the_manual_runs(page, tmp_path):
    code = "\n".join(re.findall(r"```python\n(.*?)```", page.read_text(), re.DOTALL))
    if "stable_baselines3" in code:
        pytest.importorskip("stable_baselines3", reason="needs the rl extra")
    assert subprocess.run([sys.executable, "-c", code], cwd=tmp_path, check=False).returncode == 0
    for link in re.findall(r"\]\(([^)#]+)", page.read_text()):
        assert (page.parent / link).exists()
