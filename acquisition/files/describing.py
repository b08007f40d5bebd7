"""From what a reader found and what the user asked for, to a stream's description."""

import logging
import math
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from acquisition.files.contents import MAX_FILE_CHANNELS, Contents, FileChannel, Signals
from acquisition.files.kinds import find_kinds, is_lead, may_be_voltage, require_matches, scale_channels
from acquisition.files.leads import align_numbering, apply_labels, doubt_left_out, flagged_rows, judge_samples
from acquisition.files.rails import check_rails
from acquisition.files.units import microvolts_per, unit_in_name
from torsomap_core.errors import InputError
from torsomap_core.frames.doubts import Doubt, DoubtKind, StatedFilters
from torsomap_core.frames.stream import ChannelKind, Marker, MarkerKind, StreamInfo
from torsomap_core.layouts.labels import list_labels
from torsomap_core.layouts.layout import Layout
from torsomap_core.layouts.placement import convert_axes, place_leads
from torsomap_core.settings.source import SourceSettings

_log = logging.getLogger(__name__)


def describe(
    path: Path, contents: Contents, settings: SourceSettings, layout: Layout | None
) -> tuple[StreamInfo, Signals]:
    """The stream that a file holds, and the signals that it is read from."""
    signals, kinds = _choose_signals(path, contents, settings, layout)
    unit = _choose_unit(path, contents, signals, settings)
    rate_hz = _choose_rate(path, signals, settings.rate_hz)
    signals, kinds, strangers = judge_samples(path, signals, kinds, rate_hz, settings.channels, layout)
    channels = scale_channels(str(path), signals.channels, kinds, unit)
    for channel in channels:
        if not (1e-30 < abs(channel.scale) < 1e30 and abs(channel.offset) < 1e30):
            raise InputError(f"{path} gives {channel.label} an impossible scale. Mend its header, or export it again.")
    is_foreign = any(channel.kind is None for channel in signals.channels)
    if is_foreign and any(channel.rails for channel in channels):
        channels = check_rails(channels, signals, rate_hz)

    doubts = list(signals.doubts)
    left_out = {row: strangers.get(row, "") for row, kind in enumerate(kinds) if kind is ChannelKind.OTHER}
    if is_foreign and left_out and any(map(is_lead, kinds)) and not settings.channels:
        doubts.append(doubt_left_out(signals.channels, left_out))
    if bad := [channels[row].label for row in flagged_rows(signals.channels, kinds, settings.channels)]:
        signals = replace(signals, markers=(*(Marker(0, MarkerKind.EXCLUDE, label) for label in bad), *signals.markers))
        text = (
            f"The recording marks {list_labels(bad)} as bad, so the analysis leaves that out. "
            f"To use it all the same, name it in full: --channels '*,{bad[0]}'."
        )
        doubts.append(Doubt(DoubtKind.CHANNELS, "leads marked bad", text, tuple(bad)))
    for doubt in doubts:
        _log.warning("%s: %s", path, doubt.text)

    leads = [channel for channel, kind in zip(signals.channels, kinds, strict=True) if is_lead(kind)]
    info = StreamInfo(str(path), rate_hz, channels, simulated=contents.simulated, particulars=contents.particulars)
    info = replace(info, doubts=tuple(doubts), stated_filters=_join_filters(leads))
    if layout is not None and info.leads:
        info = place_leads(info, layout)
    elif contents.layout is not None:
        info = _restore_positions(info, contents.layout)
    return convert_axes(info, settings.axes), signals


