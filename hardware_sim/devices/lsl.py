"""An amplifier's LSL program: raw counts as int32, with each channel's ``scaling_factor`` in the description."""

import time
from typing import Any

import numpy as np

from hardware_sim.devices.device import Device, Packet
from hardware_sim.feed import Conversion
from torsomap_core.frames.stream import StreamInfo
from torsomap_core.protocols.line import DEFAULT_BAUD
from torsomap_core.protocols.lsl import load_pylsl, open_outlet, record_type
from torsomap_core.settings.source import SourceSettings

_DELIVERY_S = 0.3  # LSL acknowledges nothing, and a closed outlet takes what is in flight with it


class LslDevice(Device):
    """Its packets are records, stamped from 0, for an ``LslPort``."""

    def __init__(self, info: StreamInfo) -> None:
        self._rate_hz = info.rate_hz
        self._record = record_type(len(info.channels), "<i4")
        self._offsets = np.array([round(channel.offset / channel.scale) for channel in info.channels])
        self.baud = DEFAULT_BAUD
        self.bytes_per_sample = self._record.itemsize

    def source(self, where: str) -> SourceSettings:
        return SourceSettings(address=f"lsl:{where}")

    def encode(self, first_sample: int, conversion: Conversion) -> list[Packet]:
        records = np.empty(conversion.counts.shape[1], self._record)
        records["stamp_s"] = (first_sample + np.arange(len(records))) / self._rate_hz
        records["values"] = conversion.counts.T + self._offsets  # LSL has no field for an offset
        return [Packet(records.tobytes(), len(records), len(records))]


class LslPort:
    """With ``stamps_pushes`` liblsl stamps each chunk as it is pushed, as it does for most programs."""

    def __init__(self, info: StreamInfo, name: str, *, stamps_pushes: bool) -> None:
        self._stamps_pushes = stamps_pushes
        self.where = name
        self._info = info
        self._record = record_type(len(info.channels), "<i4")
        self._origin_s: float | None = None
        self._written_s = 0.0
        self._outlet: Any = None
        self.plug()

    @property
    def has_reader(self) -> bool:
        return self._outlet is not None and bool(self._outlet.have_consumers())

    def poll(self) -> bytes:
        return b""

    def write(self, data: memoryview) -> int:
        records = np.frombuffer(data, self._record)
        last_s = float(records["stamp_s"][-1])
        if self._origin_s is None:
            self._origin_s = load_pylsl().local_clock() - last_s
        self._outlet.push_chunk(records["values"], 0.0 if self._stamps_pushes else self._origin_s + last_s)
        self._written_s = time.monotonic()
        return len(data)

    def wait_writable(self, timeout_s: float) -> None:
        """An outlet takes everything at once."""

    def delivered(self) -> bool:
        return time.monotonic() - self._written_s > _DELIVERY_S

    def plug(self) -> None:
        self._outlet = open_outlet(self._info, self.where, "int32", conditioning="none: raw counts")

    def unplug(self) -> None:
        self._outlet = None  # pylsl destroys an outlet with its last reference

    def close(self) -> None:
        self.unplug()
