"""What a reviewer has corrected, and the file that holds it. Times are seconds, as in ``beats.csv``."""

import json
import os
import re
import tomllib
from collections.abc import Container, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Annotated, Any, Literal, Self, TypeAlias

from pydantic import Field, field_validator, model_validator

from torsomap_core import rewiring
from torsomap_core.errors import InputError
from torsomap_core.frames.beats import MAX_FAMILIES
from torsomap_core.settings.base import SettingsGroup
from torsomap_core.settings.loading import read_toml, validate
from torsomap_core.settings.settings import Settings
from torsomap_core.tables.text import read_text

SHORTEST_QRS_MS = 10  # a mouse's; limits that meet leave nothing to analyse
FILE_NAME = "corrections.toml"
FORMAT_VERSION = 1
SAME_BEAT_S = 0.08  # a beat's time moves by less when leads are left out, and no two beats are twice this close
LARGEST_MOVE_MS = 100  # what is read around a beat has no room for more

_TITLE = "# Corrections to a torsomap run. `torsomap reanalyze` on this folder applies them."
_ENTRY_START = re.compile(r"((?:^#.*\n)*^\[\[correction\]\])", re.MULTILINE)  # with the comments just above it

_Family = Annotated[int, Field(ge=0, lt=MAX_FAMILIES)]
_Seconds = Annotated[float, Field(ge=0)]
_Move = Annotated[float, Field(ge=-LARGEST_MOVE_MS, le=LARGEST_MOVE_MS)]


class _Stretch(SettingsGroup):
    """Without a ``stop_s``, to the end."""

    start_s: _Seconds = 0.0
    stop_s: _Seconds | None = None

    @model_validator(mode="after")
    def _require_order(self) -> Self:
        if self.stop_s is not None and self.stop_s <= self.start_s:
            raise ValueError(
                f"a stretch must start before it stops, not run from {self.start_s:g} to {self.stop_s:g} s"
            )
        return self

    def holds(self, time_s: float) -> bool:
        return self.start_s <= time_s and (self.stop_s is None or time_s < self.stop_s)

    @property
    def span_words(self) -> str:
        return f"from {self.start_s:g} s to {'the end' if self.stop_s is None else f'{self.stop_s:g} s'}"


class MoveQrs(SettingsGroup):
    """Later, or if negative earlier, than where the limits were found. The moves of one family add up."""

    kind: Literal["move_qrs"] = "move_qrs"
    family: _Family
    onset_ms: _Move = 0.0
    offset_ms: _Move = 0.0

    def __str__(self) -> str:
        moves = [
            f"{name} {abs(ms):g} ms {'later' if ms > 0 else 'earlier'}"
            for name, ms in (("onset", self.onset_ms), ("end", self.offset_ms))
            if ms
        ]
        return f"Family {self.family}: QRS {', '.join(moves) or 'as found'}"


class _OfBeat(SettingsGroup):
    time_s: _Seconds

    def holds(self, time_s: float) -> bool:
        """Whether the beat at this time is meant."""
        return abs(time_s - self.time_s) < SAME_BEAT_S


class RejectBeat(_OfBeat):
    kind: Literal["reject_beat"] = "reject_beat"

    def __str__(self) -> str:
        return f"Beat at {self.time_s:.2f} s rejected"


class RejectStretch(_Stretch):
    kind: Literal["reject_stretch"] = "reject_stretch"

    def __str__(self) -> str:
        return f"Beats {self.span_words} rejected"


class ReassignBeat(_OfBeat):
    kind: Literal["reassign_beat"] = "reassign_beat"
    family: _Family

    def __str__(self) -> str:
        return f"Beat at {self.time_s:.2f} s moved to family {self.family}"


class ExcludeLead(_Stretch):
    kind: Literal["exclude_lead"] = "exclude_lead"
    lead: str

    def __str__(self) -> str:
        whole = self.start_s == 0 and self.stop_s is None
        return f"Lead {self.lead} excluded" + ("" if whole else f" {self.span_words}")


class RepairLeads(SettingsGroup):
    """One step, as ``--rewire`` takes it. It holds for the whole run, after those of the settings."""

    kind: Literal["repair"] = "repair"
    step: str

    @field_validator("step")
    @classmethod
    def _refuse_unknown_step(cls, text: str) -> str:
        return rewiring.step(*rewiring.read_step(text))

    def __str__(self) -> str:
        return f"Leads repaired: {self.step}"


class AddMarker(SettingsGroup):
    kind: Literal["marker"] = "marker"
    time_s: _Seconds
    text: str = Field(min_length=1, max_length=500)

    def __str__(self) -> str:
        return f"Marker at {self.time_s:.2f} s: {self.text}"


class AverageStretch(_Stretch):
    """Only beats within it are averaged. The last one given holds."""

    kind: Literal["average"] = "average"

    def __str__(self) -> str:
        return f"Only beats {self.span_words} averaged"


