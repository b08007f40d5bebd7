"""Which channels are ECG leads, which of those may be re-referenced, and their scale in microvolts."""

import logging
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from fnmatch import fnmatchcase

from acquisition.files import names
from acquisition.files.contents import OTHER_SENSOR, FileChannel
from acquisition.files.units import microvolts_per
from torsomap_core.errors import InputError
from torsomap_core.frames.stream import Channel, ChannelKind
from torsomap_core.layouts.labels import label_key, list_labels
from torsomap_core.layouts.layout import Layout

MAX_STANDARD_LEADS = 18  # more channels than this called "ECG n" are a mapping array
_MIN_ARRAY_CHANNELS = 16  # as many unknown labels in volts are one too
_NUMBERED_ECG = re.compile(r"e[ck]g[\W_]*\d+")
_OTHER_SENSORS = frozenset({"eeg", "eog", "emg", "meg", "eda", "gsr", "resp", "ppg", "audio", "gaze", "mocap", "nirs"})
_OTHER_SENSORS |= {OTHER_SENSOR}
_log = logging.getLogger(__name__)


def find_kinds(
    channels: Sequence[FileChannel], *, patterns: Sequence[str] = (), layout: Layout | None = None, bare: bool = False
) -> list[ChannelKind]:
    """``patterns`` (--channels) name the leads outright. Else a file's own word counts, then a layout, then labels."""
    keys = [label_key(channel.label) for channel in channels]
    placed = {label_key(label) for label in layout.labels} if layout else set()
    is_derived = _find_derived(channels, keys, placed)
    as_lead = [ChannelKind.DERIVED if derived else ChannelKind.ELECTRODE for derived in is_derived]
    is_scalp = any(map(names.SURELY_SCALP.fullmatch, keys)) and 2 * sum(
        bool(names.SCALP.fullmatch(k)) for k in keys
    ) >= len(keys)

    kinds: list[ChannelKind | None] = []
    for channel, key, lead_kind, is_catheter in zip(channels, keys, as_lead, _find_catheters(keys), strict=True):
        label = channel.label.casefold()
        says_ecg = re.search(
            r"e[ck]g", label if names.NOT_ECG.fullmatch(label) else f"{label} {channel.sensor.casefold()}"
        )
        if channel.kind is not None:
            kinds.append(channel.kind)
        elif names.STATUS.fullmatch(key) and key not in placed:
            kinds.append(ChannelKind.STATUS)
        elif not may_be_voltage(channel) or (is_catheter and key not in placed):
            kinds.append(ChannelKind.OTHER)
        elif key in placed or says_ecg:
            kinds.append(lead_kind)
        elif is_scalp or names.NOT_ECG.fullmatch(label) or channel.sensor.casefold() in _OTHER_SENSORS:
            kinds.append(ChannelKind.OTHER)
        elif lead_kind is ChannelKind.DERIVED or names.NUMBERED.fullmatch(key) or names.LIMB_ELECTRODE.fullmatch(key):
            kinds.append(lead_kind)
        else:
            kinds.append(None)
    settled = _settle_unknown(channels, kinds, bare)
    if not patterns:
        return settled
    return [
        (kind if is_lead(kind) else lead_kind) if _is_named(channel, kind, patterns) else _not_lead(kind)
        for channel, kind, lead_kind in zip(channels, settled, as_lead, strict=True)
    ]


def why_no_lead(channel: FileChannel) -> str:
    """For a channel that ``find_kinds`` passed over."""
    key = label_key(channel.label)
    if not may_be_voltage(channel):
        return f"in {channel.unit}"
    if names.SURELY_CATHETER.fullmatch(key) or names.MAYBE_CATHETER.fullmatch(key):
        return "a catheter's label"
    is_other = channel.sensor.casefold() in _OTHER_SENSORS or names.NOT_ECG.fullmatch(channel.label.casefold())
    return "another kind of sensor" if is_other else "an unknown label"


def is_named_in_full(label: str, patterns: Sequence[str]) -> bool:
    return any(label.casefold() == pattern.casefold() for pattern in patterns)


def overruled_units(channels: Sequence[FileChannel], kinds: Sequence[ChannelKind], unit: str | None) -> list[str]:
    """The stated units that ``unit`` (--unit) replaces. Where some leads state none, it serves only those."""
    stated = {
        channel.unit: microvolts_per(channel.unit)
        for channel, kind in zip(channels, kinds, strict=True)
        if is_lead(kind)
    }
    if unit is None or None in stated.values():
        return []
    return [name for name, size_uv in stated.items() if size_uv != microvolts_per(unit)]


def require_matches(source: str, labels: Sequence[str], patterns: Sequence[str]) -> None:
    for pattern in patterns:
        if not any(_matches(label, pattern) for label in labels):
            raise InputError(f"{source} has no channel {pattern!r}. Give --channels some of: {list_labels(labels)}.")


