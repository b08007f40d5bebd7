"""Finding steady sines and square waves in the signal that the channels share."""

from itertools import pairwise

import numpy as np
from scipy.ndimage import uniform_filter1d

from acquisition.qualification.tones import (
    MAINS_HZ,
    SMALLEST_UNSTATED_UV,
    amplitude_spectra,
    fit_tones,
    is_mains,
    peaks,
    refine_hz,
    runs_of,
)
from torsomap_core.arrays import Floats
from torsomap_core.qualification import Signal, Stretch

NEAR_SHARE = 0.05  # a generator's dial may be this far off
_HOP_S = 0.25
_FEWEST_CYCLES = 1.6  # in a window
_MAINS_WIDTH_HZ = 1.5
_PROMINENCE = 10  # over the median of the spectrum, which noise does not reach
_LEVEL_TOLERANCE = 0.03
_STEADY_SHARE = 0.005  # between the halves of a stretch; the slowest useful sweep moves ten times as far
_SETTLING_S = 0.25
_SQUARE_THIRD = 0.2  # a square wave's third harmonic is a third of its first, and a triangle's a ninth


def is_near(hz: float, stated_hz: float | None) -> bool:
    return stated_hz is not None and abs(hz / stated_hz - 1) <= NEAR_SHARE


def find_waves(common_uv: Floats, rate_hz: float, sine_hz: float | None, window_s: float = 2.0) -> list[Stretch]:
    """A wave must have about two cycles in ``window_s``, unless it is the stated sine."""
    window = min(round(max(window_s, 4 / (sine_hz or np.inf)) * rate_hz), len(common_uv))
    hop = round(_HOP_S * rate_hz * window_s / 2)
    tones_hz, sizes_uv = _strongest_tones(common_uv, window, hop, rate_hz, sine_hz)
    alike = (np.abs(np.diff(tones_hz)) < 0.25 * rate_hz / window) & (np.abs(np.diff(sizes_uv)) < 0.02 * sizes_uv[1:])
    groups = pairwise([0, *(np.flatnonzero(~alike) + 1).tolist(), len(tones_hz)])
    found: list[Stretch] = []
    for first, last in sorted(groups, key=lambda group: group[0] - group[1]):
        core = range(first * hop + window // 2, (last - 1) * hop + window // 2 + 1)
        if sizes_uv[first] and not any(each.start <= core[len(core) // 2] < each.stop for each in found):
            hz = float(np.median(tones_hz[first:last]))
            for start, stop in _level_spans(common_uv, rate_hz, hz, core):
                overlaps = any(start < each.stop and each.start < stop for each in found)
                if not overlaps and (stretch := _classify(common_uv, rate_hz, hz, start, stop, sine_hz)):
                    found.append(stretch)
    return found


def _strongest_tones(
    common_uv: Floats, window: int, hop: int, rate_hz: float, sine_hz: float | None
) -> tuple[Floats, Floats]:
    """For each window, a frequency and its amplitude, which is 0 if the tone is no test signal."""
    frequencies_hz, spectra = amplitude_spectra(common_uv, window, hop, rate_hz)
    hum = np.any([np.abs(frequencies_hz - hz) < _MAINS_WIDTH_HZ for hz in MAINS_HZ if not is_near(hz, sine_hz)], axis=0)
    hum_uv = (spectra * hum).max(axis=1)
    lowest_hz = min(_FEWEST_CYCLES * rate_hz / window, (sine_hz or np.inf) / 2)
    tones_hz, sizes_uv = peaks(frequencies_hz, spectra * (~hum & (frequencies_hz >= lowest_hz)))
    is_stated = np.array([is_near(hz, sine_hz) for hz in tones_hz])
    is_hum = (sizes_uv < hum_uv) & is_mains(tones_hz, 2 * _MAINS_WIDTH_HZ)
    is_signal = is_stated | ((sizes_uv >= SMALLEST_UNSTATED_UV) & ~is_hum)
    return tones_hz, sizes_uv * (is_signal & (sizes_uv > _PROMINENCE * np.median(spectra, axis=1) + 1e-6))


def _level_spans(common_uv: Floats, rate_hz: float, hz: float, core: range) -> list[tuple[int, int]]:
    """The spans that reach into ``core`` in which the tone keeps the size that it has there."""
    length = round(np.ceil(_HOP_S * hz) * rate_hz / hz)
    turned = (common_uv - uniform_filter1d(common_uv, length)) * np.exp(
        -2j * np.pi * hz / rate_hz * np.arange(len(common_uv))
    )
    envelope_uv = np.abs(uniform_filter1d(turned, length))
    level_uv = np.median(envelope_uv[core.start : core.stop])
    scatter_uv = np.median(np.abs(envelope_uv[core.start : core.stop] - level_uv))
    level = np.abs(envelope_uv - level_uv) <= np.clip(8 * scatter_uv, _LEVEL_TOLERANCE * level_uv, 0.2 * level_uv)
    level[: length // 2] = level[-length // 2 :] = False
    spans = [(start, stop) for start, stop in runs_of(level) if start < core.stop and core.start < stop]
    return [(start + round(_SETTLING_S * rate_hz), stop) for start, stop in spans]


def _classify(
    common_uv: Floats, rate_hz: float, near_hz: float, start: int, stop: int, sine_hz: float | None
) -> Stretch | None:
    if stop - start < max(0.5, 2.5 / near_hz) * rate_hz:
        return None
    part_uv = common_uv[start:stop][: round(max(10, 4 / near_hz) * rate_hz)]
    early_hz, late_hz = (refine_hz(half, rate_hz, near_hz, 0.5) for half in np.array_split(part_uv, 2))
    hz = refine_hz(part_uv, rate_hz, near_hz, 0.5)
    first_uv, third_uv = np.abs(fit_tones(part_uv, rate_hz, [hz, 3 * hz])[0])
    may_be_hum = is_near(hz, sine_hz) and is_mains(np.array(3 * hz), 1.0)
    is_square = third_uv > _SQUARE_THIRD * first_uv and 3 * hz < rate_hz / 2 and not may_be_hum
    # The harmonics of a square wave pull the fit of a few cycles.
    if hz <= 0 or abs(early_hz - late_hz) > _STEADY_SHARE * hz * (10 if is_square else 1):
        return None
    return Stretch(Signal.SQUARE if is_square else Signal.SINE, start, stop, hz)
