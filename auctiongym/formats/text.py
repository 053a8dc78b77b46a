"""Decodes files, and reads numbers, as people save them."""

from __future__ import annotations

import codecs
import difflib
import re
import unicodedata
import warnings
from collections.abc import Iterable

from auctiongym.support.files import PathLike

MAX_BYTES = 64 << 20
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_CURRENCY = re.compile(r"^(?:[A-Z]{3}|[A-Z]{1,2}(?=\$))|[A-Z]{3}$")


def read_text(path: PathLike, encoding: str | None = None) -> str:
    """The file's text, with ``\\n`` for every line end."""
    with open(path, "rb") as file:
        raw = file.read(MAX_BYTES + 1)
    if len(raw) > MAX_BYTES:
        raise ValueError(f"{path} is over the limit of {MAX_BYTES >> 20} MB")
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
        advice = "if names look wrong, save it as UTF-8"
        warnings.warn(
            f"{path} is not UTF-8, so it was read as Windows-1252; {advice}", stacklevel=2
        )
        text = raw.decode("cp1252", "replace")
    if "\0" in text:
        raise ValueError(f"{path} is not a text file; save it as plain text or CSV")
    return unicodedata.normalize("NFC", re.sub(r"\r+\n?", "\n", text).strip("\ufeff\x1a"))


def nearest(word: str, choices: Iterable[str]) -> str:
    """The end of a message about an unknown word."""
    options = list(choices)
    close = difflib.get_close_matches(word, options, 1)
    return f"did you mean {close[0]!r}?" if close else f"choose from {', '.join(options)}"


def _bare(text: str) -> str:
    """Without currency signs, spaces and apostrophes."""
    kept = (
        c for c in _CURRENCY.sub("", text.strip()) if unicodedata.category(c) not in ("Sc", "Zs")
    )
    return "".join(kept).replace("\u2212", "-").replace("'", "").replace("\u2019", "")


def _read(text: str, mark: str) -> float | None:
    group = "." if mark == "," else ","
    whole = rf"(?:\d*|[1-9]\d{{0,2}}(?:[{group}]\d{{2,3}})*[{group}]\d{{3}})"
    if not re.search(r"^[^eE]*\d", text) or not re.fullmatch(
        rf"[+-]?{whole}(?:[{mark}]\d*)?(?:[eE][+-]?\d+)?", text
    ):
        return None
    return float(text.replace(group, "").replace(mark, "."))


class Numbers:
    """Reads one file's amounts. Its decimal mark is `decimal`, or what the amounts themselves show.

    Where they show nothing, ``1.234`` is a decimal if `point_is_usual`, and ``1,234`` is refused.
    """

    def __init__(self, amounts: Iterable[str], decimal: str | None, point_is_usual: bool) -> None:
        if decimal not in (None, ".", ","):
            raise ValueError(f"decimal must be '.' or ',', not {decimal!r}")
        readings = [
            [mark for mark in ".," if _read(text, mark) is not None] for text in map(_bare, amounts)
        ]
        self._mark = decimal or next((marks[0] for marks in readings if len(marks) == 1), None)
        self._point_is_usual = point_is_usual

    def amount(self, text: str) -> float:
        """A bid: finite, and not negative."""
        bare = _bare(text)
        if not bare:
            raise ValueError("the bid is empty")
        value = _read(bare, self._mark or ".")
        if value is None or value > 1e300:
            raise ValueError(f"the bid {text!r} is not a number like the others")
        if (
            self._mark is None
            and value != _read(bare, ",")
            and ("," in bare or not self._point_is_usual)
        ):
            raise ValueError(f"the bid {text!r} is ambiguous; give the decimal mark with --decimal")
        if value < 0:
            raise ValueError(f"the bid {text!r} is negative")
        return value
