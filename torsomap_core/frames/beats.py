"""What conditioning makes of a stream. Times are sample indices of the stream, with fractions where they are float."""

import math
from dataclasses import dataclass
from enum import StrEnum

from torsomap_core.arrays import Flags, Floats
from torsomap_core.frames.doubts import Doubt

MAX_FAMILIES = 10
NEVER_RESET = -1
_SCREEN_RATE_HZ = 1024


@dataclass(frozen=True, eq=False)
class Samples:
    """A block of the live trace.

    Parameters
    ----------
    first_sample
        Its index in the stream.
    potentials_uv
        ``(n_leads, n_samples)`` float32: referenced, with mains and baseline removed causally. A sample that is missing
        in every lead is NaN.
    recorded_uv
        The same stretch before any correction, at those samples whose index is a multiple of ``screen_stride``: all of
        them, up to 1024 Hz.
    """

    first_sample: int
    potentials_uv: Floats
    recorded_uv: Floats | None = None


def screen_stride(rate_hz: float) -> int:
    """How many samples one drawn point stands for."""
    return math.ceil(rate_hz / _SCREEN_RATE_HZ)


class LeadState(StrEnum):
    GOOD = "good"
    OFF = "off"
    FLAT = "flat"
    RAILED = "railed"
    NOISY = "noisy"
    MAINS = "mains"
    EXCLUDED = "excluded"
    MISWIRED = "miswired"


@dataclass(frozen=True, eq=False)
class LeadReport:
    """Every lead's state.

    Parameters
    ----------
    first_sample
        From which it holds.
    states, reasons
        For each lead, its state and why.
    offset_uv, noise_uv, mains_uv
        ``(n_leads,)``: each lead's offset, noise and hum.
    mains_hz
        The mains frequency, once it is found.
    conditioning
        The reference and the filters in force, in words.
    doubts
        Those that stand.
    uncounted
        Why beats cannot be counted at present; empty when they can.
    """

    first_sample: int
    states: tuple[LeadState, ...]
    reasons: tuple[str, ...]
    offset_uv: Floats
    noise_uv: Floats
    mains_uv: Floats
    mains_hz: float | None
    conditioning: str
    doubts: tuple[Doubt, ...] = ()
    uncounted: str = ""


class BeatKind(StrEnum):
    NORMAL = "normal"
    PREMATURE = "premature"  # early, with the dominant shape
    IRREGULAR = "irregular"  # the dominant shape in an irregular rhythm, such as atrial fibrillation
    ECTOPIC = "ectopic"  # another shape
    PACED = "paced"


@dataclass(frozen=True, eq=False)
class Beat:
    """One beat, sent as soon as the stretch after its QRS is in.

    Parameters
    ----------
    index
        Its number, from 0.
    first_sample
        That of the first column.
    potentials_uv
        ``(n_leads, n_samples)`` float32: about 500 ms before the QRS to about 200 ms after it, less at a gap or an end.
        It is referenced over the good electrodes, free of mains, zero at the PQ segment, and neither filtered nor
        resampled.
    good
        ``(n_leads,)``. The other rows are zero.
    fiducial_sample
        The same point of the QRS in every beat of a family.
    qrs_onset_sample, qrs_offset_sample
        The limits of the QRS proper, before any late potential.
    previous_qrs_offset_sample, rr_ms
        Where the beat before ended, and the time since it.
    family
        Its group by shape; 0 is the dominant one.
    kind
        What its shape and timing make it.
    correlation
        With its family's template.
    averageable
        Whether it may enter its family's average.
    flaw
        Why the stretch after the QRS cannot be trusted; empty when it can.
    new_family
        The family's number stands for this shape from now on: forget what it held before.
    family_since
        The index of the beat that had ``new_family``, for whoever missed that one.
    reset_sample
        Of the latest Reset average, or ``NEVER_RESET`` (-1); None if the sender does not say.
    doubts
        Those that stand at this beat.
    low_pass_hz
        Where a filter upstream cuts the signal off, if one does.
    """

    index: int
    first_sample: int
    potentials_uv: Floats
    good: Flags
    fiducial_sample: float
    qrs_onset_sample: float
    qrs_offset_sample: float
    previous_qrs_offset_sample: float | None
    rr_ms: float | None
    family: int
    kind: BeatKind
    correlation: float | None
    averageable: bool
    flaw: str = ""
    new_family: bool = False
    family_since: int = 0
    reset_sample: int | None = None
    doubts: tuple[Doubt, ...] = ()
    low_pass_hz: float | None = None


@dataclass(frozen=True)
class Waves:
    """Wave limits, as columns of the array that they come with.

    Parameters
    ----------
    qrs_onset, qrs_offset
        Of the QRS proper.
    p_onset, p_offset, t_offset
        None where the wave was not found.
    """

    qrs_onset: int
    qrs_offset: int
    p_onset: int | None = None
    p_offset: int | None = None
    t_offset: int | None = None


@dataclass(frozen=True, eq=False)
class Cycle:
    """One beat whole, P to T, once the baseline after it is known.

    Parameters
    ----------
    index, first_sample, good, family, family_since
        As in ``Beat``.
    potentials_uv
        ``(n_leads, n_samples)`` float32, less the baseline.
    waves
        Its wave limits.
    """

    index: int
    first_sample: int
    potentials_uv: Floats
    good: Flags
    family: int
    waves: Waves
    family_since: int = 0


@dataclass(frozen=True, eq=False)
class Average:
    """A family's running average of aligned cycles.

    Parameters
    ----------
    index
        The latest beat in it.
    first_sample, potentials_uv, good, family, waves
        As in ``Cycle``.
    n_beats
        How many it holds.
    family_since, reset_sample
        As in ``Beat``.
    """

    index: int
    first_sample: int
    potentials_uv: Floats
    good: Flags
    family: int
    waves: Waves
    n_beats: int
    family_since: int = 0
    reset_sample: int | None = None
