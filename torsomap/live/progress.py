"""How far a run has come, so that a new acquisition node can go on from there."""

import time
from dataclasses import replace
from typing import Any

from torsomap_core.bus.codec import Message
from torsomap_core.bus.records import to_plain
from torsomap_core.frames.beats import NEVER_RESET, Beat, Samples
from torsomap_core.frames.status import AcquisitionStatus
from torsomap_core.frames.stream import Gap, Marker, MarkerKind, StreamInfo

_NOT_ORDERS = (MarkerKind.NOTE, MarkerKind.TRIGGER, MarkerKind.SEAM, MarkerKind.LEAD_OFF, MarkerKind.LEAD_ON)


class Progress:
    """``next_sample`` was due at the Unix time ``read_time_s``."""

    def __init__(self) -> None:
        self.first_sample: int | None = None
        self.next_sample = 0
        self.read_time_s = time.time()
        self._n_beats = 0
        self._reset_sample = NEVER_RESET
        self._orders: list[Marker] = []

    @property
    def n_samples(self) -> int:
        return 0 if self.first_sample is None else self.next_sample - self.first_sample

    def add(self, message: Message) -> None:
        match frame := message.frame:
            case Samples() | Gap():
                n_samples = frame.potentials_uv.shape[1] if isinstance(frame, Samples) else frame.n_samples
                self.first_sample = frame.first_sample if self.first_sample is None else self.first_sample
                self._reach(frame.first_sample + n_samples, message.read_time_s or time.time())
            case AcquisitionStatus():
                self._reach(frame.first_sample, time.time())
            case Beat():
                self._n_beats = frame.index + 1
            case Marker(kind=MarkerKind.RESET_AVERAGE):
                self._reset_sample = frame.first_sample
            case Marker() if frame.kind not in _NOT_ORDERS:
                self._orders.append(frame)

    def brought_up_to_date(self, status: AcquisitionStatus) -> AcquisitionStatus:
        """A status is up to a quarter of a second older than the frames."""
        return replace(status, first_sample=self.next_sample, n_beats=max(self._n_beats, status.n_beats))

    def hand_over(self, run_id: str, info: StreamInfo, status: AcquisitionStatus) -> dict[str, Any]:
        """An ``acquisition.resumption.Resumption`` as plain values. The new node states the orders again."""
        orders, self._orders = self._orders, []
        return {
            "run_id": run_id,
            "labels": list(info.labels),
            "rate_hz": info.rate_hz,
            "status": to_plain(self.brought_up_to_date(status)),
            "read_time_s": self.read_time_s,
            "n_samples": self.n_samples,
            "reset_sample": self._reset_sample,
            "orders": to_plain(orders),
        }

    def _reach(self, sample: int, read_time_s: float) -> None:
        if sample > self.next_sample:
            self.next_sample, self.read_time_s = sample, read_time_s
