"""Fixed-length frames of a ``FrameFormat``: building them, reading them, and finding them in a byte stream."""

from dataclasses import dataclass

import numpy as np

from torsomap_core.arrays import Flags, Integers
from torsomap_core.protocols.checksums import CHECKSUMS
from torsomap_core.protocols.frame_format import (
    CHIP_CHANNELS,
    MAX_FRAME_BYTES,
    STATUS_BYTES,
    ChecksumField,
    Counter,
    FrameFormat,
)
from torsomap_core.protocols.words import Octets, pack_words, unpack_words

_STATUS_MARK = 0xC0  # an ADS129x status word is 1100, then eight positive and eight negative lead-off flags, then GPIO
_POSITIVE_OFF_BIT = 12
_NEGATIVE_OFF_BIT = 4
_FRAMES_TO_MEASURE = 8
_FIRST_BATCH_FRAMES = 32  # doubled while all is well, so that a damaged backlog is not checked over and over


@dataclass(frozen=True, eq=False)
class Stretch:
    """``(n_frames, frame_bytes)`` frames that arrived in a row, after ``skipped_bytes`` that were not frames."""

    frames: Octets
    skipped_bytes: int


class FrameCodec:
    """Frames are ``(n_frames, frame_bytes)``; counts are ``(n_channels, n_frames)``, with 0 at 0 V."""

    def __init__(self, frame_format: FrameFormat) -> None:
        self.format = frame_format
        self.sync = bytes.fromhex(frame_format.sync)
        self._value_bytes = np.add.outer(frame_format.value_offsets, np.arange(frame_format.values.width))
        self._status_bytes = np.add.outer(np.array(frame_format.status_offsets, dtype=int), np.arange(STATUS_BYTES))
        self._chip, self._input = np.divmod(np.arange(frame_format.n_channels), CHIP_CHANNELS)
        self._template = np.zeros(frame_format.frame_bytes, dtype=np.uint8)
        mask = self._template.copy()
        trailer = bytes.fromhex(frame_format.trailer)
        end = slice(len(mask) - len(trailer), None)
        self._template[: len(self.sync)], mask[: len(self.sync)] = list(self.sync), 0xFF
        self._template[end], mask[end] = list(trailer), list(bytes.fromhex(frame_format.trailer_mask)) or 0xFF
        self._template[frame_format.status_offsets], mask[frame_format.status_offsets] = _STATUS_MARK, 0xF0
        self._fixed = np.flatnonzero(mask)
        self._fixed_mask = mask[self._fixed]
        self._fixed_bits = self._template[self._fixed] & self._fixed_mask

    def encode(self, first_counter: int, counts: Integers, lead_off: Flags | None = None) -> Octets:
        values, counter, checksum = self.format.values, self.format.counter, self.format.checksum
        frames = np.tile(self._template, (counts.shape[1], 1))
        frames[:, self._value_bytes] = pack_words(counts.T + values.zero, values.width, values.byte_order)
        if values.ads129x_status and lead_off is not None:
            flags = np.packbits(lead_off.T, axis=1, bitorder="little").astype(np.uint32)
            frames[:, self._status_bytes] |= pack_words(flags << _POSITIVE_OFF_BIT, STATUS_BYTES, "big")
        if counter is not None:
            self._write(frames, counter, first_counter + np.arange(len(frames)))
        if checksum is not None:
            self._write(frames, checksum, _checksum_of(frames, checksum))
        return frames

    def sound(self, frames: Octets) -> Flags:
        """``(n_frames,)``: which have their fixed bits and their checksum right."""
        sound: Flags = np.asarray((frames[:, self._fixed] & self._fixed_mask == self._fixed_bits).all(axis=1))
        if (checksum := self.format.checksum) is not None and sound.any():
            sound &= self._read(frames, checksum) == _checksum_of(frames, checksum)
        return sound

    def counters(self, frames: Octets) -> Integers | None:
        return None if self.format.counter is None else self._read(frames, self.format.counter).astype(np.int64)

    def counts(self, frames: Octets) -> Integers:
        values = self.format.values
        words = unpack_words(frames[:, self._value_bytes], values.byte_order, signed=values.signed, bits=values.n_bits)
        return np.ascontiguousarray(words.T, dtype=np.int32) - np.int32(values.zero)

    def lead_off(self, frames: Octets) -> Flags | None:
        """``(n_channels, n_frames)``: where either input of a channel is off."""
        if not self.format.values.ads129x_status:
            return None
        words = unpack_words(frames[:, self._status_bytes], "big", signed=False)
        flags = words >> _POSITIVE_OFF_BIT | words >> _NEGATIVE_OFF_BIT
        return np.asarray(flags[:, self._chip] >> self._input & 1, dtype=bool).T

    def _read(self, frames: Octets, word: Counter | ChecksumField) -> Integers:
        byte_order = word.byte_order or self.format.values.byte_order
        return unpack_words(frames[:, word.offset : word.offset + word.width], byte_order, signed=False)

    def _write(self, frames: Octets, word: Counter | ChecksumField, numbers: Integers) -> None:
        byte_order = word.byte_order or self.format.values.byte_order
        frames[:, word.offset : word.offset + word.width] = pack_words(numbers, word.width, byte_order)


def _checksum_of(frames: Octets, checksum: ChecksumField) -> Integers:
    return CHECKSUMS[checksum.kind].compute(frames[:, checksum.start : checksum.offset])