def _choose_signals(
    path: Path, contents: Contents, settings: SourceSettings, layout: Layout | None
) -> tuple[Signals, list[ChannelKind]]:
    """Of a file's time axes, the fastest that has ECG leads."""
    groups = [group for group in contents.groups if group.channels and group.n_samples > 0]
    if not groups:
        raise InputError(f"{path} holds no samples. Check that the recording or the export finished.")
    if (n_channels := sum(len(group.channels) for group in groups)) > MAX_FILE_CHANNELS:
        raise InputError(f"{path} has {n_channels} channels; at most {MAX_FILE_CHANNELS} are read. Save fewer.")
    groups.sort(key=lambda group: -(group.rate_hz or 0))
    if "labels" in settings.options:
        groups = [apply_labels(path, groups[0], settings.options["labels"], layout)]
    elif layout is not None:
        groups = [align_numbering(path, group, layout) for group in groups]
    require_matches(str(path), [channel.label for group in groups for channel in group.channels], settings.channels)

    def classify(group: Signals) -> tuple[Signals, list[ChannelKind]]:
        return group, find_kinds(group.channels, patterns=settings.channels, layout=layout, bare=contents.bare)

    found = list(map(classify, groups))
    if not any(is_lead(kind) for _, kinds in found for kind in kinds):
        unitless = [classify(_without_odd_units(group)) for group in groups]
        if settings.unit is not None:
            found = unitless
        elif any(is_lead(kind) for _, kinds in unitless for kind in kinds):
            units = list_labels(sorted({channel.unit for group in groups for channel in group.channels}))
            _log.warning(
                "%s has no lead in a known unit of voltage (its units: %s). Give one with --unit.", path, units
            )
    with_leads = [(group, kinds) for group, kinds in found if any(map(is_lead, kinds))]
    if len(with_leads) < 2:
        return (with_leads or found)[0]
    if all(names := [group.name for group, _ in with_leads]):
        raise InputError(f"{path} has ECG in several streams: {list_labels(names)}. Give --option stream=NAME.")
    (signals, kinds), *rest = with_leads
    slower = tuple(channel.label for group, _ in rest for channel in group.channels)
    text = f"Left out for a lower rate than the other leads: {list_labels(slower)}. Choose with --channels."
    return replace(
        signals, doubts=(*signals.doubts, Doubt(DoubtKind.CHANNELS, "slower leads left out", text, slower))
    ), kinds


def _without_odd_units(signals: Signals) -> Signals:
    """Where no channel is a lead by its own unit, --unit speaks for those whose unit cannot be read as a voltage."""
    channels = (c if may_be_voltage(c) or c.kind else replace(c, unit="") for c in signals.channels)
    return replace(signals, channels=tuple(channels))


def _choose_unit(path: Path, contents: Contents, signals: Signals, settings: SourceSettings) -> str | None:
    if not contents.bare or any(microvolts_per(channel.unit) for channel in signals.channels):
        return settings.unit
    unit, named = settings.unit, unit_in_name(path.stem)
    if unit and named and microvolts_per(unit) != microvolts_per(named):
        _log.warning("%s is read in %s, as --unit says, although its name says %s.", path, unit, named)
    if not (unit or named or signals.rate_hz or settings.rate_hz):
        raise InputError(f"{path} states neither its sampling rate nor its unit. Give --rate HZ and --unit UNIT.")
    return unit or named or None


def _choose_rate(path: Path, signals: Signals, given_hz: float | None) -> float:
    rate_hz = signals.rate_hz or given_hz
    if rate_hz is None:
        raise InputError(f"{path} does not state its sampling rate. Give it with --rate HZ.")
    if given_hz is not None and not math.isclose(rate_hz, given_hz, rel_tol=1e-4):
        _log.warning("%s is read at %g Hz, as --rate says, although it states %g Hz.", path, given_hz, rate_hz)
        rate_hz = given_hz
    if not 1e-6 < rate_hz < 1e9:
        raise InputError(f"{path} has an impossible sampling rate of {rate_hz:g} Hz. Give the right one with --rate.")
    return float(rate_hz)


def _join_filters(leads: Sequence[FileChannel]) -> StatedFilters | None:
    stated = [lead.filters for lead in leads if lead.filters]
    low_pass_hz = min((filters.low_pass_hz for filters in stated if filters.low_pass_hz), default=None)
    notches_hz = tuple(sorted({notch_hz for filters in stated for notch_hz in filters.notches_hz}))
    return StatedFilters(low_pass_hz, notches_hz) if low_pass_hz or notches_hz else None


def _restore_positions(info: StreamInfo, layout: Layout) -> StreamInfo:
    """Positions stored with the recording, under the very labels of its channels."""
    stored = dict(zip(layout.labels, layout.positions_mm, strict=True))
    if stored.keys().isdisjoint(info.labels):
        return info
    positions_mm = np.array([stored.get(label, np.full(3, np.nan)) for label in info.labels])
    return replace(info, positions_mm=positions_mm, layout_name=layout.name)
