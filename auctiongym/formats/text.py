"""Decodes files as people save them, and words the messages about them."""

from __future__ import annotations

import codecs
import difflib
import re
import unicodedata
import warnings
from collections.abc import Collection, Iterable
from itertools import islice

from auctiongym.support.files import PathLike

MAX_BYTES = 64 << 20
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def read_bytes(path: PathLike) -> bytes:
    """The file's content, unless it is over the limit."""
    with open(path, "rb") as file:
        raw = file.read(MAX_BYTES + 1)
    if len(raw) > MAX_BYTES:
        raise ValueError(f"{path} is over the limit of {MAX_BYTES >> 20} MB")
    if not raw:
        raise ValueError(f"{path} is empty")
    return raw


def _decode_anyhow(raw: bytes) -> str:
    """As Windows-1252; or only its stray bytes so, if most other letters are UTF-8."""
    valid = raw.decode("utf-8", "ignore")
    stray_bytes = len(raw) - len(valid.encode())
    letters = len(valid) - len(valid.encode("ascii", "ignore"))
    if letters <= stray_bytes:
        return raw.decode("cp1252", "replace")
    escaped = raw.decode("utf-8", "surrogateescape")
    return re.sub(
        "[\udc80-\udcff]+",
        lambda stray: stray[0].encode("utf-8", "surrogateescape").decode("cp1252", "replace"),
        escaped,
    )


def decode(path: PathLike, raw: bytes, encoding: str | None = None) -> str:
    """The text of the file's content, with ``\\n`` for every line end."""
    known = encoding or next((name for mark, name in _MARKS if raw.startswith(mark)), None)
    if known is None and raw[:400].count(0) > len(raw[:400]) // 4:
        known = "utf-16-be" if raw[:400:2].count(0) > raw[1:400:2].count(0) else "utf-16-le"
    try:
        text = raw.decode(known or "utf-8")
    except LookupError:
        raise ValueError(f"unknown encoding {encoding!r}; try utf-8, cp1252 or cp1251") from None
    except UnicodeDecodeError as error:
        if known:
            raise ValueError(f"{path} is not valid {known}: {error.reason}") from None
        text = _decode_anyhow(raw)
        if "\0" not in text:
            line = raw.count(b"\n", 0, error.start) + 1
            advice = "if names look wrong, save the file as UTF-8"
            warn(path, f"line {line} is not UTF-8, so it was read as Windows-1252; {advice}")
    if "\0" in text:
        raise ValueError(f"{path} is not a text file; save it as plain text or CSV")
    if "\r" in text:
        text = re.sub(r"\r\r*\n?", "\n", text)
    return unicodedata.normalize("NFC", text.strip("\ufeff\x1a"))


def warn(path: PathLike, doubt: str) -> None:
    """Warn that the file may have been misread."""
    warnings.warn(f"{path}: {doubt}", stacklevel=2)


def fault(path: PathLike, line: int, cause: object) -> ValueError:
    """The error to raise about a line of the file."""
    return ValueError(f"{path}, line {line}: {cause}")


def listed(items: Collection[object], most: int = 10) -> str:
    """The first few items, and how many more there are."""
    shown = ", ".join(map(repr, islice(items, most)))
    return shown if len(items) <= most else f"{shown} and {len(items) - most:,} more"


def nearest(word: str, choices: Iterable[str]) -> str:
    """The end of a message about an unknown word."""
    options = list(choices)
    close = difflib.get_close_matches(word, options, 1)
    return f"did you mean {close[0]!r}?" if close else f"choose from {', '.join(options)}"
