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


class LateForm(StrEnum):
    TAIL = "tail"  # continuous with the QRS
    AFTER = "after"  # detached from it
    INSIDE = "inside"  # hidden in it


class LatePattern(StrEnum):
    STEADY = "steady"
    INTERMITTENT = "intermittent"
    ALTERNATING = "2:1"
    WENCKEBACH = "wenckebach"  # its delay grows from beat to beat until it drops out


SITE_CONFIDENCE = 0.9  # the share of true sites meant to lie within ``site_radius_mm`` of ``site_mm``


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
    form: LateForm | None = None  # this and the next four: only when present
    end_ms: float | None = None  # from the QRS onset
    site_radius_mm: float | None = None
    site_name: str = ""
    number: int | None = None  # of the ``RecurringLate`` that it is counted with
    detectable_tail_uv: float | None = None  # the smallest departure from the usual beat that would have shown there
    detectable_inside_uv: float | None = None
    by_criteria: bool = False  # present as a steady tail, by the standard figures


@dataclass(frozen=True, eq=False)
class QrsFigures:
    """The three standard figures of one beat, each with its standard uncertainty.

    ``magnitude_uv`` is this beat's filtered vector magnitude at the stream's rate, from ``first_sample``, and
    ``onset_ms`` and ``offset_ms`` count from there. As in ``Saecg``, it starts 100 ms before the QRS onset.
    ``n_prior_beats`` earlier beats of the family served as the prior.
    """

    fqrs_ms: float
    las40_ms: float
    rms40_uv: float
    fqrs_sd_ms: float
    las40_sd_ms: float
    rms40_sd_uv: float
    first_sample: int
    magnitude_uv: Floats
    onset_ms: float
    offset_ms: float
    n_prior_beats: int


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
    figures: QrsFigures | None = None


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
    The ``lead_`` arrays are ``(n_leads,)``: the same figures lead by lead, NaN where unavailable. Each average of a
    run has a ``number``, and one that is ended by a reset or a change of shape is sent once more, as ``ended``.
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
    borderline: bool = False  # present by LAS40 and RMS40 alone, as in some healthy people
    number: int = 0
    start_s: float | None = None  # of its first and last beats
    stop_s: float | None = None
    ended: bool = False


@dataclass(frozen=True, eq=False)
class RecurringLate:
    """A late potential seen in ``n_beats`` of the ``n_judged`` beats of its family since it was first seen.

    ``waveform_uv`` is its average over those beats on the strongest lead, at the stream's rate, from ``start_ms``;
    ``waveform_noise_uv`` is the noise left in it. ``map_uv`` is ``(n_leads,)``, signed, NaN on bad leads. Times count
    from the QRS onset. ``behaviour`` and ``rr_relation`` are sentences. ``delays_ms`` is ``(n,)`` for the latest judged
    beats: how much later than its earliest it came, or NaN where it did not; ``rr_ms`` has their intervals.
    """

    number: int
    family: int
    form: LateForm
    pattern: LatePattern
    behaviour: str
    rr_relation: str
    n_beats: int
    n_judged: int
    first_s: float
    last_s: float
    amplitude_uv: float
    end_ms: float
    start_ms: float
    waveform_uv: Floats
    waveform_noise_uv: float
    map_uv: Floats
    delays_ms: Floats
    rr_ms: Floats
    site_mm: Floats | None = None
    site_radius_mm: float | None = None
    site_name: str = ""


@dataclass(frozen=True, eq=False)
class Recurrences:
    """The late potentials that have recurred in a run so far, the most frequent first."""

    first_sample: int
    potentials: tuple[RecurringLate, ...]
