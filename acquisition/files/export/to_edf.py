"""EDF+ with 16 bits a sample, which is fewer than most amplifiers give."""

from collections import Counter
from dataclasses import replace
from typing import IO

import numpy as np

from acquisition.files.edf.annotations import annotate
from acquisition.files.edf.encoder import Encoder, choose_record
from acquisition.files.edf.header import RECORD_COUNT_OFFSET, pack_field
from acquisition.files.edf.storage import Identity, Storage
from acquisition.files.export.excerpt import CountRange, Excerpt
from torsomap_core.frames.stream import Channel, ChannelKind, RawBlock

_TOP = 2**15 - 1  # the digit below -_TOP is kept for missing values
_MAX_EXTRA_ROOM_BYTES = 30_000
_HARMLESS_STEP_UV = 0.5


def write_edf(excerpt: Excerpt, file: IO[bytes]) -> list[str]:
    """Write the file and say what it loses. Each channel gets the finest step that holds its range unclipped."""
    info = excerpt.info
    ranges = excerpt.find_ranges()
    plans = [_plan(channel, span) for channel, span in zip(info.channels, ranges, strict=True)]
    steps, centres = (np.array([[plan[index]] for plan in plans]) for index in (0, 1))
    storages = [_make_storage(channel, *plan) for channel, plan in zip(info.channels, plans, strict=True)]
    identity = Identity("export", info.rate_hz, info.simulated)
    encoder = Encoder(
        storages,
        identity,
        info.particulars,
        sample_bytes=2,
        extra_room_bytes=_busiest_record_bytes(excerpt),
        filters=info.stated_filters,
    )
    is_status = np.array([storage.unsigned for storage in storages])

    file.write(encoder.header.pack())
    for event in excerpt.events():
        if isinstance(event, RawBlock):
            digits = np.rint((event.counts - centres) / steps)
            digits[is_status] %= 2**16
            event = RawBlock(event.first_sample, digits)
        file.writelines(record.data for record in encoder.push(event))
    file.writelines(record.data for record in encoder.finish())
    n_records = encoder.header.whole_records_in(file.tell())
    file.seek(RECORD_COUNT_OFFSET)
    file.write(pack_field(n_records))

    notes = _describe_rounding(info.channels, ranges, steps[:, 0].tolist())
    if renamed := [c.label for c in info.channels if pack_field(c.label, 16).decode().rstrip() != c.label]:
        notes.append(f"EDF labels are 16 ASCII characters, so {len(renamed)} changed, such as {renamed[0]}.")
    if encoder.n_annotations_left_out:
        notes.append(f"{encoder.n_annotations_left_out} annotations found no room. CSV, MAT and WFDB keep them all.")
    return notes


def _plan(channel: Channel, span: CountRange) -> tuple[float, float]:
    """The counts to a digit, and the count at digit 0."""
    if channel.kind is ChannelKind.STATUS or (span.is_whole and span.lowest >= -_TOP and span.highest <= _TOP):
        return 1.0, 0.0
    middle, reach = (span.highest + span.lowest) / 2, (span.highest - span.lowest) / 2
    if span.is_whole and reach < _TOP:
        return 1.0, float(round(middle))
    # A range of at least a microvolt, and a hundredth of its offset, stays apart in the header's eight characters.
    least = max(1 / abs(channel.scale) if channel.is_lead else 1e-3, abs(middle) / 100)
    return max(reach, least) / _TOP, middle


def _make_storage(channel: Channel, step: float, centre: float) -> Storage:
    scaled = replace(channel, scale=channel.scale * step, offset=channel.offset + channel.scale * centre)
    rails = channel.rails and (round((channel.rails[0] - centre) / step), round((channel.rails[1] - centre) / step))
    is_status = channel.kind is ChannelKind.STATUS
    return Storage(replace(scaled, rails=None if is_status else rails), (-_TOP - 1, _TOP), unsigned=is_status)


def _busiest_record_bytes(excerpt: Excerpt) -> int:
    length, _ = choose_record(excerpt.info.rate_hz)
    sizes: Counter[int] = Counter()
    for event in excerpt.gaps_and_markers:
        sizes[event.first_sample // length] += len(annotate(event, excerpt.info.rate_hz).pack())
    return min(max(sizes.values(), default=0), _MAX_EXTRA_ROOM_BYTES)


def _describe_rounding(channels: tuple[Channel, ...], ranges: list[CountRange], steps: list[float]) -> list[str]:
    notes, rounded = [], []
    for channel, span, step in zip(channels, ranges, steps, strict=True):
        if channel.kind is ChannelKind.STATUS and not 0 <= span.lowest <= span.highest < 2**16:
            notes.append(f"{channel.label} keeps only its low 16 bits.")
        elif step != 1 or not span.is_whole:
            rounded.append((channel.is_lead, abs(step * channel.scale), channel.label, channel.unit))
    if not rounded:
        return notes or ["Every count fits in 16 bits, so nothing is rounded."]
    is_lead, step, label, unit = max(rounded)
    advice = " That is coarse beside a late potential of a few uV." if is_lead and step > _HARMLESS_STEP_UV else ""
    return [
        f"16-bit EDF rounds {len(rounded)} of {len(channels)} channels, to steps of up to {step:.3g} {unit} ({label})."
        f"{advice} WFDB, MAT and CSV keep the full resolution.",
        *notes,
    ]
