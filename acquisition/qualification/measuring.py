"""Every measurement that a capture's test signals allow."""

import numpy as np

from acquisition.qualification.capture import Capture
from acquisition.qualification.noise import Piece, measure_noise, shorted_pieces
from acquisition.qualification.recognition import Recognised, recognise
from acquisition.qualification.response import square_response, sweep_response
from acquisition.qualification.sine import measure_sine, without_crosstalk
from acquisition.qualification.skew import telling_sweep, without_corners
from acquisition.qualification.tones import MAINS_HZ, responds
from acquisition.qualification.visits import measure_inputs, referred_to_inputs
from acquisition.qualification.waves import is_near
from torsomap_core.arrays import Floats
from torsomap_core.errors import InputError
from torsomap_core.qualification import Noise, Qualification, Signal, Step, Stretch

_NOT_SHORTED = 1.5  # times the noise beside a sine: more, and the inputs were open or being handled
_CLIPPED_SHARE = 0.02  # a file's range is often its data's, so peaks touch it; slighter clipping shows as distortion
_LEVEL_TOLERANCE = 0.3  # of half a step, in three channels of four: drift does not move them all alike


def measure(capture: Capture, sine_hz: float | None = None, sine_uv: float | None = None) -> Qualification:
    """``sine_hz`` and ``sine_uv``, a peak amplitude, are the generator's settings for the sine on all inputs."""
    info, found = capture.info, recognise(capture, sine_hz)
    if not found.stretches:
        raise InputError(f"{info.source} holds no test signal that lasts. Record each for 10 s without a break.")
    chosen = _stated_sine(found, sine_hz, sine_uv)
    sine, beside_sine = measure_sine(capture, found.common_uv, chosen) if chosen else (None, [])
    if sine and (sweep := telling_sweep(found.stretches, sine.hz)):
        sine = without_corners(sine, capture, found.common_uv, sweep)
    noise = _noise(capture, found, beside_sine)
    inputs = None
    if found.visits:
        gain = _relative(sine.peak_uv) if sine else np.ones(info.n_leads)
        inputs = measure_inputs(capture, found.visits, gain, noise.mains_hz if noise else MAINS_HZ[0])
    sine = without_crosstalk(sine, inputs) if sine and inputs else sine
    square = next(iter(found.holding(Signal.SQUARE)), None)
    response, step = square_response(capture, found.common_uv, square) if square else (None, None)
    if sweeps := found.holding(Signal.SWEEP):
        response = sweep_response(capture, max(sweeps, key=lambda each: abs(each.end_hz - each.hz)))

    sizes_uv = sine.peak_uv if sine else step.step_uv if step else np.full(info.n_leads, np.nan)
    relative = _relative(sizes_uv)
    has_stated = sine is not None and (sine_hz is None or is_near(sine.hz, sine_hz))
    if inputs is not None and sine is None and (step is None or is_near(inputs.hz, sine_hz)):
        has_stated = sine_hz is None or is_near(inputs.hz, sine_hz)
        sizes_uv = inputs.peak_uv * np.where(relative < 0, -1, 1)
        relative = sizes_uv / np.nanmedian(inputs.peak_uv)
    sign = _absolute_sign(capture, found, square, step) if square and step else 0
    used = np.zeros(len(found.common_uv), dtype=bool)
    for each in found.stretches:  # a large signal on one input may overload it without harm
        used[each.start : each.stop] = each.signal is not Signal.EACH
    return Qualification(
        info=info,
        stretches=tuple(each for each in found.stretches if each.signal is not Signal.SHORTED or _is_shorted(noise)),
        is_flat=np.ptp(capture.potentials_uv, axis=1) == 0,
        is_clipped=(capture.clipped & used).sum(axis=1) > _CLIPPED_SHARE * used.sum(),
        has_missing=np.asarray((capture.missing & used).any(axis=1)),
        gain=(sizes_uv / sine_uv if sine_uv and has_stated else relative) * (sign or 1),
        gain_is_absolute=bool(sine_uv and has_stated),
        polarity_is_absolute=bool(sign),
        lacks_stated_sine=bool(sine_hz or sine_uv) and not has_stated,
        noise=noise,
        sine=sine,
        response=response,
        step=step,
        inputs=inputs and referred_to_inputs(inputs, relative),
    )


def _stated_sine(found: Recognised, sine_hz: float | None, sine_uv: float | None) -> Stretch | None:
    """Of several, the longest of those that are most like the generator's settings."""

    def unlikeness(each: Stretch) -> tuple[bool, int]:
        peak_uv = np.sqrt(2) * found.common_uv[each.start : each.stop].std()
        return not is_near(each.hz, sine_hz), round(abs(np.log2(peak_uv / (sine_uv or peak_uv))))

    return min(found.holding(Signal.SINE), key=unlikeness, default=None)


def _relative(sizes_uv: Floats) -> Floats:
    """Over the median of the channels that answer."""
    answering_uv = np.abs(sizes_uv[responds(sizes_uv)])
    return sizes_uv / (np.median(answering_uv) if len(answering_uv) else np.nan)


def _is_shorted(noise: Noise | None) -> bool:
    return noise is not None and noise.signal is Signal.SHORTED


def _noise(capture: Capture, found: Recognised, beside_sine: list[Piece]) -> Noise | None:
    rate_hz, pieces = capture.info.rate_hz, shorted_pieces(capture, found.holding(Signal.SHORTED))
    shorted = measure_noise(pieces, rate_hz, Signal.SHORTED) if pieces else None
    left = measure_noise(beside_sine, rate_hz, Signal.SINE) if beside_sine else None
    if shorted is None or left is None:
        return shorted or left
    return shorted if np.median(shorted.rms_uv) <= _NOT_SHORTED * np.median(left.rms_uv) else left


def _absolute_sign(capture: Capture, found: Recognised, square: Stretch, step: Step) -> int:
    """A sine looks the same upside down. A square wave that rises from 0 V does not; without one, this is 0."""
    others = [each for each in found.stretches if each.signal is not Signal.SQUARE and each.signal is not Signal.EACH]
    nearest = min(others, key=lambda each: max(each.start - square.stop, square.start - each.stop), default=None)
    if nearest is None:
        return 0
    middle_uv, zero_uv = (
        np.quantile(capture.potentials_uv[:, each.start : each.stop], (0.1, 0.9), axis=1).mean(axis=0)
        for each in (square, nearest)
    )
    shifts = 2 * (middle_uv - zero_uv) / np.where(step.step_uv == 0, np.inf, step.step_uv)
    return next((sign for sign in (1, -1) if np.mean(np.abs(shifts - sign) < _LEVEL_TOLERANCE) > 0.75), 0)
