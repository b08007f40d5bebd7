"""Finding a sine whose frequency rises or falls, evenly or by octaves, in the signal that the channels share."""

import numpy as np

from acquisition.qualification.tones import amplitude_spectra, close_holes, peaks, runs_of
from torsomap_core.arrays import Flags, Floats
from torsomap_core.qualification import Signal, Stretch

_FRAME_S = 0.25
_HOP_S = 0.05
_LOWEST_HZ = 8.0  # two cycles in a frame
_PROMINENCE = 10
_SEED_FRAMES = 10
_LONGEST_HOLE_FRAMES = 20  # a notch swallows the tone for a moment
_TOLERANCE_HZ, _TOLERANCE_SHARE = 1.5, 0.02
_GROWTH_ROUNDS = 12


def find_sweeps(common_uv: Floats, rate_hz: float) -> list[Stretch]:
    """Each spans at least an octave, and only what lies above 8 Hz."""
    length, hop = round(_FRAME_S * rate_hz), round(_HOP_S * rate_hz)
    frequencies_hz, spectra = amplitude_spectra(common_uv, length, hop, rate_hz)
    ridge_hz, sizes_uv = peaks(frequencies_hz, spectra)
    usable = (ridge_hz >= _LOWEST_HZ) & (sizes_uv > _PROMINENCE * np.median(spectra, axis=1) + 1e-6)
    steps = np.diff(np.log(np.maximum(ridge_hz, 1)))
    moving = usable[1:] & usable[:-1] & (np.abs(steps) > 1e-4) & (np.abs(steps) < 0.3)
    seeds = [run for rising in (steps > 0, steps < 0) for run in runs_of(moving & rising)]
    found = []
    for first, last in sorted(seeds, key=lambda run: run[0] - run[1]):
        if last - first < _SEED_FRAMES or not usable[first:last].all():
            continue
        laws = [(*_grow(ridge_hz, usable, first, last, logarithmic), logarithmic) for logarithmic in (False, True)]
        on_it, law_hz, logarithmic = min(laws, key=lambda law: _misfit(ridge_hz, law[1]))
        frames = np.flatnonzero(on_it)
        if len(frames) < _SEED_FRAMES:
            continue
        usable[frames[0] : frames[-1] + 1] = False
        # The frames at each end hang over it.
        a, b = frames[0] + length // hop // 2 + 1, frames[-1] - length // hop // 2 - 1
        if min(law_hz[a], law_hz[b]) > 0 and abs(np.log2(law_hz[b] / law_hz[a])) >= 1:
            start, stop = int(a * hop + length // 2), int(b * hop + length // 2)
            found.append(Stretch(Signal.SWEEP, start, stop, float(law_hz[a]), float(law_hz[b]), logarithmic))
    return found


def _misfit(ridge_hz: Floats, law_hz: Floats) -> float:
    return float(np.minimum(np.abs(ridge_hz - law_hz), _TOLERANCE_HZ).sum())


def _grow(ridge_hz: Floats, usable: Flags, first: int, last: int, logarithmic: bool) -> tuple[Flags, Floats]:
    """The frames that follow one law with those from ``first`` to ``last``, and its frequency at every frame."""
    frames, middle = np.arange(len(ridge_hz)), (first + last) // 2
    on_it = np.abs(frames - middle) <= max(_SEED_FRAMES // 2, (last - first) // 4)
    for _ in range(_GROWTH_ROUNDS):
        line = np.polyfit(frames[on_it], np.log(ridge_hz[on_it]) if logarithmic else ridge_hz[on_it], 1)
        law_hz = np.exp(np.polyval(line, frames).clip(-20, 20)) if logarithmic else np.polyval(line, frames)
        near = usable & (np.abs(ridge_hz - law_hz) < np.maximum(_TOLERANCE_HZ, _TOLERANCE_SHARE * law_hz))
        joined = [run for run in runs_of(close_holes(near, _LONGEST_HOLE_FRAMES)) if run[0] <= middle < run[1]]
        on_it = near & (frames >= joined[0][0]) & (frames < joined[0][1]) if joined else np.zeros_like(near)
        if on_it.sum() < _SEED_FRAMES:
            break
    return on_it, law_hz
