"""From ``--source`` to an open stream: a file, one of our drivers, or a plug-in."""

import re
import time
from collections.abc import Callable
from importlib.metadata import EntryPoint, entry_points
from pathlib import Path
from typing import TypeAlias

from acquisition.files.opening import chosen_layout, find_recording, open_recording
from acquisition.sources.channels import choose_leads
from acquisition.sources.options import override_scale
from acquisition.sources.replay import ReplaySource
from acquisition.sources.source import Source
from torsomap_core.errors import InputError
from torsomap_core.frames.status import LinkHealth
from torsomap_core.frames.stream import Marker, MarkerKind, SourceEvent, StreamInfo
from torsomap_core.layouts.placement import convert_axes, place_leads
from torsomap_core.protocols.line import TCP_PREFIX
from torsomap_core.settings.source import SourceSettings

ENTRY_POINT_GROUP = "torsomap.sources"
Opener: TypeAlias = Callable[[str, SourceSettings], Source]
"""Takes the WHERE of ``KIND:WHERE``, and the settings."""

_BUILT_IN = {
    "serial": "acquisition.sources.framed:open_framed",
    "generic": "acquisition.sources.generic:open_generic",
    "freeeeg32": "acquisition.sources.generic:open_freeeeg32",
    "freeeeg128": "acquisition.sources.generic:open_freeeeg128",
    "cyton": "acquisition.sources.cyton:open_cyton",
    "cyton-daisy": "acquisition.sources.cyton:open_cyton_daisy",
    "actiview": "acquisition.sources.actiview:open_actiview",
    "lsl": "acquisition.sources.lsl:open_lsl",
}
_OURS = {kind: EntryPoint(kind, target, ENTRY_POINT_GROUP) for kind, target in _BUILT_IN.items()}


def open_source(settings: SourceSettings) -> Source:
    """Raises a ``TorsomapError`` that says why, if the source cannot be opened or sends nothing."""
    device = split_device_address(settings.address)
    if device is None:
        return ReplaySource(open_recording(settings), settings)

    kind, where = device
    if settings.loop or settings.speed != 1 or settings.start_s or settings.stop_s:
        raise InputError(f"{settings.address} is a device; --start, --stop, --speed and --loop are for files.")
    if settings.unit is not None and kind in _BUILT_IN and kind != "lsl":
        raise InputError(f"{settings.address} has a scale of its own. Leave --unit out, or give --option scale_uv.")
    if not where and kind in _BUILT_IN:
        raise InputError(f"{settings.address} does not say where the device is. Write {kind}:WHERE.")
    layout = chosen_layout(settings)
    source = _load_opener(kind)(where, settings)
    try:
        info = choose_leads(source.info, settings.channels) if settings.channels else source.info
        if kind in _BUILT_IN:
            info = override_scale(info, settings)
        if layout is not None:
            info = place_leads(info, layout)
    except BaseException:
        source.close()
        raise
    return _Described(source, convert_axes(info, settings.axes))


def device_kinds() -> dict[str, EntryPoint]:
    """Every KIND that can be opened. A plug-in cannot take the name of one of ours."""
    return _OURS | {entry.name: entry for entry in entry_points(group=ENTRY_POINT_GROUP) if entry.name not in _OURS}


def split_device_address(address: str) -> tuple[str, str] | None:
    """KIND and WHERE, or None for a file. A bare port or ``tcp://HOST:PORT`` speaks our own serial protocol."""
    if not address:
        raise InputError("No source was given. Name a recording, a serial port or KIND:WHERE with --source.")
    if _is_port(address):
        return "serial", address
    match = re.fullmatch(r"([A-Za-z][\w-]+):(.*)", address)  # a single letter is a Windows drive
    if match is None or find_recording(address):
        return None
    if match[1] == "tcp":
        return "serial", TCP_PREFIX + match[2].removeprefix("//")
    return match[1], match[2]


def _is_port(address: str) -> bool:
    if re.fullmatch(r"(\\\\\.\\)?COM\d+", address, re.IGNORECASE):
        return True
    path = Path(address)
    try:
        return path.is_char_device() or (re.match(r"/dev/(?!shm/)", address) is not None and not path.is_file())
    except OSError as error:
        raise InputError(f"Cannot look at {address}: {error.strerror}. Check the name.") from None


def _load_opener(kind: str) -> Opener:
    kinds = _OURS if kind in _OURS else device_kinds()
    if kind not in kinds:
        raise InputError(f"There is no kind of device called {kind!r}, and no such file. Kinds: {', '.join(kinds)}.")
    try:
        opener: Opener = kinds[kind].load()
    except Exception as error:
        raise InputError(
            f"The driver of {kind!r} ({kinds[kind].value}) cannot be loaded: {error!r}. Install it again."
        ) from error
    return opener


class _Described:
    """A source with the user's choice of channels and layout in its description."""

    def __init__(self, source: Source, info: StreamInfo) -> None:
        self._source = source
        self.info = info

    @property
    def health(self) -> LinkHealth:
        return self._source.health

    @property
    def read_time_s(self) -> float:
        """The Unix time at which the latest ``read`` came off the port; now, for a plug-in that does not say."""
        return float(getattr(self._source, "read_time_s", time.time()))

    def read(self) -> list[SourceEvent] | None:
        events = self._source.read()
        return events and [event for event in events if not self._is_about_no_lead(event)]

    def _is_about_no_lead(self, event: SourceEvent) -> bool:
        flags = (MarkerKind.LEAD_OFF, MarkerKind.LEAD_ON)
        return isinstance(event, Marker) and event.kind in flags and event.text not in self.info.labels

    def close(self) -> None:
        self._source.close()
