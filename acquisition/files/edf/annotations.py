"""Gaps and markers as EDF+ annotations. Other programs show them, and MNE skips the spans that begin with BAD."""

import re
from collections.abc import Iterator
from dataclasses import dataclass

from torsomap_core.frames.stream import Gap, Marker, MarkerKind

PADDING, CLIPPED, MISSING = "BAD_padding", "BAD_clipped", "missing"
MNE_GAP = "BAD_ACQ_SKIP"
_GAP, _ESTIMATED_GAP = "BAD_gap", "BAD_gap_estimated"
_KINDS = frozenset(kind.value for kind in MarkerKind)
_WORDS = _KINDS | {PADDING, CLIPPED, MISSING, _GAP, _ESTIMATED_GAP}
_SECONDS = rb"[0-9]{1,12}(?:\.[0-9]*)?"
_LIST = re.compile(rb"([+-]" + _SECONDS + rb")(?:\x15(" + _SECONDS + rb"))?\x14(.*)\x14", re.DOTALL)


@dataclass(frozen=True)
class Annotation:
    onset_s: float
    duration_s: float
    text: str

    @property
    def word(self) -> str:
        return self.text.partition(": ")[0]

    @property
    def detail(self) -> str:
        return re.sub(r"%([0-9A-F]{2})", lambda code: chr(int(code[1], 16)), self.text.partition(": ")[2])

    def pack(self) -> bytes:
        duration = f"\x15{_seconds(self.duration_s)}" if self.duration_s else ""
        return f"+{_seconds(self.onset_s)}{duration}\x14{self.text}\x14\0".encode(errors="replace")


def annotate(event: Gap | Marker, rate_hz: float) -> Annotation:
    """``kind: text``, with control characters escaped. An ordinary note is just its text."""
    if isinstance(event, Gap):
        word, text, duration_s = _ESTIMATED_GAP if event.estimated else _GAP, event.cause, event.n_samples / rate_hz
    else:
        word, text, duration_s = event.kind.value, event.text, 0.0
    escaped = re.sub(r"[\x00-\x1f]|%(?=[0-9A-F]{2})", lambda found: f"%{ord(found[0]):02X}", text)
    is_plain = word == MarkerKind.NOTE and text and escaped == text and text.partition(": ")[0] not in _WORDS
    tagged = f"{word}: {escaped}" if text else word
    return Annotation(event.first_sample / rate_hz, duration_s, text if is_plain else tagged)


def to_event(annotation: Annotation, rate_hz: float) -> Gap | Marker:
    """The inverse of ``annotate``."""
    sample = round(annotation.onset_s * rate_hz)
    if annotation.word in (_GAP, _ESTIMATED_GAP):
        return Gap(sample, round(annotation.duration_s * rate_hz), annotation.detail, annotation.word == _ESTIMATED_GAP)
    if annotation.word in _KINDS:
        return Marker(sample, MarkerKind(annotation.word), annotation.detail)
    return Marker(sample, MarkerKind.NOTE, annotation.text)


def to_foreign_event(annotation: Annotation, rate_hz: float) -> Gap | Marker:
    """In another program's file all is a note, but for the spans that we or MNE have filled in where nothing was."""
    if annotation.duration_s and annotation.word in (_GAP, _ESTIMATED_GAP):
        return to_event(annotation, rate_hz)
    sample = round(annotation.onset_s * rate_hz)
    if annotation.duration_s and annotation.word in (PADDING, MNE_GAP):
        return Gap(sample, round(annotation.duration_s * rate_hz), "filled in, not recorded")
    return Marker(sample, MarkerKind.NOTE, annotation.text)


def record_onset_s(room: bytes) -> float | None:
    """The time that opens a record's annotations. None if absent, as in a record that never reached the disk."""
    found = re.match(rb"([+-]" + _SECONDS + rb")\x14\x14", room)
    return float(found[1]) if found else None


def unpack(room: bytes) -> Iterator[Annotation]:
    for entry in room.rstrip(b"\0").split(b"\0"):
        if found := _LIST.fullmatch(entry):
            for text in filter(None, found[3].split(b"\x14")):
                yield Annotation(float(found[1]), float(found[2] or 0), text.decode(errors="replace"))


def _seconds(value: float) -> str:
    return f"{value:.7f}".rstrip("0").rstrip(".")
