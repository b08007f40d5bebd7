"""Times and stretches as a user types them."""

import re

from torsomap_core.errors import InputError

_CLOCK = re.compile(r"(?:(?:(\d{1,3}):)?(\d{1,5}):)?(\d{1,7}(?:[.,]\d*)?)\s*s?")


def read_time_s(text: str, also: str = "") -> float:
    """Seconds, ``M:SS`` or ``H:MM:SS``."""
    if (parts := _CLOCK.fullmatch(text.strip())) is None:
        raise InputError(f"{text[:40]!r} is not a time. Give seconds, as in 150, or a clock, as in 2:30{also}.")
    return 3600 * int(parts[1] or 0) + 60 * int(parts[2] or 0) + float(parts[3].replace(",", "."))


def read_stretch_s(text: str, whole_s: tuple[float, float]) -> tuple[float, float]:
    """``START-STOP``, within ``whole_s``. An end that is left out is that of the whole."""
    start, dash, stop = text.replace("–", "-").partition("-")
    if text.strip() and not dash:
        raise InputError(f"{text[:40]!r} is not a stretch. Give its start and its stop, as in 0:30-2:00.")
    start_s = max(read_time_s(start), whole_s[0]) if start.strip() else whole_s[0]
    stop_s = min(read_time_s(stop), whole_s[1]) if stop.strip() else whole_s[1]
    if stop_s <= start_s:
        raise InputError(
            f"The stretch {text[:40]} holds none of the run, which lasts from {whole_s[0]:g} to {whole_s[1]:g} s. "
            "Give a start before the stop, within that."
        )
    return start_s, stop_s
