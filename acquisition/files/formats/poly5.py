"""TMSi's Poly5, versions 2.03 and 2.04. The maker's reader is no package, and loads a file whole."""

import logging
import struct
from contextlib import ExitStack
from pathlib import Path

import numpy as np

from acquisition.files.binary import ByteFile, as_counts, open_bytes
from acquisition.files.clock import Clock, apply_clock
from acquisition.files.contents import MAX_FILE_CHANNELS, Contents, FileChannel, Signals
from torsomap_core.arrays import Counts
from torsomap_core.errors import InputError
from torsomap_core.layouts.layout import Layout
from torsomap_core.settings.source import SourceSettings

_MAGIC = b"POLY SAMPLE FILE"
# After the magic: version, storage rate, signals, samples, blocks, samples in a block, compression.
_HEADER = struct.Struct("<H81x2xHxHi4x14xiH2xH64x")
_SIGNAL = struct.Struct("<41p4x11p16x2x62x")  # name and unit
_BLOCK_HEADER_BYTES = 86
_PIECE_VALUES = 1 << 18
_log = logging.getLogger(__name__)


def read_contents(path: Path, files: ExitStack, settings: SourceSettings, layout: Layout | None) -> Contents:
    file = open_bytes(path, files)
    magic = file.read(0, min(file.size, 32))
    if not magic.startswith(_MAGIC):
        raise InputError(f"{path} is not a Poly5 file: it does not begin like one. Check the file.")
    start = 32 if magic[31:] == b"\x1a" else 31  # version 2.04 has one more character
    version, rate_hz, n_signals, n_samples, _, length, compression = _HEADER.unpack(file.read(start, _HEADER.size))
    if version not in (203, 204) or compression:
        raise InputError(f"{path} is a compressed Poly5 file, or of version {version}. Export it as 2.03, or as EDF.")
    if not 0 < n_signals <= 2 * MAX_FILE_CHANNELS or not length or n_samples < 0:
        raise InputError(
            f"{path} announces {n_signals // 2} channels (at most {MAX_FILE_CHANNELS} are read) and {n_samples} "
            f"samples in blocks of {length}. Copy it again."
        )
    start += _HEADER.size
    channels = _read_channels(path, file.read(start, n_signals * _SIGNAL.size))
    blocks = _Blocks(file, start + n_signals * _SIGNAL.size, len(channels), length)
    if blocks.n_samples < n_samples:
        raise InputError(
            f"{path} is truncated: it announces {n_samples} samples and holds {blocks.n_samples}. Copy it again."
        )
    if blocks.n_samples >= n_samples + length:  # the recorder mends its header only now and then
        n_samples = blocks.n_samples
        _log.warning("%s was not closed; all its %d whole samples are read.", path, n_samples)
    signals = Signals(channels, float(rate_hz) or None, n_samples, blocks.read)
    counters = [row for row, channel in enumerate(channels) if channel.label.casefold() == "counter"]
    if not counters or not n_samples:
        return Contents((signals,))
    piece = max(1, _PIECE_VALUES // len(channels))
    numbers = [
        blocks.read(at, min(at + piece, n_samples))[counters[0]].astype(float) for at in range(0, n_samples, piece)
    ]
    return Contents((apply_clock(path, signals, Clock(numbers=np.concatenate(numbers)), settings.rate_hz),))


def _read_channels(path: Path, descriptions: bytes) -> tuple[FileChannel, ...]:
    """A channel of 32-bit floats is described twice, as its low and its high 16 bits."""
    described = [(_decode(name), _decode(unit)) for name, unit in _SIGNAL.iter_unpack(descriptions)]
    if len(described) % 2 or not all(name.startswith("(Lo)") for name, _ in described[::2]):
        raise InputError(
            f"{path} has channels that are not 32-bit, which are not read. Export it as 32-bit, or as EDF."
        )
    return tuple(FileChannel(name.removeprefix("(Lo)").strip(), unit) for name, unit in described[::2])


def _decode(text: bytes) -> str:
    try:
        return text.decode().strip(" \0")
    except UnicodeDecodeError:
        return text.decode("latin-1").strip(" \0")


class _Blocks:
    """Each has a header and ``length`` samples of all channels. The last may be shorter."""

    def __init__(self, file: ByteFile, offset: int, n_channels: int, length: int) -> None:
        self._file, self._offset, self._n_channels, self._length = file, offset, n_channels, length
        self._sample_bytes = 4 * n_channels
        self._block_bytes = _BLOCK_HEADER_BYTES + length * self._sample_bytes
        n_whole, n_spare = divmod(file.size - offset, self._block_bytes)
        self.n_samples = n_whole * length + max(0, n_spare - _BLOCK_HEADER_BYTES) // self._sample_bytes

    def read(self, start: int, stop: int) -> Counts:
        parts = []
        for block in range(start // self._length, -(-stop // self._length)):
            first, last = max(start - block * self._length, 0), min(stop - block * self._length, self._length)
            at = self._offset + block * self._block_bytes + _BLOCK_HEADER_BYTES + first * self._sample_bytes
            parts.append(self._file.read(at, (last - first) * self._sample_bytes))
        return as_counts(np.frombuffer(b"".join(parts), "<f4").reshape(-1, self._n_channels).T)
