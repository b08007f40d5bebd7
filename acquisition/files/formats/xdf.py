"""XDF, as LabRecorder writes it. pyxdf loads a file whole; here the samples go to a temporary file, chunk by chunk."""

import logging
import struct
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path
from xml.etree import ElementTree

import numpy as np

from acquisition.files.binary import ByteFile, matrix_reader, open_bytes, open_spool
from acquisition.files.contents import MAX_FILE_CHANNELS, Contents, Signals, numbered_labels
from acquisition.files.formats.xdf_chunks import (
    CLOCK_OFFSET,
    MAGIC,
    SAMPLES,
    STREAM_HEADER,
    unpack_numbers,
    unpack_strings,
    whole_chunks,
)
from acquisition.files.formats.xdf_clocks import RESET_S, find_gaps, stamped_rate_hz, to_recorder_clock
from acquisition.files.stream_header import read_channels
from acquisition.files.timeline import open_gaps
from torsomap_core.arrays import Floats
from torsomap_core.errors import InputError
from torsomap_core.frames.stream import Marker, MarkerKind
from torsomap_core.layouts.labels import list_labels
from torsomap_core.layouts.layout import Layout
from torsomap_core.settings.source import SourceSettings

_DTYPES = {"int8": "<i1", "int16": "<i2", "int32": "<i4", "int64": "<i8", "float32": "<f4", "double64": "<f8"}
_MAX_STREAMS = 256

_log = logging.getLogger(__name__)


class _Stream:
    def __init__(self, header: bytes, spool: ByteFile) -> None:
        info = ElementTree.fromstring(header.decode(errors="replace"))
        self.name = info.findtext("name") or "unnamed"
        self.rate_hz = float(info.findtext("nominal_srate") or 0)
        self.n_channels = int(info.findtext("channel_count") or 0)
        value_format = info.findtext("channel_format") or ""
        is_known = value_format in _DTYPES or value_format == "string"
        if self.n_channels > MAX_FILE_CHANNELS:
            raise InputError(
                f"{spool.path}: stream {self.name} has {self.n_channels} channels; at most {MAX_FILE_CHANNELS} are "
                "read. Record without that stream."
            )
        if not (is_known and self.n_channels > 0 and 0 <= self.rate_hz < 1e9):
            raise ValueError(f"stream {self.name} has an impossible channel count, rate or format")
        self.is_text = value_format == "string"
        self.dtype = np.dtype(_DTYPES.get(value_format, "u1"))
        self.header = info
        self.spool = spool
        self.texts: list[str] = []
        self.stamps: list[Floats] = [np.empty(0)]
        self.clock_offsets: list[tuple[float, float]] = []

    def add_samples(self, content: bytes) -> None:
        if self.is_text:
            texts, stamps = unpack_strings(content, self.n_channels)
            self.texts += texts
        else:
            values, stamps = unpack_numbers(content, self.n_channels * self.dtype.itemsize)
            self.spool.append(values)
        self.stamps.append(stamps)

    def times_s(self) -> Floats:
        """On the recording computer's clock."""
        return to_recorder_clock(self._own_times_s(), self.clock_offsets)

    def _own_times_s(self) -> Floats:
        """A stamp that is left out follows the last one at the nominal rate."""
        stamps = np.concatenate(self.stamps)
        is_stamped = np.abs(stamps) < 1e15
        if is_stamped.all():
            return stamps
        indices = np.arange(len(stamps))
        last = np.maximum.accumulate(np.where(is_stamped, indices, 0))
        return np.asarray(
            np.where(is_stamped, stamps, 0)[last] + (indices - last) / max(self.rate_hz, 1e-3) * bool(self.rate_hz)
        )


