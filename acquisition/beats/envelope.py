"""Each lead's activity in the QRS band, about every 10 ms: what the detector looks at."""

import numpy as np

from acquisition.conditioning.history import KEPT_MS, Ring
from acquisition.conditioning.leads import Leads
from acquisition.conditioning.reference import Reference
from acquisition.conditioning.sums import group_sum, moving_sum
from torsomap_core.arrays import Flags, Floats
from torsomap_core.frames.stream import StreamInfo
from torsomap_core.iir import butterworth, step_matrix

BAND_HZ = (8, 24)
BAND_RATE_HZ = 250  # at least
BAND_DELAY_MS = 28
TICK_MS = 10
SMOOTHING_MS = 55  # of each of two moving sums
FLOOR_MS, LEAST_FLOOR_UV = 1000, 0.05
CENTRE_MS = 140
EDGE_MS = 35
BUSY_RATIO, BUSY_SHARE = 2.5, 0.2  # the heart is busy above this many times the floor and this share of the peak


def _band_filter(rate_hz: float) -> Floats:
    """A band-pass whose low-pass half has its zeros at 50 and 60 Hz, so that hum needs no removing first."""
    low_pass = butterworth(4, BAND_HZ[1], rate_hz)
    for section, mains_hz in zip(low_pass, (50, 60), strict=True):
        zeros = np.array([1, -2 * np.cos(2 * np.pi * mains_hz / rate_hz), 1])
        section[:3] = zeros * section[3:].sum() / zeros.sum()
    return np.vstack([butterworth(2, BAND_HZ[0], rate_hz, highpass=True), low_pass])


