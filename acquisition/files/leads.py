"""Choose and name a file's leads, from the user's options, the labels, the units and the samples."""

import logging
import re
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from acquisition.files.contents import FileChannel, Signals
from acquisition.files.kinds import MAX_STANDARD_LEADS, is_lead, is_named_in_full, why_no_lead
from acquisition.files.names import BIPOLAR, is_standard
from acquisition.files.waveforms import find_limb_leads, find_strangers, sample_stretches
from torsomap_core.errors import InputError
from torsomap_core.frames.doubts import Doubt, DoubtKind
from torsomap_core.frames.stream import ChannelKind
from torsomap_core.layouts.labels import label_key, list_labels
from torsomap_core.layouts.layout import Layout

_N_CHEST_LEADS = 6
_STANDARD_COUNTS = (8, 12, 15)  # of the channels that an electrocardiograph stores
_log = logging.getLogger(__name__)


def apply_labels(path: Path, signals: Signals, labels: object, layout: Layout | None) -> Signals:
    """``labels`` is the option of that name: a label for each channel, listed or between commas, or ``layout``."""
    if labels == "layout" and layout is None:
        raise InputError("The option labels=layout names the channels in a layout's order. Give --layout too.")
    if layout and labels == "layout":
        labels = layout.labels
    names = [str(name).strip() for name in (labels if isinstance(labels, list | tuple) else str(labels).split(","))]
    if len(names) != len(signals.channels) or "" in names:
        own = list_labels([channel.label for channel in signals.channels])
        raise InputError(
            f"{path} has {len(signals.channels)} channels ({own}), and labels names "
            f"{sum(map(bool, names))}. Give a label for each."
        )
    pairs = zip(signals.channels, names, strict=True)
    channels = tuple(
        replace(c, label=name, is_named=True, kind=None if is_lead(c.kind) else c.kind) for c, name in pairs
    )
    return replace(signals, channels=channels)


def align_numbering(path: Path, signals: Signals, layout: Layout) -> Signals:
    """Channels 0 to 31 are a layout's electrodes 1 to 32, and the other way round. By label, each would be one off."""
    (prefix, own), (layout_prefix, placed) = _series([c.label for c in signals.channels]), _series(layout.labels)
    if layout.by_order and own and len(own) != len(placed):
        raise InputError(
            f"The layout {layout.name} has {len(placed)} points without labels, and {path} has {len(own)} numbered "
            "channels, so they cannot be paired. Give a layout with labels, or with one point for each channel."
        )
    if not own or not placed or {min(own), min(placed)} != {0, 1}:
        return signals
    shift = min(placed) - min(own)
    if {number + shift for number in own} == set(placed):
        names = {own[number]: layout.labels[placed[number + shift]] for number in own}
        first = own[min(own)]
        _log.warning(
            "%s counts its channels from %d and the layout %s from %d, so channel %s is taken for electrode %s.",
            *(path, min(own), layout.name, min(placed), signals.channels[first].label, names[first]),
        )
        channels = tuple(replace(c, label=names.get(row, c.label)) for row, c in enumerate(signals.channels))
        return replace(signals, channels=channels)
    from_zero, from_one = (own, placed) if shift == 1 else (placed, own)
    if prefix == layout_prefix and max(from_one) > max(from_zero):
        raise InputError(
            f"{path} counts its channels from {min(own)} and the layout {layout.name} from {min(placed)}, so each "
            "could be matched one place off. Number them alike, or name the channels with --option labels=A,B,C."
        )
    return signals


