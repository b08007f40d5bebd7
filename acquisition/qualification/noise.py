"""Noise, mains, offset and drift, from shorted inputs or from what a sine leaves."""

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from acquisition.qualification.capture import Capture
from acquisition.qualification.tones import MAINS_HZ, detrended, is_mains, pieces_of
from torsomap_core.arrays import Floats
from torsomap_core.qualification import Noise, Signal, Stretch

WINDOW_S = 10.0  # in which an electrocardiograph's noise is read from peak to peak, and must pass 9 times in 10
BAND_HZ = (40.0, 250.0)
_SEGMENT_S = 2.0
_LINE_BINS = 2.6  # half the main lobe of a Hann window, and room for the mains to wander
_MAINS_HARMONICS = 5


@dataclass(frozen=True, eq=False)
class Piece:
    """``(n_leads, n_samples)`` without the test signal; ``noise_uv`` is also without its straight line."""

    baseline_uv: Floats
    noise_uv: Floats


def shorted_pieces(capture: Capture, stretches: list[Stretch]) -> list[Piece]:
    parts = [part for each in stretches for part in pieces_of(each.start, each.stop, WINDOW_S * capture.info.rate_hz)]
    return [Piece(capture.potentials_uv[:, part], detrended(capture.potentials_uv[:, part])) for part in parts]


def measure_noise(pieces: list[Piece], rate_hz: float, signal: Signal) -> Noise:
    lengths = np.array([piece.noise_uv.shape[1] for piece in pieces])
    covariance = sum(piece.noise_uv @ piece.noise_uv.T for piece in pieces) / lengths.sum()
    variance = covariance.diagonal()
    frequencies_hz, power, mains_hz, band_covariance = _spectra(
        pieces, min(round(_SEGMENT_S * rate_hz), lengths.min()), rate_hz
    )
    ramps = [np.arange(n) - (n - 1) / 2 for n in lengths]
    slopes = sum(piece.baseline_uv @ ramp for piece, ramp in zip(pieces, ramps, strict=True))
    with_others = np.where(np.eye(len(variance), dtype=bool), np.nan, covariance)
    shared = np.nanmedian(with_others, axis=1) if len(variance) > 1 else np.full(1, np.nan)
    return Noise(
        signal=signal,
        seconds=float(lengths.sum() / rate_hz),
        rms_uv=np.sqrt(variance),
        peak_to_peak_uv=np.quantile(
            [np.ptp(piece.noise_uv, axis=1) for piece in pieces], 0.9, axis=0, method="inverted_cdf"
        ),
        band_uv=np.sqrt(power[:, (frequencies_hz >= BAND_HZ[0]) & (frequencies_hz <= BAND_HZ[1])].sum(axis=1)),
        mains_hz=mains_hz,
        mains_uv=_hum_uv(frequencies_hz, power, mains_hz),
        offset_uv=np.average([piece.baseline_uv.mean(axis=1) for piece in pieces], axis=0, weights=lengths),
        drift_uv_per_s=np.asarray(slopes / sum(ramp @ ramp for ramp in ramps) * rate_hz),
        shared_share=(shared / np.where(variance > 0, variance, np.nan)).clip(0, 1),
        frequencies_hz=frequencies_hz,
        density=np.sqrt(power / frequencies_hz[1]),
        band_covariance=band_covariance,
    )


def _spectra(pieces: list[Piece], length: int, rate_hz: float) -> tuple[Floats, Floats, float, Floats]:
    """By Welch's method: frequencies, each channel's power in each bin, the mains frequency, the band's covariance."""
    window = np.hanning(length)
    window *= np.sqrt(2 / length / (window @ window))
    frequencies_hz = np.fft.rfftfreq(length, 1 / rate_hz)
    in_band = (frequencies_hz >= BAND_HZ[0]) & (frequencies_hz <= BAND_HZ[1])
    clear = in_band & ~is_mains(frequencies_hz, _LINE_BINS * frequencies_hz[1])
    n_leads, n_segments = len(pieces[0].noise_uv), 0
    power, covariance = np.zeros((n_leads, len(frequencies_hz))), np.zeros((n_leads, n_leads))
    for piece in pieces:
        spectra = np.fft.rfft(sliding_window_view(piece.noise_uv, length, axis=1)[:, :: length // 2] * window)
        power += (np.abs(spectra) ** 2).sum(axis=1)
        band = spectra[..., clear].reshape(n_leads, -1)
        covariance += (band @ band.conj().T).real
        n_segments += spectra.shape[1]
    power /= n_segments
    mains_hz = max(MAINS_HZ, key=lambda hz: _hum_uv(frequencies_hz, power, hz).sum())
    return frequencies_hz, power, mains_hz, covariance / n_segments * in_band.sum() / max(clear.sum(), 1)


def _hum_uv(frequencies_hz: Floats, power: Floats, mains_hz: float) -> Floats:
    """The RMS of the mains and its first harmonics, over the noise beside each."""
    excess = np.zeros(len(power))
    for line_hz in mains_hz * np.arange(1, _MAINS_HARMONICS + 1):
        bins = np.abs(frequencies_hz - line_hz) / frequencies_hz[1]
        line, beside = bins < _LINE_BINS, (bins >= _LINE_BINS) & (bins < 4 * _LINE_BINS)
        if line.any() and beside.any():
            excess += power[:, line].sum(axis=1) - line.sum() * power[:, beside].mean(axis=1)
    return np.asarray(np.sqrt(excess.clip(0)))
