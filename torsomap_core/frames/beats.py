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
    """``potentials_uv`` is ``(n_leads, n_samples)`` float32: referenced, with mains and baseline removed causally.

    A sample that is missing in every lead is NaN. ``recorded_uv`` is the same stretch before any correction, at
    those samples whose index is a multiple of ``screen_stride``: all of them, up to 1024 Hz.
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
    """Every lead's state from ``first_sample`` on. The arrays are ``(n_leads,)``."""

    first_sample: int
    states: tuple[LeadState, ...]
    reasons: tuple[str, ...]
    offset_uv: Floats
    noise_uv: Floats
    mains_uv: Floats
    mains_hz: float | None
    conditioning: str  # the reference and the filters in force, in words
    doubts: tuple[Doubt, ...] = ()
    uncounted: str = ""  # why beats cannot be counted at present; empty when they can


class BeatKind(StrEnum):
    NORMAL = "normal"
    PREMATURE = "premature"  # early, with the dominant shape
    IRREGULAR = "irregular"  # the dominant shape in an irregular rhythm, such as atrial fibrillation
    ECTOPIC = "ectopic"  # another shape
    PACED = "paced"


@dataclass(frozen=True, eq=False)
class Beat:
    """One beat, sent as soon as the stretch after its QRS is in.

    ``potentials_uv`` is ``(n_leads, n_samples)`` float32 from ``first_sample``: about 500 ms before the QRS to about
    200 ms after it, less at a gap or an end. It is referenced over the ``good`` electrodes, free of mains, zero at the
    PQ segment, and neither filtered nor resampled. Rows that are not ``good`` are zero.
    """

    index: int
    first_sample: int
    potentials_uv: Floats
    good: Flags
    fiducial_sample: float  # the same point of the QRS in every beat of a family
    qrs_onset_sample: float
    qrs_offset_sample: float  # the end of the QRS proper, before any late potential
    previous_qrs_offset_sample: float | None
    rr_ms: float | None
    family: int  # 0 is the dominant one
    kind: BeatKind
    correlation: float | None  # with its family's template
    averageable: bool  # whether it may enter its family's average
    flaw: str = ""  # why the stretch after the QRS cannot be trusted; empty when it can
    new_family: bool = False  # the family's number stands for this shape from now on: forget what it held before
    family_since: int = 0  # the index of the beat that had ``new_family``, for whoever missed that one
    reset_sample: int | None = None  # of the latest Reset average, or NEVER_RESET; None if the sender does not say
    doubts: tuple[Doubt, ...] = ()
    low_pass_hz: float | None = None  # where a filter upstream cuts the signal off, if one does


@dataclass(frozen=True)
class Waves:
    """Wave limits as columns of the array they come with; None where a wave was not found."""

    qrs_onset: int
    qrs_offset: int
    p_onset: int | None = None
    p_offset: int | None = None
    t_offset: int | None = None


@dataclass(frozen=True, eq=False)
class Cycle:
    """Beat ``index`` whole, P to T, once the baseline after it is known: ``(n_leads, n_samples)`` float32."""

    index: int
    first_sample: int
    potentials_uv: Floats
    good: Flags
    family: int
    waves: Waves
    family_since: int = 0  # as in ``Beat``


@dataclass(frozen=True, eq=False)
class Average:
    """A family's running average of aligned cycles, ``(n_leads, n_samples)`` float32, as of beat ``index``."""

    index: int
    first_sample: int
    potentials_uv: Floats
    good: Flags
    family: int
    waves: Waves
    n_beats: int
    family_since: int = 0  # as in ``Beat``
    reset_sample: int | None = None
