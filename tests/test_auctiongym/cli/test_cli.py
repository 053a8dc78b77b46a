import json
from pathlib import Path

import gymnasium
import pytest
from helpers import ROOT


def test_solve_save_evaluate_and_plot(run):
    status, out, _ = run("solve llg --rule Nearest-VCG --out a.npz --plot a.svg --bound --json")
    solved = json.loads(out)
    assert status == 0 and solved["converged"] and solved["bound"]["certified"]
    assert {"epsilon", "revenue", "efficiency", "seconds"} <= set(solved)
    assert json.loads(run("evaluate llg --policy local=a.npz --json")[1])["epsilon"] <= 1e-5
    assert run("plot a.npz")[0] == run("plot a.npz --loss --out b.png")[0] == 0
    assert Path("a.png").read_bytes()[:4] == Path("b.png").read_bytes()[:4] == b"\x89PNG"


def test_a_policy_from_a_module(run):
    Path("timid.py").write_text("print('hello')\ndef bid(v):\n    return 0 * v\n")
    out = run("evaluate llg --policy local_0=timid:bid --json")[1]
    assert json.loads(out)["epsilon"] == pytest.approx(0.140625, rel=1e-3)


def test_a_missed_target_is_status_1(run):
    status, out, _ = run("solve llg --time-limit 0")
    assert status == 1 and "Missed" in out and "0.0156" in out


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("solve llg --rule dutch", "nearest_bid"),
        ("solve llg --gamma 2", "between 0 and 1"),
        ("solve llg --alpha nan", "alpha"),
        ("solve llg --epsilon 0", "epsilon"),
        ("solve llg --seed x", "--seed"),
        ("solve lllgg --gamma 0.5", "llg only"),
        ("solve lg", "lllgg"),
        ("solve lllgg --out nowhere/a.npz", "no folder"),
        ("solve lllgg --plot a.doc", ".png"),
        ("evaluate llg --policy lokal=truthful", "local_0"),
        ("evaluate llg --policy local=absent:bid", "absent"),
        ("solve llg --method newton", "'paper'"),
        ("sweep llg --rule proxy,dutch", "--rule: unknown rule 'dutch'"),
        ("sweep llg --alpha 1,x", "--alpha"),
        ("sweep llg --seed 0-4", "0,1,2"),
        ("sweep llg --seed 1,1", "none twice"),
        ("sweep lllgg --gamma 0,1", "llg only"),
        ("sweep llg --out cut.npz", "cut.npz"),
        ("plot absent.npz", "absent.npz"),
        ("plot cut.npz", "damaged"),
        ("plot empty.npz", "damaged"),
    ],
)
def test_bad_input_gets_one_line(run, line, cause):
    Path("cut.npz").write_bytes((ROOT / "tests/data/format_1.npz").read_bytes()[:2000])
    Path("empty.npz").touch()
    status, out, err = run(line)
    assert (status, out, err.count("\n")) == (2, "", 1) and cause in err


def test_own_files(run):
    for name in ("bids.csv", "llg.toml"):
        Path(name).write_bytes((ROOT / "examples" / name).read_bytes())
    prices = json.loads(run("price bids.csv --rule proxy --json")[1])
    assert [w["payment"] for w in prices["winners"]] == pytest.approx([500.375] * 2)
    assert (prices["welfare"], prices["revenue"]) == pytest.approx((1800.75, 1000.75))
    own, built_in = (json.loads(run(f"solve {game} --json")[1]) for game in ("llg.toml", "llg"))
    assert own["agents"] == built_in["agents"]


@pytest.mark.slow
def test_a_model_file(run):
    sb3 = pytest.importorskip("stable_baselines3", reason="needs the rl extra")
    env = gymnasium.make("auctiongym/LLG-v0", normalize=True)
    sb3.PPO("MlpPolicy", env, seed=0).save("model.zip")
    status, _, err = run("evaluate llg --policy local_0=model.zip")
    assert status == 2 and "space" in err
    # An untrained model bids the middle of its box, 1, which loses most at the value 0.
    out = run("evaluate llg --policy local_0=model.zip --normalize --json")[1]
    assert json.loads(out)["agents"]["local_0"]["epsilon"] == pytest.approx(0.375, rel=0.02)
