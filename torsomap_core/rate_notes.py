"""The note in which a driver records the rate that it measured, so that a replay is doubted as the run was."""

import re

from torsomap_core.frames.stream import Marker, MarkerKind

RATE_TOLERANCE = 0.05  # half a second in the ten that are measured, which is far more than any link's jitter
_WORDS = "the source was timed at {} samples a second"
_PATTERN = re.compile(_WORDS.format(r"(\d{1,9})"))


def rate_note(sample: int, measured_hz: float) -> Marker:
    return Marker(sample, MarkerKind.NOTE, _WORDS.format(round(max(measured_hz, 0))))


def noted_rate_hz(marker: Marker) -> float | None:
    """None for any other marker."""
    match = _PATTERN.fullmatch(marker.text) if marker.kind is MarkerKind.NOTE else None
    return float(match[1]) if match else None


def rates_agree(measured_hz: float, stated_hz: float) -> bool:
    return abs(measured_hz / stated_hz - 1) <= RATE_TOLERANCE