class Envelope:
    """``level_uv`` holds one column a tick, counted from the start of the unbroken stretch."""

    def __init__(self, info: StreamInfo, leads: Leads) -> None:
        self._history, self._read = leads.history, leads.lines.removed
        self._reference = Reference(info)
        self._decimation = max(1, int(info.rate_hz // BAND_RATE_HZ))
        band_rate_hz = info.rate_hz / self._decimation
        self._per_tick = round(TICK_MS * band_rate_hz / 1000)
        self._filter_tick = step_matrix(_band_filter(band_rate_hz), self._per_tick)
        self.tick = self._per_tick * self._decimation  # in samples
        self.tick_ms = 1000 * self.tick / info.rate_hz
        self._width = self.ticks_in(SMOOTHING_MS)
        self._delay = info.samples_in(BAND_DELAY_MS) + (self._width - 1) * self.tick - self.tick // 2
        self._margin = info.samples_in(EDGE_MS)
        self._n_leads = info.n_leads
        self.level_uv = Ring(info.n_leads, self.ticks_in(KEPT_MS))
        self._band_uv = Ring(info.n_leads, self.ticks_in(KEPT_MS) * self._per_tick)
        self.overall_uv = Ring(1, self.ticks_in(KEPT_MS))
        self.restart(0)

    def restart(self, sample: int) -> None:
        self._origin = sample
        self._state = np.zeros((len(self._filter_tick) - self._per_tick, self._n_leads))
        self._recent_uv2: Floats = np.zeros((self._n_leads, 2 * self._width - 2), np.float32)
        for ring in (self.level_uv, self._band_uv, self.overall_uv):
            ring.restart(0)

    def ticks_in(self, duration_ms: float) -> int:
        return round(duration_ms / self.tick_ms)

    def sample_of(self, tick: int) -> int:
        """The sample whose activity ``tick`` shows."""
        return self._origin + tick * self.tick - self._delay

    def is_inside(self, tick: int) -> bool:
        """False at the very ends of the stretch, where the filters' own start and stop can look like a beat."""
        return self._origin + self._margin <= self.sample_of(tick) <= self._history.stop - self._margin

    def known_at(self, tick: int) -> int:
        """How far the stream must have come for ``tick`` to exist."""
        return self._origin + (tick + 1) * self.tick

    def advance(self, good: Flags) -> bool:
        """Take in the whole ticks that the history has gained; False if there is none."""
        start = self.known_at(self.level_uv.stop - 1)
        n_ticks = (self._history.stop - start) // self.tick
        if n_ticks > 0:
            self._append(self._read(start, start + n_ticks * self.tick), good)
        return n_ticks > 0

    def run_out(self, good: Flags) -> None:
        """Hold the last sample until the filters have shown all that came before it."""
        if self.level_uv.stop:
            last_uv = self._read(self._history.stop - 1, self._history.stop)
            self._append(np.repeat(last_uv, (self._delay // self.tick + 2) * self.tick, axis=1), good)

    def band_uv(self, first_tick: int, stop_tick: int) -> Floats:
        """``(n_leads, n)``: the band-passed leads that those ticks show, at the band's own rate."""
        lag = self._width - 1
        return self._band_uv.read((first_tick - lag) * self._per_tick, (stop_tick - lag) * self._per_tick)

    def level_at(self, tick: int) -> Floats:
        return self.level_uv.read(tick, tick + 1)[:, 0].copy()

    def floor_uv(self, stop_tick: int, n_ticks: int | None = None) -> Floats:
        """Each lead's background before ``stop_tick``: the level that it stays under for a third of the time."""
        level_uv = self.level_uv.read(stop_tick - (n_ticks or self.ticks_in(FLOOR_MS)), stop_tick)
        return np.asarray(np.sort(level_uv, axis=1)[:, level_uv.shape[1] // 3] + LEAST_FLOOR_UV)

    def span_of(self, tick: int, gains: Floats) -> tuple[int, int]:
        """The samples at the centre and at the end of the activity around a peak. A wide QRS may peak at either end."""
        first = max(tick - self.ticks_in(CENTRE_MS), self.level_uv.start)
        activity = gains @ self.level_uv.read(first, tick + self.ticks_in(CENTRE_MS) + 1)
        activity = np.maximum(activity - 0.4 * activity[tick - first], 0)
        centre = float(activity @ np.arange(len(activity)) / activity.sum())
        return self.sample_of(first) + round(self.tick * centre), self.sample_of(first + int(activity.nonzero()[0][-1]))

    def pitch_hz(self, tick: int, emphasis: Floats | Flags) -> float:
        """The RMS frequency of the band-passed leads around a tick: high for a QRS, low for a P or T wave."""
        band_uv = self.band_uv(tick - self._width, tick + self._width) * emphasis
        turn = np.sqrt(np.square(np.diff(band_uv)).sum() / (np.square(band_uv).sum() + 1e-12))
        return float(turn * self._per_tick * 1000 / self.tick_ms / (2 * np.pi))

    def quiet(self, start: int, stop: int, now: int) -> Floats:
        """``(stop - start,)`` weights: 0 in and around a QRS, rising to 1 away from it, as known at sample ``now``."""
        stop_tick = (now - self._origin) // self.tick
        first_tick = max((start - self._origin) // self.tick - self.ticks_in(600), 0)
        overall = self.overall_uv.read(first_tick, stop_tick)[0]
        if len(overall) == 0:
            return np.zeros(stop - start, np.float32)
        ranked = np.sort(overall)
        busy = overall > max(BUSY_RATIO * ranked[len(ranked) // 4], BUSY_SHARE * ranked[-1])
        margin = self.ticks_in(35)
        calm = np.convolve(busy, np.ones(2 * margin + 1))[margin:-margin] == 0
        weights = np.convolve(calm, (0.25, 0.5, 0.25))[1:-1]
        samples = self.sample_of(stop_tick - len(overall)) + self.tick * np.arange(len(overall))
        return np.interp(np.arange(start, stop), samples, weights, right=0).astype(np.float32)

    def _band_pass(self, coarse_uv: Floats) -> Floats:
        """Always a tick at a time, so that not even the rounding depends on the size of a block."""
        n_states, per_tick = len(self._state), self._per_tick
        # Each product leaves its outputs, and then the state where the next product reads it, before its inputs.
        tape = np.empty((coarse_uv.shape[1] // per_tick + 1, 2 * per_tick + n_states, self._n_leads))
        tape[0, per_tick:-per_tick] = self._state
        tape[:-1, -per_tick:] = coarse_uv.T.reshape(-1, per_tick, self._n_leads)
        for taken, given in zip(tape[:-1, per_tick:], tape[1:, :-per_tick], strict=True):
            self._filter_tick.dot(taken, out=given)
        self._state = tape[-1, per_tick:-per_tick].copy()
        return np.ascontiguousarray(tape[1:, :per_tick].transpose(2, 0, 1), np.float32).reshape(coarse_uv.shape)

    def _append(self, potentials_uv: Floats, good: Flags) -> None:
        coarse_uv = group_sum(potentials_uv, self._decimation)
        if self.level_uv.stop == 0:
            self._offset_uv = coarse_uv[:, :1].copy()  # so that an electrode's offset does not ring
        coarse_uv -= self._offset_uv
        coarse_uv /= self._decimation
        band_uv = self._band_pass(coarse_uv)
        self._reference.subtract_median(band_uv, good)
        self._band_uv.append(band_uv)

        np.square(band_uv, out=band_uv)
        power_uv2 = np.concatenate([self._recent_uv2, group_sum(band_uv, self._per_tick)], axis=1)
        self._recent_uv2 = power_uv2[:, -self._recent_uv2.shape[1] :]
        power_uv2 = moving_sum(moving_sum(power_uv2, self._width), self._width)
        level_uv = np.sqrt(power_uv2 / (self._per_tick * self._width**2))
        self.level_uv.append(level_uv)
        # The mean root gives a lead with an artefact little say.
        roots = np.sqrt(level_uv[good] if good.any() else level_uv)
        self.overall_uv.append(np.square(roots.cumsum(axis=0)[-1:] / len(roots)))
