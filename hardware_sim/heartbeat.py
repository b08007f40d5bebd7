"""The heart's signal as time passes: the rhythm's impulses, turned into overlapping waves."""

from collections import deque
from collections.abc import Iterable, Mapping
from dataclasses import dataclass

import numpy as np

from hardware_sim.heart.body import Body
from hardware_sim.heart.late import LateSource
from hardware_sim.heart.model import P_MS, PR_MS, RESTING_RR_MS, Heart
from hardware_sim.heart.waves import Wave
from hardware_sim.late_timing import LateTiming
from hardware_sim.rhythm import Impulse, breath_at, impulses, patterns_needed, rhythm_at
from hardware_sim.settings import SubjectSettings
from hardware_sim.truth import TrueBeat
from torsomap_core.arrays import Floats
from torsomap_core.frames.beats import Waves

_LEAD_IN_MS = PR_MS + 60  # no wave of a beat starts earlier than this before its QRS
_FIBRILLATION_CYCLE_MS = 165.0
_CYCLE_MS = (-250.0, 550.0)


@dataclass(frozen=True)
class _Sounding:
    """A wave placed in time, slowed by ``stretch``."""

    wave: Wave
    zero_ms: float
    breath: float = 0.0
    stretch: float = 1.0

    @property
    def span_ms(self) -> tuple[float, float]:
        start_ms, stop_ms = self.wave.span_ms
        return self.zero_ms + self.stretch * start_ms, self.zero_ms + self.stretch * stop_ms


class Heartbeat:
    """``switches`` is read once a beat. ``planned`` holds the truth of the beats begun, for the caller to take."""

    def __init__(
        self, settings: SubjectSettings, body: Body, switches: Mapping[str, bool], seed: np.random.SeedSequence
    ) -> None:
        self._settings, self._switches = settings, switches
        rhythm_rng, late_rng, chance_rng, self._atrial_rng = map(np.random.default_rng, seed.spawn(4))
        self._heart = Heart(body, patterns_needed(settings), qrs_ms=settings.qrs_ms, rate_hz=settings.rate_hz)
        self._late = LateSource(body, settings.late_potential, settings.rate_hz, late_rng)
        self._late_timing = LateTiming(settings.late_potential, chance_rng)
        self._impulses = impulses(settings, rhythm_rng, lambda: switches["ectopy"])
        self._next = next(self._impulses)
        self._last_onset_ms: float | None = None
        self._usual_rr_ms = 60_000 / rhythm_at(settings, 0).rate_bpm
        self._next_f_wave_ms = 0.0
        self._sounding: list[_Sounding] = []
        self.planned: deque[TrueBeat] = deque()

    def add_to(self, potentials_uv: Floats, times_ms: Floats) -> None:
        """Add the heart's part to ``(n_leads, n_samples)``; each call must take up where the last one ended."""
        while self._next.onset_ms - _LEAD_IN_MS <= times_ms[-1]:
            self._begin(self._next)
            self._next = next(self._impulses)
        while self._next_f_wave_ms - _LEAD_IN_MS <= times_ms[-1]:
            self._fibrillate()
        _play(self._sounding, potentials_uv, times_ms)
        self._sounding = [sounding for sounding in self._sounding if sounding.span_ms[1] > times_ms[-1]]

    def model_cycle(self, n_leads: int, pattern: str) -> tuple[Floats, Waves]:
        """One resting beat with a sinus P wave and nothing else: ``(n_leads, n_samples)``, and its wave limits."""
        ventricular = self._heart.complexes[pattern]
        times_ms = np.arange(*_CYCLE_MS, 1000 / self._settings.rate_hz)
        potentials_uv = np.zeros((n_leads, len(times_ms)), dtype=np.float32)
        soundings = [_Sounding(wave, -PR_MS) for wave in self._heart.p_waves["sinus"]]
        soundings += [_Sounding(wave, 0) for wave in (*ventricular.qrs, ventricular.t_wave)]
        _play(soundings, potentials_uv, times_ms)
        limits_ms = (0, ventricular.qrs_ms, -PR_MS, P_MS - PR_MS, ventricular.t_offset_ms)
        return potentials_uv, Waves(*np.searchsorted(times_ms, limits_ms).tolist())

    def _begin(self, impulse: Impulse) -> None:
        onset_ms, breath = impulse.onset_ms, breath_at(self._settings, impulse.onset_ms)
        if impulse.p_wave:
            self._sounding += [
                _Sounding(wave, onset_ms - PR_MS, breath) for wave in self._heart.p_waves[impulse.p_wave]
            ]
        if impulse.pattern is None:
            return
        ventricular = self._heart.complexes[impulse.pattern]
        rr_ms = None if self._last_onset_ms is None else onset_ms - self._last_onset_ms
        if rr_ms is not None:
            self._usual_rr_ms += 0.3 * (min(rr_ms, 2000) - self._usual_rr_ms)
        self._last_onset_ms = onset_ms
        qt_stretch = (self._usual_rr_ms / RESTING_RR_MS) ** (1 / 3)  # Fridericia
        self._sounding += [_Sounding(wave, onset_ms, breath) for wave in ventricular.qrs]
        self._sounding.append(_Sounding(ventricular.t_wave, onset_ms, breath, qt_stretch))

        offset_ms, late = onset_ms + ventricular.qrs_ms, self._settings.late_potential
        truth = (onset_ms / 1000, offset_ms / 1000, impulse.kind, impulse.pattern)
        mean_rr_ms = 60_000 / rhythm_at(self._settings, onset_ms).rate_bpm
        delay_ms = self._late_timing.next_delay_ms(onset_ms / 1000, rr_ms, mean_rr_ms)
        if delay_ms is not None and self._switches["late_potential"]:
            start_ms = offset_ms + delay_ms
            self._sounding.append(_Sounding(self._late.draw(), start_ms))
            span_s = (start_ms / 1000, (start_ms + late.duration_ms) / 1000)
            self.planned.append(TrueBeat(*truth, True, late.amplitude_uv, *span_s, *self._late.site_mm.round(1)))
        else:
            self.planned.append(TrueBeat(*truth))

    def _fibrillate(self) -> None:
        """Wavelets from changing foci, each begun before the last has ended."""
        start_ms = self._next_f_wave_ms
        self._next_f_wave_ms += _FIBRILLATION_CYCLE_MS * self._atrial_rng.uniform(0.75, 1.25)
        if rhythm_at(self._settings, start_ms).kind == "fibrillation":
            waves = self._heart.f_waves[self._atrial_rng.integers(len(self._heart.f_waves))]
            self._sounding += [_Sounding(wave, start_ms) for wave in waves]


def _play(soundings: Iterable[_Sounding], potentials_uv: Floats, times_ms: Floats) -> None:
    for sounding in soundings:
        first, stop = np.searchsorted(times_ms, sounding.span_ms)
        if first < stop:
            own_ms = (times_ms[first:stop] - sounding.zero_ms) / sounding.stretch
            potentials_uv[:, first:stop] += sounding.wave.at(own_ms, sounding.breath)
