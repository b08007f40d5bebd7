"""A signal generator on an amplifier's inputs, in place of the subject."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from hardware_sim.amplifier_settings import SignalSettings
from hardware_sim.feed import Conversion
from torsomap_core.arrays import Floats
from torsomap_core.errors import InputError
from torsomap_core.frames.stream import StreamInfo
from torsomap_core.protocols.words import RAILS_24_BIT

_TOP_SHARE = 0.48  # of the rate: an ideal anti-alias filter ends a square wave's harmonics here


class Generator:
    """A ``Feed`` with the channels of ``info``, which ends with the last signal, or after ``seconds``."""

    def __init__(self, info: StreamInfo, signals: Sequence[SignalSettings], seconds: float | None = None) -> None:
        for signal in signals:
            if (hz := max(signal.hz, signal.end_hz * (signal.kind == "sweep"))) > _TOP_SHARE * info.rate_hz:
                raise InputError(f"A test signal of {hz:g} Hz is too fast for a rate of {info.rate_hz:g} Hz. Lower it.")
        self._info = replace(info, source="simulated signal generator")
        self._signals = signals
        self._scales = np.array([[lead.scale] for lead in info.leads])
        lengths_s = [signal.seconds * (info.n_leads if signal.kind == "each" else 1) for signal in signals]
        self._edges = np.rint(np.cumsum([0, *lengths_s]) * info.rate_hz).astype(int).tolist()
        self._n_samples = self._edges[-1] if seconds is None else min(self._edges[-1], round(seconds * info.rate_hz))
        self._n_read = 0

    @property
    def info(self) -> StreamInfo:
        return self._info

    def read(self, n_samples: int) -> Conversion:
        first, self._n_read = self._n_read, min(self._n_read + n_samples, self._n_samples)
        potentials_uv = np.zeros((self._info.n_leads, self._n_read - first))
        for signal, start, stop in zip(self._signals, self._edges, self._edges[1:], strict=False):
            if len(samples := np.arange(max(start, first), min(stop, self._n_read))):
                potentials_uv[:, samples - first] = signal.peak_uv * self._wave(
                    signal, (samples - start) / self._info.rate_hz
                )
        counts = np.zeros((len(self._info.channels), potentials_uv.shape[1]), dtype=np.int32)
        counts[self._info.lead_rows] = np.rint(potentials_uv / self._scales).clip(*RAILS_24_BIT)
        return Conversion(counts, np.zeros(counts.shape, dtype=bool))

    def _wave(self, signal: SignalSettings, times_s: Floats) -> Floats:
        """``(n_samples,)`` for all inputs, or ``(n_leads, n_samples)``; its peak is 1."""
        phases = 2 * np.pi * signal.hz * times_s
        if signal.kind == "shorted":
            return np.zeros(len(times_s))
        if signal.kind == "square":
            orders = np.arange(1, _TOP_SHARE * self._info.rate_hz / signal.hz, 2)
            return np.asarray(0.5 + 2 / np.pi * np.sin(np.outer(phases, orders)) @ (1 / orders))
        if signal.kind == "sweep" and signal.end_hz != signal.hz:
            growth = np.log(signal.end_hz / signal.hz) / signal.seconds
            phases = 2 * np.pi * signal.hz * np.expm1(growth * times_s) / growth
        if signal.kind == "each":
            return np.asarray(
                np.sin(phases) * (np.arange(self._info.n_leads)[:, np.newaxis] == times_s // signal.seconds)
            )
        return np.asarray(np.sin(phases))
