"""One input at a time: when each was driven, which channel showed it, and what the others showed of it."""

from dataclasses import dataclass, replace

import numpy as np

from acquisition.qualification.capture import Capture
from acquisition.qualification.tones import (
    MAINS_HZ,
    amplitude_spectra,
    close_holes,
    fit_tones,
    peaks,
    refine_hz,
    runs_of,
)
from acquisition.qualification.waves import is_near
from torsomap_core.arrays import Floats
from torsomap_core.qualification import Inputs

_FRAME_S = 0.1
_OVER_OWN_NOISE = 25  # in power
_ALONE = 0.1  # in power: at most one other channel, which may be bridged to it, is within this of the driven one
_LONGEST_HOLE_FRAMES = 5  # the flat top of a slow wave
_SHORTEST_FRAMES = 2
_TONE_SHARE = 0.6  # of the variance; a square wave has 0.81, and a pop or a burst of noise far less
_FAINTEST = 0.05  # of the usual visit: less than this is crosstalk from an input whose own channel is dead
_DISTORTED = 0.01  # of the peak; such harmonics go with a loss of 4 % of it
_SIGNIFICANT_SD = 5  # noise reaches this in 4 pairs of channels in a million


@dataclass(frozen=True)
class Visit:
    """Samples ``start`` to ``stop``, in which only channel ``row`` carried the signal."""

    row: int
    start: int
    stop: int
    hz: float
    peak_uv: float


def find_visits(capture: Capture, sine_hz: float | None) -> list[Visit]:
    """In order of time. Empty unless three channels, or all, had a turn: one alone may be oscillating by itself."""
    n_leads, rate_hz = capture.info.n_leads, capture.info.rate_hz
    frame = round(_FRAME_S * rate_hz)
    if n_leads < 2:
        return []
    n_frames = capture.potentials_uv.shape[1] // frame
    power = np.array([row[: n_frames * frame].reshape(n_frames, frame).var(axis=1) for row in capture.potentials_uv])
    floor = np.quantile(power, 0.05, axis=1, keepdims=True)
    excess = np.where(power > _OVER_OWN_NOISE * floor, power - floor, 0)
    # A channel that hums or hisses may hide a signal that the others show, but they still give it away.
    alone = (excess > _ALONE * excess.max(axis=0)).sum(axis=0) <= min(2, n_leads - 1)
    alone &= (strongest := excess.max(axis=0)) > 0
    if not alone.any():
        return []
    driven = np.where(alone & (strongest > _FAINTEST**2 * np.median(strongest[alone])), excess.argmax(axis=0), -1)
    visits = []
    for row in np.unique(driven[driven >= 0]).tolist():
        for a, b in runs_of(close_holes(driven == row, _LONGEST_HOLE_FRAMES) & ((driven == row) | (driven < 0))):
            if b - a >= _SHORTEST_FRAMES and (visit := _visit(capture, row, a * frame, b * frame, sine_hz)):
                visits.append(visit)
    if not visits:
        return []
    hz = float(np.median([visit.hz for visit in visits]))
    usual_uv = np.median([max(v.peak_uv for v in visits if v.row == row) for row in {v.row for v in visits}])
    visits = [replace(v, hz=hz) for v in visits if abs(v.hz / hz - 1) < 0.2 and v.peak_uv >= _FAINTEST * usual_uv]
    enough = len({visit.row for visit in visits}) >= min(3, n_leads)
    return sorted(visits, key=lambda visit: visit.start) if enough else []


def _visit(capture: Capture, row: int, start: int, stop: int, sine_hz: float | None) -> Visit | None:
    rate_hz = capture.info.rate_hz
    start, stop = max(((max(a, start), min(b, stop)) for a, b in capture.spans), key=lambda span: span[1] - span[0])
    length = stop - start  # its first and last frames are shared with other visits
    margin = round(min(_FRAME_S * rate_hz + 0.05 * length, 0.3 * length))
    signal_uv = capture.potentials_uv[row, start + margin : stop - margin].astype(np.float64)
    if stop - start - 2 * margin < 0.5 * _FRAME_S * rate_hz:
        return None
    near_hz = float(peaks(*amplitude_spectra(signal_uv, len(signal_uv), 1, rate_hz))[0][0])
    hz = refine_hz(signal_uv, rate_hz, near_hz, 0)
    amplitudes, rest_uv = fit_tones(signal_uv, rate_hz, [hz])
    is_hum = any(abs(hz - mains_hz) < 1 for mains_hz in MAINS_HZ) and not is_near(hz, sine_hz)
    if is_hum or rest_uv.var() > (1 - _TONE_SHARE) * signal_uv.var() or hz * len(signal_uv) < 0.7 * rate_hz:
        return None
    return Visit(row, start + margin, stop - margin, hz, float(abs(amplitudes[0])))


def measure_inputs(capture: Capture, visits: list[Visit], gain: Floats, mains_hz: float) -> Inputs:
    """The inputs were taken in the order of their labels; one that no channel showed is taken as passed over."""
    n_leads, rate_hz, hz = capture.info.n_leads, capture.info.rate_hz, visits[0].hz
    strongest_uv = {visit.row: visit.peak_uv for visit in sorted(visits, key=lambda visit: visit.peak_uv)}
    visits = [visit for visit in visits if visit.peak_uv > strongest_uv[visit.row] / 2]
    rows = list(dict.fromkeys(visit.row for visit in visits))
    carries = np.full(n_leads, -1)
    carries[rows] = sorted(rows)
    peak_uv, floors, coupling = np.full(n_leads, np.nan), [], np.zeros((n_leads, n_leads), dtype=complex)
    is_distorted = np.zeros(n_leads, dtype=bool)
    for row in rows:
        visit = max((each for each in visits if each.row == row), key=lambda each: each.stop - each.start)
        n_samples = visit.stop - visit.start
        tones_hz = [hz, mains_hz] if abs(hz - mains_hz) * n_samples > rate_hz else [hz]
        amplitudes, rest_uv = fit_tones(capture.potentials_uv[:, visit.start : visit.stop], rate_hz, tones_hz)
        shown_uv, floor_uv = amplitudes[:, 0], _SIGNIFICANT_SD * rest_uv.std(axis=1) * np.sqrt(2 / n_samples) + 1e-6
        peak_uv[row] = abs(shown_uv[row])
        coupling[:, row] = shown_uv / shown_uv[row] * (np.abs(shown_uv) > floor_uv)
        is_distorted[row] = rest_uv[row].std() > _DISTORTED * peak_uv[row]
        floors.append(floor_uv / peak_uv[row])
    np.fill_diagonal(coupling, 0)
    # An overloaded channel understates what was on its input, so the other visits must tell.
    drives_uv = peak_uv / np.where(np.abs(gain) > _FAINTEST, np.abs(gain), 1)
    coupling[:, is_distorted] *= (drives_uv[is_distorted] / np.nanmedian(drives_uv)).clip(max=1)
    crosstalk_db = 20 * np.log10(np.where(coupling == 0, np.nan, np.abs(coupling)))
    return Inputs(hz, carries, peak_uv, crosstalk_db, 20 * np.log10(np.median(floors, axis=0)), coupling)


def referred_to_inputs(inputs: Inputs, gain: Floats) -> Inputs:
    """Crosstalk as it is before each channel's gain, where that is known."""
    gain_db = 20 * np.log10(np.where(np.abs(gain) > _FAINTEST, np.abs(gain), 1))
    return replace(inputs, crosstalk_db=inputs.crosstalk_db + gain_db - gain_db[:, np.newaxis])
