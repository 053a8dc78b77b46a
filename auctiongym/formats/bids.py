"""Bids from CATS text or CSV."""

from __future__ import annotations

import csv
import io
import re
import warnings
from typing import NamedTuple

from auctiongym.formats.text import Numbers, nearest, read_text
from auctiongym.support.files import PathLike

MAX_BIDS = 200_000
_COLUMNS = {
    "bidder": "bidder",
    "name": "bidder",
    "bid": "bid",
    "price": "bid",
    "amount": "bid",
    "value": "bid",
    "bundle": "bundle",
    "goods": "bundle",
    "items": "bundle",
    "package": "bundle",
    "id": "id",
}
_FLAGS = {
    "1": True,
    "x": True,
    "true": True,
    "yes": True,
    "0": False,
    "": False,
    "false": False,
    "no": False,
}


class Bid(NamedTuple):
    """One XOR bid. `id` is CATS's id, a CSV's id column, or the line number."""

    bidder: str
    goods: tuple[str, ...]
    amount: float
    id: str = ""


class _Row(NamedTuple):
    line: int
    bidder: str
    goods: tuple[str, ...]
    amount: str
    id: str


def _cats_rows(path: PathLike, text: str) -> list[_Row]:
    counts, found = dict[str, int](), []
    for number, line in enumerate(text.split("\n"), start=1):
        words = line.split("%")[0].replace("#", " # ").split()
        if (
            len(words) == 2
            and words[0].lower() in ("goods", "bids", "dummy")
            and words[1].isdecimal()
        ):
            counts[words[0].lower()] = int(words[1])
        elif len(words) >= 3 and words[-1] == "#" and all(w.isdecimal() for w in words[2:-1]):
            found.append((number, words[0], words[1], sorted(set(map(int, words[2:-1])))))
        elif words and not counts and not words[0].isdecimal():
            warnings.warn(f"{path}, line {number}: skipped as a title", stacklevel=2)
        elif words:
            raise ValueError(
                f"{path}, line {number}: expected a count, as 'goods 5', or 'id price goods #'"
            )
    if "goods" not in counts:
        raise ValueError(f"{path}: there is no line 'goods N'")
    if counts.get("bids", len(found)) != len(found):
        warnings.warn(f"{path} announces {counts['bids']} bids and has {len(found)}", stacklevel=2)
    rows, real, seen = [], counts["goods"], set()
    for number, name, amount, goods in found:
        dummies = [good for good in goods if good >= real]
        where = f"{path}, line {number}"
        if dummies and dummies[-1] >= real + counts.get("dummy", dummies[-1] + 1):
            raise ValueError(
                f"{where}: unknown good {dummies[-1]}; check the goods and dummy counts"
            )
        if len(dummies) > 1:
            raise ValueError(f"{where}: a bid has at most one dummy good, which names its bidder")
        if name in seen:
            raise ValueError(f"{where}: the bid id {name} is used twice")
        seen.add(name)
        bidder = f"dummy {dummies[0]}" if dummies else name
        rows.append(_Row(number, bidder, tuple(str(g) for g in goods if g < real), amount, name))
    return rows


def _kind(heading: str) -> str | None:
    return _COLUMNS.get(re.sub(r"\s*\(.*\)$", "", heading).lower())


def _table(path: PathLike, text: str) -> tuple[str, list[tuple[int, list[str]]]]:
    """The delimiter, and the numbered rows from the header on."""
    lines, seen = text.split("\n"), list[str]()
    for start, line in enumerate(lines[:50]):
        for delimiter in ",;\t|":
            headings = [
                cell.strip()
                for cell in next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])
            ]
            seen += headings if len(headings) > 2 else []
            if {"bidder", "bid"} <= set(map(_kind, headings)):
                reader = csv.reader(
                    io.StringIO("\n".join(lines[start:])),
                    delimiter=delimiter,
                    skipinitialspace=True,
                )
                return delimiter, [
                    (start + reader.line_num, [c.strip() for c in row]) for row in reader
                ]
    hints = [
        f"; for {cell!r}, {nearest(cell.lower(), _COLUMNS)}" for cell in seen if not _kind(cell)
    ]
    hint = next((hint for hint in hints if hint.endswith("?")), "")
    raise ValueError(
        f"{path}: found no CATS counts, and no header with the columns bidder and bid{hint}"
    )


def _flag(cell: str) -> str:
    return re.sub(r"[.,]0+$", "", cell.lower())


