"""Numbers as they are written in tables, with a decimal point or a decimal comma."""

import re
from collections.abc import Iterable

from posopt.errors import InputError, brief

_SPACES = " \u00a0\u202f\u2009'’"
_MINUSES = str.maketrans("−–", "--")


def _pattern(decimal: str, thousands: str) -> re.Pattern[str]:
    whole = rf"[1-9]\d{{0,2}}(?:[{thousands}{_SPACES}]\d{{3}})+|\d*"
    number = rf"(?=[{decimal}]?\d)({whole})(?:[{decimal}](\d*))?(?:[eEdD]([-+]?\d{{1,4}}))?"
    return re.compile(rf"([-+]?)\s?{number}(?:\s?(%)|\s?/\s?(\d+))?", re.ASCII)


_PATTERNS = {".": _pattern(".", ","), ",": _pattern(",", ".")}


def read_numeral(text: str, decimal: str) -> float | str | None:
    """A float where that holds every digit, else text for `rational`; None if this is no number."""
    match = _PATTERNS[decimal].fullmatch(text.translate(_MINUSES))
    if not match:
        return None
    sign, whole, fraction, exponent, percent, divisor = match.groups(default="")
    digits = whole if whole.isdigit() else re.sub(r"\D", "", whole)
    plain = f"{sign}{digits or 0}.{fraction or 0}e{int(exponent or 0) - 2 * len(percent)}"
    return f"{plain}/{divisor}" if divisor else exact_float(plain)


def exact_float(text: str) -> float | str:
    """The float that prints as this decimal, or the text itself if there is none."""
    value = float(text)
    digits = text.lower().partition("e")[0].replace(".", "").replace("_", "").strip("+-0")
    held = digits == repr(value).partition("e")[0].replace(".", "").strip("-0")
    return value if held or text.lstrip("+-").lower() in ("nan", "inf") else text.replace("_", "")


def is_numeral(text: str) -> bool:
    return any(pattern.fullmatch(text.translate(_MINUSES)) for pattern in _PATTERNS.values())


def decimal_mark(numerals: Iterable[tuple[str, str]], delimiter: str) -> str:
    """The one mark that fits every numeral, each given with its place. 1,234 alone fits both, and is refused."""
    witnesses: dict[str, str] = {}
    doubtful = None
    for place, text in numerals:
        if "," in text or "." in text:
            fitting = [mark for mark, pattern in _PATTERNS.items() if pattern.fullmatch(text.translate(_MINUSES))]
            if len(fitting) == 1:
                witnesses.setdefault(fitting[0], f"{brief(text)} in {place}")
            elif "," in text or delimiter == ";":
                doubtful = doubtful or f"{brief(text)} in {place}"
    if len(witnesses) > 1:
        raise InputError(f"{witnesses['.']} has a decimal point, but {witnesses[',']} a decimal comma; use one of them")
    if doubtful and not witnesses:
        raise InputError(f'{doubtful} may be a decimal or have a thousands mark; give decimal = "," or decimal = "."')
    return next(iter(witnesses), ".")
