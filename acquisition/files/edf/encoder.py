"""Turn a stream's events into the records of a continuous EDF+ or BDF+ file. It touches no disk."""

from collections import deque
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from acquisition.files.edf.annotations import CLIPPED, MISSING, PADDING, Annotation, annotate
from acquisition.files.edf.header import Header, SignalHeader
from acquisition.files.edf.particulars import with_particulars
from acquisition.files.edf.storage import Identity, Storage
from acquisition.files.edf.supplement import pack_entry
from torsomap_core.arrays import Counts, Integers
from torsomap_core.frames.doubts import StatedFilters
from torsomap_core.frames.particulars import Particulars
from torsomap_core.frames.stream import Gap, Marker, RawBlock, SourceEvent
from torsomap_core.protocols.words import pack_words

_RECORD_S = 0.25  # about what a crash can lose
_MAX_ANNOTATION_BYTES = 500  # EDFlib keeps 512
_MAX_WAITING_ANNOTATIONS = 10_000
_MAX_PADDING_RECORDS = 40


@dataclass(frozen=True)
class Record:
    """``supplement`` is the entry for the ``.exact`` file; empty where ``data`` is exact and complete."""

    data: bytes
    n_samples: int
    supplement: bytes
    is_clipped: bool


def choose_record(rate_hz: float) -> tuple[int, float]:
    """Samples and seconds of a record, such that the header's eight characters give the rate as nearly as they can."""

    def duration_s(n_samples: int) -> float:
        return float(f"{n_samples / rate_hz:.6f}"[:8])

    def misfit(n_samples: int) -> tuple[float, float]:
        return abs(n_samples / duration_s(n_samples) - rate_hz), abs(n_samples / rate_hz - _RECORD_S)

    longest = max(1, int(1.6 * _RECORD_S * rate_hz))
    best = min(range(max(1, longest // 4), longest + 1), key=misfit)
    return best, duration_s(best)


class Encoder:
    """Events count from sample 0. A gap is filled with the last value, so that other programs' filters do not ring."""

    def __init__(
        self,
        storages: Sequence[Storage],
        identity: Identity,
        particulars: Particulars,
        *,
        sample_bytes: int = 3,
        extra_room_bytes: int = 0,
        filters: StatedFilters | None = None,
    ) -> None:
        self._length, record_s = choose_record(identity.rate_hz)
        self._header_rate_hz = self._length / record_s
        room_samples = (780 + 24 * len(storages) + extra_room_bytes) // sample_bytes
        self._room_bytes = room_samples * sample_bytes
        name, top = ("BDF", 2**23) if sample_bytes == 3 else ("EDF", 2**15)
        annotations = SignalHeader(f"{name} Annotations", "", "", "-1", "1", str(-top), str(top - 1), "", room_samples)
        header = Header(
            sample_bytes=sample_bytes,
            recording=str(identity),
            start_date="",
            start_time="",
            variant=f"{name}+C",
            n_records=0,
            record_s=record_s,
            signals=(*(storage.signal_header(self._length, filters) for storage in storages), annotations),
        )
        self.header = with_particulars(header, particulars)
        self._steps = np.array([[2.0**storage.exponent] for storage in storages])
        limits = np.array([storage.digit_range(sample_bytes) for storage in storages])
        self._lowest, self._highest = limits[:, :1], limits[:, 1:]
        self._held = np.clip(0, self._lowest, self._highest)
        self._counts = np.zeros((len(storages), self._length))
        self._n_filled = 0
        self._n_records = 0
        self._events: list[Gap | Marker] = []
        self._waiting: deque[bytes] = deque()
        self.n_annotations_left_out = 0

    def push(self, event: SourceEvent) -> Iterator[Record]:
        """The records that ``event`` completes."""
        if isinstance(event, Marker):
            self._events.append(replace(event, first_sample=max(event.first_sample, self._record_start)))
            return
        if isinstance(event, Gap):
            self._events.append(event)
        done = 0
        while done < event.n_samples:
            n_taken = min(event.n_samples - done, self._length - self._n_filled)
            self._fill(n_taken, event.counts[:, done : done + n_taken] if isinstance(event, RawBlock) else None)
            done += n_taken
            if self._n_filled == self._length:
                yield self._seal()

    def finish(self) -> Iterator[Record]:
        """The last, padded record, and more of padding alone while annotations wait for room."""
        end = self._record_start + self._n_filled
        self._events = [replace(event, first_sample=min(event.first_sample, end)) for event in self._events]
        for _ in range(_MAX_PADDING_RECORDS):
            if self._n_filled or self._events or self._waiting:
                yield self._seal()
        self.n_annotations_left_out += len(self._waiting)

    @property
    def _record_start(self) -> int:
        return self._n_records * self._length

    def _fill(self, n_samples: int, counts: Counts | None) -> None:
        if counts is None:
            last = self._counts[:, self._n_filled - 1 : self._n_filled]
            counts = (self._digitise(last) if self._n_filled else self._held) * self._steps
        self._counts[:, self._n_filled : self._n_filled + n_samples] = counts
        self._n_filled += n_samples

    def _digitise(self, counts: Counts) -> Counts:
        """The nearest digits. fmax makes a missing value the lowest digit."""
        return np.asarray(np.minimum(np.fmax(np.rint(counts / self._steps), self._lowest), self._highest))

    def _seal(self) -> Record:
        n_samples = self._n_filled
        self._fill(self._length - n_samples, None)
        digits = self._digitise(self._counts)
        self._held = digits[:, -1:]
        rows = np.flatnonzero((digits * self._steps != self._counts).any(axis=1))
        true_counts = self._counts[rows]
        clipped = (np.abs(true_counts / self._steps[rows] - digits[rows]) > 0.5).any(axis=1)
        flags = [
            self._flag(word, rows[flagged])
            for word, flagged in ((CLIPPED, clipped), (MISSING, np.isnan(true_counts).any(axis=1)))
            if flagged.any()
        ]
        if n_samples < self._length:
            flags.append(self._span(PADDING, n_samples))
        room, unfitted = self._annotate(flags)
        samples = pack_words(digits.astype(np.int32), self.header.sample_bytes, "little").tobytes()
        entry = pack_entry(self._n_records, rows, true_counts, unfitted) if len(rows) or unfitted else b""
        self._n_records += 1
        self._n_filled = 0
        return Record(samples + room, n_samples, entry, bool(clipped.any()))

    def _flag(self, word: str, rows: Integers) -> bytes:
        return self._span(f"{word}: {','.join(str(row + 1) for row in rows)}", 0)

    def _span(self, text: str, first: int) -> bytes:
        """From a sample of this record to its end."""
        rate_hz = self._header_rate_hz
        return Annotation((self._record_start + first) / rate_hz, (self._length - first) / rate_hz, text).pack()

    def _annotate(self, flags: list[bytes]) -> tuple[bytes, list[Gap | Marker]]:
        """This record's annotation room, and its events unless all of them are in it, whole."""
        end = self._record_start + self._length
        due = [event for event in self._events if event.first_sample < end]
        self._events = [event for event in self._events if event.first_sample >= end]
        is_whole = True
        for event in due:
            annotation = annotate(event, self._header_rate_hz)
            text = annotation.text.encode(errors="replace")[:_MAX_ANNOTATION_BYTES].decode(errors="ignore")
            is_whole &= text == annotation.text
            if len(self._waiting) < _MAX_WAITING_ANNOTATIONS:
                self._waiting.append(replace(annotation, text=text).pack())
            else:
                self.n_annotations_left_out += 1
                is_whole = False
        room = Annotation(self._n_records * self.header.record_s, 0, "").pack() + b"".join(flags)
        while self._waiting and len(room) + len(self._waiting[0]) < self._room_bytes:
            room += self._waiting.popleft()
        return room.ljust(self._room_bytes, b"\0"), [] if is_whole and not self._waiting else due
