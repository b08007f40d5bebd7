"""Everything on the electrodes that is not the heart."""

import numpy as np

from hardware_sim.heart.body import Body, against_average
from hardware_sim.settings import SubjectSettings
from torsomap_core.arrays import Floats

_MUSCLE_BAND_HZ = (20.0, 300.0)
_MEASURED_BAND_HZ = (40.0, 250.0)
_HIGHEST_MUSCLE_HZ = 900.0
_NEIGHBOURHOOD_MM = 60.0
_SHARED_POWER = 0.7  # of each lead's noise, with its neighbours
_SLOW_WANDER_HZ = (0.021, 0.057, 0.113)
_MAINS_HARMONICS = {1: 1.0, 3: 0.2, 5: 0.07}
_COMMON_MAINS = 3.0  # times the part that differs between leads
_MAINS_DRIFT_HZ = 0.03
_MAINS_DRIFT_PERIOD_S = 97.0
_TENSED_MUSCLE_UV = 40.0


class Noise:
    """Makes ``n_samples`` at a time. Muscle noise is overlapping windows of random spectra, and needs no filter."""

    def __init__(
        self, settings: SubjectSettings, body: Body, electrodes_mm: Floats, n_samples: int, rng: np.random.Generator
    ) -> None:
        self._noise, self._rng, self._n_samples = settings.noise, rng, n_samples
        self._breath_hz = settings.breaths_per_minute / 60
        n_leads = len(electrodes_mm)
        squares_mm2 = np.sum((electrodes_mm[:, None] - electrodes_mm) ** 2, axis=2)
        shared = np.exp(-squares_mm2 / _NEIGHBOURHOOD_MM**2)
        mix = np.linalg.cholesky((1 - _SHARED_POWER) * np.eye(n_leads) + _SHARED_POWER * shared)

        unevenness = np.exp(0.35 * rng.standard_normal((n_leads, 1)))
        self._muscle_mix = (mix * unevenness / np.sqrt(np.mean(unevenness**2))).astype(np.float32)
        self._deep_map = self._deep_muscle_map(body) if self._noise.deep_muscle_uv else np.zeros((n_leads, 3))
        self._spectrum = _muscle_spectrum(2 * n_samples, settings.rate_hz)
        self._window = np.sin(np.pi * (np.arange(2 * n_samples) + 0.5) / (2 * n_samples)).astype(np.float32)
        self._overlap = self._muscle_window()[:, n_samples:]

        def patterns(sizes: Floats) -> Floats:
            """A cosine's and a sine's map for each tone, with that RMS over leads and time."""
            maps = (mix @ rng.standard_normal((n_leads, 2 * len(sizes)))).reshape(n_leads, -1, 2)
            return np.asarray(maps * (sizes / np.sqrt(np.mean(maps**2, axis=(0, 2))))[:, None])

        self._wander_hz = np.array([self._breath_hz, *_SLOW_WANDER_HZ])
        self._harmonics = np.array([k for k in _MAINS_HARMONICS if k * self._noise.mains_hz <= 0.48 * settings.rate_hz])
        mains = patterns(self._noise.mains_uv * np.array([_MAINS_HARMONICS[k] for k in self._harmonics]))
        mains[:, 0, 0] += _COMMON_MAINS * self._noise.mains_uv * (n_leads > 1)
        wander = patterns(np.full(len(self._wander_hz), self._noise.wander_uv / np.sqrt(len(self._wander_hz))))
        self._tone_maps_uv = np.concatenate([wander, mains], axis=1).reshape(n_leads, -1)
        self._offsets_uv = self._noise.offset_uv * rng.uniform(-1, 1, (n_leads, 1))

    def next(self, times_s: Floats, *, tensed: bool) -> Floats:
        """``(n_leads, n_samples)`` float64 for the next stretch. ``tensed`` muscles drown a small late potential."""
        window = self._muscle_window()
        muscles = self._overlap + window[:, : self._n_samples]
        self._overlap = window[:, self._n_samples :]
        breath = np.sin(2 * np.pi * self._breath_hz * times_s)
        skin_uv = self._noise.muscle_uv + (_TENSED_MUSCLE_UV if tensed else 0)
        noise_uv = muscles[:-3] * (skin_uv * (1 + 0.2 * breath))
        if self._noise.deep_muscle_uv:
            noise_uv += self._deep_map @ (
                muscles[-3:] * self._noise.deep_muscle_uv * (1 + 0.4 * breath) / np.sqrt(1.08)
            )
        noise_uv += self._noise.amplifier_uv * self._rng.standard_normal(noise_uv.shape, dtype=np.float32)
        noise_uv += self._tone_maps_uv @ self._tones(times_s)
        noise_uv += self._offsets_uv
        return np.asarray(noise_uv)

    def _tones(self, times_s: Floats) -> Floats:
        drift = _MAINS_DRIFT_HZ * _MAINS_DRIFT_PERIOD_S * np.cos(2 * np.pi * times_s / _MAINS_DRIFT_PERIOD_S)
        mains_phase = 2 * np.pi * self._noise.mains_hz * times_s - drift
        phases = np.vstack([2 * np.pi * np.outer(self._wander_hz, times_s), np.outer(self._harmonics, mains_phase)])
        return np.stack([np.cos(phases), np.sin(phases)], axis=1).reshape(-1, len(times_s))

    def _muscle_window(self) -> Floats:
        """``(n_leads + 3, 2 * n_samples)`` of unit noise: the skin's leads, then the deep muscle's three axes."""
        shape = (len(self._muscle_mix) + 3, 2 * len(self._spectrum))
        parts = self._rng.standard_normal(shape, dtype=np.float32)
        parts[:-3] = self._muscle_mix @ parts[:-3]
        return np.asarray(np.fft.irfft(parts.view(np.complex64) * self._spectrum, len(self._window)) * self._window)

    def _deep_muscle_map(self, body: Body) -> Floats:
        site_mm = body.locate(self._noise.deep_muscle_site_mm, "the deep muscle")
        fields = body.dipole_fields(site_mm[None])[:, 0] * self._rng.permutation([1.0, 0.5, 0.25])
        return np.asarray(fields / np.linalg.norm(against_average(fields), axis=1).max())


def _muscle_spectrum(n_samples: int, rate_hz: float) -> Floats:
    """Gains for the bins of an inverse FFT that give unit RMS in the measured band."""
    bins_hz = np.fft.rfftfreq(n_samples, 1 / rate_hz)[:-1]
    bins_hz = bins_hz[bins_hz <= _HIGHEST_MUSCLE_HZ]
    low_hz, high_hz = _MUSCLE_BAND_HZ
    power = bins_hz**4 / (bins_hz**4 + low_hz**4) / (1 + (bins_hz / high_hz) ** 4)
    measured = power[(bins_hz >= _MEASURED_BAND_HZ[0]) & (bins_hz <= _MEASURED_BAND_HZ[1])].sum()
    return np.asarray(np.sqrt(power / measured) * n_samples / 2, dtype=np.float32)
