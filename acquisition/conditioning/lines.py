"""Steady interference other than the mains, such as a railway's 16.7 Hz: found, followed and subtracted."""

from dataclasses import dataclass, replace

import numpy as np
from numpy import fft

from acquisition.conditioning.history import History
from acquisition.conditioning.mains import Hum, Phasors, unit_waves
from acquisition.conditioning.reference import Reference, middle, some_rows
from acquisition.conditioning.sums import fast_length, group_sum
from torsomap_core.arrays import Flags, Floats, Integers
from torsomap_core.frames.doubts import Doubt, DoubtKind
from torsomap_core.frames.stream import StreamInfo
from torsomap_core.peaks import peak_shift

BAND_HZ = (11, 260)  # lower lines are tremor or the heart's own; higher ones lie over the late-potential band
LEAST_UV, GONE_UV = 8, 2  # peak, as an RMS over the leads; a weaker line is left as noise
PROMINENCE = 6  # its power over that of every peak within 8 Hz, so the harmonics of a regular pulse do not count
NEIGHBOURS_HZ = (1.3, 8)
MAINS_CLEARANCE = 0.025  # of its frequency, from a harmonic of 50 or 60 Hz
RAILWAYS_HZ = (16.7, 25)
MOST_LINES = 3
SEARCH_MS, SEARCH_EVERY_MS, FOLLOW_MS = 2000, 8000, 1000
MEMORY = 16  # updates over which a line's pattern over the leads is averaged
_WORKING_RATE_HZ = 600


@dataclass(frozen=True)
class _Line:
    hum: Hum  # every harmonic as measured
    subtracted: Hum  # those that stand out of the noise
    found_hz: float
    found_uv: float
    n_updates: int = 0


