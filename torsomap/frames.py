"""The frames that a subscriber receives, and the commands that a node takes."""

from torsomap_core.frames.beats import Average, Beat, BeatKind, Cycle, LeadReport, LeadState, Samples, Waves
from torsomap_core.frames.components import Components
from torsomap_core.frames.doubts import Doubt, DoubtKind, Finding, StatedFilters
from torsomap_core.frames.heart import HeartGeometry, HeartResult, Observability
from torsomap_core.frames.maps import CycleMaps, DipoleTracks
from torsomap_core.frames.micropotentials import BeatResult, LateForm, LatePotential, QrsFigures, Verdict
from torsomap_core.frames.particulars import Particulars
from torsomap_core.frames.recurrence import Burden, LatePattern, Recurrences, RecurringLate
from torsomap_core.frames.saecg import Saecg
from torsomap_core.frames.status import (
    AcquisitionStatus,
    Action,
    Command,
    Incident,
    LinkHealth,
    ProcessingStatus,
    Reply,
)
from torsomap_core.frames.stream import Channel, ChannelKind, Gap, Marker, MarkerKind, RawBlock, StreamInfo
from torsomap_core.frames.whole_run import RunAverage, RunMaps

__all__ = [
    "AcquisitionStatus",
    "Action",
    "Average",
    "Beat",
    "BeatKind",
    "BeatResult",
    "Burden",
    "Channel",
    "ChannelKind",
    "Command",
    "Components",
    "Cycle",
    "CycleMaps",
    "DipoleTracks",
    "Doubt",
    "DoubtKind",
    "Finding",
    "Gap",
    "HeartGeometry",
    "HeartResult",
    "Incident",
    "LateForm",
    "LatePattern",
    "LatePotential",
    "LeadReport",
    "LeadState",
    "LinkHealth",
    "Marker",
    "MarkerKind",
    "Observability",
    "Particulars",
    "ProcessingStatus",
    "QrsFigures",
    "RawBlock",
    "Recurrences",
    "RecurringLate",
    "Reply",
    "RunAverage",
    "RunMaps",
    "Saecg",
    "Samples",
    "StatedFilters",
    "StreamInfo",
    "Verdict",
    "Waves",
]
