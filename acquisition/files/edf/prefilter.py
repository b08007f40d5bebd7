"""The filters that an EDF header states, as in ``HP:0.1Hz LP:75Hz N:50Hz``."""

import re

from torsomap_core.frames.doubts import StatedFilters

_FIGURE = r"[0-9]{1,6}(?:[.,][0-9]+)?"
_LOW_PASS = re.compile(rf"\b(?:lpf?|low[ -]?pass|hff?|high[ -]?cut)\W{{0,3}}?({_FIGURE})\s*(k?)", re.IGNORECASE)
_BAND_PASS = re.compile(
    rf"\b(?:bpf?|band[ -]?pass)\W{{0,3}}{_FIGURE}\s*(?:hz)?\s*-\s*({_FIGURE})\s*(k?)", re.IGNORECASE
)
_NOTCH = re.compile(rf"\b(?:nf?|notch)[\s:=]{{0,3}}({_FIGURE})", re.IGNORECASE)


def parse_prefilter(text: str) -> StatedFilters | None:
    """A frequency of 0 is a filter that is off."""
    corners = _LOW_PASS.findall(text) + _BAND_PASS.findall(text)
    low_pass_hz = min(filter(None, (_number(figure) * (1000 if kilo else 1) for figure, kilo in corners)), default=None)
    notches_hz = tuple(filter(None, map(_number, _NOTCH.findall(text))))
    return StatedFilters(low_pass_hz, notches_hz) if low_pass_hz or notches_hz else None


def format_prefilter(filters: StatedFilters) -> str:
    low_pass = [f"LP:{filters.low_pass_hz:g}Hz"] if filters.low_pass_hz else []
    return " ".join([*low_pass, *(f"N:{notch_hz:g}Hz" for notch_hz in filters.notches_hz[:2])])


def _number(figure: str) -> float:
    return float(figure.replace(",", "."))
