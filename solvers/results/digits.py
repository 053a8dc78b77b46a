"""Numbers for people, with the digits that their errors support and no others."""

from __future__ import annotations

import math
from decimal import ROUND_CEILING, Context, Decimal

from auctiongym.support.arrays import Array
from solvers.results.blocks import amount

USUAL_DIGITS, INPUT_DIGITS = 4, 10
"""For a figure whose error is unknown, and for a number that the user gave."""
_MOST_DIGITS, _EXACT_DIGITS = 12, 8
"""An error beyond the first is the arithmetic's own. Such a figure is written to the second."""
_SMALLEST_POSITIONAL = 1e-4


def _rounded_up(number: float) -> Decimal:
    """To one digit. The float nearest to 0.02 is a little more, and must not become 0.03."""
    return Context(prec=1, rounding=ROUND_CEILING).create_decimal(f"{number:.6g}")


def _to_digits(number: float, digits: int) -> str:
    return amount(float(f"{number:.{digits}g}"), digits)


def is_exact(number: float, error: float) -> bool:
    """Whether the error is no more than that of the arithmetic."""
    return error <= abs(number) * 10**-_MOST_DIGITS


def upward(limit: float) -> str:
    """An error or an upper limit: one digit, and never too small."""
    return amount(float(_rounded_up(limit)), 1)


def _last_place(number: float, error: float, most: int) -> int:
    """The power of ten of the last digit that is written."""
    place = Decimal(float(number)).adjusted() + 1 - most
    return max(place, _rounded_up(error).adjusted()) if error else place


def within(number: float, error: float | None, most: int = _MOST_DIGITS) -> str:
    """The number, down to the place of its `error` as `upward` writes that, in at `most` so many
    digits. An unknown error gives the usual digits."""
    if error is None or not math.isfinite(number + error):
        return _to_digits(number, min(most, USUAL_DIGITS))
    if is_exact(number, error):
        return _to_digits(number, min(most, _EXACT_DIGITS))
    place = _last_place(number, error, most)
    rounded = Decimal(float(number)).quantize(Decimal(1).scaleb(place))
    if not rounded:
        return "0"
    if abs(rounded) < _SMALLEST_POSITIONAL:
        return f"{float(rounded):.{rounded.adjusted() - place}e}"
    return f"{rounded:,f}"


def among(number: float, spread: float, digits: int = USUAL_DIGITS, error: float = 0.0) -> str:
    """A type or a bid, among others that lie within `spread` of each other.

    It has so many `digits` besides those that they all share, so 1000.25 is not written as 1,000.
    """
    if 0 < spread < abs(number):
        digits += round(math.log10(abs(number) / spread))
    return amount(round(float(number), -_last_place(number, error, digits)), digits)


def vector(numbers: Array, spread: float) -> str:
    """All numbers of a type or a bid. What rounding has left of a 0 is written as that."""
    dust = 10**-_EXACT_DIGITS * spread
    return ", ".join(among(number, spread, error=dust).replace(",", "") for number in numbers)
