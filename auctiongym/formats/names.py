"""Finds the names that are signs of a misread file."""

from __future__ import annotations

import re
import unicodedata
from collections import Counter
from collections.abc import Collection, Iterable, Iterator, Sequence
from itertools import islice

from auctiongym.formats.text import listed, warn
from auctiongym.support.deadline import NEVER, Deadline
from auctiongym.support.files import PathLike

_MAX_WARNINGS = 5  # of one kind: more would bury the others
_MAX_JOINED = 60  # characters: the search for names in a name grows with their square
_MAX_RANGE = 100  # goods of a range that are looked for
_CODES = (r"\d+", r"[^\W\d]", r"[^\W\d]+[-_.]?\d+[^\W\d]?")  # 12; A; g12, lot_3 or B2a
JOINER = re.compile(r"\s*(?:[/\\&+]|\b(?:and|und|et|or|plus)\b)\s*", re.IGNORECASE)
_PUNCTUATION = re.compile(r"[\W_]+")
_COUNT_LIKE = re.compile(r".+(?:[:=^]\s*\d+|[(\[]x?\d+x?[)\]])|.*\*.*|\d (?!\w*Hz)\D+")
_COUNT_BESIDE = re.compile(r"\d{1,2}[xX×](\d.*)|\d{1,2} ?[xX]? ?(\D.*)|(.+?) ?[xX] ?\d{1,2}")
_RANGE = re.compile(r"(.*?)(\d+|[A-Za-z]) ?(?:[-–—:]|\.{2,3}|…| to ) ?(?:\1)?(\d+|[A-Za-z])")
_BOTH_FLAGS = ({"0", "1"}, {"false", "true"})
_LEFT_OVER = re.compile(r"""^[\[({'"‘“]|^[^\[({]*[\])}]$|\([^)]*$""")
_LATIN_TWINS = str.maketrans("авекмнорстхαβεκμνορτχ", "abekmhopctxabekmnoptx")
_UNSEEN = re.compile(r"['\"\u200b-\u200f\ufeff\xad]|\.0*$|[,;:]$|(?<![\d.])0+(?=\d)")
_GAP = re.compile(r"(?<!\d)[\s_\-–]+|[\s_\-–]+(?!\d)")


def are_codes(words: Collection[str]) -> bool:
    """Whether the words are all numbers, all letters, or all names with a number."""
    return any(all(re.fullmatch(code, word) for word in words) for code in _CODES)


def _skeleton(name: str) -> str:
    """What is left of a name without its case, spacing, quotes and leading zeros."""
    folded = unicodedata.normalize("NFKC", name).casefold().translate(_LATIN_TWINS)
    return _GAP.sub("", _UNSEEN.sub("", folded))


def _look_alikes(kind: str, names: Iterable[str]) -> Iterator[str]:
    first = dict[str, str]()
    for name in names:
        if (other := first.setdefault(_skeleton(name), name)) != name:
            yield (
                f"the {kind} {other!r} and {name!r} differ only in letter case, spacing or "
                "spelling, and were read as two"
            )


def _run_together(name: str, known: Collection[str]) -> list[str]:
    """Two or more known names that make up this one, with at most punctuation between them."""
    parts_up_to: dict[int, list[str]] = {0: []}
    for start in range(len(name) if len(name) <= _MAX_JOINED else 0):
        if start not in parts_up_to:
            continue
        if not name[start].isalnum():
            parts_up_to.setdefault(start + 1, parts_up_to[start])
        for end in range(start + 1, len(name) + 1):
            in_number = end < len(name) and name[end - 1 : end + 1].isdecimal()
            if name[start:end] in known and end - start < len(name) and not in_number:
                parts_up_to.setdefault(end, [*parts_up_to[start], name[start:end]])
    parts = parts_up_to.get(len(name), [])
    return parts if len(parts) > 1 else []


def _pieces(name: str, goods: Collection[str], by_letter: bool) -> list[str]:
    """What the name would be split into, if it were a bundle."""
    if by_letter:
        return list(name)
    pieces = list(filter(None, JOINER.split(name)))
    if len(pieces) > 1:
        return pieces
    pieces = list(filter(None, _PUNCTUATION.split(name)))
    if re.fullmatch(r"\d+[.\-_]\d+", name) and not any(piece in goods for piece in pieces):
        return [name]  # a band, as 3.5, or a place in a grid
    return pieces if pieces and are_codes(pieces) else [name]


def _spelt_by_letter(goods: Collection[str]) -> bool:
    """Whether the names are like A, AB and BC, or like 1, 2 and 12."""
    ascending = all(list(good) == sorted(set(good)) for good in goods)
    if all(good.isdecimal() and len(good) < _MAX_JOINED for good in goods):
        has_gaps = max(map(int, goods)) > 2 * len(goods)
        return ascending and has_gaps and any(len(good) == 1 for good in goods)
    return ascending and all(good.isalpha() and good.isupper() for good in goods)


