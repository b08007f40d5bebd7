"""Read a file that torsomap wrote as the very events that went into it."""

import logging
import math
from collections.abc import Sequence
from contextlib import ExitStack

import numpy as np

from acquisition.files.binary import ByteFile, open_bytes
from acquisition.files.contents import Contents, FileChannel, Signals
from acquisition.files.edf.annotations import CLIPPED, MISSING, PADDING, to_event
from acquisition.files.edf.description import read_description
from acquisition.files.edf.header import Header
from acquisition.files.edf.particulars import read_particulars
from acquisition.files.edf.prefilter import parse_prefilter
from acquisition.files.edf.records import read_annotations, read_digits
from acquisition.files.edf.storage import Identity, Storage
from acquisition.files.edf.supplement import Supplement, supplement_path
from acquisition.files.timeline import gaps_in_order
from torsomap_core.arrays import Counts
from torsomap_core.frames.stream import Gap, Marker

_log = logging.getLogger(__name__)


def read_own(
    file: ByteFile, header: Header, n_records: int, identity: Identity, storages: Sequence[Storage], files: ExitStack
) -> Contents:
    length = header.signals[0].samples_per_record
    header_rate_hz = length / header.record_s
    supplement = None
    if supplement_path(file.path).is_file() and header.sample_bytes == 3:
        supplement = Supplement(open_bytes(supplement_path(file.path), files), identity.key, len(storages), length)
    reader = _CountReader(file, header, storages, supplement)

    onsets_s, annotations = read_annotations(file, header, n_records)
    n_samples = n_records * length
    fuller = supplement.events if supplement else {}
    events = [event for record in sorted(fuller) for event in fuller[record]]
    events += [
        Gap(record * length, length, "never reached the disk") for record, at in enumerate(onsets_s) if at is None
    ]
    for annotation in annotations:
        sample = round(annotation.onset_s * header_rate_hz)
        if annotation.word == PADDING:
            n_samples = min(n_samples, sample)
        elif annotation.word in (CLIPPED, MISSING):
            reader.distrust(sample // length, annotation.detail, both_limits=annotation.word == CLIPPED)
        elif sample // length not in fuller:
            events.append(to_event(annotation, header_rate_hz))

    described = read_description(file.path, identity.key, len(storages)) if header.sample_bytes == 3 else None
    in_header = [(storage.channel.label, storage.channel.unit) for storage in storages]
    names, layout, particulars = described or (in_header, None, None)
    if described is None and supplement is None and (reader.has_clipped or any(s.exponent for s in storages)):
        _log.warning("%s has lost its side files: values are rounded to 24 bits, and clipped ones missing.", file.path)
    signals = Signals(
        channels=tuple(
            FileChannel(label, unit, c.scale, c.offset, c.rails, kind=c.kind, filters=parse_prefilter(signal.prefilter))
            for c, (label, unit), signal in zip((s.channel for s in storages), names, header.signals[:-1], strict=True)
        ),
        rate_hz=identity.rate_hz if math.isclose(identity.rate_hz, header_rate_hz, rel_tol=1e-4) else header_rate_hz,
        n_samples=n_samples,
        read=reader.read,
        gaps=gaps_in_order([event for event in events if isinstance(event, Gap)], n_samples),
        markers=tuple(event for event in events if isinstance(event, Marker) and 0 <= event.first_sample <= n_samples),
    )
    return Contents(
        (signals,), layout=layout, simulated=identity.simulated, particulars=particulars or read_particulars(header)
    )


class _CountReader:
    def __init__(
        self, file: ByteFile, header: Header, storages: Sequence[Storage], supplement: Supplement | None
    ) -> None:
        self._file, self._header, self._storages, self._supplement = file, header, storages, supplement
        self._length = header.signals[0].samples_per_record
        self._unsigned = np.array([storage.unsigned for storage in storages])
        self._steps = np.array([[2.0**storage.exponent] for storage in storages])
        self._distrusted: dict[int, list[tuple[str, bool]]] = {}
        self.has_clipped = False

    def distrust(self, record: int, numbers: str, *, both_limits: bool) -> None:
        """In this record, a digit at the limit of one of these channels is no measurement."""
        self._distrusted.setdefault(record, []).append((numbers, both_limits))
        self.has_clipped |= both_limits

    def read(self, start: int, stop: int) -> Counts:
        digits = read_digits(self._file, self._header, range(len(self._storages)), start, stop)
        digits[self._unsigned] &= 256**self._header.sample_bytes - 1
        counts: Counts = digits if (self._steps == 1).all() else digits * self._steps
        for record in range(start // self._length, -(-stop // self._length)):
            first, last = max(start, record * self._length), min(stop, (record + 1) * self._length)
            columns = slice(first - start, last - start)
            if self._supplement and (exact := self._supplement.counts(record)):
                counts = counts.astype(np.float64, copy=False)
                counts[exact[0], columns] = exact[1][:, first % self._length :][:, : last - first]
            elif record in self._distrusted:
                counts = counts.astype(np.float64, copy=False)
                for row, limits in self._limits_in(record):
                    counts[row, columns][np.isin(digits[row, columns], limits)] = np.nan
        return counts

    def _limits_in(self, record: int) -> list[tuple[int, tuple[int, ...]]]:
        return [
            (row, storage.digit_range(self._header.sample_bytes)[: 1 + both_limits])
            for numbers, both_limits in self._distrusted[record]
            for flagged in [set(numbers.split(","))]
            for row, storage in enumerate(self._storages)
            if str(row + 1) in flagged
        ]
