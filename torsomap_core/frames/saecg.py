"""The signal-averaged ECG, with its three standard figures."""

from dataclasses import dataclass

from torsomap_core.arrays import Floats
from torsomap_core.frames.micropotentials import Verdict


@dataclass(frozen=True, eq=False)
class Saecg:
    """The standard signal-averaged ECG of the dominant family.

    Parameters
    ----------
    first_sample
        The moment that it describes.
    verdict, reason
        By the standard criteria, and why.
    n_beats
        How many are averaged.
    leads
        Where X, Y and Z came from.
    highpass_hz, noise_uv
        The filter's corner, and the noise that is left.
    fqrs_ms, las40_ms, rms40_uv
        As in ``QrsFigures``.
    magnitude_uv
        The filtered vector magnitude.
    onset_ms, offset_ms
        The limits of the filtered QRS, from that curve's first sample.
    lead_fqrs_ms, lead_las40_ms, lead_rms40_uv, lead_noise_uv
        ``(n_leads,)``: the same figures lead by lead, NaN where unavailable.
    borderline
        It is present by LAS40 and RMS40 alone, as in some healthy people.
    number
        Which of the run's averages it is.
    start_s, stop_s
        The times of its first and last beats.
    ended
        A reset or a change of shape has ended it, and this is its last frame.
    """

    first_sample: int
    verdict: Verdict
    reason: str
    n_beats: int
    leads: str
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
    borderline: bool = False
    number: int = 0
    start_s: float | None = None
    stop_s: float | None = None
    ended: bool = False