def read_contents(path: Path, files: ExitStack, settings: SourceSettings, layout: Layout | None) -> Contents:
    try:
        streams = _read_streams(open_bytes(path, files), files)
    except (ValueError, struct.error, ElementTree.ParseError) as error:
        raise InputError(f"{path} is a damaged XDF file: {error}. Copy it again.") from None
    notes: list[tuple[float, str]] = []
    for stream in streams:
        if stream.texts:
            notes += zip(stream.times_s().tolist(), stream.texts, strict=True)
    regular = [stream for stream in streams if stream.rate_hz > 0 and stream.spool.size]
    wanted = settings.options.get("stream")
    chosen = [stream for stream in regular if wanted is None or stream.name == str(wanted)]
    if not chosen:
        names = list_labels([stream.name for stream in regular])
        missing = wanted or "of samples at a regular rate"
        raise InputError(f"{path} has no stream {missing}. Those that --option stream=NAME may name: {names}.")
    return Contents(tuple(_make_signals(path, stream, notes, settings.rate_hz, layout) for stream in chosen))


def _read_streams(file: ByteFile, files: ExitStack) -> list[_Stream]:
    reached = max((chunk.end for chunk in whole_chunks(file)), default=len(MAGIC))
    if reached != file.size:
        raise InputError(
            f"{file.path} is truncated or damaged at byte {reached} of {file.size}. Copy it again, or keep what comes "
            f"before with: torsomap repair {file.path}"
        )
    streams: dict[bytes, _Stream] = {}
    for chunk in whole_chunks(file):
        if chunk.tag not in (STREAM_HEADER, SAMPLES, CLOCK_OFFSET):
            continue
        content = file.read(chunk.start, chunk.end - chunk.start)
        stream_id, content = content[:4], content[4:]
        if chunk.tag == STREAM_HEADER and stream_id in streams:
            raise ValueError("two of its streams have the same number")
        if chunk.tag == STREAM_HEADER and len(streams) == _MAX_STREAMS:
            raise InputError(f"{file.path} has over {_MAX_STREAMS} streams, more than are read. Record fewer.")
        if chunk.tag == STREAM_HEADER:
            streams[stream_id] = _Stream(content, open_spool(file.path, files))
        elif stream_id not in streams:
            raise ValueError("a chunk belongs to none of its streams")
        elif chunk.tag == SAMPLES:
            streams[stream_id].add_samples(content)
        else:
            streams[stream_id].clock_offsets.append(struct.unpack("<dd", content))
    return list(streams.values())


def _make_signals(
    path: Path, stream: _Stream, notes: list[tuple[float, str]], given_hz: float | None, layout: Layout | None
) -> Signals:
    times_s = stream.times_s()
    stamped_hz = stamped_rate_hz(times_s, stream.rate_hz)
    if stamped_hz != stream.rate_hz:
        _log.warning(
            "%s: the time stamps of %s show %g Hz, but its header says %g. It is read at %g Hz; --rate chooses.",
            *(path, stream.name, stamped_hz, stream.rate_hz, given_hz or stamped_hz),
        )
    rate_hz = given_hz if given_hz and stamped_hz != stream.rate_hz else stamped_hz
    read = matrix_reader(stream.spool, 0, stream.dtype, stream.n_channels)
    stated = read_channels(str(path), stream.header, stream.n_channels, layout)
    numbers = numbered_labels(stream.n_channels, None if any(channel.label for channel in stated) else layout)
    channels = tuple(replace(c, label=c.label or number) for c, number in zip(stated, numbers, strict=True))
    signals = Signals(channels, rate_hz, len(times_s), read, name=stream.name)
    gaps = find_gaps(times_s, stamped_hz)
    signals = open_gaps(path, signals, list(gaps), list(gaps.values()), "a jump in the time stamps", estimated=True)
    resets = (np.flatnonzero(np.diff(times_s) < -RESET_S) + 1).tolist()
    marks = [(stored, MarkerKind.SEAM, "the time stamps go back") for stored in resets]
    ordered_s, half_step_s = np.maximum.accumulate(times_s), 0.5 / stamped_hz
    for time_s, text in notes:
        if ordered_s[0] - half_step_s <= time_s < ordered_s[-1] + half_step_s:
            marks.append((int(np.searchsorted(ordered_s, time_s - half_step_s)), MarkerKind.NOTE, text))
    markers = (
        Marker(stored + sum(n for at, n in gaps.items() if at <= stored), kind, text) for stored, kind, text in marks
    )
    return replace(signals, markers=tuple(markers))
