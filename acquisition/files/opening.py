"""Open a recording of any format, and apply the user's options to it."""

import logging
import math
import os
from contextlib import ExitStack, suppress
from dataclasses import replace
from importlib import import_module
from pathlib import Path

import numpy as np

from acquisition.files.contents import MAX_FILE_CHANNELS, Contents, Signals
from acquisition.files.kinds import find_kinds, require_matches, scale_channels
from acquisition.files.recording import Recording
from acquisition.files.units import microvolts_per, unit_in_name
from torsomap_core.errors import InputError
from torsomap_core.frames.stream import ChannelKind, StreamInfo
from torsomap_core.layouts.labels import list_labels
from torsomap_core.layouts.layout import Layout
from torsomap_core.layouts.placement import place_leads
from torsomap_core.settings.source import SourceSettings

_FORMATS = {  # suffix: the module in acquisition.files.formats, imported when needed
    ".hea": "wfdb_record",
    ".edf": "edf_file",
    ".bdf": "edf_file",
    ".rec": "edf_file",
    ".xdf": "xdf",
    ".csv": "table",
    ".tsv": "table",
    ".tab": "table",
    ".txt": "table",
    ".dat": "cinc",
    ".mat": "matlab",
    ".npy": "numpy_file",
    ".npz": "numpy_file",
}
_OPTIONS = {"xdf": ("stream",), "matlab": ("variable", "lead_axis"), "numpy_file": ("variable", "lead_axis")}
_RAIL_CHECK_SAMPLES = 4096
_log = logging.getLogger(__name__)


def find_recording(address: str | Path) -> Path | None:
    """The file that an address names, a WFDB stem included; None if there is none."""
    try:
        path = Path(address).expanduser()
        return next((name for name in (Path(f"{path}.hea"), path) if name.is_file()), None)
    except (OSError, RuntimeError):
        return None


def chosen_layout(settings: SourceSettings) -> Layout | None:
    if settings.layout is None:
        return None
    from torsomap_core.layouts.catalogue import load_layout  # late, as it brings SciPy's geometry with it

    return load_layout(settings.layout)


def open_recording(settings: SourceSettings) -> Recording:
    """The file at ``settings.address``. Its rate, unit and leads come from the file or the settings, never a guess."""
    path = _locate(settings.address)
    name = _FORMATS[path.suffix.lower()]
    if unknown := set(settings.options) - set(_OPTIONS.get(name, ())):
        allowed = ", ".join(_OPTIONS.get(name, ())) or "none"
        raise InputError(f"{path} has no option {min(unknown)!r}. The options of this format: {allowed}.")
    layout = chosen_layout(settings)
    with ExitStack() as files:
        reader = import_module(f"acquisition.files.formats.{name}")
        contents: Contents = reader.read_contents(path, files, settings, layout)
        signals, kinds = _choose_signals(path, contents, settings, layout)
        info = _describe(path, contents, signals, kinds, settings)
        if layout is not None and info.leads:
            info = place_leads(info, layout)
        elif contents.layout is not None:
            info = _restore_positions(info, contents.layout)
        return Recording(info, signals, files.pop_all().close)


def _locate(address: str) -> Path:
    path = find_recording(address)
    if path is None:
        if not address:
            raise InputError("No recording was named. Give the path of one.")
        if find_recording(inside := Path(address) / "recording.bdf"):
            raise InputError(f"{address} is a folder. Name the recording in it: {inside}.")
        if os.path.isdir(address):  # noqa: PTH112 - unlike Path.is_dir, it takes any text
            raise InputError(f"{address} is a folder. Name a recording in it, or analyse them all with torsomap batch.")
        raise InputError(
            f"{address} is not a file or a port, and there is no WFDB header {address}.hea. Check the path."
        )
    if path.stat().st_size == 0:
        raise InputError(f"{path} is empty. Export or copy it again.")
    header = path.with_suffix(".hea")
    with suppress(OSError), header.open("rb") as file:
        if path.name.encode(errors="replace") in file.read(1_000_000).split():
            return header
    if path.suffix.lower() not in _FORMATS:
        raise InputError(
            f"{path} is not in a format that torsomap reads. Give WFDB (.hea), EDF, BDF, XDF, CSV, TSV, MAT, NPY, NPZ "
            "or a CinC 2007 map (.dat), named with its usual ending."
        )
    return path