class Lines:
    """Phasors are of the leads as recorded, so the line goes before any reference is taken."""

    def __init__(self, info: StreamInfo, history: History) -> None:
        self._info, self._history = info, history
        self._reference = Reference(info)
        self._lines: list[_Line] = []
        self.restart(0)

    def restart(self, sample: int) -> None:
        """Across a break the phase is lost."""
        self._lines = [replace(line, n_updates=-1) for line in self._lines]
        self._search_at = sample + self._info.samples_in(SEARCH_MS)
        self._follow_at = sample
        self._begun_at = sample

    def waveform_uv(self, start: int, stop: int) -> Floats | None:
        """``(n_leads, stop - start)``; None if there is no line."""
        waves_uv = [line.subtracted.waveform_uv(start, stop) for line in self._lines]
        return sum(waves_uv[1:], waves_uv[0]) if waves_uv else None

    def removed(self, start: int, stop: int) -> Floats:
        """The history without the lines. It may be a view: do not write to it or keep it."""
        recorded_uv, start = self._history.potentials_uv(start, stop), max(start, self._history.start)
        lines_uv = self.waveform_uv(start, start + recorded_uv.shape[1])
        return recorded_uv if lines_uv is None else recorded_uv - lines_uv

    def review(self, good: Flags, *, beats_seen: bool) -> bool:
        """Called twice a second. True if a line has just been found, or its phase found again."""
        info, now = self._info, self._history.stop
        if not good.any():
            return False
        regained = any(line.n_updates < 0 for line in self._lines)
        if self._lines and now >= self._follow_at:
            self._follow_at = now + info.samples_in(FOLLOW_MS)
            for at in range(len(self._lines)):
                self._lines[at] = self._followed(at, max(now - info.samples_in(FOLLOW_MS), self._history.start), good)
            self._lines = [line for line in self._lines if self._size_uv(line.hum, good) > GONE_UV]
        settled = beats_seen and now - self._begun_at > info.samples_in(2.5 * SEARCH_MS)
        if now < self._search_at + settled * info.samples_in(SEARCH_EVERY_MS - SEARCH_MS):
            return regained
        self._search_at = now + info.samples_in(SEARCH_MS)
        start, n_before = now - info.samples_in(SEARCH_MS), len(self._lines)
        while len(self._lines) < MOST_LINES and (found_hz := self._search(start, good)) is not None:
            n_harmonics = max(int(min(BAND_HZ[1], 0.45 * info.rate_hz) // found_hz), 1)
            hum = Hum(np.zeros((info.n_leads, n_harmonics), complex), found_hz / info.rate_hz, now)
            self._lines.append(_Line(hum, hum, found_hz, 0.0, -1))
            line = self._followed(-1, start, good)
            self._lines[-1] = replace(line, found_uv=self._size_uv(line.hum, good))
            self._follow_at = now + info.samples_in(FOLLOW_MS)
        return regained or len(self._lines) > n_before

    def describe(self) -> list[str]:
        return [f"hum at {line.found_hz:.1f} Hz and its harmonics subtracted" for line in self._lines]

    def doubts(self) -> list[Doubt]:
        return [_doubt(line) for line in self._lines]

    def _size_uv(self, hum: Hum, good: Flags) -> float:
        return float(np.sqrt(np.mean(np.abs(self._referred(hum.phasors_uv[:, :1], good)) ** 2)))

    def _referred(self, values: Phasors, good: Flags) -> Phasors:
        values = values.copy()
        self._reference.subtract_mean(values, good)  # type: ignore[arg-type]
        return values[good]

    def _search(self, start: int, good: Flags) -> float | None:
        """The frequency of the lowest line that is left in the samples since ``start``."""
        step = max(int(self._info.rate_hz // _WORKING_RATE_HZ), 1)
        rate_hz, rows = self._info.rate_hz / step, some_rows(good)
        leads_uv = self.removed(start, start + (self._history.stop - start) // step * step)[rows]
        slopes_uv = self._centred(np.diff(group_sum(leads_uv, step)) / step, rows)
        weights = _calm(slopes_uv, rate_hz) * np.hanning(slopes_uv.shape[1]).astype(np.float32)
        n_bins = fast_length(2 * len(weights))
        bin_hz = rate_hz / n_bins
        first, stop = round(BAND_HZ[0] / bin_hz), round(min(BAND_HZ[1], 0.42 * rate_hz) / bin_hz)
        near, far = (round(hz / bin_hz) for hz in NEIGHBOURS_HZ)
        spectra = fft.rfft(slopes_uv * weights, n_bins)[:, 1 : stop + far + 2]
        power = np.append(0, (spectra.real**2 + spectra.imag**2).mean(axis=0))
        amplitudes_uv = np.sqrt(power[1:]) / weights.sum() / np.sin(np.pi * np.arange(1, len(power)) / n_bins)
        for at in first + np.flatnonzero(amplitudes_uv[first - 1 : stop - 1] > LEAST_UV):
            beside = max(power[at - far : at - near].max(), power[at + near + 1 : at + far + 1].max())
            if power[at] == power[at - near : at + near + 1].max() and power[at] > PROMINENCE * beside:
                found_hz = float(at + peak_shift(*np.log(power[at - 1 : at + 2]))) * bin_hz
                if not _is_mains(found_hz) and not any(_is_harmonic(found_hz, line.found_hz) for line in self._lines):
                    return float(found_hz)
        return None

    def _centred(self, slopes_uv: Floats, rows: Integers) -> Floats:
        self._reference.centre(slopes_uv, rows)
        return slopes_uv

    def _followed(self, at: int, start: int, good: Flags) -> _Line:
        """The line as the samples since ``start`` correct it."""
        line, stop, rate_hz = self._lines[at], self._history.stop, self._info.rate_hz
        expected = line.hum.at((start + stop) // 2)
        error_uv, variance = self._measure(expected, start, good)
        measured_uv = line.subtracted.at(expected.origin).phasors_uv + error_uv
        if line.n_updates < 0:
            hum, n_updates = replace(expected, phasors_uv=measured_uv), 1
        else:
            n_updates = min(line.n_updates + 1, MEMORY)
            old_uv, new_uv = self._referred(expected.phasors_uv, good), self._referred(measured_uv, good)
            strengths, overlaps = (np.abs(old_uv) ** 2).sum(axis=0) + 1e-12, (old_uv.conj() * new_uv).sum(axis=0)
            angle = float(np.angle(overlaps[0]))
            # One source feeds all leads, so a change that they share is followed at once, and the rest slowly.
            turns = np.exp(1j * angle * expected.orders)
            trust = strengths / (strengths + 30 * variance)
            moved_uv = expected.phasors_uv * (turns + trust * (overlaps / strengths - turns))
            misfit = (np.abs(self._referred(measured_uv - moved_uv, good)) ** 2).mean(axis=0)
            gains = np.maximum(1 / n_updates, 1 - np.maximum(30 * variance, strengths / len(old_uv)) / (misfit + 1e-12))
            slip = angle / (2 * np.pi * max(expected.origin - line.hum.origin, rate_hz / 2))
            cycles = expected.cycles_per_sample + slip * max(1 / (n_updates - 1), 0.3)
            hum = Hum(moved_uv + gains * (measured_uv - moved_uv), cycles, expected.origin)
        power = (np.abs(self._referred(hum.phasors_uv, good)) ** 2).mean(axis=0)
        kept = power > 3 * variance / n_updates
        kept[0] = True
        return replace(line, hum=hum, subtracted=replace(hum, phasors_uv=hum.phasors_uv * kept), n_updates=n_updates)

    def _measure(self, hum: Hum, start: int, good: Flags) -> tuple[Phasors, Floats]:
        """What is left at each harmonic, ``(n_leads, n_harmonics)``, and the variance that noise gives it."""
        rate_hz, rows = self._info.rate_hz, some_rows(good)
        slopes_uv = np.diff(self.removed(start, self._history.stop))
        weights = _calm(self._centred(slopes_uv[rows], rows), rate_hz)
        weights *= np.sqrt(np.hanning(len(weights))).astype(np.float32)
        own = hum.orders * hum.cycles_per_sample
        mains = [hz / rate_hz for hz in (50, 60) if np.abs(own * rate_hz - hz).min() > NEIGHBOURS_HZ[0]]
        samples = np.arange(len(weights)) + start + 0.5 - hum.origin
        waves = unit_waves(np.append(own, mains), samples)
        weighted = waves * weights
        normal = weighted @ waves.T + np.float32(1e-3) * np.eye(len(waves), dtype=np.float32)
        fitted = slopes_uv @ weighted.T @ np.linalg.inv(normal)
        real, imaginary = (part[:, : len(own)] for part in np.hsplit(fitted, 2))
        slope_gains = 2j * np.sin(np.pi * own)
        # The noise is what lies beside the harmonics.
        beside = unit_waves(own - 5 / rate_hz, samples) * (2 * weights / weights.sum())
        noise = np.square(self._centred(slopes_uv[rows] - fitted[rows] @ waves, rows) @ beside.T).mean(axis=0)
        variance = noise.reshape(2, -1).sum(axis=0) / np.abs(slope_gains) ** 2 + 1e-12
        return (real + 1j * imaginary) / slope_gains, variance


def _calm(slopes_uv: Floats, rate_hz: float) -> Floats:
    """``(n_samples,)`` weights, from 1 where the leads move as much as they usually do to 0 in a QRS."""
    n_samples, width = slopes_uv.shape[1], max(round(0.008 * rate_hz), 1)
    n_groups = n_samples // width
    activity = np.square(group_sum(slopes_uv[:, : n_groups * width], width)).sum(axis=0)
    activity = np.convolve(activity, np.hanning(17)[:n_groups], "same")
    weights = 1 / (1 + (activity / (2 * middle(activity) + 1e-12)) ** 3)
    return np.asarray(np.interp(np.arange(n_samples), (np.arange(n_groups) + 0.5) * width, weights), np.float32)


def _is_mains(frequency_hz: float) -> bool:
    return any(_is_harmonic(frequency_hz, mains_hz) for mains_hz in (50, 60))


def _is_harmonic(frequency_hz: float, fundamental_hz: float) -> bool:
    order = max(round(frequency_hz / fundamental_hz), 1)
    return abs(frequency_hz / order / fundamental_hz - 1) < MAINS_CLEARANCE


def _doubt(line: _Line) -> Doubt:
    from_railway = any(abs(line.found_hz - hz) < 0.4 for hz in RAILWAYS_HZ)
    title = f"hum at {line.found_hz:.1f} Hz"
    text = (
        f"There is {line.found_uv:.0f} uV of {title}{', as from an electric railway' if from_railway else ''}. It and "
        "its harmonics are subtracted, as the mains is. To lessen it, keep the leads close together and to the body, "
        "and away from its source."
    )
    return Doubt(DoubtKind.HUM, title, text)
