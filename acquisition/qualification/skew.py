"""Skew apart from unequal high-pass corners, which one sine cannot tell from it.

A channel that is sampled ``skew`` later, with a corner higher by ``corner``, seems at frequency ``f`` to have the skew
``skew + corner / (2 pi f^2)``. A sweep gives a second frequency, and so both.
"""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np
from scipy.signal.windows import tukey

from acquisition.qualification.capture import Capture
from acquisition.qualification.sine import ERROR_SD
from acquisition.qualification.tones import detrended
from torsomap_core.arrays import Floats
from torsomap_core.qualification import Signal, Sine, Stretch

_BAND_HZ = (25, 45)  # far above any high-pass, and under the mains, its notch and any low-pass
_HIGHEST_SINE_HZ = 20  # a sine nearer the band seems to have much the same skew, and a corner matters little to it
_TAPERED_SHARE = 0.05  # of the sweep; a linear one crosses the band just after its start


def skew_of_corner_us(corner_hz: float, sine_hz: float) -> float:
    """What a high-pass corner that is so much higher than the others' reads as."""
    return 1e6 * corner_hz / (2 * np.pi * sine_hz**2)


def telling_sweep(stretches: Iterable[Stretch], sine_hz: float) -> Stretch | None:
    """The longest sweep that can tell a corner from skew at this sine's frequency."""
    sweeps = [
        each
        for each in stretches
        if each.signal is Signal.SWEEP
        and min(each.hz, each.end_hz) < np.mean(_BAND_HZ)
        and max(each.hz, each.end_hz) > _BAND_HZ[1]
    ]
    return max(sweeps, key=lambda each: each.n_samples, default=None) if sine_hz <= _HIGHEST_SINE_HZ else None


def without_corners(sine: Sine, capture: Capture, common_uv: Floats, sweep: Stretch) -> Sine:
    """A channel whose skew in the sweep is the sine's, as far as noise lets one tell, keeps the sine's."""
    part, taper = slice(sweep.start, sweep.stop), tukey(sweep.n_samples, _TAPERED_SHARE)
    frequencies_hz = np.fft.rfftfreq(sweep.n_samples, 1 / capture.info.rate_hz)
    band = (frequencies_hz >= _BAND_HZ[0]) & (frequencies_hz <= _BAND_HZ[1])
    spectra = np.array([np.fft.rfft(detrended(row) * taper)[band] for row in capture.potentials_uv[:, part]])
    common = np.fft.rfft(detrended(common_uv[part]) * taper)[band]
    weights, radians_a_us = np.abs(common) ** 2, 2 * np.pi * frequencies_hz[band] / 1e6
    expected = np.sign(sine.peak_uv)[:, None] * common * np.exp(1j * np.outer(sine.skew_us, radians_a_us))
    # What a microsecond does to the phase here if, at the sine's frequency, a corner hides it.
    shape = radians_a_us * (1 - (sine.hz / frequencies_hz[band]) ** 2)
    angles, leverage = np.angle(spectra * expected.conj()), weights @ shape**2
    hidden_us = angles @ (weights * shape) / leverage
    scatter = np.mean(weights * (angles - np.outer(hidden_us, shape)) ** 2, axis=1)
    error_us = np.hypot(ERROR_SD * np.sqrt(scatter / leverage), sine.skew_error_us)
    hidden_us -= np.nanmedian(hidden_us)
    differs = np.abs(hidden_us) > error_us
    skew_us = sine.skew_us + differs * hidden_us
    return replace(
        sine, skew_us=skew_us - np.nanmedian(skew_us), skew_error_us=np.where(differs, error_us, sine.skew_error_us)
    )
