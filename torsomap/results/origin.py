"""What lets a result folder find its way back to its input, from any working folder."""

import os
import shutil
from pathlib import Path

import numpy as np

from torsomap_core.frames.stream import StreamInfo

LAYOUT_FOLDER = Path("arrays", "layout")
POSITIONS_FILE = Path("arrays", "positions_mm.npy")
_LARGEST_LAYOUT_BYTES = 2**20  # a larger file holds more than a layout, such as the recording itself


def keep_layout(folder: Path, info: StreamInfo, layout: str | None) -> None:
    """Store the positions, and a copy of the layout's file."""
    if info.positions_mm is not None:
        np.save(folder / POSITIONS_FILE, info.positions_mm)
    if layout is not None and os.path.isfile(layout) and Path(layout).stat().st_size <= _LARGEST_LAYOUT_BYTES:  # noqa: PTH113
        (folder / LAYOUT_FOLDER).mkdir(exist_ok=True)
        shutil.copyfile(layout, folder / LAYOUT_FOLDER / Path(layout).name)


def recording_entry(folder: Path, info: StreamInfo) -> dict[str, str]:
    """The summary's entry for the way from the folder to the recording, if that is a file."""
    if not os.path.isfile(info.source):  # noqa: PTH113 - unlike Path.is_file, it takes any text
        return {}
    recording = Path(info.source).parent.resolve() / Path(info.source).name
    try:
        return {"recording_path": Path(os.path.relpath(recording, folder.resolve())).as_posix()}
    except ValueError:  # on another drive
        return {"recording_path": str(recording)}
