"""Butterworth filters, run as matrix products over many leads at once.

SciPy has both halves, but loading ``scipy.signal`` would double a node's start-up, and its filter takes one lead at a
time. Sections and states have SciPy's layout, and the tests hold the results to SciPy's.
"""

from functools import lru_cache

import numpy as np

from torsomap_core.arrays import Floats

_BLOCK_SAMPLES = 48  # the products grow with its square, the loop over blocks with its inverse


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


def filter_rows(sections: Floats, rows: Floats, state: Floats) -> tuple[Floats, Floats]:
    """Filter ``(n_rows, n_samples)`` from a ``(n_sections, n_rows, 2)`` state. Gives the rows and the last state."""
    n_rows, n_samples = rows.shape
    n_states = 2 * len(sections)
    filtered = np.empty((n_rows, n_samples))
    carried = state.transpose(1, 0, 2).reshape(n_rows, n_states)
    for start in range(0, n_samples, _BLOCK_SAMPLES):
        block = rows[:, start : start + _BLOCK_SAMPLES]
        stepped = np.concatenate([carried, block], axis=1) @ step_matrix(sections, block.shape[1]).T
        filtered[:, start : start + _BLOCK_SAMPLES], carried = stepped[:, :-n_states], stepped[:, -n_states:]
    return filtered, carried.reshape(n_rows, -1, 2).transpose(1, 0, 2)
