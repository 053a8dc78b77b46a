import io
import json
import os
import stat
import zipfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest
from helpers import ROOT

import auctiongym
import solvers
from auctiongym.support.files import atomic_write
from solvers.results import storage

TOML = (ROOT / "examples/llg.toml").read_text()


def write(path, content=b"new"):
    with atomic_write(path) as file:
        file.write(content)


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("solve a.toml --out a.toml", "overwrite a.toml"),
        ("solve a.toml --out soft.npz", "overwrite a.toml"),
        ("solve a.toml --checkpoint hard", "overwrite a.toml"),
        ("solve a.toml --plot folder/comparison.png", "overwrite a.toml"),
        ("solve llg --out b.npz --checkpoint folder/../b.npz", "overwrite"),
        ("solve llg --out s.CSV", "end its name in .npz"),
        ("solve llg --checkpoint s.json", "end its name in .npz"),
        ("solve llg --checkpoint pipe", "pipe"),
        ("solve llg --out circle", "circle"),
        ("sweep a.toml --out folder", "overwrite a.toml"),
        ("sweep a.toml --out table.csv", "folder"),
        ("plot saved.png", "overwrite saved.png"),
    ],
)
def test_an_output_that_would_lose_or_mislead_is_refused(run, line, cause):
    Path("a.toml").write_text(TOML)
    Path("saved.png").write_bytes((ROOT / "tests/data/format_1.npz").read_bytes())
    Path("folder").mkdir()
    os.symlink("../a.toml", "folder/comparison.png")
    os.symlink("a.toml", "soft.npz")
    os.symlink("circle", "circle")
    os.link("a.toml", "hard")
    os.mkfifo("pipe")
    status, out, err = run(line)
    assert (status, out, err.count("\n")) == (2, "", 1) and cause in err
    assert Path("a.toml").read_text() == TOML and solvers.load("saved.png").history


def test_endings_that_promise_nothing_are_taken(run):
    assert run("solve llg --time-limit 0 --out gamma=0.5 --checkpoint run")[0] == 1
    assert not solvers.load("gamma=0.5").converged


def test_links_and_modes_stay(tmp_path):
    real, link = tmp_path / "real", tmp_path / "link"
    link.symlink_to("real")
    write(link, b"old")
    real.chmod(0o600)
    with pytest.raises(KeyboardInterrupt), atomic_write(link) as file:
        file.write(b"half")
        raise KeyboardInterrupt
    assert real.read_bytes() == b"old" and len(list(tmp_path.iterdir())) == 2
    write(link)
    assert link.is_symlink() and real.read_bytes() == b"new"
    assert stat.S_IMODE(real.stat().st_mode) == 0o600


def test_a_result_passes_through_a_pipe(tmp_path):
    pipe, result = tmp_path / "pipe.npz", solvers.load(ROOT / "tests/data/format_1.npz")
    os.mkfifo(pipe)
    with ThreadPoolExecutor(1) as pool:
        pool.submit(result.save, pipe)
        assert solvers.load(pipe).to_dict() == result.to_dict()
    assert pipe.is_fifo()


def test_an_open_file_is_added_to(tmp_path):
    with open(tmp_path / "log", "wb", buffering=0) as log:
        log.write(b"before ")
        write(f"/dev/fd/{log.fileno()}")
        log.write(b" after")
    assert (tmp_path / "log").read_bytes() == b"before new after"


def test_no_flipped_bit_or_cut_is_misread(tmp_path):
    path, bids = tmp_path / "a.npz", np.arange(12.0).reshape(4, 3)
    storage.write(path, "result", {"bids": bids, "epsilon": 0.125})
    whole = path.read_bytes()
    damaged = [whole[:size] for size in range(len(whole))]
    for place, byte in enumerate(whole):
        damaged.append(whole[:place] + bytes([byte ^ 1 << place % 8]) + whole[place + 1 :])
    for content in damaged:
        path.unlink()
        path.write_bytes(content)
        try:
            found, _ = storage.read(path, "result")
        except ValueError as error:
            assert "is damaged" in str(error)
        else:
            assert found["epsilon"] == 0.125 and np.array_equal(found["bids"], bids)


@pytest.mark.parametrize("shape", [b"(8000,)", b"(9000,("])
def test_damage_to_the_shape_of_a_long_array_is_seen(tmp_path, shape):
    path, plain = tmp_path / "a.npz", io.BytesIO()
    storage.write(path, "result", {"bids": np.arange(9000.0)})
    with zipfile.ZipFile(path) as packed, zipfile.ZipFile(plain, "w") as unpacked:
        for name in packed.namelist():
            unpacked.writestr(name, packed.read(name))
    path.write_bytes(plain.getvalue().replace(b"(9000,)", shape))
    with pytest.raises(ValueError, match="is damaged"):
        storage.read(path, "result")


def test_numpy_scalars_are_numbers(tmp_path):
    games, given = {"llg": auctiongym.llg()}, {"epsilon": np.float32(0.5), "seed": np.int64(1)}
    assert solvers.sweep(games, tmp_path, time_limit=np.int64(60), **given).converged
    assert solvers.sweep(games, tmp_path, epsilon=0.5, seed=1).rows[0].reused
    result = solvers.solve(
        games["llg"], time_limit=np.float32(60), max_iterations=np.int64(1), **given
    )
    assert json.loads(json.dumps(result.to_dict()))["settings"]["max_iterations"] == 1
