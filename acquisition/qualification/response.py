"""The frequency response from a sweep or a square wave, and the ringing after an edge.

The generator is taken to be flat, and each channel's level at the lowest frequencies measured is its 0 dB.
"""

import numpy as np
from scipy.ndimage import median_filter
from scipy.signal.windows import tukey

from acquisition.qualification.capture import Capture
from acquisition.qualification.tones import detrended, fit_tones, refine_hz, responds
from torsomap_core.arrays import Floats
from torsomap_core.qualification import Response, Signal, Step, Stretch

_HALF_POWER_DB = -10 * np.log10(2)
_TAPER_S = 0.15
_RESOLUTION_HZ = 0.5  # finer than any mains notch, and coarse enough for a median to pass over a line of hum
_NOTCH_REACH = 0.25  # of its frequency, to each side
_SHOULDER_DB = -6.0  # a dip further down lies in the stop band
_LONGEST_SQUARE_S = 20.0
_HARMONIC_OVER_NOISE = 30  # so that noise moves a point by a third of a decibel
_TOP_SHARE = 0.45  # of the rate


def sweep_response(capture: Capture, stretch: Stretch) -> Response:
    """Each channel's spectrum over that of a flat sweep with the same course."""
    rate_hz, n_samples = capture.info.rate_hz, stretch.n_samples
    course_hz = (np.geomspace if stretch.is_logarithmic else np.linspace)(stretch.hz, stretch.end_hz, n_samples)
    edge = min(round(_TAPER_S * rate_hz), n_samples // 8)
    taper = tukey(n_samples, 2 * edge / n_samples)
    flat = np.abs(np.fft.fft(np.exp(2j * np.pi * course_hz.cumsum() / rate_hz) * taper))
    spectra = np.abs(np.fft.rfft(detrended(capture.potentials_uv[:, stretch.start : stretch.stop]) * taper))
    frequencies_hz = np.fft.rfftfreq(n_samples, 1 / rate_hz)
    low_hz, high_hz = sorted(course_hz[[2 * edge, -2 * edge]])
    inside = np.flatnonzero((frequencies_hz >= low_hz) & (frequencies_hz <= min(high_hz, _TOP_SHARE * rate_hz)))
    width = max(2, round(_RESOLUTION_HZ / frequencies_hz[1] / 2))
    gains = median_filter(2 * spectra[:, inside] / flat[inside], (1, 2 * width + 1), mode="nearest")
    return _describe(Signal.SWEEP, frequencies_hz[inside][::width], gains[:, ::width])


def square_response(capture: Capture, common_uv: Floats, stretch: Stretch) -> tuple[Response | None, Step]:
    """From the odd harmonics, so a narrow notch between two of them shows only in part."""
    rate_hz = capture.info.rate_hz
    part = slice(stretch.start, min(stretch.stop, stretch.start + round(_LONGEST_SQUARE_S * rate_hz)))
    times_s = np.arange(part.stop - part.start) / rate_hz
    hz = _square_hz(common_uv[part], rate_hz, stretch.hz)
    potentials_uv = capture.potentials_uv[:, part].astype(np.float64)
    step, duty, noise_uv = _mean_edge(potentials_uv, common_uv[part], times_s, hz)
    orders = np.arange(1, _TOP_SHARE * rate_hz / hz, 2)
    flat = np.abs(np.sin(np.pi * orders * duty)) / orders
    usual_uv = np.median(np.abs(step.step_uv))
    clear = 2 / np.pi * usual_uv * flat > _HARMONIC_OVER_NOISE * noise_uv * np.sqrt(3 / len(times_s))
    usable = clear & (flat * orders > 0.7)
    if usable.sum() < 3:
        return None, step
    windowed_uv = (potentials_uv - potentials_uv.mean(axis=1, keepdims=True)) * np.hanning(len(times_s))
    sizes = [
        np.abs(windowed_uv @ np.exp(-2j * np.pi * np.outer(times_s, some * hz)))
        for some in np.array_split(orders[usable], 16)
    ]
    peaks_uv = np.hstack(sizes) * 4 / len(times_s)  # a Hann window leaves a quarter of each
    return _describe(Signal.SQUARE, orders[usable] * hz, peaks_uv / flat[usable]), step


def _square_hz(common_uv: Floats, rate_hz: float, near_hz: float) -> float:
    """Refined on ever higher harmonics, as an error grows with their order."""
    hz = near_hz
    for order in (3, 9, 27):
        if order * hz < 0.1 * rate_hz:
            hz = refine_hz(common_uv, rate_hz, order * hz, 0.3 * hz) / order
    return hz


def _mean_edge(potentials_uv: Floats, common_uv: Floats, times_s: Floats, hz: float) -> tuple[Step, float, float]:
    """The step, the share of a cycle spent high, and the noise about the mean cycle on a usual channel."""
    fundamental = fit_tones(common_uv, 1 / times_s[1], [hz])[0][0]
    phases = (hz * (times_s - times_s.mean()) + np.angle(fundamental) / (2 * np.pi) + 0.5) % 1  # high in the middle
    n_bins = max(8, round(1 / (hz * times_s[1])))
    bins = np.minimum((phases * n_bins).astype(int), n_bins - 1)
    counts = np.maximum(np.bincount(bins, minlength=n_bins), 1)
    signals_uv = np.vstack([potentials_uv, common_uv])
    per_cycle = round(1 / (hz * times_s[1]))  # drift is read between whole cycles, which the wave does not tilt
    rise_uv = signals_uv[:, -per_cycle:].mean(axis=1) - signals_uv[:, :per_cycle].mean(axis=1)
    signals_uv -= np.outer(rise_uv / (len(times_s) - per_cycle), np.arange(len(times_s)))
    signals_uv -= signals_uv.mean(axis=1, keepdims=True)
    cycles_uv = np.array([np.bincount(bins, row, n_bins) for row in signals_uv]) / counts
    noise_uv = float(np.median(np.abs(signals_uv[:-1] - cycles_uv[:-1, bins])) / 0.6745)
    high = np.flatnonzero(cycles_uv[-1] > np.quantile(cycles_uv[-1], [0.1, 0.9]).mean())
    places = (np.arange(n_bins) - high[0]) / len(high)

    def level_uv(start: float, stop: float) -> Floats:
        """A plateau's line, carried to the edge, since an amplifier that blocks DC lets it droop."""
        on_it = (places >= start) & (places <= stop)
        if on_it.sum() < 4:
            return np.asarray(cycles_uv[:-1, np.abs(places - (start + stop) / 2).argmin()])
        return np.asarray(np.polyfit(places[on_it], cycles_uv[:-1, on_it].T, 1)[1])

    before_uv = level_uv(places[0], places[0] / 4)
    step_uv = level_uv(0.3, 0.85) - before_uv
    shown = (places > -0.1) & (places < 0.5)
    shapes = (cycles_uv[:-1, shown] - before_uv[:, np.newaxis]) / np.where(responds(step_uv), step_uv, np.nan)[
        :, np.newaxis
    ]
    times_ms = places[shown] * len(high) / n_bins / hz * 1000
    duty = 0.5 if abs(len(high) - n_bins / 2) <= 1 else len(high) / n_bins
    return Step(times_ms, shapes, step_uv, (shapes.max(axis=1) - 1).clip(0)), duty, noise_uv


def _describe(signal: Signal, frequencies_hz: Floats, gains: Floats) -> Response:
    """``gains`` are the microvolts that each channel shows at each frequency of a flat signal."""
    levels = np.median(gains[:, frequencies_hz <= 2 * frequencies_hz[0]], axis=1)
    answers = responds(levels)
    gain_db = 20 * np.log10(gains / np.where(answers, levels, 1)[:, np.newaxis] + 1e-9)
    rows, last = np.arange(len(gains)), len(frequencies_hz) - 1
    passing = last - (gain_db[:, ::-1] >= _HALF_POWER_DB).argmax(axis=1)
    above_db, below_db = gain_db[rows, passing], gain_db[rows, np.minimum(passing + 1, last)]
    between = passing + (above_db - _HALF_POWER_DB) / np.maximum(above_db - below_db, 1e-9)
    bandwidth_hz = np.where(passing == last, np.inf, np.interp(between, np.arange(last + 1), frequencies_hz))
    depth_db = np.zeros_like(gain_db)
    for column, hz in enumerate(frequencies_hz[1:-1], 1):
        first, stop = np.searchsorted(frequencies_hz, (hz * (1 - _NOTCH_REACH), hz * (1 + _NOTCH_REACH)))
        left_db, right_db = gain_db[:, min(first, column - 1) : column], gain_db[:, column + 1 : max(stop, column + 2)]
        shoulder_db = np.minimum(left_db.max(axis=1), right_db.max(axis=1))
        depth_db[:, column] = (shoulder_db - gain_db[:, column]) * (shoulder_db > _SHOULDER_DB)
    known = np.where(answers, 1, np.nan)
    # A square wave that reaches the converter unfiltered is aliased, which raises its upper harmonics.
    peaking_db = gain_db.max(axis=1) * (1 if signal is Signal.SWEEP else np.nan)
    notch_hz, notch_db = frequencies_hz[depth_db.argmax(axis=1)], depth_db.max(axis=1)
    figures = (bandwidth_hz * known, notch_hz * known, notch_db * known, peaking_db * known)
    return Response(signal, frequencies_hz, gain_db * known[:, np.newaxis], *figures)
