"""What a new acquisition node is told, to go on with the run of one that died or froze."""

from dataclasses import dataclass, replace

from torsomap_core.errors import DeviceError
from torsomap_core.frames.status import AcquisitionStatus
from torsomap_core.frames.stream import Gap, Marker, SourceEvent, StreamInfo


@dataclass(frozen=True)
class Resumption:
    """``status`` is where the run had got to at the Unix time ``read_time_s``, and its ``alarm`` says what happened.

    ``orders`` are the user's markers that are still in force, and ``n_samples`` is how much of the run has passed.
    """

    run_id: str
    labels: tuple[str, ...]
    rate_hz: float
    status: AcquisitionStatus
    read_time_s: float
    n_samples: int
    reset_sample: int
    orders: tuple[Marker, ...]

    def require_same(self, info: StreamInfo) -> None:
        if (info.labels, info.rate_hz) != (self.labels, self.rate_hz):
            raise DeviceError(f"{info.source} came back with other leads or another rate. Start a new run.")


class Splice:
    """Puts a reopened device's events on the run's time axis, after a gap as long as the clock says it was away."""

    def __init__(self, resumption: Resumption) -> None:
        self._resumption = resumption
        self._shift: int | None = None

    def join(self, events: list[SourceEvent], read_time_s: float) -> list[SourceEvent]:
        gap: list[SourceEvent] = []
        if events and self._shift is None:
            earlier = self._resumption
            n_read = sum(event.n_samples for event in events if not isinstance(event, Marker))
            n_lost = max(round((read_time_s - earlier.read_time_s) * earlier.rate_hz) - n_read, 1)
            gap = [Gap(earlier.status.first_sample, n_lost, "the acquisition node was down", estimated=True)]
            self._shift = earlier.status.first_sample + n_lost - events[0].first_sample
        return [*gap, *(replace(event, first_sample=event.first_sample + (self._shift or 0)) for event in events)]
