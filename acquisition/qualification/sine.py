"""One sine on all inputs: each channel's amplitude, polarity, skew and distortion, and the noise beside it."""

from dataclasses import replace

import numpy as np

from acquisition.qualification.capture import Capture
from acquisition.qualification.noise import WINDOW_S, Piece
from acquisition.qualification.tones import fit_tones, is_mains, pieces_of, refine_hz, responds
from acquisition.qualification.waves import is_near
from torsomap_core.arrays import Floats
from torsomap_core.qualification import Inputs, Sine, Stretch

ERROR_SD = 4  # standard errors in a stated error: noise alone seldom passes it, even among hundreds of channels
_HIGHEST_HARMONIC = 9
_RESOLVED_BINS = 2
_BRIDGED = 0.3  # two channels coupled more than this are one, and have no gains of their own
_NEAR_BINS = 30  # to each side of the sine, where its noise is read: amplifiers are noisier at low frequencies


def measure_sine(capture: Capture, common_uv: Floats, stretch: Stretch) -> tuple[Sine, list[Piece]]:
    """A harmonic that falls on the mains cannot be told from hum, and is counted as noise."""
    rate_hz = capture.info.rate_hz
    phasors, harmonics_uv2, near_uv2, frequencies_hz, pieces = [], [], [], [], []
    for part in pieces_of(stretch.start, stretch.stop, max(WINDOW_S, 8 / stretch.hz) * rate_hz):
        hz = refine_hz(common_uv[part], rate_hz, stretch.hz, 0.01 * stretch.hz)
        n_samples = part.stop - part.start
        overtones_hz = hz * np.arange(2, _HIGHEST_HARMONIC + 1)
        distinct = ~is_mains(overtones_hz, max(0.3, _RESOLVED_BINS * rate_hz / n_samples)) & (
            overtones_hz < rate_hz / 2
        )
        potentials_uv = capture.potentials_uv[:, part].astype(np.float64)
        amplitudes, rest_uv = fit_tones(potentials_uv, rate_hz, [hz, *overtones_hz[distinct]], wandering=True)
        reference = fit_tones(common_uv[part], rate_hz, [hz], wandering=True)[0][0]
        phasors.append(amplitudes[:, 0] * abs(reference) / reference)
        from_noise_uv2 = 4 * rest_uv.var(axis=1) / n_samples * distinct.sum()
        harmonics_uv2.append((np.abs(amplitudes[:, 1:]) ** 2).sum(axis=1) - from_noise_uv2)
        line = round(hz * n_samples / rate_hz)
        near = np.fft.rfft(rest_uv)[:, max(line - _NEAR_BINS, 1) : line + _NEAR_BINS] * 2 / n_samples
        near_uv2.append(np.mean(np.abs(near) ** 2, axis=1))
        frequencies_hz.append(hz)
        phases = 2j * np.pi * hz / rate_hz * (np.arange(n_samples) - (n_samples - 1) / 2)
        pieces.append(Piece(potentials_uv - (amplitudes[:, :1] * np.exp(phases)).real, rest_uv))
    phasor, hz = np.mean(phasors, axis=0), float(np.mean(frequencies_hz))
    answers = responds(np.abs(phasor))
    polarity = np.where(phasor.real < 0, -1, 1)
    angles = np.angle(phasor * polarity)
    size_uv, us_a_radian = np.where(answers, np.abs(phasor), np.nan), 1e6 / (2 * np.pi * hz)
    skew_us = np.where(answers, angles - np.median(angles[answers]), np.nan) * us_a_radian
    error = ERROR_SD * np.sqrt(np.mean(near_uv2, axis=0) / 2 / len(pieces)) / size_uv
    distortion = np.sqrt(np.mean(harmonics_uv2, axis=0).clip(0)) / size_uv
    peak_uv = np.abs(phasor) * np.where(answers, polarity, 1)
    return Sine(hz, peak_uv, skew_us, distortion, error * us_a_radian, error), pieces


def without_crosstalk(sine: Sine, inputs: Inputs) -> Sine:
    """With every input driven, a channel also reads what it shows of the others: 1 % of gain for -40 dB."""
    radians_a_us = 2 * np.pi * sine.hz / 1e6
    coupling = inputs.coupling * (np.abs(inputs.coupling) < _BRIDGED)
    if not is_near(inputs.hz, sine.hz):  # what passes through a capacitance is known only at its own frequency
        coupling = coupling.real.astype(np.complex128)
    read = sine.peak_uv * np.exp(1j * radians_a_us * np.nan_to_num(sine.skew_us))
    own = np.linalg.lstsq(np.eye(len(read)) + coupling, read)[0]
    polarity, answers = np.where(sine.peak_uv < 0, -1, 1), np.isfinite(sine.skew_us)
    skew_us = np.where(answers, np.angle(own * polarity) / radians_a_us, np.nan)
    return replace(sine, peak_uv=np.abs(own) * polarity, skew_us=skew_us - np.nanmedian(skew_us))
