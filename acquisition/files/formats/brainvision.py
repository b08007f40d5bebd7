"""BrainVision's header, marker and data files. MNE reads them too, but is only an extra."""

import logging
import re
from contextlib import ExitStack, suppress
from dataclasses import replace
from datetime import datetime
from pathlib import Path

import numpy as np

from acquisition.files.binary import matrix_reader, open_bytes
from acquisition.files.contents import MAX_FILE_CHANNELS, Contents, FileChannel, ReadCounts, Signals
from acquisition.files.formats import mne_file
from acquisition.files.joining import join_blocks
from torsomap_core.errors import InputError
from torsomap_core.frames.doubts import StatedFilters
from torsomap_core.frames.stream import Marker, MarkerKind
from torsomap_core.layouts.layout import Layout
from torsomap_core.settings.source import SourceSettings
from torsomap_core.tables.cells import parse_number
from torsomap_core.tables.text import read_text

_DTYPES = {"INT_16": "i2", "UINT_16": "u2", "INT_32": "i4", "IEEE_FLOAT_32": "f4"}
_RAILS = {"INT_16": (-(2**15), 2**15 - 1)}
_Sections = dict[str, dict[str, str]]
_log = logging.getLogger(__name__)


def read_contents(path: Path, files: ExitStack, settings: SourceSettings, layout: Layout | None) -> Contents:
    text = read_text(path)
    if not re.match(r"\s*Brain ?Vision", text, re.IGNORECASE):
        raise InputError(f"{path} is not a BrainVision header: it does not begin like one. Check the file.")
    sections = _split_sections(text)
    common, binary = sections.get("common infos", {}), sections.get("binary infos", {})
    if common.get("datatype", "TIMEDOMAIN").upper() != "TIMEDOMAIN":
        raise InputError(f"{path} holds spectra, not a recording. Export the data in the time domain.")
    if common.get("dataformat", "").upper() == "ASCII":
        return mne_file.read_contents(path, files, settings, layout)
    number_format, orientation = binary.get("binaryformat", "").upper(), common.get("dataorientation", "").upper()
    if number_format not in _DTYPES or orientation not in ("MULTIPLEXED", "VECTORIZED"):
        raise InputError(
            f"{path} has the BinaryFormat {number_format[:30]!r} and the DataOrientation {orientation[:30]!r}. "
            f"Export it as MULTIPLEXED or VECTORIZED, in one of {', '.join(_DTYPES)}."
        )
    channels = _read_channels(path, sections, _RAILS.get(number_format), _read_filters(text))
    order = ">" if binary.get("usebigendianorder", "").upper() == "YES" else "<"
    dtype = np.dtype(order + _DTYPES[number_format])
    data_path = _beside(path, common.get("datafile", ""), ".eeg")
    if data_path is None:
        raise InputError(
            f"{path} needs the file {common.get('datafile', '')[:200]}, which is not in its folder. Put it there."
        )
    file = open_bytes(data_path, files)
    n_samples, n_spare = divmod(file.size, len(channels) * dtype.itemsize)
    announced = _number(path, common, "DataPoints") if common.get("datapoints") else n_samples
    if announced != n_samples or (n_spare and orientation == "VECTORIZED"):
        raise InputError(
            f"{data_path} holds {n_samples} whole samples and {n_spare} bytes more, and {path.name} announces "
            f"{announced:g} of {len(channels)} channels. Copy both again."
        )
    if n_spare:
        _log.warning(
            "%s ends inside a sample: it is cut short, or does not have %d channels.", data_path, len(channels)
        )
    interval_us = _number(path, common, "SamplingInterval")
    read = matrix_reader(file, 0, dtype, len(channels), n_samples if orientation == "VECTORIZED" else None)
    signals = Signals(channels, round(1e6 / interval_us, 6) if interval_us else None, n_samples, read)
    if not common.get("markerfile"):
        return Contents((signals,))
    if (marker_path := _beside(path, common["markerfile"], ".vmrk")) is None:
        _log.warning("%s: its marker file is not in its folder, so pauses in the recording are not known.", path)
        return Contents((signals,))
    return Contents((_apply_markers(marker_path, signals),))


def _split_sections(text: str) -> _Sections:
    """Names are in lower case. ``configparser`` refuses the free text under ``[Comment]``."""
    sections: _Sections = {}
    entries: dict[str, str] = {}
    for line in map(str.strip, text.splitlines()):
        if line.startswith("[") and line.endswith("]"):
            entries = sections.setdefault(line[1:-1].lower(), {})
        elif "=" in line and not line.startswith(";"):
            key, _, value = line.partition("=")
            entries.setdefault(key.strip().lower(), value.strip())
    return sections


def _number(path: Path, entries: dict[str, str], key: str) -> float:
    value = parse_number(text := entries.get(key.lower(), ""))
    if value is None or not value >= 0:
        raise InputError(f"{path} gives {key} as {text[:30]!r}, which is no count or size. Mend that line.")
    return value


