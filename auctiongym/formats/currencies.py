"""Currencies and other units of money, as amounts, headings and number formats name them."""

from __future__ import annotations

import re
import unicodedata

Units = frozenset[str]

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
    "kr": "SEK NOK DKK ISK",
    "zł": "PLN",
    "Kč": "CZK",
    "Ft": "HUF",
    "Fr": "CHF",
    "": "RON BGN UAH ZAR NGN KES AED SAR THB IDR MYR PHP VND PKR",
}
_SIGN_OF_CODE = {code: sign for sign, codes in _CODES_OF_SIGN.items() for code in codes.split()}
_SPELLINGS = {code.lower(): code for code in _SIGN_OF_CODE}
_SPELLINGS |= {"euro": "€", "euros": "€", "dollars": "$", "pounds": "£", "yen": "¥"}
_WORD = re.compile(r"[A-Z]{1,2}\$|\w+|[^\w\s.,:/'’()\[\]–—-]")
_NO_UNIT = re.compile(r"(?i)in|per|each|(?:unit|lot|block|licen[cs]e|bundle|package)s?")
# The parts of a number format: padding, a currency, a colour or condition, and literal text.
_FORMAT = re.compile(r'[_*].|\[\$([^\]-]*)[^\]]*\]|\[[^\]]*\]|"([^"]*)"|\\(.)|([^\0-\x7f]|[$% ])')
_SHOWN_IN_THOUSANDS = re.compile(r"[0#],+(?![0#,])")


def is_currency(unit: str) -> bool:
    """Whether the unit is a currency's code or sign, and not a scale such as ``MEUR`` or ``¢``."""
    is_sign = len(unit) == 1 and unicodedata.category(unit) == "Sc" and unit != "¢"
    return is_sign or unit in _SIGN_OF_CODE or unit in _CODES_OF_SIGN


def scales(units: Units) -> Units:
    """The units that are not currencies."""
    return frozenset(unit for unit in units if not is_currency(unit))


def one_currency(units: Units) -> bool:
    """Whether the currencies among the units are at most one code and its sign."""
    codes = {unit.replace("US$", "USD") for unit in units if unit in _SIGN_OF_CODE}
    signs = {_SIGN_OF_CODE.get(unit, unit) for unit in filter(is_currency, units)}
    return len(codes) <= 1 and len(signs) <= 1


def units_named(text: str) -> Units:
    """The words and signs of a label such as ``in € per lot``, but for those that name no unit."""
    words = _WORD.findall(unicodedata.normalize("NFKC", text))
    return frozenset(
        _SPELLINGS.get(word.lower(), word) for word in words if not _NO_UNIT.fullmatch(word)
    )


def units_shown(number_format: str) -> Units:
    """The units that a workbook shows beside a number. A scale that it only rounds to is none."""
    positive = number_format.partition(";")[0]
    units = units_named("".join(map("".join, _FORMAT.findall(positive))))
    return units - scales(units) if _SHOWN_IN_THOUSANDS.search(positive) else units
