"""The text format of the bid generators CATS and SATS."""

from __future__ import annotations

import re
from collections import Counter
from itertools import filterfalse
from typing import NamedTuple

from auctiongym.formats.rows import Row, check_count
from auctiongym.formats.text import fault, listed, warn
from auctiongym.support.deadline import Deadline
from auctiongym.support.files import PathLike

_COUNT = re.compile(r"(?im)^[^\S\n]*(goods|bids|dummy)[^\S\n]+(\d{1,18})[^\S\n]*(?:%.*)?$")
_EXPECTED = "expected a count, as 'goods 5', or 'id price goods #'"
_LETTERS = re.compile(r"[A-Z]+")
_MORE_GOODS = "CATS sometimes makes more goods than it counts, so try raising the count 'goods'"


class _Line(NamedTuple):
    number: int
    id: str
    amount: str
    goods: str


def is_cats(text: str) -> bool:
    """Whether the text has one of the format's counts."""
    return _COUNT.search(text) is not None


def _scan(path: PathLike, text: str, deadline: Deadline) -> tuple[dict[str, int], list[_Line]]:
    """The counts, and the lines of bids."""
    counts, lines = dict[str, int](), list[_Line]()
    for number, whole in enumerate(deadline.watch(text.split("\n")), start=1):
        line = whole.partition("%")[0].strip()
        words = line.removesuffix("#").split(maxsplit=2)
        if line.endswith("#") and len(words) >= 2 and not line.startswith("#"):
            lines.append(_Line(number, words[0], words[1], "".join(words[2:])))
            check_count(path, len(lines))
        elif count := _COUNT.fullmatch(line):
            counts[count[1].lower()] = int(count[2])
        elif words and not counts and not words[0].isdecimal():
            warn(path, f"skipped line {number} as a title")
        elif line:
            raise fault(path, number, _EXPECTED)
    if "goods" not in counts:
        raise ValueError(f"{path}: there is no line 'goods N'")
    return counts, lines


def _row(line: _Line, counts: dict[str, int], names: dict[int, str]) -> Row:
    """CATS numbers dummy goods on from the real ones. SATS numbers them from -1 down, and may name
    the real ones A, B, ..., Z, AA."""
    words = line.goods.split()
    letters = sorted(filter(_LETTERS.fullmatch, words), key=lambda name: (len(name), name))
    try:
        numbers = sorted(map(int, filterfalse(_LETTERS.fullmatch, words)))
    except ValueError:
        raise ValueError(_EXPECTED) from None
    real = range(counts["goods"])
    goods = [names.get(n) or names.setdefault(n, str(n)) for n in numbers if n in real]
    dummies = [n for n in numbers if n not in real]
    if dummies and "dummy" in counts and dummies[-1] >= len(real) + counts["dummy"]:
        raise ValueError(
            f"unknown good {dummies[-1]}, beyond the counts 'goods' and 'dummy'; {_MORE_GOODS}"
        )
    if len(set(dummies)) > 1:
        cause = f"a bid has at most one dummy good, which names its bidder, not {listed(dummies)}"
        raise ValueError(f"{cause}; {_MORE_GOODS}")
    bidder = f"dummy {dummies[0]}" if dummies else line.id
    return Row(line.number, bidder, Counter(goods + letters), line.amount, line.id)


def cats_rows(path: PathLike, text: str, deadline: Deadline) -> list[Row]:
    """The bids of the text. Those that share a dummy good are one bidder's."""
    counts, lines = _scan(path, text, deadline)
    if counts.get("bids", len(lines)) != len(lines):
        warn(path, f"it announces {counts['bids']} bids and has {len(lines)}")
    rows, names = dict[str, Row](), dict[int, str]()
    for line in deadline.watch(lines):
        if line.id in rows:
            raise fault(path, line.number, f"the bid id {line.id} is used twice")
        try:
            rows[line.id] = _row(line, counts, names)
        except ValueError as error:
            raise fault(path, line.number, error) from None
    lettered = (row for row in rows.values() if any(map(str.isalpha, row.units)))
    if names and (row := next(lettered, None)):
        raise fault(path, row.line, "goods are named both by letters and by numbers; use one kind")
    dummies = {row.bidder for row in rows.values() if row.bidder != row.id}
    if "dummy" not in counts and 0 not in names and dummies == {f"dummy {counts['goods']}"}:
        warn(path, f"goods count from 0, so good {counts['goods']} was read as a dummy")
    return list(rows.values())
