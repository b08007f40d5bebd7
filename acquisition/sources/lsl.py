"""Lab Streaming Layer, in and out."""

import time
from dataclasses import replace
from typing import Any
from xml.etree import ElementTree

import numpy as np

from acquisition.files.kinds import find_kinds, scale_channels
from acquisition.files.opening import chosen_layout
from acquisition.files.stream_header import read_channels
from acquisition.files.units import microvolts_per
from acquisition.sources.device import DeviceSource
from acquisition.sources.links import CONNECT_TIMEOUT_S, Link
from acquisition.sources.options import DeviceOptions, override_rate, read_options
from acquisition.sources.source import Source
from acquisition.sources.stamped import StampedDriver
from torsomap_core.errors import DeviceError, InputError
from torsomap_core.frames.beats import Samples
from torsomap_core.frames.stream import StreamInfo
from torsomap_core.layouts.labels import electrode_labels, list_labels
from torsomap_core.protocols.lsl import load_pylsl, open_outlet, record_type
from torsomap_core.settings.source import SourceSettings

_SEARCH_S = 0.8  # liblsl asks its known peers at 0.5 s, and a search that ends just then can hang for 5 s
_INLET_BUFFER_S = 60
_CHUNK_SAMPLES = 1024
_SLEW_SAMPLES = (-0.1, 0.02)  # a push, and quicker to earlier: a block can come late, but never early
_CONDITIONING = "electrodes re-referenced; mains and baseline removed causally"


class LslOutlet:
    """The conditioned leads as float32 microvolts. Stamps follow the sample index, so a gap shows as a step in them."""

    def __init__(self, info: StreamInfo, name: str, *, conditioning: str = _CONDITIONING) -> None:
        leads = replace(info, channels=tuple(replace(lead, scale=1.0) for lead in info.leads))
        self._outlet = open_outlet(leads, name, "float32", conditioning=conditioning)
        self._clock = load_pylsl().local_clock
        self._rate_hz = info.rate_hz
        self._origin_s: float | None = None

    def push(self, frame: Samples) -> None:
        last_s = (frame.first_sample + frame.potentials_uv.shape[1] - 1) / self._rate_hz
        origin_s = self._clock() - last_s
        if self._origin_s is not None:  # follow the drift between the amplifier's clock and LSL's, but not the jitter
            error = (origin_s - self._origin_s) * self._rate_hz
            origin_s = self._origin_s + min(max(error, _SLEW_SAMPLES[0]), _SLEW_SAMPLES[1]) / self._rate_hz
        self._origin_s = origin_s
        self._outlet.push_chunk(frame.potentials_uv.T, origin_s + last_s)

    def close(self) -> None:
        self._outlet = None  # pylsl destroys an outlet with its last reference


def open_lsl(name: str, settings: SourceSettings) -> Source:
    options = read_options(DeviceOptions, settings)
    if options.scale_uv is not None:  # the values then need no unit
        settings = settings.model_copy(update={"unit": "uV"})
    first = _Inlet(name, settings, options.timeout_s)
    unused = [first]

    def connect() -> Link:
        inlet = unused.pop() if unused else _Inlet(name, settings, _SEARCH_S)
        if inlet.signature != first.signature:
            inlet.close()
            raise DeviceError(f"The LSL stream {name} is back with other channels or another rate. Start a new run.")
        return inlet

    info = replace(first.info, rate_hz=override_rate(first.info.source, first.info.rate_hz, settings.rate_hz))
    return DeviceSource(info.source, connect, StampedDriver(info, first.record), options.timeout_s)


class _Inlet:
    """An inlet as a link that gives records. liblsl's own recovery is off, as it makes a dead stream look silent."""

    def __init__(self, name: str, settings: SourceSettings, timeout_s: float) -> None:
        pylsl = load_pylsl()
        found = _resolve(pylsl, name, timeout_s)
        value_types = {pylsl.cf_float32: "<f4", pylsl.cf_double64: "<f8", pylsl.cf_int64: "<f8"}
        if found.channel_format() == pylsl.cf_string or found.nominal_srate() <= 0:
            raise InputError(f"The LSL stream {name} holds text or has no regular rate. Name a stream of signals.")
        self.record = record_type(found.channel_count(), value_types.get(found.channel_format(), "<i4"))
        self._inlet = pylsl.StreamInlet(found, max_buflen=_INLET_BUFFER_S, recover=False, as_numpy=True)
        try:
            self.info = _describe(self._inlet.info(CONNECT_TIMEOUT_S), settings)
            self._inlet.open_stream(CONNECT_TIMEOUT_S)
        except RuntimeError as error:
            raise DeviceError(f"The LSL stream {name} cannot be opened: {error} Check the firewall.") from None

    @property
    def signature(self) -> tuple[object, ...]:
        """What a stream that comes back must have kept."""
        return self.info.rate_hz, self.info.channels, self.record

    def read(self, timeout_s: float) -> bytes:
        try:
            values, stamps_s = self._inlet.pull_chunk(timeout_s, _CHUNK_SAMPLES, min_samples=1)
        except RuntimeError:
            raise ConnectionError("its outlet is gone") from None
        records = np.empty(len(stamps_s), self.record)
        if len(records):
            records["stamp_s"], records["values"] = stamps_s, values
        return records.tobytes()

    def write(self, data: bytes) -> None:
        raise OSError("an LSL inlet only reads")

    def close(self) -> None:
        self._inlet.close_stream()


def _resolve(pylsl: Any, name: str, timeout_s: float) -> Any:
    deadline_s = time.monotonic() + timeout_s
    while True:
        streams = pylsl.resolve_streams(_SEARCH_S)
        found = [stream for stream in streams if name in (stream.name(), stream.source_id())]
        if len(found) == 1:
            return found[0]
        if found:
            hosts = list_labels([f"{stream.source_id()} on {stream.hostname()}" for stream in found])
            raise DeviceError(f"Several LSL streams are called {name}: {hosts}. Give lsl:SOURCE_ID.")
        if time.monotonic() > deadline_s:
            seen = list_labels(sorted(stream.name() for stream in streams))
            raise DeviceError(f"There is no LSL stream called {name!r} (streams seen: {seen}). Start its program.")


def _describe(stream: Any, settings: SourceSettings) -> StreamInfo:
    source, layout = f"LSL stream {stream.name()}", chosen_layout(settings)
    try:
        header = ElementTree.fromstring(stream.as_xml())
    except (ElementTree.ParseError, UnicodeError) as error:
        raise InputError(f"The description of {source} is not XML ({error}). Mend the program that sends it.") from None
    stated = read_channels(source, header, stream.channel_count(), layout)
    stated = [replace(c, label=c.label or name) for c, name in zip(stated, electrode_labels(len(stated)), strict=True)]
    kinds = find_kinds(stated, patterns=settings.channels, layout=layout)
    if "scale_uv" in settings.options:
        stated = [replace(channel, unit="uV") if microvolts_per(channel.unit) else channel for channel in stated]
    simulated = header.findtext("desc/acquisition/simulated") == "true"
    channels = scale_channels(source, stated, kinds, settings.unit)
    return StreamInfo(source, stream.nominal_srate(), channels, simulated=simulated)
