"""The results of a recording that ``torsomap review`` is given in place of a folder."""

import itertools
from collections.abc import Callable
from pathlib import Path
from typing import Any

from acquisition.files.opening import find_recording
from torsomap.results.origin import LAYOUT_FOLDER
from torsomap.results.reading import read_summary
from torsomap_core.errors import InputError
from torsomap_core.settings.files import FILE_SETTINGS
from torsomap_core.settings.settings import Settings

_OF_THE_SESSION = ("dashboard", "bus")


def results_of(
    settings: Settings, out: Path | None, progress: Callable[[float], object]
) -> tuple[Path, dict[str, Any] | None]:
    """Analyse the recording, unless an earlier review has done so. Returns the folder, and any new summary."""
    from torsomap.offline import analyze_recording

    recording = find_recording(settings.source.address)
    if recording is None:
        raise InputError(f"{settings.source.address} is neither a result folder nor a recording. Check the path.")
    if out is None:
        names = (Path(f"{recording.stem}-results{f'-{n}' if n > 1 else ''}") for n in itertools.count(1))
        out = next(name for name in names if not name.exists() or _holds_results(name, recording, settings))
    if _holds_results(out, recording, settings):
        return out, None
    return out, analyze_recording(settings, out, progress=progress)


def named_folders(settings: Settings) -> list[Path]:
    """Where the files lie that the user has just named, which the review may therefore open."""
    return [path.parent for path in _named_files(settings)]


def _named_files(settings: Settings) -> list[Path]:
    values = settings.model_dump()
    names = (values.get(group, {}).get(key) for group, key in FILE_SETTINGS)
    return [Path(name) for name in names if isinstance(name, str) and Path(name).is_file()]


def _holds_results(folder: Path, recording: Path, settings: Settings) -> bool:
    try:
        summary = read_summary(folder)
    except InputError:
        return False
    stored, wanted = summary["settings"], settings.for_the_record()
    wanted["source"]["address"] = stored["source"]["address"]  # one file may be typed in many ways
    return (
        (folder / summary.get("recording_path", "")).resolve() == recording.resolve()
        and not any(_has_changed(path, folder) for path in (recording, *_named_files(settings)))
        and all(stored.get(group) == values for group, values in wanted.items() if group not in _OF_THE_SESSION)
    )


def _has_changed(path: Path, folder: Path) -> bool:
    """Since the results were made. A re-analysis takes the folder's own copy of a layout, so its date says nothing."""
    if (kept := folder / LAYOUT_FOLDER / path.name).is_file():
        return kept.read_bytes() != path.read_bytes()
    parts = [path, *path.rglob("*")] if path.is_dir() else [path]  # a folder's own date misses a file rewritten in it
    return max(part.stat().st_mtime for part in parts) > (folder / "summary.json").stat().st_mtime
