"""The channels of an LSL stream, from the XML that describes it on the network and in an XDF file."""

import math
import re
from dataclasses import replace
from xml.etree.ElementTree import Element

from acquisition.files.contents import FileChannel
from torsomap_core.errors import InputError
from torsomap_core.frames.stream import ChannelKind
from torsomap_core.layouts.labels import label_key
from torsomap_core.layouts.layout import Layout

_MNE_UNITS = {"0": "V", "-3": "mV", "-6": "uV", "-9": "nV"}  # MNE-LSL writes the power of ten alone
_VOLTAGE_SENSORS = frozenset({"", "ecg", "ekg", "eeg", "exg", "eog", "emg", "bio", "ecog", "seeg", "dbs"})
_TRIGGER_SENSORS = frozenset({"trigger", "stim", "sync"})
_BIOSEMI_PIN = re.compile(r"[A-H]\d\d?(_Box\d)?")
_NO_SCALP_SITE = re.compile(r"A([3-9]|\d\d).*|[BDEGH].*")  # A1, C3 and F4 are also sites of the 10-20 system


def read_channels(source: str, header: Element, n_channels: int, layout: Layout | None) -> list[FileChannel]:
    """``header`` is the ``info`` element. A channel that it does not name has an empty label."""
    entries = header.findall("desc/channels/channel")[:n_channels]
    entries += [Element("channel")] * (n_channels - len(entries))
    channels = [_read_channel(source, entry, _text(header, "type")) for entry in entries]
    typed_eeg = [channel.label for channel in channels if channel.sensor.casefold() == "eeg"]
    if not (all(map(_BIOSEMI_PIN.fullmatch, typed_eeg)) and any(map(_NO_SCALP_SITE.fullmatch, typed_eeg))):
        return channels
    if any(channel.sensor.casefold() in ("ecg", "ekg") for channel in channels):
        return channels
    placed = {label_key(label) for label in layout.labels} if layout else set()
    return [_as_biosemi(channel, placed) for channel in channels]


def _read_channel(source: str, entry: Element, stream_type: str) -> FileChannel:
    label, unit, factor = _text(entry, "label"), _text(entry, "unit"), _text(entry, "scaling_factor")
    try:
        scale = float(factor or 1)
    except ValueError:
        scale = math.nan
    if not 0 < abs(scale) < math.inf:
        raise InputError(
            f"{source} gives {label or 'a channel'} the scaling_factor {factor!r}. Mend the program that sends it."
        )
    sensor = _text(entry, "type") or stream_type
    if sensor.casefold() in _VOLTAGE_SENSORS:
        unit = _MNE_UNITS.get(unit, unit)
    kind = ChannelKind.STATUS if sensor.casefold() in _TRIGGER_SENSORS else None
    return FileChannel(label, unit, scale, sensor=sensor, kind=kind)


def _as_biosemi(channel: FileChannel, placed: set[str]) -> FileChannel:
    """App-BioSemi types every pin as EEG, wherever it sits. Its other inputs are leads only if a layout places them."""
    if channel.sensor.casefold() == "eeg" or label_key(channel.label) in placed:
        return replace(channel, sensor="ECG")
    return replace(channel, kind=channel.kind or ChannelKind.OTHER)


def _text(element: Element, name: str) -> str:
    return (element.findtext(name) or "").strip()