class SetNotes(SettingsGroup):
    """The notes on the visit, in place of the run's. The last one given holds."""

    kind: Literal["notes"] = "notes"
    text: str = Field(min_length=1, max_length=2000)

    def __str__(self) -> str:
        return f"Notes: {self.text}"


Correction: TypeAlias = (
    MoveQrs
    | RejectBeat
    | RejectStretch
    | ReassignBeat
    | ExcludeLead
    | RepairLeads
    | AddMarker
    | AverageStretch
    | SetNotes
)


class _File(SettingsGroup):
    format_version: int = FORMAT_VERSION
    correction: tuple[Annotated[Correction, Field(discriminator="kind")], ...] = ()

    @model_validator(mode="after")
    def _limit_moves(self) -> Self:
        for family in range(MAX_FAMILIES):
            if max(map(abs, qrs_moves_ms(self.correction, family))) > LARGEST_MOVE_MS:
                raise ValueError(f"a QRS limit of family {family} is moved by over {LARGEST_MOVE_MS} ms in all")
        return self


def qrs_moves_ms(corrections: Sequence[Correction], family: int) -> tuple[float, float]:
    """How far a family's onset and offset are moved in all."""
    moves = [each for each in corrections if isinstance(each, MoveQrs) and each.family == family]
    return sum(move.onset_ms for move in moves), sum(move.offset_ms for move in moves)


def with_repairs(settings: Settings, corrections: Sequence[Correction]) -> Settings:
    steps = (*settings.conditioning.rewire, *(each.step for each in corrections if isinstance(each, RepairLeads)))
    return settings.model_copy(update={"conditioning": settings.conditioning.model_copy(update={"rewire": steps})})


def with_notes(settings: Settings, corrections: Sequence[Correction]) -> Settings:
    if not (texts := [each.text for each in corrections if isinstance(each, SetNotes)]):
        return settings
    if settings.subject.anonymous:
        raise InputError("Anonymous results hold no notes. Leave the notes out, or analyse without --anonymous.")
    return settings.model_copy(update={"subject": settings.subject.model_copy(update={"notes": texts[-1]})})


def for_the_record(corrections: Sequence[Correction], unused: Container[Correction]) -> list[dict[str, Any]]:
    """The summary's entries: each correction in words, and as it is filed."""
    return [
        {"words": str(each) + " (no effect: there is no such beat)" * (each in unused), "as_filed": _as_filed(each)}
        for each in corrections
    ]


def _as_filed(correction: Correction) -> dict[str, Any]:
    return {"kind": correction.kind, **correction.model_dump(exclude_defaults=True)}


def parse_corrections(entries: Sequence[object], origin: str) -> tuple[Correction, ...]:
    """Corrections from their plain values. An ``InputError`` names ``origin`` and what is wrong."""
    return validate(_File, {"correction": entries}, origin).correction


def read_corrections(path: Path) -> tuple[Correction, ...]:
    values = read_toml(path)
    if isinstance(version := values.get("format_version"), int) and version > FORMAT_VERSION:
        raise InputError(f"{path} has format version {version}; this torsomap reads {FORMAT_VERSION}. Upgrade it.")
    return validate(_File, values, str(path)).correction


def write_corrections(path: Path, corrections: Sequence[Correction]) -> None:
    """Replace the file at once, so that it is never half written. An entry that stays keeps its comments."""
    comments, as_typed = _read_as_typed(path) if path.is_file() else ([_TITLE], {})
    entries = [as_typed[each].pop(0) if as_typed.get(each) else _as_toml(each) for each in corrections]
    text = "\n\n".join(["\n".join([*comments, f"format_version = {FORMAT_VERSION}"]), *entries]) + "\n"
    unfinished = path.with_name(f"{path.name}.{os.getpid()}.part")
    file = unfinished.open("x", encoding="utf-8", errors="replace")
    try:
        with file:
            file.write(text)
        unfinished.replace(path)
    finally:
        unfinished.unlink(missing_ok=True)  # left by a full disk, it would block every later write


def _as_toml(correction: Correction) -> str:
    # JSON's numbers and strings are TOML's too, but for the delete character.
    lines = (f"{name} = {json.dumps(value, ensure_ascii=False)}" for name, value in _as_filed(correction).items())
    return "\n".join(["[[correction]]", *lines]).replace("\x7f", "\\u007f")


def _read_as_typed(path: Path) -> tuple[list[str], dict[Correction, list[str]]]:
    """The comments at the top of a file, and the text of each of its entries."""
    top, *parts = _ENTRY_START.split(read_text(path))
    as_typed: dict[Correction, list[str]] = {}
    for text in map(str.__add__, parts[::2], parts[1::2]):
        with suppress(InputError, ValueError):  # such an entry is written afresh
            (correction,) = parse_corrections(tomllib.loads(text)["correction"], str(path))
            as_typed.setdefault(correction, []).append(text.rstrip())
    return [line for line in top.split("\n") if line.startswith("#")], as_typed