def _choose_signals(
    path: Path, contents: Contents, settings: SourceSettings, layout: Layout | None
) -> tuple[Signals, list[ChannelKind]]:
    """Of a file's time axes, the fastest that has ECG leads."""
    groups = [group for group in contents.groups if group.channels and group.n_samples > 0]
    if not groups:
        raise InputError(f"{path} holds no samples. Check that the recording or the export finished.")
    labels = [channel.label for group in groups for channel in group.channels]
    if len(labels) > MAX_FILE_CHANNELS:
        raise InputError(f"{path} has {len(labels)} channels; at most {MAX_FILE_CHANNELS} are read. Save fewer.")
    require_matches(str(path), labels, settings.channels)
    found = [
        (group, find_kinds(group.channels, patterns=settings.channels, layout=layout, bare=contents.bare))
        for group in sorted(groups, key=lambda group: -(group.rate_hz or 0))
    ]
    with_leads = [pair for pair in found if {ChannelKind.ELECTRODE, ChannelKind.DERIVED} & set(pair[1])]
    if len(with_leads) > 1:
        names = [group.name for group, _ in with_leads]
        if all(names):
            raise InputError(f"{path} has ECG in several streams: {list_labels(names)}. Give --option stream=NAME.")
        slower = list_labels([channel.label for group, _ in with_leads[1:] for channel in group.channels])
        _log.warning("%s: left out for a lower rate than the other leads: %s. Choose with --channels.", path, slower)
    return (with_leads or found)[0]


def _describe(
    path: Path, contents: Contents, signals: Signals, kinds: list[ChannelKind], settings: SourceSettings
) -> StreamInfo:
    unit = settings.unit
    if contents.bare and not any(microvolts_per(channel.unit) for channel in signals.channels):
        named = unit_in_name(path.stem)
        if unit and named and microvolts_per(unit) != microvolts_per(named):
            _log.warning("%s is read in %s, as --unit says, although its name says %s.", path, unit, named)
        unit = unit or named or None
        if unit is None and signals.rate_hz is None and settings.rate_hz is None:
            raise InputError(f"{path} states neither its sampling rate nor its unit. Give --rate HZ and --unit UNIT.")
    rate_hz = signals.rate_hz or settings.rate_hz
    if rate_hz is None:
        raise InputError(f"{path} does not state its sampling rate. Give it with --rate HZ.")
    if not 1e-6 < rate_hz < 1e9:
        raise InputError(f"{path} has an impossible sampling rate of {rate_hz:g} Hz. Mend it, or export it again.")
    if settings.rate_hz is not None and not math.isclose(rate_hz, settings.rate_hz, rel_tol=1e-4):
        raise InputError(
            f"{path} is sampled at {rate_hz:g} Hz, but --rate says {settings.rate_hz:g}. Leave --rate out."
        )
    channels = scale_channels(str(path), signals.channels, kinds, unit)
    for channel in channels:
        if not (1e-30 < abs(channel.scale) < 1e30 and abs(channel.offset) < 1e30):
            raise InputError(f"{path} gives {channel.label} an impossible scale. Mend its header, or export it again.")
    if any(channel.rails and channel.kind is None for channel in signals.channels):
        # Headers often state a resolution that their samples exceed; such rails would condemn good leads.
        counts = signals.read(0, min(signals.n_samples, _RAIL_CHECK_SAMPLES))
        channels = tuple(
            replace(channel, rails=None)
            if channel.rails and ((row < channel.rails[0]) | (row > channel.rails[1])).any()
            else channel
            for channel, row in zip(channels, counts, strict=True)
        )
    info = StreamInfo(str(path), float(rate_hz), channels, simulated=contents.simulated)
    passed_over = [channel.label for channel in channels if channel.kind is ChannelKind.OTHER]
    if info.leads and passed_over and not settings.channels and signals.channels[0].kind is None:
        _log.warning("%s: not taken for ECG: %s. To choose the leads, give --channels.", path, list_labels(passed_over))
    return info


def _restore_positions(info: StreamInfo, layout: Layout) -> StreamInfo:
    """Positions stored with the recording, under the very labels of its channels."""
    stored = dict(zip(layout.labels, layout.positions_mm, strict=True))
    if stored.keys().isdisjoint(info.labels):
        return info
    positions_mm = np.array([stored.get(label, np.full(3, np.nan)) for label in info.labels])
    return replace(info, positions_mm=positions_mm, layout_name=layout.name)
