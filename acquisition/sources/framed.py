"""The driver of our own serial protocol."""

from collections import deque
from dataclasses import replace

import numpy as np

from acquisition.sources.axis import INCREDIBLE_LEAP_S, SampleAxis
from acquisition.sources.device import DeviceSource, Driver
from acquisition.sources.links import Link, is_uart, open_link
from acquisition.sources.options import DeviceOptions, override_rate, read_options
from acquisition.sources.source import Source
from torsomap_core.errors import DeviceError
from torsomap_core.frames.stream import SourceEvent
from torsomap_core.protocols.description import unpack_description
from torsomap_core.protocols.framed import VALUE_BYTES, Frame, FrameDecoder, FrameKind, unpack_samples
from torsomap_core.protocols.line import DEFAULT_BAUD, require_baud
from torsomap_core.settings.source import SourceSettings

_ONLY_REPEATS_S = 2.0  # longer than this, and the device has restarted without changing its run number
_REMEMBERED_RUNS = 16


def open_framed(where: str, settings: SourceSettings) -> Source:
    options = read_options(DeviceOptions, settings)
    baud = settings.baud or DEFAULT_BAUD
    driver = FramedDriver(where, baud if settings.baud or is_uart(where) else None, settings.rate_hz)
    return DeviceSource(where, lambda: open_link(where, baud), driver, options.timeout_s)


class FramedDriver(Driver):
    """Sample 0 is the one after the first description. Within a run every loss is exact; between runs, estimated."""

    def __init__(self, name: str, baud: int | None = None, rate_hz: float | None = None) -> None:
        self._name = name
        self._baud = baud
        self._given_hz = rate_hz
        self._stated_hz = 0.0
        self._decoder = FrameDecoder()
        self._axis: SampleAxis | None = None
        self._description: bytes | None = None
        self._run: int | None = None  # None while no usable description is in force
        self._past_runs: deque[int] = deque(maxlen=_REMEMBERED_RUNS)
        self._next_counter = 0
        self._accepted_s = 0.0
        self._repeating_since_s: float | None = None
        self._cause = ""
        self._damage_accounted = 0
        self._malformed_frames = 0
        self._rejected_bytes = 0
        self._problem = ""

    @property
    def damage(self) -> tuple[int, int]:
        decoder = self._decoder
        return decoder.corrupt_frames + self._malformed_frames, decoder.discarded_bytes + self._rejected_bytes

    @property
    def complaint(self) -> str:
        problem = self._decoder.refusal or self._problem
        return problem and f"The device is refused: {problem}."

    def start(self, link: Link) -> None:
        self._decoder.reset()
        self._cause = "link lost" if self.info else ""

    def stop(self, link: Link) -> None:
        """The protocol runs one way, so there is nothing to say."""

    def push(self, data: bytes, now_s: float) -> list[SourceEvent]:
        events: list[SourceEvent] = []
        for frame in self._decoder.push(data):
            if self.ended or frame.run in self._past_runs:
                self._rejected_bytes += len(frame.payload)
            elif frame.kind == FrameKind.DESCRIPTION:
                events += self._describe(frame, now_s)
            elif frame.run != self._run:
                self._rejected_bytes += len(frame.payload)
                if self.info is None and not self._problem:
                    self._problem = "it sends samples but no description of them"
            elif frame.kind in (FrameKind.SAMPLES, FrameKind.END):
                events += self._accept(frame, now_s)
        if self.info is None and self._decoder.refusal:
            raise DeviceError(f"{self._name} cannot be read: {self._decoder.refusal}.")
        return events

    def _describe(self, frame: Frame, now_s: float) -> list[SourceEvent]:
        if frame.payload != self._description and not self._adopt(frame.payload, now_s):
            self._run = None
            return []
        self._problem = ""
        if frame.run == self._run:
            return []
        if self._run is not None:
            self._past_runs.append(self._run)
        self._run = frame.run
        return self._restart(frame.counter, now_s)

    def _adopt(self, description: bytes, now_s: float) -> bool:
        try:
            info = unpack_description(description)
        except ValueError as error:
            self._problem = f"its description is not valid ({error})"
            if self.info is None:
                raise DeviceError(f"{self._name} cannot be read: {self._problem}.") from None
            return False
        if self.info is None:
            if self._baud is not None:
                n_channels = len(info.channels)
                n_bytes = VALUE_BYTES * n_channels
                require_baud(self._baud, n_channels=n_channels, rate_hz=info.rate_hz, bytes_per_sample=n_bytes)
            source = f"{info.source} on {self._name}" if info.source else self._name
            self._stated_hz = info.rate_hz
            self.info = replace(info, source=source, rate_hz=override_rate(source, info.rate_hz, self._given_hz))
        elif (info.rate_hz, info.channels, info.simulated) != (
            self._stated_hz,
            self.info.channels,
            self.info.simulated,
        ):
            self._problem = "it now describes another stream (leads, rate or scale); start a new run to read that"
            return False
        self._description = description
        return True

    def _restart(self, counter: int, now_s: float) -> list[SourceEvent]:
        assert self.info is not None
        silent_s, self._accepted_s = now_s - self._accepted_s, now_s
        self._next_counter = counter
        if self._axis is None:
            self._axis = SampleAxis(self.info)
            self._damage_accounted = self.damage[0]
            return []
        return self._axis.gap(round(silent_s * self.info.rate_hz), "device restarted", estimated=True)

    def _accept(self, frame: Frame, now_s: float) -> list[SourceEvent]:
        assert self.info is not None and self._axis is not None
        if frame.kind == FrameKind.END:
            self.ended = True
            return self._reach(frame.counter, now_s)
        try:
            counts, lead_off = unpack_samples(frame.payload, len(self.info.channels))
        except ValueError as error:
            self._malformed_frames += 1
            self._problem = str(error)
            return []
        events = []
        if frame.counter + counts.shape[1] <= self._next_counter:
            if self._repeating_since_s is None:
                self._repeating_since_s = now_s
            if now_s - self._repeating_since_s < _ONLY_REPEATS_S:
                self._rejected_bytes += len(frame.payload)
                return []
            events = self._restart(frame.counter, now_s)
        events += self._reach(frame.counter, now_s)
        events += self._axis.block(counts[:, self._next_counter - frame.counter :], lead_off[:, np.newaxis])
        self._next_counter = frame.counter + counts.shape[1]
        self._accepted_s = now_s
        self._repeating_since_s = None
        self._cause = self._problem = ""
        return events

    def _reach(self, counter: int, now_s: float) -> list[SourceEvent]:
        """The gap, if any, between the last sample accepted and ``counter``."""
        assert self.info is not None and self._axis is not None
        n_lost = counter - self._next_counter
        if n_lost <= 0:
            return []
        if n_lost / self.info.rate_hz > now_s - self._accepted_s + INCREDIBLE_LEAP_S:
            return self._restart(counter, now_s)
        damaged, self._damage_accounted = self.damage[0] > self._damage_accounted, self.damage[0]
        self._next_counter = counter
        cause = self._cause or ("corrupt data" if damaged else "dropped by the device")
        return self._axis.gap(n_lost, cause, estimated=False)
