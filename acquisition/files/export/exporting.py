"""Export a recording: choose the format, name the files, and leave either all of them or none."""

import os
import re
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path

from acquisition.files.edf.description import placed_layout
from acquisition.files.export.excerpt import Excerpt
from acquisition.files.export.to_csv import write_events, write_samples
from acquisition.files.export.to_edf import write_edf
from acquisition.files.export.to_mat import write_mat
from acquisition.files.export.to_wfdb import write_wfdb
from acquisition.files.opening import open_recording
from torsomap_core.errors import InputError
from torsomap_core.layouts.table import write_layout
from torsomap_core.settings.source import SourceSettings

_SUFFIXES = {"edf": ".edf", "wfdb": ".hea", "csv": ".csv", "mat": ".mat"}
_NO_ROOM = {
    ".csv": "CSV has no place for the subject, visit, date or notes.",
    ".edf": "EDF has no place for the notes, or for a long visit's name. WFDB and MAT keep them.",
}
_SIGNALS, _EVENTS, _LAYOUT = ".dat", ".events.csv", ".layout.csv"


@dataclass(frozen=True)
class Export:
    """The files written, the main one first, and what a person should know of them."""

    paths: tuple[Path, ...]
    notes: tuple[str, ...]


def export_recording(
    settings: SourceSettings, out: str | Path, file_format: str | None = None, *, identified: bool = False
) -> Export:
    """Write ``start_s`` to ``stop_s`` of a recording. ``out`` ends in .edf, .hea, .csv or .mat, or is a folder.

    Nothing is overwritten. The subject, visit, date and notes are left out unless ``identified``.
    """
    with open_recording(settings) as recording:
        target = _name_target(Path(out), file_format, Path(recording.info.source).stem)
        start, stop = recording.sample_range(settings.start_s, settings.stop_s)
        excerpt = Excerpt(recording, start, stop, bool(settings.channels and recording.info.leads), identified)
        paths = _name_files(target, excerpt)
        created: list[Path] = []
        try:
            target.parent.mkdir(parents=True, exist_ok=True)
            for path in paths.values():
                path.touch(exist_ok=False)
                created.append(path)
            notes = _write(excerpt, target, paths)
        except BaseException as error:
            for path in created:
                path.unlink()
            if isinstance(error, OSError):
                raise InputError(f"{target} cannot be written: {error.strerror}. Choose another --out.") from None
            raise
    if identified and target.suffix.lower() in _NO_ROOM:
        notes.append(_NO_ROOM[target.suffix.lower()])
    return Export(tuple(paths.values()), tuple(notes))


def _name_target(out: Path, file_format: str | None, stem: str) -> Path:
    suffix = _SUFFIXES.get((file_format or "").lower())
    if file_format is not None and suffix is None:
        raise InputError(f"--format {file_format} is not one of {', '.join(_SUFFIXES)}.")
    if out.suffix.lower() in _SUFFIXES.values():
        if suffix not in (None, out.suffix.lower()):
            raise InputError(f"{out} does not end in {suffix}, as --format {file_format} needs. Change either.")
        target = out
    elif suffix is None:
        raise InputError(f"{out} does not name a format. End it in .edf, .hea, .csv or .mat, or give --format.")
    else:
        target = out / (re.sub(r"[^A-Za-z0-9_-]", "_", stem) + suffix)
    if target.suffix.lower() == ".hea" and not re.fullmatch(r"[A-Za-z0-9_-]+\.hea", target.name):
        raise InputError(f"{target} is not a WFDB record's name. Use only letters, digits, _ and -, then .hea.")
    return target


def _name_files(target: Path, excerpt: Excerpt) -> dict[str, Path]:
    """By suffix. Side files carry the format in their name, so that several exports can share a folder."""
    suffix = target.suffix.lower()
    paths = {suffix: target}
    if suffix == ".hea":
        paths[_SIGNALS] = target.with_suffix(_SIGNALS)
    if suffix in (".hea", ".csv") and excerpt.gaps_and_markers:
        paths[_EVENTS] = Path(f"{target}{_EVENTS}")
    if placed_layout(excerpt.info):
        paths[_LAYOUT] = Path(f"{target}{_LAYOUT}")
    for path in paths.values():
        if os.path.lexists(path):
            raise InputError(f"{path} exists, and export never overwrites. Choose another --out, or move it away.")
    return paths


def _write(excerpt: Excerpt, target: Path, paths: dict[str, Path]) -> list[str]:
    if layout := placed_layout(excerpt.info):
        write_layout(paths[_LAYOUT], layout)
    with ExitStack() as stack:
        files = {suffix: stack.enter_context(path.open("wb")) for suffix, path in paths.items() if suffix != _LAYOUT}
        if _EVENTS in files:
            write_events(excerpt, files[_EVENTS])
        if _SIGNALS in files:
            return write_wfdb(excerpt, target.stem, files[".hea"], files[_SIGNALS])
        suffix = target.suffix.lower()
        return {".edf": write_edf, ".csv": write_samples, ".mat": write_mat}[suffix](excerpt, files[suffix])
