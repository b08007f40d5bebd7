"""Measures of maps and of their likeness. Leads run along the first axis; any further axes are kept."""

import numpy as np

from torsomap_core.arrays import Floats
from torsomap_core.frames.beats import Average, Beat, Cycle, Waves
from torsomap_core.frames.maps import INTERVALS


def qrs_columns(beat: Beat | Cycle | Average) -> tuple[int, int]:
    """The QRS's onset and offset as columns of the beat's potentials."""
    if isinstance(beat, Beat):
        onset, offset = (round(at) - beat.first_sample for at in (beat.qrs_onset_sample, beat.qrs_offset_sample))
    else:
        onset, offset = beat.waves.qrs_onset, beat.waves.qrs_offset
    return max(0, onset), max(0, offset)


def integral_maps(potentials_uv: Floats, waves: Waves, rate_hz: float) -> dict[str, Floats]:
    """Each lead's time integral in uV ms over P, QRS, ST and QRST, where the limits are known.

    ST runs from the end of the QRS to the end of T, so that QRS and ST add up to QRST.

    Parameters
    ----------
    potentials_uv
        ``(n_leads, n_samples)``.
    waves
        The limits, as its columns.
    rate_hz
        The sampling rate.
    """
    limits = [
        (waves.p_onset, waves.p_offset),
        (waves.qrs_onset, waves.qrs_offset),
        (waves.qrs_offset, waves.t_offset),
        (waves.qrs_onset, waves.t_offset),
    ]
    return {
        name: potentials_uv[:, start:stop].sum(axis=1, dtype=np.float64) * (1000 / rate_hz)
        for name, (start, stop) in zip(INTERVALS, limits, strict=True)
        if start is not None and stop is not None and 0 <= start < stop <= potentials_uv.shape[1]
    }


def summed_absolute(potentials: Floats) -> Floats:
    """The sum over the leads of the absolute values.

    Parameters
    ----------
    potentials
        ``(n_leads,)`` or ``(n_leads, n_samples)``.
    """
    return np.asarray(np.abs(potentials).sum(axis=0))


def vector_amplitude(potentials: Floats) -> Floats:
    """The root of the sum over the leads of the squares.

    Parameters
    ----------
    potentials
        ``(n_leads,)`` or ``(n_leads, n_samples)``.
    """
    return np.asarray(np.linalg.norm(potentials, axis=0))


def summed_difference(first: Floats, second: Floats) -> Floats:
    """The sum over the leads of the absolute differences.

    Parameters
    ----------
    first, second
        Both ``(n_leads,)`` or ``(n_leads, n_samples)``.
    """
    return summed_absolute(first - second)


def rms_error(first: Floats, second: Floats) -> Floats:
    """The root mean square over the leads of the differences.

    Parameters
    ----------
    first, second
        Both ``(n_leads,)`` or ``(n_leads, n_samples)``.
    """
    return np.asarray(vector_amplitude(first - second) / np.sqrt(len(first)))


def uncentred_correlation(first: Floats, second: Floats) -> Floats:
    """The cosine between two maps, NaN if either is zero. For two signals, this is their correlation curve.

    Parameters
    ----------
    first, second
        Both ``(n_leads,)`` or ``(n_leads, n_samples)``.
    """
    norms = vector_amplitude(first) * vector_amplitude(second)
    return np.asarray(np.clip((first * second).sum(axis=0) / np.where(norms > 0, norms, np.nan), -1, 1))


def pearson_correlation(first: Floats, second: Floats) -> Floats:
    """The correlation after each map's mean is removed, so that the reference does not matter.

    Parameters
    ----------
    first, second
        Both ``(n_leads,)`` or ``(n_leads, n_samples)``.
    """
    return uncentred_correlation(first - first.mean(axis=0), second - second.mean(axis=0))


def whole_correlation(first: Floats, second: Floats) -> float:
    """The cosine between two signals of equal shape, each taken as one vector.

    Parameters
    ----------
    first, second
        Both ``(n_leads, n_samples)``.
    """
    return float(uncentred_correlation(first.ravel(), second.ravel()))