def _beside(path: Path, name: str, suffix: str) -> Path | None:
    """Only the header's own folder is searched. Files are often renamed together, and the header not mended."""
    for found in (path.parent / re.split(r"[/\\]", name.replace("$b", path.stem))[-1], path.with_suffix(suffix)):
        with suppress(OSError):
            if found.is_file():
                if found.name != name and "$b" not in name:
                    _log.warning("%s names %s; %s beside it is read.", path, name[:200], found.name)
                return found
    return None


def _read_channels(
    path: Path, sections: _Sections, rails: tuple[int, int] | None, filters: dict[int, StatedFilters]
) -> tuple[FileChannel, ...]:
    """An entry is the label, the reference, the size of a count, and its unit, which is µV if left out."""
    n_channels = _number(path, sections.get("common infos", {}), "NumberOfChannels")
    entries = sections.get("channel infos", {})
    if not 0 < n_channels == len(entries) <= MAX_FILE_CHANNELS or any(
        f"ch{n + 1}" not in entries for n in range(len(entries))
    ):
        raise InputError(
            f"{path} announces {n_channels:g} channels and describes {len(entries)}, from Ch1 onwards (at most "
            f"{MAX_FILE_CHANNELS} are read). Copy it again, or mend it."
        )
    channels = []
    for number in range(1, len(entries) + 1):
        label, _, resolution, unit, *_ = (*entries[f"ch{number}"].split(","), "", "", "")
        scale = _number(path, {f"ch{number}": resolution.strip().lstrip("-") or "1"}, f"Ch{number}")
        scale *= -1 if resolution.strip().startswith("-") else 1
        label = label.replace(r"\1", ",").strip() or f"E{number}"
        channels.append(FileChannel(label, unit.strip() or "µV", scale, rails=rails, filters=filters.get(number)))
    return tuple(channels)


def _read_filters(text: str) -> dict[int, StatedFilters]:
    """The Recorder's comment has tables of the amplifier's and the software's filters, a row for each channel.

    Each row has the low cutoff, the high cutoff and the notch, in this order, and after the unit if there is one.
    """
    row = re.compile(r"(\d{1,4}) +(?:.{1,80}?V +)?(?:DC|Off|[\d.]{1,12}) +(Off|\d{1,6}(?:\.\d+)?) +(Off|\d{1,3})\b.*")
    found: dict[int, StatedFilters] = {}
    for match in filter(
        None, (row.fullmatch(line.strip()[:200]) for line in text.partition("[Comment]")[2].splitlines())
    ):
        before = found.get(int(match[1]), StatedFilters())
        low_pass_hz, notch_hz = (0.0 if figure == "Off" else float(figure) for figure in match.group(2, 3))
        corners_hz = filter(None, (before.low_pass_hz, low_pass_hz))
        notches_hz = tuple(filter(None, {*before.notches_hz, notch_hz}))
        found[int(match[1])] = StatedFilters(min(corners_hz, default=None), notches_hz)
    return found


def _apply_markers(path: Path, signals: Signals) -> Signals:
    """An entry is the type, the text, the sample from 1, a length, a channel and, for a new segment, its date."""
    markers, starts_s = [], dict[int, float | None]({0: None})
    for key, entry in _split_sections(read_text(path)).get("marker infos", {}).items():
        kind, text, position, _, _, date, *_ = (*entry.split(","), *[""] * 5)
        sample = int(_number(path, {key: position.strip()}, key)) - 1
        if kind == "New Segment" and 0 <= sample < signals.n_samples:
            starts_s[sample] = _parse_date(date)
        elif kind != "New Segment" and sample <= signals.n_samples:
            is_trigger = kind in ("Stimulus", "Response")
            note = (text or kind).replace(r"\1", ",")
            markers.append(Marker(max(sample, 0), MarkerKind.TRIGGER if is_trigger else MarkerKind.NOTE, note))
    firsts = sorted(starts_s)
    owned: list[list[Marker]] = [[] for _ in firsts]
    for marker in markers:
        index = int(np.searchsorted(firsts, marker.first_sample, side="right")) - 1
        owned[index].append(replace(marker, first_sample=marker.first_sample - firsts[index]))
    segments = [
        replace(signals, n_samples=end - first, read=_shifted(signals.read, first), markers=tuple(own))
        for first, end, own in zip(firsts, [*firsts[1:], signals.n_samples], owned, strict=True)
    ]
    return join_blocks(path, segments, [starts_s[first] for first in firsts], "segment")


def _shifted(read: ReadCounts, first: int) -> ReadCounts:
    return lambda start, stop: read(first + start, first + stop)


def _parse_date(text: str) -> float | None:
    try:
        return (datetime.strptime(text.strip(), "%Y%m%d%H%M%S%f") - datetime(2000, 1, 1)).total_seconds()
    except ValueError:
        return None