def scale_channels(
    source: str, channels: Sequence[FileChannel], kinds: Sequence[ChannelKind], unit: str | None
) -> tuple[Channel, ...]:
    """The stream's channels: leads in microvolts, labels unique. ``unit`` is --unit: see ``overruled_units``."""
    given_uv = None if unit is None else microvolts_per(unit)
    if unit is not None and given_uv is None:
        raise InputError(f"--unit {unit} is not a voltage. Give uV, mV, V, nV, or the size of one count, as in 0.5uV.")
    leads = [channel for channel, kind in zip(channels, kinds, strict=True) if is_lead(kind)]
    stated_uv = {microvolts_per(lead.unit) for lead in leads}
    if given_uv is None and None in stated_uv:
        unstated = list_labels([lead.label for lead in leads if microvolts_per(lead.unit) is None])
        raise InputError(f"{source} states no unit of voltage for {unstated}. Give it with --unit (uV, mV or V).")
    if overruled := overruled_units(channels, kinds, unit):
        _log.warning("%s is read in %s, as --unit says, although it states %s.", source, unit, list_labels(overruled))
    scaled = []
    for channel, kind, label in zip(channels, kinds, _unique([channel.label for channel in channels]), strict=True):
        plain = Channel(label, kind, channel.scale, channel.offset, channel.unit, channel.rails)
        if plain.is_lead:
            factor = (None if overruled else microvolts_per(channel.unit)) or given_uv or 1.0
            plain = replace(plain, scale=plain.scale * factor, offset=plain.offset * factor, unit="uV")
        scaled.append(plain)
    return tuple(scaled)


def _find_derived(channels: Sequence[FileChannel], keys: Sequence[str], placed: set[str]) -> list[bool]:
    """V1 is a lead in a 12-lead file and an electrode in a mapping array; I is also one of Frank's electrodes."""
    has_limb_leads = any(map(names.LIMB_LEAD.fullmatch, keys))
    is_numbered_ecg = [bool(_NUMBERED_ECG.fullmatch(channel.label.casefold())) for channel in channels]
    is_array = not has_limb_leads and any(
        names.LIMB_ELECTRODE.fullmatch(key)
        or re.fullmatch(r"[vxyz]\d\d+", key)
        or (key in placed and not names.is_standard(key))
        for key in keys
    )
    is_standard_set = has_limb_leads and len(keys) <= MAX_STANDARD_LEADS
    return [
        (is_standard_set and key not in placed and bool(names.LEAD_AMONG_LIMB_LEADS.fullmatch(key)))
        or (numbered and key not in placed and sum(is_numbered_ecg) <= MAX_STANDARD_LEADS)
        or (names.is_standard(key) and not (is_array and (key in placed or bool(names.CHEST_LEAD.fullmatch(key)))))
        for key, numbered in zip(keys, is_numbered_ecg, strict=True)
    ]


def _find_catheters(keys: Sequence[str]) -> list[bool]:
    """A label that may be a catheter's is one beside a sure one, or if it is no lead's and stands beside limb leads."""
    has_catheter = any(map(names.SURELY_CATHETER.fullmatch, keys))
    has_limb_leads = any(map(names.LIMB_LEAD.fullmatch, keys))
    n_sinus = sum(bool(re.fullmatch(r"cs\d+", key)) for key in keys)
    return [
        bool(names.SURELY_CATHETER.fullmatch(key))
        or (
            bool(names.MAYBE_CATHETER.fullmatch(key))
            and (has_catheter or (has_limb_leads and (n_sinus > 1 or not re.fullmatch(r"cs5|rv[3-6]", key))))
        )
        for key in keys
    ]


def _settle_unknown(channels: Sequence[FileChannel], kinds: list[ChannelKind | None], bare: bool) -> list[ChannelKind]:
    """An unknown label is an electrode among electrodes in the same unit, or where the file can hold nothing else."""
    units = {
        microvolts_per(channel.unit)
        for channel, kind in zip(channels, kinds, strict=True)
        if kind is ChannelKind.ELECTRODE
    }
    n_unknown = kinds.count(None)
    all_are = n_unknown >= _MIN_ARRAY_CHANNELS or (bare and not any(map(is_lead, kinds)))
    return [
        kind or (ChannelKind.ELECTRODE if all_are or microvolts_per(channel.unit) in units else ChannelKind.OTHER)
        for channel, kind in zip(channels, kinds, strict=True)
    ]


def _is_named(channel: FileChannel, kind: ChannelKind, patterns: Sequence[str]) -> bool:
    """A wildcard passes over status words and what is not a voltage; a label in full does not."""
    if is_named_in_full(channel.label, patterns):
        return True
    eligible = kind is not ChannelKind.STATUS and may_be_voltage(channel)
    return eligible and any(_matches(channel.label, pattern) for pattern in patterns)


def _matches(label: str, pattern: str) -> bool:
    return is_named_in_full(label, [pattern]) or fnmatchcase(label.casefold(), pattern.casefold())


def may_be_voltage(channel: FileChannel) -> bool:
    unstated = channel.unit.casefold() in ("", "count", "counts", "adu", "au", "a.u.", "raw", "n/a", "unknown")
    return unstated or microvolts_per(channel.unit) is not None


def is_lead(kind: ChannelKind | None) -> bool:
    return kind in (ChannelKind.ELECTRODE, ChannelKind.DERIVED)


def _not_lead(kind: ChannelKind) -> ChannelKind:
    return ChannelKind.OTHER if is_lead(kind) else kind


def _unique(labels: Sequence[str]) -> list[str]:
    """A repeated label gets ``#2``, ``#3``: leads are excluded and reported by label."""
    seen: Counter[str] = Counter()
    unique = []
    for label in labels:
        seen[label] += 1
        unique.append(label if seen[label] == 1 else f"{label} #{seen[label]}")
    return unique
