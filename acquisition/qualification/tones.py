"""Small tools for signals that hold a tone. Signals are ``(..., n_samples)``."""

from itertools import pairwise

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray
from scipy.optimize import minimize_scalar

from torsomap_core.arrays import Flags, Floats

MAINS_HZ = (50.0, 60.0)
SMALLEST_UNSTATED_UV = 50.0  # a smaller tone that nobody has named is interference
_PADDING = 4
_RESPONDS = 0.05  # of the strongest channels; the phase and the shape of anything less mean nothing
_WIDEST_GAIN_RATIO = 50  # twice what a converter's own gain settings span


def runs_of(flags: Flags) -> list[tuple[int, int]]:
    """The start and stop of each run of true values."""
    edges = np.flatnonzero(np.diff(flags, prepend=False, append=False))
    return [(start, stop) for start, stop in edges.reshape(-1, 2).tolist()]


def close_holes(flags: Flags, longest: int) -> Flags:
    closed = flags.copy()
    for start, stop in runs_of(~flags):
        closed[start:stop] = start > 0 and stop < len(flags) and stop - start <= longest
    return closed


def responds(sizes_uv: Floats) -> Flags:
    """Which channels show the test signal, however few are driven, and though one has far too much gain."""
    sizes_uv = np.abs(np.nan_to_num(sizes_uv))
    driven_uv = sizes_uv[sizes_uv >= min(SMALLEST_UNSTATED_UV, sizes_uv.max() / _WIDEST_GAIN_RATIO)]
    return np.asarray(sizes_uv > _RESPONDS * np.quantile(driven_uv, 0.9, method="lower"))


def detrended(signals: Floats) -> Floats:
    ramp = np.linspace(-1, 1, signals.shape[-1])
    centred = signals - signals.mean(axis=-1, keepdims=True, dtype=np.float64)
    return np.asarray(centred - (centred @ ramp / (ramp @ ramp))[..., np.newaxis] * ramp)


def is_mains(frequencies_hz: Floats, within_hz: float, mains_hz: tuple[float, ...] = MAINS_HZ) -> Flags:
    """Which frequencies lie near the mains or one of its harmonics."""
    near = [np.abs(frequencies_hz - hz * np.maximum(np.rint(frequencies_hz / hz), 1)) < within_hz for hz in mains_hz]
    return np.asarray(np.any(near, axis=0))


def amplitude_spectra(signal: Floats, length: int, hop: int, rate_hz: float) -> tuple[Floats, Floats]:
    """Frequencies, and ``(n_frames, n_frequencies)`` spectra in which a sine shows its peak amplitude."""
    window = np.hanning(length)
    frames = detrended(sliding_window_view(signal, length)[::hop]) * window
    spectra = np.abs(np.fft.rfft(frames, _PADDING * length)) * 2 / window.sum()
    return np.fft.rfftfreq(_PADDING * length, 1 / rate_hz), spectra


def peaks(frequencies_hz: Floats, spectra: Floats) -> tuple[Floats, Floats]:
    """Each spectrum's highest peak: its frequency, between bins, and its height."""
    top = spectra[:, 1:-1].argmax(axis=1) + 1
    left, middle, right = (np.log(spectra[np.arange(len(top)), top + shift] + 1e-12) for shift in (-1, 0, 1))
    shift = (right - left) / np.maximum(2 * (2 * middle - left - right), 1e-12)
    return (top + shift.clip(-0.5, 0.5)) * frequencies_hz[1], np.exp(middle)


def fit_tones(
    signals: Floats, rate_hz: float, tones_hz: list[float], *, wandering: bool = False
) -> tuple[NDArray[np.complex128], Floats]:
    """The complex peak amplitude of each tone, ``(..., n_tones)``, and what they and a straight line leave.

    With ``wandering`` the first tone may change slowly in phase and size, as a real generator's does.
    """
    ramp = np.linspace(-1, 1, signals.shape[-1])
    phases = 2 * np.pi * np.outer(tones_hz, np.arange(len(ramp)) - (len(ramp) - 1) / 2) / rate_hz
    slow = [ramp, 1.5 * ramp**2 - 0.5, 2.5 * ramp**3 - 1.5 * ramp] if wandering else []
    wander = [shape * wave(phases[0]) for shape in slow for wave in (np.cos, np.sin)]
    basis = np.vstack([np.cos(phases), np.sin(phases), np.ones_like(ramp), ramp, *wander])
    weights = signals @ basis.T @ np.linalg.pinv(basis @ basis.T, 1e-10, hermitian=True)
    n_tones = len(tones_hz)
    return weights[..., :n_tones] - 1j * weights[..., n_tones : 2 * n_tones], signals - weights @ basis


def refine_hz(signal: Floats, rate_hz: float, near_hz: float, within_hz: float) -> float:
    """The frequency of the sine that fits best."""
    frequencies_hz, spectra = amplitude_spectra(signal, len(signal), 1, rate_hz)
    best_hz = frequencies_hz[
        (spectra[0] * (np.abs(frequencies_hz - near_hz) <= within_hz + frequencies_hz[1])).argmax()
    ]
    found = minimize_scalar(
        lambda hz: fit_tones(signal, rate_hz, [best_hz + hz])[1].var(),
        bounds=(-1.5 * frequencies_hz[1], 1.5 * frequencies_hz[1]),
        options={"xatol": 1e-5 * frequencies_hz[1]},
    )
    return float(best_hz + found.x)


def pieces_of(start: int, stop: int, longest: float) -> list[slice]:
    """Equal pieces, as few as may be."""
    edges = np.linspace(start, stop, int(np.ceil((stop - start) / longest)) + 1).round().astype(int).tolist()
    return [slice(first, last) for first, last in pairwise(edges)]
