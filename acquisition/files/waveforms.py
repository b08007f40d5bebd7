"""What a channel's samples say that it is, where its label does not: a counter, a slow sensor, a catheter, a limb lead.

Each test must hold in every stretch that is looked at, so an electrode that is off for a while stays a lead. A flat or
noisy channel stays one too: judging those is the work of lead quality.
"""

from collections.abc import Sequence
from itertools import pairwise, permutations

import numpy as np

from acquisition.files.contents import Signals
from torsomap_core.arrays import Flags, Floats

COUNTER, SLOW, CATHETER = "a counter or a clock", "slow, with no QRS", "sharp spikes only, as from a catheter"

_STRETCH_S = 4.0  # two beats at 30 a minute
_N_STRETCHES = 3
_WORKING_RATE_HZ = 500
_PIECE_VALUES = 1 << 17
_MIN_SAMPLES = 100
_COUNTING_SHARE = 0.9  # of the steps; an 8-bit counter that loses a packet in twenty still has this many alike
_SLOW_HZ, _QRS_HZ, _SPIKE_HZ = (0.0, 5.0), (12.0, 40.0), (70.0, 250.0)
_PEAK_SHARE = 0.1  # of the time: about what the QRS takes
_PEAKY = 0.65  # of a band's energy within that time. Gaussian noise has 0.44, and an ECG over 0.8
_MAX_SLOW_RATIO = 0.08  # QRS band over slow band, RMS. A finger pulse has 0.02, and electrode motion 0.09 to 0.2
_QRS_CONTRAST = 2.0  # power during the other leads' QRS over power elsewhere; 1 where there is no QRS
_LIMB_LEADS = {"III": (-1, 1), "aVR": (-0.5, -0.5), "-aVR": (0.5, 0.5), "aVL": (1, -0.5), "aVF": (-0.5, 1)}  # of I, II
# RMS. PTB's limb leads have under 0.01, and close electrodes can reach 0.1 by chance, or less for one equation alone.
_MISFIT_OF_SIX, _MISFIT_OF_THREE = 0.06, 0.02


