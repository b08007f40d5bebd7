"""What the processing node finds in one beat."""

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


SITE_CONFIDENCE = 0.9  # the share of true sites meant to lie within ``site_radius_mm`` of ``site_mm``


@dataclass(frozen=True, eq=False)
class Residue:
    """The published non-dipolar residue of one beat.

    Parameters
    ----------
    first_sample
        Where the curves start.
    rms_uv
        Its RMS over leads and time.
    curve_uv, filtered_curve_uv
        Its RMS over the leads, and the same after the 40-250 Hz filter.
    map_uv
        ``(n_leads,)``: its RMS over time, NaN on bad leads.
    """

    first_sample: int
    rms_uv: float
    curve_uv: Floats
    filtered_curve_uv: Floats
    map_uv: Floats


@dataclass(frozen=True, eq=False)
class LatePotential:
    """One beat's late-potential estimate. A field is None where it is unavailable.

    Parameters
    ----------
    verdict, reason
        The finding, and why.
    score, threshold
        The evidence, and how much of it ``present`` needs.
    amplitude_uv, duration_ms
        Its RMS on the strongest lead, and how long it lasts.
    noise_uv
        This beat's noise in the analysis band.
    detectable_uv
        The smallest burst of 40 ms that this beat could have shown after the QRS. One of 10 ms needs twice the size.
    first_sample, waveform_uv
        Its course from that sample, scaled to the strongest lead.
    waveform_noise_uv
        The RMS that noise alone gives that course.
    map_uv
        ``(n_leads,)``, signed, NaN on bad leads.
    site_mm
        ``(3,)``, in the layout's frame.
    form, end_ms
        When present: where it lies, and its end from the QRS onset.
    site_radius_mm, site_name
        When present: the region meant to hold the true site 9 times in 10, and its name on a generic heart.
    number
        When present: that of the ``RecurringLate`` that it is counted with.
    detectable_tail_uv, detectable_inside_uv
        The smallest departure from the usual beat that would have shown at the end of the QRS, and inside it.
    by_criteria
        It is present as a steady tail, by the standard figures.
    """

    verdict: Verdict
    reason: str
    score: float | None = None
    threshold: float | None = None
    amplitude_uv: float | None = None
    duration_ms: float | None = None
    noise_uv: float | None = None
    detectable_uv: float | None = None
    first_sample: int | None = None
    waveform_uv: Floats | None = None
    waveform_noise_uv: float | None = None
    map_uv: Floats | None = None
    site_mm: Floats | None = None
    form: LateForm | None = None
    end_ms: float | None = None
    site_radius_mm: float | None = None
    site_name: str = ""
    number: int | None = None
    detectable_tail_uv: float | None = None
    detectable_inside_uv: float | None = None
    by_criteria: bool = False


@dataclass(frozen=True, eq=False)
class QrsFigures:
    """The three standard figures of one beat.

    Parameters
    ----------
    fqrs_ms
        The duration of the filtered QRS.
    las40_ms
        The time at its end for which it stays under 40 uV.
    rms40_uv
        The RMS of its last 40 ms.
    fqrs_sd_ms, las40_sd_ms, rms40_sd_uv
        Their standard uncertainties.
    first_sample, magnitude_uv
        The filtered vector magnitude at the stream's rate. As in ``Saecg``, it starts 100 ms before the QRS onset.
    onset_ms, offset_ms
        The limits of the filtered QRS, from that start.
    n_prior_beats
        How many earlier beats of the family served as the prior.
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
    """What one beat shows by itself.

    Parameters
    ----------
    index, rr_ms, family, kind
        As in ``Beat``.
    first_sample
        The beat's place in the stream.
    time_s, qrs_onset_s, qrs_offset_s
        Its fiducial point and QRS limits, from the start of the recording.
    late
        The late-potential estimate.
    residue
        The non-dipolar residue, where the stream allows it.
    measures
        Those declared with ``computed_by``, by name.
    doubts
        All that stand at this beat; what they withhold has been taken out.
    figures
        Its filtered QRS, LAS40 and RMS40.
    """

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
    measures: dict[str, float] = field(default_factory=dict)
    doubts: tuple[Doubt, ...] = ()
    figures: QrsFigures | None = None
