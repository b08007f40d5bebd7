"""The last minute of every lead, at a rate that suits a screen."""

import math
from collections.abc import Sequence

import numpy as np

from torsomap_core.arrays import Floats
from torsomap_core.frames.beats import Samples, screen_stride

KEPT_S = 60.0


class SampleRing:
    """Every ``stride``-th sample, in a ring. What never arrived, or has been forgotten, reads as NaN."""

    def __init__(self, n_leads: int, rate_hz: float) -> None:
        self._stride = screen_stride(rate_hz)
        self._rate_hz = rate_hz / self._stride
        self._ring_uv = np.zeros((round(KEPT_S * self._rate_hz), n_leads), np.float32)  # costs nothing until written
        self._first: int | None = None
        self._end = 0

    @property
    def end_s(self) -> float:
        return self._end / self._rate_hz

    @property
    def held_s(self) -> float:
        return 0.0 if self._first is None else min((self._end - self._first) / self._rate_hz, KEPT_S)

    def push(self, frame: Samples) -> None:
        first = -(-frame.first_sample // self._stride)
        capacity = len(self._ring_uv)
        block_uv = self._strided_uv(frame).T
        if self._first is None or first < self._end:
            self._first = first
        else:
            self._ring_uv[np.arange(max(self._end, first - capacity), first) % capacity] = np.nan
        self._end = first + len(block_uv)
        self._ring_uv[np.arange(first, self._end)[-capacity:] % capacity] = block_uv[-capacity:]

    def _strided_uv(self, frame: Samples) -> Floats:
        return frame.potentials_uv[:, -frame.first_sample % self._stride :: self._stride]

    def _read(self, leads: Sequence[int], start: int, stop: int) -> Floats:
        indices = np.arange(start, stop)
        read_uv: Floats = self._ring_uv[np.ix_(indices % len(self._ring_uv), np.array(leads, dtype=int))]
        oldest = max(self._first or 0, self._end - len(self._ring_uv))
        read_uv[(indices < oldest) | (indices >= self._end)] = np.nan
        return read_uv.T

    def window(self, end_s: float, duration_s: float) -> Floats:
        """``(n_leads, n_samples)``: the stretch that ends at ``end_s``."""
        stop = round(end_s * self._rate_hz)
        return self._read(range(self._ring_uv.shape[1]), stop - max(1, round(duration_s * self._rate_hz)), stop)

    def outline(self, leads: Sequence[int], end_s: float, duration_s: float, n_points: int) -> tuple[Floats, Floats]:
        """Times ``(n_points,)`` and values ``(len(leads), n_points)`` of the stretch that ends at ``end_s``.

        Each point is the sample of its bin that lies farthest from the bin before, so peaks and pacing spikes survive.
        Bins are fixed in time, so a trace does not shimmer as it grows.
        """
        bin_s = duration_s / n_points
        last = math.floor(end_s / bin_s)
        bins = np.arange(last - n_points - 1, last)
        starts = np.floor(bins * bin_s * self._rate_hz + 1e-6).astype(int)
        width = math.ceil(bin_s * self._rate_hz - 1e-6)
        read_uv = self._read(leads, starts[0], starts[-1] + width)
        binned_uv = read_uv[:, (starts - starts[0])[:, None] + np.arange(width)]
        before_uv = np.nan_to_num(binned_uv[:, :-1].mean(axis=2, keepdims=True))
        farthest = np.abs(binned_uv[:, 1:] - before_uv).argmax(axis=2, keepdims=True)
        return (bins[1:] + 0.5) * bin_s, np.take_along_axis(binned_uv[:, 1:], farthest, axis=2)[:, :, 0]


class RawRing(SampleRing):
    """The leads as recorded. An outline is moved by one constant a lead, or electrode offsets would hide it."""

    def _strided_uv(self, frame: Samples) -> Floats:
        return np.full_like(super()._strided_uv(frame), np.nan) if frame.recorded_uv is None else frame.recorded_uv

    def outline(self, leads: Sequence[int], end_s: float, duration_s: float, n_points: int) -> tuple[Floats, Floats]:
        times_s, traces_uv = super().outline(leads, end_s, duration_s, n_points)
        n_known = np.maximum(np.isfinite(traces_uv).sum(axis=1, keepdims=True), 1)
        return times_s, traces_uv - np.nansum(traces_uv, axis=1, keepdims=True) / n_known
