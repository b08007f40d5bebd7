"""How a notch makes a QRS ring, and the QRS that lies behind the ringing.

A stretch around a beat is taken to be ``y = H q + s + hum``: ``H`` is the filter, ``q`` is zero outside a window round
the QRS, and ``s`` is smooth. Least squares gives ``q``, and adding ``(1 - H) q`` to the leads undoes the filter for the
QRS. Noise and late potentials stay as they were filtered, so nothing is amplified.
"""

from dataclasses import dataclass
from functools import cache, lru_cache
from typing import Any

import numpy as np
from numpy import fft
from numpy.typing import NDArray

from acquisition.conditioning.sums import fast_length, group_sum
from torsomap_core.arrays import Floats

BEFORE_MS, AFTER_MS = 220, 230  # the stretch that is fitted; clear of the last QRS up to 200 beats a minute
RINGS_BEFORE_MS, RINGS_AFTER_MS = 800, 1500  # a band-stop of order 4 and 4 Hz has fallen under 1 % by then
WORKING_RATE_HZ = 500  # at least; it holds the third harmonic of the mains
SMOOTH_HZ = 27  # P and T waves lie below this
_STEADY_HZ = (50, 60, 100, 120, 150, 180)
_P_WAVE_END_MS, _P_WAVE_WEIGHT = (-90, -60), 0.5  # it has microvolts of its own at these frequencies
_RESPONSE_S = 4
_RIDGE = 1e-9


@dataclass(frozen=True)
class Notch:
    """A Butterworth band-stop; of order 1 it is the usual notch. ``zero_phase`` if run forwards and backwards."""

    centre_hz: float
    width_hz: float
    order: int = 1
    zero_phase: bool = False

    def response(self, frequencies_hz: Floats, rate_hz: float) -> NDArray[Any]:
        warped = 1j * np.tan(np.pi * np.minimum(frequencies_hz / rate_hz, 0.4999))
        centre = np.tan(np.pi * self.centre_hz / rate_hz)
        stop, width = warped**2 + centre**2, warped * (np.pi * self.width_hz / rate_hz * (1 + centre**2))
        response = np.ones_like(stop)
        for pole in np.exp(1j * np.pi * (2 * np.arange(self.order) + self.order + 1) / (2 * self.order)):
            response *= stop / (width - pole * stop)
        return np.asarray(np.abs(response) ** 2 if self.zero_phase else response)


