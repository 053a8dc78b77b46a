"""Decodes files as people save them, and words the messages about them."""

from __future__ import annotations

import difflib
import math
import re
import unicodedata
import warnings
from collections.abc import Collection, Iterable
from itertools import islice

from auctiongym.support.files import PathLike

MAX_BYTES = 64 << 20
_UTF_16_OR_32 = ["utf_16", "utf_16_le", "utf_16_be", "utf_32"]


def read_bytes(path: PathLike) -> bytes:
    """The file's content, unless it is over the limit."""
    with open(path, "rb") as file:
        raw = file.read(MAX_BYTES + 1)
    if len(raw) > MAX_BYTES:
        raise ValueError(f"{path} is over the limit of {MAX_BYTES >> 20} MB")
    if not raw:
        raise ValueError(f"{path} is empty")
    return raw


def _encoding_of(path: PathLike, raw: bytes) -> str:
    from charset_normalizer import from_bytes

    # A table is too little prose to be judged as such: "€1" would be read as "â‚¬1". So the list
    # has only what the bytes allow, and no amount of figures and marks rules an encoding out.
    has_utf_8 = not raw.decode("utf-8", "ignore").isascii()
    others = _UTF_16_OR_32 if b"\0" in raw else [] if has_utf_8 else ["cp1252"]
    match = from_bytes(raw, cp_isolation=["utf_8", *others], threshold=math.inf).best()
    if match is None:
        cause = "is not a text file that is all in UTF-8, UTF-16 or Windows-1252"
        raise ValueError(f"{path} {cause}; save it as UTF-8, or give --encoding")
    if match.encoding == "cp1252":
        advice = "if names look wrong, save it as UTF-8 or give --encoding"
        warn(path, f"it is not UTF-8, so it was read as Windows-1252; {advice}")
    return match.encoding


def decode(path: PathLike, raw: bytes, encoding: str | None = None) -> str:
    """The text of the file's content, with ``\\n`` for every line end."""
    try:
        text = raw.decode(encoding or _encoding_of(path, raw))
    except LookupError:
        raise ValueError(f"unknown encoding {encoding!r}; try utf-8, cp1252 or cp1251") from None
    except UnicodeDecodeError as error:
        raise ValueError(f"{path} is not valid {error.encoding}: {error.reason}") from None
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
