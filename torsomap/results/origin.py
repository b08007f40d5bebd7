"""What lets a result folder find its way back to its input, from any working folder."""

import hashlib
import os
import shutil
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from torsomap_core.frames.stream import StreamInfo

if TYPE_CHECKING:
    from acquisition.files.recording import Recording

LAYOUT_FOLDER = Path("arrays", "layout")
POSITIONS_FILE = Path("arrays", "positions_mm.npy")
_DIGESTED_SAMPLES = 256
_LARGEST_LAYOUT_BYTES = 2**20  # a larger file holds more than a layout, such as the recording itself


def keep_layout(folder: Path, info: StreamInfo, layout: str | None) -> None:
    """Store the positions, and a copy of the layout's file."""
    if info.positions_mm is not None:
        np.save(folder / POSITIONS_FILE, info.positions_mm)
    if layout is not None and os.path.isfile(layout) and Path(layout).stat().st_size <= _LARGEST_LAYOUT_BYTES:  # noqa: PTH113
        (folder / LAYOUT_FOLDER).mkdir(exist_ok=True)
        shutil.copyfile(layout, folder / LAYOUT_FOLDER / Path(layout).name)


def digest(recording: "Recording") -> str:
    """Tells a recording from another visit's of the same name, by a few of its counts."""
    places = (recording.n_samples * quarter // 4 for quarter in (1, 2, 3))
    counts = np.hstack([recording.read(start, start + _DIGESTED_SAMPLES) for start in places])
    return hashlib.sha256(np.nan_to_num(counts.astype("<f4")).tobytes()).hexdigest()[:16]


def recording_entry(folder: Path, recording: "Recording") -> dict[str, str]:
    """The summary's entries that lead from the folder to the recording, if that is a file."""
    info = recording.info
    if not os.path.isfile(info.source):  # noqa: PTH113 - unlike Path.is_file, it takes any text
        return {}
    path = Path(info.source).parent.resolve() / Path(info.source).name
    try:
        way = Path(os.path.relpath(path, folder.resolve())).as_posix()
    except ValueError:  # on another drive
        way = str(path)
    return {"recording_path": way, "recording_digest": digest(recording)}
