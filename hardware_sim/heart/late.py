"""A late potential: fragmented activity creeping along a short, crooked channel as the rest ends its activation."""

import numpy as np

from hardware_sim.heart.activation import SITES_MM
from hardware_sim.heart.body import Body, against_average
from hardware_sim.heart.waves import Wave, smooth_step
from hardware_sim.settings import LatePotentialSettings
from torsomap_core.arrays import Floats

_BANDS_HZ = {"after": (50.0, 200.0), "inside": (50.0, 200.0), "tail": (30.0, 160.0)}
_TAIL_END_SHARE = 0.5  # of its size at the start
_N_TONES = 24
_STEP_MS = 0.5
_CHANNEL_MM = 10.0
_CROOKEDNESS = 0.35  # radians, roughly, between the channel's ends and its middle
_TAPER = 0.2


class LateSource:
    def __init__(self, body: Body, settings: LatePotentialSettings, rate_hz: float, rng: np.random.Generator) -> None:
        self._settings, self._rng = settings, rng
        if isinstance(settings.site, str):
            self.site_mm = body.place(np.array(SITES_MM[settings.site], dtype=float))
        else:
            self.site_mm = body.locate(settings.site, "the late potential")
        heading = rng.standard_normal(3)
        heading /= np.linalg.norm(heading)
        sites_mm = self.site_mm + np.outer([-0.5, 0, 0.5], heading) * _CHANNEL_MM
        moments = heading + np.outer([1, 0, -1], rng.standard_normal(3)) * _CROOKEDNESS / np.sqrt(3)
        self._maps = np.einsum("lsk,sk->sl", body.dipole_fields(sites_mm), moments)

        times_ms = np.arange(0, settings.duration_ms + _STEP_MS / 2, _STEP_MS)
        progress = times_ms / times_ms[-1]
        envelope = smooth_step(progress, 0, _TAPER) * smooth_step(-progress, -1, _TAPER - 1)
        if settings.form == "tail":
            envelope *= 1 - (1 - _TAIL_END_SHARE) * progress
        self._passage = envelope[:, None] * np.maximum(1 - 2 * np.abs(progress[:, None] - [0, 0.5, 1]), 0)
        low_hz, high_hz = _BANDS_HZ[settings.form]
        tones_hz = np.linspace(low_hz, min(high_hz, 0.4 * rate_hz), _N_TONES)
        self._tones = np.exp(2j * np.pi * np.outer(times_ms / 1000, tones_hz))
        self._usual = self._fragments()

    def draw(self) -> Wave:
        """One beat's late potential, with time counted from its start."""
        variation = self._settings.variation
        course = np.sqrt(1 - variation) * self._usual + np.sqrt(variation) * self._fragments()
        knots = (course[:, None] * self._passage) @ self._maps
        played = against_average(Wave(0, _STEP_MS, knots).at(_STEP_MS * np.arange(len(knots), dtype=float)))
        strongest = np.sqrt(np.mean(played**2, axis=1)).max()
        return Wave(0, _STEP_MS, (knots * self._settings.amplitude_uv / strongest).astype(np.float32))

    def _fragments(self) -> Floats:
        return np.asarray((self._tones @ np.exp(2j * np.pi * self._rng.random(_N_TONES))).real)
