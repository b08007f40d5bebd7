"""EDF and BDF, plain or plus, continuous or not, with signals at any mix of rates."""

import logging
from contextlib import ExitStack
from dataclasses import replace
from functools import partial
from itertools import pairwise
from pathlib import Path

from acquisition.files.binary import ByteFile, open_bytes
from acquisition.files.contents import Contents, FileChannel, Signals
from acquisition.files.edf.annotations import to_foreign_event
from acquisition.files.edf.header import Header, SignalHeader, parse_field, read_header
from acquisition.files.edf.own import read_own
from acquisition.files.edf.particulars import read_particulars
from acquisition.files.edf.prefilter import parse_prefilter
from acquisition.files.edf.records import read_annotations, read_digits
from acquisition.files.edf.storage import FORMAT_VERSION, find_identity, read_storage
from acquisition.files.timeline import gaps_in_order, open_gaps
from torsomap_core.errors import InputError
from torsomap_core.frames.stream import Gap, Marker
from torsomap_core.layouts.layout import Layout
from torsomap_core.settings.source import SourceSettings

_log = logging.getLogger(__name__)


def read_contents(path: Path, files: ExitStack, settings: SourceSettings, layout: Layout | None) -> Contents:
    file = open_bytes(path, files)
    header = read_header(file)
    identity = find_identity(header.recording)
    if identity and identity.version > FORMAT_VERSION:
        raise InputError(f"{path} was written by a later torsomap. Upgrade torsomap to read it.")
    n_records = _count_records(file, header)
    *data, last = header.signals
    storages = list(filter(None, map(read_storage, data)))
    is_untouched = len(storages) == len(data) and len({signal.samples_per_record for signal in data}) == 1
    if identity and is_untouched and last.is_annotations:
        return read_own(file, header, n_records, identity, storages, files)
    return Contents(_read_foreign(file, header, n_records), particulars=read_particulars(header))


def _count_records(file: ByteFile, header: Header) -> int:
    """A writer that was killed leaves the count unknown or one behind. Any other disagreement is for ``repair``."""
    n_whole = header.whole_records_in(file.size)
    if header.n_records != -1 and not header.n_records <= n_whole <= header.n_records + 1:
        raise InputError(
            f"{file.path} is {'truncated' if n_whole < header.n_records else 'longer than it says'}: its header "
            f"announces {header.n_records} records and it holds {n_whole}. Copy it again, or keep what there is with: "
            f"torsomap repair {file.path}"
        )
    if n_whole != header.n_records or file.size != header.n_bytes + n_whole * header.record_bytes:
        _log.warning("%s was not closed; its %d whole records are read. torsomap repair mends it.", file.path, n_whole)
    return n_whole


def _read_foreign(file: ByteFile, header: Header, n_records: int) -> tuple[Signals, ...]:
    onsets_s, annotations = read_annotations(file, header, n_records)
    start_s = (onsets_s[0] if onsets_s else None) or 0.0
    by_length: dict[int, list[int]] = {}
    for index, signal in enumerate(header.signals):
        if not signal.is_annotations:
            by_length.setdefault(signal.samples_per_record, []).append(index)
    groups = []
    for length, indices in by_length.items():
        rate_hz = round(length / header.record_s, 9)
        channels = tuple(_make_channel(file, header.signals[index]) for index in indices)
        signals = Signals(channels, rate_hz, n_records * length, partial(read_digits, file, header, indices))
        if header.variant[3:5] == "+D":
            signals = _open_pauses(file, signals, onsets_s, rate_hz, length)
        events = [to_foreign_event(replace(each, onset_s=each.onset_s - start_s), rate_hz) for each in annotations]
        gaps = gaps_in_order([*signals.gaps, *(each for each in events if isinstance(each, Gap))], signals.n_samples)
        notes = (each for each in events if isinstance(each, Marker) and 0 <= each.first_sample <= signals.n_samples)
        groups.append(replace(signals, gaps=gaps, markers=tuple(notes)))
    return tuple(groups)


def _make_channel(file: ByteFile, signal: SignalHeader) -> FileChannel:
    texts = (signal.physical_min, signal.physical_max, signal.digital_min, signal.digital_max)
    low, high, lowest, highest = (parse_field(file, text, f"limit for {signal.label}") for text in texts)
    if low == high or highest - lowest < 1:
        return FileChannel(signal.label, "uncalibrated")
    scale = (high - low) / (highest - lowest)
    sensor = signal.transducer.partition(" ")[0]
    rails, filters = (int(lowest), int(highest)), parse_prefilter(signal.prefilter)
    return FileChannel(signal.label, signal.unit, scale, low - lowest * scale, rails, sensor, filters=filters)


def _open_pauses(
    file: ByteFile, signals: Signals, onsets_s: list[float | None], rate_hz: float, length: int
) -> Signals:
    """Where a record of a discontinuous file starts after the last one ended, there is a gap."""
    stated_s = [onset_s for onset_s in onsets_s if onset_s is not None]
    starts = [round((onset_s - stated_s[0]) * rate_hz) for onset_s in stated_s]
    pauses = {record * length: later - earlier - length for record, (earlier, later) in enumerate(pairwise(starts), 1)}
    if len(starts) * length != signals.n_samples or min(pauses.values(), default=0) < 0:
        raise InputError(
            f"{file.path} is discontinuous, and its records' times are absent or overlap. Export it again."
        )
    pauses = {at: n_samples for at, n_samples in pauses.items() if n_samples}
    return open_gaps(file.path, signals, list(pauses), list(pauses.values()), "a pause in the recording")
