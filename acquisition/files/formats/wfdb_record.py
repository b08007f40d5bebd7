"""WFDB records: any number of signal files, rates and segments."""

import os
from collections import defaultdict
from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import replace
from fractions import Fraction
from itertools import accumulate, count, groupby
from pathlib import Path

import numpy as np

from acquisition.files.binary import open_bytes, unpack_24
from acquisition.files.contents import Contents, FileChannel, ReadCounts, Signals
from acquisition.files.formats.wfdb_header import WfdbHeader, WfdbSignal, read_header
from acquisition.files.timeline import MAX_GAP_SAMPLES
from acquisition.files.units import conversion
from torsomap_core.arrays import Counts, Integers
from torsomap_core.errors import InputError
from torsomap_core.frames.stream import Gap
from torsomap_core.layouts.layout import Layout
from torsomap_core.settings.source import SourceSettings


def _unpack_212(data: bytes) -> Integers:
    triples = np.frombuffer(data + bytes(-len(data) % 3), np.uint8).reshape(-1, 3).astype(np.int32)
    pairs = np.stack([triples[:, 0] | (triples[:, 1] & 0x0F) << 8, triples[:, 2] | (triples[:, 1] & 0xF0) << 4], axis=1)
    return (pairs.ravel() ^ 0x800) - 0x800


_DECODERS: dict[int, Callable[[bytes], Integers]] = {
    16: lambda data: np.frombuffer(data, "<i2"),
    24: unpack_24,
    32: lambda data: np.frombuffer(data, "<i4"),
    61: lambda data: np.frombuffer(data, ">i2"),
    80: lambda data: np.frombuffer(data, np.uint8).astype(np.int32) - 2**7,
    160: lambda data: np.frombuffer(data, "<u2").astype(np.int32) - 2**15,
    212: _unpack_212,
}
_BITS = {16: 16, 24: 24, 32: 32, 61: 16, 80: 8, 160: 16, 212: 12, 310: 10, 311: 10, 508: 8, 516: 16, 524: 24}
_COMPRESSED = (508, 516, 524)


def read_contents(path: Path, files: ExitStack, settings: SourceSettings, layout: Layout | None) -> Contents:
    header = read_header(path)
    if header.segments:
        return Contents((_join_segments(path, header),))
    groups = _open_groups(path, header, files)
    for group in groups:
        if group.n_samples:  # only its last sample shows that a compressed file is as long as announced
            group.read(group.n_samples - 1, group.n_samples)
    return Contents(groups, particulars=header.particulars)


