"""Whatever else MNE-Python reads, if that extra is installed, and its ``Raw`` in memory."""

import gzip
import logging
import struct
import warnings
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from types import ModuleType
from typing import Any

import numpy as np

from acquisition.files.binary import as_counts
from acquisition.files.contents import OTHER_SENSOR, Contents, FileChannel, Signals
from acquisition.files.edf.annotations import MNE_GAP
from acquisition.files.timeline import gaps_in_order
from torsomap_core.arrays import Counts
from torsomap_core.errors import InputError, UnavailableError
from torsomap_core.frames.doubts import StatedFilters
from torsomap_core.frames.stream import ChannelKind, Gap, Marker, MarkerKind
from torsomap_core.layouts.layout import Layout
from torsomap_core.settings.source import SourceSettings

SEAM_ANNOTATION = "EDGE boundary"
_FIF_TAG = struct.Struct(">8xii")  # its size, and where the next is: 0 for straight after, -1 for nowhere
_VOLT = 107  # FIFF_UNIT_V
# The first of these types that a recording has holds its leads. MNE calls every channel of an EDF file EEG.
_LEAD_TYPES = ("ecg", "eeg", "bio", "misc")
_log = logging.getLogger(__name__)


def import_mne(purpose: str) -> ModuleType:
    try:
        import mne
    except ImportError:
        raise UnavailableError(f"{purpose} needs MNE-Python. Install it with: pip install 'torsomap[mne]'") from None
    found: ModuleType = mne
    return found


def read_contents(path: Path, files: ExitStack, settings: SourceSettings, layout: Layout | None) -> Contents:
    try:
        mne = import_mne(f"Reading {path}")
    except UnavailableError as error:
        raise InputError(str(error)) from None
    with _refusing(path), warnings.catch_warnings(record=True, action="always") as remarks:
        if path.name.lower().endswith((".fif", ".fif.gz")):
            _check_fif_tags(path)
        raw = mne.io.read_raw(path, preload=False, verbose="warning")
    for remark in remarks or ():
        if remark.category is RuntimeWarning and "naming conventions" not in str(remark.message):
            _log.warning("%s: MNE says: %s", path, remark.message)
    files.callback(raw.close)
    with _refusing(path):
        contents = describe_raw(path, raw)
    (signals,) = contents.groups
    if signals.n_samples:  # only its last sample shows that the file is as long as announced
        signals.read(signals.n_samples - 1, signals.n_samples)
    return contents


def describe_raw(path: Path, raw: Any) -> Contents:
    """A count is a microvolt. ``bads`` are flagged, and annotations are markers, gaps and seams."""
    info, types, n_samples = raw.info, raw.get_channel_types(), int(raw.n_times)
    rate_hz, lead_type = float(info["sfreq"]), next((kind for kind in _LEAD_TYPES if kind in types), None)
    low_pass_hz = float(info["lowpass"] or 0)
    filters = StatedFilters(low_pass_hz) if 0 < low_pass_hz < 0.499 * rate_hz else None
    are_volts = [entry["unit"] == _VOLT and kind != "stim" for entry, kind in zip(info["chs"], types, strict=True)]
    channels = tuple(
        FileChannel(
            label=str(entry["ch_name"]),
            unit="V" if in_volts else "",
            scale=1e-6 if in_volts else 1.0,
            sensor=OTHER_SENSOR if kind != lead_type else "ECG" if kind == "ecg" else "",
            kind=ChannelKind.STATUS if kind == "stim" else None,
            is_bad=entry["ch_name"] in info["bads"],
            is_named=not entry["ch_name"].isdigit(),
            filters=filters,
        )
        for entry, kind, in_volts in zip(info["chs"], types, are_volts, strict=True)
    )
    factors = np.where(are_volts, 1e6, 1.0)[:, None]

    def read(start: int, stop: int) -> Counts:
        with _refusing(path), warnings.catch_warnings(action="ignore"):
            values = raw.get_data(start=start, stop=stop, verbose="error") * factors
            if values.shape[1] != stop - start or np.iscomplexobj(values):
                raise ValueError("it does not hold the real numbers that it announces")
        return as_counts(values)

    gaps: list[Gap] = []
    markers = []
    notes = raw.annotations
    for onset_s, duration_s, text in sorted(
        zip(notes.onset.tolist(), notes.duration.tolist(), map(str, notes.description), strict=True)
    ):
        first, last = ((onset_s - raw.first_time + extra_s) * rate_hz for extra_s in (0, duration_s))
        if not -0.5 <= first <= last < np.inf or first > n_samples:
            continue
        first, last = round(first), min(round(last), n_samples)
        if text == MNE_GAP:
            gaps.append(Gap(first, last - first, "a pause in the recording"))
        elif text != "BAD boundary":
            is_seam = text in (SEAM_ANNOTATION, "boundary") or (text.startswith("New Segment") and first > 0)
            markers.append(Marker(first, MarkerKind.SEAM if is_seam else MarkerKind.NOTE, text))
    signals = Signals(channels, rate_hz, n_samples, read, gaps_in_order(gaps, n_samples), tuple(markers))
    return Contents((signals,), bare=True)


def _check_fif_tags(path: Path) -> None:
    """MNE follows a chain of tags that leads backwards for ever, and makes room for whatever size one announces."""
    with gzip.open(path) if path.suffix.lower() == ".gz" else path.open("rb") as file:
        at = 0
        while len(header := file.read(_FIF_TAG.size)) == _FIF_TAG.size:
            n_bytes, following = _FIF_TAG.unpack(header)
            end = at + _FIF_TAG.size + n_bytes
            if n_bytes < 0 or 0 < following < end or not (file.seek(end - 1) and file.read(1)):
                raise ValueError(f"it is truncated or damaged at byte {at}")
            if following < 0:
                return
            at = file.seek(following or end)


@contextmanager
def _refusing(path: Path) -> Iterator[None]:
    try:
        yield
    except Exception as error:  # the library has no error class of its own
        cause = " ".join(str(error).split())[:300] or type(error).__name__
        raise InputError(f"MNE cannot read {path}: {cause}. Check the file, or export it as EDF.") from None
