"""Mains hum, fitted where the heart is quiet and subtracted everywhere. Nothing is filtered, so nothing rings."""

from dataclasses import dataclass, replace
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from acquisition.conditioning.reference import middle
from acquisition.conditioning.sums import moving_sum
from torsomap_core.arrays import Flags, Floats, Integers
from torsomap_core.frames.stream import StreamInfo

Phasors: TypeAlias = NDArray[np.complexfloating[Any, Any]]

HIGHEST_HARMONIC_HZ = 430
PULL_IN_HZ = 1.0  # how far the frequency may lie from the nominal one
UNKNOWN_HZ = 0.3  # its standard error before any survey
DRIFT_HZ = 0.01  # its expected change from one survey to the next
MEMORY_SURVEYS = 16  # a steady hum is averaged over this many
NOISE_BAND_HZ = 120  # noise is taken to crowd into a band this wide, which errs towards distrusting a fit
CHANGE_RATIO = 6  # a misfit this many times the noise power is a change of the hum
EVIDENCE_RATIO = 2.5  # power over noise at which a line counts as found
MIN_QUIET_MS = 80
_SMOOTHING_MS = 20
_TINY_UV2 = 1e-6


@dataclass(frozen=True, eq=False)
class Hum:
    """``phasors_uv`` is ``(n_leads, n_harmonics)``: complex amplitudes, with their phase at sample ``origin``."""

    phasors_uv: Phasors
    cycles_per_sample: float
    origin: int

    def at(self, origin: int) -> "Hum":
        turned = self.turned(2 * np.pi * self.cycles_per_sample * (origin - self.origin))
        return Hum(turned, self.cycles_per_sample, origin)

    def turned(self, angle: float) -> Phasors:
        """The phasors once the fundamental has advanced by ``angle`` radians."""
        return np.asarray(self.phasors_uv * np.exp(1j * angle * self.orders))

    @property
    def orders(self) -> Floats:
        return np.arange(1.0, self.phasors_uv.shape[1] + 1)

    def waveform_uv(self, start: int, stop: int) -> Floats:
        """``(n_leads, stop - start)`` float32."""
        waves = unit_waves(self.orders * self.cycles_per_sample, np.arange(start, stop) - self.origin)
        return np.asarray(np.hstack([self.phasors_uv.real, self.phasors_uv.imag], dtype=np.float32) @ waves)


@dataclass(frozen=True, eq=False)
class Survey:
    """What the quiet part of one stretch holds. The arrays are ``(n_leads,)``."""

    hum: Hum
    rival_uv: Phasors  # at the other nominal frequency
    variance_uv2: Floats  # of a phasor, from noise alone
    noise_uv: Floats  # RMS above about 35 Hz, hum aside


def unit_waves(cycles_per_sample: Floats, samples: Integers | Floats) -> Floats:
    """The waveforms of unit real phasors, then of unit imaginary ones: ``(2 * n_frequencies, n_samples)``."""
    cycles = np.multiply.outer(cycles_per_sample, samples)
    angles = (2 * np.pi * (cycles - np.rint(cycles))).astype(np.float32)
    return np.concatenate([np.cos(angles), -np.sin(angles)])


