"""Changes a number of a TOML auction, which its keys name, as in ``reserves.low``."""

from __future__ import annotations

from typing import Any

from auctiongym.formats.text import nearest
from auctiongym.formats.units import counted

_BY_GOOD = "supply", "reserves"


def plain_key(key: str) -> str:
    """A key in any letter case, or with dashes, as the manual writes it."""
    return key.strip().lower().replace("-", "_")


def _entry(table: dict[str, Any], word: str) -> str:
    """The key in the `table` that `word` stands for. One that is not there is new."""
    return (
        word if word in table else next((k for k in table if plain_key(k) == plain_key(word)), word)
    )


def _goods(document: dict[str, Any]) -> list[str]:
    bidders = document["bidders"]
    bundles = [each for b in bidders for each in b.get(_entry(b, "bundles"), [])]
    bundles += [b.get(_entry(b, "values"), ()) for b in bidders]
    return list(dict.fromkeys(counted(str(good))[0] for bundle in bundles for good in bundle))


def _bidders(document: dict[str, Any], word: str) -> list[dict[str, Any]]:
    """Those that have this name, or this role."""
    names = [[str(b.get(_entry(b, key))) for key in ("name", "role")] for b in document["bidders"]]
    if found := [b for b, own in zip(document["bidders"], names, strict=True) if word in own]:
        return found
    choices = [*_BY_GOOD, *document, *(name for own in names for name in own if name != "None")]
    raise ValueError(f"the file has no {word!r}; {nearest(word, list(dict.fromkeys(choices)))}")


def _put(part: Any, words: list[str], number: Any) -> None:
    word, *rest = words
    if isinstance(part, list) and word.isdigit() and int(word) < len(part):
        key: Any = int(word)
    elif isinstance(part, dict):
        key = _entry(part, word)
    else:
        places = f"; its places are 0 to {len(part) - 1}" if isinstance(part, list) else ""
        raise ValueError(f"{part!r} has no part {word!r}{places}")
    if not rest:
        part[key] = number
    else:
        _put(part[key] if isinstance(part, list) else part.setdefault(key, {}), rest, number)


def change(document: dict[str, Any], key: str, number: Any) -> None:
    """Put the `number` at `key`. What is put in a wrong place is refused when the file is read."""
    first, *rest = key.removeprefix("bidders.").split(".")
    if (term := plain_key(first)) in _BY_GOOD:
        if rest and not isinstance(usual := document.get(term), dict):
            document[term] = {} if usual is None else dict.fromkeys(_goods(document), usual)
        _put(document, [term, *rest], number)
    elif term in (*document, "clock") and term != "bidders":
        _put(document, [term, *rest], number)
    elif key.startswith("bidders.") and first.isdigit():
        _put(document["bidders"], [first, *rest], number)
    else:
        for bidder in _bidders(document, first):
            if not rest:
                raise ValueError(f"name one of its numbers, as in {first}.credit")
            _put(bidder, rest, number)