@dataclass(frozen=True)
class RingModel:
    """For a QRS within ``half_ms`` of the stretch's centre. Columns are means of ``step`` samples."""

    rate_hz: float
    half_ms: int

    @property
    def step(self) -> int:
        return max(int(self.rate_hz // WORKING_RATE_HZ), 1)

    @property
    def column_hz(self) -> float:
        return self.rate_hz / self.step

    def columns(self, duration_ms: float) -> int:
        return round(duration_ms * self.column_hz / 1000)

    @property
    def span(self) -> tuple[int, int]:
        """The samples fitted, counted from the QRS's centre."""
        return -self.columns(BEFORE_MS) * self.step, self.columns(AFTER_MS) * self.step

    @property
    def times_s(self) -> Floats:
        return np.arange(-self.columns(BEFORE_MS), self.columns(AFTER_MS)) / self.column_hz

    @property
    def window(self) -> slice:
        centre, half = self.columns(BEFORE_MS), self.columns(self.half_ms)
        return slice(centre - half, centre + half)

    @property
    def n_outside(self) -> int:
        return len(self.times_s) - 2 * self.columns(self.half_ms)

    def coarsen(self, stretch_uv: Floats) -> Floats:
        """``(n_leads, n_samples)`` over ``span`` to columns, less each lead's offset."""
        return np.asarray(group_sum(stretch_uv - stretch_uv[:, :1], self.step) / np.float32(self.step))

    def explained(self, notches: tuple[Notch, ...]) -> Floats:
        """``q`` times this matrix is the rough part of ``H q``."""
        rough = roughness(self)
        impulse = impulse_response(notches, self.rate_hz, self.column_hz)
        columns = np.arange(len(rough))
        return np.asarray(impulse[columns - columns[self.window, None]] @ rough)


def impulse_response(notches: tuple[Notch, ...], rate_hz: float, column_hz: float) -> Floats:
    """By lag in columns, with the negative lags at its end."""
    n_lags = 2 * fast_length(round(_RESPONSE_S * column_hz / 2))
    return np.asarray(fft.irfft(_response(notches, fft.rfftfreq(n_lags, 1 / column_hz), rate_hz)))


def normal_matrix(explained: Floats) -> Floats:
    return np.asarray(explained @ explained.T + _RIDGE * np.eye(len(explained)))


@lru_cache(maxsize=16)
def residual_matrices(model: RingModel, notches: tuple[Notch, ...]) -> tuple[Floats, Floats]:
    """Rows times the first are their ``q``; times the second, the rough part that is left."""
    rough, explained = roughness(model), model.explained(notches)
    to_qrs = np.linalg.solve(normal_matrix(explained), explained @ rough.T).T
    return to_qrs, rough - to_qrs @ explained


@lru_cache(maxsize=8)
def restoration(model: RingModel, notches: tuple[Notch, ...]) -> tuple[Floats, Floats, int]:
    """Rows times both matrices are what the notches took from the QRS, from the given sample after its centre on."""
    step, rate_hz = model.step, model.rate_hz
    n_lags = 2 * fast_length(round(_RESPONSE_S * rate_hz / 2))
    frequencies_hz = fft.rfftfreq(n_lags, 1 / rate_hz)
    taken = 1 - _response(notches, frequencies_hz, rate_hz)
    # From columns back to samples: pass only what columns can hold, and undo the mean's droop and delay.
    held = np.sin(np.pi / 2 * np.clip(10 - 20 * frequencies_hz / model.column_hz, 0, 1)) ** 2
    cycles = np.minimum(frequencies_hz / rate_hz, 0.5 / step)
    taken = taken * held * step * np.sinc(cycles) / np.sinc(step * cycles) * np.exp(-1j * np.pi * cycles * (step - 1))
    samples = np.arange(-round(RINGS_BEFORE_MS * rate_hz / 1000), round(RINGS_AFTER_MS * rate_hz / 1000))
    sources = np.rint(model.times_s[model.window] * rate_hz).astype(int)
    ringing = fft.irfft(taken)[samples - sources[:, None]]
    return residual_matrices(model, notches)[0].astype(np.float32), ringing.astype(np.float32), int(samples[0])


def roughness(model: RingModel) -> Floats:
    """Rows times this matrix are free of what is smooth and of hum, and weighted for the fit."""
    return _roughness(len(model.times_s), model.column_hz)


@cache
def _roughness(n_columns: int, column_hz: float) -> Floats:
    bend = np.diff(np.eye(n_columns), 4, axis=0) / (2 * np.sin(np.pi * SMOOTH_HZ / column_hz)) ** 4
    # The root of a smoothing spline's residual, so that squares add up to its penalised misfit.
    values, vectors = np.linalg.eigh(bend.T @ bend)
    values = np.where(values > 1e-6, values, 0)
    times_ms = np.arange(n_columns) * 1000 / column_hz - BEFORE_MS
    rough = (
        vectors * np.sqrt(values / (1 + values)) @ vectors.T * np.interp(times_ms, _P_WAVE_END_MS, (_P_WAVE_WEIGHT, 1))
    )
    turns = [np.exp(2j * np.pi * hz / 1000 * times_ms) for hz in _STEADY_HZ if hz < 0.45 * column_hz]
    hum = np.linalg.qr((np.vstack([np.real(turns), np.imag(turns)]) @ rough).T)[0]
    return np.asarray(rough - rough @ hum @ hum.T)


def _response(notches: tuple[Notch, ...], frequencies_hz: Floats, rate_hz: float) -> NDArray[Any]:
    response = np.ones(len(frequencies_hz), complex)
    for notch in notches:
        response *= notch.response(frequencies_hz, rate_hz)
    return response