def _joined(
    goods: Collection[str], bundles: Collection[Sequence[str]], deadline: Deadline
) -> Iterator[str]:
    by_letter = all(len(bundle) == 1 for bundle in bundles) and _spelt_by_letter(goods)
    spelling = {good.casefold(): good for good in goods}
    pieces = {good: _pieces(good, goods, by_letter) for good in deadline.watch(goods)}
    uses = Counter(piece.casefold() for each in pieces.values() for piece in set(each))
    suspects = dict[str, list[str]]()
    for good in deadline.watch(goods):
        if parts := _run_together(good.casefold(), spelling):
            suspects[good] = [spelling[part] for part in parts]
        elif len(pieces[good]) > 1 and any(uses[piece.casefold()] > 1 for piece in pieces[good]):
            suspects[good] = pieces[good]
    # Nobody would bid on a bundle together with one of its own goods, or repeat one in it.
    for bundle in deadline.watch(bundles if suspects else ()):
        for good in suspects.keys() & bundle:
            others = (p for other in bundle if other != good for p in suspects.get(other, [other]))
            if not set(suspects[good]).isdisjoint(others):
                del suspects[good]
    for good, parts in suspects.items():
        yield f"{good!r} was read as one good, but looks like the goods {listed(parts)} joined"


def _counted(goods: Collection[str], deadline: Deadline) -> Iterator[str]:
    """Names such as ``2A`` or ``A:2``, which may as well be names as counts."""
    has_letters = any(len(good) == 1 and good.isalpha() for good in goods)
    for good in deadline.watch(goods):
        match = _COUNT_BESIDE.fullmatch(good)
        base = "".join(match.groups("")) if match else ""
        if (
            _COUNT_LIKE.fullmatch(good)
            or base in goods
            or (has_letters and base.isalpha() and len(base) == 1)
        ):
            yield f"{good!r} looks like a count of units, but was read as the name of one good"


def _shortened(goods: Collection[str], deadline: Deadline) -> Iterator[str]:
    """The 2 of ``Lot 1+2``, beside a good ``Lot 2``."""
    for good in deadline.watch(goods):
        label, _, code = good.rpartition(" ")
        if label.isalpha() and len(label) > 1 and code in goods and are_codes([code]):
            yield f"{code!r} looks like short for {good!r}, but was read as another good"


def _ranges(goods: Collection[str], deadline: Deadline) -> Iterator[str]:
    """Names such as ``1-3`` or ``Lot A to C``, beside a good that lies in the range."""
    for good in deadline.watch(goods):
        match = _RANGE.fullmatch(good) if len(good) <= _MAX_JOINED else None
        if match is None:
            continue
        label, first, last = match.groups()
        if first.isdecimal() and last.isdecimal():
            numbers = range(int(first), int(last) + 1)[:_MAX_RANGE]
            codes = [str(number).zfill(len(first)) for number in numbers]
        elif first.isalpha() and last.isalpha():
            codes = [chr(letter) for letter in range(ord(first), ord(last) + 1)]
        else:
            continue
        if len(codes) > 1 and any(label + code in goods for code in codes):
            yield f"{good!r} was read as one good, but looks like a range; list its goods"


def _flag_lists(goods: Collection[str], bundles: Collection[Sequence[str]]) -> Iterator[str]:
    """Bundles such as ``101`` or ``[1, 0]``, which have a flag for each good."""
    as_digits = len(set(map(len, goods))) == 1 and all(re.fullmatch("[01]{2,}", g) for g in goods)
    as_lists = len(bundles) == 1 and {good.lower() for good in goods} in _BOTH_FLAGS
    if as_lists or (as_digits and set(goods) - {"10", "11", "100", "101"}):
        yield f"{listed(goods)} were read as names; for flags of 0 and 1, give each good a column"


def _wrapped(goods: Iterable[str]) -> Iterator[str]:
    for good in filter(_LEFT_OVER.search, goods):
        yield f"{good!r} was read as a good, with the brackets or quotes in its name"


def warn_of_goods(
    path: PathLike, bundles: Collection[Sequence[str]], deadline: Deadline = NEVER
) -> None:
    """Warn of goods that look like other goods, like several goods, or like counts of units."""
    goods = dict[str, None]()
    for bundle in deadline.watch(bundles):
        goods.update(dict.fromkeys(bundle))
    for doubts in (
        _look_alikes("goods", deadline.watch(goods)),
        _joined(goods, bundles, deadline),
        _counted(goods, deadline),
        _shortened(goods, deadline),
        _ranges(goods, deadline),
        _flag_lists(goods, bundles),
        _wrapped(deadline.watch(goods)),
    ):
        for doubt in islice(doubts, _MAX_WARNINGS):
            warn(path, doubt)


def warn_of_bidders(path: PathLike, bidders: Iterable[str]) -> None:
    """Warn of bidders whose names look alike."""
    for doubt in islice(_look_alikes("bidders", bidders), _MAX_WARNINGS):
        warn(path, doubt)


def one_spelling(path: PathLike, kind: str, names: Iterable[str]) -> dict[str, str]:
    """Each name's first spelling among those that differ only in letter case, with a warning."""
    first = dict[str, str]()
    spelling = {name: first.setdefault(name.casefold(), name) for name in names}
    changed = ((name, kept) for name, kept in spelling.items() if name != kept)
    for name, kept in islice(changed, _MAX_WARNINGS):
        warn(path, f"the {kind} {kept!r} and {name!r} differ only in letter case: read as one")
    return spelling
