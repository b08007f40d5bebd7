"""Which test signal each part of a capture holds. Nobody has to say, and the tests may come in any order."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.ndimage import binary_opening

from acquisition.qualification.capture import Capture
from acquisition.qualification.sweeps import find_sweeps
from acquisition.qualification.tones import close_holes, detrended, runs_of
from acquisition.qualification.visits import Visit, find_visits
from acquisition.qualification.waves import find_waves
from torsomap_core.arrays import Floats
from torsomap_core.qualification import Signal, Stretch

_CHANNELS_FOR_COMMON = 15
_VALUES_FOR_CORRELATION = 20_000
_SHORTEST_SPAN_S = 1.0
_SLOW_WINDOW_S = 8.0
_QUIET_SHARE = 0.2  # of a test signal: what is louder is the rest of it, such as the slow start of a sweep
_QUIET_FRAME_S = 0.25
_QUIET_RATIO = 2.0  # over the quietest frames' RMS; steady noise stays well within it
_LONGEST_BURST_FRAMES = 4  # a shorter burst amid quiet is the amplifier's own, not a hand on the cable
_SETTLING_S = 0.5
_SHORTEST_QUIET_S = 1.5


@dataclass(frozen=True, eq=False)
class Recognised:
    """``common_uv`` is ``(n_samples,)``: what the channels share, with the sign that most of them give it."""

    common_uv: Floats
    stretches: list[Stretch]
    visits: list[Visit]

    def holding(self, signal: Signal) -> list[Stretch]:
        """The longest first."""
        return sorted((each for each in self.stretches if each.signal is signal), key=lambda each: -each.n_samples)


def recognise(capture: Capture, sine_hz: float | None) -> Recognised:
    """``sine_hz`` is needed only for a sine that is under 50 uV, under 1 Hz, or at the mains frequency."""
    rate_hz, common_uv = capture.info.rate_hz, _common_signal(capture.potentials_uv)
    visits = find_visits(capture, sine_hz)
    free = np.ones(len(common_uv), dtype=bool)
    stretches = []
    for visit in visits:
        free[visit.start : visit.stop] = False
    if visits:
        stretches.append(Stretch(Signal.EACH, visits[0].start, visits[-1].stop, visits[0].hz))

    def claim(found: list[Stretch], shift: int) -> None:
        for stretch in found:
            stretches.append(replace(stretch, start=stretch.start + shift, stop=stretch.stop + shift))
            free[stretch.start + shift : stretch.stop + shift] = False

    def free_spans() -> list[tuple[int, int]]:
        spans = [(first + a, first + b) for first, last in capture.spans for a, b in runs_of(free[first:last])]
        return [(start, stop) for start, stop in spans if stop - start >= _SHORTEST_SPAN_S * rate_hz]

    for start, stop in free_spans():
        claim(find_sweeps(common_uv[start:stop], rate_hz), start)
    for start, stop in free_spans():
        claim(find_waves(common_uv[start:stop], rate_hz, sine_hz), start)
    for start, stop in free_spans():
        slow = find_waves(common_uv[start:stop], rate_hz, None, _SLOW_WINDOW_S)
        claim([each for each in slow if each.signal is Signal.SQUARE], start)  # so slow a sine may be wander
    for each in stretches:  # between visits the inputs are being handled
        free[each.start : each.stop] = False
    sizes_uv = [common_uv[each.start : each.stop].std() for each in stretches if each.signal is not Signal.EACH]
    loudest_uv = _QUIET_SHARE * min(sizes_uv, default=np.inf)
    quiet = _find_quiet(capture, free_spans())
    claim([each for each in quiet if detrended(common_uv[each.start : each.stop]).std() <= loudest_uv], 0)
    return Recognised(common_uv, sorted(stretches, key=lambda each: each.start), visits)


def _common_signal(potentials_uv: Floats) -> Floats:
    """The median of some channels that agree with the rest, so that no faulty one can spoil it."""
    n_samples = potentials_uv.shape[1]
    chosen = np.sort(np.random.default_rng(0).permutation(n_samples)[:_VALUES_FOR_CORRELATION])
    some_uv = detrended(potentials_uv[:, chosen])
    sizes_uv = some_uv.std(axis=1)
    scaled = some_uv / np.maximum(sizes_uv, 1e-9)[:, np.newaxis]
    loadings = np.linalg.eigh(scaled @ scaled.T)[1][:, -1]
    agreeing = np.flatnonzero(np.abs(loadings) >= 0.7 * np.abs(loadings).max())
    signs = np.sign(loadings) * (1 if np.sign(loadings[agreeing]).sum() >= 0 else -1)
    rows = agreeing[np.abs(sizes_uv[agreeing] - np.median(sizes_uv[agreeing])).argsort()[:_CHANNELS_FOR_COMMON]]
    return np.asarray(np.median(signs[rows, np.newaxis] * detrended(potentials_uv[rows]), axis=0))


def _find_quiet(capture: Capture, spans: list[tuple[int, int]]) -> list[Stretch]:
    rate_hz = capture.info.rate_hz
    frame, settling = round(_QUIET_FRAME_S * rate_hz), round(_SETTLING_S * rate_hz)
    levels_uv = []
    for start, stop in spans:
        frames = capture.potentials_uv[:, start : stop - (stop - start) % frame].reshape(
            capture.info.n_leads, -1, frame
        )
        steps_uv = np.abs(np.diff(means_uv := frames.mean(axis=2), prepend=means_uv[:, :1]))
        levels_uv.append(np.median(np.maximum(frames.std(axis=2), steps_uv / 2), axis=0))
    enough = round(_SHORTEST_QUIET_S / _QUIET_FRAME_S)
    if sum(map(len, levels_uv)) < enough:
        return []
    limit_uv = _QUIET_RATIO * np.sort(np.concatenate(levels_uv))[enough - 1]
    found = []
    for (start, stop), level_uv in zip(spans, levels_uv, strict=True):
        lasting = binary_opening(level_uv <= limit_uv, np.ones(_LONGEST_BURST_FRAMES))  # not the top of a slow square
        quiet = close_holes(lasting, _LONGEST_BURST_FRAMES)
        for a, b in runs_of(quiet):
            first, last = start + a * frame, stop if b == len(quiet) else start + b * frame
            first += settling * all(first != edge for edge, _ in capture.spans)
            last -= frame * all(last != edge for _, edge in capture.spans)
            if last - first >= _SHORTEST_QUIET_S * rate_hz:
                found.append(Stretch(Signal.SHORTED, first, last))
    return found
