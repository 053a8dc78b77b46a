"""Splits the cells of a bundle column into goods, in one way for the whole file."""

from __future__ import annotations

import re
import sys
from collections import Counter
from collections.abc import Collection, Iterable

from auctiongym.formats.names import JOINER, are_codes
from auctiongym.formats.text import listed, warn
from auctiongym.formats.units import counted
from auctiongym.support.deadline import Deadline
from auctiongym.support.files import PathLike

_SEPARATORS = "+,;|\n"
# A collection as Python, NumPy, JSON or R prints it.
_COLLECTION = re.compile(
    r"(?:frozenset|set|array)\([\[{](.*?)[\]}](?:, dtype=.*)?\)"
    r"|(?:c|list|set|frozenset)?\(([^()]*|.*['\"].*|np\..*)\)|\[([^\[\]]*|.*['\"].*)\]|\{(.*)\}",
    re.DOTALL,
)
_NOTHING = {"character(0)", "integer(0)", "numeric(0)", "NULL"}
_NUMPY_SCALAR = re.compile(r"np\.\w+\(('[^']*'|\"[^\"]*\"|[^()]*)\)")
_QUOTED_ITEM = re.compile(r"""(?:'((?:[^'\\]|\\.)*)'|"((?:[^"\\]|\\.)*)")(?:\s*:\s*(\d+))?""")
# "Lot 1", "Block A", "Band IV" or "800 MHz".
_LABELLED = re.compile(
    r"[^\W\d_]{2,}\.? (?:#?\d+\w?|[A-Za-z]\d*|[IVX]+)\b|\d[\d.x]* [^\W\d_]{2,}\b"
)


def _unescape(text: str) -> str:
    """Undo the escapes of Python's ``repr`` and of JSON."""
    return text.encode("latin-1", "backslashreplace").decode("unicode_escape", "replace")


def _unwrap(cell: str) -> str | list[str]:
    """The quoted items of a printed collection, or else the text that is left to split."""
    if cell in _NOTHING:
        return []
    match = _COLLECTION.fullmatch(cell)
    inside = _NUMPY_SCALAR.sub(r"\1", "".join(match.groups(""))) if match else cell
    items = _QUOTED_ITEM.findall(inside) if "'" in inside or '"' in inside else []
    if items and not _QUOTED_ITEM.sub("", inside).strip(_SEPARATORS + " "):
        names = [(_unescape(single or double).strip(), count) for single, double, count in items]
        return [f"{count}*{name}" if count else name for name, count in names]
    if match and cell.startswith("{"):
        inside = re.sub(r"\b(\w+)\s*[:=]\s*(\d+)", r"\2*\1", inside)
    return inside.strip().removesuffix(",")


def _split(text: str, marks: str) -> list[str]:
    """The pieces between any of the marks. A mark in parentheses belongs to a name."""
    if not marks:
        pieces = [text]
    elif "(" in text:
        pieces = re.findall(rf"(?:\([^()]*\)|[^{re.escape(marks)}])+", text)
    else:
        for mark in marks[1:]:
            text = text.replace(mark, marks[0])
        pieces = text.split(marks[0])
    return list(map(sys.intern, filter(None, map(str.strip, pieces))))  # one copy of each name


def _is_in_names(mark: str, others: str, texts: Collection[str], deadline: Deadline) -> bool:
    """Whether the names that have the mark recur whole, while no piece of them stands alone."""
    uses = Counter(name for text in deadline.watch(texts) for name in _split(text, others))
    marked = [name for name in uses if mark in name]
    if all(name.endswith(mark) for name in marked) and mark == "+":  # as in "DAB+"
        return True
    pieces = (piece for name in deadline.watch(marked) for piece in _split(name, mark))
    return not any(piece in uses for piece in pieces) and any(uses[name] > 1 for name in marked)


def _separators(path: PathLike, texts: Collection[str], deadline: Deadline) -> str:
    """The marks that stand between goods: one, unless the file really mixes them."""
    marks = ""
    for mark in _SEPARATORS:
        if any(mark in text and len(_split(text, mark)) > 1 for text in deadline.watch(texts)):
            marks += mark
    for mark in reversed(marks):
        others = marks.replace(mark, "")
        if others and _is_in_names(mark, others, texts, deadline):
            marks = others
    if len(marks) > 1:
        warn(path, f"goods were split at each of {listed(marks)}; to use one, give --separator")
    return marks


def _words(text: str) -> list[str]:
    """The words, with a count kept beside its good."""
    return _split(re.sub(r"\s*([*×])\s*|(?<=\d)\s+x\s+|\s+x\s*(?=\d+\b)", "*", text), " \t\xa0")


def _split_at_spaces(
    path: PathLike, texts: Collection[str], deadline: Deadline
) -> dict[str, list[str]]:
    """Spaces may separate goods or belong to names. Warn unless the file shows which."""
    split = {text: _words(text) for text in deadline.watch(texts)}
    whole = {text: _split(text, "") for text in texts}
    phrases = {text: words for text, words in split.items() if len(words) > 1}
    alone = {counted(words[0])[0].casefold() for words in split.values() if len(words) == 1}
    uses = Counter[str]()
    for words in deadline.watch(phrases.values()):
        uses.update(words)
    words_used = {counted(word)[0].casefold() for word in deadline.watch(uses)}
    if words_used <= alone or are_codes(words_used):
        return split
    if words_used.isdisjoint(alone):
        if not any(_LABELLED.sub("", text).strip() for text in deadline.watch(phrases)):
            return whole | {text: _LABELLED.findall(text) for text in deadline.watch(phrases)}
        if max(uses.values()) == 1:  # the same bids conflict, whichever it is
            return whole
    first_words = {words[0] for words in phrases.values()}
    moves = any(not first_words.isdisjoint(words[1:]) for words in phrases.values())
    repeats = any(len(set(words)) < len(words) for words in deadline.watch(phrases.values()))
    has_joiner = any(map(JOINER.fullmatch, words_used))
    separate = (moves or not words_used.isdisjoint(alone)) and not (repeats or has_joiner)
    example = next(iter(phrases))
    reading = f"the goods {listed(phrases[example])}" if separate else "one good"
    warn(path, f"read {example!r} as {reading}; to settle it, give --separator ' ' or '+'")
    return split if separate else whole


def split_bundles(
    path: PathLike, cells: Iterable[str], separator: str | None, deadline: Deadline
) -> dict[str, list[str]]:
    """The terms of each cell: its goods, each perhaps with a count.

    Parameters
    ----------
    path, cells, deadline
        The file, its bundle column, and when to give up.
    separator : str or None
        The character between goods, or None to infer it from all the cells.
    """
    contents = {cell: _unwrap(cell) for cell in deadline.watch(cells)}
    texts = dict.fromkeys(text for text in contents.values() if isinstance(text, str))
    has_lists = any(isinstance(items, list) and items for items in contents.values())
    marks = separator or _separators(path, texts, deadline)
    if marks or has_lists:
        terms = {text: _split(text, marks) for text in deadline.watch(texts)}
    else:
        terms = _split_at_spaces(path, texts, deadline)
    return {cell: terms[each] if isinstance(each, str) else each for cell, each in contents.items()}
