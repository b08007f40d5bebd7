"""What one cell says: a number in either decimal convention, a missing value, or a name with its unit."""

import math
import re
import unicodedata
from collections.abc import Iterable

_MISSING = frozenset({"", "-", "nan", "-nan", "na", "n/a", "#n/a", "null", "none"})
_NUMBER = re.compile(r"[-+]?([0-9]+(\.[0-9]*)?|\.[0-9]+)([eE][-+]?[0-9]+)?")
_GROUPED = re.compile(r"[-+]?[1-9][0-9]{0,2}((,[0-9]{3})+\.[0-9]+|(,[0-9]{3}){2,})")
_THREE_AFTER_COMMA = re.compile(r"[-+]?[1-9][0-9]{0,2},[0-9]{3}")
_SWAP_MARKS = str.maketrans(".,", ",.")
_TYPOGRAPHY = str.maketrans({"−": "-", "–": "-", "\xa0": None, "\u202f": None, "\u2009": None})
_UNIT = r"[numµμ]?v|(?:nano|micro|milli)?volts?|[muµμ]?s|secs?|msec|(?:micro|milli)?seconds|[mc]?m"
_BARE_UNIT = re.compile(
    rf"{_UNIT}|min(ute)?s?|hours?|mmhg|nu|adu|bpm|%|degc|(hh?:)?mm?:ss\S*( \S+)?|[0-9.]+ sec", re.IGNORECASE
)
_DATE = r"(?:[0-9]{1,4}[-/. ]{1,2}(?:[0-9]{1,2}|[a-z]{3,9})|[a-z]{3,9} [0-9]{1,2})[-/., ]{1,2}[0-9]{1,4},?"
_CLOCK = re.compile(
    rf"(?:{_DATE}[ T]+)?(?:([0-9]{{1,4}}):)?([0-9]{{1,4}}):([0-5][0-9](?:[.,][0-9]+)?)(?: ?([ap])m)?"
    rf"(?:z| ?[-+][0-9]{{2}}:?[0-9]{{2}}| {_DATE})?",
    re.IGNORECASE,
)
_BRACKETED = re.compile(r"(.*)[(\[]([^()\[\]]*)[)\]]")
_SUFFIXED = re.compile(rf"(.+?)(?:_in_| in | ?/ ?|[_ ])({_UNIT})", re.IGNORECASE)


def parse_number(cell: str, decimal_comma: bool = False) -> float | None:
    """The cell's finite value, NaN if it is empty or says so, and None if it is anything else."""
    if not cell.isascii():
        cell = unicodedata.normalize("NFKC", cell.translate(_TYPOGRAPHY))
    if cell.lower() in _MISSING:
        return math.nan
    if decimal_comma:
        cell = cell.translate(_SWAP_MARKS)
    if not (_NUMBER.fullmatch(cell) or _GROUPED.fullmatch(cell)):
        return None
    value = float(cell.replace(",", ""))
    return value if math.isfinite(value) else None


def parse_clock(cell: str) -> float | None:
    """The seconds in ``10:15:00.001`` or ``15:00.001``; None if it is neither. A date beside it is passed over."""
    if ":" not in cell or (found := _CLOCK.fullmatch(cell.strip("'\"[] "))) is None:
        return None
    hours = int(found[1] or 0)
    if found[4]:
        hours = hours % 12 + 12 * (found[4].lower() == "p")
    return 3600 * hours + 60 * int(found[2]) + float(found[3].replace(",", "."))


def is_text(cell: str) -> bool:
    """Neither a number, in either convention, nor a missing value."""
    return parse_number(cell) is None and parse_number(cell, decimal_comma=True) is None


def is_number(cell: str) -> bool:
    return cell.lower() not in _MISSING and not is_text(cell)


def uses_decimal_comma(numbers: Iterable[str]) -> bool:
    """Whether these cells prove a decimal comma. ``1,234`` beside whole numbers proves nothing, so is refused."""
    cells = list(numbers)
    with_comma = [cell for cell in cells if parse_number(cell) is None]
    n_with_point = sum(parse_number(cell, decimal_comma=True) is None for cell in cells)
    if len(with_comma) <= n_with_point:
        return False
    return len(with_comma) == len(cells) or not all(map(_THREE_AFTER_COMMA.fullmatch, with_comma))


def is_unit(cell: str) -> bool:
    """A unit of voltage, time or length, one of a bedside monitor's, or anything in brackets."""
    bracketed = _BRACKETED.fullmatch(cell)
    return bool(_BARE_UNIT.fullmatch(cell) or (bracketed and not bracketed[1]))


def split_unit(heading: str) -> tuple[str, str]:
    """``V1 (mV)``, ``V1 [mV]``, ``V1_mV`` and ``V1 in mV`` give ``("V1", "mV")``. Without a unit, it is empty."""
    brackets = heading.translate({0xFF08: "(", 0xFF09: ")", 0xFF3B: "[", 0xFF3D: "]"})
    found = _BRACKETED.fullmatch(brackets) or _SUFFIXED.fullmatch(heading)
    return (found[1].strip(), found[2].strip()) if found and found[1] else (heading, "")
