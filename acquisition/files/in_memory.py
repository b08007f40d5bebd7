"""Recordings that are no file: an array, a data frame, or MNE's ``Raw``."""

import logging
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from acquisition.files.clock import TIME_HEADING, Clock, apply_clock, seconds_per
from acquisition.files.contents import Contents, FileChannel, Signals, numbered_channels
from acquisition.files.formats.arrays import HeldArray
from acquisition.files.formats.mne_file import describe_raw
from acquisition.files.leads import apply_labels
from acquisition.files.opening import open_contents
from acquisition.files.recording import Recording
from acquisition.files.units import microvolts_per
from torsomap_core.errors import InputError
from torsomap_core.frames.stream import MAX_LEADS
from torsomap_core.layouts.layout import Layout
from torsomap_core.settings.source import SourceSettings
from torsomap_core.tables.cells import split_unit

_log = logging.getLogger(__name__)


def name_of(held: object) -> str:
    """What messages and the summary call it."""
    return "the Raw" if _is_raw(held) else "the data frame" if _is_frame(held) else "the array"


def open_held(held: Any, settings: SourceSettings, labels: Sequence[str] | None = None) -> Recording:
    """An array is ``(n_leads, n_samples)``; a data frame has a column for each lead. Neither is copied or changed."""
    path = Path(name_of(held))

    def read(_: Path, __: object, ___: SourceSettings, layout: Layout | None) -> Contents:
        if _is_raw(held):
            (signals,) = describe_raw(path, held).groups
        elif _is_frame(held):
            signals = _read_frame(path, held, settings.rate_hz)
        else:
            signals = _read_array(held, None if labels else layout, len(labels or ()))
        missing = ["rate_hz"] * (signals.rate_hz is None and settings.rate_hz is None)
        missing += ["unit"] * (settings.unit is None and not any(microvolts_per(c.unit) for c in signals.channels))
        if missing:
            example = ", ".join({"rate_hz": "rate_hz=1000", "unit": 'unit="uV"'}[name] for name in missing)
            raise InputError(f"Give {' and '.join(missing)} for {path}, as in {example}.")
        return Contents((signals if labels is None else apply_labels(path, signals, labels, None),), bare=True)

    return open_contents(path, read, settings)


def _is_raw(held: object) -> bool:
    return all(hasattr(held, name) for name in ("info", "get_data", "n_times", "annotations"))


def _is_frame(held: object) -> bool:
    return hasattr(held, "columns") and hasattr(held, "select_dtypes")


def _read_array(held: Any, layout: Layout | None, n_labels: int) -> Signals:
    try:
        values = np.ma.filled(held.astype(float), np.nan) if np.ma.isMaskedArray(held) else np.asarray(held)
    except (ValueError, TypeError):
        values = np.empty(0, object)
    if values.dtype.kind not in "iuf" or not 1 <= values.ndim <= 2 or values.shape[-1] < 2 or not values.size:
        shape = f" of shape {values.shape} and type {values.dtype}" if values.dtype.kind != "O" else ""
        raise InputError(
            f"This {type(held).__name__}{shape} is no recording. Give a file's path, an MNE Raw, a data frame, or real "
            "numbers as (n_leads, n_samples)."
        )
    n_leads, n_samples = np.atleast_2d(values).shape
    if n_leads > max(n_samples, MAX_LEADS) or n_leads != n_labels == n_samples:
        raise InputError(
            f"The array has shape {values.shape}, but must be (n_leads, n_samples). Pass its transpose, .T."
        )
    read = HeldArray(values).reader(int(n_leads == 1))
    return Signals(tuple(numbered_channels(n_leads, layout)), None, n_samples, read)


def _read_frame(path: Path, frame: Any, given_hz: float | None) -> Signals:
    """Its columns of numbers, under their headings. Its times and its row numbers give the rate and the gaps."""
    clock, channels, taken = Clock(), [], []
    for at, (name, column) in enumerate(frame.items()):
        heading = str(name)
        label, unit = split_unit(heading)
        own_clock = _clock_of(heading, column) if clock.times is None else None
        if own_clock is not None:
            clock, label = own_clock, "time"
        elif heading[-1:].isalpha() and not (len(unit) > 1 and microvolts_per(unit)):
            label, unit = heading, ""
        if column.dtype.kind in "iufm":
            taken.append(at)
            channels.append(FileChannel(label, unit, is_named=not label.isdigit()))
        elif own_clock is None:
            _log.warning("Column %s of %s holds %s, not real numbers, and is left out.", heading, path, column.dtype)
    signals = _read_array(frame.iloc[:, taken].to_numpy(float, na_value=np.nan).T, None, 0)
    index = frame.index
    if index.nlevels == 1 and (indexed := _clock_of(str(index.name), index.to_series())) is not None:
        clock = indexed if clock.times is None else clock
    elif index.dtype.kind in "iu" and clock.times is None:  # rows that were dropped leave their numbers out
        clock = Clock(numbers=index.to_numpy(float, na_value=np.nan))
    return apply_clock(path, replace(signals, channels=tuple(channels)), clock, given_hz)


def _clock_of(heading: str, column: Any) -> Clock | None:
    """None unless its type or its heading says that it holds times."""
    if column.dtype.kind in "mM":
        return Clock((column - column.min()).dt.total_seconds().to_numpy(float, na_value=np.nan), 1.0)
    name, unit = split_unit(heading)
    timed = TIME_HEADING.fullmatch(name.casefold().replace("_", " "))
    if not timed or column.dtype.kind not in "iuf":
        return None
    unit = unit or timed["unit"] or ""
    return None if microvolts_per(unit) else Clock(column.to_numpy(float, na_value=np.nan), seconds_per(unit))
