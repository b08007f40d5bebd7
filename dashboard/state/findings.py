"""The latest frame of each kind that holds for a whole run."""

from dataclasses import dataclass, field

import numpy as np

from torsomap_core.arrays import Flags
from torsomap_core.frames.beats import Average, LeadReport, LeadState
from torsomap_core.frames.components import Components
from torsomap_core.frames.heart import HeartGeometry, HeartResult, Observability
from torsomap_core.frames.maps import CycleMaps, DipoleTracks
from torsomap_core.frames.recurrence import Burden, Recurrences
from torsomap_core.frames.saecg import Saecg
from torsomap_core.frames.status import ProcessingStatus
from torsomap_core.frames.stream import Marker, MarkerKind, StreamInfo
from torsomap_core.frames.whole_run import RunAverage, RunMaps
from torsomap_core.latest_averages import LatestAverages
from torsomap_core.signal_averages import SignalAverages

_SLOTS = {
    StreamInfo: "info",
    LeadReport: "leads",
    Components: "components",
    Recurrences: "recurrences",
    Burden: "burden",
    HeartGeometry: "geometry",
    Observability: "observability",
    HeartResult: "heart",
    DipoleTracks: "dipoles",
    RunAverage: "run_average",
    RunMaps: "run_maps",
    ProcessingStatus: "processing",
}


@dataclass
class Findings:
    info: StreamInfo | None = None
    leads: LeadReport | None = None
    components: Components | None = None
    saecg: Saecg | None = None  # the one being made; of a finished run, the headline
    burden: Burden | None = None
    geometry: HeartGeometry | None = None
    observability: Observability | None = None
    heart: HeartResult | None = None
    late_heart: HeartResult | None = None  # the last one that had a late potential
    dipoles: DipoleTracks | None = None
    processing: ProcessingStatus | None = None
    averages: LatestAverages = field(default_factory=LatestAverages)
    signal_averages: SignalAverages = field(default_factory=SignalAverages)
    recurrences: Recurrences | None = None
    run_average: RunAverage | None = None
    run_maps: RunMaps | None = None

    def add(self, frame: object) -> None:
        if isinstance(frame, HeartResult) and frame.late_map_uv is not None:
            self.late_heart = frame
        if slot := _SLOTS.get(type(frame)):
            setattr(self, slot, frame)
        elif isinstance(frame, Saecg):
            self.signal_averages = self.signal_averages.with_frame(frame)
            self.saecg = self.signal_averages.current
        elif isinstance(frame, Marker) and frame.kind is MarkerKind.RESET_AVERAGE:
            self.saecg = None
        self.averages.add(frame)
        if self.run_average is not None:  # once a run has ended, this stands for its dominant family
            self.averages.by_family[0] = self.run_average.average
            self.averages.maps_by_family.pop(0, None)
            if self.run_maps is not None:
                self.averages.maps_by_family[0] = self.run_maps.maps

    @property
    def states(self) -> tuple[LeadState, ...]:
        """Every lead's state; good until the first report says otherwise."""
        if self.leads is not None:
            return self.leads.states
        return (LeadState.GOOD,) * (0 if self.info is None else self.info.n_leads)

    @property
    def good(self) -> Flags:
        return np.array([state is LeadState.GOOD for state in self.states], dtype=bool)

    def average_with_maps(self, family: int) -> tuple[Average | None, CycleMaps | None]:
        """A family's average, and its maps unless they are those of an earlier one."""
        average, maps = self.averages.by_family.get(family), self.averages.maps_by_family.get(family)
        return average, maps if average is not None and maps is not None and maps.index == average.index else None

    def why_not(self, method: str, otherwise: str) -> str:
        """The processing node's reason why a method cannot run on this stream, if it has one."""
        return (self.processing.unavailable.get(method) if self.processing else None) or otherwise

    def why_missing(self, method: str, name: str) -> str:
        """The same, under the method's name for a reader; empty if it can run."""
        reason = self.why_not(method, "")
        return reason and f"No {name}: {reason.partition('. ')[0].rstrip('.')}."
