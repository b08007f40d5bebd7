"""The micropotential band, filtered towards the QRS so that the QRS cannot ring into what lies beside it."""

from functools import lru_cache
from typing import Any

import numpy as np

from torsomap_core.arrays import Floats
from torsomap_core.iir import butterworth, filter_rows

HIGHPASS_HZ = 40
LOWPASS_HZ = 250
INDEPENDENT_HZ = 2 * (LOWPASS_HZ - HIGHPASS_HZ)  # independent values that a second of noise has in the band
WORKING_RATE_HZ = 1000
_LEAD_IN_S = 0.5
_TREND_S = 0.03
_MATRIX_SAMPLES = 256  # up to here one matrix product is quicker than running the filter


@lru_cache(maxsize=8)
def _design(rate_hz: float, highpass_hz: float) -> tuple[Floats, Floats]:
    """The filter's sections, and the matrix from a signal's first samples to the state that their trend would leave."""
    sections = butterworth(4, highpass_hz, rate_hz, highpass=True)
    if rate_hz > 2.2 * LOWPASS_HZ:
        sections = np.vstack([sections, butterworth(2, LOWPASS_HZ, rate_hz)])
    n_lead_in, n_trend = round(_LEAD_IN_S * rate_hz), round(_TREND_S * rate_hz)
    powers = np.vander(np.arange(-n_lead_in, n_trend) / n_trend, 3)
    _, states = filter_rows(sections, powers[:n_lead_in].T, np.zeros((len(sections), 3, 2)))
    return sections, np.einsum("pt,spz->stz", np.linalg.pinv(powers[n_lead_in:]), states)


@lru_cache(maxsize=8)
def _as_matrix(rate_hz: float, highpass_hz: float, dtype: np.dtype[Any]) -> Floats:
    return _recurse(np.eye(_MATRIX_SAMPLES), rate_hz, highpass_hz).astype(np.result_type(dtype, np.float32))


def filter_forwards(rows_uv: Floats, rate_hz: float, highpass_hz: float = HIGHPASS_HZ) -> Floats:
    """Band-pass ``(n, n_samples)`` rows. The filter starts settled, so a start on a T wave's slope does not ring."""
    n_samples = rows_uv.shape[1]
    if _TREND_S * rate_hz < n_samples <= _MATRIX_SAMPLES:
        matrix = _as_matrix(rate_hz, highpass_hz, rows_uv.dtype)
        return np.asarray(np.ascontiguousarray(rows_uv) @ matrix[:n_samples, :n_samples])
    return _recurse(rows_uv, rate_hz, highpass_hz)


def _recurse(rows_uv: Floats, rate_hz: float, highpass_hz: float) -> Floats:
    sections, to_state = _design(rate_hz, highpass_hz)
    missing = to_state.shape[1] - rows_uv.shape[1]
    start = np.pad(rows_uv, ((0, 0), (0, missing)), mode="edge") if missing > 0 else rows_uv[:, : to_state.shape[1]]
    return filter_rows(sections, rows_uv, start @ to_state)[0]


def filter_backwards(rows_uv: Floats, rate_hz: float, highpass_hz: float = HIGHPASS_HZ) -> Floats:
    return filter_forwards(rows_uv[:, ::-1], rate_hz, highpass_hz)[:, ::-1]


def filter_inwards(rows_uv: Floats, rate_hz: float, middle: int, highpass_hz: float = HIGHPASS_HZ) -> Floats:
    """Simson's bidirectional filter: from each end to the column ``middle``, which lies inside the QRS."""
    before = filter_forwards(rows_uv[:, :middle], rate_hz, highpass_hz)
    return np.hstack([before, filter_backwards(rows_uv[:, middle:], rate_hz, highpass_hz)])


def working_step(rate_hz: float) -> int:
    """How many samples may be averaged into one without going under the working rate."""
    return max(1, int(rate_hz // WORKING_RATE_HZ))


def coarsen(rows_uv: Floats, step: int) -> Floats:
    """Means of ``step`` samples. Unlike a sharp anti-alias filter, this does not spread the QRS."""
    if step == 1:
        return rows_uv
    usable = rows_uv.shape[1] // step * step
    means = rows_uv[:, :usable].reshape(-1, step) @ np.full(step, 1 / step, dtype=rows_uv.dtype)
    return np.asarray(means.reshape(len(rows_uv), usable // step))