def judge_samples(
    path: Path,
    signals: Signals,
    kinds: Sequence[ChannelKind],
    rate_hz: float,
    patterns: Sequence[str],
    layout: Layout | None,
) -> tuple[Signals, list[ChannelKind], dict[int, str]]:
    """Look at the leads that no standard name, layout or option vouches for. Also gives why each stranger is one."""
    channels, kinds = list(signals.channels), list(kinds)
    keys = [label_key(channel.label) for channel in channels]
    placed = {label_key(label) for label in layout.labels} if layout else set()
    rows = [row for row, kind in enumerate(kinds) if is_lead(kind)]
    is_named = [is_standard(key) and not BIPOLAR.fullmatch(key) for key in keys]  # A1-A2 may be a catheter's pair
    unsure = [row for row in rows if not (channels[row].kind or keys[row] in placed or is_named[row])]
    if not unsure:
        return signals, kinds, {}
    stretches, stretch_rate_hz = sample_stretches(signals, rate_hz)
    found = {} if patterns else find_strangers(stretches, stretch_rate_hz, rows)
    # Where every lead is a ramp, it is an amplifier's test pattern.
    strangers = {row: found[row] for row in unsure if row in found and len(found) < len(rows)}
    for row in strangers:
        kinds[row] = ChannelKind.OTHER
    left = [row for row in rows if row not in strangers]
    if unsure != rows or any(is_standard(keys[row]) for row in left) or len(left) > MAX_STANDARD_LEADS:
        return signals, kinds, strangers

    if names := find_limb_leads(stretches, [channel.scale for channel in channels], left):
        others = [row for row in left if row not in names]
        if len(names) > 3 and len(others) >= _N_CHEST_LEADS:
            names |= {row: f"V{number}" for number, row in enumerate(others[:_N_CHEST_LEADS], 1)}
        _log.warning(
            "%s: %s add up as limb leads do, so the channels are analysed as they are, as %s. If that is wrong, "
            "name them with --option labels=A,B,C.",
            path,
            list_labels([channels[row].label for row in left if row in names and names[row][0] != "V"]),
            ", ".join(names.get(row, channels[row].label) for row in left),
        )
        for row in left:
            kinds[row] = ChannelKind.DERIVED
            if row in names and not patterns:  # labels that the user has chosen by stay
                channels[row] = replace(channels[row], label=names[row])
    elif len(left) in _STANDARD_COUNTS and not any(channels[row].is_named for row in left):
        _log.warning(
            "%s: its %d channels have no names, so they are taken for electrodes and may be re-referenced. If they "
            "are standard leads, name them, as in --option labels=I,II,V1,V2.",
            *(path, len(left)),
        )
    return replace(signals, channels=tuple(channels)), kinds, strangers


def doubt_left_out(channels: Sequence[FileChannel], reasons: dict[int, str]) -> Doubt:
    """``reasons`` has a key for each channel that is no lead; one that is empty is found from its label and unit."""
    by_reason: dict[str, list[str]] = {}
    for row, reason in reasons.items():
        by_reason.setdefault(reason or why_no_lead(channels[row]), []).append(channels[row].label)
    listed = "; ".join(f"{list_labels(labels)} ({reason})" for reason, labels in by_reason.items())
    text = f"Not taken for surface ECG: {listed}. To choose the leads yourself, list them with --channels."
    return Doubt(DoubtKind.CHANNELS, "channels left out", text, tuple(channels[row].label for row in reasons))


def flagged_rows(channels: Sequence[FileChannel], kinds: Sequence[ChannelKind], patterns: Sequence[str]) -> list[int]:
    """The leads that the file marks as bad, but for those that the user names in full."""
    return [
        row
        for row, (channel, kind) in enumerate(zip(channels, kinds, strict=True))
        if channel.is_bad and is_lead(kind) and not is_named_in_full(channel.label, patterns)
    ]


def _series(labels: Sequence[str]) -> tuple[str, dict[int, int]]:
    """The commonest prefix of numbered labels, and each of its numbers with its row."""
    series: dict[str, dict[int, int]] = {}
    for row, label in enumerate(labels):
        if found := re.fullmatch(r"(\D*)(\d{1,4})", label_key(label)):
            series.setdefault(found[1], {})[int(found[2])] = row
    return max(series.items(), key=lambda item: len(item[1]), default=("", {}))