def sample_stretches(signals: Signals, rate_hz: float) -> tuple[list[Floats], float]:
    """A few ``(n_channels, n_samples)`` stretches of counts from all over the file, and their rate: under 1 kHz."""
    step = int(min(max(1, rate_hz // _WORKING_RATE_HZ), 1000))
    length = int(min(signals.n_samples, _STRETCH_S * min(rate_hz, 2 * step * _WORKING_RATE_HZ))) // step * step
    if length < _MIN_SAMPLES * step:
        return [], rate_hz
    piece = step * max(1, _PIECE_VALUES // (step * len(signals.channels)))
    stretches = []
    for start in np.linspace(0, signals.n_samples - length, min(_N_STRETCHES, signals.n_samples // length)).astype(int):
        edges = [*range(start, start + length, piece), start + length]
        parts = (signals.read(int(first), int(last)) for first, last in pairwise(edges))
        with np.errstate(all="ignore"):
            stretches.append(np.hstack([part.reshape(len(part), -1, step).mean(axis=2, dtype=float) for part in parts]))
    return stretches, rate_hz / step


def find_strangers(stretches: Sequence[Floats], rate_hz: float, rows: Sequence[int]) -> dict[int, str]:
    """Those of the channels ``rows`` that are no surface ECG, each with what it looks like."""
    with np.errstate(all="ignore"):
        verdicts = [_judge(_filled(stretch[list(rows)]), rate_hz) for stretch in stretches]
    return {row: found[0] for row, *found in zip(rows, *verdicts, strict=True) if len(set(found)) == 1 and found[0]}


def find_limb_leads(stretches: Sequence[Floats], scales: Sequence[float], rows: Sequence[int]) -> dict[int, str]:
    """Those of the channels ``rows`` that obey Einthoven's and Goldberger's equations, each with its lead's name."""
    if not stretches or len(rows) < 3:
        return {}
    with np.errstate(all="ignore"):
        values = np.hstack([_detrended(_filled(stretch[list(rows)])) for stretch in stretches])
        values *= np.array(scales)[list(rows), None]
        gram = values @ values.T
    power = np.diag(gram)
    if not np.isfinite(gram).all() or power.max() > 1e150:
        return {}
    weights, best = np.array(list(_LIMB_LEADS.values())), (np.inf, dict[int, str]())
    for pair in map(list, permutations(range(len(rows)), 2)):
        own = gram[np.ix_(pair, pair)]
        if own[0, 1] ** 2 >= 0.9999 * own[0, 0] * own[1, 1]:  # flat, or copies of one signal
            continue
        # Errors are measured against I and II, since a lead across the heart's axis is small.
        errors = ((weights @ own) * weights).sum(axis=1)[:, None] - 2 * weights @ gram[pair] + power
        misfits = np.sqrt(np.abs(errors) / own.diagonal().min())
        misfits[:, pair] = np.inf
        misfits[:, power == 0] = np.inf
        nearest = dict(zip(_LIMB_LEADS, zip(misfits.min(axis=1), misfits.argmin(axis=1), strict=True), strict=True))
        del nearest[max(("aVR", "-aVR"), key=lambda name: nearest[name][0])]
        score = max(misfit for misfit, _ in nearest.values())
        if score > _MISFIT_OF_SIX or len({row for _, row in nearest.values()}) < len(nearest):
            misfit, third = nearest["III"]
            if misfit > _MISFIT_OF_THREE or [pair[1], third] != [pair[0] + 1, pair[0] + 2]:
                continue
            score, nearest = 1 + misfit, {"III": nearest["III"]}
        if score < best[0]:
            names = {rows[row]: name for name, (_, row) in nearest.items()}
            best = score, {rows[pair[0]]: "I", rows[pair[1]]: "II", **names}
    return best[1]


def _judge(values: Floats, rate_hz: float) -> list[str]:
    counts = _is_counter(values)
    only_counters = [COUNTER if counter else "" for counter in counts]
    if values.shape[1] < _STRETCH_S / 2 * rate_hz:  # in a single beat, a lead may well have a T wave and little QRS
        return only_counters
    spectrum = np.fft.rfft(_detrended(values).astype(np.float32), axis=1)
    frequencies_hz = np.fft.rfftfreq(values.shape[1], 1 / rate_hz)
    slow, qrs, spikes = (
        np.fft.irfft(spectrum * ((frequencies_hz > low) & (frequencies_hz <= high)), values.shape[1], axis=1) ** 2
        for low, high in (_SLOW_HZ, _QRS_HZ, _SPIKE_HZ)
    )
    slow_power, qrs_power, spike_power = (band.mean(axis=1) for band in (slow, qrs, spikes))
    is_slow = qrs_power < _MAX_SLOW_RATIO**2 * slow_power
    is_sharp = (spike_power > slow_power + qrs_power) & _is_peaky(spikes)
    is_ecg = _is_peaky(qrs) & ~(is_slow | is_sharp | counts)
    if not is_ecg.any():  # with nothing to compare, a broad rhythm or a pacemaker could be taken for either
        return only_counters
    together = np.median(qrs[is_ecg] / qrs_power[is_ecg, None], axis=0)
    in_qrs = together >= np.quantile(together, 1 - _PEAK_SHARE)
    has_qrs = qrs[:, in_qrs].mean(axis=1) > _QRS_CONTRAST * qrs_power
    return list(np.select([counts, is_slow & ~has_qrs, is_sharp], [COUNTER, SLOW, CATHETER], "").tolist())


def _is_counter(values: Floats) -> Flags:
    """It nearly always takes the same step, or it ends far above where it began and all the while keeps to a line."""
    steps = np.diff(values, axis=1)
    usual = np.median(steps, axis=1, keepdims=True)
    counts = (usual[:, 0] > 0) & ((np.abs(steps - usual) <= 1e-3 * usual).mean(axis=1) > _COUNTING_SHARE)
    rise = values[:, -1] - values[:, 0]
    is_clock = (steps >= 0).all(axis=1) | (values[:, 0] > 1e9)  # Unix times of arrival may step back a little
    return np.asarray(counts | (is_clock & (np.ptp(_detrended(values), axis=1) < 0.3 * rise)))


def _is_peaky(power: Floats) -> Flags:
    first = round(power.shape[1] * (1 - _PEAK_SHARE))
    return np.asarray(np.partition(power, first, axis=1)[:, first:].sum(axis=1) > _PEAKY * power.sum(axis=1))


def _detrended(values: Floats) -> Floats:
    """Less the line through its ends, so that a Fourier transform sees no step between them."""
    return np.asarray(values - np.linspace(values[:, 0], values[:, -1], values.shape[1], axis=1))


def _filled(values: Floats) -> Floats:
    for row in np.flatnonzero(~np.isfinite(values).all(axis=1)):
        known = np.flatnonzero(np.isfinite(values[row]))
        values[row] = np.interp(np.arange(values.shape[1]), known, values[row, known]) if len(known) else 0
    return values
