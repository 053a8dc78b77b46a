"""Writes files so that nothing is lost: no input, no link, and no earlier content to a crash."""

from __future__ import annotations

import io
import os
import stat
import uuid
import zipfile
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

PathLike = str | os.PathLike[str]

_FORMATS = {
    "a table": ".csv .tsv .tab .xls .xlsx .xlsm .ods .parquet .feather .dta .sav .rds .rdata",
    "text": ".txt .md .tex .json .jsonl .toml .yaml .yml .xml .html .htm .py .ipynb",
    "a picture": ".png .svg .pdf .jpg .jpeg .gif .bmp .tif .tiff .webp .eps .ps",
    "a document": ".doc .docx .odt .rtf .pptx",
    "arrays": ".npz .npy .mat .h5 .hdf5 .nc .pkl .pickle .joblib .pt .pth .onnx .safetensors",
    "an archive": ".zip .gz .bz2 .xz .zst .tar .tgz .7z .db .sqlite",
}
_FORMAT_ENDINGS = frozenset(" ".join(_FORMATS.values()).split())
"""Endings that promise a format. Others, as in ``run.ckpt`` or ``gamma=0.5``, promise none."""
_ALSO_TRUE = {".npz": ".zip", ".csv": ".txt", ".tsv": ".txt"}
"""The wider format that a file of ours is an instance of."""


def same_file(one: PathLike, other: PathLike) -> bool:
    """Whether two paths name one file, by links or hard links too. It need not exist yet."""
    try:
        return os.path.samefile(one, other)
    except OSError:
        return os.path.realpath(one) == os.path.realpath(other)


def is_stream(path: PathLike) -> bool:
    """Whether `path` leads to a pipe or a device, which is written into and never replaced."""
    target = Path(path)
    return target.is_fifo() or target.is_char_device() or target.is_block_device()


def names_a_format(path: PathLike) -> bool:
    """Whether the name ends as the files of a well-known format do."""
    return Path(path).suffix.lower() in _FORMAT_ENDINGS


def _descriptor(path: PathLike) -> int | None:
    """The open file of this process that a name such as ``/dev/stdout`` stands for."""
    target = Path(path)
    while True:
        if target.name.isdecimal() and same_file(target.parent, "/dev/fd"):
            return int(target.name)
        if not (target.is_symlink() and target.exists()):
            return None
        target = target.parent / target.readlink()


def _holds_arrays(target: Path) -> bool:
    """Whether there is a ``.npz`` archive at `target`, whatever its name says."""
    if not target.is_file():
        return False
    try:
        with zipfile.ZipFile(target) as archive:
            return {Path(name).suffix for name in archive.namelist()} == {".npy"}
    except (OSError, zipfile.BadZipFile):
        return False


def _check_ending(target: Path, endings: Iterable[str]) -> None:
    allowed = [f".{ending.lstrip('.').lower()}" for ending in endings]
    truthful = {*allowed, *map(_ALSO_TRUE.get, allowed)}
    if allowed and names_a_format(target) and target.suffix.lower() not in truthful:
        if ".npz" in allowed and _holds_arrays(target):
            return
        raise ValueError(
            f"cannot write {target}: it would not be a {target.suffix} file; "
            f"end its name in {' or '.join(allowed)}"
        )


def _check_place(target: Path) -> None:
    if target.is_dir() or target.is_socket():
        kind = "folder" if target.is_dir() else "socket"
        raise ValueError(f"cannot write {target}: it is a {kind}")
    real = Path(os.path.realpath(target)) if target.is_symlink() else target
    if real.is_symlink():
        raise ValueError(f"cannot write {target}: its links go round in a circle")
    if not real.parent.is_dir():
        raise ValueError(f"cannot write {target}: there is no folder {real.parent}")
    if not os.access(real.parent, os.W_OK):
        raise ValueError(f"cannot write {target}: the folder {real.parent} is read-only")


def check_writable(
    path: PathLike, *, inputs: Iterable[PathLike | None] = (), endings: Iterable[str] = ()
) -> None:
    """Fail now, and not after the work, if `path` cannot or should not be written.

    Parameters
    ----------
    path
        The output.
    inputs
        Files that must survive: what the work reads, and its other outputs. None is passed over.
    endings
        The formats that can be written, as in ``(".csv", ".xlsx")``. A name that ends as another
        known format does is refused. One with no ending, or an unknown one, is not; nor is
        an existing ``.npz`` under another name, so that such a checkpoint still resumes.

    Raises
    ------
    ValueError
        With the cause.
    """
    target = Path(path)
    if not is_stream(target):
        for other in inputs:
            if other is not None and same_file(target, other):
                raise ValueError(
                    f"cannot write {target}: that would overwrite {other}, which this run "
                    "reads or also writes; choose another name"
                )
    _check_ending(target, endings)
    if _descriptor(target) is not None:
        return
    if not is_stream(target):
        _check_place(target)
    elif not os.access(target, os.W_OK):
        raise ValueError(f"cannot write {target}: it is read-only")


def _copy_permissions(source: Path, target: Path) -> None:
    """Give `target` the group, owner and mode of `source`, as far as we are allowed to."""
    old = source.stat()
    if os.name == "posix":
        with suppress(OSError):
            os.chown(target, -1, old.st_gid)
            os.chown(target, old.st_uid, -1)
    with suppress(OSError):  # Some file systems have no modes.
        target.chmod(stat.S_IMODE(old.st_mode))


@contextmanager
def _replacing(target: Path) -> Iterator[BinaryIO]:
    partial = target.with_name(f".{uuid.uuid4().hex}.partial")
    try:
        with partial.open("xb") as file:
            if target.exists():
                _copy_permissions(target, partial)
            yield file
            file.flush()
            os.fsync(file.fileno())
        partial.replace(target)
    finally:
        partial.unlink(missing_ok=True)


@contextmanager
def atomic_write(path: PathLike) -> Iterator[BinaryIO]:
    """A file whose content reaches `path` only once it is whole.

    A link is followed, a file keeps its mode, and a pipe or a device is written into.
    """
    check_writable(path)
    descriptor = _descriptor(path)
    try:
        if descriptor is None and not is_stream(path):
            with _replacing(Path(os.path.realpath(path))) as file:
                yield file
        else:
            content = io.BytesIO()
            yield content
            with open(path if descriptor is None else os.dup(descriptor), "wb") as stream:
                stream.write(content.getvalue())
    except OSError as error:
        if error.errno is None:
            raise
        # A full disk names no file, and other faults name the temporary one.
        raise OSError(error.errno, error.strerror, os.fspath(path)) from error
