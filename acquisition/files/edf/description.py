"""The ``.json`` file beside a recording: its channels in full, its layout, and the settings of its run."""

import json
import logging
from dataclasses import asdict, fields
from datetime import datetime
from importlib.metadata import version
from pathlib import Path
from typing import Any

import numpy as np

from acquisition.files.edf.storage import FORMAT_VERSION
from torsomap_core.errors import InputError
from torsomap_core.frames.particulars import Particulars
from torsomap_core.frames.stream import StreamInfo
from torsomap_core.layouts.layout import Layout
from torsomap_core.tables.text import read_text

_log = logging.getLogger(__name__)


def description_path(recording: Path) -> Path:
    return recording.with_suffix(".json")


def placed_layout(info: StreamInfo) -> Layout | None:
    """The leads that have a position; None if none has."""
    if info.positions_mm is None or not info.is_placed.any():
        return None
    labels = tuple(label for label, placed in zip(info.labels, info.is_placed, strict=True) if placed)
    return Layout(info.layout_name, labels, info.positions_mm[info.is_placed])


def describe(info: StreamInfo, key: str, first_sample: int, started: datetime, settings: dict[str, Any]) -> bytes:
    layout = placed_layout(info)
    description = {
        "format_version": FORMAT_VERSION,
        "id": key,
        "version": version("torsomap"),
        "started": started.isoformat(timespec="milliseconds"),
        "source": info.source,
        "simulated": info.simulated,
        "rate_hz": info.rate_hz,
        "first_sample": first_sample,
        "particulars": asdict(info.particulars),
        "settings": settings,
        "channels": [asdict(channel) for channel in info.channels],
        "layout": layout and {"name": layout.name, "labels": layout.labels, "positions_mm": layout.positions_mm},
    }
    return (json.dumps(description, indent=1, default=_plain) + "\n").encode()


def read_description(
    recording: Path, key: str, n_channels: int
) -> tuple[list[tuple[str, str]], Layout | None, Particulars | None] | None:
    """What the header has no room for: each channel's full label and unit, the layout, and the particulars in full.

    None without the file.
    """
    path = description_path(recording)
    if not path.is_file():
        return None
    try:
        description = json.loads(read_text(path))
        if description["format_version"] > FORMAT_VERSION:
            raise InputError(f"{path} was written by a later torsomap. Upgrade torsomap to read it.")
        if description["id"] != key:
            _log.warning("%s describes another recording, so %s is read without it.", path, recording.name)
            return None
        names = [(str(channel["label"]), str(channel["unit"])) for channel in description["channels"]]
        if len(names) != n_channels:
            raise ValueError("the number of channels is wrong")
        particulars = None
        if (stated := description.get("particulars")) is not None:
            particulars = Particulars(*(str(stated[field.name]) for field in fields(Particulars)))
            if particulars.date:
                datetime.fromisoformat(particulars.date)
        if not (stored := description["layout"]):
            return names, None, particulars
        positions_mm = np.array(stored["positions_mm"], dtype=np.float64).reshape(len(stored["labels"]), 3)
        return names, Layout(str(stored["name"]), tuple(map(str, stored["labels"])), positions_mm), particulars
    except (ValueError, KeyError, TypeError, OverflowError, RecursionError) as error:
        raise InputError(f"{path} is damaged ({error}). Move it away to read {recording.name} alone.") from None


def _plain(value: object) -> object:
    return value.tolist() if isinstance(value, np.ndarray | np.generic) else str(value)