def measure_frame_bytes(data: bytes, frame_format: FrameFormat) -> int | None:
    """The shortest length at which the format's sync recurs in ``data``, with its counter rising if it has one."""
    sync, counter = bytes.fromhex(frame_format.sync), frame_format.counter
    octets = np.frombuffer(data, np.uint8)
    n_places = len(octets) - max(len(sync), counter.offset + counter.width if counter else 0)
    if n_places <= 0:
        return None
    is_sync = np.all([octets[place : place + n_places] == octet for place, octet in enumerate(sync)], axis=0)
    starts = np.flatnonzero(is_sync)
    fitting: list[int] = []
    for start in starts[starts < MAX_FRAME_BYTES][:256]:
        lengths = starts[starts > start + 1] - start
        lengths = lengths[lengths <= min(MAX_FRAME_BYTES, (n_places - 1 - start) // _FRAMES_TO_MEASURE)]
        places = start + np.outer(lengths, np.arange(_FRAMES_TO_MEASURE + 1))
        fits = is_sync[places].all(axis=1)
        if counter is not None:
            fields = octets[places[..., np.newaxis] + counter.offset + np.arange(counter.width)]
            numbers = unpack_words(fields, counter.byte_order or frame_format.values.byte_order, signed=False)
            fits &= (np.mod(np.diff(numbers.astype(np.int64)), counter.modulus) == 1).all(axis=1)
        fitting += lengths[fits].tolist()
    return min(fitting, default=None)


class FrameFinder:
    """Bytes in, stretches of frames out, however the bytes are split.

    Sync bytes also occur in data, and a frame that lost a byte borrows one from the next. So, unless there is a 32-bit
    checksum, a frame counts only once the next one's sync follows it, and after any break several frames must agree.
    ``ambiguous`` is set while two alignments fit and nothing in the format can tell them apart.
    """

    def __init__(self, codec: FrameCodec) -> None:
        self.corrupt_frames = 0
        self.discarded_bytes = 0
        self.ambiguous = False
        self._codec = codec
        self._length = codec.format.frame_bytes
        checksum, counter = codec.format.checksum, codec.format.counter
        certain = checksum is not None and checksum.width == 4
        self._unchecked = checksum is None and counter is None
        self._n_to_agree = 1 if certain else 8 if self._unchecked else 3
        self._lookahead = b"" if certain else codec.sync
        self._modulus = counter.modulus if counter else 1
        self._buffer = b""
        self._skipped_bytes = 0
        self._next_counter: int | None = None
        self._in_step = False
        self._seen_frames = False

    def reset(self) -> None:
        """Forget a part frame: what follows comes from a new connection."""
        self._discard(len(self._buffer))
        self._skipped_bytes = 0
        self._in_step = self._seen_frames = False

    def push(self, data: bytes) -> list[Stretch]:
        """No bytes means that the line is quiet, which vouches for a last frame as the next sync would."""
        self._buffer += data
        stretches = []
        most_frames = _FIRST_BATCH_FRAMES
        while self._in_step or self._get_in_step():
            quiet_after_frame = not data and len(self._buffer) == self._length
            padded = self._buffer + self._lookahead if quiet_after_frame else self._buffer
            n_frames = min((len(padded) - len(self._lookahead)) // self._length, most_frames)
            if n_frames <= 0:
                break
            frames = self._leading_frames(padded, 0, n_frames, self._next_counter)
            if len(frames):
                stretches.append(Stretch(frames, self._skipped_bytes if self._seen_frames else 0))
                if self._seen_frames:
                    self.corrupt_frames += -(-self._skipped_bytes // self._length)
                counters = self._codec.counters(frames[-1:])
                self._next_counter = None if counters is None else int(counters[0]) + 1
                self._buffer = self._buffer[frames.size :]
                self._skipped_bytes, self._seen_frames = 0, True
            self._in_step = len(frames) == n_frames
            most_frames = 2 * most_frames if self._in_step else _FIRST_BATCH_FRAMES
        return stretches

    def _leading_frames(self, data: bytes, start: int, n_frames: int, next_counter: int | None) -> Octets:
        """Of ``n_frames`` from ``start``, those before the first that is unsound, unfollowed or out of sequence."""
        octets = np.frombuffer(data, dtype=np.uint8)[start:]
        frames = octets[: n_frames * self._length].reshape(n_frames, self._length)
        good = self._codec.sound(frames)
        for place, octet in enumerate(self._lookahead):
            good &= octets[self._length + place :: self._length][:n_frames] == octet
        if (counters := self._codec.counters(frames)) is not None:
            first = counters[0] if next_counter is None else next_counter
            good &= counters == (first + np.arange(n_frames)) % self._modulus
        return frames if good.all() else frames[: good.argmin()]

    def _get_in_step(self) -> bool:
        sync, length = self._codec.sync, self._length
        n_needed = (self._n_to_agree + self._unchecked) * length + len(self._lookahead)
        start = self._buffer.find(sync)
        while 0 <= start <= len(self._buffer) - n_needed:
            if self._fits_at(start):
                self.ambiguous = self._unchecked and any(map(self._fits_at, range(start + 1, start + length)))
                if not self.ambiguous:
                    self._in_step, self._next_counter = True, None
                    break
            start = self._buffer.find(sync, start + 1)
        self._discard(start if start >= 0 else max(0, len(self._buffer) - len(sync) + 1))
        return self._in_step

    def _fits_at(self, start: int) -> bool:
        if not self._buffer.startswith(self._codec.sync, start):
            return False
        if not self._buffer.startswith(self._lookahead, start + self._length):
            return False
        return len(self._leading_frames(self._buffer, start, self._n_to_agree, None)) == self._n_to_agree

    def _discard(self, n_bytes: int) -> None:
        self._buffer = self._buffer[n_bytes:]
        self._skipped_bytes += n_bytes
        self.discarded_bytes += n_bytes
