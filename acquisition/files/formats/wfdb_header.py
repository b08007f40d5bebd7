"""WFDB headers. The wfdb package reads them too, but takes longer to import than ten minutes take to read."""

import logging
import re
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import datetime
from pathlib import Path

from acquisition.files.contents import MAX_FILE_CHANNELS, FileChannel
from torsomap_core.errors import InputError
from torsomap_core.frames.particulars import Particulars
from torsomap_core.tables.text import read_text

_DEFAULT_GAIN = 200.0
_REAL = r"[-+]?(?:[0-9]+(?:\.[0-9]*)?|\.[0-9]+)(?:[eE][-+]?[0-9]{1,2})?"
_WHOLE = r"[-+]?[0-9]{1,18}"
_RECORD = re.compile(
    rf"[^\s/]+(?:/(?P<segments>[0-9]{{1,9}}))?\s+(?P<signals>[0-9]{{1,9}})"
    rf"(?:\s+(?P<rate>{_REAL})(?:/\S*)?(?:\s+(?P<samples>[0-9]{{1,18}})(?:\s.*)?)?)?"
)
_SIGNAL = re.compile(
    r"(?P<file>\S+)\s+(?P<format>[0-9]{1,3})(?:x(?P<per_frame>[0-9]{1,5}))?(?::(?P<skew>[0-9]{1,9}))?"
    rf"(?:\+(?P<offset>[0-9]{{1,18}}))?(?:\s+(?P<gain>{_REAL})(?:\((?P<baseline>{_WHOLE})\))?(?:/(?P<unit>\S*))?"
    rf"(?:\s+(?P<bits>[0-9]{{1,2}})(?:\s+(?P<zero>{_WHOLE})(?:\s+{_WHOLE}){{0,3}})?)?(?:\s+(?P<label>.*))?)?"
)
_PARTICULAR = re.compile(r"#\s*(subject|visit|notes):\s*(.*)")
_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class WfdbSignal:
    file: str
    format: int
    per_frame: int
    skew: int
    byte_offset: int
    channel: FileChannel


@dataclass(frozen=True)
class WfdbHeader:
    """``segments`` holds the name and length of each part of a multi-segment record, which has no ``signals``."""

    rate_hz: float | None
    n_frames: int | None
    signals: tuple[WfdbSignal, ...] = ()
    segments: tuple[tuple[str, int], ...] = ()
    particulars: Particulars = field(default_factory=Particulars)


def read_header(path: Path) -> WfdbHeader:
    lines = [line.strip() for line in read_text(path).splitlines()]
    first, *rest = [line for line in lines if line and not line.startswith("#")] or [""]
    record = _RECORD.fullmatch(first)
    if record is None:
        raise _malformed(path, first)
    n_lines = int(record["segments"] or record["signals"])
    if len(rest) != n_lines or int(record["signals"]) > MAX_FILE_CHANNELS:
        raise InputError(
            f"{path} announces {n_lines} {'segments' if record['segments'] else 'signals'} and describes {len(rest)} "
            f"(at most {MAX_FILE_CHANNELS} signals are read). Copy it again, or mend its first line."
        )
    rate_hz, n_frames = float(record["rate"] or 0) or None, int(record["samples"] or 0) or None
    if record["segments"]:
        return WfdbHeader(rate_hz, n_frames, segments=tuple(_parse_segment(path, line) for line in rest))
    matches = [_SIGNAL.fullmatch(line) for line in rest]
    if None in matches:
        raise _malformed(path, rest[matches.index(None)])
    found = list(filter(None, matches))
    if any(not float(match["gain"] or 0) for match in found):
        _log.warning("%s is uncalibrated (gain 0). Amplitudes use WFDB's default of 200 counts a unit.", path)
    signals = tuple(_make_signal(match, number) for number, match in enumerate(found, 1))
    return WfdbHeader(rate_hz, n_frames, signals, particulars=_read_particulars(first, lines))


def _read_particulars(record_line: str, lines: list[str]) -> Particulars:
    """The base date, and comments such as ``# subject: S01``."""
    stated = {found[1]: found[2] for line in lines if (found := _PARTICULAR.fullmatch(line))}
    with suppress(ValueError):  # the time and date are optional
        time, day = record_line.split()[4:6]
        stated["date"] = datetime.strptime(f"{day} {time.partition('.')[0]}", "%d/%m/%Y %H:%M:%S").isoformat()
    return Particulars(**stated)


def _make_signal(found: re.Match[str], number: int) -> WfdbSignal:
    gain = float(found["gain"] or 0) or _DEFAULT_GAIN
    zero, bits = int(found["zero"] or 0), int(found["bits"] or 0)
    channel = FileChannel(
        label=found["label"] or f"ECG {number}",
        unit=found["unit"] or "mV",  # the format's stated default
        scale=1 / gain,
        offset=-int(found["baseline"] or zero) / gain + 0.0,
        rails=(zero - 2 ** (bits - 1), zero + 2 ** (bits - 1) - 1) if 1 < bits <= 32 else None,
    )
    per_frame, skew, byte_offset = (int(found[name] or 0) for name in ("per_frame", "skew", "offset"))
    return WfdbSignal(found["file"], int(found["format"]), per_frame or 1, skew, byte_offset, channel)


def _parse_segment(path: Path, line: str) -> tuple[str, int]:
    found = re.fullmatch(r"(\S+)\s+([0-9]{1,15})", line)
    if found is None:
        raise _malformed(path, line)
    return found[1], int(found[2])


def _malformed(path: Path, line: str) -> InputError:
    return InputError(f"{path} is not a valid WFDB header: {line[:80]!r} cannot be read. Mend that line.")