def _less_moving_mean(potentials_uv: Floats, width: int) -> Floats:
    """``(n_leads, n)`` to ``(n_leads, n - width + 1)``, for an odd ``width``."""
    levelled_uv = potentials_uv - potentials_uv[:, :1]
    fast_uv = moving_sum(levelled_uv, width)
    fast_uv *= np.float32(-1 / width)
    fast_uv += levelled_uv[:, width // 2 : -(width // 2)]
    return fast_uv


def _power(phasors: Phasors) -> Floats:
    return np.asarray(phasors.real**2 + phasors.imag**2)


class Mains:
    """Finds the mains frequency, follows its drift, and keeps each lead's amplitude and phase at every harmonic."""

    def __init__(self, info: StreamInfo, nominal_hz: int | None) -> None:
        self._info = info
        self._may_switch = nominal_hz is None
        self._smoothing = info.samples_in(_SMOOTHING_MS) | 1
        self._evidence = np.zeros(2)  # power over noise at the chosen frequency, and at the other
        self._merged: tuple[object, tuple[Hum, float, float]] | None = None
        self._tune(nominal_hz or 50)

    @property
    def _share(self) -> float:
        """The next survey's part in the running means."""
        return 1 / min(self.n_surveys + 1, MEMORY_SURVEYS)

    @property
    def frequency_hz(self) -> float | None:
        """None until a line stands clear of the noise."""
        return self.hum.cycles_per_sample * self._info.rate_hz if self._evidence[0] > EVIDENCE_RATIO else None

    def survey(self, first_sample: int, potentials_uv: Floats, quiet: Floats) -> Survey | None:
        """Fit ``(n_leads, n_samples)`` with weights ``quiet`` (0 to 1); None if too little of it is quiet."""
        edge = self._smoothing // 2
        quiet = quiet[edge:-edge]
        n_quiet = float(quiet.sum())
        if n_quiet < self._info.samples_in(MIN_QUIET_MS):
            return None
        origin = round(float(quiet @ np.arange(len(quiet))) / n_quiet)
        is_quiet = np.concatenate([[False], quiet > 0, [False]])
        runs = np.flatnonzero(is_quiet[1:] != is_quiet[:-1]).reshape(-1, 2).tolist()
        parts_uv = [_less_moving_mean(potentials_uv[:, a : b + 2 * edge], self._smoothing) for a, b in runs]
        fast_uv, columns = np.concatenate(parts_uv, axis=1), np.flatnonzero(is_quiet[1:-1])
        quiet = quiet[columns]

        rates = np.append(self.hum.orders * self.hum.cycles_per_sample, self._rival_hz / self._info.rate_hz)
        waves = unit_waves(rates, columns - origin)
        weighted = waves * quiet
        normal = weighted @ waves.T + np.float32(1e-5 * n_quiet) * np.eye(len(waves), dtype=np.float32)
        fitted = fast_uv @ weighted.T @ np.linalg.inv(normal)
        fast_uv -= fitted @ waves
        noise_uv2 = np.square(fast_uv, out=fast_uv) @ quiet / max(n_quiet - len(waves), n_quiet / 4)

        passed = 1 - np.sin(np.pi * self._smoothing * rates) / (self._smoothing * np.sin(np.pi * rates))
        phasors_uv = (fitted[:, : len(rates)] + 1j * fitted[:, len(rates) :]) / passed
        return Survey(
            hum=Hum(phasors_uv[:, :-1], self.hum.cycles_per_sample, first_sample + edge + origin),
            rival_uv=phasors_uv[:, -1],
            variance_uv2=2 * noise_uv2 * self._info.rate_hz / (NOISE_BAND_HZ * n_quiet) + _TINY_UV2,
            noise_uv=np.sqrt(noise_uv2),
        )

    def retune(self, survey: Survey, good: Flags) -> bool:
        """Weigh 50 against 60 Hz. True if the other has won, so that the survey must be made again."""
        if not good.any():
            return False
        lines = np.column_stack([survey.hum.phasors_uv[:, 0], survey.rival_uv])
        ratios = (_power(lines) / survey.variance_uv2[:, None])[good]
        evidence = np.minimum(ratios, 20 * middle(ratios) + 100).mean(axis=0)
        self._evidence += self._share * (evidence - self._evidence)
        if not self._may_switch or self._evidence[1] < max(EVIDENCE_RATIO, 2 * self._evidence[0]):
            return False
        self._evidence = self._evidence[::-1].copy()
        self._tune(self._rival_hz)
        return True

    def learn(self, survey: Survey, good: Flags) -> None:
        """Take in the next survey of the stream."""
        self.hum, self._frequency_variance_hz2 = self._updated(survey, good)
        self.n_surveys += 1
        self._phase_known = True

    def refined(self, survey: Survey | None, good: Flags) -> Hum:
        """The hum during one beat: the long-run estimate, corrected by what the beat's own survey shows."""
        return self.hum if survey is None else self._updated(survey, good)[0]

    def lose_phase(self) -> None:
        self._phase_known = False

    def start_afresh(self) -> None:
        """What was learnt so far was mixed with other interference."""
        self._evidence = np.zeros(2)
        self._tune(self._nominal_hz)

    def _tune(self, nominal_hz: int) -> None:
        rate_hz = self._info.rate_hz
        n_harmonics = int(min(HIGHEST_HARMONIC_HZ, rate_hz / 2 - 4) // nominal_hz)
        self.hum = Hum(np.zeros((self._info.n_leads, n_harmonics), complex), nominal_hz / rate_hz, 0)
        self._nominal_hz, self._rival_hz = nominal_hz, 110 - nominal_hz
        self._frequency_variance_hz2 = UNKNOWN_HZ**2
        self.n_surveys = 0
        self._phase_known = False

    def _merge(self, survey: Survey, good: Flags) -> tuple[Hum, float, float]:
        """The new hum, the phase slip that all leads share, and that slip's variance."""
        expected, measured = self.hum.at(survey.hum.origin), survey.hum.phasors_uv
        fundamental = expected.phasors_uv[:, 0]
        # Capping each lead's say keeps one loose, humming electrode from steering all the others.
        ratios = _power(fundamental) / survey.variance_uv2
        weights = good / survey.variance_uv2 / (1 + ratios / (10 * middle(ratios) + 10))
        strength = float(weights @ _power(fundamental))
        angle = float(np.angle(np.vdot(weights * fundamental, measured[:, 0])))
        phasors_uv = expected.turned(angle * strength / (strength + EVIDENCE_RATIO))

        misfit = measured - phasors_uv
        ratios = _power(misfit) / survey.variance_uv2[:, None] + _TINY_UV2
        # A change too small to show in one lead may still show in all of them together.
        shared_gains = np.maximum(1 - CHANGE_RATIO / 4 / middle(ratios), self._share)
        gains = np.maximum(1 - CHANGE_RATIO / ratios, shared_gains)
        return replace(expected, phasors_uv=phasors_uv + gains * misfit), angle, 1 / (strength + _TINY_UV2)

    def _updated(self, survey: Survey, good: Flags) -> tuple[Hum, float]:
        """The new hum and the variance of its frequency, which a Kalman filter follows from the phase slips."""
        inputs = survey, self.hum, good.tobytes()  # a beat's survey comes again at the next review
        if self._merged is None or self._merged[0] != inputs:
            self._merged = inputs, self._merge(survey, good)
        hum, angle, angle_variance = self._merged[1]
        rate_hz = self._info.rate_hz
        elapsed_s = (hum.origin - self.hum.origin) / rate_hz
        prior = self._frequency_variance_hz2 + DRIFT_HZ**2
        if not self._phase_known or self.frequency_hz is None or not 0.1 < elapsed_s < 2:
            return hum, min(prior, UNKNOWN_HZ**2)
        hz_per_radian = 1 / (2 * np.pi * elapsed_s)
        gain = prior / (prior + 4 * angle_variance * hz_per_radian**2)
        error_hz = self.frequency_hz + gain * angle * hz_per_radian - self._nominal_hz
        frequency_hz = self._nominal_hz + min(max(error_hz, -PULL_IN_HZ), PULL_IN_HZ)
        return replace(hum, cycles_per_sample=frequency_hz / rate_hz), (1 - gain) * prior
