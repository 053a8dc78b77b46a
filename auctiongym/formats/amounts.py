"""Reads the amounts of a file, in one currency and with one decimal mark."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from auctiongym.formats.text import fault, warn
from auctiongym.support.deadline import Deadline
from auctiongym.support.files import PathLike

MAX_AMOUNT = 1e300  # so that any sum of bids is finite
# Where 1.234 stands beside whole amounts, it may mean 1234 if that brings the largest and the
# smallest amount this many times closer.
_CLOSER = 10
_CODES_OF_SIGN = {
    "$": "USD CAD AUD NZD SGD HKD TWD MXN ARS CLP COP BRL US$ C$ CA$ A$ AU$ NZ$ S$ HK$ NT$ R$",
    "€": "EUR",
    "£": "GBP EGP",
    "¥": "JPY CNY RMB",
    "₹": "INR",
    "₩": "KRW",
    "₽": "RUB",
    "₺": "TRY",
    "₪": "ILS",
    "": "CHF SEK NOK DKK ISK PLN CZK HUF RON BGN UAH ZAR NGN KES AED SAR THB IDR MYR PHP VND PKR",
}
_SIGN_OF_CODE = {code: sign for sign, codes in _CODES_OF_SIGN.items() for code in codes.split()}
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


class _Amount(NamedTuple):
    line: int
    text: str
    units: frozenset[str]
    readings: dict[str, float]
    """Its value by each decimal mark with which it is a number."""


def _is_unit(word: str) -> bool:
    return len(word) > 1 or unicodedata.category(word) == "Sc"


def _parse(path: PathLike, noun: str, line: int, text: str) -> _Amount:
    if isinstance(text, Exact) or text.isdecimal():
        return _Amount(line, text, frozenset(), dict.fromkeys(".,", float(text)))
    if _PLAIN_DECIMAL.fullmatch(text):
        return _Amount(line, text, frozenset(), {".": float(text)})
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


def _is_currency(unit: str) -> bool:
    return unit in _SIGN_OF_CODE or (len(unit) == 1 and unit != "¢")


def _one_currency(units: frozenset[str]) -> bool:
    """Whether the units are at most one currency's code and its sign."""
    codes = {unit.replace("US$", "USD") for unit in units if len(unit) > 1}
    signs = {_SIGN_OF_CODE.get(unit, unit) for unit in units}
    return all(map(_is_currency, units)) and len(codes) <= 1 and len(signs) <= 1


def _check_units(path: PathLike, noun: str, amounts: Sequence[_Amount]) -> frozenset[str]:
    """The units of all amounts. Only a currency may be left off some of them."""
    first_with = dict[frozenset[str], _Amount]()
    for amount in amounts:
        first_with.setdefault(amount.units, amount)
    seen, earlier = frozenset[str](), None
    for units, first in first_with.items():
        seen |= units
        if earlier and not _one_currency(seen):
            cause = f"{first.text!r} is in another currency or unit than {earlier.text!r}"
            raise fault(path, first.line, f"the {noun} {cause}; write all in one, in digits")
        if units or earlier is None:
            earlier = first
    for unit in sorted(seen):
        if not _is_currency(unit):
            warn(path, f"every {noun} is marked {unit!r}, which is taken for the unit of all money")
    return seen


def _spread(amounts: Sequence[_Amount], mark: str) -> float:
    positive = [value for amount in amounts if (value := amount.readings[mark]) > 0]
    return max(positive, default=1) / min(positive, default=1)


def _decimal_mark(
    path: PathLike, noun: str, amounts: Sequence[_Amount], point_is_usual: bool
) -> str:
    """The mark that some amount shows. If none does, the point where nothing speaks against it."""
    for amount in amounts:
        if len(amount.readings) == 1:
            return next(iter(amount.readings))
    doubtful = [each for each in amounts if each.readings["."] != each.readings[","]]
    if not doubtful:
        return "."
    # A program that writes 1.200 for 1.2 would also write 950.000 for 950.
    padded = len(doubtful) < len(amounts) and any(each.text.endswith("0") for each in doubtful)
    closer = _spread(amounts, ".") > _CLOSER * _spread(amounts, ",")
    has_comma = any("," in each.text for each in doubtful)
    if has_comma or padded or closer or not point_is_usual:
        cause = "is ambiguous; give the decimal mark with --decimal"
        raise fault(path, doubtful[0].line, f"the {noun} {doubtful[0].text!r} {cause}")
    return "."


def read_amounts(
    path: PathLike,
    noun: str,
    cells: Mapping[int, str],
    decimal: str | None,
    usual: str,
    deadline: Deadline,
) -> list[float]:
    """Each cell's amount: finite, and not negative.

    Parameters
    ----------
    path, noun, cells, deadline
        The file, what its amounts are called, their text by line, and when to give up.
    decimal : {".", ",", None}
        The decimal mark, or None to infer it from all the amounts.
    usual : {"always", "mostly", "unknown"}
        How often ``1.234`` is a decimal in files of this format.
    """
    if decimal not in (None, ".", ","):
        raise ValueError(f"decimal must be '.' or ',', not {decimal!r}")
    amounts = [_parse(path, noun, *cell) for cell in deadline.watch(cells.items())]
    units = _check_units(path, noun, amounts)
    if decimal is None and usual == "always" and not any("," in text for text in cells.values()):
        decimal = "."
    english = units <= {"$", "£", "US$", "USD", "GBP"}
    mark = decimal or _decimal_mark(path, noun, amounts, usual == "mostly" and english)
    values = []
    for line, text, _, readings in deadline.watch(amounts):
        if mark not in readings:
            cause = f"is not a number with the file's decimal mark {mark!r}"
            raise fault(path, line, f"the {noun} {text!r} {cause}")
        if not 0 <= readings[mark] < MAX_AMOUNT:
            cause = "negative" if readings[mark] < 0 else "too large"
            raise fault(path, line, f"the {noun} {text!r} is {cause}")
        values.append(abs(readings[mark]))  # not -0
    return values
