"""The size, waveform, duration and map of the activity found in a beat, and what could have been seen."""

from dataclasses import dataclass

import numpy as np

from processing.micropotentials.calibration import Calibration
from processing.micropotentials.evidence import FAINT_ENERGY, Evidence, shrinkage, unit
from processing.micropotentials.recent_beats import Segment
from processing.micropotentials.spatial_filter import SpatialFilter
from processing.micropotentials.windows import N_SEARCHED, QUIET_AFTER_QRS_MS, WINDOW_MS, BandBeat
from torsomap_core.arrays import Flags, Floats

_HARD_SOURCE_SHARE = 0.2  # the detectable size is that of a source harder to see than all but this share
_POWER_MARGIN = 1.2
_LEAD_IN_MS = 15  # of the waveform, before activity that begins in the QRS


@dataclass(frozen=True, eq=False)
class Activity:
    """``raw_map_uv`` is each used lead along the waveform; whitened, it has noise of variance ``unexplained_noise``."""

    amplitude_uv: float
    duration_ms: float
    first_sample: int
    waveform_uv: Floats
    waveform_noise_uv: float
    map_uv: Floats
    raw_map_uv: Floats
    unexplained_noise: float
    end_sample: float


def describe(
    beat: BandBeat, spatial: SpatialFilter, evidence: Evidence, window: int, calibration: Calibration
) -> Activity:
    spectrum, noise = evidence.spectra[window], float(evidence.noise[window, 0])
    n_frequencies = spectrum.shape[1]
    excess = max(float(evidence.ratios[window, 0]) - calibration.typical_ratio, 0.0)
    field = spectrum @ unit(evidence.directions[window, 0] @ spectrum)
    direction = unit(shrinkage(spatial.prior, max(FAINT_ENERGY, excess * n_frequencies)) * field)
    typical = calibration.typical_ratio
    if calibration.log_odds(evidence.ratios[window]).argmax() == 1:
        direction, typical = evidence.directions[window, 1], 1.0
    pattern = spatial.patterns @ direction
    peak = float(pattern[np.abs(pattern).argmax()])
    amplitude_uv = abs(peak) * float(np.sqrt(max(np.sum((direction @ spectrum) ** 2) - typical * noise, 0.0)))

    offset = beat.qrs.stop
    course = direction @ evidence.channels[:, offset : offset + beat.columns(QUIET_AFTER_QRS_MS)]
    clear = beat.starts[evidence.first_clear] - offset
    start, stop = _longest_activity(course[clear:] ** 2 / noise, max(excess, 1.0))

    span = slice(beat.starts[window], beat.starts[window] + beat.columns(WINDOW_MS))
    waveform = unit(direction @ evidence.channels[:, span])
    return Activity(
        amplitude_uv,
        1000 * (stop - start) / beat.rate_hz,
        beat.first_sample + offset * beat.step,
        _at_stream_rate(peak * course, beat.step, -(beat.step - 1) / 2),
        abs(peak) * noise**0.5,
        _on_all_leads(pattern / peak * amplitude_uv, beat.used),
        beat.band_uv[:, span] @ waveform / np.sqrt(len(waveform)),
        noise / n_frequencies,
        beat.first_sample + (offset + clear + stop) * beat.step,
    )


def describe_stretch(
    beat: BandBeat, segment: Segment, spatial: SpatialFilter, rows: Floats, leads_uv: Floats, span: slice, noise: float
) -> Activity:
    """For activity over the columns ``span`` of a body, given as estimated in channels and as measured on leads."""
    axis = segment.axis
    maps, _, courses = np.linalg.svd(rows[:, span], full_matrices=False)
    pattern = spatial.patterns @ maps[:, 0]
    peak = float(pattern[np.abs(pattern).argmax()])
    amplitude_uv = float(np.sqrt(np.mean((spatial.patterns @ rows[:, span]) ** 2, axis=1).max()))
    first = max(min(span.start - axis.columns(_LEAD_IN_MS), axis.offset), 0)
    course = maps[:, 0] @ spatial.weights @ leads_uv[:, first : axis.offset + axis.columns(QUIET_AFTER_QRS_MS)]
    first_sample = segment.body_sample + first * beat.step
    n_columns = span.stop - span.start
    return Activity(
        amplitude_uv,
        axis.ms(n_columns),
        round(first_sample),
        _at_stream_rate(peak * course, beat.step, round(first_sample) - first_sample),
        abs(peak) * noise**0.5,
        _on_all_leads(pattern / peak * amplitude_uv, beat.used),
        leads_uv[:, span] @ courses[0] / np.sqrt(n_columns),
        noise * axis.per_dof / n_columns,
        segment.body_sample + span.stop * beat.step,
    )


def _at_stream_rate(course: Floats, step: int, first_sample: float) -> Floats:
    """One value for each sample from ``first_sample``, which counts from the middle of the first column."""
    columns = (first_sample + np.arange(len(course) * step)) / step
    return np.interp(columns, np.arange(len(course)), course).astype(np.float32)


def _on_all_leads(values: Floats, used: Flags) -> Floats:
    spread = np.full(len(used), np.nan, dtype=np.float32)
    spread[used] = values
    return spread


def _longest_activity(power: Floats, excess: float) -> tuple[int, int]:
    """The limits of the stretch that is likeliest to hold noise plus a signal of ``excess`` times its variance."""
    even_odds = (1 + excess) / excess * np.log1p(excess)
    gained = np.concatenate([[0.0], np.cumsum(power - max(even_odds, 0.05 * excess))])
    end = int((gained - np.minimum.accumulate(gained)).argmax())
    return int(gained[: end + 1].argmin()), end


def detectable_uv(spatial: SpatialFilter, evidence: Evidence, calibration: Calibration) -> float:
    """The RMS on its strongest lead at which a source anywhere in the heart would be found about 9 times in 10."""
    gains = np.sort(shrinkage(spatial.prior, FAINT_ENERGY) @ spatial.examples**2)
    gain = max(float(gains[int(_HARD_SOURCE_SHARE * len(gains))]), 1e-12)
    noise = evidence.noise[evidence.first_clear : N_SEARCHED, 0].mean()
    return float(np.sqrt(_POWER_MARGIN * noise * (calibration.needed_ratio - 1) / gain))