def _drop_remarks(path: PathLike, table: list[tuple[int, list[str]]]) -> None:
    """Blank the columns of free text: those with words, and with no 0, 1 or other flag."""
    header = table[0][1]
    for j, heading in enumerate(header):
        rows = [cells for _, cells in table[1:] if j < len(cells) and cells[j]]
        wordy = all(_flag(cells[j]) not in _FLAGS and not cells[j].isdecimal() for cells in rows)
        if heading and not _kind(heading) and rows and wordy:
            warnings.warn(f"{path}: ignored the column {heading!r}", stacklevel=2)
            for cells in rows:
                cells[j] = ""


def _csv_row(number: int, cells: list[str], header: list[str]) -> _Row:
    if any(cell for heading, cell in zip(header, cells, strict=False) if not heading) or any(
        cells[len(header) :]
    ):
        raise ValueError("there is a cell with no heading; quote a bid or bundle that has a comma")
    if len(cells) < len([heading for heading in header if heading]):
        raise ValueError("the row has fewer cells than the header")
    pairs = [pair for pair in zip(header, cells, strict=False) if pair[0]]
    named = {_kind(heading): cell for heading, cell in pairs}
    if not named["bidder"]:
        raise ValueError("the bidder is empty")
    if "bundle" in named:
        listed = named["bundle"].strip("[]{}")
        goods = [
            g.strip()
            for g in re.split(r"[+,;|]" if re.search(r"[+,;|]", listed) else r"\s+", listed)
        ]
    else:
        flags = {heading: _flag(cell) for heading, cell in pairs if not _kind(heading)}
        for good, flag in flags.items():
            if flag not in _FLAGS:
                raise ValueError(f"the column {good!r} is a good, so it takes 0 or 1, not {flag!r}")
        goods = [good for good, flag in flags.items() if _FLAGS[flag]]
    return _Row(
        number,
        named["bidder"],
        tuple(sorted(set(goods) - {""})),
        named["bid"],
        named.get("id", str(number)),
    )


def _csv_rows(path: PathLike, table: list[tuple[int, list[str]]]) -> list[_Row]:
    (number, header), rows = table[0], []
    try:
        kinds = [_kind(heading) or heading for heading in header if heading]
        if len(set(kinds)) < len(kinds):
            raise ValueError(f"two columns mean {max(kinds, key=kinds.count)!r}")
        for number, cells in table[1:]:
            if any(cells):
                rows.append(_csv_row(number, cells, header))
    except ValueError as error:
        raise ValueError(f"{path}, line {number}: {error}") from None
    return rows


def _one_spelling(rows: list[_Row]) -> list[_Row]:
    """Names that differ only in letter case are one name, spelt as it first was."""
    bidders, goods = dict[str, str](), dict[str, str]()
    return [
        row._replace(
            bidder=bidders.setdefault(row.bidder.casefold(), row.bidder),
            goods=tuple(sorted({goods.setdefault(good.casefold(), good) for good in row.goods})),
        )
        for row in rows
    ]


def read_bids(
    path: PathLike, *, encoding: str | None = None, decimal: str | None = None
) -> list[Bid]:
    """The bids of a CATS or CSV file. The content tells which it is."""
    text, delimiter = read_text(path, encoding), ""
    if text.count("\n") > 4 * MAX_BIDS:
        raise ValueError(f"{path} is over the limit of {MAX_BIDS:,} bids")
    if re.search(r"(?im)^[^\S\n]*(goods|bids|dummy)[^\S\n]+\d+[^\S\n]*(%.*)?$", text):
        rows = _cats_rows(path, text)
    else:
        try:
            delimiter, table = _table(path, text)
        except csv.Error as error:
            raise ValueError(f"{path} is not valid CSV: {error}") from None
        _drop_remarks(path, table)
        rows = _one_spelling(_csv_rows(path, table))
    if empty := [str(row.line) for row in rows if not row.goods]:
        warnings.warn(
            f"{path}: skipped bids that name no good, on lines {', '.join(empty[:20])}",
            stacklevel=2,
        )
    numbers, bids = Numbers((row.amount for row in rows), decimal, delimiter != ";"), []
    for row in (row for row in rows if row.goods):
        try:
            bids.append(Bid(row.bidder, row.goods, numbers.amount(row.amount), row.id))
        except ValueError as error:
            raise ValueError(f"{path}, line {row.line}: {error}") from None
    if not 0 < len(bids) <= MAX_BIDS:
        raise ValueError(f"{path} has {len(bids):,} bids; it takes 1 to {MAX_BIDS:,}")
    return bids