class _SignalFile:
    """One file of a record, which holds a frame of its signals after another."""

    def __init__(self, path: Path, signals: list[WfdbSignal], first_signal: int, files: ExitStack) -> None:
        self.signals = signals
        self._header_path, self._first_signal = path, first_signal
        self._format, self._offset = signals[0].format, signals[0].byte_offset
        if self._format not in _BITS or any(signal.format != self._format for signal in signals):
            raise InputError(f"{path} uses WFDB format {self._format}, which is not read. Convert it to format 16.")
        self.file = open_bytes(_beside(path, signals[0].file), files)
        self._columns = [0, *accumulate(signal.per_frame for signal in signals)]
        self._value_bytes = Fraction(4, 3) if _BITS[self._format] == 10 else Fraction(_BITS[self._format], 8)

    def count_frames(self) -> int | None:
        if self._format in _COMPRESSED:
            return None
        return max(0, (self.file.size - self._offset) // (self._value_bytes * self._columns[-1]))

    def read(self, per_frame: int, start: int, stop: int, n_frames: int) -> Counts:
        """Frames ``start`` to ``stop`` of the signals with ``per_frame`` samples a frame. Invalid samples are NaN."""
        chosen = [index for index, signal in enumerate(self.signals) if signal.per_frame == per_frame]
        invalid = -(2 ** (_BITS[self._format] - 1))
        if self._format not in _DECODERS:
            counts = self._read_with_library(chosen, start, stop)
        elif len(chosen) == self._columns[-1] and not any(signal.skew for signal in self.signals):
            counts = np.ascontiguousarray(self._frames(start, stop).T, dtype=np.int32)
        else:
            counts = np.full((len(chosen), (stop - start) * per_frame), invalid, dtype=np.int32)
            for skew in {self.signals[index].skew for index in chosen}:
                frames = self._frames(min(start + skew, n_frames), min(stop + skew, n_frames))
                for row, index in enumerate(chosen):
                    if self.signals[index].skew == skew:
                        values = frames[:, self._columns[index] : self._columns[index + 1]].ravel()
                        counts[row, : len(values)] = values
        return np.where(counts == invalid, np.nan, counts) if counts.min() == invalid else counts

    def _frames(self, start: int, stop: int) -> Integers:
        width = self._columns[-1]
        lead_in = start * width % self._value_bytes.denominator  # format 212 packs values in pairs
        first_byte = int((start * width - lead_in) * self._value_bytes)
        data = self.file.read(self._offset + first_byte, -(-stop * width * self._value_bytes // 1) - first_byte)
        return _DECODERS[self._format](data)[lead_in : lead_in + (stop - start) * width].reshape(-1, width)

    def _read_with_library(self, chosen: list[int], start: int, stop: int) -> Counts:
        import wfdb

        channels = [self._first_signal + index for index in chosen]
        stem = str(self._header_path.resolve().with_suffix(""))
        try:
            record = wfdb.rdrecord(stem, start, stop, channels, physical=False, smooth_frames=False)
            return np.array(record.e_d_signal, dtype=np.int32)
        except Exception as error:  # the library has no error class of its own
            raise InputError(f"{self.file.path} is truncated or damaged ({error}). Copy it again.") from None


def _beside(path: Path, name: str) -> Path:
    found = path.parent / name
    if Path(name).is_absolute() or ".." in Path(name).parts or not os.path.isfile(found):  # noqa: PTH113 - any text
        raise InputError(f"{path} needs the file {name[:200]}, which is not in its folder. Put it there.")
    return found


def _open_groups(path: Path, header: WfdbHeader, files: ExitStack) -> tuple[Signals, ...]:
    parts: list[_SignalFile] = []
    for _, signals in groupby(header.signals, key=lambda signal: signal.file):
        parts.append(_SignalFile(path, list(signals), sum(len(part.signals) for part in parts), files))
    held = {part.file.path: n_held for part in parts if (n_held := part.count_frames()) is not None}
    n_frames = header.n_frames or min(held.values(), default=0)
    for name, n_held in held.items():
        if n_held < n_frames:
            raise InputError(
                f"{name} is truncated: it holds {n_held} samples of each signal, and {path.name} announces {n_frames}. "
                f"Copy it again, or put {n_held} as the length on the header's first line."
            )
    return tuple(
        Signals(
            channels=tuple(signal.channel for signal in header.signals if signal.per_frame == per_frame),
            rate_hz=header.rate_hz and header.rate_hz * per_frame,
            n_samples=n_frames * per_frame,
            read=_group_reader(parts, per_frame, n_frames),
        )
        for per_frame in sorted({signal.per_frame for signal in header.signals})
    )


def _group_reader(parts: list[_SignalFile], per_frame: int, n_frames: int) -> ReadCounts:
    used = [part for part in parts if any(signal.per_frame == per_frame for signal in part.signals)]

    def read(start: int, stop: int) -> Counts:
        rows = [part.read(per_frame, start // per_frame, -(-stop // per_frame), n_frames) for part in used]
        counts = rows[0] if len(rows) == 1 else np.concatenate(rows)
        return counts[:, start % per_frame :][:, : stop - start]

    return read


def _join_segments(path: Path, header: WfdbHeader) -> Signals:
    """Segments differ in signals and gains, so values are physical, and NaN where a segment lacks a signal."""
    starts = [0, *accumulate(length for _, length in header.segments)]
    if header.n_frames not in (None, starts[-1]):
        raise InputError(f"{path} announces {header.n_frames} samples, and its segments {starts[-1]}. Mend either.")
    if (n_absent := sum(length for name, length in header.segments if name == "~")) > MAX_GAP_SAMPLES:
        raise InputError(f"{path} has gaps of {n_absent} samples. Mend them, or open its segments by themselves.")
    channels: dict[tuple[str, int], FileChannel] = {}
    parts, gaps = [], []
    for (name, length), start in zip(header.segments, starts, strict=False):
        if name == "~" and length:
            gaps.append(Gap(start, length, "no segment in the record"))
        elif length:
            part_path = _beside(path, f"{name}.hea")
            part = replace(read_header(part_path), n_frames=length)
            if not part.signals or any(signal.per_frame > 1 for signal in part.signals):
                raise InputError(f"{part_path} is a nested or multi-rate segment. Open that segment by itself.")
            if part.rate_hz and header.rate_hz and part.rate_hz != header.rate_hz:
                raise InputError(f"{path} states {header.rate_hz:g} Hz, and {name} {part.rate_hz:g} Hz. Mend either.")
            for key, signal in zip(_signal_keys(part), part.signals, strict=True):
                first = channels.setdefault(key, FileChannel(signal.channel.label, signal.channel.unit))
                if conversion(signal.channel.unit, first.unit) is None:
                    raise InputError(f"{path}: {first.label} changes its unit in {name}. Open that segment by itself.")
            with ExitStack() as files:
                _open_groups(part_path, part, files)
            parts.append((start, start + length, part_path, part))
    rows = {key: row for row, key in enumerate(channels)}

    def read(start: int, stop: int) -> Counts:
        values = np.full((len(rows), stop - start), np.nan)
        for first, last, part_path, part in parts:
            if (begin := max(first, start)) < (end := min(last, stop)):
                with ExitStack() as files:  # there may be more segments than a process may hold open
                    (group,) = _open_groups(part_path, part, files)
                    stored = group.read(begin - first, end - first)
                for key, channel, counts in zip(_signal_keys(part), group.channels, stored, strict=True):
                    factor = conversion(channel.unit, channels[key].unit) or 1.0
                    values[rows[key], begin - start : end - start] = (counts * channel.scale + channel.offset) * factor
        return values

    return Signals(tuple(channels.values()), header.rate_hz, starts[-1], read, tuple(gaps))


def _signal_keys(segment: WfdbHeader) -> list[tuple[str, int]]:
    """Signals are matched between segments by label, and those that share one by their order."""
    seen: defaultdict[str, count[int]] = defaultdict(count)
    return [(signal.channel.label, next(seen[signal.channel.label])) for signal in segment.signals]
