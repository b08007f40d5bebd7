"""The little that a trend and a waterfall need of each beat."""

from dataclasses import dataclass, field

import numpy as np

from torsomap_core.arrays import Floats
from torsomap_core.frames.micropotentials import BeatResult, Verdict
from torsomap_core.measures import trended_measures

WATERFALL_MS = np.arange(-50.0, 100.0, 1.0)  # from the end of the QRS
ENVELOPE_MS = 8.0


@dataclass(frozen=True, eq=False)
class BeatRow:
    """Missing figures are NaN. ``envelope`` is the waveform's local RMS over its noise, at ``WATERFALL_MS``."""

    index: int
    time_s: float
    verdict: Verdict
    amplitude_uv: float
    detectable_uv: float
    rate_bpm: float
    envelope: Floats
    measures: dict[str, float] = field(default_factory=dict)  # those that have a trend, by name

    @classmethod
    def from_result(cls, result: BeatResult, rate_hz: float) -> "BeatRow":
        late = result.late
        envelope: Floats = np.full(len(WATERFALL_MS), np.nan)
        if late.waveform_uv is not None and late.first_sample is not None and late.waveform_noise_uv:
            width = max(1, min(round(ENVELOPE_MS * rate_hz / 1000), len(late.waveform_uv)))
            rms_uv = np.sqrt(np.convolve(late.waveform_uv**2, np.full(width, 1 / width), mode="same"))
            times_ms = after_qrs_ms(result, late.first_sample, len(rms_uv), rate_hz)
            envelope = np.interp(WATERFALL_MS, times_ms, rms_uv / late.waveform_noise_uv, left=np.nan, right=np.nan)
        return cls(
            index=result.index,
            time_s=result.time_s,
            verdict=late.verdict,
            amplitude_uv=np.nan if late.amplitude_uv is None else late.amplitude_uv,
            detectable_uv=np.nan if late.detectable_uv is None else late.detectable_uv,
            rate_bpm=60_000 / result.rr_ms if result.rr_ms else np.nan,
            envelope=envelope,
            measures={measure.name: measure.number(result) for measure in trended_measures()},
        )


def after_qrs_ms(result: BeatResult, first_sample: int, n_samples: int, rate_hz: float) -> Floats:
    """The times of a curve's samples, from the end of its beat's QRS."""
    return 1000 * ((first_sample + np.arange(n_samples)) / rate_hz - result.qrs_offset_s)
