"""Butterworth filters, run as matrix products over many leads at once.

SciPy has both halves, but loading ``scipy.signal`` would double a node's start-up, and its filter takes one lead at a
time. Sections and states have SciPy's layout, and the tests hold the results to SciPy's.
"""

from functools import lru_cache

import numpy as np

from torsomap_core.arrays import Floats

_BLOCK_SAMPLES = 42  # the products grow with its square, the loop over blocks with its inverse


def butterworth(order: int, corner_hz: float, rate_hz: float, *, highpass: bool = False) -> Floats:
    """``(order / 2, 6)`` second-order sections, by the bilinear transform."""
    if order % 2 or not 0 < corner_hz < rate_hz / 2:
        raise ValueError(f"needs an even order and a corner under {rate_hz / 2:g} Hz, not {order} and {corner_hz:g} Hz")
    warped = np.tan(np.pi * corner_hz / rate_hz)
    zeros = [1, -2, 1] if highpass else warped**2 * np.array([1, 2, 1])
    dampings = 2 * np.cos(np.pi * np.arange(1, order, 2) / (2 * order))
    sections = np.array(
        [[*zeros, 1 + each * warped + warped**2, 2 * warped**2 - 2, 1 - each * warped + warped**2] for each in dampings]
    )
    return np.asarray(sections / sections[:, 3:4])


def step_matrix(sections: Floats, n_samples: int) -> Floats:
    """The square matrix that takes a column of (state, ``n_samples`` inputs) to one of (outputs, next state)."""
    return _step_matrix(np.asarray(sections, np.float64).tobytes(), n_samples)


@lru_cache(maxsize=256)
def _step_matrix(section_bytes: bytes, n_samples: int) -> Floats:
    sections = np.frombuffer(section_bytes).reshape(-1, 6)
    units = np.eye(2 * len(sections) + n_samples)
    state, signal = units[: 2 * len(sections)], units[2 * len(sections) :]
    for (b0, b1, b2, _, a1, a2), (first, second) in zip(sections, state.reshape(len(sections), 2, -1), strict=True):
        for sample in signal:  # the transposed direct form, on every unit vector at once
            output = b0 * sample + first
            first[:] = b1 * sample - a1 * output + second
            second[:] = b2 * sample - a2 * output
            sample[:] = output
    return np.vstack([signal, state])


@lru_cache(maxsize=256)
def _step_for_rows(section_bytes: bytes, n_samples: int, dtype: type) -> Floats:
    return np.ascontiguousarray(_step_matrix(section_bytes, n_samples).T, dtype)


def filter_rows(sections: Floats, rows: Floats, state: Floats) -> tuple[Floats, Floats]:
    """Filter ``(n_rows, n_samples)`` from a ``(n_sections, n_rows, 2)`` state. Gives the rows and the last state.

    Float32 rows are filtered in float32, which is enough while the corners lie above a hundredth of the rate.
    """
    (n_rows, n_samples), n_states = rows.shape, 2 * len(sections)
    dtype, section_bytes = np.float32 if rows.dtype == np.float32 else np.float64, sections.astype(float).tobytes()
    # Each product leaves the next state just after its outputs, where the next product's outputs overwrite it.
    given, taken = np.empty((n_rows, n_samples + n_states), dtype), np.empty((n_rows, n_states + _BLOCK_SAMPLES), dtype)
    taken[:, :n_states] = state.transpose(1, 0, 2).reshape(n_rows, n_states)
    for start in range(0, n_samples, _BLOCK_SAMPLES):
        stop = min(start + _BLOCK_SAMPLES, n_samples)
        block = taken[:, : n_states + stop - start]
        block[:, n_states:] = rows[:, start:stop]
        np.matmul(block, _step_for_rows(section_bytes, stop - start, dtype), out=given[:, start : stop + n_states])
        taken[:, :n_states] = given[:, stop : stop + n_states]
    return np.asarray(given[:, :n_samples]), taken[:, :n_states].reshape(n_rows, len(sections), 2).transpose(1, 0, 2)
