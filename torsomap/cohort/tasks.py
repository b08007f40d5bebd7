"""Which recordings a cohort has, and the work on one of them."""

import glob
import hashlib
import json
import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path

from torsomap.version import VERSION
from torsomap_core.calibration import warn_of_unused_calibration
from torsomap_core.errors import InputError, TorsomapError
from torsomap_core.settings.files import FILE_SETTINGS
from torsomap_core.settings.settings import Settings

# Tables and arrays are taken only when named: in a folder they are as likely to be layouts, indexes or results.
SEARCHED_SUFFIXES = (".hea", ".edf", ".bdf", ".xdf", ".vhdr", ".poly5")
_STAMP_NAME = "input.sha256"
_SETTINGS_THAT_MATTER = {"source", "conditioning", "micropotentials", "maps", "heart", "dipoles", "subject"}


@dataclass(frozen=True)
class Task:
    """Plain values only, as it travels to a worker. Paths are absolute."""

    recording: Path
    folder: Path
    settings_json: str
    report: bool
    stamp: str

    @property
    def is_done(self) -> bool:
        stamp = self.folder / _STAMP_NAME
        return (self.folder / "summary.json").exists() and stamp.exists() and stamp.read_text() == self.stamp


def plan(inputs: Iterable[Path], out: Path, settings: Settings, *, report: bool) -> list[Task]:
    recordings = list(dict.fromkeys(path.absolute() for given in inputs for path in _find(given)))
    if not recordings:
        raise InputError("No recordings are given.")
    for recording in recordings:
        warn_of_unused_calibration(recording, settings.conditioning.calibration)
    return [_task(recording, out.absolute(), settings, report) for recording in recordings]


def perform(task: Task) -> str:
    """Why the recording could not be analysed; empty if it was."""
    from torsomap.offline import analyze_recording

    try:
        (task.folder / _STAMP_NAME).unlink(missing_ok=True)
        analyze_recording(Settings.model_validate_json(task.settings_json), task.folder, report=task.report)
        (task.folder / _STAMP_NAME).write_text(task.stamp)
    except (TorsomapError, OSError) as error:
        return str(error)
    except Exception as error:  # one recording must not stop the rest
        return f"internal error: {error!r}"
    return ""


def _find(given: Path) -> Iterator[Path]:
    from acquisition.files.opening import find_recording

    if not given.is_dir() or find_recording(given) == given:  # some recordings are folders
        yield given
        return
    found = sorted(path for path in given.rglob("*") if path.suffix.lower() in SEARCHED_SUFFIXES and path.is_file())
    if not found:
        raise InputError(f"{given} holds no {', '.join(SEARCHED_SUFFIXES)} file. Name other recordings one by one.")
    yield from found


def _task(recording: Path, out: Path, settings: Settings, report: bool) -> Task:
    values = settings.model_dump(mode="json")
    values["source"]["address"] = str(recording)
    # A WFDB record's signals, and a recording's layout and settings, are files of the same stem.
    files = sorted(recording.parent.glob(f"{glob.escape(recording.stem)}.*"))
    files += sorted(recording.rglob("*")) if recording.is_dir() else []
    for group, name in FILE_SETTINGS:
        if isinstance(given := values[group][name], str) and (path := Path(given).absolute()).is_file():
            values[group][name] = str(path)
            files.append(path)
    own = Settings.model_validate(values)
    state = [(path.name, path.stat().st_size, path.stat().st_mtime_ns) for path in files if path.is_file()]
    stamp = _digest(json.dumps([VERSION, own.model_dump(mode="json", include=_SETTINGS_THAT_MATTER), report, state]))
    # Named by the path, so that recordings of one name do not meet and a folder stays its own as the cohort grows.
    name = f"{re.sub(r'[^A-Za-z0-9_-]', '_', recording.stem)[:60]}-{_digest(str(recording))[:8]}"
    return Task(recording, out / "recordings" / name, own.model_dump_json(), report, stamp)


def _digest(text: str) -> str:
    return hashlib.sha256(text.encode(errors="surrogateescape")).hexdigest()
