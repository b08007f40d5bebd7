"""Lab Streaming Layer, in and out."""

import math
import time
from dataclasses import replace
from itertools import pairwise
from typing import Any

import numpy as np

from acquisition.files.binary import as_counts
from acquisition.files.contents import FileChannel
from acquisition.files.kinds import find_kinds, scale_channels
from acquisition.files.opening import chosen_layout
from acquisition.sources.axis import INCREDIBLE_LEAP_S, SampleAxis
from acquisition.sources.device import DeviceSource, Driver
from acquisition.sources.links import CONNECT_TIMEOUT_S, Link
from acquisition.sources.options import DeviceOptions, read_options
from acquisition.sources.source import Source
from acquisition.sources.timeline import JITTER_S
from torsomap_core.errors import DeviceError, InputError
from torsomap_core.frames.beats import Samples
from torsomap_core.frames.stream import SourceEvent, StreamInfo
from torsomap_core.layouts.labels import electrode_labels, list_labels
from torsomap_core.protocols.lsl import load_pylsl, open_outlet, record_type
from torsomap_core.settings.source import SourceSettings

_SEARCH_S = 0.8  # liblsl asks its known peers at 0.5 s, and a search that ends just then can hang for 5 s
_INLET_BUFFER_S = 60
_CHUNK_SAMPLES = 1024
_REGULAR_SAMPLES = 0.25  # stamps that stray less than this from the period are the sender's own sample count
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
    first = _Inlet(name, settings, options.timeout_s)
    unused = [first]

    def connect() -> Link:
        inlet = unused.pop() if unused else _Inlet(name, settings, _SEARCH_S)
        if inlet.signature != first.signature:
            inlet.close()
            raise DeviceError(f"The LSL stream {name} is back with other channels or another rate. Start a new run.")
        return inlet

    return DeviceSource(first.info.source, connect, StampedDriver(first.info, first.record), options.timeout_s)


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
    source = f"LSL stream {stream.name()}"
    if settings.rate_hz not in (None, stream.nominal_srate()):
        raise InputError(f"{source} has {stream.nominal_srate():g} Hz, not {settings.rate_hz:g}. Leave --rate out.")
    stated = []
    entry = stream.desc().child("channels").child("channel")
    for unnamed in electrode_labels(stream.channel_count()):
        label, factor = entry.child_value("label") or unnamed, entry.child_value("scaling_factor")
        try:
            scale = float(factor or 1)
        except ValueError:
            scale = math.nan
        if not 0 < abs(scale) < math.inf:
            raise InputError(f"{source} gives {label} the scaling_factor {factor!r}. Mend the program that sends it.")
        sensor = entry.child_value("type") or stream.type()
        stated.append(FileChannel(label, entry.child_value("unit"), scale, sensor=sensor))
        entry = entry.next_sibling()
    layout = chosen_layout(settings)
    kinds = find_kinds(stated, patterns=settings.channels, layout=layout)
    simulated = stream.desc().child("acquisition").child_value("simulated") == "true"
    channels = scale_channels(source, stated, kinds, settings.unit)
    return StreamInfo(source, stream.nominal_srate(), channels, simulated=simulated)


class StampedDriver(Driver):
    """LSL has no counter, so loss is estimated from steps in the time stamps.

    After 0.15 s of regular stamps one missing sample shows; with jittery ones, only a step of that length does.
    """

    def __init__(self, info: StreamInfo, record: np.dtype[np.void]) -> None:
        self.info = info
        self._rate_hz = info.rate_hz
        self._record = record
        self._axis = SampleAxis(info)
        self._last: tuple[float, float] | None = None  # a stamp, and when it arrived
        self._n_regular = 0
        self._relinked = False

    @property
    def damage(self) -> tuple[int, int]:
        return 0, 0

    @property
    def complaint(self) -> str:
        return ""

    def start(self, link: Link) -> None:
        self._relinked = self._last is not None

    def stop(self, link: Link) -> None:
        """An inlet has nothing to say."""

    def push(self, data: bytes, now_s: float) -> list[SourceEvent]:
        if not data:
            return []
        records = np.frombuffer(data, self._record)
        stamps_s, counts = np.nan_to_num(records["stamp_s"]), as_counts(records["values"].T)
        last_s, arrived_s = self._last or (stamps_s[0] - 1 / self._rate_hz, now_s)
        missing = np.diff(stamps_s, prepend=last_s) * self._rate_hz - 1
        irregular = np.abs(missing) > _REGULAR_SAMPLES
        events: list[SourceEvent] = []
        for start, stop in pairwise(sorted({0, *np.flatnonzero(irregular).tolist(), len(records)})):
            if irregular[start] or self._relinked:
                events += self._step(float(missing[start]), now_s - arrived_s)
            events += self._axis.block(counts[:, start:stop])
            self._n_regular += stop - start
        self._last = float(stamps_s[-1]), now_s
        return events

    def _step(self, n_missing: float, silent_s: float) -> list[SourceEvent]:
        jitter = JITTER_S * self._rate_hz
        relinked, was_regular = self._relinked, self._n_regular > jitter
        self._relinked, self._n_regular = False, 0
        if not -jitter < n_missing < (silent_s + INCREDIBLE_LEAP_S) * self._rate_hz:  # the sender's clock was reset
            n_missing = silent_s * self._rate_hz if relinked else 0
        elif not relinked and n_missing < (0.5 if was_regular else jitter):
            return []
        return self._axis.gap(round(n_missing), "link lost" if relinked else "step in the time stamps", estimated=True)
