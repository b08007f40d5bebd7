"""The sample axis of a live stream, laid down block by block and gap by gap."""

import numpy as np

from torsomap_core.arrays import Counts, Flags
from torsomap_core.frames.stream import Gap, Marker, MarkerKind, RawBlock, SourceEvent, StreamInfo

INCREDIBLE_LEAP_S = 600.0  # a counter or a time stamp this far ahead of the clock has not counted samples


class SampleAxis:
    """Numbers samples from 0, and turns changes of the device's lead-off flags into markers."""

    def __init__(self, info: StreamInfo) -> None:
        self.next_sample = 0
        self._channels = info.channels
        self._off: Flags = np.zeros((len(info.channels), 1), dtype=bool)

    def block(self, counts: Counts, lead_off: Flags | None = None) -> list[SourceEvent]:
        """``counts`` is ``(n_channels, n_samples)``; ``lead_off`` is the same, or ``(n_channels, 1)`` throughout."""
        events: list[SourceEvent] = []
        if lead_off is not None and (lead_off != self._off).any():
            changes = np.diff(lead_off, prepend=self._off, axis=1)
            for sample, row in np.argwhere(changes.T).tolist():
                if self._channels[row].is_lead:
                    kind = MarkerKind.LEAD_OFF if lead_off[row, sample] else MarkerKind.LEAD_ON
                    events.append(Marker(self.next_sample + sample, kind, self._channels[row].label))
            self._off = lead_off[:, -1:]
        events.append(RawBlock(self.next_sample, counts))
        self.next_sample += counts.shape[1]
        return events

    def gap(self, n_samples: int, cause: str, *, estimated: bool) -> list[SourceEvent]:
        """A break that is estimated to have cost nothing is still marked, as a seam."""
        if n_samples <= 0:
            return [Marker(self.next_sample, MarkerKind.SEAM, cause)] if estimated else []
        self.next_sample += n_samples
        return [Gap(self.next_sample - n_samples, n_samples, cause, estimated)]
