"""What the processing node finds in each beat, and in the long average."""

from dataclasses import dataclass, field
from enum import StrEnum

from torsomap_core.arrays import Floats
from torsomap_core.frames.beats import BeatKind
from torsomap_core.frames.doubts import Doubt


class Verdict(StrEnum):
    PRESENT = "present"
    ABSENT = "absent"
    INDETERMINATE = "indeterminate"


@dataclass(frozen=True, eq=False)
class Residue:
    """The published non-dipolar residue. Curves start at ``first_sample``; maps are ``(n_leads,)``, NaN if bad."""

    first_sample: int
    rms_uv: float
    curve_uv: Floats
    filtered_curve_uv: Floats
    map_uv: Floats


@dataclass(frozen=True, eq=False)
class LatePotential:
    """One beat's late-potential estimate; a field is None where it is unavailable.

    ``waveform_uv`` starts at ``first_sample`` and is scaled to the strongest lead; ``waveform_noise_uv`` is the RMS
    that noise alone gives it. ``map_uv`` is ``(n_leads,)``, signed, NaN on bad leads.
    """

    verdict: Verdict
    reason: str
    score: float | None = None
    threshold: float | None = None
    amplitude_uv: float | None = None
    duration_ms: float | None = None
    noise_uv: float | None = None
    detectable_uv: float | None = None  # the smallest late potential that this beat could have shown
    first_sample: int | None = None
    waveform_uv: Floats | None = None
    waveform_noise_uv: float | None = None
    map_uv: Floats | None = None
    site_mm: Floats | None = None


@dataclass(frozen=True, eq=False)
class BeatResult:
    """The single-beat result of beat ``index``. Seconds count from the start of the recording."""

    index: int
    first_sample: int
    time_s: float
    qrs_onset_s: float
    qrs_offset_s: float
    rr_ms: float | None
    family: int
    kind: BeatKind
    late: LatePotential
    residue: Residue | None
    measures: dict[str, float] = field(default_factory=dict)  # those declared with ``computed_by``, by name
    doubts: tuple[Doubt, ...] = ()  # all that stand at this beat; what they withhold has been taken out


@dataclass(frozen=True, eq=False)
class Components:
    """The incremental SVD as of beat ``index``.

    ``maps`` is ``(n_leads, n_shown)`` with unit columns; ``courses_uv`` is ``(n_shown, n_samples)``, this beat on those
    maps from ``first_sample``. ``noise_line_uv`` is the singular value that noise alone would reach.
    """

    index: int
    first_sample: int
    singular_values_uv: Floats
    noise_line_uv: float
    signal_rank: int
    maps: Floats
    courses_uv: Floats


@dataclass(frozen=True)
class FamilyBurden:
    family: int
    n_beats: int
    n_judged: int
    n_present: int


@dataclass(frozen=True)
class Burden:
    """The share of judged beats with a late potential over the last ``window_s``; None when none was judged.

    ``event`` is empty except on the frame at which the alarm starts or ends.
    """

    first_sample: int
    window_s: float
    share: float | None
    families: tuple[FamilyBurden, ...]
    alarm_share: float
    alarm: bool
    event: str = ""


@dataclass(frozen=True, eq=False)
class Saecg:
    """The standard signal-averaged ECG of the dominant family.

    ``magnitude_uv`` is the filtered vector magnitude; ``onset_ms`` and ``offset_ms`` count from its first sample.
    The ``lead_`` arrays are ``(n_leads,)``: the same figures lead by lead, NaN where unavailable.
    """

    first_sample: int
    verdict: Verdict
    reason: str
    n_beats: int
    leads: str  # where X, Y and Z came from
    highpass_hz: float
    noise_uv: float | None = None
    fqrs_ms: float | None = None
    las40_ms: float | None = None
    rms40_uv: float | None = None
    magnitude_uv: Floats | None = None
    onset_ms: float | None = None
    offset_ms: float | None = None
    lead_fqrs_ms: Floats | None = None
    lead_las40_ms: Floats | None = None
    lead_rms40_uv: Floats | None = None
    lead_noise_uv: Floats | None = None
