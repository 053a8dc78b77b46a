"""Reads the amounts of a sale, in one currency and with one decimal mark."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Iterator, Mapping, Sequence
from itertools import combinations_with_replacement, islice, permutations
from typing import NamedTuple

from auctiongym.formats.currencies import Units, one_currency, scales
from auctiongym.formats.text import fault, listed, warn
from auctiongym.support.deadline import Deadline
from auctiongym.support.files import PathLike

MAX_AMOUNT = 1e300  # so that any sum of bids is finite
# Where 1.234 stands beside whole amounts, it may mean 1234 if that brings the largest and the
# smallest amount this many times closer.
_CLOSER = 10
_NONE: Units = frozenset()
_UNIT = r"[A-Z]{1,2}\$|[A-Z]{3}|[^\w\s.,+'’−-]"
_AMOUNT = re.compile(
    rf"(?P<sign>[-+−]?)\s*(?P<before>(?:(?:{_UNIT})\s*){{0,2}})"
    r"(?P<digits>[-+−]?[\d.,](?:[\d.,'’\s]*[\d.,])?(?:[eE][-+]?\d+)?)(?:[.,][-–]+)?"
    rf"(?P<after>(?:\s*(?:{_UNIT})){{0,2}})"
)
_PLAIN_DECIMAL = re.compile(r"\d+\.(?!\d{3}$)\d+")  # the usual amount, which is read quickly
_NUMBER = {
    mark: re.compile(
        rf"[+-]?(?=[{mark}]?\d)(?:\d*|(?!0)\d{{1,3}}(?:[{group} ]\d{{2,3}})*[{group} ]\d{{3}})"
        rf"(?:[{mark}](?:\d{{3}} )*\d*)?(?:[eE][+-]?\d+)?"
    )
    for mark, group in (".,", ",.")
}


class Exact(str):
    """A number that a workbook stored as one, so that no decimal mark is in doubt."""

    units = _NONE
    """Those that its number format shows."""


class Money(NamedTuple):
    """The bids or the reserves of one file, as it spells them."""

    path: PathLike
    noun: str
    cells: Mapping[int, str]
    """By line."""
    usual: str = "always"
    """How often ``1.234`` is a decimal in files of this format: always, mostly or unknown."""
    heading: str = ""
    units: Units = _NONE
    """Those that the table gives for all its amounts."""


class _Amount(NamedTuple):
    line: int
    text: str
    units: Units
    readings: dict[str, float]
    """Its value by each decimal mark with which it is a number."""


def _is_unit(word: str) -> bool:
    return len(word) > 1 or unicodedata.category(word) == "Sc"


def _parse(path: PathLike, noun: str, line: int, text: str) -> _Amount:
    if isinstance(text, Exact) or text.isdecimal():
        return _Amount(line, text, getattr(text, "units", _NONE), dict.fromkeys(".,", float(text)))
    if _PLAIN_DECIMAL.fullmatch(text):
        return _Amount(line, text, _NONE, {".": float(text)})
    if not text:
        raise fault(path, line, f"the {noun} is empty")
    if match := _AMOUNT.fullmatch(text.replace("．", ".").replace("，", ",")):
        units = frozenset(re.findall(_UNIT, f"{match['before']} {match['after']}"))
        digits = re.sub(r"['’\s]", " ", match["sign"] + match["digits"]).replace("−", "-")
        readings = {
            mark: float(digits.replace(" ", "").replace(group, "").replace(mark, "."))
            for mark, group in (".,", ",.")
            if _NUMBER[mark].fullmatch(digits)
        }
        if readings and all(map(_is_unit, units)):
            return _Amount(line, text, units, readings)
    raise fault(path, line, f"the {noun} {text!r} is not a number; write it out in digits")


class _File(NamedTuple):
    money: Money
    amounts: list[_Amount]

    @property
    def mark(self) -> str | None:
        """The decimal mark, if some amount shows it."""
        return next((min(each.readings) for each in self.amounts if len(each.readings) == 1), None)


def _check_headings(files: Sequence[Money]) -> None:
    """A scale such as ``MEUR`` need not be understood, as long as bids and reserves share it."""
    bids, *lots = files
    for money, other in permutations([bids, *(each for each in lots if each.cells)], 2):
        if unknown := scales(money.units) - other.units:
            raise ValueError(
                f"{money.path}: the heading {money.heading!r} has a unit that was not understood, "
                f"{listed(sorted(unknown))}, and the {other.noun}s lack it; write all amounts in "
                "one unit, and name it in both headings or in neither"
            )


def _check_units(files: Sequence[_File]) -> None:
    """All amounts have the same units, except that a currency may be left off."""
    first_with = dict[Units, tuple[Money, _Amount]]()
    for money, amounts in files:
        for amount in amounts:
            first_with.setdefault(amount.units | money.units, (money, amount))

    def described(units: Units) -> str:
        money, amount = first_with[units]
        unwritten = " ".join(sorted(unit for unit in units if unit not in amount.text))
        return f"the {money.noun} {amount.text!r}" + (unwritten and f" ({unwritten})")

    for earlier, later in combinations_with_replacement(first_with, 2):
        if scales(earlier) != scales(later) or not one_currency(earlier | later):
            (money, amount), (other, _) = first_with[later], first_with[earlier]
            cause = f"{described(later)} is in another currency or unit than {described(earlier)}"
            if earlier == later:
                cause = f"{described(later)} has more than one currency"
            cause += "" if other is money else f" in {other.path}"
            raise fault(money.path, amount.line, f"{cause}; write all in one, in digits")
    for money, amount in islice(first_with.values(), 1):
        for unit in sorted(scales(amount.units)):
            doubt = f"is marked {unit!r}, which is taken for the unit of all money"
            warn(money.path, f"every {money.noun} {doubt}")


def _spread(files: Sequence[_File], mark: str) -> float:
    readings = (each.readings for file in files for each in file.amounts)
    positive = [value for each in readings if (value := each.get(mark, max(each.values()))) > 0]
    return max(positive, default=1) / min(positive, default=1)


def _decimal_mark(file: _File, files: Sequence[_File]) -> str:
    """The mark that an amount of this file shows, or else one of the sale's other file. If none
    does, the point where nothing speaks against it."""
    money, amounts = file
    if money.usual == "always" and not any("," in each.text for each in amounts):
        return "."
    if mark := file.mark:
        return mark
    doubtful = [each for each in amounts if each.readings["."] != each.readings[","]]
    if not doubtful:
        return "."
    for other in files:
        # Programs write points anywhere, so these say nothing of a file of another format.
        if other.mark == "," or (other.mark and other.money.usual == money.usual):
            return other.mark
    # A program that writes 1.200 for 1.2 would also write 950.000 for 950.
    has_whole = any(each.text.isdecimal() for other in files for each in other.amounts)
    padded = (has_whole or len(doubtful) < len(amounts)) and any(
        each.text.endswith("0") for each in doubtful
    )
    closer = _spread(files, ".") > _CLOSER * _spread(files, ",")
    has_comma = any("," in each.text for each in doubtful)
    english = all(each.units <= {"$", "£", "US$", "USD", "GBP"} for each in amounts)
    if has_comma or padded or closer or money.usual != "mostly" or not english:
        cause = "is ambiguous; give the decimal mark with --decimal"
        raise fault(money.path, doubtful[0].line, f"the {money.noun} {doubtful[0].text!r} {cause}")
    return "."


def _values(file: _File, mark: str, deadline: Deadline) -> Iterator[float]:
    path, noun = file.money.path, file.money.noun
    for line, text, _, readings in deadline.watch(file.amounts):
        if mark not in readings:
            cause = f"is not a number with the file's decimal mark {mark!r}"
            raise fault(path, line, f"the {noun} {text!r} {cause}")
        if not 0 <= readings[mark] < MAX_AMOUNT:
            cause = "negative" if readings[mark] < 0 else "too large"
            raise fault(path, line, f"the {noun} {text!r} is {cause}")
        yield abs(readings[mark])  # not -0


def read_amounts(
    sale: Sequence[Money], decimal: str | None, deadline: Deadline
) -> list[list[float]]:
    """The amounts of a sale's bids, and of any lots: finite, and not negative.

    `decimal` is the decimal mark, or None to infer it from all the amounts.
    """
    if decimal not in (None, ".", ","):
        raise ValueError(f"decimal must be '.' or ',', not {decimal!r}")
    _check_headings(sale)
    files = []
    for money in sale:
        cells = deadline.watch(money.cells.items())
        files.append(_File(money, [_parse(money.path, money.noun, *cell) for cell in cells]))
    _check_units(files)
    return [list(_values(file, decimal or _decimal_mark(file, files), deadline)) for file in files]
